"""What the solver's tests share: a problem with a known answer, and short ways to write one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

import pdegrey as pg

MODELS = Path(__file__).parents[1] / "models"
# No run here needs more than a few seconds once compiled. This only turns a hang into a failure.
PATIENCE = 120


@dataclass
class Problem:
    keys: dict
    exact: Callable  # times -> {output: values}
    t: np.ndarray = field(default_factory=lambda: np.linspace(0.05, 3, 60))
    inputs: dict | None = None
    positions: np.ndarray | None = None

    @cached_property
    def model(self):
        return pg.Model(**self.keys)

    @cached_property
    def expected(self):
        return self.exact(self.t)

    def simulate(self, discretization=None):
        options = {"inputs": self.inputs, "positions": self.positions, "time_limit": PATIENCE}
        return pg.simulate(self.model, self.t, discretization=discretization, **options)

    def error(self, outputs):
        return max(relative_error(outputs[name], values) for name, values in self.expected.items())


def relative_error(found, expected):
    """The root mean square difference over the spread, which is what the package's tolerances mean."""
    return float(np.nan_to_num(np.sqrt(np.mean((found - expected) ** 2)) / np.std(expected), nan=np.inf))


def estimated(**guesses):
    return {name: {"guess": guess} for name, guess in guesses.items()}


def variable(equation, initial=0, **ends):
    return {"equation": equation, "initial": initial, **ends}


def slab(fields, outputs, parameters=None, **keys):
    return {"domain": {"x": [0, 1]}, "parameters": parameters or {}, "fields": fields, "outputs": outputs, **keys}


def column(feed="1", outlet="c(1)", equation="c_t = c_xx / Bo - c_x", parameters=None, fields=None, **keys):
    """A closed vessel, with Bo = 20 unless `parameters` says otherwise."""
    c = variable(equation, left=f"c - c_x / Bo = {feed}", right="c_x = 0")
    return slab({"c": c, **(fields or {})}, {"y": outlet}, estimated(Bo=20) | (parameters or {}), **keys)
