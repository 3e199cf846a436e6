"""Diffusion and heat conduction."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf, kve

from benchmarks._literature._tools import Cells, case, direct, extrapolated, inverted, layered, sech, variable


@inverted()
def _sheet(s, p):
    z = p.l * np.sqrt(s / p.D)
    return {"uptake": p.cs * np.tanh(z) / (z * s)}


@inverted()
def _sphere(s, p):
    z, biot = p.R * np.sqrt(s * p.rho_c / p.k), p.h * p.R / p.k
    surface = (p.oil - 850) / s * biot / (z / np.tanh(z) - 1 + biot)
    return {"centre": 850 / s + surface * z * sech(z) / np.tanh(z)}


@direct
def _flash(t, p):
    waves = np.arange(1, 200) * np.pi / p.L
    modes = np.cos(waves * p.L) / (1 + (waves * p.depth) ** 2) * np.exp(-p.k / p.rho_c * waves**2 * t[:, None])
    return {"rear": 25 + p.Q / (p.rho_c * p.L) * (1 + 2 * modes.sum(axis=1))}


@inverted()
def _hot_wire(s, p):
    z = p.a * np.sqrt(s * p.rho_c / p.k)
    return {"rise": p.q / (2 * np.pi * p.k * s) * kve(0, z) / (z * kve(1, z))}


@inverted(200)
def _soil(s, p):
    omega = 2 * np.pi / 24
    wave = 8 * omega / (s**2 + omega**2)
    return {f"T{cm}": 12 / s + wave * np.exp(-cm / 100 * np.sqrt(s / p.kappa)) for cm in (5, 30)}


@inverted()
def _glue_line(s, p):
    stack = [(0.008, 200, p.rho_c * s), (p.d, 0.2, p.rho_c * s), (0.012 - p.d, 200, p.rho_c * s)]
    return {"back": 20 / s + 80 / s * layered(stack, 0)[1]}


@inverted()
def _skin(s, p):
    # The far side is a perfect sink: an admittance far above any layer's.
    sink = 1e12
    admittance, ratio = layered([(p.h, p.Dsc, s), (0.2 - p.h, p.Dd, s)], sink)
    return {"flux": sink * ratio * 10 / s, "held": (admittance - sink * ratio) * 10 / s**2}


@inverted()
def _groove(s, p):
    q = (s / p.B) ** 0.25
    return {"root": -p.m / (np.sqrt(2) * q * s)}


@extrapolated(40)
def _levelling(t, p, n):
    g = Cells(0, p.L, n)

    def rates(_, h):
        return [-g.divergence(p.gamma / (3 * p.mu) * g.faces(h) ** 3 * g.slope(g.laplacian(h)))]

    (h,) = g.march(rates, [0.05 + 0.03 * np.cos(np.pi * g.x / p.L)], t, reach=2)
    return {"ridge": g.at(h, 0), "trough": g.at(h, p.L)}


@inverted(3000)
def _brake(s, p):
    flux = p.E * np.exp(-s * p.t0 + (s * p.tau) ** 2 / 4)
    admittance, ratio = layered([(p.L, p.k, p.rho_c * s)], 0)
    return {"midplane": 20 / s + flux / admittance * ratio}


@extrapolated(200)
def _thaw(t, p, n):
    g = Cells(0, 0.5, n, grading=3)

    def rates(_, T):
        return [p.k * g.laplacian(T, 10) / (p.C + p.latent / (2 * p.band * np.cosh(T / p.band) ** 2))]

    (T,) = g.march(rates, [-5], t, absolute=1e-7)
    return {"T5": g.at(T, 0.05), "thawed": g.total((1 + np.tanh(T / p.band)) / 2)}


@direct
def _foil(t, p):
    waves = np.arange(1, 20_000) * np.pi / p.L
    shares = 2 / p.L * p.q / (p.k * waves**2) * np.sin(waves * p.x0) * np.exp(-((waves * p.w) ** 2) / 4)
    growth = -np.expm1(-p.k / p.rho_c * waves**2 * t[:, None])
    return {name: 20 + growth @ (shares * np.sin(waves * x)) for name, x in (("near", 0.02), ("far", 0.035))}


@inverted()
def _pennes(s, p):
    q = np.sqrt((p.rho_c * s + p.perfusion) / p.k)
    size = p.mu * p.I / (s * p.k * (q**2 - p.mu**2))
    probes = (("surface", 0), ("deep", 0.003))
    return {name: 37 / s + size * (np.exp(-p.mu * x) - p.mu / q * np.exp(-q * x)) for name, x in probes}


_STEFAN = 2100 * 20 / 334e3
_NEUMANN = brentq(lambda z: np.sqrt(np.pi) * z * np.exp(z**2) * erf(z) - _STEFAN, 0.01, 2, xtol=1e-15)

PROBLEMS = [
    case("Crank's plane sheet", "ordinary", until=86400,  # cm, s
         domain={"x": [0, "l"]}, parameters={"l": 0.05, "D": 3e-8, "cs": 2.1},
         fields={"c": variable("c_t = D * c_xx", 0, "c_x = 0", "c = cs")}, outputs={"uptake": "integral(c) / l"},
         solution=_sheet, guesses={"D": 1e-6, "cs": 1}),
    case("Heisler's quenched sphere", "ordinary", until=300,  # SI, Celsius
         domain={"r": [0, "R"]}, parameters={"R": 0.025, "k": 20, "rho_c": 3.9e6, "h": 1200, "oil": 60},
         fields={"T": variable("rho_c * T_t = k * (T_rr + 2 / r * T_r)", 850, "T_r = 0", "-k * T_r = h * (T - oil)")},
         outputs={"centre": "T(0)"}, solution=_sphere, guesses={"h": 200, "k": 50}),
    case("Parker's laser flash", "narrow initial value", until=0.5,  # SI
         domain={"x": [0, "L"]}, parameters={"L": 2e-3, "k": 30, "rho_c": 3.1e6, "Q": 1e4, "depth": 5e-8},
         fields={"T": variable("rho_c * T_t = k * T_xx", "25 + Q / (rho_c * depth) * exp(-x / depth)",
                               "T_x = 0", "T_x = 0")},
         outputs={"rear": "T(L)"}, solution=_flash),
    case("anneal of a buried implant", "narrow initial value", until=7200,  # cm, s
         domain={"x": [0, 0.05]}, parameters={"D": 1.5e-13, "dose": 1e14, "Rp": 1e-4, "dRp": 8e-6},
         fields={"N": variable("N_t = D * N_xx", "dose / (sqrt(2 * pi) * dRp) * exp(-(x - Rp)^2 / (2 * dRp^2))",
                               "N_x = 0", "N_x = 0")},
         outputs={"peak": "N(Rp)", "surface": "N(0)"},
         solution={"var": "2 * dRp^2 + 4 * D * t",
                   "N": "dose / sqrt(pi * var) * (exp(-(x - Rp)^2 / var) + exp(-(x + Rp)^2 / var))"}),
    case("transient hot wire", "endless domain", until=2,  # SI
         domain={"r": ["a", "inf"]}, parameters={"a": 1.25e-5, "k": 0.6, "rho_c": 4.18e6, "q": 2},
         fields={"T": variable("rho_c * T_t = k * (T_rr + T_r / r)", 0, "-2 * pi * a * k * T_r = q")},
         outputs={"rise": "T(a)"}, solution=_hot_wire),
    case("daily temperature wave in soil", "endless domain", until=120, samples=120,  # m, h
         domain={"z": [0, "inf"]}, parameters={"kappa": 1.8e-3}, inputs={"air": "12 + 8 * sin(2 * pi * t / 24)"},
         fields={"T": variable("T_t = kappa * T_zz", 12, "T = air")}, outputs={"T5": "T(0.05)", "T30": "T(0.3)"},
         solution=_soil),
    case("glue line between two plates", "thin layer", until=20,  # SI
         domain={"x": [0, 0.02]}, parameters={"d": 2e-5, "rho_c": 2.4e6},
         definitions={"k": "200 - 199.8 * (step(x - 0.008) - step(x - 0.008 - d))"},
         fields={"T": variable("rho_c * T_t = dx(k * T_x)", 20, "T = 100", "T_x = 0")}, outputs={"back": "T(0.02)"},
         solution=_glue_line),
    case("permeation through stratum corneum and dermis", "thin layer", until=24,  # cm, h
         domain={"x": [0, 0.2]}, parameters={"h": 1.5e-3, "Dsc": 2e-7, "Dd": 7e-3},
         definitions={"D": "Dsc + (Dd - Dsc) * step(x - h)"},
         fields={"c": variable("c_t = dx(D * c_x)", 0, "c = 10", "c = 0")},
         outputs={"flux": "-Dd * c_x(0.2)", "held": "integral(c)"}, solution=_skin),
    case("Huppert's viscous gravity current", "degenerate diffusion", until=600,  # cm, s
         domain={"r": [0, 15]}, parameters={"beta": 25, "R0": 4}, definitions={"t0": "3 * R0^2 / (16 * beta)"},
         fields={"h": variable("h_t = dr(r * beta * h^3 * h_r) / r", "(1 - (r / R0)^2)^(1 / 3)", "h_r = 0", "h_r = 0")},
         outputs={"centre": "h(0)", "ring": "h(8)"}, jumps=[0.12 * (2**8 - 1)],
         solution={"age": "1 + t / t0", "h": "age^(-1 / 4) * (1 - (r / R0)^2 * age^(-1 / 4))^(1 / 3)"}),
    case("Zel'dovich's heat wave into a cold gas", "degenerate diffusion", until=0.9,
         domain={"x": [0, 1]}, parameters={"n": 2.5}, inputs={"wall": "(n * t)^(1 / n)"},
         fields={"T": variable("T_t = dx(T^n * T_x)", 0, "T = wall", "T = 0")},
         outputs={"probe": "T(0.4)", "heat": "integral(T)"}, jumps=[0.4], places=["t"],
         solution={"T": "(n * (t - x))^(1 / n)"}),
    case("Mullins's thermal groove", "fourth order", until=10,  # um, h
         domain={"x": [0, 40]}, parameters={"B": 0.5, "m": 0.15},
         fields={"y": variable("y_t = -B * kappa_xx", 0, "y_x = m", "y_x = 0"),
                 "kappa": variable("kappa = y_xx", None, "kappa_x = 0", "kappa_x = 0")},
         outputs={"root": "y(0)"}, solution=_groove),
    case("Orchard's levelling of a paint film", "fourth order", until=60,  # mm, s
         domain={"x": [0, "L"]}, parameters={"L": 1, "gamma": 30, "mu": 2},
         fields={"h": variable("h_t = dx(gamma * h^3 / (3 * mu) * p_x)", "0.05 + 0.03 * cos(pi * x / L)",
                               "h_x = 0", "h_x = 0"),
                 "p": variable("p = -h_xx", None, "p_x = 0", "p_x = 0")},
         outputs={"ridge": "h(0)", "trough": "h(L)"}, solution=_levelling),
    case("flash thermography of a thick wall", "late or brief input", until=100,  # SI
         domain={"x": [0, "inf"]}, parameters={"k": 1.4, "alpha": 7e-7, "q": 2e6, "t0": 37.1, "span": 0.005},
         inputs={"lamp": "q * (step(t - t0) - step(t - t0 - span))"},
         fields={"T": variable("T_t = alpha * T_xx", 20, "-k * T_x = lamp")},
         outputs={"face": "T(0)", "inside": "T(0.003)"},
         solution={"on": "(4 * alpha * (t - t0))^0.5 + 1e-12", "off": "(4 * alpha * (t - t0 - span))^0.5 + 1e-12",
                   "T": "20 + q / k * ((on * exp(-(x / on)^2) - off * exp(-(x / off)^2)) / sqrt(pi)"
                        " - x * (erfc(x / on) - erfc(x / off)))"}),
    case("brake disc after one short stop", "late or brief input", until=60,  # SI
         domain={"x": [0, "L"]}, parameters={"L": 0.012, "k": 50, "rho_c": 3.6e6, "E": 2e6, "t0": 41.5, "tau": 0.02},
         inputs={"friction": "E / (tau * sqrt(pi)) * exp(-((t - t0) / tau)^2)"},
         fields={"T": variable("rho_c * T_t = k * T_xx", 20, "-k * T_x = friction", "T_x = 0")},
         outputs={"midplane": "T(L)"}, solution=_brake),
    case("Stefan's ice sheet in Landau's coordinate", "moving front", until=86400,  # SI
         domain={"x": [0, 1]}, parameters={"alpha": 1.15e-6, "St": _STEFAN, "lam": _NEUMANN, "s0": 1e-3},
         definitions={"growth": "alpha * St / 20 * T_x(1) / s"},
         fields={"T": variable("T_t = alpha * T_xx / s^2 + x * growth / s * T_x", "20 * (erf(lam * x) / erf(lam) - 1)",
                               "T = -20", "T = 0")},
         states={"s": variable("s_t = growth", "s0")}, outputs={"thickness": "s"},
         solution={"s": "sqrt(s0^2 + 4 * lam^2 * alpha * t)", "T": "20 * (erf(lam * x) / erf(lam) - 1)"}),
    case("thawing ground by the enthalpy method", "moving front", until=4e5,  # SI
         domain={"z": [0, 0.5]}, parameters={"k": 1.5, "C": 2.2e6, "latent": 1e8, "band": 0.4},
         definitions={"liquid": "(1 + tanh(T / band)) / 2"},
         fields={"T": variable("dt(C * T + latent * liquid) = k * T_zz", -5, "T = 10", "T_z = 0")},
         outputs={"T5": "T(0.05)", "thawed": "integral(liquid)"}, solution=_thaw),
    case("foil heater at an unknown depth", "narrow source", until=3000,  # SI
         domain={"x": [0, "L"]}, parameters={"L": 0.05, "k": 0.19, "rho_c": 1.7e6, "q": 300, "x0": 0.0237, "w": 1e-5},
         fields={"T": variable("rho_c * T_t = k * T_xx + q / (w * sqrt(pi)) * exp(-((x - x0) / w)^2)", 20,
                               "T = 20", "T = 20")},
         outputs={"near": "T(0.02)", "far": "T(0.035)"}, solution=_foil, guesses={"x0": 0.028, "k": 0.3}),
    case("Pennes's tissue under an infrared laser", "narrow source", until=300,  # SI
         domain={"x": [0, "inf"]}, parameters={"k": 0.5, "rho_c": 3.8e6, "perfusion": 2e4, "mu": 8e4, "I": 1000},
         fields={"T": variable("rho_c * T_t = k * T_xx - perfusion * (T - 37) + mu * I * exp(-mu * x)", 37, "T_x = 0")},
         outputs={"surface": "T(0)", "deep": "T(0.003)"}, solution=_pennes, guesses={"perfusion": 5e3, "k": 0.3}),
]  # fmt: skip
