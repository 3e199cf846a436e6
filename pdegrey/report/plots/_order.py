"""The order study: how the estimates and the errors settle as the grid grows."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.order import OrderResult, Step
from pdegrey.report.plots._figures import COLOURS, FAINT, INK, Panel, label, legend, plain_log_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

_COLUMNS, _MOST_PARAMETERS = 3, 10


def order_panels(result: OrderResult) -> list[Panel]:
    if not any(step.odes for step in result.steps):
        return []
    names = list(result.parameters)[:_MOST_PARAMETERS]
    caption = (
        "The estimates, the misfit V and the error estimate e2 against the size of the grid. A ring marks a level that "
        "is enough. The grey line and band are the final estimate and its 95 % interval."
    )
    return [Panel(2.7 * -(-(len(names) + 2) // _COLUMNS), partial(_draw, result, names), caption)]


def _draw(result: OrderResult, names: list[str], figure: "FigureBase") -> None:
    steps = sorted((step for step in result.steps if step.odes), key=lambda step: step.odes or 0)
    count = len(names) + 2
    columns = 2 if count in (2, 4) else _COLUMNS
    panels = [figure.add_subplot(-(-count // columns), columns, k + 1) for k in range(count)]
    for axes, name in zip(panels, names, strict=False):
        values = np.array([step.parameters.get(name, {}).get("value") for step in steps], float)
        _draw_by_method(axes, steps, values)
        estimate = result.parameters[name]
        axes.axhline(estimate.value, color=FAINT, lw=1, zorder=0)
        if estimate.interval and np.isfinite(estimate.interval).all():
            axes.axhspan(*estimate.interval, color=FAINT, alpha=0.3, lw=0, zorder=0)
        known = values[np.isfinite(values)]
        if len(known) and 0 < 30 * known.min() < known.max():
            axes.set_yscale("log")
        label(axes, "ODEs", name)
    for axes, name, figures in (
        (panels[-2], "V", [step.cost for step in steps]),
        (panels[-1], "e2", [step.error_estimate for step in steps]),
    ):
        values = np.array(figures, float)
        keys = _draw_by_method(axes, steps, values)
        if (values > 0).any():
            axes.set_yscale("log", nonpositive="mask")
        label(axes, "ODEs", name)
    legend(panels[-1], keys)


def _draw_by_method(axes: "Axes", steps: list[Step], values: Array) -> list[tuple[Any, str]]:
    odes, keys = np.array([step.odes for step in steps], float), []
    for method, colour in zip(dict.fromkeys(step.method for step in steps), COLOURS, strict=False):
        own = np.array([step.method == method for step in steps])
        keys.append((axes.plot(odes[own], values[own], "o-", color=colour, ms=4, lw=1.2)[0], method))
    enough = np.array([step.decision == "enough" for step in steps])
    axes.plot(odes[enough], values[enough], "o", ms=9, mfc="none", mec=INK)
    axes.set_xscale("log")
    plain_log_ticks(axes.xaxis, dense=odes.max() < 100 * odes.min())
    return keys
