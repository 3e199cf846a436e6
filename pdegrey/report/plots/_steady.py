"""The figure of steady-state flags."""

from typing import TYPE_CHECKING

from pdegrey.estimation.steady_state import SteadyResult
from pdegrey.report.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def steady_figure(result: SteadyResult) -> "Figure":
    from matplotlib.figure import Figure

    drawing = Figure(figsize=(9, 0.8 + 1.7 * len(result.flags)), layout="constrained")
    panels = drawing.subplots(len(result.flags), sharex=True, squeeze=False)[:, 0]
    for axes, (name, flags) in zip(panels, result.flags.items(), strict=True):
        axes.plot(result.t, result.values[name], ".", markersize=2)
        axes.fill_between(result.t, 0, 1, where=flags, transform=axes.get_xaxis_transform(), color="0.88", linewidth=0)
        axes.set_ylabel(printable(name), parse_math=False)
    panels[-1].set_xlabel("time (shaded: steady)")
    return drawing
