"""Linear, nonlinear and dispersive waves."""

import numpy as np
from scipy.special import erf

from benchmarks._literature._tools import case, direct, inverted, sech, variable


def _folded(x, length):
    """The place in [0, length] that mirrors `x` in the two ends, and the sign of an odd mirror image."""
    turn = x % (2 * length)
    return np.minimum(turn, 2 * length - turn), np.where(turn < length, 1, -1)


@direct
def _plucked(t, p):
    places, signs = _folded(0.5 + p.c * np.array([t, -t]), p.L)
    return {"pickup": (signs * np.interp(places, [0, p.a, p.L], [0, p.h, 0])).mean(axis=0)}


@direct
def _struck(t, p):
    (ahead, behind), _ = _folded(0.4 + p.c * np.array([t, -t]), p.L)
    return {"y": p.V * p.w * np.sqrt(np.pi) / (4 * p.c) * (erf((ahead - p.a) / p.w) - erf((behind - p.a) / p.w))}


@inverted(1000)
def _line(s, p):
    series, shunt = p.R + s * p.L, s * p.C
    z, impedance = 100 * np.sqrt(series) * np.sqrt(shunt), np.sqrt(series / shunt)
    return {"far": sech(z) / (1 + impedance / p.load * np.tanh(z)) / (s * (1 + 1e-7 * s) ** 2)}


@inverted(300)
def _column(s, p):
    z = p.H * s / np.sqrt((p.G + p.eta * s) / p.rho)
    return {"top": sech(z) * 0.1 * 20 / ((s + 3) ** 2 + 20**2)}


@direct
def _packet(t, p):
    def density(x):
        variance = 1 + t**2 / 4
        return np.exp(-((x - p.k * t) ** 2) / (2 * variance)) / np.sqrt(variance)

    return {"near": density(3), "far": density(10)}


@inverted(400)
def _cattaneo(s, p):
    q = np.sqrt(s) * np.sqrt((1 + p.tau * s) * p.rho_c / p.k)
    return {"T": 20 / s + 15 * np.exp(-0.004 * q) / (s * (1 + 4 * s) ** 2)}


@inverted(300)
def _tide(s, p):
    omega = 2 * np.pi / 44712
    return {"head": 1.2 * omega / (s**2 + omega**2) * sech(p.L * np.sqrt(s) * np.sqrt((s + p.r) / (p.g * p.H)))}


@inverted(600)
def _horn(s, p):
    q = np.sqrt(s / p.c + 0.5j * p.m) * np.sqrt(s / p.c - 0.5j * p.m)
    piston = 0.1 * 3000 / ((s + 400) ** 2 + 3000**2) - 0.05 * 6000 / ((s + 400) ** 2 + 6000**2)
    return {"throat": p.rho * s * piston / (p.m / 2 + q / np.tanh(q * p.L))}


def _ricker(delay):
    return f"(1 - 2 * (pi * f * ({delay}))^2) * exp(-(pi * f * ({delay}))^2)"


def _burst(delay):
    return f"exp(-(({delay}) / 0.6)^2) * sin(2 * pi * ({delay}))"


_DOWN, _UP = _ricker("t - t0 - z / c"), _ricker("t - t0 - (600 - z) / c")
_SENT, _ECHO, _PASSED = (_burst(f"t - 4 - {way}") for way in ("x / 1.5", "(30 - x) / 1.5", "10 - (x - 15) / 3"))

PROBLEMS = [
    case("d'Alembert's plucked string", "kink", until=0.012,  # SI
         domain={"x": [0, "L"]}, parameters={"L": 0.65, "c": 143, "a": 0.13, "h": 0.003},
         fields={"y": variable("y_t = v", "h * min(x / a, (L - x) / (L - a))", "y = 0", "y = 0"),
                 "v": variable("v_t = c^2 * y_xx", 0)},
         outputs={"pickup": "y(0.5)"}, solution=_plucked),
    case("string struck by a narrow hammer", "narrow initial value", until=0.004,  # SI
         domain={"x": [0, "L"]}, parameters={"L": 0.62, "c": 325, "a": 0.078, "w": 0.003, "V": 3},
         fields={"u": variable("u_t = v", 0, "u = 0", "u = 0"),
                 "v": variable("v_t = c^2 * u_xx", "V * exp(-((x - a) / w)^2)")},
         outputs={"y": "u(0.4)"}, solution=_struck),
    case("telegrapher's line with a mismatched load", "ordinary", until=4e-6, samples=100,  # SI
         domain={"x": [0, 100]}, parameters={"R": 0.2, "L": 2.5e-7, "C": 1e-10, "load": 200},
         inputs={"drive": "1 - (1 + t / 1e-7) * exp(-t / 1e-7)"},
         fields={"V": variable("C * V_t + I_x = 0", 0, "V = drive"),
                 "I": variable("L * I_t + V_x = -R * I", 0, right="V = load * I")},
         outputs={"far": "V(100)"}, solution=_line, guesses={"R": 0.05, "L": 3e-7}),
    case("Kelvin and Voigt's soil column on shaken rock", "ordinary", until=3, samples=100,  # SI
         domain={"z": [0, "H"]}, parameters={"H": 20, "rho": 1900, "G": 6e7, "eta": 4e5},
         inputs={"rock": "0.1 * exp(-3 * t) * sin(20 * t)"},
         fields={"v": variable("rho * v_t = tau_z + eta * v_zz", 0, "v = rock", "tau + eta * v_z = 0"),
                 "tau": variable("tau_t = G * v_z", 0)},
         outputs={"top": "v(H)"}, solution=_column, guesses={"G": 5e7, "eta": 1e6}),
    case("Heaviside's distortionless line", "endless domain", until=12, samples=100,  # km, ms
         domain={"x": [0, "inf"]}, parameters={"c": 200, "Z": 600, "a": 0.3},
         inputs={"key": "exp(-((t - 2) / 0.4)^2)"},
         fields={"V": variable("V_t + c * Z * I_x = -a * V", 0, "V = key"),
                 "I": variable("I_t + c / Z * V_x = -a * I", 0, right="I = 0")},
         outputs={"V300": "V(300)"}, solution={"V": "exp(-a * x / c - ((t - x / c - 2) / 0.4)^2)", "I": "V / Z"}),
    case("sound from a pulsating sphere", "endless domain", until=0.03, samples=100,  # SI
         domain={"r": [0.1, "inf"]}, parameters={"c": 343, "rho": 1.2, "tau": 1e-3},
         inputs={"surface": "-20 * (t - 0.006) / tau * exp(-((t - 0.006) / tau)^2)"},
         fields={"p": variable("p_t + rho * c^2 * (u_r + 2 * u / r) = 0", 0, "p = surface"),
                 "u": variable("rho * u_t + p_r = 0", 0, right="u = 0")},
         outputs={"microphone": "p(1.5)"},
         solution={"s": "(t - 0.006 - (r - 0.1) / c) / tau", "p": "-2 / r * s * exp(-s^2)",
                   "u": "p / (rho * c) + tau * exp(-s^2) / (rho * r^2)"}),
    case("sine-Gordon breather", "soliton", until=25,
         domain={"x": [-30, 30]}, parameters={"omega": 0.6, "m": 0.8},
         fields={"u": variable("u_t = v", 0, "u = 0", "u = 0"),
                 "v": variable("v_t = u_xx - sin(u)", "4 * m / cosh(m * x)")},
         outputs={"centre": "u(0)", "flank": "u(2)"},
         solution={"u": "4 * atan(m / omega * sin(omega * t) / cosh(m * x))", "v": "u_t"}),
    case("moving kink of the phi-four field", "soliton", until=30,
         domain={"x": [-20, 40]}, parameters={"c": 0.6}, definitions={"w": "sqrt(2 * (1 - c^2))"},
         fields={"u": variable("u_t = v", "tanh(x / w)", "u = -1", "u = 1"),
                 "v": variable("v_t = u_xx + u - u^3", "-c / (w * cosh(x / w)^2)")},
         outputs={"probe": "u(9)"}, solution={"u": "tanh((x - c * t) / w)", "v": "u_t"}),
    case("Korteweg and de Vries's soliton", "dispersion", until=10,
         domain={"x": [-20, 35]}, parameters={"c": 1.44},
         fields={"u": variable("u_t + 6 * u * u_x + w_x = 0", "c / 2 / cosh(sqrt(c) * x / 2)^2", "u = 0", "u = 0"),
                 "w": variable("w = u_xx", None, right="u_x = 0")},
         outputs={"gauge": "u(7)"}, solution={"u": "c / 2 / cosh(sqrt(c) * (x - c * t) / 2)^2", "w": "u_xx"}),
    case("soliton of the nonlinear Schroedinger equation", "dispersion", until=8,
         domain={"x": [-20, 30]}, parameters={"k": 0.8}, definitions={"power": "a^2 + b^2"},
         fields={"a": variable("a_t = -b_xx / 2 - power * b", "cos(k * x) / cosh(x)", "a = 0", "a = 0"),
                 "b": variable("b_t = a_xx / 2 + power * a", "sin(k * x) / cosh(x)", "b = 0", "b = 0")},
         outputs={"intensity": "power(3)", "real": "a(3)"},
         solution={"phase": "k * x + (1 - k^2) * t / 2", "a": "cos(phase) / cosh(x - k * t)",
                   "b": "sin(phase) / cosh(x - k * t)"}),
    case("Euler and Bernoulli's pinned beam", "fourth order", until=0.1, samples=100,  # SI
         domain={"x": [0, 2]}, parameters={"EI": 4200, "m": 7.8},
         fields={"y": variable("y_t = v", "0.01 * sin(pi * x / 2) + 0.002 * sin(3 * pi * x / 2)", "y = 0", "y = 0"),
                 "v": variable("m * v_t = -M_xx", 0), "M": variable("M = EI * y_xx", None, "M = 0", "M = 0")},
         outputs={"midspan": "y(1)"},
         solution={"phase": "sqrt(EI / m) * (pi / 2)^2 * t", "v": "y_t", "M": "EI * y_xx",
                   "y": "0.01 * sin(pi * x / 2) * cos(phase) + 0.002 * sin(3 * pi * x / 2) * cos(9 * phase)"}),
    case("Schroedinger's free wave packet", "dispersion", until=6,
         domain={"x": [-20, 45]}, parameters={"k": 2.5}, definitions={"density": "a^2 + b^2"},
         fields={"a": variable("a_t = -b_xx / 2", "exp(-x^2 / 4) * cos(k * x)", "a = 0", "a = 0"),
                 "b": variable("b_t = a_xx / 2", "exp(-x^2 / 4) * sin(k * x)", "b = 0", "b = 0")},
         outputs={"near": "density(3)", "far": "density(10)"}, solution=_packet),
    case("Ricker wavelet reflected by bedrock", "late or brief input", until=2, samples=400,  # SI
         domain={"z": [0, 300]}, parameters={"c": 1500, "rho": 1000, "f": 25, "t0": 1.3},
         inputs={"gun": _ricker("t - t0")},
         fields={"p": variable("p_t + rho * c^2 * v_z = 0", 0, "p + rho * c * v = 2 * gun"),
                 "v": variable("rho * v_t + p_z = 0", 0, right="v = 0")},
         outputs={"hydrophone": "p(100)"}, solution={"p": f"{_DOWN} + {_UP}", "v": f"({_DOWN} - {_UP}) / (rho * c)"}),
    case("ultrasound burst at an interface", "late or brief input", until=26, samples=260,  # mm, us
         domain={"x": [0, 30]}, definitions={"rho": "1 + step(x - 15)", "c": "1.5 + 1.5 * step(x - 15)"},
         inputs={"burst": _burst("t - 4")},
         fields={"p": variable("p_t / (rho * c^2) + v_x = 0", 0, "p + 1.5 * v = 2 * burst"),
                 "v": variable("rho * v_t + p_x = 0", 0, right="p = 6 * v")},
         outputs={"before": "p(6)", "behind": "p(24)"},
         solution={"p": f"step(15 - x) * ({_SENT} + 0.6 * {_ECHO}) + step(x - 15) * 1.6 * {_PASSED}",
                   "v": f"step(15 - x) * ({_SENT} - 0.6 * {_ECHO}) / 1.5 + step(x - 15) * 1.6 * {_PASSED} / 6"}),
    case("Cattaneo's second sound", "endless domain", until=200,  # SI
         domain={"x": [0, "inf"]}, parameters={"k": 0.8, "rho_c": 5.7e6, "tau": 16},
         inputs={"plate": "35 - 15 * (1 + t / 4) * exp(-t / 4)"},
         fields={"theta": variable("rho_c * theta_t + q_x = 0", 20, "theta = plate"),
                 "q": variable("tau * q_t + q + k * theta_x = 0", 0, right="q = 0")},
         outputs={"T": "theta(0.004)"}, solution=_cattaneo),
    case("Stokes's oscillating plate", "endless domain", until=5, samples=100,  # SI
         domain={"y": [0, "inf"]}, parameters={"nu": 1e-6, "omega": 12}, definitions={"k": "sqrt(omega / (2 * nu))"},
         fields={"u": variable("u_t = nu * u_yy", "0.1 * exp(-k * y) * cos(k * y)", "u = 0.1 * cos(omega * t)")},
         outputs={"speed": "u(0.001)", "shear": "1000 * nu * u_y(0)"},
         solution={"u": "0.1 * exp(-k * y) * cos(omega * t - k * y)"}),
    case("tide in a closed channel with Lorentz's friction", "ordinary", until=172800, samples=96,  # SI
         domain={"x": [0, "L"]}, parameters={"L": 6e4, "g": 9.81, "H": 10, "r": 1e-4},
         inputs={"sea": "1.2 * sin(2 * pi * t / 44712)"},
         fields={"eta": variable("eta_t + H * u_x = 0", 0, "eta = sea"),
                 "u": variable("u_t + g * eta_x = -r * u", 0, right="u = 0")},
         outputs={"head": "eta(L)"}, solution=_tide),
    case("Webster's exponential horn", "ordinary", until=0.01, samples=100,  # SI
         domain={"x": [0, "L"]}, parameters={"L": 0.6, "m": 6, "c": 343, "rho": 1.2},
         inputs={"piston": "exp(-400 * t) * (0.1 * sin(3000 * t) - 0.05 * sin(6000 * t))"},
         fields={"u": variable("rho * u_t + p_x = 0", 0, "u = piston"),
                 "p": variable("p_t + rho * c^2 * (u_x + m * u) = 0", 0, right="p = 0")},
         outputs={"throat": "p(0)"}, solution=_horn),
]  # fmt: skip
