"""The result of a fit."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pdegrey._files import FilePath
from pdegrey._types import Array
from pdegrey._views import view
from pdegrey.estimation.leastsquares import Solution
from pdegrey.estimation.results._detail import Detail, record_detail
from pdegrey.model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


@dataclass(frozen=True)
class Estimate:
    """One parameter. A figure that cannot be trusted is None."""

    value: float
    stderr: float | None
    interval: tuple[float, float] | None
    # This value minus the one that an exact solution of the PDE would give.
    discretization_bias: float | None
    unit: str | None = None
    on_bound: bool = False
    # How `interval` was found: "linear", "profile" or "bootstrap".
    interval_method: str = "linear"


@dataclass(frozen=True)
class Grid:
    method: str
    odes: int
    error_estimate: float
    resolved: bool
    description: str


@dataclass(frozen=True, eq=False)
class Curve:
    """One output of one experiment, measured and fitted."""

    source: str
    output: str
    t: Array
    measured: Array
    fitted: Array
    sigma: Array
    position: Array | None = None
    # The low and high 95 % limits at each sample: of the fitted curve, and of a new measurement.
    band: tuple[Array, Array] | None = None
    prediction_band: tuple[Array, Array] | None = None


@dataclass(frozen=True)
class Assessment:
    """The verdict on a fit, in the words that a report shows."""

    verdict: str
    evidence: tuple[str, ...]
    advice: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Stored:
    """What a saved result holds that a new one works out when asked."""

    detail: Detail
    assessment: Assessment | None
    versions: dict[str, str]
    path: str


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """What `fit` returns. The results of `select_order` and `validate` add to it."""

    model: Model
    parameters: dict[str, Estimate]
    correlation: Array
    cost: float
    rss: float
    converged: bool
    discretization: Grid
    curves: tuple[Curve, ...]
    warnings: tuple[str, ...]
    _solution: Solution | None = field(default=None)
    # The settings needed to repeat the run, as plain data.
    options: dict[str, Any] = field(default_factory=dict)
    # Set on a result that was loaded, in place of the solution.
    _stored: Stored | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        parameters = {
            name: {
                "value": p.value,
                "stderr": p.stderr,
                "interval": list(p.interval) if p.interval else None,
                "interval_method": p.interval_method,
                "discretization_bias": p.discretization_bias,
                "unit": p.unit,
                "on_bound": p.on_bound,
            }
            for name, p in self.parameters.items()
        }
        return {
            "format": FORMAT,
            "parameters": parameters,
            "correlation": [[finite(value) for value in row] for row in self.correlation],
            "cost": finite(self.cost),
            "rss": finite(self.rss),
            "converged": self.converged,
            "discretization": dict(vars(self.discretization)),
            "verdict": None,
            "steps": [],
            "warnings": list(self.warnings),
            "options": dict(self.options),
            "model": {"name": self.model.name, "text": self.model.to_toml()},
        }

    def __repr__(self) -> str:
        return str(view("report.text.fit_summary")(self))

    def _repr_html_(self) -> str:
        return str(view("report.html.fragment")(self))

    def plot(self, *parts: str) -> "Figure":
        """A pyplot figure of the `parts` named, or of all: "fit", "order" and "solution"."""
        figure: Figure = view("report.plots.fit_figure")(self, *parts)
        return figure

    def report(self, path: FilePath) -> None:
        """Write the self-contained HTML page that `--report` writes."""
        view("report.html.write_report")(self, path)

    def save(self, path: FilePath) -> None:
        """Write the whole result as JSON, for `load_result`."""
        view("storage.save_result")(self, path)

    @cached_property
    def _detail(self) -> Detail:
        if self._solution is not None:
            return record_detail(self._solution)
        return self._stored.detail if self._stored else Detail()


def solution_of(result: FitResult) -> Solution | None:
    """What a new result was made from. A loaded one has none."""
    return result._solution


def stored_of(result: FitResult) -> Stored | None:
    return result._stored


def detail_of(result: FitResult) -> Detail:
    return result._detail


def finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
