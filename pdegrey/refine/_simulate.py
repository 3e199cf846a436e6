"""`simulate`: a model's outputs at given times, on a grid that is given or refined until it no longer matters."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdegrey._errors import InputError
from pdegrey._progress import time_limit as limited_to
from pdegrey._types import Array, Indices
from pdegrey._views import view
from pdegrey.discretize import Discretizer, Setting, as_discretizer, check_positions, load_inputs
from pdegrey.integrate import Samples, one_thread
from pdegrey.model import CheckedModel, Model, as_checked, as_public
from pdegrey.refine._cautions import cautions
from pdegrey.refine._comparison import Comparison
from pdegrey.refine._driver import refine
from pdegrey.refine._history import History, record_history
from pdegrey.refine._inner import InnerLadder
from pdegrey.refine._ladder import Ladder
from pdegrey.refine._levels import Level
from pdegrey.refine._run import Run


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Mapping[str, Array]):
    """The columns `t` and each output, by name."""

    model: Model
    method: str
    odes: int
    # The grid's error in the outputs, relative to their spread. None if the grid was given, and infinite if unknown.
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


def sensitivities_of(simulation: Simulation, varied: Indices) -> Array:
    """[parameter, sample, output], by one more run on the same grid."""
    run, order = simulation._run, np.argsort(simulation["t"], kind="stable")
    return run.simulator.simulate(run.values, varied).sensitivities[:, np.argsort(order)]


def extended(simulation: Simulation, columns: Mapping[str, Array], notes: Sequence[str]) -> Simulation:
    return replace(simulation, _columns={**simulation, **columns}, warnings=(*simulation.warnings, *notes))


def is_resolved(simulation: Simulation) -> bool:
    return simulation._resolved


def simulate(
    model: Model | str | os.PathLike[str],
    t: ArrayLike,
    *,
    values: Mapping[str, float] | None = None,
    from_result: Any = None,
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
        from_result: The result of a fit, or the path of one. Its values are used where `values` has none, and each
            output gets the columns `NAME_low` and `NAME_high`, its 95 % band.
        discretization: A discretizer or a method's name. Sizes that it leaves open are refined. None chooses all.
        inputs: The measured inputs, as a path or a mapping of arrays.
        positions: Where outputs such as `C(x)` are read: one place, or one for each time.
        tolerance: The root mean square error that an output may have, as a share of its standard deviation.
        time_limit: Seconds after which to give up.

    Returns:
        A mapping of `t` and each output to arrays, with `method`, `odes`, `error`, `warnings` and `plot()`.
    """
    checked = as_checked(model)
    times, places = checked_samples(checked, t, positions)
    if not 0 < tolerance < 1:
        raise InputError(f"The tolerance is {tolerance}. Give a number between 0 and 1.")
    parameters, order = checked.values(values), np.argsort(times, kind="stable")
    if from_result is not None:
        rest: dict[str, Any] = {"discretization": discretization, "inputs": inputs, "positions": positions}
        with limited_to(time_limit), one_thread():
            banded: Simulation = view("estimation.prediction.simulate_from")(
                checked,
                values,
                from_result,
                lambda own: simulate(as_public(checked), t, values=own, tolerance=tolerance, **rest),
            )
        return banded
    collected = [column.name for column in checked.layout.outputs if isinstance(column.average, str)]
    samples = Samples(times[order], places[order], _since_last(times[order], checked) if collected else None)
    check_positions(checked, parameters, places, "positions")
    setting = Setting(
        samples.times[-1] - checked.layout.start,
        places.max(),
        load_inputs(checked, inputs),
        samples=len(times),
        accuracy=tolerance,
    )
    ladder = Ladder(checked, as_discretizer(discretization), [setting])

    def simulate_on(level: Level) -> Run:
        return Run.of(level.simulator(checked, parameters, setting, samples), parameters)

    with limited_to(time_limit), one_thread():
        if ladder.is_fixed or ladder.lumped:
            # Time steps fine enough that what is seen is the grid.
            in_time = min(tolerance, 1e-7 if ladder.is_fixed else 1e-8)
            run, doubts = _on_given_grid(checked, Level.of(ladder.first().grid, in_time), simulate_on, tolerance)
            error = None
        else:
            refined = refine(ladder, Comparison(simulate_on, tolerance, ladder))
            assert refined.result is not None
            run, error = refined.result
            doubts = [] if refined.enough else _why_unresolved(run, error, tolerance)
        alarms = [*doubts, *cautions(run)]
    alarms += [f"Without its column, each sample of '{name}' is the mean since the one before." for name in collected]
    for alarm in alarms:
        warnings.warn(alarm, RuntimeWarning, stacklevel=2)
    if error is not None and run.objections:
        # Two grids that agree on a wrong solution say nothing of its error.
        error = math.inf
    outputs = np.empty_like(run.trajectory.outputs)
    outputs[order] = run.trajectory.outputs
    columns = {"t": times} | dict(zip(checked.program.outputs, outputs.T, strict=True))
    method = run.simulator.system.method
    return Simulation(as_public(checked), method, run.trajectory.odes, error, tuple(alarms), columns, run, not doubts)


def _since_last(times: Array, model: CheckedModel) -> Array:
    distinct, index = np.unique(times, return_inverse=True)
    return np.diff(distinct, prepend=model.layout.start)[index]


def _on_given_grid(
    model: CheckedModel, level: Level, simulate_on: Callable[[Level], Run], tolerance: float
) -> tuple[Run, list[str]]:
    """The run and the doubts about it. The grid inside particles is still refined, and on its own evidence alone."""
    if not model.particles:
        run = simulate_on(level)
        return run, [objection.reason for objection in run.missed]
    compare = Comparison(simulate_on, tolerance)
    refined = refine(InnerLadder(model, level), lambda *levels: replace(compare(*levels), runs=()))
    assert refined.result is not None
    run, doubts = refined.result[0], [] if refined.enough else ["The finest grid in the particles is not enough."]
    return run, doubts + [objection.reason for objection in run.missed]


def checked_samples(model: CheckedModel, t: ArrayLike, positions: ArrayLike | None) -> tuple[Array, Array]:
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
    for column in model.layout.outputs:
        if column.position is not None and not np.isfinite(places).all():
            raise InputError(
                f"The output '{column.name}' is read at a position. Give it with --position, or positions=."
            )
    return times, places


def _why_unresolved(run: Run, error: float, tolerance: float) -> list[str]:
    if run.shocks:
        return [objection.reason for objection in run.shocks]
    reasons = [objection.reason for objection in run.objections]
    change = f": the outputs still change by {error:.1g} of their spread" if tolerance < error < math.inf else ""
    return [" ".join([f"The finest grid tried is not enough{change}.", *reasons])]
