"""The result of an order study."""

from dataclasses import asdict, dataclass
from typing import Any

from pdegrey._views import view
from pdegrey.estimation.results import FitResult


@dataclass(frozen=True, kw_only=True)
class Step:
    """The fit on one level. A figure that could not be had is None."""

    method: str
    description: str
    odes: int | None
    # For each parameter: its value, stderr and discretization_bias.
    parameters: dict[str, dict[str, float | None]]
    cost: float | None
    # V of the same parameters on the fine grid, where the strategy has one.
    cost_fine: float | None
    # e2 on this level, and on the next finer one at the same parameters.
    error_estimate: float | None
    error_estimate_finer: float | None
    seconds: float
    # "enough", "refine", "false minimum", "too coarse" or "failed"
    decision: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Choice:
    """The smallest level of one method that is enough or, if none was, the last one tried."""

    method: str
    description: str
    odes: int | None
    enough: bool
    seconds: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OrderResult(FitResult):
    """The fit on the smallest level that is enough, and the study that led to it."""

    strategy: str
    tolerance: float
    steps: tuple[Step, ...]
    choices: tuple[Choice, ...]
    conclusion: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return super().to_dict() | {
            "strategy": self.strategy,
            "tolerance": self.tolerance,
            "steps": [asdict(step) for step in self.steps],
            "choices": [asdict(choice) for choice in self.choices],
            "conclusion": list(self.conclusion),
        }

    def __repr__(self) -> str:
        return str(view("report.text.order_summary")(self))
