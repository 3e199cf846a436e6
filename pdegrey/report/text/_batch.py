"""Many fits as tables for the terminal: the rows of a batch, and the minima of many starts."""

from collections.abc import Sequence

from pdegrey.estimation.batches import BatchResult
from pdegrey.estimation.fitting import LocalMinimum
from pdegrey.estimation.results import Estimate
from pdegrey.report.text._tables import text_table


def batch_summary(result: BatchResult) -> str:
    estimates = [row.parameters for row in result]
    names = list(dict.fromkeys(name for own in estimates for name in own))
    header = [label for name in names for label in (name, "std. error", "95 % interval", "grid bias")]
    rows = [
        [row.file, row.status, *(cell for name in names for cell in _cells(own.get(name))), _significant(row.cost, 3)]
        for row, own in zip(result, estimates, strict=True)
    ]
    return text_table(["file", "status", *header, "V"], rows)


def minima_table(found: Sequence[LocalMinimum]) -> str:
    if not found:
        return "No start converged."
    rows = [[k, m.starts, *m.values.values(), _significant(m.cost, 3), m.rss] for k, m in enumerate(found, 1)]
    return text_table(["minimum", "starts", *found[0].values, "V", "RSS"], rows)


def _cells(p: Estimate | None) -> list[object]:
    if p is None:
        return [None] * 4
    interval = p.interval and f"{p.interval[0]:.6g} to {p.interval[1]:.6g}"
    return [p.value, _significant(p.stderr, 3), interval, _significant(p.discretization_bias, 2)]


def _significant(value: float | None, digits: int) -> str | None:
    return None if value is None else f"{value:.{digits}g}"
