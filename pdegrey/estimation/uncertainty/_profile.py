"""Profile-likelihood intervals: how far a parameter can be pushed, the others following, before the fit is too poor.

The weights stay those of the fit. The root of the rise in the weighted sum of squares is then Bates and Watts's profile
t, which for a linear model is the distance in standard errors. An end lies where it reaches as many as the linear
interval does, so the allowance for serial correlation carries over.
"""

import copy
import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from pdegrey._errors import ComputationError, PdegreyError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.estimation.leastsquares import Ending, FitOptions, Predictor, Solution, minimise_with_prior
from pdegrey.estimation.noise import student_factor
from pdegrey.estimation.results import FitResult
from pdegrey.estimation.uncertainty._generalized import Whitened
from pdegrey.estimation.uncertainty._refits import Fitted, obstacle, warned, with_interval
from pdegrey.estimation.uncertainty._sandwich import Uncertainty
from pdegrey.parallel import Workers
from pdegrey.refine import Attempt, Ladder, Level, Need, refine

# In scaled terms: no step changes a parameter by more than a factor of e, and the search ends at a factor of 1000.
_STRIDE, _FURTHEST = 1.0, math.log(1000)
# As shares of the height sought: how near an end comes to it, and by how much a finer grid may differ.
_ACCURACY, _GRID_ACCURACY = 0.005, 0.05
_REFINEMENTS, _MOST_STEPS = 4, 60


class _Kind(Enum):
    FOUND = auto()
    BOUND = auto()
    OPEN = auto()
    BETTER = auto()  # the profile fell below the fit
    FAILED = auto()


@dataclass(frozen=True)
class _Side:
    fitted: Fitted
    index: int
    direction: int
    quantile: float
    stderr: float | None


@dataclass(frozen=True)
class _End:
    kind: _Kind
    estimate: Array
    height: float = 0.0


def with_profile_intervals(
    result: FitResult, solution: Solution, spread: Uncertainty, options: FitOptions, workers: Workers
) -> FitResult:
    if reason := obstacle(result, solution):
        return warned(result, f"There are no profile intervals: {reason}.")
    fitted = Fitted.of(solution, options)
    reaches = {j: spread.half_widths[j] / p.stderr for j, p in enumerate(result.parameters.values()) if p.stderr}
    # A parameter with no standard error borrows from the others.
    widest = max([student_factor(len(fitted.sigmas) - len(fitted.estimate)), *reaches.values()])
    sides = [
        _Side(fitted, j, direction, float(reaches.get(j, widest)), p.stderr)
        for j, p in enumerate(result.parameters.values())
        for direction in (-1, 1)
    ]
    ends = workers.map(_find_end, sides, "profiling")
    parameters, warnings = dict(result.parameters), []
    for j, (name, p) in enumerate(result.parameters.items()):
        kinds = [end.kind for end in ends[2 * j : 2 * j + 2]]
        low, high = (float(end.estimate[j]) for end in ends[2 * j : 2 * j + 2])
        if _Kind.BETTER in kinds:
            parameters[name] = replace(p, interval=None, interval_method="profile")
            better = (low, high)[kinds.index(_Kind.BETTER)]
            warnings.append(f"The profile found a better fit near {name} = {better:.6g}. Start there, or use --starts.")
        elif _Kind.FAILED in kinds:
            warnings.append(f"The profile of {name} could not be followed to both ends, so its interval is linear.")
        elif _Kind.OPEN in kinds:
            parameters[name] = replace(p, interval=None, interval_method="profile")
            limit = f"only from below, at {low:.6g}" if kinds[1] is _Kind.OPEN else f"only from above, at {high:.6g}"
            limit = limit if _Kind.FOUND in kinds else "on neither side"
            warnings.append(f"The profile limits {name} {limit}.")
        else:
            parameters[name] = with_interval(p, solution, j, low, high, "profile")
            if _Kind.BOUND in kinds and not p.on_bound:
                warnings.append(f"The profile interval of {name} is cut by its bound, and not by the data.")
    return warned(replace(result, parameters=parameters), *warnings)


def _find_end(side: _Side) -> _End:
    """The grid was chosen for the estimate, so the end is checked on a finer one, and sought again there if needed."""
    fitted = side.fitted
    ladder = Ladder(fitted.problem.model, fitted.options.discretization, fitted.problem.settings)
    start = fitted.estimate

    def attempt(level: Level, finer: Level | None) -> Attempt[_End]:
        nonlocal start
        end = _walk(side, Predictor(fitted.problem, level, start))
        if finer is None or ladder.is_fixed or ladder.lumped or end.kind is _Kind.FAILED:
            return Attempt(Need.NOTHING, end)
        start = end.estimate
        return Attempt(Need.NOTHING, end) if _holds_on(finer, side, end) else Attempt(Need.POLISH)

    try:
        end = refine(ladder, attempt, fitted.level, _REFINEMENTS).result
    except PdegreyError:
        check_time()
        end = None
    return end or _End(_Kind.FAILED, fitted.estimate)


def _holds_on(level: Level, side: _Side, end: _End) -> bool:
    predictor = Predictor(side.fitted.problem, level, end.estimate)
    height = _height(_pinned_fit(side, predictor, end.estimate)[1], _base(side, predictor))
    if end.kind is _Kind.FOUND:
        return abs(height - end.height) <= _GRID_ACCURACY * side.quantile
    return height < (0 if end.kind is _Kind.BETTER else side.quantile)


def _walk(side: _Side, predictor: Predictor) -> _End:
    """Step outwards until the profile is high enough, then close in by the secant. Distances are in scaled terms."""
    scaling, origin, j = side.fitted.scaling, side.fitted.estimate, side.index
    bound = (scaling.upper if side.direction > 0 else scaling.lower)[j]
    if origin[j] == bound:
        return _End(_Kind.BOUND, origin)
    base, unit = _base(side, predictor), side.direction * (np.arange(len(origin)) == j)
    to_bound = abs(math.asinh(bound / scaling.unit[j]) - scaling.to_scaled(origin)[j])
    # Zero is passed on the way, which takes many strides and is not far.
    furthest = _FURTHEST + (2 * abs(scaling.to_scaled(origin)[j]) if side.direction * origin[j] < 0 else 0.0)
    inner, inner_height, estimate, drift = 0.0, 0.0, origin, np.zeros(len(origin))
    outer, outer_height = math.inf, math.inf
    distance = min(side.quantile * side.stderr / scaling.slopes(origin)[j], _STRIDE) if side.stderr else 0.3
    for _ in range(_MOST_STEPS):
        distance = min(distance, to_bound)
        trial = scaling.moved(estimate, drift * (distance - inner))
        trial[j] = bound if distance == to_bound else scaling.moved(origin, distance * unit)[j]
        try:
            trial, cost = _pinned_fit(side, predictor, trial)
            height = _height(cost, base)
        except ComputationError:
            check_time()
            height = math.inf
        if height < -1:
            return _End(_Kind.BETTER, trial, height)
        if abs(height - side.quantile) <= _ACCURACY * side.quantile:
            return _End(_Kind.FOUND, trial, height)
        if height > side.quantile:
            outer, outer_height = distance, height
        elif distance == to_bound or distance >= furthest:
            return _End(_Kind.BOUND if distance == to_bound else _Kind.OPEN, trial, height)
        else:
            drift = (scaling.to_scaled(trial) - scaling.to_scaled(estimate)) / (distance - inner)
            inner, inner_height, estimate = distance, height, trial
        if outer == math.inf:
            distance = min(inner * side.quantile / max(inner_height, side.quantile / 4), inner + _STRIDE)
        elif outer - inner > 1e-3 * outer:
            share = (side.quantile - inner_height) / (outer_height - inner_height) if outer_height < math.inf else 0.5
            distance = inner + (outer - inner) * min(max(share, 0.03), 0.97)
        elif outer_height < math.inf:
            return _End(_Kind.FOUND, estimate, side.quantile)
        else:
            break
    return _End(_Kind.FAILED, estimate)


def _height(cost: float, base: float) -> float:
    return math.copysign(math.sqrt(abs(cost - base)), cost - base)


def _base(side: _Side, predictor: Predictor) -> float:
    """The cost at the estimate, on the grid that it is compared on."""
    return _pinned_fit(side, predictor, side.fitted.estimate)[1]


def _pinned_fit(side: _Side, predictor: Predictor, start: Array) -> tuple[Array, float]:
    """The best fit with the profiled parameter held at its value in `start`, and its weighted sum of squares."""
    observed, weights = side.fitted.problem.observed, 1 / side.fitted.sigmas
    function: Predictor | Whitened = predictor
    if whitening := side.fitted.whitening:
        function, observed, weights = Whitened(predictor, whitening), whitening.whiten(observed), np.ones(len(weights))
    prior = side.fitted.problem.prior_beside(side.fitted.sigmas)

    def cost(estimate: Array, predicted: Array) -> float:
        return float(np.sum(((observed - predicted) * weights) ** 2)) + (prior.penalty(estimate) if prior else 0.0)

    if len(start) == 1:
        return start, cost(start, function.predict(start))
    scaling = copy.deepcopy(side.fitted.scaling)
    scaling.lower[side.index] = scaling.upper[side.index] = start[side.index]
    minimum = minimise_with_prior(prior, function, observed, weights, scaling, start, precision=0.05)
    if minimum.ending is not Ending.CONVERGED:
        raise ComputationError("A point of the profile did not converge.")
    return minimum.estimate, cost(minimum.estimate, minimum.predicted)
