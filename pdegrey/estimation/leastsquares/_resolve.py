"""Fitting and refining in turn, until the grid no longer moves the estimate."""

from dataclasses import dataclass, replace

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time, report
from pdegrey._types import Array
from pdegrey.estimation.leastsquares._level_fit import fit_on_level
from pdegrey.estimation.leastsquares._levenberg_marquardt import Ending, Minimum
from pdegrey.estimation.leastsquares._misfit import fits_badly
from pdegrey.estimation.leastsquares._predictor import Predictor
from pdegrey.estimation.leastsquares._scaling import Scaling
from pdegrey.estimation.leastsquares._solution import (
    CURVE_LIMIT,
    GridCheck,
    Solution,
    check_grid,
    largest_rms,
    noise_or_misfit,
    solution_at,
)
from pdegrey.estimation.noise import Weighting
from pdegrey.estimation.problem import Problem
from pdegrey.refine import CHEAP_ODES, Attempt, InnerLadder, Ladder, Level, Need, refine, worth_refining

# The grid is looked at again whenever a parameter has changed by a factor of about four. Otherwise a grid that cannot
# be as sharp as the data would chase the dispersion to zero.
_TRUST_RADIUS = 1.4
# The radius grows with each pause, so that a long way takes few of them.
_RADIUS_GROWTH = 1.1
# A grid error below this share of the data's spread does not mislead a fit.
_SLIGHT = 1e-3
# At this share, one more refinement will not do.
_FAR_OFF = 0.03


def _solve_on_level(
    predictor: Predictor, ladder: Ladder, weighting: Weighting, scaling: Scaling, estimate: Array
) -> Solution:
    """The fit on one level that is not to be left, with its check."""
    minimum = fit_on_level(predictor, weighting, scaling, estimate)
    if scaling.distance(minimum.estimate, estimate) > _TRUST_RADIUS:
        predictor = predictor.moved_to(minimum.estimate)
        minimum = fit_on_level(predictor, weighting, scaling, minimum.estimate)
    finer, check = ladder.finer(predictor.level), None
    try:
        if finer is not None:
            check = check_grid(
                predictor, Predictor(predictor.problem, finer, minimum.estimate), weighting, scaling, minimum
            )
    except ComputationError:
        check_time()
    return solution_at(predictor, weighting, scaling, minimum, check)


def resolve(
    problem: Problem,
    ladder: Ladder,
    weighting: Weighting,
    estimate: Array,
    predictor: Predictor | None = None,
    *,
    give_up: bool = False,
) -> Solution:
    """Fit from `estimate`, climbing the ladder from `predictor`'s level or its foot as far as needed and allowed.

    With `give_up`, a minimum that fits badly is not refined, so that another start can be tried first.
    """
    scaling = Scaling(problem.unknowns)
    predictor = predictor or Predictor(problem, ladder.first(), estimate)
    fitter = _LevelFitter(predictor, weighting, scaling, estimate, give_up)
    if ladder.is_fixed:
        if problem.model.particles:
            # Their grid is still refined. What speaks against the given one is heard afterwards.
            refine(InnerLadder(problem.model, predictor.level), lambda *levels: replace(fitter(*levels), runs=()))
        return _solve_on_level(fitter.predictor, ladder, weighting, scaling, fitter.estimate)
    best = refine(ladder, fitter, predictor.level).result
    if best is None:
        return _solve_on_level(fitter.predictor, ladder, weighting, scaling, fitter.estimate)
    check = best.check or check_grid(best.predictor, best.finer, weighting, scaling, best.minimum)
    return solution_at(best.predictor, weighting, scaling, best.minimum, check)


@dataclass(frozen=True)
class _LevelFit:
    predictor: Predictor
    finer: Predictor
    minimum: Minimum
    check: GridCheck | None


class _LevelFitter:
    """The attempt on each level: look at the grid's error, fit if that is small enough, and check the estimate."""

    def __init__(
        self, predictor: Predictor, weighting: Weighting, scaling: Scaling, estimate: Array, give_up: bool
    ) -> None:
        self.predictor, self.estimate = predictor, estimate
        self._weighting, self._scaling, self._give_up = weighting, scaling, give_up
        self._lumped = predictor.method == "lumped"
        self._finer: Predictor | None = None
        self._radius, self._passed_over = _TRUST_RADIUS, 0
        # Whether the last level was close enough for the next to be fitted without a look at a finer one first.
        self._trusted, self._failed = self._lumped, False

    def __call__(self, level: Level, finer_level: Level | None) -> Attempt[_LevelFit]:
        report("fitting" if self._lumped else f"fitting: {level.grid}")
        self._move_to(level)
        # It stays set if the attempt raises.
        self._failed = True
        if finer_level is None:
            return Attempt(Need.OTHER_METHOD)
        problem, known = self.predictor.problem, self._finer
        self._finer = known.moved_to(self.estimate) if known else Predictor(problem, finer_level, self.estimate)
        attempt = self._attempt(self._finer)
        if attempt.need in (Need.FINER, Need.MUCH_FINER):
            attempt = replace(attempt, towards=self._worth_refining(self._finer))
        self._failed = False
        return attempt

    def _worth_refining(self, finer: Predictor) -> Level:
        known = {each.level: each for each in (self.predictor, finer)}

        def change(*levels: Level) -> float:
            for level in set(levels) - known.keys():
                known[level] = Predictor(finer.problem, level, self.estimate)
            return _relative(self._weighting, _difference(known[levels[0]], known[levels[1]], self.estimate))

        towards = worth_refining(self.predictor.level, finer.level, change)
        self._finer = known.get(towards) or Predictor(finer.problem, towards, self.estimate)
        return towards

    def _move_to(self, level: Level) -> None:
        if level == self.predictor.level and not self._failed:
            return
        if self._finer is not None and level == self._finer.level and not self._failed:
            self.predictor = self._finer
        else:
            # After a change of method, the old level's error says nothing about the new one's.
            self.predictor, self._trusted = Predictor(self.predictor.problem, level, self.estimate), not self._failed
        self._finer = None

    def _attempt(self, finer: Predictor) -> Attempt[_LevelFit]:
        weighting, predictor = self._weighting, self.predictor
        error = 0.0 if self._trusted else _relative(weighting, _difference(predictor, finer, self.estimate))
        if not self._trusted and error > _usable_error(weighting, finer.predict(self.estimate), self._passed_over):
            self._passed_over += 1
            return self._refined(error, None)
        self._passed_over = 0
        grid_error = error if error > _SLIGHT else 0.0
        minimum = fit_on_level(predictor, weighting, self._scaling, self.estimate, self._radius, grid_error)
        self.estimate = minimum.anchor
        lost = self._give_up and fits_badly(weighting, minimum)
        if minimum.ending is Ending.PAUSED and not (lost and self._radius > 2 * _TRUST_RADIUS):
            self.predictor, self._trusted = predictor.moved_to(self.estimate), self._lumped
            self._radius *= _RADIUS_GROWTH
            return Attempt(Need.AGAIN)
        return self._checked(minimum, finer, lost)

    def _checked(self, minimum: Minimum, finer: Predictor, lost: bool) -> Attempt[_LevelFit]:
        weighting, predictor, check = self._weighting, self.predictor, None
        difference = _difference(predictor, finer, self.estimate)
        # The full check costs as much as a small simulation, and is lost on a curve that is plainly off.
        if largest_rms(weighting, difference / noise_or_misfit(weighting, minimum)) <= CURVE_LIMIT:
            check = check_grid(predictor, finer, weighting, self._scaling, minimum)
        fit, error = _LevelFit(predictor, finer, minimum, check), _relative(weighting, difference)
        if check and _is_enough(predictor, check):
            return Attempt(Need.NOTHING, fit, predictor.runs(self.estimate), error)
        if lost:
            return Attempt(Need.STOP, fit)
        # Against a small misfit, a slight error in the Jacobian does not move the estimate.
        if max(error, _relative(weighting, predictor.problem.observed - minimum.predicted)) < _SLIGHT:
            finer.borrow(self.estimate, minimum.jacobian)
        return self._refined(error, fit)

    def _refined(self, error: float, fit: _LevelFit | None) -> Attempt[_LevelFit]:
        self._trusted = error < _FAR_OFF
        need = Need.FINER if self._trusted else Need.MUCH_FINER
        return Attempt(need, fit, self.predictor.runs(self.estimate), error)


def _is_enough(predictor: Predictor, check: GridCheck) -> bool:
    # A share of a small noise may lie under the noise floor, whose limits are milder. So ample need not be resolved.
    return check.resolved and (check.ample or predictor.odes > CHEAP_ODES or predictor.level.grid.moves)


def _usable_error(weighting: Weighting, predicted: Array, passed_over: int) -> float:
    """A fit would mislead on a grid whose error is much of the misfit, or of the curve itself.

    The second limit doubles with each level that was `passed_over`: a poor guess may be far harder than the answer.
    """
    misfit = _relative(weighting, weighting.problem.observed - predicted)
    own = max(float(np.std(predicted[group] / weighting.spread[group])) for group in weighting.groups)
    return max(min(0.5 * misfit, 0.01 * 2**passed_over * max(own, 1.0)), _SLIGHT)


def _difference(predictor: Predictor, finer: Predictor, estimate: Array) -> Array:
    return predictor.predict(estimate) - finer.predict(estimate)


def _relative(weighting: Weighting, values: Array) -> float:
    return largest_rms(weighting, values / weighting.spread)
