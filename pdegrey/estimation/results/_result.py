"""The result of a fit."""

from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pdegrey._files import FilePath
from pdegrey._types import Array
from pdegrey._views import view
from pdegrey.estimation.leastsquares import Solution
from pdegrey.estimation.results._detail import Detail, record_detail
from pdegrey.estimation.results._outputs import OutputFit
from pdegrey.estimation.results._posterior import Posterior
from pdegrey.model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


@dataclass(frozen=True)
class ErrorBudget:
    """How far a value may be off, in its own unit. A part that could not be had is None."""

    # Half the width of the 95 % interval, and the size of the grid's bias.
    noise: float | None
    grid: float | None
    # The furthest that a structure which fits better moves the value, and what that structure adds.
    structure: float | None
    structure_term: str | None = None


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
    # From `validate`. The interval covers those of this model and of every compared one that fits better.
    error_budget: ErrorBudget | None = None
    structure_interval: tuple[float, float] | None = None
    # The share of the estimate's variance that is the prior's, from 0 to 1. None in a fit without a prior.
    prior_share: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Returns the estimate as plain data."""
        return {
            "value": self.value,
            "stderr": self.stderr,
            "interval": list(self.interval) if self.interval else None,
            "interval_method": self.interval_method,
            "discretization_bias": self.discretization_bias,
            "unit": self.unit,
            "on_bound": self.on_bound,
            "error_budget": self.error_budget and asdict(self.error_budget),
            "structure_interval": list(self.structure_interval) if self.structure_interval else None,
            "prior_share": self.prior_share,
        }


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
class Likelihood:
    """Of a fit with process noise: the logarithm of the samples' density, and each sigma that was estimated."""

    logarithm: float
    sigmas: dict[str, float]


@dataclass(frozen=True)
class Assessment:
    """The verdict on a fit, in the words that a report shows."""

    verdict: str
    evidence: tuple[str, ...]
    advice: tuple[str, ...]
    severity: str | None = None
    budgets: dict[str, ErrorBudget] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Stored:
    """What a saved result holds that a new one works out when asked."""

    detail: Detail
    assessment: Assessment | None
    versions: dict[str, str]
    path: str


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """What `fit` returns. The results of `select_order` and `validate` add to it.

    Attributes:
        model: The model that was fitted.
        parameters: Each estimate by name, with its standard error, interval and grid bias.
        correlation: Of the estimates, in the order of `parameters`.
        cost: V, the mean squared misfit over the variance of the simulated output.
        rss: The sum of the squared residuals.
        converged: Whether the values are a minimum.
        discretization: The grid, and whether it is resolved.
        curves: Each output of each experiment, measured and fitted.
        warnings: What the reader should know, as sentences.
        options: The settings needed to repeat the run.
        likelihood: For a fit with process noise, its `logarithm` and the `sigmas` that were estimated.
        outputs: For each output, its RMSE, its noise model and its largest misfit.
        misses_data: Whether the curve plainly misses the data, so that the values mean little.
        timed_out: Whether the time limit ran out, so that the values are only the best so far.
        derived: The model's `[derived]` quantities, like `parameters`.
        posterior: What `from_result` needs beyond the estimates.
    """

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
    options: dict[str, Any] = field(default_factory=dict)
    # Set on a result that was loaded, in place of the solution.
    _stored: Stored | None = None
    outputs: dict[str, OutputFit] = field(default_factory=dict)
    misses_data: bool = False
    timed_out: bool = False
    derived: dict[str, Estimate] = field(default_factory=dict)
    posterior: Posterior | None = None
    likelihood: Likelihood | None = None

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What `--json` prints.
        """
        return {
            "format": FORMAT,
            "parameters": {name: p.to_dict() for name, p in self.parameters.items()},
            "derived": {name: p.to_dict() for name, p in self.derived.items()},
            "correlation": [[finite(value) for value in row] for row in self.correlation],
            "posterior": self.posterior and asdict(self.posterior),
            "likelihood": self.likelihood and asdict(self.likelihood),
            "cost": finite(self.cost),
            "rss": finite(self.rss),
            "converged": self.converged,
            "discretization": dict(vars(self.discretization)),
            "outputs": {name: asdict(output) for name, output in self.outputs.items()},
            "misses_data": self.misses_data,
            "timed_out": self.timed_out,
            "verdict": None,
            "severity": None,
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
        """Draw the result.

        Args:
            *parts: Any of "fit", "order" and "solution". Without one, all are drawn.

        Returns:
            A pyplot figure.
        """
        figure: Figure = view("report.plots.fit_figure")(self, *parts)
        return figure

    def report(self, path: FilePath) -> None:
        """Write the self-contained HTML page that `--report` writes.

        Args:
            path: The file to write.
        """
        view("report.html.write_report")(self, path, assessment=self._assessment)

    def save(self, path: FilePath) -> None:
        """Write the whole result as JSON, for `load_result`.

        Args:
            path: The file to write.
        """
        view("storage.save_result")(self, path)

    @cached_property
    def _detail(self) -> Detail:
        # Curves between the samples would take the time that has run out.
        if self._solution is not None and not self.timed_out:
            return record_detail(self._solution)
        return self._stored.detail if self._stored else Detail()

    @cached_property
    def _assessment(self) -> Assessment | None:
        """A plain fit is judged only when a page or a file asks for it. One loaded from `--json` cannot be."""
        if self._solution is not None:
            found: Assessment = view("estimation.validation.assess")(self)
            return found
        return self._stored.assessment if self._stored else None


def fit_fields(result: FitResult) -> dict[str, Any]:
    """What a result that extends `result` is built from."""
    return {own.name: getattr(result, own.name) for own in fields(FitResult)}


def solution_of(result: FitResult) -> Solution | None:
    """What a new result was made from. A loaded one has none."""
    return result._solution


def stored_of(result: FitResult) -> Stored | None:
    return result._stored


def assessment_of(result: FitResult) -> Assessment | None:
    return result._assessment


def detail_of(result: FitResult) -> Detail:
    return result._detail


def finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
