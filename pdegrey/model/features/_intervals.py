"""Interval arithmetic: bounds that an expression cannot leave while its arguments stay within theirs.

The bounds may be too wide, but not too narrow, so a peak cannot hide between samples. mpmath's intervals take one
number at a time, and a scan needs thousands.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

Interval = tuple[Any, Any]
_ANYTHING = -np.inf, np.inf


class Bounds:
    """Those of an expression in `symbols`. It keeps the operations in their order, and nothing of SymPy."""

    def __init__(self, expression: Any, symbols: Sequence[Any]) -> None:
        numbers = {symbol: k for k, symbol in enumerate(symbols)}
        # A rule, or the name of one, and the numbers of its arguments: the symbols come first, then the steps.
        self._steps: list[tuple[Any, list[int]]] = []

        def number(node: Any) -> int:
            if node not in numbers:
                self._steps.append((_rule_for(node), [number(argument) for argument in node.args]))
                numbers[node] = len(symbols) + len(self._steps) - 1
            return numbers[node]

        self._result = number(expression)

    def __call__(self, *given: Interval) -> Interval:
        """From an interval for each symbol. Call it under `np.errstate`."""
        found = list(given)
        for rule, arguments in self._steps:
            rule = _RULES.get(rule, _unknown) if isinstance(rule, str) else rule
            low, high = rule(*(found[k] for k in arguments))
            # NaN, as from inf - inf, bounds nothing.
            found.append((np.fmax(low, -np.inf), np.fmin(high, np.inf)))
        return found[self._result]


def _rule_for(node: Any) -> Any:
    if node.is_Number:
        return partial(_point, float(node))
    return partial(_tabulated, node.func.table) if hasattr(node.func, "table") else node.func.__name__


def _point(value: float) -> Interval:
    return value, value


def _tabulated(table: Any, basis: Interval, order: Interval, at: Interval) -> Interval:
    return table.bounds(basis[0], order[0], *at)  # type: ignore[no-any-return]


def _unknown(*_: Interval) -> Interval:
    return _ANYTHING


def _hull(corners: list[Any]) -> Interval:
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def _product(first: Interval, second: Interval) -> Interval:
    corners = [np.multiply(a, b) for a in first for b in second]
    # An infinite end is never reached, so zero times it is zero.
    return _hull([np.where(np.isnan(corner), 0.0, corner) for corner in corners])


def _magnitude(part: Interval) -> Interval:
    low, high = part
    return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)


def _whole_power(base: Interval, exponent: int) -> Interval:
    low, high = (np.power(end, abs(exponent)) for end in (base if exponent % 2 else _magnitude(base)))
    if exponent >= 0:
        return low, high
    below, above = (low < 0) & (high >= 0), (low <= 0) & (high > 0)
    return np.where(below, -np.inf, 1 / high), np.where(above, np.inf, 1 / low)


def _power(base: Interval, exponent: Interval) -> Interval:
    low, high = _hull([np.power(np.maximum(a, 0.0), b) for a in base for b in exponent])
    # A parameter that happens to be whole gives a negative base a power too.
    signed = (base[0] < 0) & (exponent[0] == np.floor(exponent[1]))
    least, most = _hull([np.power(a, exponent[0]) for a in _magnitude(base)])
    even = exponent[0] % 2 == 0
    return np.where(signed, np.where(even, least, -most), low), np.where(signed, most, high)


def _rising(
    function: Callable[[Any], Any], lowest: float = -np.inf, highest: float = np.inf
) -> Callable[..., Interval]:
    return lambda part: (function(np.clip(part[0], lowest, highest)), function(np.clip(part[1], lowest, highest)))


def _cosine(part: Interval) -> Interval:
    low, high = _hull([np.cos(end) for end in part])
    first, last = part[0] / (2 * np.pi), part[1] / (2 * np.pi)
    has_crest, has_trough = np.floor(last) >= first, np.floor(last - 0.5) >= first - 0.5
    return np.where(has_trough, -1.0, low), np.where(has_crest, 1.0, high)


def _tangent(part: Interval) -> Interval:
    has_pole = np.floor(part[1] / np.pi - 0.5) >= part[0] / np.pi - 0.5
    return np.where(has_pole, -np.inf, np.tan(part[0])), np.where(has_pole, np.inf, np.tan(part[1]))


def _special(name: str, part: Interval) -> Interval:
    from scipy import special

    return _hull([getattr(special, name)(end) for end in part])


def _harmonic(a: Any, b: Any) -> Any:
    return np.where(a * b > 0, np.divide(a * b, a + b), 0.0)


_RULES: dict[str, Any] = {
    "Add": lambda *parts: (sum(low for low, _ in parts), sum(high for _, high in parts)),
    "Mul": lambda *parts: reduce(_product, parts),
    "Pow": lambda base, exponent: _whole_power(base, int(exponent[0])),
    "exp": _rising(np.exp),
    "log": _rising(np.log, 0.0),
    "sinh": _rising(np.sinh),
    "tanh": _rising(np.tanh),
    "atan": _rising(np.arctan),
    "asin": _rising(np.arcsin, -1.0, 1.0),
    "gate": _rising(lambda value: np.heaviside(value, 1.0)),
    "acos": lambda part: _rising(np.arccos, -1.0, 1.0)(part)[::-1],
    "cosh": lambda part: _rising(np.cosh)(_magnitude(part)),
    "erf": lambda part: _special("erf", part),
    "erfc": lambda part: _special("erfc", part),
    "cos": _cosine,
    "sin": lambda part: _cosine((part[0] - np.pi / 2, part[1] - np.pi / 2)),
    "tan": _tangent,
    "harmonic": lambda a, b: (_harmonic(a[0], b[0]), _harmonic(a[1], b[1])),
    "fabs": _magnitude,
    "fmin": lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    "fmax": lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    "power": _power,
    "strict_power": _power,
    "floored_power": _power,
}
