from ._axes import own_axes as own_axes
from ._preamble import (
    Preamble as Preamble,
    holds_table as holds_table,
    read_preamble as read_preamble,
    with_gaps as with_gaps,
)
from ._row_filter import RowFilter as RowFilter, TableEnds as TableEnds, Tally as Tally
from ._split import (
    HEAD_LINES as HEAD_LINES,
    MAX_LINE_LENGTH as MAX_LINE_LENGTH,
    MAX_LINES_IN_CELL as MAX_LINES_IN_CELL,
    SEPARATORS as SEPARATORS,
    SPACES as SPACES,
    find_separator as find_separator,
    split_line as split_line,
    split_lines as split_lines,
)
