"""The physics that models often lack, as changes to a model's keys.

Equations are extended as text, so they stay as their author wrote them. The sign and size that a new term needs come
from the fitted equation's own coefficients.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdegrey.engine import uniforms_at
from pdegrey.estimation.leastsquares import Solution
from pdegrey.integrate import NOTHING, Samples

# Of a model's fields, states or outputs, only so many are tried.
_MOST = 3

# Table -> name -> the entry that is added or replaced. Of a field or a state, only the keys that change.
Changes = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Term:
    name: str
    description: str
    changes: Changes


@dataclass(frozen=True)
class _Balance:
    """One differential equation, as `capacity * u_t + ... = 0` with its right side brought to the left."""

    table: str
    name: str
    equation: str
    initial: str | None
    order: int
    capacity: float
    speed: float
    length: float
    # How long the variable takes to respond.
    time: float

    def plus(self, source: str, *, sink: bool = False) -> str:
        return f"{self.equation} {'+' if (self.capacity > 0) != sink else '-'} {source}"


def candidate_terms(solution: Solution) -> Iterator[Term]:
    """Terms of one name are alternatives, the likelier first."""
    writer = _Writer(solution)
    for write in (writer.dispersion, writer.decay, writer.stagnant_zone):
        for balance in writer.balances:
            yield from write(balance)
    outputs = list(dict.fromkeys(block.name for block in solution.problem.blocks))
    choices = [[name] for name in outputs[:_MOST]] + [outputs] * (1 < len(outputs) <= _MOST)
    for names in choices:
        yield from writer.detector_lag(names)
    for names in choices:
        yield writer.baseline(names)


class _Writer:
    def __init__(self, solution: Solution) -> None:
        self.solution, self.model = solution, solution.problem.model
        self.schema, self.keys = self.model.schema, self.model.to_dict()
        self.duration = solution.problem.settings[0].duration or 1.0
        self.balances = (self._field_balances() or self._state_balances())[:_MOST]

    def dispersion(self, balance: _Balance) -> Iterator[Term]:
        conditions = self.schema.fields[balance.name].conditions if balance.order == 1 else (None, None)
        if conditions.count(None) != 1:
            return
        u, x, coefficient = balance.name, self.schema.coordinate, self._fresh("dispersion")
        entry = {"equation": balance.plus(f"{coefficient} * {u}_{x}{x}")}
        entry["right" if conditions[0] else "left"] = f"{u}_{x} = 0"
        guess = abs(balance.capacity) * (balance.speed or balance.length / self.duration) * balance.length / 30
        changes = {"parameters": {coefficient: _positive(guess)}, "fields": {u: entry}}
        yield Term("dispersion", f"dispersion of {u}", changes)

    def decay(self, balance: _Balance) -> Iterator[Term]:
        u, rate = balance.name, self._fresh("decay")
        parameters = {rate: _positive(0.1 * abs(balance.capacity) / balance.time)}
        forms = {f"first-order decay of {u}": u}
        start = _bare(balance.initial or "0")
        constant = self.schema.parameters.get(start)
        if (constant.value != 0) if constant else re.fullmatch(r"[\d.]*[1-9][\d.]*", start):
            forms[f"first-order decay of {u} towards {start}"] = f"({u} - {start})"
        for description, excess in forms.items():
            equation = balance.plus(f"{rate} * {excess}", sink=True)
            yield Term("decay", description, {"parameters": parameters, balance.table: {u: {"equation": equation}}})

    def stagnant_zone(self, balance: _Balance) -> Iterator[Term]:
        u, zone, exchange = balance.name, self._fresh(f"{balance.name}_stagnant"), self._fresh("exchange")
        description, rate = f"exchange of {u} with a stagnant zone", 2 / balance.time

        def term(equation: str, own: str, parameters: dict[str, Any]) -> Term:
            entries = {u: {"equation": equation}, zone: {"equation": own, "initial": _as_entry(balance.initial, u)}}
            return Term("stagnant zone", description, {"parameters": parameters, balance.table: entries})

        # The zone is either a share of the capacity that the model has, which keeps the mean delay, or comes on top.
        share, derivative = (
            self._fresh("stagnant_share"),
            rf"(?<!\w)({re.escape(u)}_t(?!\w)|dt\(\s*{re.escape(u)}\s*\))",
        )
        shared = re.sub(derivative, f"((1 - {share}) * {u}_t + {share} * {zone}_t)", balance.equation)
        if shared != balance.equation:
            parameters = {share: _positive(0.2) | {"max": 1}, exchange: _positive(rate)}
            yield term(shared, f"{zone}_t = {exchange} * ({u} - {zone})", parameters)
        capacity, size = self._fresh("stagnant_capacity"), 0.2 * abs(balance.capacity)
        yield term(
            balance.plus(f"{exchange} * ({zone} - {u})"),
            f"{capacity} * {zone}_t = {exchange} * ({u} - {zone})",
            {capacity: _positive(size), exchange: _positive(size * rate)},
        )

    def detector_lag(self, outputs: list[str]) -> Iterator[Term]:
        if any(column.position is not None for column in self.model.layout.outputs if column.name in outputs):
            return
        changes: Changes = {"parameters": {}, "states": {}, "outputs": self._implied_outputs()}
        for name in outputs:
            lag, detector = (self._fresh(word, name, len(outputs)) for word in ("lag", "detector"))
            value = _bare(self.schema.outputs[name])
            changes["parameters"][lag] = _positive(0.3 * self._rise_time(name))
            initial = self._at_start(name) if self.schema.fields else value
            changes["states"][detector] = {
                "equation": f"{lag} * {detector}_t = {value} - {detector}",
                "initial": initial,
            }
            changes["outputs"][name] = self._output(name, detector)
        yield Term("detector lag", f"a detector lag on {', '.join(outputs)}", changes)

    def baseline(self, outputs: list[str]) -> Term:
        changes: Changes = {"parameters": {}, "outputs": self._implied_outputs()}
        for name in outputs:
            offset = self._fresh("baseline", name, len(outputs))
            changes["parameters"][offset] = {"guess": 0.0}
            changes["outputs"][name] = self._output(name, f"{_bare(self.schema.outputs[name])} + {offset}")
        return Term("baseline", f"a baseline under {', '.join(outputs)}", changes)

    def _implied_outputs(self) -> dict[str, Any]:
        """A lumped model without [outputs] measures its states. Once it has the table, they must be named in it."""
        return {} if self.keys.get("outputs") else dict(self.schema.outputs)

    def _output(self, name: str, value: str) -> Any:
        entry = self.keys.get("outputs", {}).get(name)
        return entry | {"value": value} if isinstance(entry, dict) else value

    def _fresh(self, word: str, output: str = "", outputs: int = 1) -> str:
        stem = word if outputs == 1 else word + "_" + re.sub(r"\W", "_", output, flags=re.ASCII)
        taken = {*self.schema.declared, *self.schema.outputs}
        return next(name for k in range(1, 10**6) if (name := f"{stem}{k if k > 1 else ''}") not in taken)

    def _at_start(self, output: str) -> float:
        """As a number, because a state's initial value cannot read a field."""
        problem, predictor = self.solution.problem, self.solution.predictor
        values, place = problem.values(self.solution.minimum.estimate, 0), problem.samples[0].positions
        samples = Samples(np.array([self.model.layout.start]), np.array([np.fmax.reduce(place)]))
        outputs = predictor.level.simulator(self.model, values, problem.settings[0], samples).simulate(values).outputs
        start = float(outputs[0, self.model.program.outputs.index(output)])
        # An inlet that does not match the initial profile leaves a trace of the grid's error.
        block = next(block for block in problem.blocks if block.name == output)
        return 0.0 if abs(start) < 0.02 * np.ptp(block.series.values) else float(f"{start:.5g}")

    def _rise_time(self, output: str) -> float:
        block = next(block for block in self.solution.problem.blocks if block.name == output)
        curve, gaps = self.solution.minimum.predicted[block.rows], np.diff(block.series.times)
        steepest = np.max(np.abs(np.diff(curve))[gaps > 0] / gaps[gaps > 0], initial=0.0)
        return min(float(np.ptp(curve) / steepest), self.duration / 3) if steepest else self.duration / 10

    def _state_balances(self) -> list[_Balance]:
        """The sign of a state's own rate is read from the side of the equation on which it stands."""
        found = []
        for (name, state), differential in zip(
            self.schema.states.items(), self.model.program.differential_states, strict=True
        ):
            equation = _bare(state.equation)
            on_left = bool(re.search(r"_t(?!\w)|dt\(", equation.partition("=")[0])) != equation.startswith("-")
            if differential:
                found.append(
                    _Balance("states", name, equation, state.initial, 0, 2 * on_left - 1, 0, 0, self.duration / 3)
                )
        return found

    def _field_balances(self) -> list[_Balance]:
        program, solution = self.model.program, self.solution
        if not program.fields:
            return []
        simulator, values = solution.predictor.simulators[0], solution.problem.values(solution.minimum.estimate, 0)
        system = simulator.system
        profiles = simulator.simulate(values, NOTHING, system.t0 + self.duration * np.arange(1, 8) / 8).profiles
        assert profiles is not None
        instant, left, size, u, _ = profiles.by_element(system)
        uniform = uniforms_at(program, values, system.inputs, system.t0, profiles.times)
        lumped = len(program.states) + program.coupled_probes
        uniform[:, program.first_state : program.first_state + lumped] = profiles.y[:, :lumped]
        x, means = left + size / 2, u.mean(axis=-1)
        with np.errstate(all="ignore"):
            equations = program.strong_form(x, x, means, 0 * means, 0 * means, 0 * means, uniform[instant].T)
        geometry = program.geometry(values)
        start, end = geometry.ends
        if math.isinf(end):
            end = float(np.nanmax([start, solution.problem.settings[0].furthest, *geometry.probe_positions]))
        length, found = end - start or float((left + size).max()) - start, []
        # Transported fields come first: in them a term moves the outputs most.
        for form, (_, *coefficients) in sorted(
            zip(program.fields, equations, strict=True), key=lambda e: not e[0].order
        ):
            capacity, carried, diffused = (_typical(coefficient) for coefficient in coefficients[:3])
            if form.differential and capacity:
                speed, field = abs(carried / capacity), self.schema.fields[form.name]
                time = 1 / max(speed / length, 3 * abs(diffused / capacity) / length**2, 3 / self.duration)
                equation = _bare(field.equation)
                found.append(
                    _Balance("fields", form.name, equation, field.initial, form.order, capacity, speed, length, time)
                )
        return [balance for balance in found if balance.order] or found


def _typical(coefficient: Any) -> float:
    values = np.ravel(coefficient).astype(float)
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else 0.0


def _bare(text: str) -> str:
    """On one line and without comments, so that more can follow."""
    return " ".join(re.sub("#.*", "", text).split())


def _as_entry(initial: str | None, variable: str) -> str | int:
    return 0 if initial in ("0", "0.0") else variable


def _positive(guess: float) -> dict[str, Any]:
    return {"guess": guess, "min": 0}
