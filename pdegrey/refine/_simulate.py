"""`simulate`: a model's outputs at given times, on a grid that is given or refined until it no longer matters."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdegrey._errors import InputError
from pdegrey._progress import report, time_limit as limited_to
from pdegrey._types import Array
from pdegrey._views import view
from pdegrey.discretize import Discretizer, Setting, as_discretizer, check_positions, load_inputs
from pdegrey.integrate import Samples, Simulator, Trajectory, one_thread
from pdegrey.model import CheckedModel, Model, as_checked, as_public
from pdegrey.refine._driver import Attempt, Need, refine
from pdegrey.refine._history import History, record_history
from pdegrey.refine._ladder import CHEAP_ODES, Ladder
from pdegrey.refine._levels import Level, Run

# No method is trusted to leave less than this share of its error after one refinement.
_LEAST_SHARE = 0.3
# At this many times the tolerance, one more refinement will not do.
_FAR_OFF = 100
# While refining costs next to nothing, it goes on to this share of the tolerance.
_AMPLE = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Mapping[str, Array]):
    """The columns `t` and each output, by name."""

    model: Model
    method: str
    odes: int
    # The change of the outputs on a finer grid, relative to their spread. None if the grid was given.
    error: float | None
    warnings: tuple[str, ...]
    _columns: dict[str, Array]
    _run: Run = field(compare=False)
    _resolved: bool = True

    def __getitem__(self, name: str) -> Array:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<Simulation of {self.model.name!r}: {', '.join(self)}; {self.method}, {self.odes} ODEs>"

    def plot(self) -> Any:
        """The outputs over time and, for a PDE, the solution with its mesh. Returns the Matplotlib figure."""
        return view("report.plots.simulation_figure")(self)


def history_of(simulation: Simulation) -> History | None:
    """The fields over space and time, by one more run."""
    return record_history(simulation._run.simulator, simulation._run.values)


def positions_of(simulation: Simulation) -> Array:
    """Where each sample is read, in order of time."""
    return simulation._run.simulator.samples.positions


def values_of(simulation: Simulation) -> Array:
    return simulation._run.values


def is_resolved(simulation: Simulation) -> bool:
    return simulation._resolved


def simulate(
    model: Model | str | os.PathLike[str],
    t: ArrayLike,
    *,
    values: Mapping[str, float] | None = None,
    discretization: Discretizer | str | None = None,
    inputs: Any = None,
    positions: ArrayLike | None = None,
    tolerance: float = 5e-4,
    time_limit: float | None = None,
) -> Simulation:
    """Simulate a model, on a grid that is refined until it no longer matters.

    Args:
        model: A `Model`, or the path of its file.
        t: The times of the samples, in any order.
        values: Parameter values by name, in place of guesses and constants.
        discretization: A discretizer or a method's name. Sizes that it leaves open are refined. None chooses all.
        inputs: The measured inputs, as a path or a mapping of arrays.
        positions: Where outputs such as `C(x)` are read: one place, or one for each time.
        tolerance: The root mean square error that an output may have, as a share of its standard deviation.
        time_limit: Seconds after which to give up.

    Returns:
        A mapping of `t` and each output to arrays, with `method`, `odes`, `error`, `warnings` and `plot()`.
    """
    checked = as_checked(model)
    times, places = _check_request(checked, t, positions, tolerance)
    parameters, order = checked.values(values), np.argsort(times, kind="stable")
    samples = Samples(times[order], places[order])
    check_positions(checked, parameters, places, "positions")
    setting = Setting(samples.times[-1] - checked.layout.start, places.max(), load_inputs(checked, inputs))
    knots = sum(len(series.times) for series, _ in setting.inputs.values())
    ladder = Ladder(checked, as_discretizer(discretization), knots)

    def simulate_on(level: Level) -> Run:
        simulator = level.simulator(checked, parameters, setting, samples)
        return Run(simulator, parameters, simulator.simulate(parameters))

    with limited_to(time_limit), one_thread():
        if ladder.is_fixed or ladder.lumped:
            # Time steps fine enough that what is seen is the grid.
            in_time = min(tolerance, 1e-7 if ladder.is_fixed else 1e-8)
            run, error = simulate_on(Level.of(ladder.first().grid, in_time)), None
        else:
            refined = refine(ladder, _Comparison(simulate_on, tolerance))
            assert refined.result is not None
            run, error = refined.result
    notes, resolved = list(ladder.notes), error is None or error <= tolerance
    if not resolved:
        notes.append(f"The finest grid tried is not enough: the outputs still change by {error:.1g} of their spread.")
        warnings.warn(notes[-1], RuntimeWarning, stacklevel=2)
    outputs = np.empty_like(run.trajectory.outputs)
    outputs[order] = run.trajectory.outputs
    columns = {"t": times} | dict(zip(checked.program.outputs, outputs.T, strict=True))
    method = run.simulator.system.method
    return Simulation(as_public(checked), method, run.trajectory.odes, error, tuple(notes), columns, run, resolved)


def _check_request(
    model: CheckedModel, t: ArrayLike, positions: ArrayLike | None, tolerance: float
) -> tuple[Array, Array]:
    try:
        times = np.array(t, float, ndmin=1)
        places = np.broadcast_to(np.asarray(np.nan if positions is None else positions, float), times.shape)
    except (TypeError, ValueError):
        raise InputError("Give the times as numbers, and the positions as one number or one for each time.") from None
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all():
        raise InputError("Give the times as a list of finite numbers, at least one.")
    if times.min() < model.layout.start:
        start = model.layout.start
        raise InputError(f"The time {times.min():g} is before the start, {start:g}. Set `start` under [data].")
    if not 0 < tolerance < 1:
        raise InputError(f"The tolerance is {tolerance}. Give a number between 0 and 1.")
    for column in model.layout.outputs:
        if column.position is not None and not np.isfinite(places).all():
            raise InputError(
                f"The output '{column.name}' is read at a position. Give it with --position, or positions=."
            )
    return times, places


def _spreads(trajectory: Trajectory) -> Array:
    size = np.abs(trajectory.outputs).max(axis=0)
    spread = np.maximum(trajectory.outputs.std(axis=0), 1e-4 * size if len(trajectory.outputs) > 2 else size)
    return np.maximum(spread, 1e-6 * max(size.max(), 1e-300))


def _front_beside_a_sample(run: Run) -> bool:
    """Whether a nonlinear front passes closer to a sample than its timing is known.

    Two levels can then agree only because both have put it on the same side.
    """
    simulator, outputs = run.simulator, run.trajectory.outputs
    system, times, positions = simulator.system, simulator.samples.times, simulator.samples.positions
    tolerance = system.mesh_tolerance or 0.0
    if system.model.program.affine or tolerance < 1e-6:
        return False
    # A front that thin shows as a jump between two samples.
    steps = np.abs(np.diff(outputs, axis=0)) > 0.9 * np.ptp(outputs, axis=0)
    if not steps.any():
        return False
    doubt = 4 * tolerance * (times[-1] - system.t0)
    before = np.flatnonzero(steps.any(axis=1))
    inner = np.column_stack([times[before] + doubt, times[before + 1] - doubt]).clip(system.t0, times[-1]).ravel()
    beside, order = np.column_stack([before, before + 1]).ravel(), np.argsort(inner)
    closer = Simulator(system, Samples(inner[order], positions[beside][order]), tolerance).simulate(system.values)
    return bool(np.any(np.abs(closer.outputs - outputs[beside][order]) > 0.3 * np.ptp(outputs, axis=0)))


class _Comparison:
    """Each level against the next. The finer one's outputs are the result."""

    def __init__(self, simulate_on: Callable[[Level], Run], tolerance: float) -> None:
        self._simulate_on, self._tolerance = lru_cache(maxsize=1)(simulate_on), tolerance
        self._error = math.inf
        self._least_spreads: Array | None = None

    def __call__(self, level: Level, finer: Level | None) -> Attempt[tuple[Run, float]]:
        coarse = self._simulate_on(level)
        if finer is None:
            return Attempt(Need.STOP, (coarse, self._error))
        report(f"simulating: {finer.grid}")
        fine = self._simulate_on(finer)
        # Richardson: the finer solution has only a share of the difference left as its own error.
        share = max(level.grid.error_ratio(finer.grid), _LEAST_SHARE)
        self._error = self._change(coarse.trajectory, fine.trajectory) * share / (1 - share)
        if self._error > self._tolerance:
            return Attempt(Need.MUCH_FINER if self._error > _FAR_OFF * self._tolerance else Need.FINER)
        cheap = finer.grid.traits.order is None and not finer.grid.moves and fine.trajectory.odes < CHEAP_ODES
        if (cheap and self._error > _AMPLE * self._tolerance) or _front_beside_a_sample(fine):
            return Attempt(Need.POLISH)
        return Attempt(Need.NOTHING, (fine, self._error))

    def _change(self, coarse: Trajectory, fine: Trajectory) -> float:
        # An output that no front has reached yet is all grid noise, and is done when that has died down.
        if self._least_spreads is None:
            self._least_spreads = 0.1 * _spreads(coarse)
        differences, spreads = np.sqrt(np.mean((fine.outputs - coarse.outputs) ** 2, axis=0)), _spreads(fine)
        spreads = np.where(differences > 0.5 * spreads, np.maximum(spreads, self._least_spreads), spreads)
        return float(np.max(differences / spreads))
