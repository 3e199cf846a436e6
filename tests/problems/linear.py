"""One linear problem for each feature of the model language, with its exact solution."""

import numpy as np
from exact import breakthrough, closed_vessel, invert, sech, tanh, two_layers
from problems.common import Problem, column, estimated, slab, variable
from scipy.special import erfc, erfcx, ive


def G(s):
    return closed_vessel(s, 20)


def laplace(**transforms):
    return lambda t: {name: invert(transform, t) for name, transform in transforms.items()}


KNOTS = np.array([0, 0.21, 0.5, 0.62, 1.13, 1.4, 2.07, 3.0])
LEVELS = np.array([0.3, 1.0, 0.8, 0.1, 0.1, 0.9, 0.4, 0.6])
RECORD = {"t": KNOTS, "feed": LEVELS}


def held_constant(s):
    return np.exp(-np.outer(s, KNOTS)) @ np.diff(LEVELS, prepend=0) / s


def held_linear(s):
    bends = np.diff(np.diff(LEVELS) / np.diff(KNOTS), prepend=0)
    return LEVELS[0] / s + np.exp(-np.outer(s, KNOTS[:-1])) @ bends / s**2


INPUTS = {
    "step": Problem(column(), laplace(y=lambda s: G(s) / s)),
    "pulse": Problem(
        column("feed", "gain * c(1)", parameters=estimated(t0=0.33, gain=2), inputs={"feed": "1 - step(t - t0)"}),
        laplace(y=lambda s: 2 * G(s) * (1 - np.exp(-0.33 * s)) / s),
    ),
    "impulses": Problem(
        column("impulse(t) + area * impulse(t - t0)", parameters=estimated(t0=0.77, area=0.5)),
        laplace(y=lambda s: G(s) * (1 + 0.5 * np.exp(-0.77 * s))),
    ),
    "impulse-as-a-source": Problem(
        slab(
            {"c": variable("c_t = D * c_xx + cos(pi * x) * impulse(t - t0)", left="c_x = 0", right="c_x = 0")},
            {"y": "c(0.2)"},
            estimated(D=0.1, t0=0.52),
        ),
        lambda t: {"y": (t > 0.52) * np.cos(0.2 * np.pi) * np.exp(-0.1 * np.pi**2 * (t - 0.52))},
    ),
    "delayed-input": Problem(
        column("feed(t - lag)", parameters=estimated(lag=0.42), inputs={"feed": "step(t) * exp(-t)"}),
        laplace(y=lambda s: G(s) * np.exp(-0.42 * s) / (s + 1)),
    ),
    "measured-linear": Problem(
        column("feed", inputs={"feed": {"hold": "linear"}}), laplace(y=lambda s: G(s) * held_linear(s)), inputs=RECORD
    ),
    "measured-constant": Problem(
        column("feed", inputs={"feed": {"hold": "constant"}}),
        laplace(y=lambda s: G(s) * held_constant(s)),
        inputs=RECORD,
    ),
    "flow-switch": Problem(
        column(equation="c_t = (1 - 0.6 * step(t - t0)) * (c_xx / Bo - c_x)", parameters=estimated(t0=0.72)),
        lambda t: {"y": breakthrough(t - 0.6 * np.maximum(t - 0.72, 0), 20)},
    ),
    "late-start": Problem(
        column(data={"start": 100}), lambda t: {"y": breakthrough(t - 100, 20)}, np.linspace(100.05, 103, 60)
    ),
}


def bath(s):
    q = np.sqrt(0.1 * s) / 0.1
    return 2 / (2 * s + 0.3 * (q / tanh(q) - 1))


COUPLINGS = {
    "mixer-and-detector": Problem(
        column(
            "m",
            "d",
            parameters=estimated(a=0.2, b=0.1, d0=0.5),
            states={"m": variable("a * m_t = 1 - m"), "d": variable("b * d_t = c(1) - d", "d0")},
        ),
        laplace(y=lambda s: (G(s) / s / (1 + 0.2 * s) + 0.05) / (1 + 0.1 * s)),
    ),
    "recycle": Problem(
        column("1 - r + r * c(1)", parameters=estimated(r=0.4)), laplace(y=lambda s: 0.6 * G(s) / (1 - 0.4 * G(s)) / s)
    ),
    "algebraic-state": Problem(
        column("m", "m", parameters=estimated(r=0.4), states={"m": {"equation": "m = 1 - r + r * c(1)"}}),
        laplace(y=lambda s: 0.6 / (1 - 0.4 * G(s)) / s),
    ),
    "finite-bath": Problem(
        slab(
            {"c": variable("c_t = D * (c_rr + 2/r * c_r)", left="c_r = 0", right="c = b")},
            {"y": "b"},
            estimated(D=0.1, V=2),
            domain={"r": [0, 1]},
            states={"b": variable("V * b_t = -3 * D * c_r(1)", 1)},
        ),
        laplace(y=bath),
    ),
    "stagnant-zone": Problem(
        column(
            equation="0.7 * c_t = c_xx / Bo - c_x - k * (c - s)",
            parameters=estimated(k=0.8),
            fields={"s": variable("0.3 * s_t = k * (c - s)")},
        ),
        laplace(y=lambda s: G(0.7 * s + 0.24 * s / (0.3 * s + 0.8)) / s),
    ),
    "algebraic-field": Problem(
        column(
            outlet="q(1)",
            equation="c_t + q_t = c_xx / Bo - c_x",
            parameters=estimated(K=0.5),
            fields={"q": {"equation": "q = K * c"}},
        ),
        laplace(y=lambda s: 0.5 * G(1.5 * s) / s),
    ),
    "flux-field": Problem(
        slab(
            {
                "c": variable("c_t = -J_x", left="J = 1", right="c_x = 0"),
                "J": {"equation": "J = c - c_x / Bo"},
            },
            {"y": "J(1)"},
            estimated(Bo=20),
        ),
        laplace(y=lambda s: G(s) / s),
    ),
    "elliptic-field": Problem(
        slab(
            {
                "c": variable("c_t = -k * p", "sin(pi * x)"),
                "p": {"equation": "p_xx = -c", "left": "p = 0", "right": "p = 0"},
            },
            {"y": "p(0.5)"},
            estimated(k=8),
        ),
        lambda t: {"y": np.exp(-8 * t / np.pi**2) / np.pi**2},
    ),
    "integral-in-the-equation": Problem(
        slab(
            {"c": variable("c_t = D * c_xx - k * integral(c)", "1 + a * cos(pi * x)", left="c_x = 0", right="c_x = 0")},
            {"y": "integral(x * c)", "slope": "c_x(0.5)"},
            estimated(D=0.1, k=0.7, a=0.5),
        ),
        lambda t: {
            "y": np.exp(-0.7 * t) / 2 - np.exp(-0.1 * np.pi**2 * t) / np.pi**2,
            "slope": -0.5 * np.pi * np.exp(-0.1 * np.pi**2 * t),
        },
    ),
}


def carried(t, delay):
    return np.exp(-0.5 * delay) * np.sin(np.maximum(t - delay, 0)) ** 4


DIRECTIONS = {
    "flow-to-the-left": Problem(
        slab(
            {"c": variable("c_t = c_xx / Bo + c_x", left="c_x = 0", right="c + c_x / Bo = 1")},
            {"y": "c(0)"},
            estimated(Bo=20),
        ),
        laplace(y=lambda s: G(s) / s),
    ),
    "first-order-to-the-right": Problem(
        slab({"c": variable("c_t + v * c_x = -0.5 * c", left="c = sin(t)^4")}, {"y": "c(1)"}, estimated(v=1.25)),
        lambda t: {"y": carried(t, 0.8)},
    ),
    "first-order-to-the-left": Problem(
        slab({"c": variable("c_t = dx(v * c) - 0.5 * c", right="c = sin(t)^4")}, {"y": "c(0)"}, estimated(v=1.25)),
        lambda t: {"y": carried(t, 0.8)},
    ),
    "wave": Problem(
        slab(
            {
                "u": variable("u_t = -a * w_x", "sin(pi * x)", left="u = 0", right="u = 0"),
                "w": variable("w_t = -a * u_x"),
            },
            {"y": "u(0.3)"},
            estimated(a=0.5),
        ),
        lambda t: {"y": np.sin(0.3 * np.pi) * np.cos(0.5 * np.pi * t)},
    ),
}


def sphere_mean(s):
    q = np.sqrt(s / 0.1)
    return 3 * (q / tanh(q) - 1) / q**2 / s


def cylinder_axis(s):
    q = np.sqrt(s / 0.2)
    return np.exp(-q.real) / (ive(0, q) + 0.2 * q * ive(1, q)) / s


def spreading_block(t):
    n = np.pi * np.arange(1, 200)
    return {"y": 0.3 + np.exp(-0.1 * np.outer(t, n**2)) @ (2 * np.sin(0.3 * n) * np.cos(0.8 * n) / n)}


DEPTHS = np.tile([0.4, 1.0, 1.7], 20)


def held_inlet(x, t, D):
    ahead, behind = (x - t) / np.sqrt(4 * D * t), (x + t) / np.sqrt(4 * D * t)
    return (erfc(ahead) + np.exp(-(ahead**2)) * erfcx(behind)) / 2


GEOMETRIES = {
    "sphere": Problem(
        slab(
            {"c": variable("c_t = D * (c_rr + 2/r * c_r)", left="c_r = 0", right="c = 1")},
            {"mean": "integral(3 * r^2 * c)", "centre": "c(0)"},
            estimated(D=0.1),
            domain={"r": [0, 1]},
        ),
        laplace(mean=sphere_mean, centre=lambda s: (q := np.sqrt(s / 0.1)) * sech(q) / tanh(q) / s),
    ),
    "cylinder": Problem(
        slab(
            {"c": variable("c_t = dr(r * D * c_r) / r", left="c_r = 0", right="D * c_r = h * (1 - c)")},
            {"y": "c(0)"},
            estimated(D=0.2, h=1),
            domain={"r": [0, 1]},
        ),
        laplace(y=cylinder_axis),
    ),
    "jump-in-diffusivity": Problem(
        slab(
            {"c": variable("c_t = dx((D1 + (D2 - D1) * step(x - a)) * c_x)", left="c = 1", right="c_x = 0")},
            {"interface": "c(a)", "end": "c(1)"},
            estimated(D1=0.1, D2=0.8, a=0.37),
        ),
        laplace(
            interface=lambda s: two_layers(s, 0.1, 0.8, 0.37)[0] / s, end=lambda s: two_layers(s, 0.1, 0.8, 0.37)[1] / s
        ),
    ),
    "jump-in-storage": Problem(
        slab(
            {"c": variable("(0.5 + step(x - a)) * c_t + c_x = 0", left="c = sin(t)^4")},
            {"y": "c(1)"},
            estimated(a=0.6),
        ),
        lambda t: {"y": np.sin(np.maximum(t - 0.9, 0)) ** 4},
    ),
    "jump-in-the-start": Problem(
        slab(
            {"c": variable("c_t = 0.1 * c_xx", "1 - step(x - a)", left="c_x = 0", right="c_x = 0")},
            {"y": "c(p)"},
            estimated(a=0.3, p=0.8),
        ),
        spreading_block,
    ),
    "estimated-length": Problem(
        slab(
            {"c": variable("c_t = 0.2 * c_xx - 2 * c_x", left="c - 0.1 * c_x = 1", right="c_x = 0")},
            {"y": "c(L)"},
            estimated(L=2),
            domain={"x": [0, "L"]},
        ),
        laplace(y=lambda s: G(s) / s),
    ),
    "semi-infinite-flow": Problem(
        slab(
            {"c": variable("c_t = D * c_xx - c_x", left="c = 1")},
            {"y": {"value": "c(x)", "position": "depth"}},
            estimated(D=0.1),
            domain={"x": [0, np.inf]},
        ),
        lambda t: {"y": held_inlet(DEPTHS, t, 0.1)},
        positions=DEPTHS,
    ),
    "semi-infinite-diffusion": Problem(
        slab(
            {"c": variable("c_t = D * c_xx", left="c = 1")},
            {"y": "c(0.5)", "uptake": "integral(c)"},
            estimated(D=0.2),
            domain={"x": [0, np.inf]},
        ),
        lambda t: {"y": erfc(0.5 / np.sqrt(0.8 * t)), "uptake": np.sqrt(0.8 * t / np.pi)},
    ),
}

LINEAR = INPUTS | COUPLINGS | DIRECTIONS | GEOMETRIES
