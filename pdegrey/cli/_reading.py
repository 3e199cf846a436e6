"""The options of commands that read a data file without a model. Each is the `[data]` key of its name."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from pdegrey.data import ReadOptions

Time = Annotated[str | None, Option(metavar="COLUMN", help="The time column, if it is not called t or time.")]
Table = Annotated[str | None, Option("--table", metavar="NAME", help="The sheet or table, by name or number from 1.")]
Skip = Annotated[int, Option("--skip", metavar="N", help="Lines to pass over at the top of the file.")]
Decimal = Annotated[str | None, Option("--decimal", metavar="MARK", help='The decimal mark, "." or ",".')]
Dates = Annotated[str | None, Option("--dates", metavar="ORDER", help="The order in a date: dmy, mdy or ymd.")]
Clock = Annotated[str | None, Option("--clock", metavar="PARTS", help="What 10:05 is: hm or ms.")]
Interval = Annotated[
    float | None, Option("--interval", metavar="DT", help="The time between rows, if no column is time.")
]


def read_options(
    table: str | None, skip: int, decimal: str | None, dates: str | None, clock: str | None, interval: float | None
) -> "ReadOptions":
    from pdegrey.data import ReadOptions

    return ReadOptions(table, skip, decimal, dates, clock, interval)


def split_names(lists: Iterable[str]) -> list[str]:
    return [name.strip() for names in lists for name in names.split(",") if name.strip()]
