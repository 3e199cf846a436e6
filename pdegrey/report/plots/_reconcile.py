"""The figure of a reconciliation."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdegrey.estimation.reconcile import Reconciliation
from pdegrey.report.text import printable


def reconciliation_figure(result: Reconciliation) -> Figure:
    if result.streams and len(result["t"]) == 1:
        return _adjustments(result)
    names = [name for name in result if f"{name}_sd" in result]
    count = len(names) + len(result.profiles)
    across = 1 if count <= 6 else 2
    down = -(-count // across)
    drawing = Figure(figsize=(5 + 4 * across, 1 + 1.7 * down), layout="constrained")
    grid = drawing.subplots(down, across, sharex=True, squeeze=False)
    panels = grid.T.ravel()
    for axes, name in zip(panels, names, strict=False):
        _draw_series(axes, result, name)
    for axes, (name, profile) in zip(panels[len(names) :], result.profiles.items(), strict=False):
        image = axes.pcolormesh(result["t"], profile.x, profile.values.T, shading="gouraud", rasterized=True)
        drawing.colorbar(image, ax=axes, pad=0.01).set_label(printable(name), parse_math=False)
        axes.set_ylabel("position")
    for axes in panels[count:]:
        axes.set_visible(False)
    for axes in grid[-1]:
        axes.set_xlabel("time or row" if result.streams else "time")
    entries = {
        label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    drawing.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=len(entries), frameon=False)
    return drawing


def _adjustments(result: Reconciliation) -> Figure:
    """One row of a flowsheet. Its streams differ in size and unit, so each is drawn about its estimate, in sigmas."""
    drawing = Figure(figsize=(7, 1.5 + 0.3 * len(result.sensors)), layout="constrained")
    axes = drawing.subplots()
    sigmas, places = np.array([sensor.sigma for sensor in result.sensors.values()]), np.arange(len(result.sensors))
    gaps = np.array([result.measured[name][0] - result[name][0] for name in result.sensors]) / sigmas
    widths = 2 * np.array([result[f"{name}_sd"][0] for name in result.sensors]) / sigmas
    flagged = np.array([sensor.flagged > 0 for sensor in result.sensors.values()])
    axes.barh(places, 2 * widths, 0.5, -widths, color="C0", alpha=0.25, label="2 sd")
    axes.plot(gaps[~flagged], places[~flagged], "o", color="0.4", label="reading")
    if flagged.any():
        axes.plot(gaps[flagged], places[flagged], "x", color="C3", label="gross error")
    axes.axvline(0, color="C0", linewidth=1.2)
    axes.set_yticks(places, [printable(name) for name in result.sensors], parse_math=False)
    axes.use_sticky_edges = False
    axes.invert_yaxis()
    axes.set_xlabel("reading minus estimate, in sigmas")
    drawing.legend(loc="outside upper center", ncols=3, frameon=False)
    return drawing


def _draw_series(axes: Axes, result: Reconciliation, name: str) -> None:
    t, values, sd = result["t"], result[name], result[f"{name}_sd"]
    axes.plot(t, values, color="C0", linewidth=1.2, label="estimate", zorder=3)
    if name in result.measured:
        readings, flagged = result.measured[name], result[f"{name}_flag"] == 1
        axes.plot(t[~flagged], readings[~flagged], ".", color="0.55", markersize=2.5, label="reading")
    # The first, wide intervals and the gross errors would squeeze the rest, so they do not set the limits.
    low, high = axes.get_ylim()
    margin = 2 * np.nanmedian(sd) if np.isfinite(sd).any() else 0.0
    axes.set_ylim(low := low - margin, high := high + margin)
    axes.fill_between(t, values - 2 * sd, values + 2 * sd, color="C0", alpha=0.25, linewidth=0, label="2 sd")
    if name in result.measured and flagged.any():
        shown = np.clip(readings[flagged], low, high)
        axes.plot(t[flagged], shown, "x", color="C3", clip_on=False, label="gross error")
    if result.steady is not None:
        across = axes.get_xaxis_transform()
        axes.fill_between(
            t, 0, 1, where=result.steady.tolist(), transform=across, color="0.92", zorder=0, label="static"
        )
    axes.set_ylabel(printable(name), parse_math=False)
