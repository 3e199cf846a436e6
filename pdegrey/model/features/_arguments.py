"""What the functions of `[functions]` are called with, so that a run can be held against their ranges."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pdegrey.model import symbolic as sym
from pdegrey.model._program import EQUATION, INITIAL, LUMPED_INITIAL, PARTS, PLACE

Evaluator = Callable[..., list[Any]]


@dataclass(frozen=True)
class Argument:
    function: str
    span: tuple[float, float]
    # The part of the kernel that the call stands in, which tells where and when it is made.
    part: int
    # Whether it holds a field where it stands.
    is_local: bool
    # The number of the coordinate that the call is made on.
    coordinate: int
    # `evaluate(x, u, u_x, uniform)`, the u's indexed by field and `uniform` by its layout first, all broadcasting.
    evaluate: Evaluator


class Arguments:
    def __init__(self, equations: sym.Equations) -> None:
        scope = equations.scope
        found = {
            (
                name,
                INITIAL if part == LUMPED_INITIAL else part,
                call.args[2],
                _coordinate(equations, part, k),
            ): function.span
            for name, function in scope.functions.items()
            for part in range(PARTS)
            for k, row in enumerate(equations.parts[part])
            for call in sym.calls(row, function.function)
        }
        self.calls = [
            Argument(name, span, part, sym.holds(argument, scope.local), coordinate, _evaluator(equations, [argument]))
            for (name, part, argument, coordinate), span in found.items()
        ]
        self.integrands = _evaluator(equations, equations.parts[EQUATION][len(equations.fields) :])
        self.places = _evaluator(equations, equations.parts[PLACE])


def _coordinate(equations: sym.Equations, part: int, k: int) -> int:
    fields, row = equations.fields, equations.parts[part][k]
    owners = [fields[k]] if part == INITIAL else [f for f in fields if sym.holds(row, {f.value, f.slope})]
    return owners[0].span if owners else 0


def _evaluator(equations: sym.Equations, rows: list[sym.Expr]) -> Evaluator:
    fields = equations.fields
    reads = {sym.X: "x", sym.X_INSIDE: "x"} | sym.indexed("uniform", equations.uniform)
    reads |= sym.indexed("u", (field.value for field in fields)) | sym.indexed("u_x", (field.slope for field in fields))
    return sym.numpy_function(rows, "x, u, u_x, uniform", reads)
