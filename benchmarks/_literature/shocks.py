"""Shocks, rarefactions and other first-order hyperbolic problems."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfc, erfcx

from benchmarks._literature._tools import case, direct, variable


@direct
def _sine_wave(t, p):
    def speed(x):
        y = x - np.sqrt(4 * p.nu * t[:, None]) * np.linspace(-16, 16, 1601)
        exponent = -np.cos(np.pi * y) / (2 * np.pi * p.nu) - (x - y) ** 2 / (4 * p.nu * t[:, None])
        weights = np.exp(exponent - exponent.max(axis=1, keepdims=True))
        return -(np.sin(np.pi * y) * weights).sum(axis=1) / weights.sum(axis=1)

    return {"slope": speed(1e-6) / 1e-6, "u": speed(0.3)}


@direct
def _waterflood(t, p):
    def fraction(S):
        return S**2 / (S**2 + p.M * (1 - S) ** 2)

    def speed(S):
        return p.q / p.phi * 2 * p.M * S * (1 - S) / (S**2 + p.M * (1 - S) ** 2) ** 2

    welge = np.sqrt(p.M / (1 + p.M))
    broken = speed(welge) * t > p.L
    S = np.array(
        [brentq(lambda S, t=t: speed(S) * t - p.L, welge, 1) if b else 0 for t, b in zip(t, broken, strict=True)]
    )
    return {"cut": fraction(S), "recovered": S + p.q * t / (p.phi * p.L) * (1 - fraction(S))}


@direct
def _coasting(t, p):
    # Dispersion is in proportion to speed, so this is Ogata and Banks's solution in the distance travelled.
    run = np.minimum(t, p.stop)
    way = p.v0 * (run - run**2 / (2 * p.stop))
    width = np.sqrt(4 * p.alpha * way)
    return {"c": (erfc((48 - way) / width) + np.exp(-(((48 - way) / width) ** 2)) * erfcx((48 + way) / width)) / 2}


def _sod_plateau():
    """Pressure and speed between the rarefaction and the shock, for a ratio of heats of 1.4."""

    def behind_shock(p):
        return (p - 0.1) * np.sqrt(2 / (2.4 * 0.125) / (p + 0.1 / 6))

    p = brentq(lambda p: behind_shock(p) - 5 * np.sqrt(1.4) * (1 - p ** (1 / 7)), 0.1, 1, xtol=1e-15)
    return p, behind_shock(p)


_P, _U = _sod_plateau()
_SHOCKED = 0.125 * (6 * _P + 0.1) / (_P + 0.6)
_SOD_SPEED = _SHOCKED * _U / (_SHOCKED - 0.125)
# The depth behind the bore that stops a stream 1 m deep at 2 m/s, and the bore's speed.
_DEPTH = brentq(lambda h: (h - 1) * np.sqrt(9.81 * (h + 1) / (2 * h)) - 2, 1, 3, xtol=1e-15)
_BORE = 2 / (_DEPTH - 1)
# The square root of the ratio of densities across the shock that stops an isothermal stream at Mach 0.5.
_ROOT = (0.5 + np.sqrt(4.25)) / 2
_GREENSHIELDS = {"q": "vmax * rho * (1 - rho / jam)"}

PROBLEMS = [
    case("Burgers's sine wave by Cole and Hopf", "thin layer", until=1,
         domain={"x": [-1, 1]}, parameters={"nu": 0.01 / np.pi},
         fields={"w": variable("w_t + w * w_x = nu * w_xx", "-sin(pi * x)", "w = 0", "w = 0")},
         outputs={"slope": "w_x(0)", "u": "w(0.3)"}, solution=_sine_wave),
    case("Taylor's profile of a weak shock", "thin layer", until=1,
         domain={"x": [0, 1]}, parameters={"nu": 1e-4},
         fields={"u": variable("u_t + u * u_x = nu * u_xx", "0.6 - 0.4 * tanh(0.2 * (x - 0.15) / nu)",
                               "u = 1", "u = 0.2")},
         outputs={"probe": "u(0.5)", "total": "integral(u)"}, places=["0.15 + 0.6 * t"], jumps=[0.35 / 0.6],
         solution={"u": "0.6 - 0.4 * tanh(0.2 * (x - 0.15 - 0.6 * t) / nu)"}),
    case("Lighthill, Whitham and Richards's queue at a red light", "shock", until=120,  # SI
         domain={"x": [-500, 0]}, parameters={"vmax": 15, "jam": 0.15}, definitions=_GREENSHIELDS,
         fields={"rho": variable("rho_t + dx(q) = 0", "0.03 + 0.12 * step(x + 50)", "rho = 0.03")},
         outputs={"loop": "rho(-200)", "cars": "integral(rho)"}, places=["-50 - 3 * t"], jumps=[50],
         solution={"rho": "0.03 + 0.12 * step(x + 50 + 3 * t)"}),
    case("Whitham's decaying triangular wave", "shock", until=6,
         domain={"x": [0, 3]}, fields={"u": variable("u_t + dx(u^2 / 2) = 0", "x * step(1 - x)", "u = 0")},
         outputs={"probe": "u(1.75)", "energy": "integral(u^2)"}, places=["sqrt(1 + t)"], jumps=[1.75**2 - 1],
         solution={"u": "x / (1 + t) * step(sqrt(1 + t) - x)"}),
    case("Ritter's dam break on a dry bed", "rarefaction", until=20,  # SI
         domain={"x": [-200, 400]}, parameters={"g": 9.81, "h0": 5},
         fields={"h": variable("h_t + q_x = 0", "h0 * step(-x)", "q = 0"),
                 "q": variable("q_t + dx(q^2 / (h + 1e-10) + g * h^2 / 2) = 0", 0, right="q = 0")},
         outputs={"reservoir": "h(-50)", "valley": "h(60)"},
         solution={"c0": "sqrt(g * h0)", "xi": "min(max(x / t, -c0), 2 * c0)", "h": "(2 * c0 - xi)^2 / (9 * g)",
                   "q": "2 / 3 * (c0 + xi) * h"}),
    case("traffic at a green light", "rarefaction", until=30,  # SI
         domain={"x": [-500, 500]}, parameters={"vmax": 15, "jam": 0.15}, definitions=_GREENSHIELDS,
         fields={"rho": variable("rho_t + dx(q) = 0", "jam * step(-x)", "rho = jam")},
         outputs={"behind": "rho(-100)", "ahead": "rho(150)"},
         solution={"rho": "jam / 2 * (1 - min(max(x / (vmax * t), -1), 1))"}),
    case("Sod's shock tube", "shock in a system", until=0.22,
         domain={"x": [-0.5, 0.5]}, definitions={"p": "0.4 * (E - m^2 / (2 * rho))"},
         fields={"rho": variable("rho_t + m_x = 0", "1 - 0.875 * step(x)", "rho = 1"),
                 "m": variable("m_t + dx(m^2 / rho + p) = 0", 0, "m = 0"),
                 "E": variable("E_t + dx((E + p) * m / rho) = 0", "2.5 - 2.25 * step(x)", right="m = 0")},
         outputs={"driver": "p(-0.1)", "driven": "p(0.2)", "momentum": "integral(m)"}, jumps=[0.2 / _SOD_SPEED],
         places=["-sqrt(1.4) * t", f"(1.2 * {_U} - sqrt(1.4)) * t", f"{_U} * t", f"{_SOD_SPEED} * t"],
         solution={"fan": f"min(max((sqrt(1.4) + x / t) / 1.2, 0), {_U})", "sound": "1 - fan / (5 * sqrt(1.4))",
                   "ahead": f"step(x - {_SOD_SPEED} * t)", "past": f"step(x - {_U} * t)",
                   "rho": f"(1 - past) * sound^5 + (past - ahead) * {_SHOCKED} + ahead * 0.125",
                   "m": "(1 - ahead) * rho * fan", "E": "2.5 * (1 - ahead) * sound^7 + ahead / 4 + m^2 / (2 * rho)"}),
    case("bore from a closed gate", "shock in a system", until=30,  # SI
         domain={"x": [0, 100]}, parameters={"g": 9.81},
         fields={"h": variable("h_t + q_x = 0", 1, "q = 2"),
                 "q": variable("q_t + dx(q^2 / h + g * h^2 / 2) = 0", 2, right="q = 0")},
         outputs={"gauge": "h(60)", "momentum": "integral(q)"}, places=[f"100 - {_BORE} * t"], jumps=[40 / _BORE],
         solution={"still": f"step(x - 100 + {_BORE} * t)", "h": f"1 + {_DEPTH - 1} * still", "q": "2 - 2 * still"}),
    case("Buckley and Leverett's waterflood", "non-convex flux", until=500,  # m, days
         domain={"x": [0, "L"]}, parameters={"L": 100, "q": 0.1, "phi": 0.25, "M": 0.5},
         definitions={"f": "S^2 / (S^2 + M * (1 - S)^2)"},
         fields={"S": variable("phi * S_t + q * dx(f) = 0", 0, "S = 1")},
         outputs={"cut": "f(L)", "recovered": "integral(S) / L"}, jumps=[500 / (1 + np.sqrt(3))], solution=_waterflood),
    case("Riemann problem of a cubic flux", "non-convex flux", until=1,
         domain={"x": [-1, 4]}, fields={"u": variable("u_t + dx(u^3) = 0", "1 - 2 * step(x)", "u = 1")},
         outputs={"probe": "u(0.5)", "energy": "integral(u^2)"}, places=["0.75 * t", "3 * t"], jumps=[0.5 / 0.75],
         solution={"u": "1 - step(x - 0.75 * t) * (1 + min((x / (3 * t))^0.5, 1))"}),
    case("kinematic wave of rain on a plane", "kink", until=1200,  # SI
         domain={"x": [0, 100]}, parameters={"n": 0.03, "S0": 0.01, "rain": 1.4e-5},
         definitions={"q": "sqrt(S0) / n * h^(5 / 3)"}, fields={"h": variable("h_t + dx(q) = rain", 0, "h = 0")},
         outputs={"runoff": "q(100)"}, guesses={"n": 0.06, "rain": 1e-5},
         solution={"h": "min(rain * t, (rain * x * n / sqrt(S0))^0.6)"}),
    case("McKendrick's ageing cohort with Gompertz's mortality", "ordinary", until=60,  # years
         domain={"a": [0, 120]}, parameters={"mu0": 1e-4, "b": 0.085},
         fields={"n": variable("n_t + n_a = -mu0 * exp(b * a) * n", "1000 * exp(-((a - 35) / 6)^2)", "n = 0")},
         outputs={"alive": "integral(n)", "at70": "n(70)"}, guesses={"mu0": 5e-4, "b": 0.05},
         solution={"n": "1000 * exp(-((a - t - 35) / 6)^2 - mu0 / b * exp(b * a) * (1 - exp(-b * t)))"}),
    case("Saint-Venant's bar striking a wall", "jump in a linear system", until=3.6e-4,  # SI
         domain={"x": [0, 1]}, parameters={"rho": 8000, "E": 2e11},
         fields={"v": variable("rho * v_t = sigma_x", -5, "v = 0"),
                 "sigma": variable("sigma_t = E * v_x", 0, right="sigma = 0")},
         outputs={"gauge": "sigma(0.4)", "speed": "integral(v)"}, jumps=[8e-5, 3.2e-4],
         places=["5000 * t", "2 - 5000 * t"],
         solution={"out": "step(5000 * t - x)", "back": "step(5000 * t - 2 + x)", "v": "5 * (out + back - 1)",
                   "sigma": "-2e8 * (out - back)"}),
    case("valve slam in an isothermal gas line", "shock in a system", until=3,  # SI
         domain={"x": [0, 1000]}, parameters={"c": 380},
         fields={"rho": variable("rho_t + m_x = 0", 40, "m = 7600"),
                 "m": variable("m_t + dx(m^2 / rho + c^2 * rho) = 0", 7600, right="m = 0")},
         outputs={"bar": "c^2 * rho(600) / 1e5", "momentum": "integral(m)"}, jumps=[400 * _ROOT / 380],
         places=[f"1000 - c / {_ROOT} * t"],
         solution={"still": f"step(x - 1000 + c / {_ROOT} * t)", "rho": f"40 + {40 * (_ROOT**2 - 1)} * still",
                   "m": "7600 * (1 - still)"}),
    case("plug-flow reactor through a pump trip", "stopping flow", until=100,  # m, s
         domain={"z": [0, 10]}, parameters={"k": 0.03}, inputs={"v": "0.5 * (1 - step(t - 31) + step(t - 55))"},
         fields={"c": variable("c_t + v * c_z = -k * c", "exp(-2 * k * z)", "c = 1")},
         outputs={"outlet": "c(10)"}, jumps=[75],
         solution=lambda t, k: {"outlet": np.exp(-k * (20 + np.clip(t - 31, 0, 24) * (t < 75)))}),
    case("tracer front in a flow that coasts to rest", "stopping flow", until=150,  # cm, min
         domain={"x": [0, 100]}, parameters={"v0": 1, "stop": 100, "alpha": 0.2},
         inputs={"v": "v0 * max(1 - t / stop, 0)"},
         fields={"C": variable("C_t = alpha * v * C_xx - v * C_x", 0, "C = 1", "C_x = 0")},
         outputs={"c": "C(48)"}, solution=_coasting),
    case("DeVault's ideal chromatography of a Langmuir pulse", "shock", until=5, samples=100,
         domain={"x": [0, 1]}, parameters={"H": 3, "b": 1, "span": 0.25}, inputs={"feed": "1 - step(t - span)"},
         fields={"c": variable("dt(c + H * c / (1 + b * c)) + c_x = 0", 0, "c = feed")},
         outputs={"outlet": "c(1)"}, jumps=[1.25 + (np.sqrt(3) - 0.5) ** 2],
         # The tail has eaten the plateau before the outlet, and the shock's time follows from the area.
         solution=lambda t, H, b, span: {"outlet": (t > 1 + span + (np.sqrt(H) - np.sqrt(b * span)) ** 2)
                                         * np.maximum(np.sqrt(H / np.maximum(t - 1 - span, 1e-9)) - 1, 0) / b}),
    case("Randolph and Larson's crystals after a burst of nuclei", "late or brief input", until=120,  # um, min
         domain={"L": [0, 300]}, parameters={"G": 2, "tau": 60, "N": 1e6, "t0": 43.1, "w": 0.2},
         inputs={"B": "N / (w * sqrt(pi)) * exp(-((t - t0) / w)^2)"},
         fields={"n": variable("n_t + G * n_L = -n / tau", 0, "G * n = B")},
         outputs={"number": "integral(n)", "volume": "integral(L^3 * n)"}, places=["G * (t - t0)"],
         solution={"n": "N / (G * w * sqrt(pi)) * exp(-((t - L / G - t0) / w)^2 - L / (G * tau))"}),
]  # fmt: skip
