"""The printed summary of a reconciliation."""

import math

import numpy as np

from pdegrey.estimation.reconcile import GLOBAL_LEVEL, Reconciliation
from pdegrey.report.text._numbers import rounded
from pdegrey.report.text._tables import printable, text_table


def reconciliation_summary(result: Reconciliation, *, with_warnings: bool = True) -> str:
    parts = _flowsheet(result) if result.streams else _in_time(result)
    if with_warnings and result.warnings:
        parts.append("\n".join(f"warning: {printable(warning)}" for warning in result.warnings))
    return "\n\n".join(parts)


def stream_table(result: Reconciliation) -> tuple[list[str], list[list[str | float | None]]]:
    """A flowsheet's header and rows: the estimates of a single row of data, or else the counts over all."""
    single, rows = len(result["t"]) == 1, list[list[str | float | None]]()
    for name, stream in result.streams.items():
        sensor, cells = result.sensors.get(name), list[str | float | None]()
        if single:
            reading = float(result.measured[name][0]) if sensor else None
            cells += [
                reading,
                rounded(sensor.sigma) if sensor else None,
                float(result[name][0]),
                rounded(result[f"{name}_sd"][0]),
            ]
            cells += [round(float(stream.z[0]), 2), "gross error" if sensor and sensor.flagged else ""]
        else:
            cells += [sensor.samples, sensor.flagged, rounded(sensor.sigma)] if sensor else [None] * 3
            cells.append(rounded(stream.sd))
        rows.append([name, stream.status, *cells])
    header = ["reading", "sigma", "estimate", "sd", "z", ""] if single else ["readings", "flagged", "sigma", "sd"]
    return ["stream", "status", *header], rows


def global_test_line(result: Reconciliation) -> str:
    tested = result["global_dof"] > 0
    if not tested.any():
        return "No reading is redundant, so there is nothing to test."
    failed = f"{result.rejected_rows} of {np.count_nonzero(tested)} rows fail"
    if len(tested) > 1:
        return f"Global test at {100 * GLOBAL_LEVEL:g} %: {failed}."
    statistic, dof, p = (result[f"global_{part}"][0] for part in ("chi2", "dof", "p"))
    outcome = "failed" if result.rejected_rows else "passed"
    return f"Global test {outcome}: chi-square {statistic:.3g} on {dof:g} degree(s) of freedom, p = {p:.2g}."


def _flowsheet(result: Reconciliation) -> list[str]:
    title = f"{printable(result.name)}: a steady flowsheet, {len(result['t'])} row(s)"
    return [title, text_table(*stream_table(result)), global_test_line(result)]


def _in_time(result: Reconciliation) -> list[str]:
    mesh = f", {result.discretization}" if result.discretization else ""
    rows = len(result["t"])
    parts = [
        f"{printable(result.name)}: {rows} rows by {result.solver}, window {result.window}, lag {result.lag}{mesh}"
    ]
    sensors = [
        [
            name,
            entry.samples,
            entry.flagged,
            rounded(entry.sigma),
            "estimated" if entry.sigma_estimated else "given",
            rounded(entry.residual),
            rounded(entry.sd),
            None if math.isnan(entry.noise_removed) else round(entry.noise_removed),
        ]
        for name, entry in result.sensors.items()
    ]
    header = ["sensor", "readings", "flagged", "sigma", "", "residual", "sd", "% noise removed"]
    parts.append(
        text_table(header, sensors) + "\nThe noise removed is 1 - sd / sigma: expected, as the truth is unknown."
    )
    if result.parameters:
        finals = {name: result.final(name) for name in result.parameters}
        estimates = [[name, value, rounded(sd)] for name, (value, sd) in finals.items()]
        parts.append(text_table(["parameter", "last estimate", "sd"], estimates))
    if result.simulator_use:
        parts.append(str(result.simulator_use))
    return parts
