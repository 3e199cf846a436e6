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
from pdegrey.model.symbolic import POWER_FLOOR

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


_NAMES = {
    **{
        name: getattr(math, name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "fabs")
    },
    **{name: getattr(math, name) for name in ("erfc", "atan", "asin", "acos")},
    **{function.__name__: function for function in (gate, fmin, fmax, power, floored_power, safe_log)},
    **{function.__name__: function for function in (rounded_power, rounded_slope, rounded_log, gated)},
    "strict_power": math.pow,
    "inf": math.inf,
    "__name__": __name__,
}


@functools.cache
def compile_kernel(body: str) -> Any:
    """The C callback with this body. Only machine code is cached: the source is always the one just generated."""
    sources = b"".join(Path(file).read_bytes() for file in (__file__, lowered.__code__.co_filename))
    digest = hashlib.sha256(sources + f"{POWER_FLOOR}{body}".encode()).hexdigest()
    # The linker knows a function by its name, so two kernels in one process must not share one.
    name = f"kernel_{digest[:32]}"
    namespace: dict[str, Any] = dict(_NAMES)
    arguments = "which, local, uniform, out, stride, count"
    namespace["run"] = lowered(body, arguments.split(", "), namespace)
    exec(f"def {name}({arguments}):\n    run(({arguments}))", namespace)
    options = {"error_model": "numpy"}
    return cached_callback(
        namespace[name], SIGNATURE, "models", options, lambda: report("Compiling the model", compiling=True)
    )
