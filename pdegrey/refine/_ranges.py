"""Whether a run calls a function of `[functions]` beyond its points."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.discretize import uniforms_of
from pdegrey.engine import DAE, Profiles, uniforms_at
from pdegrey.integrate import Samples, Simulator
from pdegrey.model import INITIAL, INTEGRAL, LEFT, OUTPUT, SLOPE, Argument
from pdegrey.refine._run import Run

# The solution is looked at so many times, evenly, and at up to so many of the samples and of the inputs' jumps.
_LOOKS = 200
# The shares of its range by which a function may be left. A field undershoots at the foot of a front.
_FIELD_SLACK, _READING_SLACK, _LUMPED_SLACK = 0.02, 0.002, 1e-5


def left_ranges(run: Run) -> list[str]:
    model = run.simulator.system.model
    calls = model.analysis.arguments.calls if model.schema.functions else []
    # By function and side: how far beyond its end, and when.
    furthest: dict[tuple[str, int], tuple[float, float]] = {}
    with np.errstate(all="ignore"):
        for t, argument, found in _arguments(run) if calls else ():
            slack = _FIELD_SLACK if argument.is_local else _READING_SLACK if model.program.fields else _LUMPED_SLACK
            low, high = argument.span
            for side, beyond in enumerate((low - np.min(found), np.max(found) - high)):
                if beyond > max(slack * (high - low), furthest.get((argument.function, side), (0.0, t))[0]):
                    furthest[argument.function, side] = beyond, t
    notes = []
    for (name, side), (beyond, t) in furthest.items():
        low, *_, high = model.schema.functions[name].x
        notes.append(
            f"The function '{model.core.own_name(name)}' is given from {low:.4g} to {high:.4g}, and is called outside "
            f"that range, with {high + beyond if side else low - beyond:.4g} at t = {t:.4g}. There it goes on as a "
            "straight line. Add points, or check the argument's unit."
        )
    return notes


def _arguments(run: Run) -> Iterator[tuple[float, Argument, Any]]:
    """By one more run. The fields are read linearly between their nodes, which adds no overshoot."""
    simulator, system, samples = run.simulator, run.simulator.system, run.simulator.samples
    program, end, arguments = system.model.program, samples.times[-1], system.model.analysis.arguments
    jumps = program.events(run.values, system.t0, end).times[1:]
    even, sampled = np.linspace(system.t0, end, _LOOKS + 1), _some(samples.times)
    times = np.unique(np.concatenate([even, sampled, _some(np.nextafter(jumps, -np.inf) - 1e-9 * (end - system.t0))]))
    times = times[times >= system.t0]
    profiles = None
    if program.fields or program.states:
        last = Samples(samples.times[-1:], samples.positions[-1:])
        try:
            profiles = Simulator(system, last, simulator.tolerance).simulate(run.values, profile_times=times).profiles
        except ComputationError:
            check_time()
            return
    if profiles is None:
        uniforms = uniforms_at(program, run.values, system.inputs, system.t0, times)
    else:
        uniforms = uniforms_of(system, run.values, profiles)
    places = program.geometry(run.values).probe_positions
    positions = samples.positions[np.searchsorted(samples.times, times).clip(max=len(samples.times) - 1)]
    by_span = zip(*(_nodes(system, profiles, span) for span in range(program.spans)), strict=True)
    for t, position, uniform, nodes in zip(times, positions, uniforms, by_span, strict=False):
        probes = uniform[program.first_state + len(program.states) :]
        for k, probe in list(enumerate(program.probes))[program.coupled_probes :]:
            if probe.kind == INTEGRAL:
                amounts = (size * arguments.integrands(x, u, u_x, uniform)[probe.index] for x, size, u, u_x in nodes)
                probes[k] = sum(map(np.nansum, amounts))
            else:
                x, _, u, u_x = nodes[program.fields[probe.index].span]
                where = position if probe.at_sample else places[k]
                where = arguments.places(position, u, u_x, uniform)[k] if probe.placed else where
                probes[k] = np.interp(where, x, (u_x if probe.kind == SLOPE else u)[probe.index])
        for call in arguments.calls:
            x, _, u, u_x = nodes[call.coordinate]
            at = slice(0, 1) if call.part == LEFT else slice(-1, None) if call.part == LEFT + 1 else slice(None)
            # The start may not fit the conditions, and makes the nodes beside them overshoot.
            is_due = t == system.t0 if call.part == INITIAL else t > system.t0 or not call.is_local
            if is_due and (call.part != OUTPUT or t >= samples.times[0]):
                yield (
                    t,
                    call,
                    call.evaluate(position if call.part == OUTPUT else x[at], u[:, at], u_x[:, at], uniform)[0],
                )


def _some(times: Array) -> Array:
    return times[:: max(len(times) // _LOOKS, 1)]


def _nodes(system: DAE, profiles: Profiles | None, span: int) -> Iterator[tuple[Array, Array, Array, Array]]:
    """At each time: a span's nodes, their weights in an integral, and the fields' values and slopes [field, node]."""
    if profiles is None or not system.model.program.fields:
        while True:
            yield np.zeros(1), np.zeros(1), np.zeros((0, 1)), np.zeros((0, 1))
    element = system.element
    instant, left, size, values, _ = profiles.by_element(system)
    # The end nodes of finite differences are ghosts.
    real = slice(1, -1) if element.staggered and element.nodes > 3 else slice(None)
    own = np.flatnonzero(system.spans_of(left, size) == span)
    for cells in np.split(own, np.flatnonzero(np.diff(instant[own])) + 1):
        x = (left[cells, None] + size[cells, None] * element.node_at[real]).ravel()
        # Off the joints, where the gates of two spans are open.
        x = x.clip(np.nextafter(x[0], np.inf), np.nextafter(x[-1], -np.inf)) if len(x) > 1 else x
        weights = (size[cells, None] * element.quadrature[real]).ravel()
        u = values[:, cells][..., real].reshape(len(values), -1)
        # Two elements each have a node where they meet.
        apart = np.diff(x, prepend=-np.inf) > 1e-12 * np.ptp(x)
        slopes = np.gradient(u[:, apart], x[apart], axis=1) if apart.sum() > 1 else 0 * u
        yield x, weights, u, slopes[:, np.cumsum(apart) - 1]
