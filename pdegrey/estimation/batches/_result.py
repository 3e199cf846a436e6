"""The result of a batch: one row for each record."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

from pdegrey._views import view
from pdegrey.estimation.results import FORMAT, Estimate, FitResult

# Statuses of rows without a fit.
BAD_INPUT, FAILED, TIMED_OUT = "bad input", "failed", "timed out"


@dataclass(frozen=True)
class BatchRow:
    """`fit` is what `FitResult.to_dict` gives, or None if there is no fit; then `message` says why."""

    file: str
    status: str
    message: str = ""
    fit: dict[str, Any] | None = None

    @property
    def parameters(self) -> dict[str, Estimate]:
        return self._estimates("parameters")

    @property
    def derived(self) -> dict[str, Estimate]:
        return self._estimates("derived")

    def _estimates(self, key: str) -> dict[str, Estimate]:
        return {
            name: Estimate(
                p["value"],
                p["stderr"],
                p["interval"] and tuple(p["interval"]),
                p["discretization_bias"],
                p["unit"],
                p["on_bound"],
                p["interval_method"],
                prior_share=p["prior_share"],
            )
            for name, p in (self.fit or {}).get(key, {}).items()
        }

    @property
    def cost(self) -> float | None:
        return self.fit["cost"] if self.fit else None

    def to_dict(self) -> dict[str, Any]:
        fit = self.fit or {"parameters": {}, "cost": None, "rss": None, "converged": False, "warnings": []}
        return {"file": self.file, "status": self.status, "message": self.message} | fit


def row_of(result: FitResult) -> BatchRow:
    """Without its file, which only the batch knows."""
    estimates = result.parameters.values()
    faults = {
        "not converged": not result.converged,
        "unresolved": not result.discretization.resolved,
        "misses data": result.misses_data,
        "undetermined": any(estimate.stderr is None for estimate in estimates),
        "on bound": any(estimate.on_bound for estimate in estimates),
    }
    status = next((name for name, holds in faults.items() if holds), "ok")
    return BatchRow("", status, " ".join(result.warnings), result.to_dict())


@dataclass(frozen=True, repr=False)
class BatchResult(Sequence[BatchRow]):
    """The rows, in the order of the data. `resumed` counts those that an interrupted run had left."""

    rows: tuple[BatchRow, ...]
    resumed: int = 0

    @overload
    def __getitem__(self, index: int) -> BatchRow: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[BatchRow]: ...
    def __getitem__(self, index: int | slice) -> BatchRow | Sequence[BatchRow]:
        return self.rows[index]

    def __iter__(self) -> Iterator[BatchRow]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def to_dict(self) -> dict[str, Any]:
        """The rows as plain data.

        Returns:
            What `--json` prints.
        """
        return {"format": FORMAT, "rows": [row.to_dict() for row in self.rows]}

    def columns(self) -> dict[str, list[Any]]:
        """The table by columns.

        Returns:
            The columns of the CSV by name, as `pandas.DataFrame` takes them.
        """
        estimates = [row.parameters | row.derived for row in self.rows]
        names = list(dict.fromkeys(name for own in estimates for name in own))
        table: dict[str, list[Any]] = {}

        def add(label: str, cells: list[Any]) -> None:
            # A parameter keeps its name, even if that is `cost` or `k_low`.
            while label in table or label in names:
                label += "_"
            table[label] = cells

        add("file", [row.file for row in self.rows])
        add("status", [row.status for row in self.rows])
        for name in names:
            found = [own.get(name) for own in estimates]
            table[name] = [p and p.value for p in found]
            add(f"{name}_stderr", [p and p.stderr for p in found])
            add(f"{name}_low", [p and p.interval and p.interval[0] for p in found])
            add(f"{name}_high", [p and p.interval and p.interval[1] for p in found])
            add(f"{name}_bias", [p and p.discretization_bias for p in found])
        add("cost", [row.cost for row in self.rows])
        add("message", [row.message for row in self.rows])
        return table

    def __repr__(self) -> str:
        return str(view("report.text.batch_summary")(self))
