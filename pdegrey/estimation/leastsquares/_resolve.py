"""Fitting and refining in turn, until the grid no longer moves the estimate."""

from dataclasses import dataclass, replace

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time, report
from pdegrey._types import Array
from pdegrey.estimation.leastsquares._covariance import covariance
from pdegrey.estimation.leastsquares._gauss_newton import linearize
from pdegrey.estimation.leastsquares._level_fit import fit_on_level
from pdegrey.estimation.leastsquares._levenberg_marquardt import Ending, Minimum
from pdegrey.estimation.leastsquares._misfit import fits_badly
from pdegrey.estimation.leastsquares._penalized import with_prior_rows
from pdegrey.estimation.leastsquares._predictor import Predictor
from pdegrey.estimation.leastsquares._scaling import Scaling
from pdegrey.estimation.noise import Weighting, rms
from pdegrey.estimation.problem import Problem
from pdegrey.refine import CHEAP_ODES, Attempt, InnerLadder, Ladder, Level, Need, cautions, refine, worth_refining

# The grid is enough when it moves no parameter by more than this many standard errors,
BIAS_LIMIT = 0.1
# and the curve by no more than this share of the noise or the misfit.
CURVE_LIMIT = 0.3
# Data that are better than the noise floor are also content with this relative bias.
_EXACT_ENOUGH = 1e-4
# While refining costs next to nothing, it goes on until the limits hold for this share of the noise.
_AMPLE = 0.15
# The grid is looked at again whenever a parameter has changed by a factor of about four. Otherwise a grid that cannot
# be as sharp as the data would chase the dispersion to zero.
_TRUST_RADIUS = 1.4
# A grid error below this share of the data's spread does not mislead a fit.
_SLIGHT = 1e-3
# At this share, one more refinement will not do.
_FAR_OFF = 0.03


@dataclass(frozen=True)
class GridCheck:
    """What a finer level says about a fit."""

    finer: Predictor
    # The estimate, and the prediction, minus what an exact solution of the PDE would give.
    bias: Array
    curve_error: Array
    # The largest bias in standard errors, and the curve's error in units of the noise; both with the noise floor.
    bias_ratio: float
    curve_ratio: float
    ample: bool

    @property
    def resolved(self) -> bool:
        return self.bias_ratio <= BIAS_LIMIT and self.curve_ratio <= CURVE_LIMIT


@dataclass(frozen=True)
class Filtered:
    """What a fit by a filter's likelihood has beyond least squares."""

    log_likelihood: float
    # Of the outputs that have none given.
    sigmas: dict[str, float]
    # What the forecasts' variances tell of the parameters, as further rows of the weighted Jacobian.
    rows: Array


@dataclass(frozen=True)
class Solution:
    """A fit on one level. `check` is None if no finer level could be run."""

    predictor: Predictor
    weighting: Weighting
    scaling: Scaling
    minimum: Minimum
    sigmas: Array
    e2: float
    odes: int
    check: GridCheck | None
    notes: tuple[str, ...] = ()
    # Evidence against the grid that needs no finer one, as sentences.
    objections: tuple[str, ...] = ()
    filtered: Filtered | None = None

    @property
    def problem(self) -> Problem:
        return self.predictor.problem

    @property
    def resolved(self) -> bool:
        return self.check is not None and self.check.resolved and not self.objections


def _largest_rms(weighting: Weighting, values: Array) -> float:
    return max(rms(values[group]) for group in weighting.groups)


def _excess(weighting: Weighting, minimum: Minimum, sigmas: Array) -> float:
    """A misfit far above a given sigma is not made clearer by resolving the curve down to that sigma."""
    misfit = (weighting.problem.observed - minimum.predicted) / sigmas
    return max(_largest_rms(weighting, misfit), 1.0) if weighting.all_known else 1.0


def check_grid(
    coarse: Predictor, finer: Predictor, weighting: Weighting, scaling: Scaling, minimum: Minimum
) -> GridCheck:
    """One Gauss-Newton step on the finer level says how far the estimate would move."""
    estimate, residual = minimum.estimate, coarse.problem.observed - minimum.predicted
    # The finer level still has a share of the error, by the method's order.
    ratio = 0.0 if coarse.method == "lumped" else coarse.level.error_ratio(finer.level)
    error = _difference(coarse, finer, minimum.anchor) / (1 - ratio)
    sigmas = weighting.sigmas(minimum.predicted)
    free = linearize(minimum.jacobian, residual, 1 / sigmas, scaling, estimate).free
    jacobian = minimum.jacobian[:, free] / sigmas[:, None]
    prior = weighting.problem.prior_beside(sigmas)
    inverse = covariance(with_prior_rows(minimum.jacobian / sigmas[:, None], prior)[:, free]).matrix
    pull = (error / sigmas) @ jacobian
    if coarse.level.grid.moves and minimum.ending is Ending.CONVERGED:
        # What the mesh's unevenness has kept the fit from doing is the mesh's error too.
        pull += (residual / sigmas) @ jacobian + (prior.residual(estimate) @ prior.rows[:, free] if prior else 0.0)
    if (
        np.linalg.norm(residual / sigmas) > 2 * np.linalg.norm(error / sigmas)
        and (sigmas > weighting.floored(0 * sigmas)).any()
    ):
        # The grid's error in the sensitivities matters too, where there is a misfit for it to act on.
        pull += (residual / sigmas**2) @ (finer.jacobian(minimum.anchor) - minimum.jacobian)[:, free] / (1 - ratio)
    bias = np.zeros(len(estimate))
    bias[free] = -inverse @ pull
    excess = _excess(weighting, minimum, sigmas)

    def ratios(share: float) -> tuple[float, float]:
        noise = weighting.floored(share * excess * sigmas)
        errors = np.sqrt(np.diag(inverse) * np.mean((noise / sigmas) ** 2))
        if np.all(noise > share * excess * sigmas):
            errors = np.maximum(errors, _EXACT_ENOUGH / BIAS_LIMIT * np.abs(estimate[free]))
        in_errors = np.abs(bias[free]) / np.where(errors > 0, errors, np.inf)
        return float(in_errors.max(initial=0.0)), _largest_rms(weighting, error / noise)

    strict_bias, strict_curve = ratios(_AMPLE)
    return GridCheck(finer, bias, error, *ratios(1.0), strict_bias <= BIAS_LIMIT and strict_curve <= CURVE_LIMIT)


def solve_on_level(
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


def solution_at(
    predictor: Predictor, weighting: Weighting, scaling: Scaling, minimum: Minimum, check: GridCheck | None
) -> Solution:
    e2 = predictor.e2(minimum.anchor)
    sigmas = weighting.sigmas(minimum.predicted)
    runs = predictor.runs(minimum.anchor)
    # Where two grids differ already, the symptoms of that add nothing.
    against = [run.objections if check and check.resolved else run.missed for run in runs]
    reasons = tuple(dict.fromkeys(objection.reason for found in against for objection in found))
    notes = tuple(dict.fromkeys([*reasons, *(note for run in runs for note in cautions(run))]))
    return Solution(predictor, weighting, scaling, minimum, sigmas, e2, predictor.odes, check, notes, reasons)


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
        return solve_on_level(fitter.predictor, ladder, weighting, scaling, fitter.estimate)
    best = refine(ladder, fitter, predictor.level).result
    if best is None:
        return solve_on_level(fitter.predictor, ladder, weighting, scaling, fitter.estimate)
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
        if finer_level is None:
            self._failed = True
            return Attempt(Need.OTHER_METHOD)
        self._failed = True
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
            self._radius *= 1.1
            return Attempt(Need.AGAIN)
        return self._checked(minimum, finer, lost)

    def _checked(self, minimum: Minimum, finer: Predictor, lost: bool) -> Attempt[_LevelFit]:
        weighting, predictor, check = self._weighting, self.predictor, None
        difference = _difference(predictor, finer, self.estimate)
        # The full check costs as much as a small simulation, and is lost on a curve that is plainly off.
        if _largest_rms(weighting, difference / _noise_or_misfit(weighting, minimum)) <= CURVE_LIMIT:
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


def _noise_or_misfit(weighting: Weighting, minimum: Minimum) -> Array:
    sigmas = weighting.sigmas(minimum.predicted)
    return weighting.floored(sigmas * _excess(weighting, minimum, sigmas))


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
    return _largest_rms(weighting, values / weighting.spread)
