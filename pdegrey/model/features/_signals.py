"""The parts of a model's expressions that can be known without solving it: initial values, sources, coefficients."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from pdegrey._types import Array
from pdegrey.model import symbolic as sym
from pdegrey.model.features._intervals import Bounds, Interval
from pdegrey.model.features._scan import DEGREE, Scan, scan

_SCANS_KEPT = 512


class Signal:
    """`window * body` as a function of `variable`, which is t or x. `window` only switches the body on and off."""

    def __init__(self, window: sym.Expr, body: sym.Expr, variable: sym.Expr, uniform: list[sym.Expr]) -> None:
        symbols = sym.symbols_in(window * body) - {variable}
        given = [symbol for symbol in uniform if symbol in symbols]
        # Which of the kernel's uniform arguments it reads.
        self.reads = [uniform.index(symbol) for symbol in given]
        self._envelope = sym.X in symbols
        reads = {variable: "at", **sym.indexed("given", given)}
        self._evaluate = None if self._envelope else sym.numpy_function([window, body], "at, given", reads)
        self._bounds = Bounds(window * body, [*given, variable, *[sym.X] * self._envelope])

    def value(self, at: Array, uniform: Array) -> Array:
        return self._value(at, uniform[self.reads])

    def scan(self, uniform: Array, breaks: Array, domain: Interval = (0.0, 0.0)) -> Scan:
        """A signal in time that varies along the `domain` too is scanned by its largest size there."""
        return _scanned(self, uniform[self.reads].tobytes(), breaks.tobytes(), domain if self._envelope else None)

    def _value(self, at: Array, given: Array) -> Array:
        assert self._evaluate is not None
        with np.errstate(all="ignore"):
            window, body = self._evaluate(at, given)
            return np.broadcast_to(np.where(window == 0, 0.0, window * body), at.shape)

    def _scan_anew(self, given_bytes: bytes, breaks: bytes, domain: Interval | None) -> Scan:
        given = np.frombuffer(given_bytes)

        def within(low: Array, high: Array) -> Interval:
            return self._bounds(*zip(given, given, strict=True), (low, high), *[domain] if domain else ())

        def largest(low: Array, high: Array) -> Array:
            return np.broadcast_to(np.maximum(*map(np.abs, within(low, high))), low.shape)

        with np.errstate(all="ignore"):
            if domain is None:
                return scan(lambda at: self._value(at, given), within, np.frombuffer(breaks))
            return scan(lambda at: largest(at, at), lambda a, b: (largest(a, a), largest(a, b)), np.frombuffer(breaks))


_scanned = lru_cache(maxsize=_SCANS_KEPT)(Signal._scan_anew)


def find_signals(equations: sym.Equations, rows: Iterable[sym.Expr], variable: sym.Expr) -> list[Signal]:
    """The signals in `rows` that could hold a narrow feature."""
    if variable is sym.T:
        known = {sym.T, sym.X, *equations.scope.constants}
        unknown = {*equations.uniform, *equations.local, *equations.lumped_rates} - known
    else:
        unknown = {*equations.local, *equations.impulses.values()} - {sym.X}
    in_place = {sym.X_INSIDE: sym.X} | {symbol: sym.gate(argument) for argument, symbol in equations.switches.items()}
    finder = _Finder(variable, frozenset(unknown), equations.scope.constants)
    parts = (
        part for row in rows if sym.holds(row, {variable}) for part in finder.parts(row.xreplace(in_place), sym.ONE)
    )
    return [Signal(window, body, variable, equations.uniform) for window, body in dict.fromkeys(parts)]


class _Finder:
    def __init__(self, variable: sym.Expr, unknown: frozenset[sym.Expr], constants: frozenset[sym.Expr]) -> None:
        self._variable, self._unknown, self._plain = variable, unknown, constants | {variable}

    def parts(self, node: sym.Expr, window: sym.Expr) -> Iterator[tuple[sym.Expr, sym.Expr]]:
        """Each term on its own, so that a weak one is not lost beside a strong one."""
        if not sym.holds(node, {self._variable}) or self._is_tame(node):
            return
        if node.is_Mul:
            yield from self._of_product(node, window)
        elif node.is_Add or sym.holds(node, self._unknown):
            for argument in node.args:
                yield from self.parts(argument, window)
            # Two fronts may be all that a narrow pulse is written as.
            terms = [a for a in node.args if node.is_Add and sym.symbols_in(a) <= self._plain and not self._is_tame(a)]
            if len(terms) > 1 and self._variable is sym.X:
                yield window, node.func(*terms)
        else:
            yield window, node

    def _of_product(self, node: sym.Expr, window: sym.Expr) -> Iterator[tuple[sym.Expr, sym.Expr]]:
        factors = [factor for factor in node.args if sym.holds(factor, {self._variable})]
        gates = [factor for factor in factors if self._degree(factor) == 0]
        known = [f for f in factors if f not in gates and not sym.holds(f, self._unknown) and not self._is_wave(f)]
        window = node.func(window, *gates)
        if len(known) > 1:
            yield window, node.func(*known)
        for factor in factors:
            if len(known) == 1 or factor not in known:
                yield from self.parts(factor, window)

    def _is_tame(self, node: sym.Expr) -> bool:
        """Whether any grid follows it: a polynomial between jumps that are known."""
        return self._degree(node) <= DEGREE or self._is_wave(node)

    def _is_wave(self, node: sym.Expr) -> bool:
        """A plain wave in time is never flat, so the integrator's error control cannot overlook it."""
        return self._variable is sym.T and node.func.__name__ in ("sin", "cos") and sym.is_affine(node.args[0], {sym.T})

    def _degree(self, node: sym.Expr) -> float:
        """As a polynomial in the variable between its known jumps. Infinite for anything else."""
        if not sym.holds(node, {self._variable}):
            return np.inf if sym.holds(node, self._unknown) else 0
        if node.func == sym.gate:
            return 0 if sym.symbols_in(node) <= self._plain else np.inf
        if node.is_Symbol:
            return 1
        if node.is_Pow:
            degree = self._degree(node.base)
            return degree * int(node.exp) if node.exp > 0 or degree == 0 else np.inf
        degrees = [self._degree(argument) for argument in node.args]
        return max(degrees) if node.is_Add else sum(degrees) if node.is_Mul else np.inf if any(degrees) else 0
