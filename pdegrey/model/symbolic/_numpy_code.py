"""Generated NumPy source, and the functions that it may call. It can be stored, and runs without SymPy."""

from functools import partial
from typing import Any

import numpy as np

from pdegrey.model.symbolic._tables import Table

# Below this base, the slope of a root stops growing.
POWER_FLOOR = 1e-20


class NumpyCode:
    """`source` defines `evaluate`, which gives a list. Call it under `np.errstate`."""

    def __init__(self, source: str, tables: tuple[Table, ...]) -> None:
        self._source, self._tables = source, tables
        self._evaluate: Any = None

    def __call__(self, *arguments: Any) -> list[Any]:
        if self._evaluate is None:
            namespace = _NAMES | {table.name: table for table in self._tables}
            exec(self._source, namespace)
            self._evaluate = namespace["evaluate"]
        rows: list[Any] = self._evaluate(*arguments)
        return rows

    def __reduce__(self) -> tuple[Any, ...]:
        return NumpyCode, (self._source, self._tables)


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
