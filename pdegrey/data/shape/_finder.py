"""The first table among some rows, found by its shape: rows with numbers in the same places.

Above a table, exports put settings ("Samples, 8, 8"), counts, paths and sentences that hold numbers too. A setting
starts with a word, and so do the rows of a table with labels, which is therefore known by its header or its length.
"""

from collections.abc import Sequence

from pdegrey.data._cells import Kind

Kinds = Sequence[Kind]

# Without a header, so many rows alike make a table: of lone numbers, and of numbers after a label.
_LONE_ROWS, _LABELLED_ROWS = 5, 10


def first_run(kinds: Sequence[Kinds], spaces: bool) -> range | None:
    """From the first row of the first table to where another may begin. None if no rows look like a table."""
    valued = [index for index, row in enumerate(kinds) if Kind.VALUE in row]
    for at, index in enumerate(valued):
        below = valued[at + 1 : at + _LABELLED_ROWS]
        heading = next((k for k in range(index, below[-1] if below else index) if _is_heading(kinds[k])), len(kinds))
        if _opens_table(kinds, index, [k for k in below if k < heading], spaces):
            return range(_top(kinds, index), _bottom(kinds, index))
    return None


def is_labelled(row: Kinds) -> bool:
    return next((kind for kind in row if kind is not Kind.EMPTY), None) is Kind.TEXT


def extent(row: Kinds, wanted: tuple[Kind, ...] = (Kind.VALUE,)) -> int:
    return max((column + 1 for column, kind in enumerate(row) if kind in wanted), default=0)


def _opens_table(kinds: Sequence[Kinds], index: int, below: list[int], spaces: bool) -> bool:
    row = kinds[index]
    if is_labelled(row):
        alike = next((count for count, k in enumerate(below) if not _same_places(row, kinds[k])), len(below))
        return _is_full(row) and (alike + 1 >= _LABELLED_ROWS or (alike > 0 and _has_header(kinds, index)))
    if not _is_full(row):
        rest = [kinds[k] for k in below[: _LONE_ROWS - 1]]
        return len(rest) == _LONE_ROWS - 1 and Kind.TEXT not in row and all(other == row for other in rest)
    peer = next((k for k in below if _is_full(kinds[k]) and not is_labelled(kinds[k])), None)
    if spaces and Kind.TEXT in row:  # A sentence may start with a number.
        mostly_numbers = peer is not None and len(kinds[peer]) == len(row) and 2 * row.count(Kind.VALUE) > len(row)
        return peer is not None and (kinds[peer] == row or mostly_numbers)
    if peer is not None and (len(kinds[peer]) == len(row) or (peer == index + 1 and not spaces)):
        return True
    return _has_header(kinds, index) and not (spaces and peer is not None)


def _is_full(row: Kinds) -> bool:
    return row.count(Kind.VALUE) > 1


def _is_heading(row: Kinds) -> bool:
    return Kind.VALUE not in row and row.count(Kind.TEXT) > 1


def _same_places(row: Kinds, other: Kinds) -> bool:
    return len(row) == len(other) and _is_full(other) and row.index(Kind.VALUE) == other.index(Kind.VALUE)


def _has_header(kinds: Sequence[Kinds], index: int) -> bool:
    row, above = kinds[index], index - 1
    while above >= 0 and set(kinds[above]) <= {Kind.EMPTY}:
        above -= 1
    if above < 0 or not _is_heading(kinds[above]) or len(kinds[above]) < extent(row):
        return False
    while above >= 0 and _is_heading(kinds[above]):
        above -= 1
    # In a list of settings, those with words for values head nothing.
    return not (is_labelled(row) and above >= 0 and Kind.VALUE in kinds[above] and _is_setting_like(kinds[above], row))


def _is_setting_like(above: Kinds, row: Kinds) -> bool:
    return is_labelled(above) and above.count(Kind.VALUE) == row.count(Kind.VALUE) and len(above) == len(row)


def _top(kinds: Sequence[Kinds], index: int) -> int:
    """The table may start with rows that are sparse, or that alone have a label."""
    row = kinds[index]
    while index and Kind.VALUE in (above := kinds[index - 1]) and len(above) == len(row):
        if any(kind is Kind.TEXT and own is Kind.VALUE for kind, own in zip(above, row, strict=True)):
            break
        index -= 1
    return index


def _bottom(kinds: Sequence[Kinds], index: int) -> int:
    width, interrupted = len(kinds[index]), False
    for below in range(index + 1, len(kinds)):
        row = kinds[below]
        if _is_heading(row) or (interrupted and Kind.VALUE in row and len(row) != width):
            return below
        interrupted = interrupted or (Kind.VALUE not in row and Kind.TEXT in row)
    return len(kinds)
