"""`select_order`: the smallest discretization that is enough for these data."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pdegrey._errors import ComputationError
from pdegrey._options import LEVELS, STRATEGY, TOLERANCE
from pdegrey._progress import time_limit as limited_to
from pdegrey._words import counted
from pdegrey.discretize import Discretizer, as_discretizer, choose_discretizer
from pdegrey.estimation.fitting import refuse_if_disturbed, summarize, uncertainty_of
from pdegrey.estimation.leastsquares import FitOptions, Solution, solve
from pdegrey.estimation.noise import Weighting
from pdegrey.estimation.order._result import Choice, OrderResult, Step
from pdegrey.estimation.order._study import Row, Study, described
from pdegrey.estimation.problem import Problem, load_experiments
from pdegrey.estimation.results import fit_fields
from pdegrey.estimation.uncertainty import with_bands
from pdegrey.estimation.validation import lack_of_fit
from pdegrey.integrate import one_thread
from pdegrey.model import Model, as_checked

_Outcome = tuple[Solution, list[Step], list[Choice], list[str]]

# A V that lies under the PDE's own best by this share of it, and by the tolerance, is a false minimum.
_FALSE_GAIN = 0.3


def select_order(
    model: Model | str | os.PathLike[str],
    data: Any = None,
    *,
    strategy: str = STRATEGY.default,
    discretization: Discretizer | str | Sequence[Discretizer | str] | None = None,
    values: Mapping[str, float] | None = None,
    tolerance: float = TOLERANCE.default,
    levels: int = LEVELS.default,
    time_limit: float | None = None,
) -> OrderResult:
    """Fit on one grid after another, and return the fit on the smallest that is enough, with a step for each grid.

    Args:
        model: A `Model`, or the path of its file.
        data: The experiments, as `fit` takes them.
        strategy: "estimate" refines until the error estimate e2 stops falling. "ascending" refines until the estimates
            give the same cost V on a fine grid. "descending" coarsens a fine grid until V changes.
        discretization: A method, or a list of methods to compare. With all its sizes given, a method starts there.
            With one of two given, the other is varied.
        values: Parameter values by name, in place of guesses and constants.
        tolerance: A change of V under this counts as none.
        levels: The most grids that each method tries.
        time_limit: Seconds after which to give up.

    Returns:
        A `FitResult` that also has `steps`, one for each grid, and `choices`, one for each method.
    """
    checked, tolerance, methods = as_checked(model), TOLERANCE.check(tolerance), _methods(discretization)
    strategy, levels = STRATEGY.check(strategy), LEVELS.check(levels)
    options = FitOptions(None, values).to_dict() | {"strategy": strategy, "tolerance": tolerance, "levels": int(levels)}
    options["discretization"] = ", ".join("auto" if method is None else repr(method) for method in methods)
    problem = Problem(checked, load_experiments(checked, data), values)
    refuse_if_disturbed(problem, {"The order study": True})
    with limited_to(time_limit), one_thread():
        outcome = (
            _compare(problem, methods, strategy, tolerance, levels) if checked.program.fields else _lumped(problem)
        )
        solution, steps, choices, conclusion = outcome
        spread = uncertainty_of(solution)
        fit = with_bands(summarize(solution, spread), solution, spread)
    return OrderResult(
        **fit_fields(replace(fit, options=options)),
        strategy=strategy,
        tolerance=tolerance,
        steps=tuple(steps),
        choices=tuple(choices),
        conclusion=tuple(conclusion),
    )


def _methods(given: Any) -> list[Discretizer | None]:
    listed = given.split(",") if isinstance(given, str) else given if isinstance(given, list | tuple) else [given]
    methods = [as_discretizer(entry.strip() if isinstance(entry, str) else entry) for entry in listed]
    return list(dict.fromkeys(methods)) or [None]


def _lumped(problem: Problem) -> _Outcome:
    started = time.perf_counter()
    solution = solve(problem, None, Weighting(problem))
    seconds = time.perf_counter() - started
    step = replace(
        described(solution, summarize(solution)),
        seconds=seconds,
        decision="enough",
        reason="a lumped model has no grid",
    )
    choice = Choice(method=step.method, description=step.description, odes=step.odes, enough=True, seconds=seconds)
    sentence = f"The model is lumped, so there is no order to choose: it has {counted(solution.odes, 'ODE')}."
    return solution, [step], [choice], [sentence]


def _compare(
    problem: Problem, methods: list[Discretizer | None], strategy: str, tolerance: float, levels: int
) -> _Outcome:
    reference = solve(problem, None, Weighting(problem)) if strategy != "estimate" or None in methods else None
    studies = []
    automatic = choose_discretizer(reference.predictor.method) if reference else None
    for method in dict.fromkeys(method or automatic for method in methods):
        assert method is not None
        studies.append(Study(problem, method, strategy, tolerance, reference))
        studies[-1].run(levels)
    picks = [_pick(study.rows) for study in studies]
    winner = _pick(picks)
    if winner.solution is None:
        raise ComputationError(f"The fit failed on every grid. On {winner.step.description}: {winner.step.reason}")
    truest = reference if reference is not None and reference.resolved else winner.solution
    steps = [_with_false_minimum(row, truest, tolerance) for study in studies for row in study.rows]
    choices = [
        Choice(
            method=pick.step.method,
            description=pick.step.description,
            odes=pick.step.odes,
            enough=pick.step.decision == "enough",
            seconds=sum(row.step.seconds for row in study.rows),
        )
        for study, pick in zip(studies, picks, strict=True)
    ]
    conclusion = _structure_sentences(truest, steps, tolerance)
    for study, pick in zip(studies, picks, strict=True):
        if pick.step.decision != "enough":
            conclusion.append(_shortfall(study))
        elif pick is not winner:
            conclusion.append(f"For {pick.step.method}, {pick.step.odes} ODEs are enough: {pick.step.description}.")
    if winner.step.decision == "enough":
        conclusion.append(
            f"Of the levels tried, the smallest that is enough is {winner.step.odes} ODEs: {winner.step.description}."
        )
    else:
        conclusion.append("No order tried is enough. Try --method ocfe,ocmfe, or more levels.")
    return winner.solution, steps, choices, conclusion


def _pick(rows: list[Row]) -> Row:
    """The smallest level that is enough, or else the one whose curve is nearest to the PDE's."""

    def rank(row: Row) -> tuple[int, float]:
        if row.step.decision == "enough":
            return 0, row.step.odes or 0
        if row.solution is None or row.solution.check is None:
            return 2 + (row.solution is None), -(row.step.odes or 0)
        error = row.solution.check.curve_error / row.solution.weighting.spread
        return 1, float(error @ error)

    return min(rows, key=rank)


def _with_false_minimum(row: Row, truest: Solution, tolerance: float) -> Step:
    """A grid on which the model fits better than the PDE can at any values has supplied physics of its own."""
    step, least = row.step, truest.weighting.cost(truest.minimum.predicted)
    if step.decision == "enough" or not truest.resolved or step.cost is None:
        return step
    if least - step.cost <= max(tolerance, _FALSE_GAIN * least):
        return step
    return replace(
        step,
        decision="false minimum",
        reason=f"the grid's error offsets the model's: the PDE's own best V is {least:.2g}",
    )


def _structure_sentences(truest: Solution, steps: list[Step], tolerance: float) -> list[str]:
    found = []
    if false := [step for step in steps if step.decision == "false minimum"]:
        lowest = min(false, key=lambda step: step.cost or 0.0)
        found.append(
            f"V has a false minimum of {lowest.cost:.2g} at {lowest.odes} ODEs ({lowest.method}), and rises on finer "
            "grids: the grid's error stands in for physics that the model lacks."
        )
    if truest.resolved and (test := lack_of_fit(truest, tolerance)).rejects:
        found.append(
            f"A misfit of V = {test.excess:.2g} beyond noise remains on a resolved grid, so no order will remove it. "
            "`pdegrey validate --suggest` examines the structure."
        )
    return found


def _shortfall(study: Study) -> str:
    sentence = f"No level of {study.given.method} was enough: {study.obstacle}."
    if passing := [row.step.odes or 0 for row in study.rows if row.passes]:
        sentence += f" With {min(passing)} ODEs it passes the strategy's test, but the grid still moves the answer."
    return sentence
