"""Each parameter's error budget: how far noise, grid and structure may move it."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pdegrey.estimation.results import ErrorBudget, FitResult
from pdegrey.report.plots._figures import COLOURS, FAINT, Panel, label, legend, shortened

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

_PARTS = {"noise": COLOURS[0], "grid": COLOURS[7], "structure": COLOURS[4]}
_MOST_PARAMETERS = 12
# In per cent of the value: where the axis starts, and the move that makes a misfit material.
_LEAST, _MATERIAL = 1e-3, 10.0


def budget_panels(result: FitResult, budgets: Mapping[str, ErrorBudget]) -> list[Panel]:
    shares = {
        name: [100 * (getattr(budget, part) or 0.0) / abs(value) for part in _PARTS]
        for name, budget in list(budgets.items())[:_MOST_PARAMETERS]
        if (value := result.parameters[name].value) and budget.noise is not None
    }
    caption = (
        "How far each value may be off. Noise is half its 95 % interval, and grid its grid bias. Structure is "
        "how far a model that fits better moves it. A part without a bar is too small to draw, or was not seen."
    )
    return [Panel(0.9 + 0.5 * len(shares), partial(_draw, shares), caption)] if shares else []


def _draw(shares: dict[str, list[float]], figure: "FigureBase") -> None:
    axes, rows, sizes = figure.add_subplot(), np.arange(len(shares)), np.array(list(shares.values()))
    keys = [
        (axes.barh(rows + 0.26 * (k - 1), np.maximum(sizes[:, k] - _LEAST, 0), 0.24, _LEAST, color=colour), part)
        for k, (part, colour) in enumerate(_PARTS.items())
    ]
    axes.axvline(_MATERIAL, color=FAINT, lw=1, zorder=0)
    axes.set(xscale="log", xlim=(_LEAST, 30 * max(sizes.max(), _MATERIAL)), ylim=(len(rows) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:g}")
    label(axes, "per cent of the value")
    axes.set_yticks(rows, [shortened(name, 24) for name in shares], parse_math=False)
    legend(axes, keys)
