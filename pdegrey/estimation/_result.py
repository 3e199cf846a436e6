"""The result of a fit."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdegrey._types import Array
from pdegrey._views import view
from pdegrey.estimation._resolve import Solution
from pdegrey.model._model import Model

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


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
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
        }

    def __repr__(self) -> str:
        return str(view("fit_text.summary")(self))

    def plot(self) -> Any:
        """The data, the fit and the residuals. Returns the Matplotlib figure."""
        return view("plots.fit")(self)


def finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
