"""The outputs of a model that has no equations, with their derivatives by the parameters."""

from __future__ import annotations

import numpy as np

from pdegrey._types import Array
from pdegrey.model import symbolic as sym
from pdegrey.model._program import OUTPUT


class Formulas:
    def __init__(self, equations: sym.Equations) -> None:
        outputs = equations.parts[OUTPUT]
        slopes = [sym.partial(output, symbol) for symbol in equations.scope.parameters.values() for output in outputs]
        self._outputs = len(outputs)
        self._evaluate = sym.numpy_function([*outputs, *slopes], "uniform", sym.indexed("uniform", equations.uniform))

    def __call__(self, uniforms: Array) -> Array:
        """[1 + parameter, sample, output]: the values, then each derivative. `uniforms` has a row for each sample."""
        with np.errstate(all="ignore"):
            rows = [np.broadcast_to(row, len(uniforms)) for row in self._evaluate(uniforms.T)]
        return np.array(rows, float).reshape(-1, self._outputs, len(uniforms)).transpose(0, 2, 1)
