"""A model's differential equations, with the signs and time scales that a new term in them needs."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdegrey.discretize import furthest_feature, uniforms_of
from pdegrey.estimation.leastsquares import Solution
from pdegrey.integrate import NOTHING


@dataclass(frozen=True)
class Balance:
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
    # Flow over diffusion, and the variable's largest size; of a field only.
    peclet: float = 0.0
    size: float = 0.0

    def plus(self, source: str, *, sink: bool = False) -> str:
        return f"{self.equation} {'+' if (self.capacity > 0) != sink else '-'} {source}"


def balances(solution: Solution) -> list[Balance]:
    """Of the fields, transported ones first; or of the states of a lumped model. None is inside a particle."""
    return _field_balances(solution) or _state_balances(solution)


def _state_balances(solution: Solution) -> list[Balance]:
    """The sign of a state's own rate is read from the side of the equation on which it stands."""
    model, duration = solution.problem.model, solution.problem.settings[0].duration or 1.0
    found = []
    for (name, state), differential in zip(model.schema.states.items(), model.program.differential_states, strict=True):
        equation = bare(state.equation)
        on_left = bool(re.search(r"_t(?!\w)|dt\(", equation.partition("=")[0])) != equation.startswith("-")
        if differential and name not in model.particles.owners:
            found.append(Balance("states", name, equation, state.initial, 0, 2 * on_left - 1, 0, 0, duration / 3))
    return found


def _field_balances(solution: Solution) -> list[Balance]:
    model, duration = solution.problem.model, solution.problem.settings[0].duration or 1.0
    if not model.program.fields:
        return []
    simulator, values = solution.predictor.simulators[0], solution.problem.values(solution.minimum.estimate, 0)
    # The grid in the particles may be finer than the model's first.
    system, program = simulator.system, simulator.system.model.program
    profiles = simulator.simulate(values, NOTHING, system.t0 + duration * np.arange(1, 8) / 8).profiles
    assert profiles is not None
    instant, left, size, u, _ = profiles.by_element(system)
    uniform = uniforms_of(system, values, profiles)
    x, means = left + size / 2, u.mean(axis=-1)
    with np.errstate(all="ignore"):
        equations = program.strong_form(x, x, means, 0 * means, 0 * means, 0 * means, uniform[instant].T)
    spans, found = system.spans_of(left, size), []
    # Transported fields come first: in them a term moves the outputs most.
    for form, (_, *coefficients), own in sorted(
        zip(program.fields, equations, means, strict=True), key=lambda e: not e[0].order
    ):
        start, end = program.geometry(values).span_ends(form.span)
        end = furthest_feature(model, values, solution.problem.settings[0]) if math.isinf(end) else end
        # The coefficients are those on the engine's axis, one unit of which is this long.
        unit = float(np.ptp(model.analysis.coordinates.position(form.span, np.arange(2), uniform[-1])))
        length = unit * (end - start or float((left + size).max()) - start)
        capacity, carried, diffused = (
            unit**order * _typical((coefficient + 0 * x)[spans == form.span])
            for order, coefficient in enumerate(coefficients[:3])
        )
        if form.differential and capacity and form.name not in model.particles.owners.values():
            speed, field = abs(carried / capacity), model.schema.fields[form.name]
            time = 1 / max(speed / length, 3 * abs(diffused / capacity) / length**2, 3 / duration)
            equation, peclet = bare(field.equation), abs(carried / diffused) * length if diffused else math.inf
            largest = float(np.abs(own).max())
            found.append(
                Balance(
                    "fields",
                    form.name,
                    equation,
                    field.initial,
                    form.order,
                    capacity,
                    speed,
                    length,
                    time,
                    peclet,
                    largest,
                )
            )
    return [balance for balance in found if balance.order] or found


def _typical(coefficient: Any) -> float:
    values = np.ravel(coefficient).astype(float)
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else 0.0


def bare(text: str) -> str:
    """On one line and without comments, so that more can follow."""
    return " ".join(re.sub("#.*", "", text).split())
