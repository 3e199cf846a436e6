"""The discretization bias that is reported."""

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.estimation.leastsquares._level_fit import fit_on_level
from pdegrey.estimation.leastsquares._levenberg_marquardt import Ending
from pdegrey.estimation.leastsquares._solution import Solution

# A linearized bias of this many times the parameter means that the grid has no grip on that parameter at all.
_ABSURD = 20.0
# The finer fit may move a parameter by a factor of about seven.
_TRUST_RADIUS = 2.0


def reported_bias(solution: Solution) -> Array:
    """For each parameter, its estimate minus what the exact PDE would give; NaN where that cannot be told.

    One Gauss-Newton step serves on a resolved grid. On another it misses the part of the bias that is quadratic in the
    grid's error, which is most of it for central differences on a sharp front, so the finer grid is fitted in full.
    """
    check, minimum, level = solution.check, solution.minimum, solution.predictor.level
    if check is None:
        return np.full(len(minimum.estimate), np.nan)
    sizes = np.maximum(np.abs(minimum.estimate), np.abs(solution.problem.guess))
    absurd = (np.abs(check.bias) > _ABSURD * sizes) & (solution.problem.guess != 0)
    if check.resolved or absurd.any() or not len(sizes) or minimum.ending is not Ending.CONVERGED:
        return np.where(absurd, np.nan, check.bias)
    try:
        finer = fit_on_level(check.finer, solution.weighting, solution.scaling, minimum.estimate, _TRUST_RADIUS)
    except ComputationError:
        check_time()
        return check.bias
    if finer.ending is not Ending.CONVERGED or np.array_equal(finer.estimate, minimum.estimate):
        return check.bias
    return (minimum.estimate - finer.estimate) / (1 - level.error_ratio(check.finer.level))
