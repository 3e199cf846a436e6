"""The user's model, rewritten so that all that is measured, reported or constrained is an output of it."""

import copy
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from pdegrey._errors import InputError, suggest
from pdegrey.model import PARTS, CheckedModel
from pdegrey.model.language import NAME, located
from pdegrey.model.symbolic import symbols_in

CLOCK = "sample__time"


@dataclass(frozen=True)
class Augmented:
    model: CheckedModel
    # The sensors are the first outputs of `model`: the user's outputs, the noisy inputs, then the equalities.
    outputs: tuple[str, ...]
    noisy: tuple[str, ...]
    equalities: int
    exact: tuple[str, ...]
    parameters: tuple[str, ...]
    # By the user's name, the number of the output to report.
    reported: dict[str, int]
    limits: dict[int, tuple[float, float]]
    static: tuple[int, ...]
    drifting: tuple[str, ...]


def level_of(name: str) -> str:
    return f"{name}__level"


def trend_of(name: str) -> str:
    return f"{name}__trend"


def check_filterable(model: CheckedModel) -> None:
    for output in (output for output in model.layout.outputs if output.average is not None):
        raise InputError(
            f"{model.source}, [outputs] {output.name}: reconciliation, and a fit with process noise, take readings at "
            "an instant and no average. Remove average, and give the middle of each interval as its time."
        )
    for name in model.analysis.coordinates.moving:
        raise InputError(
            f"{model.source}, [domain]: an end of {name} moves. Reconciliation, and a fit with process noise, need "
            "fixed ends. Use `pdegrey fit` without process noise."
        )


def augment(
    model: CheckedModel,
    fixed: Collection[str],
    drift: Sequence[str],
    constraints: Sequence[str],
    static: Sequence[str],
    shown: Sequence[str] = (),
) -> Augmented:
    keys, layout, formulas = copy.deepcopy(model.core.written), model.layout, model.schema.outputs
    check_filterable(model)
    noisy = [entry.name for entry in layout.inputs if entry.sigma is not None]
    # An output that only repeats a noisy input would count its readings twice.
    outputs = [name for name in formulas if not (name in noisy and formulas[name].strip() == name)]
    for name in drift:
        if name not in (known := [*outputs, *(entry.name for entry in layout.inputs)]):
            raise InputError(f"drift: {model.source} measures no {name!r}. {suggest(name, known)}")
        if f"{name}_drift" in model.schema.declared:
            raise InputError(f"drift: {model.source} already uses the name '{name}_drift'. Rename it.")
        keys.setdefault("parameters", {})[f"{name}_drift"] = {"guess": 0.0}
    _split_inputs(keys, model, drift)

    positions = {output.name: output.position for output in layout.outputs}
    entries: list[dict[str, Any]] = []

    def add(formula: str, like: str = "") -> int:
        entries.append({"value": formula, "position": positions.get(like)})
        return len(entries) - 1

    def as_sensed(name: str, formula: str) -> str:
        return f"({formula}\n) + {name}_drift" if name in drift else formula

    reported = {name: add(as_sensed(name, formulas[name]), name) for name in outputs}
    reported |= {name: add(as_sensed(name, name)) for name in noisy}
    relations = _relations(model, constraints, "constraint")
    equalities = [add(formula) for formula, low, high in relations if low == high]
    reported |= {name: add(formulas.get(name, name), name) for name in drift if name in reported}
    limits = {add(formula): (low, high) for formula, low, high in relations if low < high}
    limits |= {reported[name]: bounds for name in outputs if (bounds := _inherited_bounds(model, formulas[name]))}
    parameters = [name for name, entry in model.parameters.items() if entry.estimated and name not in fixed]
    parameters = [name for name in parameters if not _only_sets_noise(model, name)]
    for name in parameters:
        entry, number = model.parameters[name], add(name)
        reported.setdefault(name, number)
        if math.isfinite(entry.lower) or math.isfinite(entry.upper):
            limits[number] = entry.lower, entry.upper
    for name in drift:
        parameters.append(f"{name}_drift")
        reported[f"{name}_drift"] = add(f"{name}_drift")
    for text in shown:
        if text not in reported:
            reported[text] = add(text)
            limits |= {reported[text]: bounds} if (bounds := _inherited_bounds(model, text)) else {}
    balances = _relations(model, static, "static equation")
    if any(low < high for _, low, high in balances):
        raise InputError("A static model consists of equations. Give an inequality as a constraint.")
    at_rest = tuple(add(formula) for formula, _, _ in balances)

    keys["outputs"] = {f"reading_{number}": entry for number, entry in enumerate(entries)}
    keys.pop("experiments", None)
    try:
        rewritten = CheckedModel(keys, model.source)
    except InputError as error:
        place = "in a constraint or in what is shown:" if shown else "in a constraint:"
        raise InputError(re.sub(r"\[outputs[^:]*reading_\d+[^:]*:", place, str(error))) from None
    exact = tuple(entry.name for entry in layout.inputs if entry.sigma is None)
    sensors = tuple(outputs), tuple(noisy), len(equalities)
    return Augmented(rewritten, *sensors, exact, tuple(parameters), reported, limits, at_rest, tuple(drift))


def _split_inputs(keys: dict[str, Any], model: CheckedModel, drift: Sequence[str]) -> None:
    """A noisy input that is not held becomes a level and a trend, as the engine differentiates by constants only."""
    inputs, definitions = keys.setdefault("inputs", {}), keys.setdefault("definitions", {})
    for entry in model.layout.inputs:
        name, formula = entry.name, level_of(entry.name)
        del inputs[name]
        inputs[level_of(name)] = {"hold": entry.hold}
        if entry.sigma is not None and entry.hold == "linear":
            inputs[trend_of(name)] = {"hold": "constant"}
            formula += f" + {trend_of(name)} * (t - {CLOCK})"
        definitions[name] = f"{formula} - {name}_drift" if entry.sigma is None and name in drift else formula
    inputs[CLOCK] = {"hold": "constant"}


def _relations(model: CheckedModel, texts: Sequence[str], what: str) -> list[tuple[str, float, float]]:
    with located(model.source):
        return [model.schema.relation(text, what) for text in texts]


def _only_sets_noise(model: CheckedModel, name: str) -> bool:
    """Such a parameter is for `fit` to estimate. Here it keeps its value."""
    equations = model.analysis.equations
    rows = [*equations.rows(*range(PARTS)), *equations.switches, *equations.impulses, *equations.placing]
    return name in model.schema.noise_parameters and not any(
        equations.scope.parameters[name] in symbols_in(row) for row in rows
    )


def _inherited_bounds(model: CheckedModel, formula: str) -> tuple[float, float] | None:
    """The bounds of a state or a field, for an output that is just its value."""
    match = re.fullmatch(rf"\s*({NAME})\s*(\([^()]*\))?\s*", formula)
    bounds = model.bounds.get(match[1]) if match else None
    return bounds if bounds and any(map(math.isfinite, bounds)) else None
