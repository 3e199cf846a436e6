"""The solution over space and time with its mesh, its profiles, and the estimate of its grid error."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pdegrey._types import Array
from pdegrey.refine import History
from pdegrey.report.plots._figures import INK, Panel, colour_bar, label
from pdegrey.report.plots._mesh_paths import mesh_paths

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

# The height of an image in pixels; the profiles and the fields that are drawn; the span of the error's shades.
_ROWS, _PROFILES, _MOST_FIELDS, _DECADES = 400, 5, 6, 4
_SHADES = ("#fbfcfd", "#d9ecf5", "#aed7ea", "#7bbfe0", "#429fd2")
_VOID = "#e8e6e1"
_MESHES = {
    "ocmfe": "The lines are the boundaries of the moving elements; a line begins where an element is split.",
    "ocfe": "The lines are the boundaries of the elements.",
}


def solution_panels(history: History, coordinate: str, title: str = "") -> list[Panel]:
    """`coordinate` names that of a result which was saved without it."""
    return [panel for own in (history, *history.others) for panel in _panels(own, own.coordinate or coordinate, title)]


def _panels(history: History, coordinate: str, title: str) -> list[Panel]:
    count = min(len(history.fields), _MOST_FIELDS)
    caption = (
        f"The solution over time and {coordinate}. {_MESHES.get(history.method, '')} Beside it are profiles at five "
        "times, and Q, the estimate of the grid's local error in the field's unit. A grid is chosen for the "
        "outputs, so it may be rough where they do not feel it."
    )
    if history.within:
        caption = f"The solution inside a particle at {history.within}, over time and {coordinate}, and at five times."
    if count < len(history.fields):
        caption += f" The first {count} of {len(history.fields)} fields are shown."
    return [
        Panel(4.2, partial(_draw_field, history, field, coordinate, title), caption * (field == count - 1))
        for field in range(count)
    ]


def _draw_field(history: History, field: int, coordinate: str, title: str, figure: "FigureBase") -> None:
    grid = figure.add_gridspec(2, 2, width_ratios=[1.6, 1])
    name = history.fields[field]
    # The error inside a particle is judged by a finer grid alone.
    whole, profiles = map(figure.add_subplot, (grid[:, 0], grid[:, 1] if history.within else grid[0, 1]))
    name = f"{name} at {history.within}" if history.within else name
    colour_bar(whole, draw_solution(whole, history, field), 32)
    label(whole, "t", coordinate, f"{name} in experiment {title}" if title else name)
    _draw_profiles(profiles, history, field)
    label(profiles, coordinate, history.fields[field])
    if not history.within:
        errors = figure.add_subplot(grid[1, 1])
        _draw_error(errors, history, field)
        label(errors, "t", coordinate, "Q")


def _heights(history: History) -> Array:
    edges = np.linspace(history.left.min(), history.right.max(), _ROWS + 1)
    return (edges[1:] + edges[:-1]) / 2


def _is_outside(history: History, x: Array) -> Array:
    """[time, x]: where an end that moves has not come to, or has left."""
    left, right = np.transpose([history.edges(k)[[0, -1]] for k in range(len(history.t))])
    return (x < left[:, None]) | (x > right[:, None])


def _image(axes: "Axes", history: History, columns: list[Array], **style: Any) -> Any:
    t, half = history.t, (history.t[1] - history.t[0]) / 2
    ends = history.left.min(), history.right.max()
    shown = np.ma.masked_array(columns, _is_outside(history, _heights(history))).T
    image = axes.imshow(shown, origin="lower", aspect="auto", extent=(t[0] - half, t[-1] + half, *ends), **style)
    axes.set_facecolor(_VOID if shown.mask.any() else axes.get_facecolor())
    axes.set(xlim=(t[0] - 2 * half, t[-1]), ylim=ends)
    return image


def draw_solution(axes: "Axes", history: History, field: int) -> Any:
    """The field in shades, under the paths of the mesh. Returns the image, for a colour bar."""
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LinearSegmentedColormap

    x, instants = _heights(history), range(len(history.t))
    columns = [history.profile(k, x)[field] for k in instants]
    # The spike at the start of a narrow pulse would leave all the rest blank.
    highs, lows = np.max(columns, axis=1), np.min(columns, axis=1)
    top = np.quantile(highs, 0.9) if highs.max() > 2 * np.quantile(highs, 0.9) > 0.02 * highs.max() else highs.max()
    shades = LinearSegmentedColormap.from_list("field", _SHADES)
    image = _image(axes, history, columns, cmap=shades, vmin=min(lows.min(), top), vmax=top, interpolation="bilinear")
    if history.method in _MESHES:
        paths = mesh_paths(history.t, [history.edges(k) for k in instants])
        crowding = len(history.left) / len(history.t)
        width = float(np.clip(8 / crowding, 0.15, 0.7))
        axes.add_collection(LineCollection(paths, colors=INK, linewidths=width, alpha=0.85), autolim=False)
    return image


def _draw_profiles(axes: "Axes", history: History, field: int) -> None:
    from matplotlib import colormaps

    # The times are spread over the change, not the record, most of which may come after the front has left.
    x = _heights(history)[::4]
    coarse = np.array([history.profile(k, x)[field] for k in range(len(history.t))])
    change = np.cumsum(np.abs(np.diff(coarse, axis=0, prepend=coarse[:1])).mean(axis=1) ** 0.5)
    chosen = np.unique(np.searchsorted(change, change[-1] * (np.arange(_PROFILES) + 0.5) / _PROFILES))
    keys = []
    for number, instant in enumerate(chosen):
        edges, colour = history.edges(instant), colormaps["viridis"](0.85 * number / (_PROFILES - 1))
        fine = np.interp(np.linspace(0, 1, max(16 * len(edges), 300)), np.linspace(0, 1, len(edges)), edges)
        (line,) = axes.plot(fine, history.profile(instant, fine)[field], color=colour, lw=1.2)
        keys.append((line, f"{history.t[instant]:.3g}"))
    handles, names = zip(*keys, strict=True)
    layout: dict[str, Any] = {"handlelength": 0.8, "columnspacing": 0.7, "handletextpad": 0.3, "borderaxespad": 0}
    names = (f"t = {names[0]}", *names[1:])
    axes.legend(
        handles, names, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, fontsize=7.5, frameon=False, **layout
    )


def _draw_error(axes: "Axes", history: History, field: int) -> None:
    from matplotlib.colors import LogNorm

    q, x = history.q[field], _heights(history)
    largest = q[np.isfinite(q)].max(initial=0.0)
    if largest <= 0:
        axes.text(0.5, 0.5, "zero" if np.isfinite(q).all() else "no estimate", ha="center", transform=axes.transAxes)
        return
    least, columns = largest / 10**_DECADES, []
    for instant in range(len(history.t)):
        column, own = q[history.cells_at(instant, x)], history.cells(instant)
        # An element narrower than a pixel must not hide, as the largest error is often there.
        rows = np.searchsorted((x[1:] + x[:-1]) / 2, (history.left[own] + history.right[own]) / 2)
        np.maximum.at(column, rows, q[own])
        columns.append(np.maximum(column, least))
    colour_bar(axes, _image(axes, history, columns, cmap="Oranges", norm=LogNorm(least, largest)), 13)
