"""A fit as a table for the terminal."""

from pdegrey.estimation._result import FitResult
from pdegrey.report._text import printable, text_table


def summary(result: FitResult) -> str:
    rows = []
    for name, p in result.parameters.items():
        interval = f"{p.interval[0]:.6g} to {p.interval[1]:.6g}" if p.interval else None
        bias = None if p.discretization_bias is None else f"{p.discretization_bias:.2g}"
        rows.append([name, p.value, p.unit or "", None if p.stderr is None else f"{p.stderr:.3g}", interval, bias])
    grid = result.discretization
    return "\n".join(
        [
            printable(result.model.name),
            "",
            text_table(["parameter", "value", "unit", "std. error", "95 % interval", "grid bias"], rows),
            "",
            f"V = {result.cost:.3g}, RSS = {result.rss:.6g}",
            f"{grid.description}: {grid.odes} ODEs, e2 = {grid.error_estimate:.2g}",
        ]
    )
