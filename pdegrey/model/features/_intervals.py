"""Interval arithmetic: bounds that an expression cannot leave while its arguments stay within theirs.

The bounds may be too wide, but not too narrow, so a peak cannot hide between samples. mpmath's intervals take one
number at a time, and a scan needs thousands.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from pdegrey.model.symbolic import Expr

Interval = tuple[Any, Any]
_ANYTHING = -np.inf, np.inf


def bounds(expression: Expr, known: Mapping[Expr, Interval]) -> Interval:
    """`known` holds an interval for each symbol. Call it under `np.errstate`."""
    found = dict(known)

    def of(node: Expr) -> Interval:
        if node not in found:
            low, high = _combined(node, [of(argument) for argument in node.args])
            # NaN, as from inf - inf, bounds nothing.
            found[node] = np.fmax(low, -np.inf), np.fmin(high, np.inf)
        return found[node]

    return of(expression)


def _combined(node: Expr, parts: list[Interval]) -> Interval:
    if node.is_Number:
        return float(node), float(node)
    if node.is_Add:
        return sum(low for low, _ in parts), sum(high for _, high in parts)
    if node.is_Mul:
        return reduce(_product, parts)
    if node.is_Pow:
        return _whole_power(parts[0], int(node.exp))
    if hasattr(node.func, "table"):
        return node.func.table.bounds(parts[0][0], parts[1][0], *parts[2])  # type: ignore[no-any-return]
    rule = _RULES.get(node.func.__name__)
    return rule(*parts) if rule else _ANYTHING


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


_RULES: dict[str, Callable[..., Interval]] = {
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
    **dict.fromkeys(("power", "strict_power", "floored_power"), _power),
}
