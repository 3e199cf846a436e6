"""`simulate`: a model's outputs at given times, on a grid that is given or refined until it no longer matters."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdegrey._errors import ComputationError, InputError
from pdegrey._progress import check_time, report
from pdegrey._progress import time_limit as limited_to
from pdegrey._types import Array
from pdegrey._views import view
from pdegrey.discretize._discretizer import Discretizer, load_inputs
from pdegrey.discretize._domain import Setting
from pdegrey.estimation._levels import Ladder, Level, as_discretizer
from pdegrey.estimation._problem import as_model, check_positions
from pdegrey.integrate._schedule import Samples, Trajectory
from pdegrey.integrate._simulator import Simulator, one_thread
from pdegrey.model._model import Model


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
    _simulator: Simulator = field(compare=False)
    _values: Array = field(compare=False)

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
        return view("plots.simulation")(self)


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
    """The model's outputs at the times `t`.

    `values` replaces guesses and constants. `inputs` holds the measured inputs, as a path or a mapping of arrays.
    `positions` says where outputs such as `C(x)` are read: one place, or one for each time. Sizes that `discretization`
    leaves open are refined until the outputs' root mean square change is under `tolerance` times their spread.
    """
    model = as_model(model)
    times, places = _check_request(model, t, positions, tolerance)
    parameters, order = model._values(values), np.argsort(times, kind="stable")
    samples = Samples(times[order], places[order])
    check_positions(model, parameters, places, "positions")
    setting = Setting(samples.times[-1] - model._layout.start, places.max(), load_inputs(model, inputs))
    knots = sum(len(series.times) for series, _ in setting.inputs.values())
    ladder = Ladder(model, as_discretizer(discretization), knots)

    def run(level: Level) -> tuple[Simulator, Trajectory]:
        simulator = level.simulator(model, parameters, setting, samples)
        return simulator, simulator.simulate(parameters)

    with limited_to(time_limit), one_thread():
        if ladder.is_fixed or ladder.lumped:
            # Time steps fine enough that what is seen is the grid.
            in_time = min(tolerance, 1e-7 if ladder.is_fixed else 1e-8)
            simulator, trajectory = run(Level.of(ladder.first().discretizer, in_time))
            error = None
        else:
            simulator, trajectory, error = _refine(ladder, run, tolerance)
    notes = list(ladder.notes)
    if error is not None and error > tolerance:
        notes.append(f"The finest grid tried is not enough: the outputs still change by {error:.1g} of their spread.")
        warnings.warn(notes[-1], RuntimeWarning, stacklevel=2)
    outputs = np.empty_like(trajectory.outputs)
    outputs[order] = trajectory.outputs
    columns = {"t": times} | dict(zip(model._program.outputs, outputs.T, strict=True))
    return Simulation(
        model, simulator.system.method, trajectory.odes, error, tuple(notes), columns, simulator, parameters
    )


def _check_request(model: Model, t: ArrayLike, positions: ArrayLike | None, tolerance: float) -> tuple[Array, Array]:
    try:
        times = np.array(t, float, ndmin=1)
        places = np.broadcast_to(np.asarray(np.nan if positions is None else positions, float), times.shape)
    except (TypeError, ValueError):
        raise InputError("Give the times as numbers, and the positions as one number or one for each time.") from None
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all():
        raise InputError("Give the times as a list of finite numbers, at least one.")
    if times.min() < model._layout.start:
        start = model._layout.start
        raise InputError(f"The time {times.min():g} is before the start, {start:g}. Set `start` under [data].")
    if not 0 < tolerance < 1:
        raise InputError(f"The tolerance is {tolerance}. Give a number between 0 and 1.")
    for column in model._layout.outputs:
        if column.position is not None and not np.isfinite(places).all():
            raise InputError(
                f"The output '{column.name}' is read at a position. Give it with --position, or positions=."
            )
    return times, places


def _spreads(trajectory: Trajectory) -> Array:
    size = np.abs(trajectory.outputs).max(axis=0)
    spread = np.maximum(trajectory.outputs.std(axis=0), 1e-4 * size if len(trajectory.outputs) > 2 else size)
    return np.maximum(spread, 1e-6 * max(size.max(), 1e-300))


def _front_beside_a_sample(simulator: Simulator, outputs: Array) -> bool:
    """Whether a nonlinear front passes closer to a sample than its timing is known.

    Two levels can then agree only because both have put it on the same side.
    """
    system, times, positions = simulator.system, simulator.samples.times, simulator.samples.positions
    tolerance = system._mesh_tolerance or 0.0
    if system.model._program.affine or tolerance < 1e-6:
        return False
    # A front that thin shows as a jump between two samples.
    steps = np.abs(np.diff(outputs, axis=0)) > 0.9 * np.ptp(outputs, axis=0)
    if not steps.any():
        return False
    doubt = 4 * tolerance * (times[-1] - system.t0)
    before = np.flatnonzero(steps.any(axis=1))
    inner = np.column_stack([times[before] + doubt, times[before + 1] - doubt]).clip(system.t0, times[-1]).ravel()
    beside, order = np.column_stack([before, before + 1]).ravel(), np.argsort(inner)
    closer = Simulator(system, Samples(inner[order], positions[beside][order]), tolerance).simulate(system._values)
    return bool(np.any(np.abs(closer.outputs - outputs[beside][order]) > 0.3 * np.ptp(outputs, axis=0)))


def _refine(
    ladder: Ladder, run: Callable[[Level], tuple[Simulator, Trajectory]], tolerance: float
) -> tuple[Simulator, Trajectory, float]:
    level, known, change, least = ladder.first(), None, math.inf, np.zeros(1)
    while True:
        current = level
        try:
            simulator, coarse = known or run(level)
            finer = ladder.finer(level)
            if finer is None:
                return simulator, coarse, change
            current = finer
            report(f"simulating: {finer.discretizer}")
            simulator, fine = run(finer)
        except ComputationError:
            check_time()
            fallback = ladder.after_failure(current)
            if fallback is None:
                raise
            level, known = fallback, None
            continue
        # An output that no front has reached yet is all grid noise, and is done when that has died down.
        least = least if least.any() else 0.1 * _spreads(coarse)
        differences = np.sqrt(np.mean((fine.outputs - coarse.outputs) ** 2, axis=0))
        spreads = _spreads(fine)
        change = float(np.max(differences / np.where(differences > 0.5 * spreads, np.maximum(spreads, least), spreads)))
        # The finer solution is returned, and has only a share of the difference left as its own error.
        share = max(level.discretizer._error_ratio(finer.discretizer), 0.3)
        change *= share / (1 - share)
        # A small fixed grid is refined well beyond the tolerance, as that costs next to nothing.
        cheap = simulator.system.method == "ocfe" and fine.odes < 60
        if change <= tolerance * (0.01 if cheap else 1) and not _front_beside_a_sample(simulator, fine.outputs):
            return simulator, fine, change
        level = finer if change <= tolerance else ladder.after(level, finer, far_off=change > 100 * tolerance)
        known = (simulator, fine) if level is finer else None
