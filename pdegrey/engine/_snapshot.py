"""A discretized model held at one instant, for Python."""

from collections.abc import Mapping

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._types import Array
from pdegrey.data import Series
from pdegrey.engine._inspection import MATRICES, START, Inspection, inspect
from pdegrey.engine._state import allocate_state
from pdegrey.engine._steady import why_not_steady
from pdegrey.engine._stencils import Element
from pdegrey.engine._workspace import Workspace, allocate
from pdegrey.model import Program

Mesh = tuple[Array, Array]  # the elements' edges, and 1 for each edge that must not move


def load_mesh(w: Workspace, mesh: Mesh, probe_positions: Array) -> None:
    edges, pinned = mesh
    joints = np.arange(1, w.spans)
    if w.element.volumes:
        # Each end of each span gets a cell of no width.
        ends = [0, *np.searchsorted(edges, joints).repeat(2), len(edges) - 1]
        edges, pinned = np.insert(edges, ends, edges[ends]), np.insert(pinned, ends, pinned[ends])
        w.volumes.lineage[: len(edges) - 1] = 1
    w.elements = len(edges) - 1
    w.first_element[1:] = [*(np.searchsorted(edges, joints) + w.element.volumes), w.elements]
    w.most_elements[:] = np.diff(w.first_element)
    w.edges[: len(edges)] = edges
    w.pinned[: len(edges)] = pinned
    w.velocities[: len(edges)] = 0.0
    w.probe_at[:] = probe_positions


def input_at(series: Series, hold: str, times: Array) -> tuple[Array, Array]:
    """A measured input's values and slopes just after `times`. It is constant outside its record."""
    before = np.searchsorted(series.times, times, side="right") - 1
    index = np.maximum(before, 0)
    if hold == "constant" or len(series.times) < 2:
        return series.values[index], np.zeros(len(times))
    gaps = np.diff(series.times)
    slopes = np.append(np.diff(series.values) / np.where(gaps > 0, gaps, np.inf), 0.0)[before]
    return series.values[index] + slopes * (times - series.times[index]), slopes


def uniforms_at(
    program: Program, values: Array, inputs: Mapping[str, tuple[Series, str]], start: float, times: Array
) -> Array:
    """The kernel's uniform arguments at sorted times, one row each, with the states and probes left at zero."""
    rows = np.zeros((len(times), program.uniforms))
    rows[:, 0] = times
    first_switch = 1 + len(values)
    rows[:, 1:first_switch] = values
    if program.switches:
        events = program.events(values, start, max(times[-1], start))
        current = np.maximum(np.searchsorted(events.times, times, side="right") - 1, 0)
        rows[:, first_switch : first_switch + program.switches] = events.switches[current]
    for k, name in enumerate(program.measured):
        rows[:, program.first_measured + k] = input_at(*inputs[name], times)[0]
    return rows


class Snapshot:
    def __init__(self, program: Program, element: Element, elements: int) -> None:
        self.program = program
        self.w = allocate(program, element, elements, slots=1, shifts=1, moves=element.upwind_traces)
        self.state = allocate_state(program, self.w, columns=1)
        self.y = self.state.y[0]
        self.job = Inspection(state=self.state, transport=np.zeros(4), outputs=np.zeros(len(program.outputs)))
        self._shape: tuple[int, int] | None = None

    def run(self, tasks: int, uniform: Array) -> None:
        self.state.directions[0] = uniform[: self.program.first_state]
        self.job.set(t=uniform[0], tasks=tasks)
        if inspect(self.job.address):
            if tasks & START and self.state.no_steady_state:
                raise ComputationError(why_not_steady(self.program, self.state))
            raise ComputationError(
                f"The algebraic equations and boundary conditions have no solution at t = {uniform[0]:g}. "
                "Check that they determine their variables, and that the initial values are in the model's range."
            )

    def ask_for(self, uniforms: Array, point: Array, readings: int = 0) -> None:
        """Make room for the task MATRICES, with residuals at `point` for each row of `uniforms`."""
        job, size, cases = self.job, len(self.y), len(uniforms)
        if self._shape != (cases, readings):
            self._shape = cases, readings
            job.set(cases=cases, readings=readings, jacobian=np.empty((size, size)), mass=np.empty((size, size)))
            job.set(residuals=np.empty((cases, size)), reading_values=np.empty((cases, readings)))
            job.reading_rows = np.empty((readings, size))
        job.set(uniforms=uniforms, point=point)

    def matrices(self, uniforms: Array, point: Array) -> Inspection:
        self.ask_for(uniforms, point)
        self.run(MATRICES, uniforms[0])
        return self.job
