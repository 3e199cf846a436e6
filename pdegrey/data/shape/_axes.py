"""Tables in which each curve, or group of curves, has an axis of its own."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from pdegrey._errors import InputError
from pdegrey.data._cells import Cells, fold
from pdegrey.data._header import TIME_WORDS, Header, suggests_time, without_unit

_AXIS_UNITS = {"ml", "l", "min", "cv", "s", "h"}
_AXIS_WORD = re.compile(rf"(?<![^\W\d_])(?:(?i:{TIME_WORDS}|volume|vol|x_value|x)|t)(?![^\W\d_])")


def unicorn_header(rows: Sequence[Cells], source: str, first_line: int) -> tuple[Header, int] | None:
    """UNICORN's layout: a pair of columns for each curve, with its name over `ml` and nothing over its unit.

    Returns the header, and the number of rows above the data.
    """
    filled = [index for index, row in enumerate(rows) if any(row)][:20]
    for above, index in pairwise(filled):
        names, units = rows[above], rows[index]
        width = max(named_extent(names), named_extent(units))
        names, units = ([*row[:width], *[""] * (width - len(row))] for row in (names, units))
        axes = [
            column
            for column in range(width - 1)
            if names[column] and units[column].lower() in _AXIS_UNITS and not names[column + 1]
        ]
        # One pair under a title, or a few under group names, look the same, unless UNICORN's own first row is there.
        if not axes or not ((len(axes) > 1 and 2 * len(axes) >= width - 1) or "".join(rows[0]).startswith("Chrom")):
            continue
        if any(units[: axes[0]]):
            raise InputError(
                f"{source}, line {first_line + index}: each curve must follow its axis. Export the run again."
            )
        titles = list(names)
        for axis in axes:
            titles[axis : axis + 2] = f"{names[axis]} {units[axis]}", names[axis]
        header = Header(
            source,
            tuple(titles),
            units={column: unit for column, unit in enumerate(units) if unit},
            # UNICORN 5 writes "Run:10_UV", and detectors with several wavelengths "UV 1_280".
            aliases={axis + 1: (re.sub(r".*:\d+_| \d_\d+$", "", names[axis]),) for axis in axes},
            axes={axis + 1: axis for axis in axes},
        )
        return header, index + 1
    return None


def own_axes(header: Header, groups: Cells = ()) -> Header:
    """`header` with the axis of each curve, if its titles repeat an axis. `groups` is the row above them."""
    titles, axes = header.titles, axis_columns(header.titles)
    if not axes:
        return header
    curves: dict[int, int] = {}
    aliases = dict(header.aliases)
    for axis, end in pairwise([*axes, len(titles)]):
        members = [column for column in range(axis + 1, end) if titles[column]]
        group = next((name for name in groups[axis:end] if name), "") or _tag(titles[axis])
        curves |= dict.fromkeys(members, axis)
        if group:
            aliases[axis] = (f"{group} {titles[axis]}",)
            for column in members:
                names = (titles[column], without_unit(titles[column]))
                aliases[column] = (*(f"{group} {name}" for name in names), *[group] * (len(members) == 1))
    return replace(header, axes=curves, aliases=aliases)


def axis_columns(titles: Cells) -> list[int]:
    """Two or more axes, each before its curves: X, Y, X, Y; t1, y1, t2, y2; or Time A, UV A, Time B, UV B."""
    first = next((column for column, title in enumerate(titles) if title), None)
    if first is None:
        return []
    if suggests_time(titles[first]) or _AXIS_WORD.search(titles[first]):
        same = [column for column, title in enumerate(titles) if title == titles[first]]
        if _lead_curves(same, titles):
            return same
    stem = _stem(titles[first])
    axes = [column for column, title in enumerate(titles) if stem and _stem(title) == stem]
    if stem is None or not _lead_curves(axes, titles):
        return []
    # "Test time" and "Step time" are two clocks of the same rows. An axis is numbered, or named as its curve is.
    tags = [fold(_tag(titles[axis])) for axis in axes]
    shared = all(tag and _has_word(titles[axis + 1], tag) for axis, tag in zip(axes, tags, strict=True))
    # pandas leaves the first of its Time, Time.1, Time.2 as it is.
    renamed = all(re.search(r"\.\d+$", titles[axis]) for axis in axes[1:])
    numbered = stem[0] != "x" and (renamed or all(map(str.isdigit, tags)))
    return axes if shared or numbered else []


def named_extent(row: Cells) -> int:
    return max((column + 1 for column, cell in enumerate(row) if cell), default=0)


def _lead_curves(axes: list[int], titles: Cells) -> bool:
    return len(axes) > 1 and all(axis + 1 not in axes and any(titles[axis + 1 : axis + 2]) for axis in axes)


def _stem(title: str) -> tuple[str, str] | None:
    """The word that makes a title an axis, and its unit."""
    bare = without_unit(title)
    words = _AXIS_WORD.findall(bare)
    return (words[-1].casefold(), title[len(bare) :].strip()) if words else None


def _tag(title: str) -> str:
    """What tells an axis from the others: "Run 1" in "Run 1: Time (s)"."""
    return _AXIS_WORD.sub("", without_unit(title)).strip(" _:.-")


def _has_word(title: str, tag: str) -> bool:
    edge = r"\d" if tag.isdigit() else r"[^\W_]"
    return re.search(rf"(?<!{edge}){re.escape(tag)}(?!{edge})", fold(title)) is not None
