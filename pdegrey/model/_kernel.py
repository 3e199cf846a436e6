"""Compiling generated source, and the functions that it may call."""

import functools
import hashlib
import math
from pathlib import Path
from typing import Any

from numba import types
from numba.extending import register_jitable

from pdegrey._native import cached_callback, lowered
from pdegrey._progress import report
from pdegrey.model.symbolic import OWN, POWER_FLOOR, Table, hermite

_POINTER = types.CPointer(types.float64)
SIGNATURE = types.void(types.int64, _POINTER, _POINTER, _POINTER, types.int64, types.int64)

_helper = register_jitable(error_model="numpy")


@_helper
def gate(value: float) -> float:
    return 1.0 if value >= 0.0 else 0.0


# Unlike C's, these two pass a NaN on.
@_helper
def fmin(first: float, second: float) -> float:
    return first if first <= second or first != first else second


@_helper
def fmax(first: float, second: float) -> float:
    return first if first >= second or first != first else second


@_helper
def power(base: float, exponent: float) -> float:
    return 0.0 if base < 0.0 and exponent % 1.0 != 0.0 else base**exponent


@_helper
def floored_power(base: float, exponent: float) -> float:
    if (base < 0.0 and exponent % 1.0 != 0.0) or (base == 0.0 and exponent < 0.0):
        return 0.0
    return (POWER_FLOOR if 0.0 < base < POWER_FLOOR and exponent < 0.0 else base) ** exponent


@_helper
def rounded_power(base: float, exponent: float, width: float, odd: float) -> float:
    if not (0.0 < exponent < 1.0 and width > 0.0):
        return power(base, exponent)
    return 0.0 if base < 0.0 and not odd else base * (base * base + width * width) ** (0.5 * (exponent - 1.0))


@_helper
def rounded_slope(base: float, exponent: float, width: float, odd: float) -> float:
    if not (0.0 < exponent < 1.0 and width > 0.0):
        return exponent * floored_power(base, exponent - 1.0)
    square = base * base + width * width
    share = (exponent * base * base + width * width) / square
    return 0.0 if base < 0.0 and not odd else share * square ** (0.5 * (exponent - 1.0))


@_helper
def rounded_log(base: float, exponent: float, width: float) -> float:
    return 0.5 * math.log(base * base + width * width) if 0.0 < exponent < 1.0 and width > 0.0 else safe_log(base)


@_helper
def gated(step: float, value: float) -> float:
    return step * value if step != 0.0 else 0.0


@_helper
def safe_log(value: float) -> float:
    return math.log(value) if value > 0.0 else 0.0


@_helper
def harmonic(a: float, b: float) -> float:
    return a * b / (a + b) if a * b > 0.0 else 0.0


@_helper
def harmonic_slope(a: float, b: float) -> float:
    return (b / (a + b)) ** 2 if a * b > 0.0 else 0.0


_helper(hermite)


def _tabulated(table: Table) -> Any:
    knots, last = table.knots.ravel(), len(table.knots) - 1

    def function(basis: float, order: float, at: float) -> Any:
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
        if basis == OWN:
            ends = knots[k + 1], knots[k + 2], knots[k + 4], knots[k + 5]
        else:
            ends = 1.0 * (own == 0), 1.0 * (own == 1), 1.0 * (own == 2), 1.0 * (own == 3)
        return hermite(order, inside - knots[k], at - inside, knots[k + 3] - knots[k], *ends)

    # The linker knows a function by its name.
    function.__name__ = function.__qualname__ = table.name
    return _helper(function)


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
    "__name__": __name__,
}


@functools.cache
def compile_kernel(body: str, tables: tuple[Table, ...] = ()) -> Any:
    """The C callback with this body. Only machine code is cached: the source is always the one just generated."""
    files = __file__, lowered.__code__.co_filename, hermite.__code__.co_filename
    sources = b"".join(Path(file).read_bytes() for file in files)
    # A table's name, which is in the body, holds a digest of its numbers.
    digest = hashlib.sha256(sources + f"{POWER_FLOOR}{body}".encode()).hexdigest()
    # The linker knows a function by its name, so two kernels in one process must not share one.
    name = f"kernel_{digest[:32]}"
    namespace: dict[str, Any] = _NAMES | {table.name: _tabulated(table) for table in tables}
    arguments = "which, local, uniform, out, stride, count"
    namespace["run"] = lowered(body, arguments.split(", "), namespace)
    exec(f"def {name}({arguments}):\n    run(({arguments}))", namespace)
    options = {"error_model": "numpy"}
    return cached_callback(
        namespace[name], SIGNATURE, "models", options, lambda: report("Compiling the model", compiling=True)
    )
