"""The parts of a model's expressions that can be known without solving it: initial values, sources, coefficients."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
import sympy

from pdegrey._types import Array
from pdegrey.model.features._intervals import Interval, bounds
from pdegrey.model.features._scan import DEGREE, Scan, scan
from pdegrey.model.symbolic import (
    ONE,
    X_INSIDE,
    Equations,
    Expr,
    T,
    X,
    holds,
    indexed,
    is_affine,
    numpy_function,
    symbols_in,
)

_GATE = sympy.Function("gate")


class Signal:
    """`window * body` as a function of `variable`, which is t or x. `window` only switches the body on and off."""

    def __init__(self, window: Expr, body: Expr, variable: Expr, uniform: list[Expr]) -> None:
        self._expression, self._variable = window * body, variable
        symbols = symbols_in(self._expression) - {variable}
        self._symbols = [symbol for symbol in uniform if symbol in symbols]
        # Which of the kernel's uniform arguments it reads.
        self.reads = [uniform.index(symbol) for symbol in self._symbols]
        self._envelope = X in symbols
        reads = {variable: "at", **indexed("given", self._symbols)}
        self._evaluate = None if self._envelope else numpy_function([window, body], "at, given", reads)
        self._scan = lru_cache(maxsize=128)(self._scan_anew)

    def value(self, at: Array, uniform: Array) -> Array:
        return self._value(at, uniform[self.reads])

    def scan(self, uniform: Array, breaks: Array, domain: Interval = (0.0, 0.0)) -> Scan:
        """A signal in time that varies along the `domain` too is scanned by its largest size there."""
        return self._scan(uniform[self.reads].tobytes(), breaks.tobytes(), domain if self._envelope else None)

    def _value(self, at: Array, given: Array) -> Array:
        assert self._evaluate is not None
        with np.errstate(all="ignore"):
            window, body = self._evaluate(at, given)
            return np.broadcast_to(np.where(window == 0, 0.0, window * body), at.shape)

    def _scan_anew(self, given_bytes: bytes, breaks: bytes, domain: Interval | None) -> Scan:
        given = np.frombuffer(given_bytes)
        known: dict[Expr, Interval] = {s: (value, value) for s, value in zip(self._symbols, given, strict=True)}

        def within(low: Array, high: Array) -> Interval:
            return bounds(self._expression, known | {X: domain or (low, high), self._variable: (low, high)})

        def largest(low: Array, high: Array) -> Array:
            return np.broadcast_to(np.maximum(*map(np.abs, within(low, high))), low.shape)

        with np.errstate(all="ignore"):
            if domain is None:
                return scan(lambda at: self._value(at, given), within, np.frombuffer(breaks))
            return scan(lambda at: largest(at, at), lambda a, b: (largest(a, a), largest(a, b)), np.frombuffer(breaks))


def find_signals(equations: Equations, rows: Iterable[Expr], variable: Expr) -> list[Signal]:
    """The signals in `rows` that could hold a narrow feature."""
    if variable is T:
        unknown = {*equations.uniform, *equations.local, *equations.lumped_rates} - {T, X, *equations.scope.constants}
    else:
        unknown = {*equations.local, *equations.impulses.values()} - {X}
    in_place = {X_INSIDE: X} | {symbol: _GATE(argument) for argument, symbol in equations.switches.items()}
    finder = _Finder(variable, frozenset(unknown), equations.scope.constants)
    parts = (part for row in rows if holds(row, {variable}) for part in finder.parts(row.xreplace(in_place), ONE))
    return [Signal(window, body, variable, equations.uniform) for window, body in dict.fromkeys(parts)]


class _Finder:
    def __init__(self, variable: Expr, unknown: frozenset[Expr], constants: frozenset[Expr]) -> None:
        self._variable, self._unknown, self._plain = variable, unknown, constants | {variable}

    def parts(self, node: Expr, window: Expr) -> Iterator[tuple[Expr, Expr]]:
        """Each term on its own, so that a weak one is not lost beside a strong one."""
        if not holds(node, {self._variable}) or self._is_tame(node):
            return
        if node.is_Mul:
            yield from self._of_product(node, window)
        elif node.is_Add or holds(node, self._unknown):
            for argument in node.args:
                yield from self.parts(argument, window)
            # Two fronts may be all that a narrow pulse is written as.
            terms = [a for a in node.args if node.is_Add and symbols_in(a) <= self._plain and not self._is_tame(a)]
            if len(terms) > 1 and self._variable is X:
                yield window, sympy.Add(*terms)
        else:
            yield window, node

    def _of_product(self, node: Expr, window: Expr) -> Iterator[tuple[Expr, Expr]]:
        factors = [factor for factor in node.args if holds(factor, {self._variable})]
        gates = [factor for factor in factors if self._degree(factor) == 0]
        known = [f for f in factors if f not in gates and not holds(f, self._unknown) and not self._is_wave(f)]
        window = sympy.Mul(window, *gates)
        if len(known) > 1:
            yield window, sympy.Mul(*known)
        for factor in factors:
            if len(known) == 1 or factor not in known:
                yield from self.parts(factor, window)

    def _is_tame(self, node: Expr) -> bool:
        """Whether any grid follows it: a polynomial between jumps that are known."""
        return self._degree(node) <= DEGREE or self._is_wave(node)

    def _is_wave(self, node: Expr) -> bool:
        """A plain wave in time is never flat, so the integrator's error control cannot overlook it."""
        return self._variable is T and node.func.__name__ in ("sin", "cos") and is_affine(node.args[0], {T})

    def _degree(self, node: Expr) -> float:
        """As a polynomial in the variable between its known jumps. Infinite for anything else."""
        if not holds(node, {self._variable}):
            return np.inf if holds(node, self._unknown) else 0
        if node.func == _GATE:
            return 0 if symbols_in(node) <= self._plain else np.inf
        if node.is_Symbol:
            return 1
        if node.is_Pow:
            degree = self._degree(node.base)
            return degree * int(node.exp) if node.exp > 0 or degree == 0 else np.inf
        degrees = [self._degree(argument) for argument in node.args]
        return max(degrees) if node.is_Add else sum(degrees) if node.is_Mul else np.inf if any(degrees) else 0
