"""Nonlinear and lumped problems: travelling waves, manufactured solutions, and ODEs solved by hand or by SciPy."""

import numpy as np
import sympy
from problems.common import Problem, estimated, slab, variable
from scipy.integrate import solve_ivp

X, T = sympy.symbols("x t")


def at(solution, x):
    return sympy.lambdify(T, solution.subs(X, x))


def held(equation, solution, name="u"):
    """A field that starts from `solution` and is held to it at both ends."""
    left, right = (f"{name} = {solution.subs(X, end)}" for end in (0, 1))
    return variable(equation, str(solution.subs(T, 0)), left=left, right=right)


def scalar(equation, u, parameters, **ends):
    keys = slab({"u": held(equation, u) | ends}, {"y": "u(0.6)"}, parameters)
    return Problem(keys, lambda t: {"y": at(u, 0.6)(t)})


def coupled():
    u, w = 1 + sympy.sin(2 * X - T) / 2, sympy.exp(-T / 2) * (1 + X**2)
    source_u = (u + u * w).diff(T) - (w * u.diff(X) / 5 - u**2 / 2).diff(X)
    source_w = w.diff(T) - w.diff(X, 2) / 10 + u * w**2
    fields = {
        "u": held(f"dt(u + u * w) = dx(D * w * u_x - u^2 / 2) + {source_u}", u),
        "w": held(f"w_t = w_xx / 10 - k * u * w^2 + {source_w}", w, "w"),
    }
    keys = slab(fields, {"a": "u(0.6)", "b": "w(0.3)^2"}, estimated(D=0.2, k=1))
    return Problem(keys, lambda t: {"a": at(u, 0.6)(t), "b": at(w, 0.3)(t) ** 2})


def implicit_isotherm():
    q = 1 + sympy.sin(2 * X - T) / 2
    u = q + q**3
    source = (u + q).diff(T) - u.diff(X, 2) / 10 + u.diff(X)
    fields = {
        "u": held(f"dt(u + q) = u_xx / 10 - u_x + {source}", u),
        "q": variable("q + K * q^3 = u", 1),
    }
    return Problem(slab(fields, {"y": "q(0.6)"}, estimated(K=1)), lambda t: {"y": at(q, 0.6)(t)})


def rarefaction():
    fields = {"u": variable("u_t + dx(a * u^2) = 0", "1 + x", left="u = 1 / (1 + t)")}
    return Problem(slab(fields, {"y": "u(1)"}, estimated(a=0.5)), lambda t: {"y": 2 / (1 + t)})


WARM = 1 + sympy.sin(2 * X - T) / 2

NONLINEAR = {
    "burgers-front": scalar("u_t + u * u_x = nu * u_xx", (1 - sympy.tanh(5 * X - 5 * T / 2)) / 2, estimated(nu=0.05)),
    # Ablowitz and Zeppetella's wave.
    "reaction-front": scalar(
        "u_t = u_xx / 100 + k * u * (1 - u)", (1 + sympy.exp(5 * X - 5 * T / 4)) ** -2, estimated(k=1.5)
    ),
    "radiating-end": scalar(
        f"u_t = dx(k * u * u_x) + {WARM.diff(T) - (WARM * WARM.diff(X)).diff(X) / 4}",
        WARM,
        estimated(k=0.25, e=1),
        right=f"u_x + e * u^4 = {(WARM.diff(X) + WARM**4).subs(X, 1)}",
    ),
    "reversing-flow": scalar(
        "u_t + cos(2 * t) * u_x = D * u_xx",
        sympy.exp(-9 * T / 20) * sympy.sin(3 * (X - sympy.sin(2 * T) / 2)),
        estimated(D=0.05),
    ),
    "coupled-fields": coupled(),
    "implicit-isotherm": implicit_isotherm(),
    "rarefaction": rarefaction(),
}


def robertson(t):
    def rates(_, y):
        a, b = y
        return [-0.04 * a + 1e4 * b * (1 - a - b), 0.04 * a - 1e4 * b * (1 - a - b) - 3e7 * b**2]

    a, b = solve_ivp(rates, (0, t[-1]), [1, 0], "LSODA", t, rtol=1e-11, atol=1e-16).y
    return {"B": b, "C": 1 - a - b}


LUMPED = {
    "stiff-kinetics": Problem(
        {
            "parameters": estimated(k1=0.04, k2=3e7),
            "states": {
                "A": variable("A_t = -k1 * A + 1e4 * B * C", 1),
                "B": variable("B_t = k1 * A - 1e4 * B * C - k2 * B^2"),
                "C": variable("A + B + C = 1"),
            },
        },
        robertson,
        np.geomspace(1e-4, 1e4, 40),
    ),
    "doses": Problem(
        {
            "parameters": estimated(k=0.9, t0=1.02, dose=2),
            "states": {"A": variable("A_t = -k * A + impulse(t) + dose * impulse(t - t0)")},
        },
        lambda t: {"A": np.exp(-0.9 * t) + 2 * (t > 1.02) * np.exp(-0.9 * (t - 1.02))},
    ),
    "dose-into-a-nonlinear-store": Problem(
        {
            "parameters": estimated(k=0.9, t0=1.02),
            "states": {"A": variable("dt(A^3) = -k * A^3 + 7 * impulse(t - t0)", 1)},
        },
        lambda t: {"A": np.cbrt(np.exp(-0.9 * t) + 7 * (t > 1.02) * np.exp(-0.9 * (t - 1.02)))},
    ),
    "draining-tank": Problem(
        {"parameters": estimated(k=1, h0=1.1), "states": {"h": variable("h_t = -k * sqrt(h)", "h0^2")}},
        lambda t: {"h": np.maximum(1.1 - t / 2, 0) ** 2},
    ),
    "growing-volume": Problem(
        {"parameters": estimated(F=0.5), "states": {"A": variable("dt((1 + F * t) * A) = F")}},
        lambda t: {"A": 0.5 * t / (1 + 0.5 * t)},
    ),
}
