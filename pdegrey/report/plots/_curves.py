"""Outputs over time or position: data, fit, bands and residuals."""

import os
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.results import Curve, FitResult, Lines, Trace, detail_of, split_into_lines
from pdegrey.estimation.validation import ValidationResult
from pdegrey.model import as_checked
from pdegrey.refine import Simulation, positions_of
from pdegrey.report.plots._figures import (
    COLOURS,
    INK,
    MOST_POINTS,
    Panel,
    colour_bar,
    draw_band,
    draw_line,
    draw_points,
    label,
    legend,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

_MOST_CURVES = 48


def experiment_names(result: FitResult) -> list[str]:
    """For each curve, the experiment that it belongs to; nothing if there is only one."""
    numbers = detail_of(result).experiments
    if len(set(numbers)) < 2:
        return [""] * len(result.curves)
    return [f"{k + 1}: {os.path.basename(curve.source)}" for k, curve in zip(numbers, result.curves, strict=True)]


def fit_panels(result: FitResult) -> list[Panel]:
    curves, coordinate = result.curves[:_MOST_CURVES], as_checked(result.model).coordinate or "position"
    traces = (*detail_of(result).traces, *[None] * len(curves))
    entries = list(zip(curves, traces, experiment_names(result), strict=False))
    caption = "Data and fit. Below each: data minus fit, shaded within twice the noise level that weighted the fit."
    if len(result.curves) > len(curves):
        caption += f" The first {len(curves)} of {len(result.curves)} curves are shown."
    if any(len(curve.t) > MOST_POINTS for curve in curves):
        caption += " Of a long record, some points are drawn over the range of them all."
    # The key to several lines needs room.
    narrow = (len(curves) in (3, 5, 6) or len(curves) > 8) and all(curve.position is None for curve in curves)
    columns = 1 if len(curves) == 1 else 3 if narrow else 2
    return [
        Panel(
            4.4 if columns == 1 else 3.6,
            partial(_draw_row, entries[first : first + columns], columns, coordinate, first == 0),
            caption if first + columns >= len(entries) else "",
        )
        for first in range(0, len(entries), columns)
    ]


def cross_panels(result: ValidationResult) -> list[Panel]:
    coordinate = as_checked(result.model).coordinate or "position"
    entries = [(p.curve, None, f"{p.experiment}: {os.path.basename(p.source)}") for p in result.cross if p.curve][
        :_MOST_CURVES
    ]
    caption = "Each experiment, and the curve that a fit of the others gives for it."
    return [
        Panel(
            3.6,
            partial(_draw_row, entries[first : first + 2], 2, coordinate, first == 0),
            caption * (first + 2 >= len(entries)),
        )
        for first in range(0, len(entries), 2)
    ]


def _draw_row(
    entries: Sequence[tuple[Curve, Trace | None, str]], columns: int, coordinate: str, first: bool, figure: "FigureBase"
) -> None:
    grid = figure.add_gridspec(2, columns, height_ratios=[3, 1.1])
    for column, (curve, trace, title) in enumerate(entries):
        above = figure.add_subplot(grid[0, column])
        below = figure.add_subplot(grid[1, column], sharex=above)
        lines = split_into_lines(curve.t, curve.position)
        if lines.rows:
            keys = _draw_lines(above, below, curve, lines, trace, coordinate)
        else:
            keys = _draw_scattered(above, below, curve, coordinate)
        if (first and column == 0) or curve.position is not None:
            legend(above, keys)
        below.axhline(0, color=COLOURS[0] if curve.position is None else INK, lw=0.8)
        label(above, "", curve.output, ", ".join(filter(None, [title, _selection(lines)])))
        label(below, coordinate if lines.over_position else "t", "residual")
        above.tick_params(labelbottom=False)
        figure.align_ylabels([above, below])


def _selection(lines: Lines) -> str:
    kind = "times" if lines.over_position else "positions"
    return f"{len(lines.rows)} of {lines.total} {kind}" if lines.total > len(lines.rows) else ""


def _line_name(lines: Lines, number: int, coordinate: str) -> str:
    return f"{'t' if lines.over_position else coordinate} = {lines.held[number]:.4g}"


def _draw_lines(
    above: "Axes", below: "Axes", curve: Curve, lines: Lines, trace: Trace | None, coordinate: str
) -> list[tuple[Any, str]]:
    keys, alone = [], curve.position is None
    for number, (rows, colour) in enumerate(zip(lines.rows, COLOURS, strict=False)):
        along, fitted = lines.along[rows], curve.fitted[rows]
        smooth = (trace.along[number], trace.fitted[number]) if trace and number < len(trace.along) else (along, fitted)
        points = draw_points(above, along, curve.measured[rows], INK if alone else colour)
        line = draw_line(above, smooth[0], smooth[1], colour)
        keys += [(points, "data"), (line, "fit")] if alone else [(line, _line_name(lines, number, coordinate))]
        bands = (curve.band, "95 % of the fit", 0.35), (curve.prediction_band, "95 % of new data", 0.13)
        for band, name, alpha in bands:
            if band is not None:
                # A band is known at the samples, and follows the curve between them.
                low, high = (smooth[1] + np.interp(smooth[0], along, limit[rows] - fitted) for limit in band)
                patch = draw_band(above, smooth[0], low, high, colour, alpha)
                keys += [(patch, name)] if alone else []
        draw_points(below, along, curve.measured[rows] - fitted, INK if alone else colour)
        draw_band(below, along, -2 * curve.sigma[rows], 2 * curve.sigma[rows], "#7d8894", 0.16 / len(lines.rows))
    return keys


def _draw_scattered(above: "Axes", below: "Axes", curve: Curve, coordinate: str) -> list[tuple[Any, str]]:
    assert curve.position is not None
    some = slice(None, None, -(-len(curve.t) // MOST_POINTS))
    points = _scatter(above, curve.t[some], curve.measured[some], curve.position[some], coordinate)
    below.scatter(curve.t[some], (curve.measured - curve.fitted)[some], 12, curve.position[some], linewidths=0)
    return [(points, "data"), (above.plot(curve.t[some], curve.fitted[some], "+", color=INK, ms=4, mew=0.7)[0], "fit")]


def _scatter(axes: "Axes", t: Array, values: Array, position: Array, coordinate: str) -> Any:
    points = axes.scatter(t, values, 18, position, linewidths=0)
    colour_bar(axes, points, 20, coordinate)
    return points


def output_panels(result: Simulation) -> list[Panel]:
    outputs = as_checked(result.model).layout.outputs[:_MOST_CURVES]
    order, coordinate = np.argsort(result["t"], kind="stable"), as_checked(result.model).coordinate or "position"
    t, places = result["t"][order], positions_of(result)
    columns = 1 if len(outputs) == 1 else 3 if len(outputs) == 3 or len(outputs) > 4 else 2

    def draw(first: int, figure: "FigureBase") -> None:
        for column, output in enumerate(outputs[first : first + columns]):
            axes, values = figure.add_subplot(1, columns, column + 1), result[output.name][order]
            lines = split_into_lines(t, None if output.position is None else places)
            keys = [
                (draw_line(axes, lines.along[rows], values[rows], COLOURS[k]), _line_name(lines, k, coordinate))
                for k, rows in enumerate(lines.rows)
            ]
            if f"{output.name}_low" in result and f"{output.name}_high" in result:
                low, high = (result[f"{output.name}_{side}"][order] for side in ("low", "high"))
                for rows, colour in zip(lines.rows, COLOURS, strict=False):
                    draw_band(axes, lines.along[rows], low[rows], high[rows], colour, 0.3)
            if not keys:
                some = slice(None, None, -(-len(t) // MOST_POINTS))
                _scatter(axes, t[some], values[some], places[some], coordinate)
            elif output.position is not None:
                legend(axes, keys)
            label(axes, coordinate if lines.over_position else "t", output.name, _selection(lines))

    starts = range(0, len(outputs), columns)
    return [Panel(2.8, partial(draw, first), "The simulated outputs." * (first == starts[-1])) for first in starts]
