"""`pdegrey inspect`: what the reader makes of a data file."""

from typing import Annotated, Any

import typer

from pdegrey.cli import _reading as reading
from pdegrey.cli._terminal import deliver, warn


def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A data file in any format; - for standard input.")],
    table: reading.Table = None,
    skip: reading.Skip = 0,
    decimal: reading.Decimal = None,
    dates: reading.Dates = None,
    clock: reading.Clock = None,
    interval: reading.Interval = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    out: Annotated[str | None, typer.Option("--out", metavar="FILE", help="Write the result to a file.")] = None,
) -> None:
    """Show how a data file is read. Lists its tables and columns, and prints the lines for a model file."""
    from pdegrey._files import check_target, strict_json
    from pdegrey.data import read_tables, summarize

    if out is not None:
        check_target(out, [file])
    summary = summarize(read_tables(file, reading.read_options(table, skip, decimal, dates, clock, interval)))
    deliver(strict_json(summary) if as_json else _as_text(summary), out, [file])
    if as_json:
        warn(summary["warnings"] + summary["problems"])


def _as_text(summary: dict[str, Any]) -> str:
    from pdegrey.report.text import printable

    source, tables = summary["source"], summary["tables"]
    if len(tables) == 1:
        return _table_text(source, source, tables[0])
    parts = [printable(f"{source} holds {len(tables)} tables.")]
    for table in tables:
        name = f" ({table['name']})" if table["name"] else ""
        parts.append(_table_text(source, f"Table {table['number']}{name}, {table['from']} to {table['to']}", table))
    return "\n\n\n".join(parts)


def _table_text(source: str, title: str, summary: dict[str, Any]) -> str:
    from pdegrey.report.text import printable, text_table

    columns = summary["columns"]
    keys = ["number", "name", "unit", "content", "axis", "count", "first", "last", "min", "max"]
    keys = [key for key in keys if any(column[key] is not None for column in columns)]
    # Ten digits, so that a time can be copied into `start` or `window`.
    rows = [[f"{c[key]:.10g}" if isinstance(c[key], float) else c[key] for key in keys] for c in columns]
    lines = [
        printable(f"{title}: {summary['rows']} rows; {summary['kind']}"),
        "",
        text_table(keys, rows),
        "",
    ]
    if summary["time"] is not None:
        lines.append(f"Time is column {summary['time']}, unless the model names another in [data] time.")
    elif "axis" in keys:
        lines.append("Each curve is read against its own axis.")
    lines += [printable(note.removeprefix(f"{source}: ")) for note in summary["warnings"]]
    lines += [f"Problem: {printable(problem)}" for problem in summary["problems"]]
    lines += ["", "For the model file, with your formula in place of the dots:", ""]
    return "\n".join([*lines, printable(summary["model"], multiline=True)])
