"""What the functions of `[functions]` are called with, so that a run can be held against their ranges."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pdegrey.model._program import EQUATION, INITIAL, LUMPED_INITIAL, PARTS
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
    # `evaluate(x, u, u_x, uniform)`, the u's indexed by field and `uniform` by its layout first, all broadcasting.
    evaluate: Evaluator


class Arguments:
    def __init__(self, equations: Equations) -> None:
        self._equations, scope = equations, equations.scope
        found = {
            (name, INITIAL if part == LUMPED_INITIAL else part, call.args[2]): function.span
            for name, function in scope.functions.items()
            for part in range(PARTS)
            for row in equations.parts[part]
            for call in calls(row, function.function)
        }
        self.calls = [
            Argument(name, span, part, holds(argument, scope.local), self._evaluator([argument]))
            for (name, part, argument), span in found.items()
        ]
        self.integrands = self._evaluator(equations.parts[EQUATION][len(equations.fields) :])

    def _evaluator(self, rows: list[Expr]) -> Evaluator:
        fields = self._equations.fields
        reads = {X: "x", X_INSIDE: "x"} | indexed("uniform", self._equations.uniform)
        reads |= indexed("u", (field.value for field in fields)) | indexed("u_x", (field.slope for field in fields))
        return numpy_function(rows, "x, u, u_x, uniform", reads)
