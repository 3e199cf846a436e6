"""Reaction and diffusion, in chemistry and biology."""

import numpy as np

from benchmarks._literature._tools import Cells, case, extrapolated, inverted, layered, sech, variable


@inverted()
def _pellet(s, p):
    z = p.R * np.sqrt((s + p.k) / p.De)
    return {"eta": 3 * (z / np.tanh(z) - 1) / z**2 / (s * (1 + 5 * s))}


@extrapolated(400)
def _two_reactants(t, p, n):
    g = Cells(-1, 1, n)

    def rates(_, a, b):
        return [p.Da * g.laplacian(a) - p.k * a * b, p.Db * g.laplacian(b) - p.k * a * b]

    a, b = g.march(rates, [1.0 * (g.x < 0), 0.5 * (g.x > 0)], t)
    return {"left_over": g.total(a), "b": g.at(b, 0.4)}


@extrapolated(900)
def _muskrat(t, p, n):
    g = Cells(0, 300, n, power=1)
    (u,) = g.march(lambda _, u: [p.D * g.laplacian(u) + p.a * u * (1 - u)], [0.5 * (g.x < 10)], t, absolute=1e-16)
    return {"far": g.at(u, 150), "area": 2 * np.pi * g.total(u)}


@extrapolated(100)
def _dead_core(t, p, n):
    g = Cells(0, 1, n)

    def rates(_, c):
        # The root is rounded off below 1e-9, where LSODA would stall.
        return [g.laplacian(c, right=1) - p.phi**2 * c / np.sqrt(np.abs(c) + 1e-9)]

    (c,) = g.march(rates, [1], t, absolute=1e-12)
    return {"held": g.total(c), "inside": g.at(c, 0.7)}


@extrapolated(100)
def _brusselator(t, p, n):
    g = Cells(0, 1, n)

    def rates(_, u, v):
        made = u**2 * v - p.B * u
        return [p.A - u + made + p.alpha * g.laplacian(u, 1, 1), -made + p.alpha * g.laplacian(v, 3, 3)]

    u, v = g.march(rates, [1 + np.sin(2 * np.pi * g.x), 3], t)
    return {"u": g.at(u, 0.3), "v": g.at(v, 0.5)}


@extrapolated(500)
def _gray_scott(t, p, n):
    g = Cells(0, 0.5, n)

    def rates(_, u, v):
        made = u * v**2
        return [p.Du * g.laplacian(u) - made + p.F * (1 - u), p.Dv * g.laplacian(v) + made - (p.F + p.k) * v]

    seed = np.exp(-((g.x / 0.03) ** 2))
    u, v = g.march(rates, [1 - seed / 2, seed / 4], t)
    return {"centre": g.at(u, 0), "total": g.total(v)}


@extrapolated(600)
def _nerve(t, p, n):
    g = Cells(0, 60, n)

    def rates(now, v, w):
        flux = g.slope(v)
        flux[0] = -p.I * (p.t0 < now < p.t0 + 0.5)
        return [g.divergence(flux) + v * (v - p.a) * (1 - v) - w, p.eps * (v - p.gamma * w)]

    v, _ = g.march(rates, [0, 0], t, breaks=[p.t0, p.t0 + 0.5])
    return {"v": g.at(v, 30)}


@inverted(2000)
def _cable(s, p):
    q = np.sqrt(1 + p.tau * s) / p.lam
    current = p.I * np.exp(-s * p.t0) * p.rise / (1 + s * p.rise) ** 2
    return {"soma": -65 / s + p.ra * current * sech(q * p.L) / (q * np.tanh(q * p.L))}


@extrapolated(300)
def _spinodal(t, p, n):
    g = Cells(0, 20, n)
    start = 0.1 + 0.2 * np.cos(np.pi * g.x / 5) + 0.1 * np.cos(np.pi * g.x / 20)
    (c,) = g.march(lambda _, c: [g.laplacian(c**3 - c - p.kappa * g.laplacian(c))], [start], t, reach=2)
    return {"wall": g.at(c, 0), "order": g.total(c**2)}


@extrapolated(700)
def _rolls(t, p, n):
    g = Cells(0, 30, n)

    def rates(_, u):
        w = u + g.laplacian(u)
        return [p.r * u - w - g.laplacian(w) - u**3]

    (u,) = g.march(rates, [0.2 * np.exp(-(g.x**2) / 8)], t, reach=2, absolute=1e-8)
    return {"wall": g.at(u, 0), "power": g.total(u**2)}


@extrapolated(100)
def _tubular(t, p, n):
    g = Cells(0, 1, n)

    def carried(u):
        flux = g.faces(u) - g.slope(u) / p.Pe
        flux[0] = 1
        return -g.divergence(flux)

    def rates(_, y, T):
        rate = p.Da * y * np.exp(p.gamma - p.gamma / T)
        return [carried(y) - rate, carried(T) + p.B * rate - p.beta * (T - 1)]

    y, T = g.march(rates, [1, 1], t)
    return {"y": g.at(y, 1), "T": g.at(T, 1)}


@extrapolated(200)
def _self_heating(t, p, n):
    g = Cells(0, 1, n, power=1)
    (theta,) = g.march(lambda _, theta: [g.laplacian(theta, right=0) + p.delta * np.exp(theta)], [0], t)
    return {"centre": g.at(theta, 0)}


@inverted()
def _bicoid(s, p):
    q = np.sqrt((s + 1 / p.tau) / p.D)
    # The source, seen through the Green's function beyond it.
    strength = p.J / s * np.sinh(q * p.d) / (q * p.d) / (p.D * q * -np.expm1(-2 * q * p.L))
    return {f"c{x}": strength * (np.exp(-q * x) + np.exp(-q * (2 * p.L - x))) for x in (50, 200)}


@inverted()
def _enzyme_film(s, p):
    stack = [(120, p.D, s), (p.d, p.D, s + p.k), (80 - p.d, p.D, s)]
    return {"behind": 5 / s * layered(stack, 0)[1]}


_CLOSED = {"left": "u_x = 0", "right": "u_x = 0"}

PROBLEMS = [
    case("Thiele's pellet at a modulus of 500", "thin layer", until=30,  # cm, s
         domain={"r": [0, "R"]}, parameters={"R": 0.25, "De": 1e-3, "k": 4000}, inputs={"gas": "1 - exp(-t / 5)"},
         fields={"c": variable("c_t = De * (c_rr + 2 / r * c_r) - k * c", 0, "c_r = 0", "c = gas")},
         outputs={"eta": "3 * integral(r^2 * c) / R^3"}, solution=_pellet),
    case("Galfi and Racz's reaction front", "thin layer", until=20000,  # cm, s
         domain={"x": [-1, 1]}, parameters={"Da": 1e-5, "Db": 5e-6, "k": 5},
         fields={"a": variable("a_t = Da * a_xx - k * a * b", "1 - step(x)", "a_x = 0", "a_x = 0"),
                 "b": variable("b_t = Db * b_xx - k * a * b", "0.5 * step(x)", "b_x = 0", "b_x = 0")},
         outputs={"left_over": "integral(a)", "b": "b(0.4)"}, solution=_two_reactants),
    case("Skellam's spread of the muskrat", "unstable empty state", until=20,  # km, years
         domain={"r": [0, 300]}, parameters={"D": 25, "a": 1.2},
         fields={"u": variable("u_t = D * (u_rr + u_r / r) + a * u * (1 - u)", "0.5 * step(10 - r)",
                               "u_r = 0", "u_r = 0")},
         outputs={"far": "u(150)", "area": "2 * pi * integral(r * u)"}, solution=_muskrat),
    case("Ablowitz and Zeppetella's wave of Fisher's equation", "unstable empty state", until=100,  # mm, h
         domain={"x": [-15, 45]}, parameters={"D": 0.04, "a": 0.6}, definitions={"w": "sqrt(6 * D / a)"},
         fields={"u": variable("u_t = D * u_xx + a * u * (1 - u)", "1 / (1 + exp(x / w))^2", **_CLOSED)},
         outputs={"probe": "u(20)", "total": "integral(u)"}, solution={"u": "1 / (1 + exp(x / w - 5 * a * t / 6))^2"}),
    case("Nagumo's front", "moving front", until=60,
         domain={"x": [-30, 60]}, parameters={"D": 1, "a": 0.2},
         fields={"u": variable("u_t = D * u_xx + u * (1 - u) * (u - a)", "1 / (1 + exp(x / sqrt(2 * D)))", **_CLOSED)},
         outputs={"near": "u(5)", "far": "u(18)"}, guesses={"D": 2, "a": 0.35},
         solution={"u": "1 / (1 + exp(x / sqrt(2 * D) - (0.5 - a) * t))"}),
    case("iodate and arsenous acid front", "moving front", until=600,  # mm, s
         domain={"x": [-3, 20]}, parameters={"D": 2e-3, "k": 0.4},
         fields={"u": variable("u_t = D * u_xx + k * u^2 * (1 - u)", "1 / (1 + exp(x * sqrt(k / (2 * D))))",
                               **_CLOSED)},
         outputs={"probe": "u(6)", "reacted": "integral(u)"}, guesses={"k": 0.2}, samples=100, places=["0.02 * t"],
         solution={"u": "1 / (1 + exp(x * sqrt(k / (2 * D)) - k * t / 2))"}),
    case("Newman's sharp front of a crowded population", "degenerate diffusion", until=30,
         domain={"x": [-40, 30]},
         fields={"u": variable("u_t = dx(u * u_x) + u * (1 - u)", "max(1 - exp(x / sqrt(2)), 0)", "u_x = 0", "u = 0")},
         outputs={"probe": "u(10)", "total": "integral(u)"}, places=["t / sqrt(2)"],
         solution={"u": "max(1 - exp(x / sqrt(2) - t / 2), 0)"}),
    case("dead core of a half-order reaction", "infinite slope", until=0.1,
         domain={"x": [0, 1]}, parameters={"phi": 7},
         fields={"c": variable("c_t = c_xx - phi^2 * sqrt(c)", 1, "c_x = 0", "c = 1")},
         outputs={"held": "integral(c)", "inside": "c(0.7)"}, solution=_dead_core),
    case("Brusselator", "pattern or oscillation", until=10,
         domain={"x": [0, 1]}, parameters={"A": 1, "B": 3, "alpha": 0.02},
         fields={"X": variable("X_t = A + X^2 * Y - (B + 1) * X + alpha * X_xx", "1 + sin(2 * pi * x)",
                               "X = 1", "X = 1"),
                 "Y": variable("Y_t = B * X - X^2 * Y + alpha * Y_xx", 3, "Y = 3", "Y = 3")},
         outputs={"u": "X(0.3)", "v": "Y(0.5)"}, solution=_brusselator),
    case("Gray and Scott's splitting pulse", "pattern or oscillation", until=800,
         domain={"x": [0, 0.5]}, parameters={"Du": 2e-5, "Dv": 1e-5, "F": 0.04, "k": 0.06},
         definitions={"seed": "exp(-(x / 0.03)^2)"},
         fields={"u": variable("u_t = Du * u_xx - u * v^2 + F * (1 - u)", "1 - seed / 2", **_CLOSED),
                 "v": variable("v_t = Dv * v_xx + u * v^2 - (F + k) * v", "seed / 4", "v_x = 0", "v_x = 0")},
         outputs={"centre": "u(0)", "total": "integral(v)"}, solution=_gray_scott),
    case("FitzHugh and Nagumo's nerve after a shock", "late or brief input", until=400, samples=100,
         domain={"x": [0, 60]}, parameters={"a": 0.1, "eps": 0.005, "gamma": 2, "I": 6, "t0": 205},
         inputs={"shock": "I * (step(t - t0) - step(t - t0 - 0.5))"},
         fields={"V": variable("V_t = V_xx + V * (V - a) * (1 - V) - w", 0, "-V_x = shock", "V_x = 0"),
                 "w": variable("w_t = eps * (V - gamma * w)", 0)},
         outputs={"v": "V(30)"}, solution=_nerve),
    case("Rall's dendrite with an alpha-function synapse", "late or brief input", until=200, samples=100,  # um, ms, mV
         domain={"x": [0, "L"]},
         parameters={"L": 600, "lam": 500, "tau": 20, "ra": 0.5, "I": 2, "t0": 121, "rise": 0.2},
         inputs={"synapse": "I * step(t - t0) * (t - t0) / rise * exp(-(t - t0) / rise)"},
         fields={"V": variable("tau * V_t = lam^2 * V_xx - (V + 65)", -65, "V_x = 0", "V_x = ra * synapse")},
         outputs={"soma": "V(0)"}, solution=_cable),
    case("Cahn and Hilliard's spinodal decomposition", "fourth order", until=30,
         domain={"x": [0, 20]}, parameters={"kappa": 0.5},
         fields={"c": variable("c_t = mu_xx", "0.1 + 0.2 * cos(pi * x / 5) + 0.1 * cos(pi * x / 20)",
                               "c_x = 0", "c_x = 0"),
                 "mu": variable("mu = c^3 - c - kappa * c_xx", None, "mu_x = 0", "mu_x = 0")},
         outputs={"wall": "c(0)", "order": "integral(c^2)"}, solution=_spinodal),
    case("Swift and Hohenberg's rolls", "fourth order", until=30,
         domain={"x": [0, 30]}, parameters={"r": 0.3},
         fields={"u": variable("u_t = r * u - w - w_xx - u^3", "0.2 * exp(-x^2 / 8)", **_CLOSED),
                 "w": variable("w = u + u_xx", None, "w_x = 0", "w_x = 0")},
         outputs={"wall": "u(0)", "power": "integral(u^2)"}, solution=_rolls),
    case("Heinemann and Poore's tubular reactor", "ignition", until=5,
         domain={"x": [0, 1]}, parameters={"Pe": 5, "Da": 0.2, "gamma": 25, "B": 0.5, "beta": 2.5},
         definitions={"rate": "Da * c * exp(gamma - gamma / theta)"},
         fields={"c": variable("c_t = c_xx / Pe - c_x - rate", 1, "c_x = Pe * (c - 1)", "c_x = 0"),
                 "theta": variable("theta_t = theta_xx / Pe - theta_x + B * rate - beta * (theta - 1)", 1,
                                   "theta_x = Pe * (theta - 1)", "theta_x = 0")},
         outputs={"y": "c(1)", "T": "theta(1)"}, solution=_tubular),
    case("Frank-Kamenetskii's cylinder just past its limit", "ignition", until=2.5,
         domain={"r": [0, 1]}, parameters={"delta": 2.1},
         fields={"theta": variable("theta_t = theta_rr + theta_r / r + delta * exp(theta)", 0,
                                   "theta_r = 0", "theta = 0")},
         outputs={"centre": "theta(0)"}, solution=_self_heating),
    case("Bicoid gradient from a source at the pole", "narrow source", until=9000,  # um, s
         domain={"x": [0, "L"]}, parameters={"L": 500, "D": 4, "tau": 2500, "J": 2, "d": 0.1},
         fields={"c": variable("c_t = D * c_xx - c / tau + J / d * step(d - x)", 0, "c_x = 0", "c_x = 0")},
         outputs={"c50": "c(50)", "c200": "c(200)"}, solution=_bicoid),
    case("enzyme monolayer inside a membrane", "narrow source", until=300,  # um, s
         domain={"x": [0, 200]}, parameters={"D": 200, "k": 300, "d": 0.01},
         fields={"S": variable("S_t = D * S_xx - k * step(x - 120) * step(120 + d - x) * S", 0, "S = 5", "S_x = 0")},
         outputs={"behind": "S(200)"}, solution=_enzyme_film),
    case("Bateman's oral dose after a week", "late or brief input", until=200, samples=100,  # h, mg, L
         parameters={"dose": 500, "ka": 6, "ke": 0.15, "V": 40, "t0": 169},
         inputs={"uptake": "dose * ka * step(t - t0) * exp(-ka * (t - t0))"},
         states={"c": variable("c_t = uptake / V - ke * c", 0)}, outputs={"plasma": "c"},
         solution={"c": "dose * ka / (V * (ka - ke)) * step(t - t0) * (exp(-ke * (t - t0)) - exp(-ka * (t - t0)))"}),
    case("flash photolysis and recombination", "late or brief input", until=1e-3,  # mol/L, s
         parameters={"k": 2e9, "yield0": 1e-5, "t0": 3.1e-4, "tau": 5e-9},
         inputs={"laser": "exp(-((t - t0) / tau)^2) / (tau * sqrt(pi))"},
         states={"R": variable("R_t = yield0 * laser - 2 * k * R^2", 0)}, outputs={"radical": "R"},
         # The limit of a short flash, which is off by about k * yield0 * tau, or 1e-4, of the first sample.
         solution=lambda t, k, yield0, t0, tau: {"radical": (t > t0) * yield0 / (1 + 2 * k * yield0 * abs(t - t0))}),
]  # fmt: skip
