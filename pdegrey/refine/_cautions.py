"""What a correct solution of the equations may still not be meant to do."""

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.discretize import uniforms_of
from pdegrey.engine import DAE, Profiles
from pdegrey.integrate import Samples, Simulator
from pdegrey.refine._ranges import left_ranges
from pdegrey.refine._run import Run

# Bounds may be passed by these shares of a variable's size. Polynomials undershoot a little at the foot of a front.
_STATE_SLACK, _FIELD_SLACK = 1e-5, 0.05
# An input may be held beyond its record for this many of its longest gaps, or this share of the run.
_GAPS, _SHARE_OF_RUN = 1.5, 0.02
_CLOSER = 200
# An end has moved outwards if it has by this share of the domain.
_GROWTH = 1e-3


def cautions(run: Run) -> list[str]:
    return [*_held_inputs(run), *_passed_bounds(run), *left_ranges(run), *_unfed_growth(run)]


def _held_inputs(run: Run) -> list[str]:
    system, end, found = run.simulator.system, run.simulator.samples.times[-1], []
    for name, (series, _) in system.inputs.items():
        first, last = series.times[0], series.times[-1]
        allowed = max(_GAPS * np.diff(series.times).max(initial=0.0), _SHARE_OF_RUN * (end - system.t0))
        # A single row is a constant on purpose.
        if first < last and max(first - system.t0, end - last) > allowed:
            found.append(
                f"The input '{name}' was recorded from t = {first:.6g} to {last:.6g}, and the run goes from "
                f"{system.t0:.6g} to {end:.6g}. Outside its record it is held at the nearest value."
            )
    return found


def _passed_bounds(run: Run) -> list[str]:
    system, profiles, found = run.simulator.system, run.trajectory.profiles, []
    if profiles is None or not system.model.is_bounded:
        return []
    for name, (lows, highs) in _extremes(system, profiles).items():
        slack = _STATE_SLACK if name in system.model.program.states else _FIELD_SLACK
        margin = slack * max(np.abs(lows).max(), np.abs(highs).max())
        for side, bound in enumerate(system.model.bounds[name]):
            beyond = highs - bound if side else bound - lows
            if beyond.max() > margin:
                instant = _first_beyond(run, name, side, int(np.argmax(beyond > margin)), margin)
                found.append(
                    f"{name} passes its {'max' if side else 'min'} of {bound:g} at t = {instant:.3g}, and reaches "
                    f"{highs.max() if side else lows.min():.3g}. Bounds do not change the equations: check the model "
                    "from there on."
                )
    return found


def _unfed_growth(run: Run) -> list[str]:
    """A field without transport needs a condition at an end that adds to its domain, but not at one that recedes."""
    system, profiles, found = run.simulator.system, run.trajectory.profiles, []
    coordinates = system.model.analysis.coordinates
    for name, side in coordinates.unfed if profiles else ():
        assert profiles is not None
        span = coordinates.names.index(str(system.model.schema.fields[name].over))
        uniforms = uniforms_of(system, run.values, profiles).T
        ends = [coordinates.position(span, span + k, uniforms) + 0 * profiles.times for k in (0, 1)]
        if np.diff((2 * side - 1) * ends[side]).clip(min=0).sum() > _GROWTH * np.max(ends[1] - ends[0]):
            key = "right" if side else "left"
            found.append(
                f"{coordinates.names[span]} grows at its {key} end, and nothing says what {name} is in the new part, "
                f'so its values there are arbitrary. Give it a condition such as {key} = "{name} = 0".'
            )
    return found


def _extremes(system: DAE, profiles: Profiles) -> dict[str, tuple[Array, Array]]:
    """Each variable's lowest and highest value at each time."""
    program = system.model.program
    found = {name: (profiles.y[:, k], profiles.y[:, k]) for k, name in enumerate(program.states)}
    if program.fields:
        instant, left, size, u, _ = profiles.by_element(system)
        spans, inner = system.spans_of(left, size), u if system.element.volumes else u[..., 1:-1]
        for form, low, high in zip(program.fields, inner.min(axis=-1), inner.max(axis=-1), strict=True):
            own = spans == form.span
            firsts = np.flatnonzero(np.diff(instant[own], prepend=-1))
            found[form.name] = np.minimum.reduceat(low[own], firsts), np.maximum.reduceat(high[own], firsts)
    return found


def _first_beyond(run: Run, name: str, side: int, known: int, margin: float) -> float:
    """The bound is passed by the profile numbered `known`. One more run looks closer."""
    simulator, system, profiles = run.simulator, run.simulator.system, run.trajectory.profiles
    assert profiles is not None
    times = np.linspace(profiles.times[known - 1] if known else system.t0, profiles.times[known], _CLOSER + 1)[1:]
    samples = Samples(simulator.samples.times[-1:], simulator.samples.positions[-1:])
    try:
        closer = Simulator(system, samples, simulator.tolerance).simulate(run.values, profile_times=times).profiles
    except ComputationError:
        check_time()
        return float(times[-1])
    assert closer is not None
    beyond = (_extremes(system, closer)[name][side] - system.model.bounds[name][side]) * (2 * side - 1) > margin
    return float(times[beyond.argmax() if beyond.any() else -1])
