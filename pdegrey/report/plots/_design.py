"""A design's criterion along each setting."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pdegrey.estimation.design import DesignResult
from pdegrey.report.plots._figures import COLOURS, FAINT, INK, Panel, label, legend, on_screen, plain_log_ticks

if TYPE_CHECKING:
    from matplotlib.figure import Figure, FigureBase

_COLUMNS = 3
# A run that is this many times worse than the best is off the scale, or it would flatten the rest.
_WORST = 100


def design_figure(result: DesignResult) -> "Figure":
    return on_screen(design_panels(result))


def design_panels(result: DesignResult) -> list[Panel]:
    better = "Lower" if result.rival is None else "Higher"
    caption = f"The criterion along each setting, with the others at their best. {better} is better."
    return [Panel(3.0 * -(-len(result.slices) // _COLUMNS), partial(_draw, result), caption)]


def _draw(result: DesignResult, figure: "FigureBase") -> None:
    factor, name = (100, "standard error, %") if result.rival is None else (1, "lead in chi-squared")
    count, best, first = len(result.slices), factor * result.criterion, None
    figures = np.array([value for own in result.slices.values() for value in own.criterion], float) * factor
    for k, (setting, own) in enumerate(result.slices.items()):
        axes = figure.add_subplot(-(-count // _COLUMNS), min(count, _COLUMNS), k + 1, sharey=first)
        axes.plot(own.values, factor * np.array(own.criterion, float), "o-", color=COLOURS[0], ms=3.5, lw=1.4)
        keys = [(axes.plot(result.settings[setting], best, "o", ms=10, mfc="none", mec=INK)[0], "best")]
        if result.unchanged.criterion:
            keys.append(
                (axes.axhline(factor * result.unchanged.criterion, color=FAINT, lw=1, ls="--"), "the model's settings")
            )
        if result.rival is None and np.nanmax(figures) > 10 * best:
            axes.set(yscale="log", ylim=(0.8 * best, 1.2 * min(np.nanmax(figures), _WORST * best)))
            plain_log_ticks(axes.yaxis, dense=True)
        if own.logarithmic:
            axes.set_xscale("log")
            plain_log_ticks(axes.xaxis, dense=own.values[-1] / (own.values[0] or 1) <= 100)
        label(axes, setting, name * (k % _COLUMNS == 0))
        if first is None:
            legend(first := axes, keys)
