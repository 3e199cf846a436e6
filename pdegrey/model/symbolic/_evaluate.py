"""Expressions as plain NumPy functions, for the work that is not worth compiling."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from pdegrey.model.symbolic._algebra import POWER_FLOOR, Expr, steps_in_place
from pdegrey.model.symbolic._functions import tables_in
from pdegrey.model.symbolic._source import Block


def numpy_function(rows: Sequence[Expr], arguments: str, reads: Mapping[Expr, str]) -> Callable[..., list[Any]]:
    """A function of `arguments` that gives the list of `rows`. Call it under `np.errstate`."""
    block = Block([steps_in_place(row) for row in rows], reads)
    lines = [f"def evaluate({arguments}):", *block.before, f"return [{', '.join(block.results)}]"]
    namespace = _NAMES | {table.name: table for table in tables_in(rows)}
    exec("\n    ".join(lines), namespace)
    return namespace["evaluate"]


def indexed(name: str, symbols: Iterable[Expr]) -> dict[Expr, str]:
    return {symbol: f"{name}[{index}]" for index, symbol in enumerate(symbols)}


def _special(name: str, value: Any) -> Any:
    from scipy import special

    return getattr(special, name)(value)


def _power(base: Any, exponent: Any) -> Any:
    return np.where((base < 0) & (exponent != np.floor(exponent)), 0.0, np.power(base, exponent))[()]


def _floored_power(base: Any, exponent: Any) -> Any:
    floored = np.where((base > 0) & (exponent < 0), np.maximum(base, POWER_FLOOR), base)
    return np.where((base == 0) & (exponent < 0), 0.0, _power(floored, exponent))[()]


def _share(a: Any, b: Any) -> Any:
    return np.where(a * b > 0, np.divide(b, a + b), 0.0)[()]


_NAMES: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "fabs")},
    "atan": np.arctan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "erf": partial(_special, "erf"),
    "erfc": partial(_special, "erfc"),
    "fmin": np.minimum,
    "fmax": np.maximum,
    "gate": lambda value: np.heaviside(value, 1.0),
    "gated": lambda step, value: np.where(step == 0, 0.0, step * value)[()],
    "harmonic": lambda a, b: a * _share(a, b),
    "harmonic_slope": lambda a, b: _share(a, b) ** 2,
    "strict_power": np.power,
    "power": _power,
    "floored_power": _floored_power,
    "safe_log": lambda value: np.log(np.where(value > 0, value, 1.0)),
    "inf": np.inf,
}
