"""`batch`: one model fitted to many records, each on its own."""

import os
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

from pdegrey._errors import InputError, PdegreyError
from pdegrey._options import INTERVALS, LOSS, NOISE, RESAMPLES, SEED, STARTS
from pdegrey._progress import TimeLimitError, check_time, report, time_limit as limited_to
from pdegrey.data import Experiment, load_experiment
from pdegrey.discretize import Discretizer, as_discretizer
from pdegrey.estimation.batches._checkpoints import Checkpoints
from pdegrey.estimation.batches._result import BAD_INPUT, FAILED, TIMED_OUT, BatchResult, BatchRow, row_of
from pdegrey.estimation.fitting import fit_problem
from pdegrey.estimation.leastsquares import FitOptions
from pdegrey.estimation.problem import Problem, with_constants
from pdegrey.model import CheckedModel, Model, as_checked
from pdegrey.parallel import WorkerDied, Workers


@dataclass(frozen=True)
class _Fit:
    model: CheckedModel
    experiment: Experiment
    options: FitOptions
    seconds: float | None


def batch(
    model: Model | str | os.PathLike[str],
    data: Iterable[Any] | None = None,
    *,
    discretization: Discretizer | str | None = None,
    values: Mapping[str, float] | None = None,
    noise: str = NOISE.default,
    loss: str = LOSS.default,
    intervals: str = INTERVALS.default,
    resamples: int = RESAMPLES.default,
    starts: int = STARTS.default,
    seed: int = SEED.default,
    jobs: int = 1,
    executor: Executor | None = None,
    resume: bool = True,
    time_limit: float | None = None,
    file_time_limit: float | None = None,
) -> BatchResult:
    """Fit each record on its own, with the options of `fit`.

    A record that cannot be read or fitted gets a row that says so. After an interruption or a time limit, the same
    call fits only what is missing.

    Args:
        model: A `Model`, or the path of its file.
        data: Paths, mappings of arrays or DataFrames, one for each fit. None takes the model's `[[experiments]]`.
        discretization: A discretizer or a method's name. Sizes that it leaves open are refined. None chooses all.
        values: Parameters to hold fixed, by name.
        noise: The noise model, as in `fit`.
        loss: The loss function, as in `fit`.
        intervals: How the intervals are found, as in `fit`.
        resamples: The number of resamples for bootstrap intervals.
        starts: The number of starting points for each fit.
        seed: The seed of the starting points and the resamples.
        jobs: The number of local processes.
        executor: An executor or a Dask client, in place of `jobs`. The data are read here and sent along.
        resume: Whether to take the rows that an interrupted run has left.
        time_limit: Seconds for the whole batch, after which the rows that are left say "timed out".
        file_time_limit: Seconds for one record.

    Returns:
        A sequence of rows in the order of `data`, each with `file`, `status`, `message`, `parameters` and `cost`.
        Its `columns()` is the table.
    """
    checked = as_checked(model)
    options = FitOptions(as_discretizer(discretization), values, noise, loss, intervals, starts, resamples, seed)
    checked.values(values)
    with limited_to(file_time_limit):  # refuses a bad limit once, and not in every row
        run = _Run(checked, _listed(data), options, resume, file_time_limit)
    with limited_to(time_limit), Workers(executor, jobs, time_limit) as workers:
        return run.on(workers)


def _listed(data: Any) -> list[Any] | None:
    if data is None:
        return None
    single = isinstance(data, str | os.PathLike | Mapping) or hasattr(data, "columns") or not isinstance(data, Iterable)
    sources = [data] if single else list(data)
    if not sources:
        raise InputError("The list of data is empty. Give one file or table for each fit.")
    return sources


class _Run:
    def __init__(
        self, model: CheckedModel, data: list[Any] | None, options: FitOptions, resume: bool, seconds: float | None
    ) -> None:
        self._model, self._options, self._resume, self._seconds = model, options, resume, seconds
        self._sources = with_constants(model, data)
        self._names = [
            os.fspath(source) if isinstance(source, str | os.PathLike) else f"data {number}"
            for number, (source, _) in enumerate(self._sources, 1)
        ]
        self._checkpoints = Checkpoints(model, options)
        self._keys: dict[int, str] = {}
        self._rows: dict[int, BatchRow] = {}
        self._resumed = 0

    def on(self, workers: Workers) -> BatchResult:
        try:
            for index, outcome in workers.completed(_fit_one, self._missing()):
                row = BatchRow("", FAILED, str(outcome)) if isinstance(outcome, WorkerDied) else outcome
                if row.fit is not None:
                    self._checkpoints.save(self._keys[index], row)
                self._finish(index, row)
        except TimeLimitError:
            for index in set(range(len(self._names))) - set(self._rows):
                self._finish(index, BatchRow("", TIMED_OUT, "The time limit ran out. Run the batch again to resume."))
        else:
            self._checkpoints.discard(self._keys.values())
        return BatchResult(tuple(row for _, row in sorted(self._rows.items())), self._resumed)

    def _missing(self) -> Iterator[tuple[int, _Fit]]:
        for index, (source, constants) in enumerate(self._sources):
            check_time()
            try:
                experiment = load_experiment(source, self._model.layout, constants)
            except Exception as error:
                self._finish(index, _spoiled(error))
                continue
            self._keys[index] = self._checkpoints.key(experiment)
            saved = self._checkpoints.load(self._keys[index]) if self._resume else None
            if saved is None:
                yield index, _Fit(self._model, experiment, self._options, self._seconds)
            else:
                self._resumed += 1
                self._finish(index, saved)

    def _finish(self, index: int, row: BatchRow) -> None:
        self._rows[index] = replace(row, file=self._names[index])
        report(f"fitted {len(self._rows)} of {len(self._names)}")


def _fit_one(task: _Fit) -> BatchRow:
    try:
        with limited_to(task.seconds):
            problem = Problem(task.model, [task.experiment], task.options.values)
            return row_of(fit_problem(problem, task.options, Workers()))
    except Exception as error:
        check_time()  # the whole batch's limit
        return _spoiled(error)


def _spoiled(error: Exception) -> BatchRow:
    """Even an error that nobody foresaw must not cost the other rows."""
    if isinstance(error, TimeLimitError):
        return BatchRow("", TIMED_OUT, "The fit took too long. Raise --file-time-limit, or give a closer guess.")
    message = str(error) if isinstance(error, PdegreyError) else f"Unexpected {type(error).__name__}: {error}"
    return BatchRow("", BAD_INPUT if isinstance(error, InputError) else FAILED, message)
