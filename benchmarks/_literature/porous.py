"""Porous media, groundwater and sorption."""

import numpy as np
from scipy.integrate import solve_ivp, trapezoid
from scipy.optimize import brentq
from scipy.special import erfcx, expit, kve

from benchmarks._literature._tools import Cells, case, direct, extrapolated, inverted, sech, variable


def _closed_column(uptake, v, D, L):
    """Outlet over feed between Danckwerts's conditions, where `uptake` times c is what is stored or lost."""
    a, peclet = np.sqrt(1 + 4 * D * uptake / v**2), v * L / D
    return 4 * a * np.exp(peclet * (1 - a) / 2) / ((1 + a) ** 2 - (1 - a) ** 2 * np.exp(-a * peclet))


@inverted(200)
def _two_regions(s, p):
    uptake = s * (1 + p.immobile / p.mobile * p.alpha / (p.immobile * s + p.alpha))
    return {"effluent": _closed_column(uptake, p.q / p.mobile, p.D, 30) / s}


def _well(s, p, leakage):
    q = np.sqrt((p.S * s + leakage) / p.T)
    shape = kve(0, 30 * q) / (q * p.rw * kve(1, q * p.rw)) * np.exp(-q * (30 - p.rw))
    return {"drawdown": p.Q / (2 * np.pi * p.T * s) * shape}


@inverted()
def _terzaghi(s, p):
    z = p.H * np.sqrt(s / p.cv)
    return {"settlement": p.mv * p.load * p.H * np.tanh(z) / (z * s), "base": p.load * (1 - sech(z)) / s}


@inverted()
def _slug(s, p):
    z = p.rw * np.sqrt(s * p.S / p.T)
    return {"level": 0.56 / (s + 2 * p.T * z * kve(1, z) / (p.rc**2 * kve(0, z)))}


@direct
def _absorption(t, p):
    """Boltzmann's variable x / sqrt(t) leaves an ODE, which is shot from the inlet for the flux there."""

    def saturation(h):
        return (1 + (p.alpha * np.minimum(h, 0)) ** 2) ** -0.5

    def slopes(eta, y):
        h, flux = y
        Se = saturation(h)
        h_eta = -flux / (p.Ks * np.sqrt(Se) * (1 - np.sqrt(1 - Se**2)) ** 2)
        return [h_eta, eta / 2 * 0.266 * -(p.alpha**2) * min(h, 0) * Se**3 * h_eta]

    def too_dry(_, y):
        return y[0] + 200

    too_dry.terminal = True

    def shot(flux):
        return solve_ivp(slopes, (0, 150), [p.pond, flux], "LSODA", events=too_dry, dense_output=True, rtol=1e-9)

    flux = brentq(lambda flux: shot(flux).y[0, -1] + 150, 1, 20, xtol=1e-10)
    head = shot(flux).sol(np.minimum(20 / np.sqrt(t), 150))[0]
    return {"water": 100 * (0.102 + 0.266 * saturation(-150)) + 2 * flux * np.sqrt(t), "h20": head}


@direct
def _constant_pattern(t, p):
    logit = np.linspace(-4000, 40, 200_001)
    c, full = expit(logit), p.Q * p.b / (1 + p.b)
    speed, held = p.v / (1 + full), c + p.Q * p.b * c / (1 + p.b * c)
    lead = p.D / (speed * full) * (np.logaddexp(0, -logit) / p.b - (1 + 1 / p.b) * np.logaddexp(0, logit))
    # The front holds what a square one would.
    lead -= trapezoid(lead, held) / (1 + full)
    return {"port": np.interp(speed * t - 8, -lead, c), "held": p.v * t}


@inverted(300)
def _schumann(s, p):
    exchange = p.ha * s / (s + p.ha / p.Cs)
    return {"air": 20 / s + 50 / s * np.exp(-2 * (p.Cf * s + exchange) / p.flow)}


@extrapolated(150)
def _interrupted(t, p, n):
    g = Cells(0, 15, n)

    def rates(now, c, sorbed):
        v, exchange = 10.0 * (not 4.1 < now < 12.1), p.k * (p.Kd * c - sorbed)
        flux = v * g.faces(c) - (p.Dm + p.alpha * v) * g.slope(c)
        flux[0] = v
        return [-g.divergence(flux) - exchange, exchange]

    c, _ = g.march(rates, [0, 0], t, breaks=[4.1, 12.1])
    return {"effluent": g.at(c, 15)}


@inverted(1500)
def _injection(s, p):
    feed = np.exp(-s * p.t0) * -np.expm1(-s * p.span) / s
    return {"peak": 50 * feed * _closed_column(s * (1 + p.k), p.u, p.D, 15)}


@inverted()
def _gardner(s, p):
    # K obeys a linear equation, and starts from the hydrostatic exp(-alpha z).
    q = np.sqrt(p.alpha**2 / 4 + s * p.alpha * 0.34 / p.Ks)
    top = (0.5 + q / p.alpha) + (q / p.alpha - 0.5) * np.exp(-200 * q)

    def water(z):
        rise = p.rain / (p.Ks * s) * np.exp((p.alpha / 2 - q) * (100 - z)) * -np.expm1(-2 * q * z) / top
        return 0.06 / s + 0.34 * (np.exp(-p.alpha * z) / s + rise)

    return {"top": water(90), "middle": water(50)}


@extrapolated(100)
def _kidder(t, p, n):
    g = Cells(0, 50, n, grading=5)
    (P,) = g.march(lambda _, P: [p.k / (2 * p.phi * p.mu) * g.laplacian(P**2, 1e10)], [5e6], t, absolute=1e-2)
    return {"gauge": g.at(P, 5), "mean": g.total(P) / 50}


# In Gardner's soil under 10 cm of head, the saturated zone ends at this times sqrt(4 D t).
_SATURATED = brentq(
    lambda z: 0.05 * 10 / z - 2 / np.sqrt(np.pi) * (1 - np.exp(-0.05 * 100)) / erfcx(z), 0.01, 5, xtol=1e-15
)
_WELL = "2 * pi * rw * T * s_r = -Q"

PROBLEMS = [
    case("Ogata and Banks's column", "ordinary", until=12,  # cm, h
         domain={"x": [0, "inf"]}, parameters={"v": 5, "D": 2.5},
         fields={"c": variable("c_t = D * c_xx - v * c_x", 0, "c = 1")}, outputs={"port": "c(30)"},
         guesses={"v": 3, "D": 10},
         solution={"w": "sqrt(4 * D * t)",
                   "c": "(erfc((x - v * t) / w) + exp(v * x / D) * erfc((x + v * t) / w)) / 2"}),
    case("van Genuchten and Wierenga's mobile and immobile water", "ordinary", until=4, samples=80,  # cm, days
         domain={"x": [0, 30]}, parameters={"q": 12, "mobile": 0.28, "immobile": 0.15, "alpha": 0.2, "D": 20},
         fields={"c": variable("mobile * c_t = mobile * D * c_xx - q * c_x - alpha * (c - s)", 0,
                               "q * c - mobile * D * c_x = q", "c_x = 0"),
                 "s": variable("immobile * s_t = alpha * (c - s)", 0)},
         outputs={"effluent": "c(30)"}, solution=_two_regions, guesses={"mobile": 0.35, "alpha": 1, "D": 50}),
    case("Theis's pumping test", "endless domain", until=1,  # m, days
         domain={"r": ["rw", "inf"]}, parameters={"rw": 0.1, "T": 460, "S": 2e-4, "Q": 790},
         fields={"s": variable("S * s_t = T * (s_rr + s_r / r)", 0, _WELL)}, outputs={"drawdown": "s(30)"},
         solution=inverted()(lambda s, p: _well(s, p, 0))),
    case("Hantush and Jacob's leaky aquifer", "endless domain", until=0.5,  # m, days
         domain={"r": ["rw", "inf"]}, parameters={"rw": 0.1, "T": 1700, "S": 1.7e-3, "Q": 760, "c": 330},
         fields={"s": variable("S * s_t = T * (s_rr + s_r / r) - s / c", 0, _WELL)}, outputs={"drawdown": "s(30)"},
         solution=inverted()(lambda s, p: _well(s, p, 1 / p.c))),
    case("Cooper, Bredehoeft and Papadopulos's slug test", "endless domain", until=100,  # SI
         domain={"r": ["rw", "inf"]}, parameters={"rw": 0.076, "rc": 0.076, "T": 5e-4, "S": 1e-3},
         fields={"h": variable("S * h_t = T * (h_rr + h_r / r)", 0, "h = H")},
         states={"H": variable("rc^2 * H_t = 2 * rw * T * h_r(rw)", 0.56)}, outputs={"level": "H"},
         solution=_slug, guesses={"T": 1e-4, "S": 1e-4}),
    case("Terzaghi's consolidation", "ordinary", until=10,  # m, years, kPa
         domain={"z": [0, "H"]}, parameters={"H": 4, "cv": 2.4, "mv": 5e-4, "load": 100},
         fields={"u": variable("u_t = cv * u_zz", "load", "u = 0", "u_z = 0")},
         outputs={"settlement": "mv * integral(load - u)", "base": "u(H)"},
         solution=_terzaghi, guesses={"cv": 0.3, "mv": 1e-4}),
    case("Boussinesq's flood into a dry bank", "degenerate diffusion", until=10,  # m, days
         domain={"x": [0, 60]}, parameters={"K": 20, "Sy": 0.25, "rise": 0.2},
         definitions={"c": "sqrt(K * rise / Sy)"},
         fields={"h": variable("Sy * h_t = dx(K * h * h_x)", 0, "h = rise * t", "h_x = 0")},
         outputs={"well": "h(15)", "stored": "Sy * integral(h)"}, places=["c * t"],
         solution={"h": "rise * max(t - x / c, 0)"}),
    case("Barenblatt and Zel'dovich's draining mound", "degenerate diffusion", until=30,
         domain={"x": [0, 6]},
         fields={"h": variable("h_t = dx(2 * h * h_x)", "max(sqrt(x) - x^2, 0)", "h = 0", "h_x = 0")},
         definitions={"age": "1 + 12 * t"}, outputs={"well": "h(1.5)", "stored": "integral(h)"},
         places=["0", "age^0.25"], solution={"xi": "x / age^0.25", "h": "max(sqrt(xi) - xi^2, 0) / sqrt(age)"}),
    case("Philip's absorption into van Genuchten's soil, under a head", "saturation", until=1,  # cm, h
         domain={"x": [0, 100]}, parameters={"Ks": 10, "alpha": 0.0335, "pond": 5},
         definitions={"Se": "(1 + (alpha * min(h, 0))^2)^(-0.5)", "theta": "0.102 + 0.266 * Se",
                      "K": "Ks * sqrt(Se) * (1 - sqrt(1 - Se^2))^2"},
         fields={"h": variable("dt(theta) = dx(K * h_x)", -150, "h = pond", "h_x = 0")},
         outputs={"water": "integral(theta)", "h20": "h(20)"}, solution=_absorption),
    case("saturated zone growing in Gardner's soil", "saturation", until=4,  # cm, h
         domain={"x": [0, 200]}, parameters={"Ks": 1, "alpha": 0.05},
         definitions={"Se": "exp(alpha * min(h, 0))", "theta": "0.06 + 0.34 * Se"},
         fields={"h": variable("dt(theta) = dx(Ks * Se * h_x)", -100, "h = 10", "h = -100")},
         outputs={"water": "integral(theta)", "h5": "h(5)"},
         places=[f"{_SATURATED} * sqrt(4 * Ks * t / (0.34 * alpha))"],
         solution={"z": "x / sqrt(4 * Ks * t / (0.34 * alpha))", "dry": "exp(-100 * alpha)",
                   "h": f"10 * max(1 - z / {_SATURATED}, 0)"
                        f" + log(min(dry + (1 - dry) * erfc(z) / erfc({_SATURATED}), 1)) / alpha"}),
    case("van der Zee's Freundlich front", "infinite slope", until=400,  # cm, days
         domain={"x": [0, 100]}, parameters={"v": 1, "D": 1.5, "K": 4, "n": 0.6},
         definitions={"s": "v / (1 + K)", "m": "(1 - n) * s * K / D"},
         inputs={"feed": "(1 - exp(-m * s * t))^(1 / (1 - n))"},
         fields={"c": variable("dt(c + K * c^n) = D * c_xx - v * c_x", 0, "c = feed", "c_x = 0")},
         outputs={"port": "c(50)", "dissolved": "integral(c)"}, places=["s * t"],
         solution={"c": "max(1 - exp(m * (x - s * t)), 0)^(1 / (1 - n))"}),
    case("constant pattern of a steep Langmuir isotherm", "infinite slope", until=190, samples=190,  # cm, min
         domain={"x": [0, 10]}, parameters={"v": 1, "D": 0.05, "Q": 20, "b": 200},
         definitions={"q": "Q * b * c / (1 + b * c)"},
         fields={"c": variable("dt(c + q) = D * c_xx - v * c_x", 0, "v * c - D * c_x = v", "c_x = 0")},
         outputs={"port": "c(8)", "held": "integral(c + q)"}, solution=_constant_pattern),
    case("Bohart and Adams's carbon bed", "stiff exchange", until=600,  # m, h, g/m3
         domain={"z": [0, 1]}, parameters={"v": 20, "k": 0.004, "N0": 1.2e5, "c0": 20},
         fields={"c": variable("c_t + v * c_z = -k * c * N", 0, "c = c0"), "N": variable("N_t = -k * c * N", "N0")},
         outputs={"effluent": "c(1)", "capacity": "integral(N)"},
         solution={"fed": "exp(k * c0 * max(t - z / v, 0))", "deep": "exp(k * N0 * z / v)",
                   "c": "c0 * step(t - z / v) * fed / (fed + deep - 1)", "N": "N0 * deep / (fed + deep - 1)"}),
    case("Schumann's bed of rocks", "stiff exchange", until=30000,  # SI
         domain={"z": [0, 2]}, parameters={"Cf": 480, "Cs": 1.4e6, "flow": 200, "ha": 3000},
         fields={"Tf": variable("Cf * Tf_t + flow * Tf_z = ha * (Ts - Tf)", 20, "Tf = 70"),
                 "Ts": variable("Cs * Ts_t = ha * (Tf - Ts)", 20)},
         outputs={"air": "Tf(2)"}, solution=_schumann),
    case("decaying slug in an aquifer", "narrow initial value", until=1500,  # m, days
         domain={"x": [0, 1000]}, parameters={"v": 0.4, "D": 0.8, "R": 2, "lam": 1e-3, "M": 50, "x0": 213, "w": 0.05},
         fields={"c": variable("R * c_t = D * c_xx - v * c_x - lam * R * c",
                               "M / (w * sqrt(pi)) * exp(-((x - x0) / w)^2)", "c = 0", "c_x = 0")},
         outputs={"well": "c(350)"},
         solution={"var": "w^2 + 4 * D * t / R",
                   "c": "M / sqrt(pi * var) * exp(-(x - x0 - v * t / R)^2 / var - lam * t)"}),
    case("mound under a leaking canal", "narrow source", until=60,  # m, days
         domain={"x": [-5000, 8000]}, parameters={"T": 300, "S": 0.15, "q": 1.2, "w": 1.5},
         fields={"h": variable("S * h_t = T * h_xx + q / (w * sqrt(pi)) * exp(-(x / w)^2)", 0, "h = 0", "h = 0")},
         outputs={"below": "h(0)", "field": "h(200)"},
         solution={"wide": "sqrt(w^2 + 4 * T * t / S)",
                   "h": "q / (2 * T) * (x * (erf(x / wide) - erf(x / w))"
                        " + (wide * exp(-(x / wide)^2) - w * exp(-(x / w)^2)) / sqrt(pi))"}),
    case("Brusseau's flow interruption", "stopping flow", until=20,  # cm, h
         domain={"x": [0, 15]}, parameters={"alpha": 0.3, "Dm": 0.02, "k": 0.2, "Kd": 2},
         inputs={"v": "10 * (1 - step(t - 4.1) + step(t - 12.1))"}, definitions={"D": "Dm + alpha * v"},
         fields={"c": variable("dt(c + s) = D * c_xx - v * c_x", 0, "v * c - D * c_x = v", "c_x = 0"),
                 "s": variable("s_t = k * (Kd * c - s)", 0)},
         outputs={"effluent": "c(15)"}, solution=_interrupted),
    case("late injection on a column of 5000 plates", "late or brief input", until=1200, samples=400,  # cm, s
         domain={"x": [0, 15]}, parameters={"u": 0.15, "D": 2.25e-4, "k": 3, "t0": 600, "span": 0.3},
         inputs={"loop": "50 * step(t - t0) * step(t0 + span - t)"},
         fields={"c": variable("(1 + k) * c_t = D * c_xx - u * c_x", 0, "u * c - D * c_x = u * loop", "c_x = 0")},
         outputs={"peak": "c(15)"}, solution=_injection),
    case("Srivastava and Yeh's rain above a water table", "moving front", until=60,  # cm, h; upward
         domain={"z": [0, 100]}, parameters={"Ks": 1, "alpha": 0.1, "rain": 0.9},
         definitions={"K": "Ks * exp(alpha * h)", "theta": "0.06 + 0.34 * exp(alpha * h)"},
         fields={"h": variable("dt(theta) = dz(K * (h_z + 1))", "-z", "h = 0", "K * (h_z + 1) = rain")},
         outputs={"top": "theta(90)", "middle": "theta(50)"}, solution=_gardner),
    case("Kidder's blowdown of a gas reservoir", "thin layer", until=20000,  # SI
         domain={"x": [0, 50]}, parameters={"k": 1e-14, "phi": 0.15, "mu": 1.5e-5},
         fields={"P": variable("phi * P_t = dx(k / mu * P * P_x)", 5e6, "P = 1e5", "P_x = 0")},
         outputs={"gauge": "P(5)", "mean": "integral(P) / 50"}, solution=_kidder),
]  # fmt: skip
