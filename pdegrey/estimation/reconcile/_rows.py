"""Reconciling every row of a flowsheet's file."""

import math
from collections import Counter
from typing import Any

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._types import Array
from pdegrey.estimation.reconcile._record import read_flowsheet
from pdegrey.estimation.reconcile._result import Reconciliation, SensorSummary, Stream, rms_or_nan
from pdegrey.estimation.reconcile._steady import Steady
from pdegrey.estimation.reconcile.flowsheet import GLOBAL_LEVEL


def reconcile_rows(run: Steady, data: Any) -> Reconciliation:
    names = run.balances.names
    record = read_flowsheet(data, run.layout, [name for name in names if name not in run.sensors])
    run.name_columns(record.measured)
    count, rows = len(record.times), []
    z, failed = np.full((count, len(names)), math.nan), np.ones(count, bool)
    for k, sample in enumerate(record.samples()):
        rows.append([*run.step(*sample).values()])
        if run.latest is not None:
            z[k], failed[k] = run.latest.z, False
    if failed.all():
        raise ComputationError(f"{run.model.source}: {run.warnings[-1]}")
    columns = {name: np.array(values) for name, values in zip(run.columns, zip(*rows, strict=True), strict=True)}
    measured = {name: record.measured[name] for name in run.sensors if name in record.measured}
    streams = {}
    for name, tests in zip(names, z.T, strict=True):
        readings, deviations = measured.get(name, np.full(count, math.nan)), columns[f"{name}_sd"]
        status = _status(readings[~failed], columns[name][~failed], tests[~failed])
        streams[name] = Stream(status, tests, rms_or_nan(deviations[deviations == deviations]))
    sensors = {}
    for name, values in measured.items():
        flags, sigmas = columns[f"{name}_flag"] == 1, record.sigmas.get(name, np.full(count, run.sigma.get(name)))
        good = (values == values) & ~flags
        sd, residual = rms_or_nan(columns[f"{name}_sd"][good]), rms_or_nan((values - columns[name])[good])
        counts = int(np.sum(values == values)), int(flags.sum())
        sensors[name] = SensorSummary(*counts, rms_or_nan(sigmas[sigmas == sigmas]), False, sd, residual)
    schema = run.model.schema
    return Reconciliation(
        name=run.model.name,
        solver=run.solver,
        window=run.window,
        lag=run.lag,
        columns=columns,
        measured=measured,
        sensors=sensors,
        parameters=(),
        states={
            name: (columns[name], columns[f"{name}_sd"]) for name in (*schema.states, *schema.streams) if name in names
        },
        profiles={},
        failed=failed,
        steady=None,
        discretization=None,
        odes=0,
        grid_error=0.0,
        warnings=(*record.notes, *run.warnings),
        streams=streams,
        rejected_rows=int(np.sum(columns["global_p"] < GLOBAL_LEVEL)),
    )


def _status(readings: Array, estimates: Array, tests: Array) -> str:
    cases = [tests == tests, readings == readings, estimates == estimates]
    statuses = np.select(cases, ["redundant", "not redundant", "observable"], "unobservable")
    return str(Counter(statuses.tolist()).most_common(1)[0][0])
