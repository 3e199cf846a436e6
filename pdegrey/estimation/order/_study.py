"""Liu and Jacobsen's three ways to choose the order, for one method.

Each has its own test. A level that passes it is enough only if it is also resolved, as `validate` would judge it.
"""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time, report
from pdegrey._types import Array
from pdegrey.discretize import MAX_ODES, Discretizer, Resolution, is_fixed
from pdegrey.estimation.fitting import has_converged, summarize
from pdegrey.estimation.leastsquares import BIAS_LIMIT, CURVE_LIMIT, Predictor, Solution, solve
from pdegrey.estimation.noise import Weighting
from pdegrey.estimation.order._result import Step
from pdegrey.estimation.problem import Problem
from pdegrey.estimation.results import FitResult, finite
from pdegrey.estimation.validation import grid_sentence
from pdegrey.refine import REFINEMENT, Attempt, Level, Need, OneMethodLadder, refine

# This many failures in a row end a study, unless the grids have so few unknowns a field that failure is no surprise.
_MOST_FAILURES, _TOO_SMALL_TO_FAIL = 3, 50
# "descending" starts from this many times the ODEs that the automatic fit needed.
_MARGIN_SPECTRAL, _MARGIN_LOW_ORDER = 2, 10


@dataclass(frozen=True)
class Row:
    step: Step
    solution: Solution | None
    # Whether the strategy's own test is passed, resolved or not.
    passes: bool = False


class Study:
    """`reference` is the resolved fit that stands for the paper's N_max; `estimate` does without."""

    def __init__(
        self, problem: Problem, given: Discretizer, strategy: str, tolerance: float, reference: Solution | None
    ) -> None:
        self.problem, self.given, self.strategy, self.tolerance = problem, given, strategy, tolerance
        self.reference, self.weighting = reference, Weighting(problem)
        self.rows: list[Row] = []
        # Why the study ended without a level that is enough.
        self.obstacle = "the number of levels was limited"
        self._start: Array | None = None
        self._enough: Level | None = None

    def run(self, levels: int) -> None:
        self._climb(levels)
        if self.strategy == "descending" and self.rows[-1].step.decision == "enough":
            self._descend(levels - len(self.rows))

    def _climb(self, levels: int) -> None:
        descending = self.strategy == "descending"
        grid = self._largest() if descending else Resolution.coarsest(self.given)
        most = min(grid.traits.most_studied, MAX_ODES / REFINEMENT / len(self.problem.model.program.fields))

        def attempt(level: Level, finer: Level | None) -> Attempt[Row]:
            row = self._add(level.grid)
            if row.step.decision == "enough":
                self._enough = level
                return Attempt(Need.NOTHING, row)
            if obstacle := self._obstacle(row, finer.grid if finer else None):
                self.obstacle = obstacle
            return Attempt(Need.STOP if obstacle else Need.FINER, row)

        refine(OneMethodLadder(Level.of(grid), REFINEMENT**2 if descending else REFINEMENT, most), attempt, most=levels)

    def _descend(self, levels: int) -> None:
        """Down from the level that was enough, until one is not."""
        assert self._enough is not None
        top, ladder = self.rows[-1], OneMethodLadder(self._enough, 1 / REFINEMENT, math.inf)
        # Levels that were passed on the way up are known to be too coarse.
        floor = max((row.step.odes or 0 for row in self.rows[:-1]), default=0)

        def attempt(level: Level, _: Level | None) -> Attempt[Row]:
            row = top if level is self._enough else self._add(level.grid, top)
            near_floor = floor and (row.step.odes or 0) / REFINEMENT < 1.2 * floor
            return Attempt(Need.STOP if row.step.decision != "enough" or near_floor else Need.FINER, row)

        refine(ladder, attempt, most=levels + 1)

    def _largest(self) -> Resolution:
        """Unless it is given, a generous multiple of what the automatic fit needed."""
        grid = Resolution.coarsest(self.given)
        if not is_fixed(self.given) and self.reference is not None:
            wanted = self.reference.odes / len(self.problem.model.program.fields)
            wanted *= _MARGIN_SPECTRAL if grid.traits.order is None else _MARGIN_LOW_ORDER
            while grid.unknowns_per_field < min(wanted, grid.traits.most_studied / REFINEMENT**2):
                grid = grid.scaled(REFINEMENT)
        return grid

    def _obstacle(self, row: Row, following: Resolution | None) -> str:
        if self.strategy == "descending" and is_fixed(self.given):
            return "the size to descend from is too small"
        all_failed = len(self.rows) >= _MOST_FAILURES and not any(r.solution for r in self.rows[-_MOST_FAILURES:])
        if all_failed and (following is None or following.unknowns_per_field > _TOO_SMALL_TO_FAIL):
            return "its fits failed"
        if following is None:
            return "it reached its limit of size"
        if row.passes and row.solution and row.solution.check and following.traits.order:
            # At a known rate of convergence, a hopeless climb need not be made.
            check = row.solution.check
            excess = max(check.bias_ratio / BIAS_LIMIT, check.curve_ratio / CURVE_LIMIT)
            needed = (row.step.odes or 0) * excess ** (1 / following.traits.order)
            if needed > MAX_ODES / REFINEMENT:
                return f"at its rate of convergence it would need {float(f'{needed:.1g}'):,.0f} ODEs or more"
        return ""

    def _add(self, grid: Resolution, top: Row | None = None) -> Row:
        report(f"order study: {grid}")
        started = time.perf_counter()
        try:
            solution = solve(self.problem, grid.discretizer, self.weighting, self._start)
        except ComputationError as error:
            check_time()
            row = Row(_failed(grid, str(error)), None)
        else:
            row = self._judged(solution, top)
            self._start = solution.minimum.estimate if _is_good_start(solution) else None
        self.rows.append(replace(row, step=replace(row.step, seconds=time.perf_counter() - started)))
        return self.rows[-1]

    def _judged(self, solution: Solution, top: Row | None) -> Row:
        fit = summarize(solution)
        step = described(solution, fit)
        if self.strategy == "estimate":
            passes, reason = self._by_estimate(step, solution)
        elif self.strategy == "ascending":
            step = replace(step, cost_fine=self._cost_on_fine_grid(solution.minimum.estimate))
            passes, reason = self._by_cost(step.cost, step.cost_fine, "with these values on the fine grid")
        else:
            best = top.solution if top else self.reference
            cost = None if best is None else finite(self.weighting.cost(best.minimum.predicted))
            passes, reason = self._by_cost(step.cost, cost or step.cost, "on the finest grid")
        enough = passes and solution.resolved and has_converged(solution)
        if not has_converged(solution):
            reason = "the fit did not converge"
        elif passes:
            reason = f"{reason}, {'and' if enough else 'but'} {grid_sentence(solution, fit)}"
        decision = "enough" if enough else "refine" if top is None else "too coarse"
        return Row(replace(step, decision=decision, reason=reason), solution, passes and has_converged(solution))

    def _by_estimate(self, step: Step, solution: Solution) -> tuple[bool, str]:
        if step.error_estimate is None or step.error_estimate_finer is None or solution.check is None:
            return False, "no finer grid could be run"
        # e2 is a relative error, and V the square of one. The grid may have a tenth of the error that is tolerated.
        drop = step.error_estimate - step.error_estimate_finer
        if abs(drop) <= 0.1 * math.sqrt(self.tolerance):
            return True, f"e2 changes by only {abs(drop):.2g}"
        if solution.check.ample:
            return True, "the error that e2 sees does not reach the outputs"
        return False, f"e2 {'falls' if drop > 0 else 'rises'} by {abs(drop):.2g} on a finer grid"

    def _by_cost(self, cost: float | None, fine: float | None, where: str) -> tuple[bool, str]:
        if cost is None or fine is None:
            return False, f"V cannot be found {where}"
        if abs(fine - cost) <= max(self.tolerance, 0.1 * min(cost, fine)):
            return True, f"V is about the same {where}"
        return False, f"V is {fine:.2g} {where}"

    def _cost_on_fine_grid(self, estimate: Array) -> float | None:
        assert self.reference is not None
        level = (self.reference.check.finer if self.reference.check else self.reference.predictor).level
        try:
            return finite(self.weighting.cost(Predictor(self.problem, level, estimate).predict(estimate)))
        except ComputationError:
            check_time()
            return None


def _is_good_start(solution: Solution) -> bool:
    """A coarse grid can drive a parameter to an extreme from which a finer one would not return."""
    if solution.check is None or not has_converged(solution):
        return False
    estimate, guess = np.abs(solution.minimum.estimate), np.abs(solution.problem.guess)
    plausible = (guess == 0) | ((estimate < 1e3 * guess) & (estimate > 1e-3 * guess))
    return bool(np.all(plausible & (np.abs(solution.check.bias) < 0.5 * estimate)))


def described(solution: Solution, fit: FitResult) -> Step:
    """The figures of one level, with no decision yet."""
    finer = None
    if solution.check is not None and solution.predictor.method != "lumped":
        finer = finite(solution.check.finer.e2(solution.minimum.estimate))
    return Step(
        method=fit.discretization.method,
        description=fit.discretization.description,
        odes=solution.odes,
        parameters={
            name: {"value": p.value, "stderr": p.stderr, "discretization_bias": p.discretization_bias}
            for name, p in fit.parameters.items()
        },
        cost=finite(fit.cost),
        cost_fine=None,
        error_estimate=finite(solution.e2),
        error_estimate_finer=finer,
        seconds=0.0,
        decision="",
        reason="",
    )


def _failed(grid: Resolution, reason: str) -> Step:
    return Step(
        method=grid.method,
        description=str(grid),
        odes=None,
        parameters={},
        cost=None,
        cost_fine=None,
        error_estimate=None,
        error_estimate_finer=None,
        seconds=0.0,
        decision="failed",
        reason=reason,
    )
