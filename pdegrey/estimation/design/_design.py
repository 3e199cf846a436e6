"""`design`: the settings of the next experiment."""

import math
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdegrey._errors import ComputationError, InputError
from pdegrey._progress import time_limit as limited_to
from pdegrey.estimation.design._criteria import Precision, Separation, Worth, quantities, standard_errors, worth_of
from pdegrey.estimation.design._plan import Plan, scenarios
from pdegrey.estimation.design._request import (
    Range,
    as_start,
    plan_of,
    ranges_of,
    targets_of,
    with_noise,
    with_noise_of,
)
from pdegrey.estimation.design._result import DesignResult, Expectation, Slice
from pdegrey.estimation.design._search import Point, Search
from pdegrey.estimation.design._sentences import cautions, precision_sentences, separation_sentences
from pdegrey.estimation.leastsquares import covariance, with_prior_rows
from pdegrey.estimation.results import ResultSource, finite, knowledge_of
from pdegrey.integrate import one_thread
from pdegrey.model import Model, as_checked, as_public
from pdegrey.parallel import Workers
from pdegrey.refine import checked_samples

ModelSource = Model | str | os.PathLike[str]
_UNDISTURBED = "The design leaves out process_noise and initial_sd, so the errors will be larger than it expects."


def design(
    model: ModelSource,
    times: ArrayLike,
    vary: Mapping[str, Sequence[float]] | None = None,
    *,
    for_: str | Sequence[str] | None = None,
    from_result: ResultSource | None = None,
    against: ModelSource | None = None,
    against_from: ResultSource | None = None,
    sigma: float | Mapping[str, float] | None = None,
    values: Mapping[str, float] | None = None,
    inputs: Any = None,
    positions: ArrayLike | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    time_limit: float | None = None,
    **reserved: Any,
) -> DesignResult:
    """Choose the constants of the next run, so that it best determines the parameters or tells two structures apart.

    Args:
        model: A model, or the path of its file.
        times: When the outputs will be sampled.
        vary: The lowest and highest value of each constant that may be chosen.
        for_: The parameters or derived quantities to determine. Without it, all parameters.
        from_result: An earlier result, or the path of one. The run adds to what it knows, and is averaged over that.
        against: A rival model to tell from this one, in place of determining parameters.
        against_from: The rival's fit of the same earlier data. With both results, each structure has to fit the earlier
            data as well as the new run.
        sigma: The noise of a sample, for all outputs or by name. Without it, the model's or the earlier result's.
        values: Parameters to fix, by name, in each model that has them.
        inputs: The measured inputs, as for `simulate`.
        positions: Where outputs such as `C(x)` are read, as for `simulate`.
        jobs: The number of local processes. The result does not depend on it.
        executor: Any `concurrent.futures` executor or Dask client, in place of `jobs`.
        time_limit: Seconds after which to give up.
        **reserved: `for`, which Python reserves, as another name of `for_`.

    Returns:
        The best settings, with the standard errors expected before and after the run.
    """
    for_ = reserved.pop("for", for_)
    if reserved:
        raise TypeError(f"design() got an unexpected keyword argument {next(iter(reserved))!r}")
    checked, rival = as_checked(model), None if against is None else as_checked(against)
    if rival is None and against_from is not None:
        raise InputError("--against-from is the result of a rival. Name the rival's model with --against.")
    if rival is not None and for_:
        raise InputError("--for and --against ask for different runs. Give one of them.")
    values = {} if values is None else values
    checked.values(
        {k: v for k, v in values.items() if not (rival and k in rival.parameters)}
        if isinstance(values, Mapping)
        else values
    )
    ranges, earlier = ranges_of(vary, [checked, *filter(None, [rival])], values), knowledge_of(from_result, checked)
    present = {name: checked.parameters[name].value for name in ranges}
    with limited_to(time_limit), one_thread(), Workers(executor, jobs, time_limit) as workers:
        plan, notes = with_noise(
            plan_of(checked, *checked_samples(checked, times, positions), inputs, values, earlier), sigma, present
        )
        problem = plan.problem(present)
        known = quantities(problem, problem.guess)
        sizes = {quantity.label: abs(quantity.value) or 1.0 for quantity in known}
        targets = () if rival else targets_of(for_, problem, list(sizes))
        precision = Precision(plan, targets or tuple(u.label for u in problem.unknowns), sizes)
        criterion: Precision | Separation = precision
        if rival is not None:
            own = knowledge_of(against_from, rival)
            other = plan_of(rival, *checked_samples(rival, times, positions), inputs, values, own or as_start(earlier))
            criterion = _separation(plan, with_noise_of(other, plan), own is not None)
        search, winner, tried = _searched(criterion, ranges, workers)
        best, unchanged = (_expected(criterion, precision, at) for at in (_settings(ranges, winner), present))
    worths, before = list(tried.values()), covariance(with_prior_rows(np.zeros((0, len(problem.guess))), problem.prior))
    assert best.criterion is not None
    result = DesignResult(
        model=as_public(checked),
        rival=as_public(rival) if rival else None,
        targets=targets,
        settings=best.settings,
        criterion=best.criterion,
        stderr=best.stderr,
        separation=best.separation,
        values={q.label: q.value for q in quantities(plan.problem(best.settings), problem.guess)},
        stderr_before=standard_errors(before, quantities(plan.problem(best.settings), problem.guess)),
        unchanged=unchanged,
        sigmas=plan.sigmas,
        ranges={name: (own.low, own.high) for name, own in ranges.items()},
        slices={
            name: _slice(criterion, search.scores, search.cut(winner, axis), own, axis)
            for axis, (name, own) in enumerate(ranges.items())
        },
        candidates=len(worths),
        scenarios=len(scenarios(problem)),
        conclusion=(),
        warnings=(
            *checked.warnings,
            *notes,
            *[_UNDISTURBED] * plan.problem(best.settings).is_disturbed,
            *cautions(plan, worths, tried[tuple(best.settings.values())]),
        ),
    )
    sentences = (
        precision_sentences(result)
        if rival is None
        else separation_sentences(result, against_from is not None and earlier is not None)
    )
    return replace(result, conclusion=tuple(sentences))


def _separation(plan: Plan, rival: Plan, rival_is_fitted: bool) -> Separation:
    """Earlier data bind both structures or neither: a rival that never met them would seem to contradict them."""
    if rival_is_fitted and plan.earlier is not None:
        return Separation((plan, rival), (plan, rival))
    free = replace(plan, earlier=as_start(plan.earlier)), replace(rival, earlier=as_start(rival.earlier))
    return Separation((plan, rival), free)


def _settings(ranges: Mapping[str, Range], point: Point) -> dict[str, float]:
    return {name: own.at(share) for (name, own), share in zip(ranges.items(), point, strict=True)}


def _searched(
    criterion: Precision | Separation, ranges: Mapping[str, Range], workers: Workers
) -> tuple[Search, Point, dict[Point, Worth]]:
    tried: dict[Point, Worth] = {}

    def evaluate(points: list[Point]) -> list[float]:
        runs = [tuple(_settings(ranges, point).values()) for point in points]
        new = [run for run in dict.fromkeys(runs) if run not in tried]
        tasks = [(criterion, dict(zip(ranges, run, strict=True))) for run in new]
        tried.update(
            zip(
                new,
                workers.map(worth_of, tasks, f"trying runs {len(tried) + 1} to {len(tried) + len(new)}"),
                strict=True,
            )
        )
        return [tried[run].score for run in runs]

    search = Search(evaluate, len(ranges))
    search.run()
    if search.winner is not None:
        return search, search.winner, tried
    simulated = [worth for worth in tried.values() if not worth.failure]
    if not simulated or isinstance(criterion, Separation):
        raise ComputationError(f"No run in these ranges could be simulated. {next(iter(tried.values())).failure}")
    left = [name for name in criterion.targets if all(worth.stderr.get(name) is None for worth in simulated)]
    raise InputError(
        f"No run in these ranges would determine {', '.join(left or criterion.targets)}. "
        "Fix a parameter with --set, give it a prior_sd, choose others with --for, or measure another output."
    )


def _figure(criterion: Precision | Separation, score: float) -> float | None:
    """A score as users read it."""
    if not math.isfinite(score):
        return None
    return finite(math.exp(score) if isinstance(criterion, Precision) else math.expm1(-score))


def _expected(criterion: Precision | Separation, precision: Precision, settings: dict[str, float]) -> Expectation:
    worth = worth_of((criterion, settings))
    errors = worth if criterion is precision or not precision.targets else worth_of((precision, settings))
    return Expectation(settings, _figure(criterion, worth.score), errors.stderr, worth.separation)


def _slice(
    criterion: Precision | Separation, scores: Mapping[Point, float], points: list[Point], along: Range, axis: int
) -> Slice:
    return Slice(
        [along.at(point[axis]) for point in points],
        [_figure(criterion, scores[point]) for point in points],
        along.logarithmic,
    )
