"""Why a run has failed: the variable, the place, the time and the likely cause, from the memory that it has left."""

import numpy as np

from pdegrey._types import Array
from pdegrey.engine import DAE, variable_names, why_not_steady
from pdegrey.integrate._run import INCONSISTENT, PAUSED, Run

# A value that changes by its own size in this share of the time so far is at a singularity.
_SUDDEN = 1e-5
# It runs away if it has also grown to this many times the largest value at the start, or to near the largest number.
_GROWN, _HUGE = 5.0, 1e100
# A domain has vanished at this share of its first length.
_VANISHED = 1e-3


def diagnose(system: DAE, run: Run, status: int, start: Array) -> str:
    """`start` holds the unknowns after the first instant."""
    if run.state.no_steady_state:
        return why_not_steady(system.model.program, run.state)
    with np.errstate(all="ignore"):
        wreck = _Wreck(system, run)
        if collapse := wreck.collapse(start):
            return collapse
        return wreck.inconsistency() if status == INCONSISTENT else wreck.standstill(status == PAUSED, start)


class _Wreck:
    def __init__(self, system: DAE, run: Run) -> None:
        self.system, self.run, self.program, self.w = system, run, system.model.program, run.state.w
        self.globals, self.fields = self.w.globals, self.w.fields
        self.size = self.globals + self.w.elements * self.w.element.nodes * self.fields
        self.y, self.t = run.state.y[0, : self.size], run.step.t
        self.variables = self._variables(self.size)

    def collapse(self, start: Array) -> str | None:
        """Whether the two ends of a coordinate have met."""
        coordinates = self.system.model.analysis.coordinates
        for span, name in enumerate(coordinates.names if coordinates.moving else ()):
            (left, right), first = (
                coordinates.position(span, span + np.arange(2), self._uniform(t, y))
                for t, y in ((self.t, self.y), (self.system.t0, start))
            )
            if right - left <= _VANISHED * max(first[1] - first[0], 0.0):
                return (
                    f"The two ends of {name} meet at t = {self.t:.6g}, at {name} = {left:.4g}, and the model has no "
                    "solution beyond that. End the run before it, or slow the end down as the layer becomes thin."
                )
        return None

    def inconsistency(self) -> str:
        if (index := _first(~np.isfinite(self.y))) is not None:
            return (
                f"The initial value of {self._name(index)} is not a number{self._place(index)}. "
                "Check its divisions and the arguments of its functions."
            )
        algebraic = self.w.differential[: self.size] == 0
        residual = np.where(algebraic, self.run.state.r[: self.size], 0.0)
        singular = self._first_singular()
        if (index := _first(~np.isfinite(residual))) is not None:
            cause = "cannot be evaluated at the values tried. Check its divisions and the arguments of its functions"
        elif singular is not None:
            index = singular
            cause = "does not determine it. Check that it holds that variable, and is not a repeat of another"
        else:
            index = int(np.argmax(np.abs(residual)))
            cause = "is met by no value that was found. Check that it has a root, and give an initial value near it"
        return (
            f"The algebraic equations and boundary conditions have no solution at t = {self.t:.6g}: "
            f"the {self._row(index)} of {self._name(index)}{self._place(index)} {cause}."
        )

    def _first_singular(self) -> int | None:
        """In the order of elimination, as the first pivot that vanishes spoils all that follow."""
        w, nodes = self.w, self.w.elements * self.w.element.nodes
        if w.kept < w.fields:
            plan = w.elimination
            for pivot, node in np.argwhere(~np.isfinite(plan.real[0, : plan.pivots, :nodes]))[:1]:
                return int(self.globals + node * w.fields + plan.field_of[pivot])
        vanished = ~np.isfinite(w.pivot_inverses[0, : self.globals + nodes * w.kept])
        row = _first(vanished[self.globals :])
        return _first(vanished) if row is None else int(self.globals + w.unknown_of[row])

    def standstill(self, too_many: bool, start: Array) -> str:
        opening = f"The solver {'needs too many steps' if too_many else 'cannot take another step'} at t = {self.t:.6g}"
        step, slope = self.run.step, self.run.state.slope[0, : self.size]
        own = (self.variables < self.w.states) | (self.variables >= self.globals)
        pace = np.nan_to_num(own * slope / self.y, posinf=0.0) * (self.t - self.system.t0)
        first = np.zeros(self.globals + self.fields)
        np.maximum.at(first, self._variables(len(start)), np.abs(start))
        grown = np.abs(self.y) > _GROWN * np.maximum(first, self.run.floors * self.fields)[self.variables]
        runaway = (grown & (pace * _SUDDEN > 1)) | (np.abs(self.y) > _HUGE)
        undefined = _first(~np.isfinite(step.r[:, : self.size]).all(axis=0))
        if runaway.any():
            index = int(np.argmax(runaway * np.abs(self.y)))
        elif undefined is not None:
            index = undefined
        else:
            index = int(np.argmax(np.nan_to_num(np.abs(step.dense[: self.size] * step.weights[: self.size]))))
        name, place, value = self._name(index), self._place(index), self.y[index]
        in_field = index >= self.globals
        if in_field and self._diffuses_backwards(index, start):
            cause = f"{name} has a negative diffusivity{place}, so that every ripple grows. Check the signs."
        elif runaway.any():
            cause = f"{name} seems to blow up{place}, and has reached {value:.3g}. "
            if in_field and self._has_changed_sign(index, start):
                cause += f"It has crossed zero first, so an undershoot of the grid may be growing. {self._remedy()}"
            else:
                cause += "Check the signs and the parameter values."
        elif undefined is not None:
            cause = (
                f"the {self._row(index)} of {name} cannot be evaluated{place} beyond {name} = {value:.3g}. "
                "Check its divisions and the arguments of its functions."
            )
        elif in_field:
            cause = f"{name} changes too sharply for this grid{place}, where it is {value:.3g}. {self._remedy()}"
        elif too_many:
            cause = (
                f"{name}, which is {value:.3g}, oscillates or switches back and forth far faster than the run is long. "
                "Smooth any switch that depends on it, or shorten the run."
            )
        else:
            cause = (
                f"{name} changes infinitely fast at the value {value:.3g}. "
                "A divisor may reach zero there, or an algebraic equation lose its root."
            )
        return f"{opening}: {cause}"

    def _uniform(self, t: float, y: Array) -> Array:
        uniform = np.append(self.run.state.directions[0], np.zeros(self.program.uniforms - self.program.first_state))
        uniform[0], uniform[self.program.first_state :][: self.globals] = t, y[: self.globals]
        return uniform

    def _span(self, index: int) -> int:
        return int(self.program.fields[self.variables[index] - self.globals].span)

    def _variables(self, size: int) -> Array:
        index = np.arange(size)
        return np.where(index < self.globals, index, self.globals + (index - self.globals) % max(self.fields, 1))

    def _name(self, index: int) -> str:
        return str(variable_names(self.program)[self.variables[index]])

    def _node(self, index: int) -> int:
        return (index - self.globals) // self.fields

    def _place(self, index: int) -> str:
        if index < self.globals:
            return ""
        span, coordinates = self._span(index), self.system.model.analysis.coordinates
        ends = self.w.edges[self.w.first_element[span : span + 2]]
        places = np.append(np.clip(self.w.at_nodes[0, self._node(index)], *ends), ends)
        x, left, right = coordinates.position(span, places, self._uniform(self.t, self.y))
        return f" near {coordinates.names[span]} = {x * (abs(x) > 1e-12 * (right - left)) + 0.0:.4g}"

    def _row(self, index: int) -> str:
        if index < self.globals:
            return "equation"
        first, end = self.w.first_element[self._span(index) :][:2] * self.w.element.nodes
        if self._node(index) not in (first, end - 1):
            return "equation"
        conditions = self.program.fields[self.variables[index] - self.globals].conditions
        return "boundary condition" if conditions[int(self._node(index) > first)] else "equation"

    def _remedy(self) -> str:
        if self.w.element.volumes:
            return "Check that the model has a solution there, and that each condition stands where the flow enters."
        return "Try --method fv."

    def _has_changed_sign(self, index: int, start: Array) -> bool:
        at_start = start[self._variables(len(start)) == self.variables[index]]
        return bool(self.y[index] < 0 < at_start.max() and at_start.min() > -0.2 * at_start.max())

    def _diffuses_backwards(self, index: int, start: Array) -> bool:
        """At the largest starting values, so that an undershoot that makes D(u) negative is not blamed on a sign."""
        u = start[self.globals :].reshape(-1, self.fields)
        u = u[np.abs(u).argmax(axis=0), np.arange(self.fields)]
        uniform = self._uniform(self.t, start)
        x, inside = self.w.at_nodes[:2, self._node(index)]
        terms = self.program.strong_form(x, inside, u, 0 * u, 0 * u, 0 * u, uniform)
        _, by_rate, _, by_curvature, _ = terms[self.variables[index] - self.globals]
        return bool(by_rate * by_curvature > 0)


def _first(flags: Array) -> int | None:
    return int(np.argmax(flags)) if flags.any() else None
