"""The residual-plus-Neville estimate Q of a solution's grid error, and its integral e2 (Liu and Jacobsen, eq. 5).

The residual alone can vanish for a wrong solution, and the Neville term alone knows nothing of the equation.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from pdegrey._types import Array, Indices
from pdegrey.engine import DAE, OUTPUTS_OF_ROWS, Element, Inspection, Profiles, inspect, uniforms_at
from pdegrey.model import VALUE


@dataclass(frozen=True)
class ErrorEstimate:
    """Q for each cell (an element, or a node's share of the domain) at each time, in flat arrays."""

    times: Array
    left: Array
    right: Array
    q: Array  # [field, cell], in the field's unit
    # For each field, the integral of Q over that of |u|, averaged over time so that it has no unit.
    e2_by_field: Array

    @property
    def e2(self) -> float:
        return float(np.fmax.reduce(self.e2_by_field, initial=0.0))


class _Checks(NamedTuple):
    """The solution at points where the scheme does not force the residual to zero: [field, cell, point]."""

    instant: Indices
    left: Array
    size: Array
    x: Array
    centre: Array
    u: Array
    u_x: Array
    u_xx: Array
    u_t: Array
    neville: Array
    # The distance over which a residual builds up into an error.
    reach: Array | float


@cache
def _between_nodes(element: Element) -> tuple[Array, Array, Array, Array]:
    at = (element.node_at[1:] + element.node_at[:-1]) / 2
    value = legendre.legvander(2 * at - 1, element.nodes - 1) @ element.modes
    derivative = element.slope.weights[0]
    return at, value.T, (value @ derivative).T, (value @ derivative @ derivative).T


def _check_collocation(element: Element, instant: Indices, left: Array, size: Array, u: Array, u_t: Array) -> _Checks:
    at, value, slope, curvature = _between_nodes(element)
    h = size[:, None]
    neville = np.hypot(u @ element.modes[-1], u @ element.modes[-2])
    x, centre = left[:, None] + h * at, left[:, None] + h / 2
    derivatives = u @ slope / h, u @ curvature / h**2, u_t @ value
    return _Checks(instant, left, size, x, centre, u @ value, *derivatives, neville, h / (element.nodes - 1))


def _check_differences(element: Element, instant: Indices, left: Array, size: Array, u: Array, u_t: Array) -> _Checks:
    """Fourth-order derivatives at the nodes make the residual the scheme's truncation error, which accumulates."""
    # A ghost node only carries the boundary's slope, which can be huge, so it is left out unless the grid is tiny.
    kept = slice(1, -1) if element.nodes > 6 else slice(None)
    at, u, u_t = element.node_at[kept][2:-2], u[..., kept], u_t[..., kept]
    h = size[:, None] * (element.node_at[1] - element.node_at[0])
    a, b, c, d, e = (u[..., k : k + len(at)] for k in range(5))
    x = left[:, None] + size[:, None] * at
    centre = np.broadcast_to((left + size / 2)[:, None], x.shape)
    u_x, u_xx = (a - 8 * b + 8 * d - e) / (12 * h), (16 * (b + d) - a - e - 30 * c) / (12 * h**2)
    fields = (array.reshape(len(u), -1, 1) for array in (c, u_x, u_xx, u_t[..., 2:-2]))
    neville = np.abs(b - 2 * c + d).reshape(len(u), -1) / 8
    cells = np.repeat(instant, len(at)), (x - h / 2).ravel(), np.repeat(h, len(at))
    return _Checks(*cells, x.reshape(-1, 1), centre.reshape(-1, 1), *fields, neville, float(size.max()) / 3)  # type: ignore[call-arg]


def _check_volumes(spans: Indices, instant: Indices, left: Array, size: Array, u: Array, u_t: Array) -> _Checks:
    """Differences of differences span five cells, so the residual is of the order of the truncation error."""
    x, cell = left + size / 2, np.arange(len(left))
    adjoins = (np.diff(instant) == 0) & (np.diff(spans) == 0)
    before, behind = cell - np.append(False, adjoins), cell + np.append(adjoins, False)
    span = (x[behind] - x[before])[:, None]
    u_x = (u[:, behind] - u[:, before]) / span
    u_xx = (u_x[:, behind] - u_x[:, before]) / span
    neville = np.abs(u_xx[..., 0]) * size**2 / 8
    return _Checks(instant, left, size, x[:, None], x[:, None], u, u_x, u_xx, u_t, neville, size[:, None])


def uniforms_of(system: DAE, values: Array, profiles: Profiles) -> Array:
    """The kernel's uniform arguments at each of the profiles' times."""
    program = system.model.program
    lumped = len(program.states) + program.coupled_probes
    uniform = uniforms_at(program, values, system.inputs, system.t0, profiles.times)
    uniform[:, program.first_state : program.first_state + lumped] = profiles.y[:, :lumped]
    return uniform


def output_reaches(system: DAE, values: Array, profiles: Profiles) -> Array:
    """How far each output would move if the fields that it reads went from 0 to their largest value there.

    That is a size in the output's own unit, also where nothing arrives. It is 0 if the output reads no field's value.
    """
    program, uniforms = system.model.program, uniforms_of(system, values, profiles)[[-1, -1]]
    largest, outputs = np.abs(profiles.by_element(system)[3]).max(axis=(1, 2)), np.zeros((2, len(program.outputs)))
    readings = [largest[probe.index] if probe.kind == VALUE else 0.0 for probe in program.probes]
    uniforms[:, program.first_state + len(program.states) :] = np.outer([0, 1], readings)
    job = Inspection(state=system.snapshot.state, tasks=OUTPUTS_OF_ROWS, cases=2, uniforms=uniforms)
    inspect(job.set(row_positions=np.zeros(2), row_outputs=outputs).address)
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.abs(outputs[1] - outputs[0]), posinf=0.0)


def contents(instant: Indices, amounts: Array) -> Array:
    """The integral of a field's size at each instant, from each cell's share of it."""
    content = np.bincount(instant, amounts)
    # An empty domain, at the start or after a pulse, has no relative error to speak of.
    return np.maximum(content, 0.05 * content.max() + 1e-300)


def estimate_error(system: DAE, values: Array, profiles: Profiles) -> ErrorEstimate:
    program, element = system.model.program, system.element
    instant, left, size, u, u_t = profiles.by_element(system)
    if element.volumes:
        checks = _check_volumes(system.spans_of(left, size), instant, left, size, u, u_t)
    else:
        checks = (_check_differences if element.staggered else _check_collocation)(element, instant, left, size, u, u_t)
    uniform = uniforms_of(system, values, profiles)
    duration = max(profiles.times[-1] - system.t0, 1e-300)
    q, e2 = checks.neville.copy(), np.zeros(len(u))
    with np.errstate(all="ignore"):
        solution = checks.u, checks.u_x, checks.u_xx, checks.u_t
        equations = program.strong_form(checks.x, checks.centre, *solution, uniform[checks.instant].T[..., None])
        for f, (residual, by_rate, by_slope, by_curvature, by_value) in enumerate(equations):
            # The residual is a rate. Over the fastest process that removes it, it becomes an error in the field.
            removal = abs(by_rate) / duration + abs(by_slope) / checks.reach + abs(by_curvature) / checks.reach**2
            # A reaction's rate counts by its mean in the element, as an overshoot can take it through zero.
            reaction = np.abs(by_value).mean(axis=-1, keepdims=True) if np.ndim(by_value) else abs(by_value)
            error = np.abs(residual / (removal + reaction)) + 0 * checks.x
            q[f] += np.where(np.isfinite(error), error, 0.0).mean(axis=-1)
            content = contents(checks.instant, np.abs(checks.u[f]).mean(axis=-1) * checks.size)
            e2[f] = np.mean(np.bincount(checks.instant, q[f] * checks.size) / content)
    if system.model.particles:
        sizes = np.abs(u).max(axis=(1, 2))
        e2 *= sizes / (system.model.particles.pooled((form.name for form in program.fields), sizes) + 1e-300)
    return ErrorEstimate(profiles.times[checks.instant], checks.left, checks.left + checks.size, q, e2)
