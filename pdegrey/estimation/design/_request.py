"""The arguments of `design`, checked and turned into plans."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdegrey._errors import InputError, suggest
from pdegrey._types import Array
from pdegrey._words import listed
from pdegrey.discretize import load_inputs
from pdegrey.estimation.design._plan import Plan
from pdegrey.estimation.leastsquares import Predictor
from pdegrey.estimation.prediction import resolved_level
from pdegrey.estimation.problem import Knowledge, Problem
from pdegrey.model import CheckedModel

# A search in more dimensions would take thousands of candidates, and still miss the best.
_MOST_SETTINGS = 8
# A positive range wider than this factor is searched by ratios.
_BY_RATIOS = 4.0
# Of an output's range, where nothing tells its noise. One output's best design does not depend on it.
_ASSUMED_NOISE = 0.01
# Settings are to be dialled in, so they keep no more digits than this share of their range needs.
_DIAL = 1e-3


@dataclass(frozen=True)
class Range:
    low: float
    high: float

    @property
    def logarithmic(self) -> bool:
        return self.high > _BY_RATIOS * self.low > 0

    def at(self, share: float) -> float:
        if share in (0.0, 1.0):
            return self.high if share else self.low
        low, high = self.low, self.high
        value = low * (high / low) ** share if self.logarithmic else low + share * (high - low)
        digits = -math.floor(math.log10(_DIAL * (value if self.logarithmic else high - low)))
        return min(max(round(value, digits), low), high)


def ranges_of(vary: Any, models: Sequence[CheckedModel], values: Mapping[str, float]) -> dict[str, Range]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("Say which constants may change, as in --vary flow=1:5, or vary={'flow': (1, 5)}.")
    if len(vary) > _MOST_SETTINGS:
        raise InputError(f"{len(vary)} settings are varied, and the limit is {_MOST_SETTINGS}. Fix some with --set.")
    found = {}
    for name, ends in vary.items():
        for model in models:
            if name not in model.parameters:
                constants = [p.name for p in model.parameters.values() if not p.estimated]
                raise InputError(
                    f"--vary {name}: {model.source} has no such constant in [parameters]. "
                    f"{suggest(str(name), constants)}".strip()
                )
            if model.parameters[name].estimated:
                raise InputError(
                    f"--vary {name}: {model.source} estimates it, so it cannot be chosen. "
                    "Write it as a constant, or name it with --for."
                )
        if name in values:
            raise InputError(f"{name} is both set and varied. Leave out one of the two.")
        try:
            low, high = map(float, ends)
        except (TypeError, ValueError):
            low = high = math.nan
        if not -math.inf < low < high < math.inf:
            raise InputError(f"--vary {name}: give two finite numbers, the lower one first.")
        found[name] = Range(low, high)
    return found


def plan_of(
    model: CheckedModel,
    times: Array,
    positions: Array,
    inputs: Any,
    values: Mapping[str, float],
    earlier: Knowledge | None,
) -> Plan:
    """With a noise of 1 on each output. The levels of disturbances are held at what is known of them."""
    order, known = np.argsort(times, kind="stable"), earlier.values if earlier else {}
    held = {name: known.get(name, model.parameters[name].value) for name in model.schema.noise_parameters}
    held |= {name: value for name, value in values.items() if name in model.parameters}
    series = {name: own for name, (own, _) in load_inputs(model, inputs).items()}
    return Plan(model, times[order], positions[order], series, dict.fromkeys(model.program.outputs, 1.0), held, earlier)


def with_noise(plan: Plan, sigma: Any, settings: Mapping[str, float]) -> tuple[Plan, list[str]]:
    """From the argument, else the model, else the earlier result. If only some outputs have one, only those count."""
    outputs = list(plan.sigmas)
    given = {} if sigma is None else dict(sigma) if isinstance(sigma, Mapping) else dict.fromkeys(outputs, sigma)
    for name, value in given.items():
        if name not in outputs:
            raise InputError(f"--sigma: {plan.model.source} has no output {name!r}. {suggest(str(name), outputs)}")
        if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not 0 < float(value) < math.inf:
            raise InputError(f"--sigma is {value!r}. Give the standard deviation of a sample's noise, above 0.")
    stated = {o.name: o.sigma for o in plan.model.layout.outputs if isinstance(o.sigma, int | float)}
    known = (plan.earlier.sigmas if plan.earlier else {}) | stated | given
    if sigmas := {name: float(known[name]) for name in outputs if name in known}:
        left = [name for name in outputs if name not in sigmas]
        notes = (
            [f"The noise of {listed(left)} is unknown, so it is taken as not measured. Give --sigma to count it."]
            if left
            else []
        )
        return replace(plan, sigmas=sigmas), notes
    problem = plan.problem(settings)
    curves = Predictor(problem, resolved_level(problem, problem.guess, 1e-2)[0], problem.guess).predict(problem.guess)
    sizes = [float(np.ptp(curves[b.rows]) or np.abs(curves[b.rows]).max() or 1.0) for b in problem.blocks]
    sigmas = {name: float(f"{_ASSUMED_NOISE * size:.2g}") for name, size in zip(outputs, sizes, strict=True)}
    note = (
        f"Nothing tells the noise, so it is taken as {100 * _ASSUMED_NOISE:g} % of the range. "
        "The expected figures depend on that. Give --sigma."
    )
    return replace(plan, sigmas=sigmas), [note]


def with_noise_of(rival: Plan, plan: Plan) -> Plan:
    """Outputs are matched by name, or by their order if the names differ."""
    ours, theirs = plan.model.program.outputs, rival.model.program.outputs
    if set(plan.sigmas) <= set(theirs):
        return replace(rival, sigmas=plan.sigmas)
    if len(ours) != len(theirs):
        raise InputError(
            f"{rival.model.source} and {plan.model.source} have different outputs. Give both the same ones."
        )
    return replace(rival, sigmas={theirs[ours.index(name)]: sigma for name, sigma in plan.sigmas.items()})


def targets_of(wanted: Any, problem: Problem, known: Sequence[str]) -> tuple[str, ...]:
    source = problem.model.source
    if not problem.unknowns:
        raise InputError(f"{source} estimates nothing, so there is nothing to design for. Give a parameter a guess.")
    names = [] if wanted is None else list(wanted) if isinstance(wanted, list | tuple) else [wanted]
    for name in names:
        if name not in known:
            raise InputError(f"--for {name}: {source} neither estimates nor derives that. {suggest(str(name), known)}")
    return tuple(dict.fromkeys(names)) or tuple(unknown.label for unknown in problem.unknowns)


def as_start(earlier: Knowledge | None) -> Knowledge | None:
    """Values alone, with no prior."""
    return earlier and replace(earlier, determined=())
