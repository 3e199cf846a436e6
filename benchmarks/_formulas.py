"""Reads a model's text with a closed-form solution put in for its variables. It shares no code with pdegrey.

That gives the outputs which the model should have, and shows whether the closed form really solves it.
"""

import ast
import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import mpmath
import numpy as np
from scipy import special

from pdegrey._types import Array

# Four nested central differences of this step still leave some 40 of these digits.
_DIGITS, _STEP = 160, mpmath.mpf(2) ** -100
_SAME_NAME = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign")
_IN_NUMPY = {name: getattr(np, name) for name in (*_SAME_NAME, "abs")} | {
    "atan": np.arctan,
    "erf": special.erf,
    "erfc": special.erfc,
    "step": lambda a: np.heaviside(a, 1.0),
    "min": lambda *a: reduce(np.minimum, a),
    "max": lambda *a: reduce(np.maximum, a),
}
_IN_MPMATH = {name: getattr(mpmath, name) for name in (*_SAME_NAME, "atan", "erf", "erfc")} | {
    "abs": abs,
    "step": lambda a: mpmath.mpf(a >= 0),
    "min": min,
    "max": max,
}
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Div: operator.truediv}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def graded_quadrature(low: float, high: float, places: Sequence[float] = (), panels: int = 40) -> tuple[Array, Array]:
    """Nodes and weights of Gauss panels that shrink towards each of `places`, down to 1e-8 of the interval."""
    offsets = (high - low) * np.geomspace(1e-8, 0.1, 42)
    near = [np.r_[place - offsets, place, place + offsets] for place in places]
    edges = np.unique(np.concatenate([np.linspace(low, high, panels + 1), *near]).clip(low, high))
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()


@cache
def _parsed(text: str) -> ast.expr:
    return ast.parse(f"({text.replace('^', '**')})", mode="eval").body


class Formulas:
    """The expressions of a model. Arrays are worked out by NumPy, and derivatives by differences in mpmath."""

    def __init__(
        self, keys: Mapping[str, Any], values: Mapping[str, float], solution: Mapping[str, str], places: Sequence[str]
    ) -> None:
        self._keys, self._places = keys, places
        self._names = {"pi": math.pi, **keys.get("parameters", {}), **values}
        self._names |= {**keys.get("definitions", {}), **keys.get("inputs", {}), **solution}
        self._coordinate, self._ends = next(iter(keys.get("domain", {"x": [0, 1]}).items()))

    def at(self, text: str | float, x: Any, t: Any) -> Any:
        with np.errstate(all="ignore"):
            return self._value(_parsed(str(text)), x, t)

    def outputs(self, times: Array) -> dict[str, Array]:
        return {name: self._output(text, times) for name, text in self._keys["outputs"].items()}

    def defects(self, points: Sequence[tuple[float, float]]) -> Iterator[tuple[str, float]]:
        """How far each equation, condition and initial value is from holding at these (x, t), for its terms' size."""
        with mpmath.workdps(_DIGITS):
            for name, entry in {**self._keys.get("fields", {}), **self._keys.get("states", {})}.items():
                for x, t in points:
                    spots = {"equation": (x, t), "initial": (x, _STEP**3)}
                    spots |= {"left": (self._end(0), t), "right": (self._end(1), t)}
                    for key in spots.keys() & entry.keys():
                        text = f"{name} = {entry[key]}" if key == "initial" else entry[key]
                        if math.isfinite(spots[key][0]):
                            yield f"{name}.{key}", self._defect(name, text, *map(mpmath.mpf, spots[key]), points)

    def _defect(self, name: str, equation: str, x: Any, t: Any, points: Sequence[tuple[float, float]]) -> float:
        sides = [_parsed(side) for side in equation.split("=")]
        size = max(abs(self._value(term, x, t)) for side in sides for term in _terms(side))
        # A condition such as `u = 0` has no size of its own, and takes that of its terms inside the domain.
        if "0" in (side.strip() for side in equation.split("=")) or t < _STEP:
            inside = [map(mpmath.mpf, point) for point in points]
            size += max(abs(self._value(_terms(sides[0])[0], *point)) for point in inside)
        return float(abs(self._value(sides[0], x, t) - self._value(sides[1], x, t)) / (size + 1e-25))

    def _output(self, text: str, times: Array) -> Array:
        if "integral" in text:
            return np.array([self.at(text, math.nan, t) for t in times], float)
        if f"_{self._coordinate}(" not in text:
            return self.at(text, math.nan, times) + np.zeros(len(times))
        with mpmath.workdps(_DIGITS):
            return np.array([self.at(text, math.nan, mpmath.mpf(t)) for t in times], float)

    def _end(self, side: int) -> float:
        return math.inf if self._ends[side] == "inf" else float(self.at(self._ends[side], 0.0, 0.0))

    def _value(self, node: ast.expr, x: Any, t: Any) -> Any:
        exact = isinstance(t, mpmath.mpf)
        match node:
            case ast.Constant(number):
                return mpmath.mpf(number) if exact else np.float64(number)
            case ast.Name("t"):
                return t
            case ast.Name(self._coordinate):
                return x
            case ast.Name(name) if name in self._names:
                return self._value(_parsed(str(self._names[name])), x, t)
            case ast.Name(name):
                stem, _, letters = name.rpartition("_")
                inner = _parsed(f"{stem}_{letters[1:]}" if letters[1:] else stem)
                return self._derivative(inner, letters[0], x, t)
            case ast.UnaryOp(ast.USub(), operand):
                return -self._value(operand, x, t)
            case ast.BinOp(left, ast.Mult(), right):
                a, b = self._value(left, x, t), self._value(right, x, t)
                # A closed gate is zero, whatever overflows behind it.
                return a * b if exact else np.where((a == 0) | (b == 0), 0.0, a * b)
            case ast.BinOp(left, ast.Pow(), right):
                a, b = self._value(left, x, t), self._value(right, x, t)
                return a**b if b == int(b) else (a * (a > 0)) ** b
            case ast.BinOp(left, sign, right):
                return _OPERATORS[type(sign)](self._value(left, x, t), self._value(right, x, t))
            case ast.Call(ast.Name(name), [inner]) if name in ("dt", "dx", f"d{self._coordinate}"):
                return self._derivative(inner, name[1], x, t)
            case ast.Call(ast.Name("integral"), [inner]):
                places = [float(self.at(place, x, float(t))) for place in self._places]
                nodes, weights = graded_quadrature(self._end(0), self._end(1), places)
                return np.sum(weights * self._value(inner, nodes, float(t)))
            case ast.Call(ast.Name(name), arguments) if name in _IN_NUMPY:
                return (_IN_MPMATH if exact else _IN_NUMPY)[name](*(self._value(a, x, t) for a in arguments))
            case ast.Call(field, [place]):
                return self._value(field, self._value(place, x, t), t)
        raise ValueError(f"Cannot read {ast.unparse(node)}.")

    def _derivative(self, node: ast.expr, letter: str, x: Any, t: Any) -> Any:
        dx, dt = (0, _STEP) if letter == "t" else (_STEP, 0)
        return (self._value(node, x + dx, t + dt) - self._value(node, x - dx, t - dt)) / (2 * _STEP)


def _terms(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        return _terms(node.left) + _terms(node.right)
    return [node]
