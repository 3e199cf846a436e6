"""The timed problems of ion exchange: load-wash-elute, its three gradients, and a gradient that was measured."""

from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np

import pdegrey as pg
from benchmarks._cadet import LoadWashElute, Values
from benchmarks._jobs import CONVERGED, Ours, model_of
from benchmarks._solvers import installed
from pdegrey._cases import find_case
from pdegrey._types import Array

CASE = find_case("load-wash-elute").module
ELUTION_VALUES = CASE.TRUTH | {"slope": 0.2}
ELUTION_GUESS = dict(zip(CASE.TRUTH, (1e-10, 25.0, 4.4), strict=True))
GRADIENT_VALUES, GRADIENT_TIMES = {"nu": 8.0, "sigma": 40.0, "Keq": 0.01}, np.arange(1001) / 25
SALT_FORMULA = "50 + 20 * (t - 13) * step(t - 13)"


def elution(form: str) -> tuple[Array, Array] | None:
    """The converged outlets with "pores" or the "general_rate" model, or None if there is no way to get them."""
    t, path = np.arange(1501.0), CONVERGED / f"lwe_{form}.csv"
    if path.exists():
        return t, np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]
    fine = LoadWashElute(6, 6, 1e-6, exact_integration=True, particle_degree=0 if form == "pores" else 8)
    return (t, fine(t, ELUTION_VALUES)) if installed(fine) else None


def worst_protein(outlets: Array, reference: Array) -> float:
    return float(np.max(np.abs(outlets - reference).sum(axis=0)[1:] / reference.sum(axis=0)[1:]))


def three_gradients() -> Array:
    """The case's simulated records, one below the other, in units of their noise."""
    columns = [np.column_stack([record[name] for name in CASE.SIGMAS]) for record in CASE.files().values()]
    return np.vstack(columns) / list(CASE.SIGMAS.values())


@dataclass(frozen=True)
class EachGradient:
    """CADET on all three, as one solver."""

    one: LoadWashElute
    package: ClassVar[str] = "cadet"

    def __str__(self) -> str:
        return str(self.one)

    @property
    def sensitivities(self) -> bool:
        return self.one.sensitivities

    def __call__(self, t: Array, values: Values) -> Array:
        return self.with_derivatives(t, values, [])[0]

    def with_derivatives(self, t: Array, values: Values, names: list[str]) -> Array:
        each = [self.one.with_derivatives(t, values | {"slope": slope}, names) for slope in CASE.SLOPES.values()]
        return np.concatenate(each, axis=1) / list(CASE.SIGMAS.values())


class OursOnGradients(Ours):
    def fit(self, t: Array, measured: Array, guess: Values) -> Array:
        records = [
            {"t": t, "slope": np.full(len(t), slope)} | dict(zip(CASE.SIGMAS, rows.T, strict=True))
            for slope, rows in zip(
                CASE.SLOPES.values(), np.split(measured * list(CASE.SIGMAS.values()), 3), strict=True
            )
        ]
        result = pg.fit(_with_measured_slope(tuple(guess.items())), records)
        return np.array([result.parameters[name].value for name in guess])


@cache
def _with_measured_slope(guess: tuple[tuple[str, float], ...]) -> Any:
    """Records in memory cannot set a constant, so here each brings its slope as a column."""
    keys = model_of("load-wash-elute").to_dict()
    del keys["parameters"]["slope"], keys["experiments"]
    for name, value in guess:
        entry = keys["parameters"][name.replace("[A]", "[i]")]
        (entry[0] if isinstance(entry, list) else entry)["guess"] = value
    return pg.Model(**keys, inputs={"slope": {"hold": "constant"}})


def salt_trace(noise: float) -> Array:
    """The formula as a simulated conductivity cell records it."""
    return np.random.default_rng(0).normal(50 + 20 * np.maximum(GRADIENT_TIMES - 13, 0), noise)


@cache
def gradient_by_formula() -> Any:
    return pg.Model(**model_of("gradient").to_dict() | {"inputs": {"salt": SALT_FORMULA}})
