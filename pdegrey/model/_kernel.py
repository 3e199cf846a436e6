"""Compiling generated source, and the functions that it may call."""

import functools
import math
from pathlib import Path
from typing import Any

from pdegrey._native import Generated, Vector, compiled, digest_of, independent, inlined
from pdegrey.model.symbolic import OWN, POWER_FLOOR, Table, hermite

_SIGNATURE = "def kernel(which: int, local: Vector, uniform: Vector, out: Vector, stride: int, count: int) -> None:"


@inlined
def gate(value: float) -> float:
    return 1.0 if value >= 0.0 else 0.0


# Unlike C's, these two pass a NaN on.
@inlined
def fmin(first: float, second: float) -> float:
    return first if first <= second or first != first else second


@inlined
def fmax(first: float, second: float) -> float:
    return first if first >= second or first != first else second


@inlined
def power(base: float, exponent: float) -> float:
    return 0.0 if base < 0.0 and exponent != int(exponent) else base**exponent


@inlined
def floored_power(base: float, exponent: float) -> float:
    if (base < 0.0 and exponent != int(exponent)) or (base == 0.0 and exponent < 0.0):
        return 0.0
    return (POWER_FLOOR if 0.0 < base < POWER_FLOOR and exponent < 0.0 else base) ** exponent


@inlined
def rounded_power(base: float, exponent: float, width: float, odd: float) -> float:
    if not (0.0 < exponent < 1.0 and width > 0.0):
        return power(base, exponent)
    return 0.0 if base < 0.0 and not odd else base * (base * base + width * width) ** (0.5 * (exponent - 1.0))


@inlined
def rounded_slope(base: float, exponent: float, width: float, odd: float) -> float:
    if not (0.0 < exponent < 1.0 and width > 0.0):
        return exponent * floored_power(base, exponent - 1.0)
    square = base * base + width * width
    share = (exponent * base * base + width * width) / square
    return 0.0 if base < 0.0 and not odd else share * square ** (0.5 * (exponent - 1.0))


@inlined
def rounded_log(base: float, exponent: float, width: float) -> float:
    return 0.5 * math.log(base * base + width * width) if 0.0 < exponent < 1.0 and width > 0.0 else safe_log(base)


@inlined
def gated(step: float, value: float) -> float:
    return step * value if step != 0.0 else 0.0


@inlined
def safe_log(value: float) -> float:
    return math.log(value) if value > 0.0 else 0.0


@inlined
def harmonic(a: float, b: float) -> float:
    return a * b / (a + b) if a * b > 0.0 else 0.0


@inlined
def harmonic_slope(a: float, b: float) -> float:
    return (b / (a + b)) ** 2 if a * b > 0.0 else 0.0


@compiled
def _tabulated(knots: Vector, last: int, basis: float, order: float, at: float) -> float:
    inside = fmin(fmax(at, knots[0]), knots[3 * last])
    point = int(basis) // 2
    low, high = (0, last) if basis == OWN else (max(point - 1, 0), min(point + 1, last))
    # A basis function is zero beyond its neighbours.
    if inside < knots[3 * low] or (high < last and inside >= knots[3 * high]):
        return 0.0
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if inside < knots[3 * middle] else (middle, high)
    k, own = 3 * low, basis - 2 * low
    along, beyond, size = inside - knots[k], at - inside, knots[k + 3] - knots[k]
    if basis == OWN:
        return float(hermite(order, along, beyond, size, knots[k + 1], knots[k + 2], knots[k + 4], knots[k + 5]))
    return float(hermite(order, along, beyond, size, own == 0, own == 1, own == 2, own == 3))


_NAMES = {
    **{
        name: getattr(math, name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "fabs")
    },
    **{name: getattr(math, name) for name in ("erfc", "atan", "asin", "acos")},
    **{function.__name__: function for function in (gate, fmin, fmax, power, floored_power, safe_log)},
    **{function.__name__: function for function in (rounded_power, rounded_slope, rounded_log, gated)},
    **{function.__name__: function for function in (harmonic, harmonic_slope)},
    "strict_power": math.pow,
    "inf": math.inf,
    "independent": independent,
    "Vector": Vector,
}


class Kernel:
    """It is stored as its source, whose machine code has an entry of its own for each processor."""

    def __init__(self, body: str, tables: tuple[Table, ...]) -> None:
        self._body, self._tables = body, tables

    @functools.cached_property
    def address(self) -> int:
        # A table's name, which is in the body, holds a digest of its numbers.
        sources = (Path(file).read_bytes() for file in (__file__, hermite.__code__.co_filename))
        digest = digest_of(str(POWER_FLOOR), *sources)
        return Generated(f"{_SIGNATURE}\n{self._body}", "kernel", self._namespace, digest).address

    def _namespace(self) -> dict[str, Any]:
        return _NAMES | {t.name: functools.partial(_tabulated, t.knots, len(t.knots) - 1) for t in self._tables}

    def __reduce__(self) -> tuple[Any, ...]:
        return compile_kernel, (self._body, self._tables)


@functools.cache
def compile_kernel(body: str, tables: tuple[Table, ...]) -> Kernel:
    return Kernel(body, tables)
