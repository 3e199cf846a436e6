"""Electrochemistry. Lengths are in cm, times in s and concentrations in mol/cm3, unless a model says otherwise."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from benchmarks._formulas import graded_quadrature
from benchmarks._literature._tools import Cells, case, direct, extrapolated, inverted, layered, variable

_F, _f = 96485, 38.92


def _sweep(t):
    return 0.3 - 0.1 * np.minimum(t, 12 - t)


@direct
def _reversible(t, p):
    """The current is the half derivative of the surface's depletion, here an integral over sqrt(t - tau)."""
    currents = []
    for now in t:
        turn = np.sqrt(max(now - 6, 0))
        root, weights = np.concatenate([graded_quadrature(0, turn), graded_quadrature(turn, np.sqrt(now))], axis=1)
        reduced = expit(-_f * _sweep(now - root**2))
        rate = reduced * (1 - reduced) * _f * 0.1 * np.sign(root - turn)
        currents.append(2 * weights @ rate + expit(-_f * 0.3) / np.sqrt(now))
    return {"current": _F * p.c0 * np.sqrt(p.D / np.pi) * np.array(currents)}


@extrapolated(80)
def _quasi_reversible(t, p, n):
    g = Cells(0, 0.08, n, grading=5)

    def reduction(now, first):
        forward, back = p.k0 * np.exp(-p.alpha * _f * _sweep(now)), p.k0 * np.exp((1 - p.alpha) * _f * _sweep(now))
        return (forward * first - back * (1 - first)) / (1 + (forward + back) * g.x[0] / p.D)

    def rates(now, c):
        flux = p.D * g.slope(c)
        flux[0] = reduction(now, c[0])
        return [g.divergence(flux)]

    (c,) = g.march(rates, [1], t, breaks=[6])
    return {"current": _F * p.c0 * reduction(t, c[:, 0])}


@inverted(2000)
def _titration(s, p):
    z, flux = p.R * np.sqrt(s / p.D), p.j * (np.exp(-s * 1850) - np.exp(-s * 2450)) / s
    return {"surface": 20000 / s - flux * p.R / (p.D * (z / np.tanh(z) - 1))}


@extrapolated(100)
def _disc(t, p, n):
    g = Cells(0, 0.02, n, grading=3)

    def rates(_, c):
        towards = 0.51 * p.omega**1.5 / np.sqrt(p.nu) * g.x**2
        return [p.D * g.laplacian(c, 0, 1) + towards * g.divergence(g.faces(c, 0, 1))]

    (c,) = g.march(rates, [1], t)
    return {"current": _F * p.D * p.c0 * c[:, 0] / g.x[0]}


@inverted()
def _catalytic(s, p):
    return {"current": _F * p.c0 * np.sqrt(p.D * (s + p.k)) / s}


@inverted()
def _pore(s, p):
    admittance, ratio = layered([(p.L, p.kappa, p.aC * s)], 0)
    mouth = 1 / (s * (1 + p.Rs * admittance))
    return {"current": admittance * mouth, "bottom": ratio * mouth}


@inverted(2000)
def _symmetric_cell(s, p):
    q, flux = np.sqrt(s / p.D), (1 - p.tplus) * p.i / _F * -np.expm1(-s * 610) / s
    return {"difference": 2 * flux * np.tanh(q * p.L / 2) / (p.D * q)}


@inverted()
def _debye(s, p):
    q = np.sqrt(1 / p.lam**2 + s / p.D)
    # The charge is odd about the middle, and no ion crosses a wall.
    wall = -p.V / s / (np.tanh(q * p.L) / q + p.L * s * p.lam**2 / p.D)
    return {"field": -wall * (q * p.lam) ** 2}


@extrapolated(100)
def _double_layer(t, p, n):
    # Half the cell, as c is even and rho odd. Ampere's law moves the field, given the total current.
    g = Cells(0, 1, n, grading=4)
    gaps = np.diff(np.r_[0, g.x, 1])

    def field(rho):
        rise = np.concatenate([np.zeros((*rho.shape[:-1], 1)), np.cumsum(rho * np.diff(g.edges), axis=-1)], axis=-1)
        rise /= p.eps**2
        return rise - (p.V + rise @ gaps)[..., None]

    def rates(_, c, rho):
        E = field(rho)
        salt, charge = g.slope(c) - g.faces(rho, right=0) * E, g.slope(rho, right=0) - g.faces(c) * E
        salt[0] = charge[0] = 0
        return [p.eps * g.divergence(salt), p.eps * g.divergence(charge)]

    c, rho = g.march(rates, [1, 0], t, reach=n - 1, absolute=1e-8)
    return {"field": -field(rho)[:, 0], "bulk": g.at(c, 1)}


@inverted(3000)
def _coulostatic(s, p):
    faradaic = 1 / (p.Rct + p.RT_F2c / np.sqrt(p.D * s))
    return {"eta": p.q * np.exp(-s * p.t0) / (1 + s * p.tau) / (p.Cd * s + faradaic)}


def _permeation(t, p, g, c):
    return {"current": _F * p.D * p.c0 * c[:, -1] / (p.L - g.x[-1])}


@extrapolated(100)
def _kinetic_traps(t, p, n):
    g = Cells(0, p.L, n)

    def rates(_, c, filled):
        trapping = p.k * p.c0 * c * (1 - filled) - p.p * filled
        return [p.D * g.laplacian(c, 1, 0) - p.N / p.c0 * trapping, trapping]

    return _permeation(t, p, g, g.march(rates, [0, 0], t)[0])


@extrapolated(150)
def _equilibrium_traps(t, p, n):
    g = Cells(0, p.L, n)
    (c,) = g.march(lambda _, c: [p.D * g.laplacian(c, 1, 0) / (1 + p.N * p.K / (1 + p.K * p.c0 * c) ** 2)], [0], t)
    return _permeation(t, p, g, c)


@direct
def _tafel(t, p):
    currents, slope = 0.01 + 0.002 * t, 0.5 * _f
    angles = np.array(
        [brentq(lambda a, i=i: a * np.tan(a) - slope * i * p.L / (2 * p.kappa), 0, 1.57) for i in currents]
    )
    back = np.log(2 * p.kappa * angles**2 / (slope * p.ai0 * p.L**2)) / slope
    return {"front": back - 2 / slope * np.log(np.cos(angles)), "back": back}


_PLANAR = {"x": [0, "inf"]}
_SWEEP = {"E": "0.3 - 0.1 * min(t, 12 - t)"}
_CURRENT = {"current": "F * D * c_x(0)"}
_PERMEATED = {"current": "-F * D * c_x(L)"}

PROBLEMS = [
    case("Cottrell's potential step", "endless domain", until=10,
         domain=_PLANAR, parameters={"F": _F, "D": 7.6e-6, "c0": 1e-6},
         fields={"c": variable("c_t = D * c_xx", "c0", "c = 0")}, outputs=_CURRENT, places=["sqrt(D * t)"],
         solution={"c": "c0 * erf(x / sqrt(4 * D * t))"}),
    case("potential step at a spherical microelectrode", "endless domain", until=5,
         domain={"r": ["a", "inf"]}, parameters={"F": _F, "D": 7.6e-6, "c0": 1e-6, "a": 5e-4},
         fields={"c": variable("c_t = D * (c_rr + 2 / r * c_r)", "c0", "c = 0")},
         outputs={"current": "4 * pi * a^2 * F * D * c_r(a)"}, places=["a + sqrt(D * t)"],
         solution={"c": "c0 * (1 - a / r * erfc((r - a) / sqrt(4 * D * t)))"}),
    case("Randles and Sevcik's reversible voltammogram", "sweep", until=12, samples=120,
         domain=_PLANAR, parameters={"F": _F, "f": _f, "D": 1e-5, "c0": 1e-6}, inputs=_SWEEP,
         fields={"c": variable("c_t = D * c_xx", "c0", "c = c0 / (1 + exp(-f * E))")}, outputs=_CURRENT,
         solution=_reversible, guesses={"D": 2e-6}),
    case("Nicholson's quasi-reversible voltammogram", "sweep", until=12, samples=120,
         domain=_PLANAR, parameters={"F": _F, "f": _f, "D": 1e-5, "c0": 1e-6, "k0": 2e-3, "alpha": 0.45}, inputs=_SWEEP,
         definitions={"kf": "k0 * exp(-alpha * f * E)", "kb": "k0 * exp((1 - alpha) * f * E)"},
         fields={"c": variable("c_t = D * c_xx", "c0", "D * c_x = kf * c - kb * R"),
                 "R": variable("R_t = D * R_xx", 0, "R_x = -c_x")},
         outputs=_CURRENT, solution=_quasi_reversible, guesses={"k0": 1e-2, "alpha": 0.5, "D": 5e-6}),
    case("Weppner and Huggins's titration of a particle", "late or brief input", until=7200, samples=72,  # SI
         domain={"r": [0, "R"]}, parameters={"R": 5e-6, "D": 4e-15, "j": 2e-6},
         inputs={"on": "step(t - 1850) - step(t - 2450)"},
         fields={"c": variable("c_t = D * (c_rr + 2 / r * c_r)", 20000, "c_r = 0", "-D * c_r = j * on")},
         outputs={"surface": "c(R)"}, solution=_titration, guesses={"D": 1e-13}),
    case("restricted diffusion in a symmetric lithium cell", "late or brief input", until=1500, samples=75,  # SI
         domain={"x": [0, "L"]}, parameters={"F": _F, "L": 5e-4, "D": 1.2e-10, "tplus": 0.38, "i": 5},
         inputs={"current": "i * (1 - step(t - 610))"}, definitions={"N": "(1 - tplus) * current / F"},
         fields={"c": variable("c_t = D * c_xx", 1000, "-D * c_x = N", "-D * c_x = N")},
         outputs={"difference": "c(0) - c(L)"}, solution=_symmetric_cell, guesses={"D": 5e-10, "tplus": 0.2}),
    case("Levich's rotating disc after a step", "thin layer", until=1,
         domain={"x": [0, 1]}, parameters={"F": _F, "D": 7e-6, "c0": 1e-6, "nu": 0.01, "omega": 168},
         fields={"c": variable("c_t = D * c_xx + 0.51 * omega^1.5 / sqrt(nu) * x^2 * c_x", "c0", "c = 0", "c = c0")},
         outputs=_CURRENT, solution=_disc),
    case("catalytic current of an EC' mechanism", "thin layer", until=2e-3,
         domain={"x": [0, 0.1]}, parameters={"F": _F, "D": 1e-5, "c0": 1e-6, "k": 2000},
         fields={"c": variable("c_t = D * c_xx + k * R", "c0", "c = 0", "c = c0"),
                 "R": variable("R_t = D * R_xx - k * R", 0, "R_x = -c_x", "R = 0")},
         outputs=_CURRENT, solution=_catalytic),
    case("de Levie's porous capacitor", "ordinary", until=5,
         domain={"x": [0, "L"]}, parameters={"L": 0.015, "kappa": 0.005, "aC": 40, "Rs": 0.8},
         fields={"u": variable("aC * u_t = kappa * u_xx", 0, "-kappa * u_x = (1 - u) / Rs", "u_x = 0")},
         outputs={"current": "-kappa * u_x(0)", "bottom": "u(L)"}, solution=_pore),
    case("Sand's constant current", "endless domain", until=6.5,
         domain=_PLANAR, parameters={"F": _F, "D": 1e-5, "c0": 5e-6, "i": 5e-4},
         fields={"c": variable("c_t = D * c_xx", "c0", "F * D * c_x = i")},
         outputs={"E": "0.0257 * log(c(0) / (c0 - c(0) + 1e-12))"}, places=["sqrt(D * t)"],
         solution={"w": "sqrt(4 * D * t)",
                   "c": "c0 - i / (F * D) * (w * exp(-(x / w)^2) / sqrt(pi) - x * erfc(x / w))"}),
    case("Debye and Falkenhagen's blocking electrodes", "thin layer", until=5e-4,  # SI; charge over permittivity
         domain={"x": ["-L", "L"]}, parameters={"L": 1e-5, "lam": 1e-8, "D": 1e-9, "V": 0.005},
         fields={"rho": variable("rho_t = D * (rho_xx - rho / lam^2)", 0,
                                 "rho_x + phi_x / lam^2 = 0", "rho_x + phi_x / lam^2 = 0"),
                 "phi": variable("phi_xx = -rho", None, "phi = -V", "phi = V")},
         outputs={"field": "phi_x(L)"}, solution=_debye),
    case("Poisson, Nernst and Planck's charging cell", "thin layer", until=8,
         domain={"x": [-1, 1]}, parameters={"eps": 0.05, "V": 3},
         fields={"p": variable("p_t = eps * dx(p_x + p * phi_x)", 1, "p_x + p * phi_x = 0", "p_x + p * phi_x = 0"),
                 "n": variable("n_t = eps * dx(n_x - n * phi_x)", 1, "n_x - n * phi_x = 0", "n_x - n * phi_x = 0"),
                 "phi": variable("-eps^2 * phi_xx = (p - n) / 2", None, "phi = -V", "phi = V")},
         outputs={"field": "phi_x(-1)", "bulk": "p(0)"}, solution=_double_layer),
    case("Anson's double step, late and brief", "late or brief input", until=10,
         domain=_PLANAR, parameters={"F": _F, "D": 1e-5, "c0": 1e-6, "t0": 6.1, "span": 0.02},
         inputs={"on": "step(t - t0) - step(t - t0 - span)"},
         fields={"c": variable("c_t = D * c_xx", "c0", "c = c0 * (1 - on)")}, outputs=_CURRENT, places=["sqrt(D * t)"],
         solution={"c": "c0 * (1 - step(t - t0) * erfc(x / sqrt(4 * D * abs(t - t0)))"
                        " + step(t - t0 - span) * erfc(x / sqrt(4 * D * abs(t - t0 - span))))"}),
    case("coulostatic pulse on Randles's circuit", "late or brief input", until=0.05,
         domain=_PLANAR, parameters={"F": _F, "D": 1e-5, "Rct": 100, "Cd": 2e-5, "RT_F2c": 0.27, "q": 1e-7,
                                     "t0": 0.0105, "tau": 1e-7},
         inputs={"pulse": "q / tau * step(t - t0) * exp(-abs(t - t0) / tau)"},
         definitions={"i": "(E - F * RT_F2c * c(0)) / Rct"},
         fields={"c": variable("c_t = D * c_xx", 0, "-F * D * c_x = i")},
         states={"E": variable("Cd * E_t = pulse - i", 0)}, outputs={"eta": "E"}, solution=_coulostatic),
    case("McNabb and Foster's traps in Devanathan's cell", "stiff exchange", until=1500,
         domain={"x": [0, "L"]}, parameters={"F": _F, "L": 0.1, "D": 7e-5, "c0": 1e-8, "N": 1e-7, "k": 1e8, "p": 0.1},
         fields={"c": variable("dt(c + N * theta) = D * c_xx", 0, "c = c0", "c = 0"),
                 "theta": variable("theta_t = k * c * (1 - theta) - p * theta", 0)},
         outputs=_PERMEATED, solution=_kinetic_traps),
    case("Oriani's traps in equilibrium", "infinite slope", until=2500,
         domain={"x": [0, "L"]}, parameters={"F": _F, "L": 0.1, "D": 7e-5, "c0": 1e-8, "N": 2e-7, "K": 3e9},
         fields={"c": variable("dt(c + N * K * c / (1 + K * c)) = D * c_xx", 0, "c = c0", "c = 0")},
         outputs=_PERMEATED, solution=_equilibrium_traps),
    case("Newman and Tobias's porous electrode under a current ramp", "algebraic field", until=100,
         domain={"x": [0, "L"]}, parameters={"f": _f, "L": 0.05, "kappa": 0.02, "ai0": 1e-3},
         inputs={"I": "0.01 + 0.002 * t"},
         fields={"eta": variable("kappa * eta_xx = ai0 * exp(0.5 * f * eta)", None, "-kappa * eta_x = I", "eta_x = 0")},
         outputs={"front": "eta(0)", "back": "eta(L)"}, solution=_tafel),
    case("Ilkovic's growing mercury drop", "endless domain", until=4,
         domain=_PLANAR, parameters={"F": _F, "D": 7e-6, "c0": 1e-6, "t0": 0.01},
         fields={"c": variable("c_t = D * c_xx + 2 * x / (3 * (t + t0)) * c_x", "c0", "c = 0")},
         outputs={"current": "0.0135 * (t + t0)^(2 / 3) * F * D * c_x(0)"}, places=["sqrt(D * t)"],
         solution={"age": "t + t0", "clock": "3 / 7 * (age^(7 / 3) - t0^(7 / 3)) / age^(4 / 3)",
                   "c": "c0 * erf(x / sqrt(4 * D * clock + 1e-30))"}),
]  # fmt: skip
