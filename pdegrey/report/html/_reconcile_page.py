"""The page of a reconciliation."""

from collections.abc import Sequence

import numpy as np

from pdegrey.estimation.reconcile import Reconciliation
from pdegrey.model import Model
from pdegrey.report.html._equations import equations
from pdegrey.report.html._page import Banner, Block, Page, Picture, Table, Text, number
from pdegrey.report.html._provenance import repeating
from pdegrey.report.plots import as_data_url, reconciliation_figure
from pdegrey.report.text import global_test_line, stream_table, to_precision


def reconciliation_page(result: Reconciliation, inputs: Sequence[object]) -> Page:
    """The result does not keep its model, so the equations are shown if it is among the `inputs`."""
    model = next((entry for entry in inputs if isinstance(entry, Model)), None)
    sensors = [
        [name, str(s.samples), str(s.flagged), number(s.sigma), "estimated" if s.sigma_estimated else "given"]
        + [number(s.residual), number(s.sd), number(s.noise_removed, 2)]
        for name, s in result.sensors.items()
    ]
    header = ["sensor", "readings", "flagged", "sigma", "", "residual", "sd", "% noise removed"]
    finals = {name: result.final(name) for name in result.parameters}
    parameters = [
        [name, to_precision(value, sd) if np.isfinite(value) else "–", number(sd, 2)]
        for name, (value, sd) in finals.items()
    ]
    caption = "Readings and estimates, with two standard deviations. A gross error off the scale is drawn at its edge."
    options = {"solver": result.solver, "window": result.window, "lag": result.lag, "grid": result.discretization}
    sections: dict[str, list[Block]] = {
        "Sensors": [
            Table(header, sensors, "tnnntnnn"),
            Text("The noise removed is 1 − sd / sigma: what the solver expects, as the truth is unknown.", small=True),
        ],
        "Parameters": [Table(["parameter", "last estimate", "sd"], parameters, "tnn")] if parameters else [],
        "Estimates": [Picture(as_data_url(reconciliation_figure(result)), caption)],
        "Equations": equations(model) if model else [],
        "To repeat this run": repeating(inputs, model, options),
    }
    if result.streams:
        titles, rows = stream_table(result)
        cells = [
            [cell if isinstance(cell, str) else "–" if cell is None else number(cell, 6) for cell in row]
            for row in rows
        ]
        streams: list[Block] = [Table(titles, cells, "tt" + "n" * (len(titles) - 2)), Text(global_test_line(result))]
        sections = {"Streams": streams} | sections | {"Sensors": []}
    return Page("Reconciliation", result.name, _banner(result), result.warnings, sections)


def _banner(result: Reconciliation) -> Banner:
    rows, failed = len(result["t"]), int(result.failed.sum())
    flagged = sum(sensor.flagged for sensor in result.sensors.values())
    readings = sum(sensor.samples for sensor in result.sensors.values())
    meaning = f"Flagged as gross errors: {flagged} of {readings} readings."
    if failed:
        return Banner("doubtful", f"The solver failed on {failed} of {rows} rows", meaning)
    return Banner("plain", f"{rows} rows reconciled", meaning)
