"""What a plot needs beyond the samples: the whole solution over space and time, as plain arrays that can be saved."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.discretize import ErrorEstimate, estimate_error, uniforms_of
from pdegrey.engine import DAE, Profiles
from pdegrey.integrate import Samples, Simulator, one_thread

_INSTANTS = 320
# Finite differences are kept as this many straight pieces at most.
_MOST_PIECES = 160
_ENDS = np.array([0.0, 1.0])


@dataclass(frozen=True, eq=False)
class History:
    """The fields as one polynomial in each cell at each time. The cells are in order of time, then of position."""

    method: str
    fields: tuple[str, ...]
    t: Array
    instant: Indices  # [cell], the number of its time
    left: Array  # [cell]
    right: Array  # [cell]
    node_at: Array  # [node], from 0 to 1 within a cell
    u: Array  # [field, cell, node]
    q: Array  # [field, cell], the estimate of the grid's error
    # Of a model with several coordinates this is the first, and holds the fields on it alone.
    coordinate: str = ""
    others: tuple["History", ...] = ()
    # For the profile inside a particle: where that stands, as "x = 0.5".
    within: str = ""

    def __post_init__(self) -> None:
        cells, fields = self.instant.shape, (len(self.fields),)
        shapes = self.left.shape, self.right.shape, self.q.shape, self.u.shape
        if shapes != (cells, cells, fields + cells, fields + cells + self.node_at.shape) or self.t.ndim != 1:
            raise ValueError("its arrays differ in size")
        in_order = np.array_equal(np.unique(self.instant), np.arange(len(self.t))) and all(np.diff(self.instant) >= 0)
        if len(self.t) < 2 or not in_order or not np.all(self.left < self.right) or not all(np.diff(self.node_at) > 0):
            raise ValueError("its cells are out of order")

    def cells(self, instant: int) -> slice:
        first, last = np.searchsorted(self.instant, [instant, instant + 1])
        return slice(first, last)

    def edges(self, instant: int) -> Array:
        own = self.cells(instant)
        return np.append(self.left[own], self.right[own][-1])

    def cells_at(self, instant: int, x: Array) -> Indices:
        own = self.cells(instant)
        return own.start + np.searchsorted(self.left[own][1:], x, side="right")

    def profile(self, instant: int, x: Array) -> Array:
        """[field, x]. Beyond an end, it is the value there."""
        cell, degree = self.cells_at(instant, x), len(self.node_at) - 1
        within = ((x - self.left[cell]) / (self.right[cell] - self.left[cell])).clip(0.0, 1.0)
        basis = np.polynomial.legendre.legvander
        weights = np.linalg.solve(basis(2 * self.node_at - 1, degree).T, basis(2 * within - 1, degree).T)
        return np.einsum("fxn,nx->fx", self.u[:, cell], weights)


def resampled(simulator: Simulator, times: Array, positions: Array) -> Simulator:
    """The same grid and tolerance at other samples."""
    known = simulator.samples
    widths = (
        None if known.widths is None else np.interp(times, *np.array([known.times, known.widths])[:, known.widths > 0])
    )
    return Simulator(simulator.system, Samples(times, positions, widths), simulator.tolerance)


def record_history(simulator: Simulator, values: Array, instants: int = _INSTANTS) -> History | None:
    """Simulate once more, keeping the fields. None for a lumped model, and for a run of no duration."""
    system, samples = simulator.system, simulator.samples
    if not system.model.program.fields or samples.times[-1] <= system.t0:
        return None
    times = np.linspace(system.t0, samples.times[-1], instants + 1)[1:]
    with one_thread():
        profiles = resampled(simulator, samples.times[-1:], samples.positions[-1:]).simulate(
            values, profile_times=times
        )
        assert profiles.profiles is not None
        error = estimate_error(system, values, profiles.profiles)
    coordinates, uniforms = system.model.analysis.coordinates, uniforms_of(system, values, profiles.profiles)
    histories = []
    for span, name in enumerate(coordinates.names):
        own = _on_span(system, profiles.profiles, error, span)
        left, right = (coordinates.position(span, at, uniforms[own.instant].T) for at in (own.left, own.right))
        histories.append(replace(own, left=left, right=right, coordinate=name))
    if system.model.particles:
        histories = [
            *(_without(history, system.model.particles.owners.values()) for history in histories),
            *_inside_particles(system, values, profiles.profiles, histories),
        ]
    histories = [history for history in histories if history.fields]
    return replace(histories[0], others=tuple(histories[1:]))


def _without(history: History, names: Collection[str]) -> History:
    kept = [k for k, name in enumerate(history.fields) if name not in names]
    return replace(history, fields=tuple(history.fields[k] for k in kept), u=history.u[kept], q=history.q[kept])


def _inside_particles(system: DAE, values: Array, profiles: Profiles, spans: list[History]) -> Iterator[History]:
    """The profiles in the particle halfway along each outer coordinate, as straight pieces."""
    model, t = system.model, profiles.times
    # In this program each node has a name of its own.
    program, middles = model.analysis.program, {}
    known = dict(zip(program.states, profiles.y.T, strict=False))
    for span, history in enumerate(spans):
        middle = np.array([(history.left.min() + history.right.max()) / 2])
        courses = np.hstack([history.profile(instant, middle) for instant in range(len(t))])
        known |= zip((form.name for form in program.fields if form.span == span), courses, strict=True)
        middles[history.coordinate] = f"{history.coordinate} = {middle[0]:.3g}"
    parameters = dict(zip(program.parameters, values, strict=True))
    for particle in model.particles:
        for host in dict.fromkeys(particle.hosts.values()):
            names = tuple(name for name in particle.hosts if particle.hosts[name] == host)
            (places, *_), found = zip(*(particle.profile(name, parameters, known) for name in names), strict=True)
            cells, u = np.flatnonzero(np.diff(places) > 0), np.transpose(found, (0, 2, 1))
            u = np.stack([u[..., cells], u[..., cells + 1]], axis=-1).reshape(len(names), -1, 2)
            ends = np.tile(places[cells], len(t)), np.tile(places[cells + 1], len(t))
            history = History(
                "", names, t, np.repeat(np.arange(len(t)), len(cells)), *ends, _ENDS, u, u[..., 0] * np.nan
            )
            yield replace(history, coordinate=particle.coordinate, within=middles.get(host or "", ""))


def _on_span(system: DAE, profiles: Profiles, error: ErrorEstimate, span: int) -> History:
    """The fields of one coordinate, at their places on the axis."""
    instant, left, size, u, _ = profiles.by_element(system)
    forms, times, node_at = system.model.program.fields, profiles.times, system.element.node_at.copy()
    fields = [k for k, form in enumerate(forms) if form.span == span]
    own, judged = system.spans_of(left, size) == span, system.spans_of(error.left, error.right - error.left) == span
    instant, left, size, u, q = instant[own], left[own], size[own], u[fields][:, own], error.q[fields][:, judged]
    names, instants = tuple(forms[k].name for k in fields), len(times)
    if not system.element.staggered:
        return History(system.method, names, times, instant, left, left + size, node_at, u, q)
    # The end nodes of finite differences are ghosts, and the grid is the same at all times.
    x = (left[:, None] + size[:, None] * node_at[1:-1])[instant == 0].ravel()
    edges = np.linspace(left.min(), (left + size).max(), min(max(len(x) - 1, 1), _MOST_PIECES) + 1)
    at_edges = _interpolated(edges, x, u[..., 1:-1].reshape(len(u), instants, -1))
    centres = ((error.left + error.right) / 2)[judged & (error.times == times[0])]
    q = _interpolated((edges[1:] + edges[:-1]) / 2, centres, q.reshape(len(u), instants, -1))
    return History(
        system.method,
        names,
        times,
        np.repeat(np.arange(instants), len(edges) - 1),
        np.tile(edges[:-1], instants),
        np.tile(edges[1:], instants),
        _ENDS,
        np.stack([at_edges[..., :-1], at_edges[..., 1:]], axis=-1).reshape(len(u), -1, 2),
        q.reshape(len(u), -1),
    )


def _interpolated(at: Array, x: Array, values: Array) -> Array:
    """Along the last axis. A grid too small to have an estimate gives NaN."""
    if not len(x):
        return np.full((*values.shape[:-1], len(at)), np.nan)
    return np.apply_along_axis(lambda row: np.interp(at, x, row), -1, values)
