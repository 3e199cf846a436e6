"""Compiling generated source, and the functions that it may call."""

import functools
import math
from pathlib import Path
from typing import Any

from pdegrey._native import Generated, Vector, compiled, digest_of, independent, inlined
from pdegrey.model._elementary import exp, log, signed_power
from pdegrey.model.symbolic import OWN, POWER_FLOOR, Table, hermite

_SIGNATURE = "def kernel(which: int, local: Vector, uniform: Vector, out: Vector, stride: int, count: int) -> None:"
_LOG_OF_FLOOR = math.log(POWER_FLOOR)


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
def vector_strict_power(base: float, exponent: float) -> float:
    return signed_power(base, exponent, exponent * log(abs(base)), math.nan)


@inlined
def vector_power(base: float, exponent: float) -> float:
    return signed_power(base, exponent, exponent * log(abs(base)), 0.0)


@inlined
def floored_power(base: float, exponent: float) -> float:
    logarithm = log(abs(base))
    floored = max(logarithm, _LOG_OF_FLOOR) if (base > 0.0) & (exponent < 0.0) else logarithm
    return signed_power(base, exponent, -math.inf if base == 0.0 else exponent * floored, 0.0)


@inlined
def log_of_size(value: float) -> float:
    return log(abs(value))


@inlined
def _is_rounded(exponent: float, width: float) -> bool:
    return (exponent > 0.0) & (exponent < 1.0) & (width > 0.0)


@inlined
def root_factor(base: float, exponent: float, width: float, of_base: float, of_square: float) -> float:
    """The rounded root over its base, or where it is not rounded the power. Which it is may depend on a parameter."""
    rounded = _is_rounded(exponent, width)
    logarithm = 0.5 * (exponent - 1.0) * of_square if rounded else exponent * of_base
    return signed_power(1.0 if rounded else base, exponent, logarithm, 0.0)


@inlined
def rounded_power(base: float, exponent: float, width: float, odd: float, factor: float) -> float:
    return (0.0 if (base < 0.0) & (odd == 0.0) else base * factor) if _is_rounded(exponent, width) else factor


@inlined
def rounded_slope(base: float, exponent: float, width: float, odd: float, factor: float) -> float:
    rounded, at_floor = _is_rounded(exponent, width), exponent * POWER_FLOOR ** (exponent - 1.0)
    above = exponent * base * base + width * width if rounded else exponent
    slope = factor * above / (base * base + width * width if rounded else base)
    plain = float(exponent == 1.0) if base == 0.0 else slope
    plain = at_floor if (base > 0.0) & (base < POWER_FLOOR) & (exponent < 1.0) else plain
    return (0.0 if (base < 0.0) & (odd == 0.0) else slope) if rounded else plain


@inlined
def rounded_log(base: float, exponent: float, width: float, of_base: float, of_square: float) -> float:
    return 0.5 * of_square if _is_rounded(exponent, width) else of_base if base > 0.0 else 0.0


@inlined
def gated(step: float, value: float) -> float:
    return step * value if step != 0.0 else 0.0


@inlined
def safe_log(value: float) -> float:
    logarithm = log(abs(value))
    return logarithm if value > 0.0 else 0.0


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


_OWN = (gate, gated, fmin, fmax, harmonic, harmonic_slope, safe_log, log_of_size, root_factor, independent)
_POWERS = (power, vector_power, vector_strict_power, floored_power, rounded_power, rounded_slope, rounded_log)
_FROM_C = ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "erfc", "atan", "asin", "acos", "fabs")
_NAMES: dict[str, Any] = {function.__name__: function for function in (*_OWN, *_POWERS)}
_NAMES |= {name: getattr(math, name) for name in _FROM_C}
_NAMES |= {"strict_power": math.pow, "vector_exp": exp, "vector_log": log, "inf": math.inf, "Vector": Vector}


class Kernel:
    """It is stored as its source, whose machine code has an entry of its own for each processor."""

    def __init__(self, body: str, tables: tuple[Table, ...]) -> None:
        self._body, self._tables = body, tables

    @functools.cached_property
    def address(self) -> int:
        # A table's name, which is in the body, holds a digest of its numbers.
        sources = (
            Path(file).read_bytes() for file in (__file__, exp.__code__.co_filename, hermite.__code__.co_filename)
        )
        digest = digest_of(str(POWER_FLOOR), *sources)
        return Generated(f"{_SIGNATURE}\n{self._body}", "kernel", self._namespace, digest).address

    def _namespace(self) -> dict[str, Any]:
        return _NAMES | {t.name: functools.partial(_tabulated, t.knots, len(t.knots) - 1) for t in self._tables}

    def __reduce__(self) -> tuple[Any, ...]:
        return compile_kernel, (self._body, self._tables)


@functools.cache
def compile_kernel(body: str, tables: tuple[Table, ...]) -> Kernel:
    return Kernel(body, tables)
