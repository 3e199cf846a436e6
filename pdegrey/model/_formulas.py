"""The outputs of a model that has no equations, with their derivatives by the parameters."""

import numpy as np

from pdegrey._types import Array
from pdegrey.model._program import OUTPUT
from pdegrey.model.symbolic import Equations, indexed, numpy_function, partial


class Formulas:
    def __init__(self, equations: Equations) -> None:
        outputs = equations.parts[OUTPUT]
        slopes = [partial(output, symbol) for symbol in equations.scope.parameters.values() for output in outputs]
        self._outputs = len(outputs)
        self._evaluate = numpy_function([*outputs, *slopes], "uniform", indexed("uniform", equations.uniform))

    def __call__(self, uniforms: Array) -> Array:
        """[1 + parameter, sample, output]: the values, then each derivative. `uniforms` has a row for each sample."""
        with np.errstate(all="ignore"):
            rows = [np.broadcast_to(row, len(uniforms)) for row in self._evaluate(uniforms.T)]
        return np.array(rows, float).reshape(-1, self._outputs, len(uniforms)).transpose(0, 2, 1)
