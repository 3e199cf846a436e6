"""The problems that `manufactured` draws from: equations with one narrow feature, and their exact solutions.

The domain is [0, L] and the run lasts T. A feature is w wide and stands at a, in space or in time, and A sets its
strength. As it keeps its area when it narrows, its effect on the outputs stays of order one. Most solutions are
manufactured. The source of such a solution tends to show the feature's place by a kink as well, so others are Green's
function integrals of a bare pulse.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import erfc

from benchmarks._formulas import Formulas, graded_quadrature
from pdegrey._types import Array

_GAUSSIAN = "exp(-s^2) / sqrt(pi)", "(1 + erf(s)) / 2", "(s * (1 + erf(s)) + exp(-s^2) / sqrt(pi)) / 2"
# A pulse of unit area in s, its integral (a front), and the integral of that (a ramp).
SHAPES = {
    "gaussian": _GAUSSIAN,
    "sech": ("1 / (pi * cosh(s))", "0.5 + 2 / pi * atan(tanh(s / 2))"),
    "tanh": ("0.5 / cosh(s)^2", "(1 + tanh(s)) / 2", "(s + abs(s) + log(1 + exp(-2 * abs(s)))) / 2"),
    "lorentzian": ("1 / (pi * (1 + s^2))", "0.5 + atan(s) / pi", "s / 2 + (s * atan(s) - log(1 + s^2) / 2) / pi"),
    # As on paper, where the exponential overflows before the gate opens, and as a careful user types it.
    "gated": ("step(s) * exp(-s)", "step(s) * (1 - exp(-s))"),
    "gated-abs": ("step(s) * exp(-abs(s))", "step(s) * (1 - exp(-abs(s)))", "step(s) * (s - 1 + exp(-abs(s)))"),
    "packet": (
        f"{_GAUSSIAN[0]} + exp(-s^2) * ((4 * s^2 - 27) * cos(5 * s) + 20 * s * sin(5 * s)) / 10",
        f"{_GAUSSIAN[1]} - exp(-s^2) * (2 * s * cos(5 * s) + 5 * sin(5 * s)) / 10",
        f"{_GAUSSIAN[2]} + exp(-s^2) * cos(5 * s) / 10",
    ),
}
# Mirror images of the heat kernel on each side. The next is below 1e-12 while D T / L^2 is at most 0.3.
_IMAGES = 2 * np.arange(-3, 4)[:, None]

Outputs = dict[str, Array]


@dataclass(frozen=True)
class Template:
    name: str
    # What holds the feature.
    kind: str
    # "x" or "t": the direction in which the feature is narrow.
    axis: str
    shapes: tuple[str, ...]
    fields: dict[str, dict[str, Any]]
    outputs: dict[str, str]
    # Closed forms, or a function of the shape's pulse, the times and the parameters.
    solution: Mapping[str, str] | Callable[..., Outputs] = field(default_factory=lambda: {"u": "U"})
    definitions: dict[str, str] = field(default_factory=dict)
    states: dict[str, dict[str, Any]] = field(default_factory=dict)
    centre: str = "a"


def pulse_of(shape: str) -> Callable[[Array], Array]:
    formulas = Formulas({"domain": {"s": [0, 1]}}, {}, {}, ())
    return lambda s: formulas.at(SHAPES[shape][0], s, 0.0)


def _distances(x: float, y: Array, L: float) -> Array:
    return np.abs(np.r_[x - y + L * _IMAGES, x + y + L * _IMAGES])


def _kernel(x: float, y: Array, variance: Array | float, L: float) -> Array:
    """The heat kernel between insulated ends, where `variance` is 4 D t."""
    return np.exp(-(_distances(x, y, L) ** 2) / variance).sum(axis=0) / np.sqrt(math.pi * variance)


def _released(pulse, times, *, L, D, A, a, w, b, k, **_) -> Outputs:
    y, weights = graded_quadrature(0, L, [a])
    mass, decay = weights * A * L / w * pulse((y - a) / w), np.exp(-k * times)
    probe = np.array([mass @ _kernel(b, y, 4 * D * t, L) for t in times])
    return {"point": decay * probe, "total": decay * mass.sum() / L}


def _heated(pulse, times, *, L, T, D, A, a, w, b, **_) -> Outputs:
    y, weights = graded_quadrature(0, L, [a])
    # The kernel's integral over time has a kink at b, so one panel must end there.
    left, right = graded_quadrature(0, b, [a], 10), graded_quadrature(b, L, [a], 10)
    total = weights @ pulse((y - a) / w) * A / (w * T) * times
    y, weights = np.concatenate([left, right], axis=1)
    power, distance, probe = weights * A * L / (w * T) * pulse((y - a) / w), _distances(b, y, L), []
    for t in times:
        z = distance / math.sqrt(4 * D * t)
        probe.append(math.sqrt(t / D) * power @ (np.exp(-(z**2)) / math.sqrt(math.pi) - z * erfc(z)).sum(axis=0))
    return {"point": np.array(probe), "total": total}


def _heated_in_logarithms(pulse, times, **parameters) -> Outputs:
    linear = _heated(pulse, times, **parameters)
    return {"point": np.log1p(linear["point"]), "total": linear["total"]}


def _flashed(pulse, times, *, L, D, A, a, w, b, origin=0.0, size=0.0, **_) -> Outputs:
    """A pulse in time, let in at `origin` as a Gaussian of this `size`: by default, through the left end."""
    probe, total = [], []
    for t in times:
        moments, weights = graded_quadrature(0, t, [a, t], 10)
        heat = weights * A / w * pulse((moments - a) / w)
        probe.append(L * heat @ _kernel(b, np.full_like(moments, origin), size**2 + 4 * D * (t - moments), L))
        total.append(heat.sum())
    return {"point": np.array(probe), "total": np.array(total)}


def _spot(pulse, times, *, a2, w2, **parameters) -> Outputs:
    return _flashed(pulse, times, origin=a2, size=w2, **parameters)


def _u(equation: str, initial: str | float = 0, left: str = "u = U", right: str | None = "u = U") -> dict[str, Any]:
    return {"u": {"equation": equation, "initial": initial, "left": left} | ({"right": right} if right else {})}


_INSULATED = {"left": "u_x = 0", "right": "u_x = 0"}
_PROBES = {"point": "u(b)", "total": "integral(u) / L"}
_WITH_SLOPE = _PROBES | {"slope": "L * u_x(b)"}
_SPREADING = {"y": "x - a - v * t", "width": "sqrt(w^2 + 4 * D * t)"}
# The integral of 1 + A L / w * pulse from the left end: a coordinate in which the layer is of ordinary thickness.
_STRETCHED = {"layer": "1 + A * L / w * pulse", "R": "x + A * L * (front - front0)"}
_INTO_THE_STRETCHED = {"U": "erfc(R / sqrt(40 * D * t + 1e-30 * L^2))"}
_MODE = "exp(-D * (pi / L)^2 * t) * cos(pi * x / L)"

# fmt: off
TEMPLATES = (
    Template("release", "initial value", "x", ("sech", "lorentzian", "gated-abs"),
             _u("u_t = D * u_xx - k * u", "A * L / w * pulse", **_INSULATED), _PROBES, _released),
    Template("plume", "initial value", "x", ("gaussian",),
             _u("u_t = D * u_xx - v * u_x", "A * L / w * exp(-s^2)"), _WITH_SLOPE,
             definitions=_SPREADING | {"U": "A * L / width * exp(-(y / width)^2)"}),
    Template("ripple", "initial value", "x", ("packet",),
             _u("u_t = D * u_xx - v * u_x", "A * L / w * exp(-s^2) * cos(3 * s)"), _WITH_SLOPE,
             definitions=_SPREADING | {
                 "U": "A * L / width * exp(-(y^2 + 9 * D * t) / width^2) * cos(3 * y * w / width^2)"}),
    Template("burgers-hump", "initial value", "x", ("gaussian",),
             _u("u_t + dx(u^2 / 2) = D * u_xx", "2 * D * A / w * pulse / (1 + A * (1 - front))"), _PROBES,
             definitions={"width": _SPREADING["width"], "z": "(x - a) / width",
                          "U": "2 * D * A / (sqrt(pi) * width) * exp(-z^2) / (1 + A * erfc(z) / 2)"}),
    Template("burgers-front", "initial value", "x", ("tanh",),
             _u("u_t + dx(u^2 / 2) = A * v * w / 2 * u_xx", "v * (1 - A * tanh(s))"), {"total": "integral(u) / L"},
             definitions={"U": "v * (1 - A * tanh((x - a - v * t) / w))"}, centre="a + v * t"),
    Template("heater", "source", "x", ("gaussian", "sech", "gated-abs"),
             _u("u_t = D * u_xx + A * L / (w * T) * pulse", **_INSULATED), _PROBES, _heated),
    Template("nonlinear-heater", "source", "x", ("lorentzian",),
             _u("dt(exp(u)) = dx(D * exp(u) * u_x) + A * L / (w * T) * pulse", **_INSULATED),
             {"point": "u(b)", "total": "integral(exp(u) - 1) / L"}, _heated_in_logarithms),
    Template("reacting-kink", "source", "x", ("tanh", "packet"),
             _u("u_t = D * u_xx - k * u^2 + k * U^2 + A * (w * ramp - D * t / w * pulse) / (L * T)", 1),
             _PROBES | {"slope": "L * u_x(a)"}, definitions={"U": "1 + A * t / T * w / L * ramp"}),
    Template("moving-heater", "source", "x", ("gaussian",),
             _u("u_t = D * u_xx + A * (w * ramp - v * t * front - D * t / w * pulse) / (L * T)"), _PROBES,
             definitions={"s": "(x - a - v * t) / w", "U": "A * t / T * w / L * ramp"}, centre="a + v * t"),
    Template("plug-flow-feed", "source", "x", ("sech",),
             _u("u_t + L / T * u_x = A * (front - front0 + L * t / (T * w) * pulse) / T", 0, "u = 0", None),
             {"point": "u(L)", "total": "integral(u) / L"}, {"u": "A * t / T * (front - front0)"}),
    Template("barrier", "coefficient", "x", ("gaussian", "lorentzian"),
             _u("layer * u_t = dx(10 * D / layer * u_x)", 0, "u = 1"), _PROBES | {"slope": "L * u_x(0)"},
             definitions=_STRETCHED | _INTO_THE_STRETCHED),
    Template("interface", "coefficient", "x", ("tanh",),
             _u("layer * u_t = dx(10 * D / layer * u_x)", 0, "u = 1"), _PROBES,
             definitions={"layer": "1 + 2 * A * front", "R": "x + 2 * A * w * (ramp - ramp0)"} | _INTO_THE_STRETCHED),
    Template("thin-sink", "coefficient", "x", ("gated-abs",),
             _u("u_t = D * u_xx - (k + 3 * A * D / (L * w) * pulse / profile) * u", "profile"), _WITH_SLOPE,
             definitions={"profile": "1 + 3 * A * w / L * ramp", "U": "exp(-k * t) * profile"}),
    Template("slow-zone", "coefficient", "x", ("sech",),
             _u("layer * u_t + 4 * L / T * u_x = 0", 0, "u = (t / T)^3", None),
             {"point": "u(L)", "total": "integral(u) / L"}, {"u": "max(t / T - R / (4 * L), 0)^3"}, _STRETCHED),
    Template("quench", "coefficient", "t", ("gaussian",),
             _u("u_t = D * u_xx - A / w * pulse * u", "2 + cos(pi * x / L)", **_INSULATED), _WITH_SLOPE,
             {"u": f"exp(-A * (front - front0)) * (2 + {_MODE})"}),
    Template("stirring", "coefficient", "t", ("lorentzian",),
             _u("u_t = (D + 0.1 * A * L^2 / w * pulse) * u_xx", "sin(pi * x / L)", "u = 0", "u = 0"), _WITH_SLOPE,
             {"u": "exp(-pi^2 * (D * t / L^2 + 0.1 * A * (front - front0))) * sin(pi * x / L)"}),
    Template("dose", "input", "t", ("gated", "packet"),
             _u("dt(u^3) = dx(3 * D * u^2 * u_x) + A / w * pulse", "(2 + cos(pi * x / L))^(1 / 3)", **_INSULATED),
             _WITH_SLOPE, {"u": f"(2 + {_MODE} + A * (front - front0))^(1 / 3)"}),
    Template("flash", "input", "t", ("gaussian", "sech", "gated-abs"),
             _u("u_t = D * u_xx", 0, "-D * u_x = A * L / w * pulse", "u_x = 0"), _PROBES, _flashed),
    Template("spot", "source", "t", ("gaussian",),
             _u("u_t = D * u_xx + A * L / (w * w2) * pulse * exp(-((x - a2) / w2)^2) / sqrt(pi)", **_INSULATED),
             _PROBES, _spot),
    Template("switch", "input", "t", ("tanh",),
             _u("u_t = D * u_xx - k * u^2 + k * U^2 + A * (pulse / w + D / L^2 * (front - front0)) * cos(x / L)", 1),
             _WITH_SLOPE, definitions={"U": "1 + A * (front - front0) * cos(x / L)"}),
    Template("dosed-tank", "input", "t", ("lorentzian",),
             _u("u_t = D * u_xx + A / w * pulse", "1 + (x / L)^2", "u = m", "u_x = 2 / L"),
             _PROBES | {"tank": "m"},
             {"m": "1 + A * (front - front0) + 2 * D * t / L^2", "u": "m + (x / L)^2"},
             states={"m": {"equation": "m_t = D / L * u_x(L) + A / w * pulse", "initial": 1}}),
)
# fmt: on
