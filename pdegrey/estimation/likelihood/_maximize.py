"""From the guess to the resolved maximum of the likelihood, by Fisher's scoring with Levenberg's damping."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from pdegrey._errors import ComputationError, InputError
from pdegrey._progress import check_time, report
from pdegrey._types import Array
from pdegrey.discretize import OCFE, Discretizer
from pdegrey.estimation.filtering import Augmented, check_filterable
from pdegrey.estimation.leastsquares import (
    Ending,
    Filtered,
    GridCheck,
    Minimum,
    Scaling,
    Solution,
    covariance,
    solution_at,
    solve,
)
from pdegrey.estimation.likelihood._extended import as_plant
from pdegrey.estimation.likelihood._function import Likelihood, Score, sensor_sigmas
from pdegrey.estimation.likelihood._innovations import Forecasts
from pdegrey.estimation.noise import Weighting
from pdegrey.estimation.problem import Problem
from pdegrey.refine import Attempt, Ladder, Level, Need, refine

# A step of the filter costs the cube of this.
_MOST_ODES = 300
# The search ends where the next step promises less than this in chi-squared, which is 0.03 standard errors. A noise
# that tends to zero keeps its promise up, so under a promise of the second figure a gain as small ends it too.
_PRECISION, _NEAR = 1e-3, 4.0
_MOST_ITERATIONS, _MOST_REJECTIONS = 60, 8
# A step changes a parameter by a factor of at most about four.
_LONGEST_STEP = 1.4
# On a grid whose forecasts are off by more than their own standard deviation, a fit would only mislead.
_USABLE = 1.0


def _is_noise(problem: Problem) -> list[bool]:
    """For each unknown."""
    return [name in problem.model.schema.noise_parameters for name in problem.names]


def _step(function: Likelihood, estimate: Array, score: Score, damping: float) -> Array:
    """In the scaling's coordinates."""
    rows, step = score.rows * function.scaling.slopes(estimate), np.zeros(len(estimate))
    free = function.scaling.free(estimate, score.residual @ rows)
    ridge = np.diag(np.full(free.sum(), np.sqrt(damping)))
    step[free] = np.linalg.lstsq(np.vstack([rows[:, free], ridge]), np.append(score.residual, 0 * ridge[:1]), 1e-9)[0]
    return step


def _ascend(function: Likelihood, estimate: Array, at: Forecasts) -> tuple[Array, Score, Ending]:
    score, damping = function.score(estimate, at), 0.0
    for _ in range(_MOST_ITERATIONS):
        rows, deviance = score.rows * function.scaling.slopes(estimate), function.deviance(estimate, score.forecasts)
        promise = float(np.sum((rows @ _step(function, estimate, score, 0.0)) ** 2))
        if promise < _PRECISION:
            return estimate, score, Ending.CONVERGED
        for _ in range(_MOST_REJECTIONS):
            while np.abs(step := _step(function, estimate, score, damping)).max() > _LONGEST_STEP:
                damping = max(2 * damping, 1e-4)
            trial = function.scaling.moved(estimate, step)
            if (found := function.trial(trial)) and function.deviance(trial, found) < deviance:
                break
            damping = max(4 * damping, float(np.sum((rows @ step) ** 2) / (step @ step)))
        else:
            return estimate, score, Ending.CONVERGED if promise < _NEAR else Ending.STUCK
        estimate, score, damping = trial, function.score(trial, found), damping / 10
        if deviance - function.deviance(trial, found) < _PRECISION and promise < _NEAR:
            return estimate, score, Ending.CONVERGED
    return estimate, score, Ending.EXHAUSTED


@dataclass(frozen=True)
class _Maximum:
    function: Likelihood
    estimate: Array
    score: Score
    ending: Ending

    def solution(self, check: GridCheck | None) -> Solution:
        """What the sensors' sigmas can make up for is taken out of the parameters' information."""
        problem, forecasts = self.function.problem, self.score.forecasts
        count, samples, sd = len(problem.unknowns), len(problem.observed), np.sqrt(forecasts.variances)
        rows, sensors = np.split(self.score.rows[: 2 * samples], [count], axis=1)
        sensors = sensors[:, self.estimate[count:] > self.function.scaling.lower[count:]]
        rows = rows - sensors @ np.linalg.lstsq(sensors, rows, 1e-9)[0]
        # A standard deviation acts through its square, so the search may have ended at its negative.
        signs = np.where(_is_noise(problem), np.copysign(1, self.estimate[:count]), 1)
        own, rows = signs * self.estimate[:count], signs * rows
        check = check and replace(check, bias=signs * check.bias)
        minimum = Minimum(own, forecasts.means, rows[:samples] * sd[:, None], self.ending, own)
        found = solution_at(self.function.predictor, Weighting(problem), Scaling(problem.unknowns), minimum, check)
        sigmas = {
            sigma.label: float(value) for sigma, value in zip(self.function.sigmas, self.estimate[count:], strict=True)
        }
        filtered = Filtered(-forecasts.deviance(problem.observed) / 2, sigmas, rows[samples:])
        return replace(found, sigmas=sd, filtered=filtered)

    def checked_on(self, finer: Likelihood) -> GridCheck:
        """As for least squares: one step on the finer level, extrapolated by the method's order."""
        function, score, count = self.function, self.score, len(self.function.problem.unknowns)
        theirs = score if finer is function else finer.score(self.estimate)
        left = 1.0 if finer is function else 1 - function.predictor.level.error_ratio(finer.predictor.level)
        free, bias = function.scaling.free(self.estimate, score.residual @ score.rows), np.zeros(len(self.estimate))
        inverse = covariance(score.rows[:, free]).matrix
        bias[free] = -inverse @ (theirs.residual @ theirs.rows - score.residual @ score.rows)[free] / left
        errors, error = np.full(len(bias), np.inf), (score.forecasts.means - theirs.forecasts.means) / left
        errors[free] = np.where(np.diag(inverse) > 0, np.sqrt(np.diag(inverse)), np.inf)
        in_errors = float(np.abs(bias / errors)[:count].max(initial=0.0))
        in_noise = float(np.sqrt(np.mean(error**2 / score.forecasts.variances)))
        return GridCheck(finer.predictor, bias[:count], error, in_errors, in_noise, ample=False)


class _Climb:
    """The attempt on each level."""

    def __init__(self, problem: Problem, plant: Augmented | None, ladder: Ladder, starts: list[Array]) -> None:
        self._problem, self._plant, self._ladder, self._starts = problem, plant, ladder, starts

    def __call__(self, level: Level, finer_level: Level | None) -> Attempt[Solution]:
        report("fitting by the filter's likelihood" + ("" if self._ladder.lumped else f": {level.grid}"))
        function, lumped = self._function(level), self._ladder.lumped
        trials = [(start, found) for start in self._starts if (found := function.trial(start))]
        # If none can be run, the first is run again for its message.
        start, at = (
            min(trials, key=lambda pair: function.deviance(*pair))
            if trials
            else (self._starts[0], function.forecasts(self._starts[0]))
        )
        finer = function if lumped else self._function(finer_level) if finer_level else None
        is_last = lumped or finer is None or self._ladder.is_fixed or _odes(finer) > _MOST_ODES
        if (
            finer
            and not is_last
            and np.mean((finer.forecasts(start).means - at.means) ** 2 / at.variances) > _USABLE**2
        ):
            return Attempt(Need.FINER)
        maximum = _Maximum(function, *_ascend(function, start, at))
        self._starts, check = [maximum.estimate], maximum.checked_on(finer) if finer else None
        solution = maximum.solution(check)
        runs = [] if is_last else function.predictor.runs(solution.minimum.anchor)
        return Attempt(
            Need.STOP if is_last else Need.NOTHING if check and check.resolved else Need.FINER, solution, runs
        )

    def _function(self, level: Level) -> Likelihood:
        if level.grid.moves or getattr(level.grid.discretizer, "adaptive", False):
            raise InputError("A fit with process noise needs a mesh that stays. Use --method ocfe, or give --nodes.")
        return Likelihood(self._problem, level, self._plant, self._starts[0])


def _odes(function: Likelihood) -> int:
    return max(len(simulator.system.initialize()) for simulator in function.predictor.simulators)


def _undisturbed_fit(problem: Problem, discretizer: Discretizer | None) -> list[Array]:
    """Least squares finds a peak that the guess misses. The filter would take that miss for a disturbance."""
    fixed = {u.label: u.guess for u in compress(problem.unknowns, _is_noise(problem))}
    plain = Problem(problem.model, problem.experiments, problem.fixed | fixed, problem.earlier, to_fit=False)
    try:
        fitted = solve(plain, discretizer, Weighting(plain), plain.guess).minimum.estimate
    except ComputationError:
        check_time()
        return []
    found = dict(zip((u.label for u in plain.unknowns), fitted, strict=True))
    return [np.array([found.get(u.label, u.guess) for u in problem.unknowns])]


def maximize_likelihood(problem: Problem, discretizer: Discretizer | None) -> Solution:
    """The solution's curve is the forecast of each sample from those before it, and its sigmas are their errors."""
    model = problem.model
    check_filterable(model)
    plant = None if model.program.linear and model.program.linear_outputs else as_plant(model)
    sigmas = [sigma.guess for sigma in sensor_sigmas(problem)]
    starts = [np.append(start, sigmas) for start in (problem.guess, *_undisturbed_fit(problem, discretizer))]
    ladder = Ladder(model, discretizer or OCFE(), problem.settings)
    solution = refine(ladder, _Climb(problem, plant, ladder, starts)).result
    assert solution is not None
    return solution
