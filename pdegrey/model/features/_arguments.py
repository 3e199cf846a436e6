"""What the functions of `[functions]` are called with, so that a run can be held against their ranges."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pdegrey.model._program import EQUATION, INITIAL, LUMPED_INITIAL, PARTS, PLACE
from pdegrey.model.symbolic import X_INSIDE, Equations, Expr, X, calls, holds, indexed, numpy_function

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
    def __init__(self, equations: Equations) -> None:
        self._equations, scope = equations, equations.scope
        found = {
            (name, INITIAL if part == LUMPED_INITIAL else part, call.args[2], self._coordinate(part, k)): function.span
            for name, function in scope.functions.items()
            for part in range(PARTS)
            for k, row in enumerate(equations.parts[part])
            for call in calls(row, function.function)
        }
        self.calls = [
            Argument(name, span, part, holds(argument, scope.local), coordinate, self._evaluator([argument]))
            for (name, part, argument, coordinate), span in found.items()
        ]
        self.integrands = self._evaluator(equations.parts[EQUATION][len(equations.fields) :])
        self.places = self._evaluator(equations.parts[PLACE])

    def _coordinate(self, part: int, k: int) -> int:
        fields, row = self._equations.fields, self._equations.parts[part][k]
        owners = [fields[k]] if part == INITIAL else [f for f in fields if holds(row, {f.value, f.slope})]
        return owners[0].span if owners else 0

    def _evaluator(self, rows: list[Expr]) -> Evaluator:
        fields = self._equations.fields
        reads = {X: "x", X_INSIDE: "x"} | indexed("uniform", self._equations.uniform)
        reads |= indexed("u", (field.value for field in fields)) | indexed("u_x", (field.slope for field in fields))
        return numpy_function(rows, "x, u, u_x, uniform", reads)
