"""What all figures share: their look, labels that stay text, and their way to a window or a page."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.report.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure, FigureBase

_WIDTH = 9.0
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c8c8c")
INK, FAINT = "#2b3138", "#b9c0c8"
# More points than this only hide each other.
MOST_POINTS = 4000


@dataclass(frozen=True)
class Panel:
    """A strip of a figure. Reports show each on its own, with its caption; `.plot()` stacks them."""

    height: float
    draw: Callable[["FigureBase"], None]
    caption: str


def detached(panel: Panel) -> "Figure":
    """A figure that pyplot knows nothing of."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(_WIDTH, panel.height), layout="constrained")
    panel.draw(figure)
    return figure


def on_screen(panels: Sequence[Panel]) -> "Figure":
    heights = [panel.height for panel in panels]

    def stack(figure: Any) -> None:
        for panel, strip in zip(panels, figure.subfigures(len(panels), height_ratios=heights), strict=True):
            panel.draw(strip)

    return shown(detached(panels[0] if len(panels) == 1 else Panel(sum(heights), stack, "")))


def shown(figure: "Figure") -> "Figure":
    """Hand a figure to pyplot, so that `plt.show()` and notebooks display it."""
    import matplotlib.pyplot as plt

    # Older versions of pyplot take no figure but one that they make themselves.
    maker: Any = lambda **_: figure  # noqa: E731
    plt.figure(FigureClass=maker)
    if "inline" in plt.get_backend():
        _display_once(figure)
    return figure


def _display_once(figure: Any) -> None:
    """A notebook would show it twice: as the cell's value, and as an open figure."""

    def display_and_close() -> None:
        import matplotlib.pyplot as plt
        from IPython.display import display

        del figure._ipython_display_
        display(figure)
        plt.close(figure)

    figure._ipython_display_ = display_and_close


def as_data_url(figure: "Figure", *, vector: bool = False) -> str:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, and the page gives it as text.
        warnings.filterwarnings("ignore", "(Glyph .* missing|Matplotlib currently does not support)")
        figure.savefig(buffer, format="svg" if vector else "png", dpi=150, facecolor="white")
    return f"data:image/{'svg+xml' if vector else 'png'};base64," + base64.b64encode(buffer.getvalue()).decode()


def shortened(text: object, most: int = 48) -> str:
    """The end of a long name is kept, as that is where paths differ."""
    plain = printable(text)
    return plain if len(plain) <= most else "…" + plain[1 - most :]


def label(axes: "Axes", across: str = "", up: str = "", title: str = "") -> None:
    # Names are the user's text, in which a dollar sign starts no formula.
    axes.set_xlabel(shortened(across), parse_math=False, fontsize=9.5, color=INK)
    axes.set_ylabel(shortened(up, 28), parse_math=False, fontsize=9.5, color=INK)
    axes.set_title(shortened(title, 56), parse_math=False, fontsize=9.5, color=INK, loc="left")
    axes.tick_params(labelsize=8.5, color=FAINT, labelcolor=INK, which="both")
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(8.5)
        if axis.get_scale() == "linear":
            # Ticks such as 0.0002 run into each other.
            axes.ticklabel_format(axis="x" if axis is axes.xaxis else "y", scilimits=(-3, 5))


def legend(axes: "Axes", entries: Sequence[tuple[Any, str]]) -> None:
    handles, names = zip(*entries, strict=True)
    # The names are set afterwards, because Matplotlib hides those that start with an underscore.
    box = axes.legend(handles, ["-"] * len(names), fontsize=8, edgecolor="none", ncols=1 + (len(names) > 5))
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=shortened(name, 32), parse_math=False)


def plain_log_ticks(axis: "Axis", *, dense: bool) -> None:
    """0.1, 1, 10 in place of powers of ten. `dense` adds 2 and 5, for an axis of few decades."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if dense else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def colour_bar(axes: "Axes", image: Any, aspect: float, name: str = "") -> None:
    bar: Any = axes.figure.colorbar(image, ax=axes, pad=0.02, aspect=aspect)
    bar.outline.set_visible(False)
    bar.set_label(shortened(name), parse_math=False, fontsize=9.5, color=INK)
    bar.ax.tick_params(labelsize=8.5, color=FAINT, labelcolor=INK, which="both")


def _outline(values: Array) -> Indices:
    """The samples that a line needs to look the same: the lowest and highest of each short stretch."""
    if len(values) <= MOST_POINTS:
        return np.arange(len(values))
    size = -(-2 * len(values) // MOST_POINTS)
    stretches = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    starts = size * np.arange(len(stretches))
    found = np.concatenate([[0, len(values) - 1], starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)])
    return np.unique(np.minimum(found, len(values) - 1))


def draw_line(axes: "Axes", along: Array, values: Array, colour: str) -> Any:
    kept = _outline(values)
    return axes.plot(along[kept], values[kept], "o" if np.ptp(along) == 0 else "-", color=colour, lw=1.5, zorder=3)[0]


def draw_points(axes: "Axes", along: Array, values: Array, colour: str) -> Any:
    """Of a long record, some points over the range of all of them, so that no outlier is lost."""
    every = -(-len(values) // MOST_POINTS)
    if every > 1:
        kept = _outline(values)
        axes.plot(along[kept], values[kept], color=colour, alpha=0.2, lw=0.6)
    size = float(np.clip(45 / np.sqrt(len(values)), 1.6, 5.0))
    return axes.plot(along[::every], values[::every], "o", color=colour, ms=size, mew=0, alpha=0.75)[0]


def draw_band(axes: "Axes", along: Array, low: Array, high: Array, colour: str, alpha: float) -> Any:
    kept = np.union1d(_outline(low), _outline(high))
    return axes.fill_between(along[kept], low[kept], high[kept], color=colour, alpha=alpha, lw=0, zorder=1)
