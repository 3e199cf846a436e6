"""Reconciling a whole record, by the same steps as a stream."""

import math
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdegrey._errors import ComputationError
from pdegrey._types import Array
from pdegrey.data import as_one_table
from pdegrey.estimation.reconcile._online import OnLine
from pdegrey.estimation.reconcile._options import SOLVER, STEADY
from pdegrey.estimation.reconcile._reconciler import Reconciler
from pdegrey.estimation.reconcile._record import Record, has_time, read_record
from pdegrey.estimation.reconcile._result import Profile, Reconciliation, SensorSummary, rms_or_nan
from pdegrey.estimation.reconcile._rows import reconcile_rows
from pdegrey.estimation.reconcile.flowsheet import is_static
from pdegrey.estimation.reconcile.simulators import Simulator
from pdegrey.model import Model

# Readings that stay this many sigmas from their estimates, or this share flagged, are worth a warning.
_MISFIT, _MANY_FLAGS = 2.0, 0.2
# The first estimates have little to go on, and would dominate a summary.
_START_UP = 6


def reconcile(model: Model | Simulator | str | os.PathLike[str], data: Any, **options: Any) -> Reconciliation:
    """Reconcile a whole record. Each estimate uses only the samples up to `lag` after it, as it would on line.

    Args:
        model: A model or its file; or, for the surrogate solvers, a `Simulator` or the path of an FMU.
        data: A path, a mapping of arrays or a DataFrame.
        **options: Those of `Reconciler`, such as `solver`, `window` and `lag`.

    Returns:
        The columns of `pdegrey reconcile` by name, with the states, profiles, sensors' summaries and warnings.
    """
    run = Reconciler(model, **options)._run
    if isinstance(run, OnLine) and run.solver == SOLVER.default and is_static(run.model):
        data, run.layout = as_one_table(data, run.layout)
        if not has_time(data, run.layout):
            options["solver"] = STEADY
            run = Reconciler(model, **options)._run
    return _reconcile_in_time(run, data) if isinstance(run, OnLine) else reconcile_rows(run, data)


def _reconcile_in_time(reconciler: OnLine, data: Any) -> Reconciliation:
    record = read_record(data, reconciler.layout)
    reconciler.read_ahead(record)
    estimates, failed, steady = _run(reconciler, record)
    plant, problem = reconciler.plant, reconciler.plant.problem
    columns: dict[str, Any] = dict(zip(reconciler.columns, estimates[:, reconciler.picks].T.copy(), strict=True))
    columns["t"] = record.times
    for name in reconciler.flag_columns:
        columns[name] = np.where(np.isnan(columns[name]), failed, columns[name]).astype(np.int64)
    measured = {name: record.measured[name] for name in reconciler.sensors if name in record.measured}
    sensors = {name: _summarize(name, reconciler, record, estimates) for name in measured}
    means, deviations = (estimates[:, k * problem.readings :][:, plant.outputs : problem.readings] for k in (0, 1))
    program, bounds = plant.system.model.program, reconciler.model.bounds
    profiles = {}
    for f, form in enumerate(program.fields):
        nodes = slice(plant.first_node + f, None, len(program.fields))
        x, kept = plant.nodes_of(form.span)
        values = np.clip(means[:, nodes][:, kept], *bounds[form.name])
        profiles[form.name] = Profile(x, values, deviations[:, nodes][:, kept])
    named = reconciler.monitor.suspects if reconciler.monitor else set()
    return Reconciliation(
        name=reconciler.model.name,
        solver=reconciler.solver,
        window=reconciler.window,
        lag=reconciler.lag,
        columns=columns,
        measured=measured,
        sensors=sensors,
        parameters=reconciler.augmented.parameters,
        states={name: (means[:, k], deviations[:, k]) for k, name in enumerate(program.states)},
        profiles=profiles,
        failed=failed,
        steady=steady if reconciler.solver == "hybrid" else None,
        discretization=None if reconciler.discretization is None else str(reconciler.discretization),
        odes=problem.states,
        grid_error=reconciler.grid_error,
        warnings=(*record.notes, *reconciler.warnings, *_disagreements(sensors, named)),
        simulator_use=reconciler.simulator_use,
    )


def _run(reconciler: OnLine, record: Record) -> tuple[Array, NDArray[np.bool_], NDArray[np.bool_]]:
    """Each row's estimate, whether it failed, and whether it is static."""
    count, done = len(record.times), 0
    estimates, failed, steady = np.zeros((0, 0)), np.zeros(count, bool), np.zeros(count, bool)
    for k, sample in enumerate(record.samples()):
        outcome = reconciler.advance(*sample)
        outcomes = [] if outcome is None else [outcome._replace(estimate=_copied(outcome.estimate))]
        steady[done] = getattr(reconciler.monitor and reconciler.monitor.solver, "steady", False)
        for _, estimate, failure in outcomes + (reconciler.drain() if k == count - 1 else []):
            failed[done] = failure
            if estimate is not None:
                estimates = estimates if len(estimates) else np.full((count, len(estimate)), math.nan)
                estimates[done] = estimate
            done += 1
    use = reconciler.simulator_use
    if use and use.first_failure and (not len(estimates) or use.failed_steps == use.steps > 0):
        raise ComputationError(f"No sample could be reconciled. {use.first_failure}")
    if not len(estimates):
        raise ComputationError(
            f"{reconciler.model.source} could not be solved at any sample. Check that its initial values and inputs "
            "are in its range, and that [data] start is just before the first sample."
        )
    return estimates, failed, steady


def _copied(estimate: Array | None) -> Array | None:
    return None if estimate is None else estimate.copy()


def _summarize(name: str, reconciler: OnLine, record: Record, estimates: Array) -> SensorSummary:
    k, readings, values = reconciler.sensors.index(name), reconciler.plant.problem.readings, record.measured[name]
    flags = estimates[:, 2 * readings + k]
    good = (values == values) & (flags == 0)
    if good.sum() > 4 * _START_UP:
        good[np.flatnonzero(good)[:_START_UP]] = False
    sigma = rms_or_nan(record.sigmas[name][good]) if name in record.sigmas else reconciler.sigma[name]
    estimated = name not in record.sigmas and name not in reconciler.given_sigmas
    sigma = reconciler.estimators[k].typical if estimated else sigma
    counts = int(np.sum(values == values)), int((flags == 1).sum())
    sd, residual = rms_or_nan(estimates[good, readings + k]), rms_or_nan((values - estimates[:, k])[good])
    return SensorSummary(*counts, sigma, estimated, sd, residual)


def _disagreements(sensors: dict[str, SensorSummary], named: set[str]) -> list[str]:
    """Of the sensors that no other warning has `named`."""
    remedy = "so the standard deviations are too small. Check its sigma, the sensor and the model."
    return [
        f"'{name}' disagrees with its estimates ({entry.flagged} of {entry.samples} readings flagged), {remedy}"
        for name, entry in sensors.items()
        if name not in named
        if entry.flagged > max(_MANY_FLAGS * entry.samples, 3) or entry.residual > _MISFIT * entry.sigma
    ]
