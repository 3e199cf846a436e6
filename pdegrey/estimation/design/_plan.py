"""A model with all that is planned for its next run but the settings, and the parameter values to average over."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array
from pdegrey.data import Experiment, Series
from pdegrey.estimation.leastsquares import covariance
from pdegrey.estimation.problem import Knowledge, Problem
from pdegrey.estimation.uncertainty import inherited
from pdegrey.model import CheckedModel

# Where the parameters are known to this share, the criterion at their mean is its average to about a thousandth.
_NARROW = 0.03
# Gauss-Hermite points along each wide direction, by the number of those. More directions get two points each.
_POINTS = {1: 5, 2: 3}
# No value is tried further out than this many times its own size, as a standard deviation.
_WIDEST = 1.0


@dataclass(frozen=True)
class Plan:
    model: CheckedModel
    times: Array
    positions: Array
    inputs: dict[str, Series]
    # Of each output that will be measured.
    sigmas: dict[str, float]
    values: dict[str, float]
    earlier: Knowledge | None

    def problem(self, settings: Mapping[str, float], observed: Array | None = None) -> Problem:
        """The run at these settings. `observed` has the outputs one after the other, in the order of `sigmas`."""
        count, placed = len(self.times), {o.name for o in self.model.layout.outputs if o.position is not None}
        curves = np.zeros((len(self.sigmas), count)) if observed is None else observed.reshape(-1, count)
        outputs = {
            name: Series(self.times, curve, self.positions if name in placed else None, np.full(count, sigma))
            for (name, sigma), curve in zip(self.sigmas.items(), curves, strict=True)
        }
        run = Experiment("The planned run", outputs, self.inputs, self.values | dict(settings))
        return Problem(self.model, [run], None, self.earlier, to_fit=False)

    @property
    def noise(self) -> Array:
        """Of each row of a problem."""
        return np.repeat(list(self.sigmas.values()), len(self.times))


def scenarios(problem: Problem) -> list[tuple[float, Array]]:
    """Weights and values that average over the prior: a normal one, or a lognormal one for a positive parameter."""
    centre, prior = problem.guess, problem.prior
    if prior is None:
        return [(1.0, centre)]
    matrix = inherited(covariance(prior.rows), prior)
    lower, upper = np.array([(unknown.lower, unknown.upper) for unknown in problem.unknowns]).T
    sizes = np.maximum(np.abs(centre), np.sqrt(np.diag(matrix)) / _WIDEST)
    sizes[sizes == 0] = 1.0
    variances, vectors = np.linalg.eigh(matrix / np.outer(sizes, sizes))
    wide = variances > _NARROW**2
    directions, count = (vectors[:, wide] * np.sqrt(variances[wide])).T, int(wide.sum())
    if not count:
        return [(1.0, centre)]
    if count in _POINTS:
        nodes, weights = np.polynomial.hermite_e.hermegauss(_POINTS[count])
        picks = [list(pick) for pick in itertools.product(range(len(nodes)), repeat=count)]
        rule = [(float(np.prod(weights[pick] / weights.sum())), nodes[pick] @ directions) for pick in picks]
    else:
        rule = [(0.5 / count, sign * count**0.5 * direction) for direction in directions for sign in (-1, 1)]
    positive = (lower >= 0) & (centre > 0)
    # On a bound itself a model is often singular.
    inside = centre + 0.99 * (lower - centre), centre + 0.99 * (upper - centre)
    return [
        (weight, np.clip(np.where(positive, centre * np.exp(step), centre + sizes * step), *inside))
        for weight, step in rule
    ]
