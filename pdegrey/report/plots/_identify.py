"""The figure of an identified black-box model."""

from typing import TYPE_CHECKING

import numpy as np

from pdegrey.estimation.blackbox import IdentifyResult, Prediction, Signal, autocorrelation
from pdegrey.report.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def identify_figure(result: IdentifyResult) -> "Figure":
    """For each output: its predictions, and below them the steady-state curves and the errors' correlation."""
    from matplotlib.figure import Figure

    inputs, outputs = result.model.inputs, result.model.outputs
    figure = Figure(figsize=(max(9, 2.6 * (len(inputs) + 1)), 5.2 * len(outputs)), layout="constrained")
    grid = figure.add_gridspec(2 * len(outputs), len(inputs) + 1)
    shown = result.validation_prediction or result.training_prediction
    for place, name in enumerate(outputs):
        axes = figure.add_subplot(grid[2 * place, :])
        axes.set_title("Validation" if result.validation_prediction else "Training", loc="left")
        _draw_prediction(axes, shown, name)
        for column, signal in enumerate(inputs):
            _draw_steady_state(figure.add_subplot(grid[2 * place + 1, column]), result, name, signal)
        _draw_correlation(figure.add_subplot(grid[2 * place + 1, -1]), shown, name)
    return figure


def _draw_prediction(axes: "Axes", prediction: Prediction, name: str) -> None:
    output = prediction[name]
    axes.plot(prediction.t, output.measured, ".", color="0.25", markersize=3, label="measured", zorder=3)
    axes.plot(prediction.t, output.free, linewidth=1, label="free run")
    axes.plot(prediction.t, output.step, linewidth=1, label="from earlier samples")
    if output.ahead is not None:
        axes.plot(prediction.t, output.ahead, linewidth=1, label="at the horizon")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderaxespad=0)
    _label(axes, "time", name)


def _draw_steady_state(axes: "Axes", result: IdentifyResult, name: str, signal: Signal) -> None:
    channel = result.channels[name][signal.name]
    if channel.gain is None:
        axes.text(0.5, 0.5, "not determined", ha="center", transform=axes.transAxes)
    else:
        for span, style in (((signal.low, signal.high), "C0:"), (channel.sustained, "C0-")):
            levels = np.linspace(span[0], span[1], 101)
            axes.plot(levels, result.model.steady_state({signal.name: levels})[name], style)
        axes.set_title("dotted: extrapolated", loc="right", fontsize="small")
    _label(axes, signal.name, f"{name} at rest")


def _draw_correlation(axes: "Axes", prediction: Prediction, name: str) -> None:
    errors = prediction[name].measured - prediction[name].step
    errors = errors[np.isfinite(errors)]
    if len(errors):
        correlations, bound = autocorrelation(errors), 1.96 / np.sqrt(len(errors))
        axes.axhspan(-bound, bound, color="0.9")
        axes.bar(np.arange(1, len(correlations) + 1), correlations, width=0.5)
    _label(axes, "lag in samples", "correlation of p-step errors")


def _label(axes: "Axes", across: str, up: str) -> None:
    # Column names are the user's text, in which a dollar sign starts no formula.
    axes.set_xlabel(printable(across), parse_math=False)
    axes.set_ylabel(printable(up), parse_math=False)
