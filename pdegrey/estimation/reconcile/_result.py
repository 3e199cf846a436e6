"""The result of reconciling a whole record."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pdegrey._errors import InputError, suggest
from pdegrey._types import Array
from pdegrey._views import view
from pdegrey.estimation.reconcile.simulators import SimulatorUse

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Profile:
    """A field at the nodes `x` of the mesh, [sample, node]."""

    x: Array
    values: Array
    sd: Array


@dataclass(frozen=True)
class SensorSummary:
    samples: int
    flagged: int
    sigma: float
    sigma_estimated: bool
    # The root mean square of the estimate's standard deviation, and of reading minus estimate, over unflagged samples.
    sd: float
    residual: float

    @property
    def noise_removed(self) -> float:
        """The per cent by which `sd` is below `sigma`. It is what the solver expects, as the truth is not known."""
        return 100 * (1 - self.sd / self.sigma) if self.sigma > 0 else math.nan


class UnknownColumnError(InputError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True, repr=False, eq=False)
class Reconciliation(Mapping[str, NDArray[Any]]):
    """The columns of `pdegrey reconcile` by name, such as `result["T"]`, `result["T_sd"]` and `result["T_flag"]`."""

    name: str
    solver: str
    window: int
    lag: int
    columns: dict[str, NDArray[Any]]
    measured: dict[str, Array]
    sensors: dict[str, SensorSummary]
    parameters: tuple[str, ...]
    # Every lumped state, measured or not, as (values, standard deviations); and every field.
    states: dict[str, tuple[Array, Array]]
    profiles: dict[str, Profile]
    failed: NDArray[np.bool_]
    # For hybrid, the rows that the static model gave.
    steady: NDArray[np.bool_] | None
    discretization: str | None
    odes: int
    grid_error: float
    warnings: tuple[str, ...]
    simulator_use: SimulatorUse | None = None

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.columns:
            raise UnknownColumnError(f"The result has no column {name!r}. {suggest(str(name), self.columns)}")
        return self.columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def __repr__(self) -> str:
        return str(view("report.text.reconciliation_summary")(self))

    def final(self, name: str) -> tuple[float, float]:
        """The last estimate of a column that there is, and its standard deviation."""
        rows = np.flatnonzero(np.isfinite(self[name]))
        return (float(self[name][rows[-1]]), float(self[f"{name}_sd"][rows[-1]])) if len(rows) else (math.nan, math.nan)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        sensors = {name: vars(entry) | {"noise_removed": entry.noise_removed} for name, entry in self.sensors.items()}
        return {
            "format": 1,
            "solver": self.solver,
            "window": self.window,
            "lag": self.lag,
            "sensors": sensors,
            "parameters": {name: dict(zip(("value", "sd"), self.final(name), strict=True)) for name in self.parameters},
            "discretization": {"method": self.discretization, "odes": self.odes, "error_estimate": self.grid_error},
            "failed_rows": int(self.failed.sum()),
            **({"simulator": dict(vars(self.simulator_use))} if self.simulator_use else {}),
            "warnings": list(self.warnings),
            "columns": {
                name: [None if v != v else v for v in values.tolist()] for name, values in self.columns.items()
            },
        }

    def plot(self) -> "Figure":
        """Readings and estimates over time, and each field over time and space."""
        figure: Figure = view("report.plots.shown")(view("report.plots.reconciliation_figure")(self))
        return figure
