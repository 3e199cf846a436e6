"""`pdegrey inspect`: what the reader makes of a data file."""

import sys
from typing import Annotated, Any

import typer


def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A data file in any format; - for standard input.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    out: Annotated[str | None, typer.Option("--out", metavar="FILE", help="Write the result to a file.")] = None,
) -> None:
    """Show how a data file is read. Lists its columns, their ranges, and what was skipped."""
    from pdegrey._files import strict_json, write_atomic
    from pdegrey.data import read_table, summarize
    from pdegrey.report.text import printable

    summary = summarize(read_table(file))
    text = strict_json(summary) if as_json else _as_text(summary)
    if out is None:
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding))
    else:
        write_atomic(out, text + "\n", inputs=[file])
    if as_json:
        for message in summary["warnings"] + summary["problems"]:
            print(f"warning: {printable(message)}", file=sys.stderr)


def _as_text(summary: dict[str, Any]) -> str:
    from pdegrey.report.text import printable, text_table

    columns = summary["columns"]
    keys = ["number", "name", "unit", "content", "axis", "count", "first", "last", "min", "max"]
    keys = [key for key in keys if any(column[key] is not None for column in columns)]
    # Ten digits, so that a time can be copied into `start` or `window`.
    rows = [[f"{c[key]:.10g}" if isinstance(c[key], float) else c[key] for key in keys] for c in columns]
    lines = [
        printable(f"{summary['source']}: {summary['rows']} rows; {summary['kind']}"),
        "",
        text_table(keys, rows),
        "",
    ]
    if summary["time"] is not None:
        lines.append(f"Time is column {summary['time']}, unless the model names another in [data] time.")
    elif "axis" in keys:
        lines.append("Each curve is read against its own axis.")
    lines += [printable(note.removeprefix(f"{summary['source']}: ")) for note in summary["warnings"]]
    lines += [f"Problem: {printable(problem)}" for problem in summary["problems"]]
    return "\n".join(lines)
