"""The result of reconciling a whole record."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pdegrey._errors import InputError, suggest
from pdegrey._types import Array
from pdegrey._views import view
from pdegrey.estimation.noise import rms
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


@dataclass(frozen=True)
class Stream:
    """A quantity in a flowsheet.

    `status` is "redundant" (measured, and checked by the balances), "not redundant" (measured, and taken as read),
    "observable" (not measured, but determined) or "unobservable", as it is in most rows. `z` is the measurement test
    of each row before any elimination: reading minus estimate, in the standard deviations of that difference.
    """

    status: str
    z: Array
    # The root mean square of the estimate's standard deviation.
    sd: float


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
    # Empty unless the model is a steady flowsheet.
    streams: dict[str, Stream] = field(default_factory=dict)
    # How many of its rows fail the global test.
    rejected_rows: int = 0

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
        """The last estimate that there is.

        Args:
            name: The column.

        Returns:
            The estimate and its standard deviation, or NaNs.
        """
        rows = np.flatnonzero(np.isfinite(self[name]))
        return (float(self[name][rows[-1]]), float(self[f"{name}_sd"][rows[-1]])) if len(rows) else (math.nan, math.nan)

    def to_dict(self) -> dict[str, Any]:
        """Returns what `--json` prints."""
        sensors = {name: vars(entry) | {"noise_removed": entry.noise_removed} for name, entry in self.sensors.items()}
        streams = {name: {"status": stream.status, "z": _listed(stream.z)} for name, stream in self.streams.items()}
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
            **({"streams": streams} if streams else {}),
            "warnings": list(self.warnings),
            "columns": {name: _listed(values) for name, values in self.columns.items()},
        }

    def plot(self) -> "Figure":
        """Returns a figure of the readings and estimates over time, and of each field over time and space."""
        figure: Figure = view("report.plots.shown")(view("report.plots.reconciliation_figure")(self))
        return figure


def rms_or_nan(values: Array) -> float:
    return rms(values) if len(values) else math.nan


def _listed(values: NDArray[Any]) -> list[Any]:
    return [None if value != value else value for value in values.tolist()]
