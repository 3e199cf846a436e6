"""The printed summary of a reconciliation."""

import math

from pdegrey.estimation.reconcile import Reconciliation
from pdegrey.report.text._tables import printable, text_table


def reconciliation_summary(result: Reconciliation, *, with_warnings: bool = True) -> str:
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
            _short(entry.sigma),
            "estimated" if entry.sigma_estimated else "given",
            _short(entry.residual),
            _short(entry.sd),
            None if math.isnan(entry.noise_removed) else round(entry.noise_removed),
        ]
        for name, entry in result.sensors.items()
    ]
    header = ["sensor", "readings", "flagged", "sigma", "", "residual", "sd", "% noise removed"]
    parts.append(
        text_table(header, sensors) + "\nThe noise removed is 1 - sd / sigma: expected, as the truth is unknown."
    )
    if result.parameters:
        finals = [[name, *result.final(name)] for name in result.parameters]
        parts.append(text_table(["parameter", "last estimate", "sd"], [[n, v, _short(sd)] for n, v, sd in finals]))
    if result.simulator_use:
        parts.append(str(result.simulator_use))
    if with_warnings and result.warnings:
        parts.append("\n".join(f"warning: {printable(warning)}" for warning in result.warnings))
    return "\n\n".join(parts)


def _short(value: object) -> float:
    return float(f"{value:.3g}")
