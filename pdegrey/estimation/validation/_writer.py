"""What every suggested term needs in order to be written into a model's keys.

Equations are extended as text, so they stay as their author wrote them.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.leastsquares import Solution
from pdegrey.integrate import Samples

# Table -> name -> the entry that is added or replaced. Of a field or a state, only the keys that change.
Changes = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Term:
    """A change to the model, and how to screen it.

    Each of `directions` is a set of columns along which the term moves the fitted samples. A term without any is
    simulated once with each of `trials`: values for its parameters that make it small.
    """

    name: str
    description: str
    changes: Changes
    trials: tuple[dict[str, float], ...] = ({},)
    directions: tuple[Array, ...] = field(default=(), compare=False)
    # Whether the term can only move the samples forwards along its direction.
    one_sided: bool = True


class Writer:
    def __init__(self, solution: Solution) -> None:
        self.solution, self.model = solution, solution.problem.model
        self.schema, self.keys = self.model.schema, self.model.to_dict()
        self.duration = solution.problem.settings[0].duration or 1.0
        self.outputs = list(dict.fromkeys(block.name for block in solution.problem.blocks))

    def implied_outputs(self) -> dict[str, Any]:
        """A lumped model without [outputs] measures its states. Once it has the table, they must be named in it."""
        return {} if self.keys.get("outputs") else dict(self.schema.outputs)

    def output(self, name: str, value: str) -> Any:
        entry = self.keys.get("outputs", {}).get(name)
        return entry | {"value": value} if isinstance(entry, dict) else value

    def estimated(self, name: str) -> dict[str, Any]:
        """An estimated parameter's entry. A component's may be only a share of `name[i]`, and is then written out."""
        if name in self.keys["parameters"]:
            return dict(self.keys["parameters"][name])
        p = self.model.parameters[name]
        entry = {"guess": p.value, "min": p.lower, "max": p.upper, "unit": p.unit, "prior_sd": p.prior_sd}
        return {key: value for key, value in entry.items() if value not in (None, -math.inf, math.inf)}

    def fresh(self, word: str, output: str = "", outputs: int = 1) -> str:
        stem = word if outputs == 1 else word + "_" + re.sub(r"\W", "_", output, flags=re.ASCII)
        taken = {*self.schema.declared, *self.schema.outputs}
        return next(name for k in range(1, 10**6) if (name := f"{stem}{k if k > 1 else ''}") not in taken)

    def at_start(self, output: str) -> float:
        """As a number, because a state's initial value cannot read a field."""
        problem, predictor = self.solution.problem, self.solution.predictor
        values, place = problem.values(self.solution.minimum.estimate, 0), problem.samples[0].positions
        samples = Samples(np.array([self.model.layout.start]), np.array([np.fmax.reduce(place)]))
        outputs = predictor.level.simulator(self.model, values, problem.settings[0], samples).simulate(values).outputs
        start = float(outputs[0, self.model.program.outputs.index(output)])
        # An inlet that does not match the initial profile leaves a trace of the grid's error.
        block = next(block for block in problem.blocks if block.name == output)
        return 0.0 if abs(start) < 0.02 * np.ptp(block.series.values) else float(f"{start:.5g}")

    def rise_time(self, output: str) -> float:
        block = next(block for block in self.solution.problem.blocks if block.name == output)
        curve, gaps = self.solution.minimum.predicted[block.rows], np.diff(block.series.times)
        steepest = np.max(np.abs(np.diff(curve))[gaps > 0] / gaps[gaps > 0], initial=0.0)
        return min(float(np.ptp(curve) / steepest), self.duration / 3) if steepest else self.duration / 10

    def rows_of(self, output: str) -> Array:
        """1 at the output's samples, and 0 at all others."""
        blocks = self.solution.problem.blocks
        return np.repeat([float(block.name == output) for block in blocks], [len(b.series.times) for b in blocks])

    def definition(self, name: str, text: str, changes: Changes, beside: str | None = None) -> None:
        """Into the table that has it, or that has `beside`."""
        table = "inputs" if (beside or name) in self.keys.get("inputs", {}) else "definitions"
        changes.setdefault(table, {})[name] = text


def word(name: str) -> str:
    """The pattern of a whole name."""
    return rf"(?<![\w.]){re.escape(name)}(?!\w)"


def renamed(text: str, names: Mapping[str, str]) -> str:
    return re.sub(r"(?<![\w.])[^\W\d]\w*", lambda match: names.get(match[0], match[0]), text)


def positive(guess: float) -> dict[str, Any]:
    return {"guess": guess, "min": 0}


def changed(keys: dict[str, Any], changes: Changes) -> dict[str, Any]:
    for table, entries in changes.items():
        own = keys.setdefault(table, {})
        for name, entry in entries.items():
            own[name] = own.get(name, {}) | entry if table in ("fields", "states") else entry
    return keys
