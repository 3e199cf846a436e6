"""The problems that are timed, their reference answers, and our own way through them."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

import pdegrey as pg
from benchmarks._cadet import LangmuirPulse, Values
from benchmarks._solvers import installed
from pdegrey._cases import find_case
from pdegrey._types import Array

CONVERGED = Path(__file__).resolve().parents[2] / "shared" / "data" / "chromatography"


@cache
def model_of(case: str, guess: tuple[tuple[str, float], ...] = ()) -> Any:
    """That of a case, or one of the benchmarks' own."""
    own = Path(__file__).with_name("_models") / f"{case}.toml"
    keys = pg.Model.load(own if own.exists() else find_case(case).folder / "model.toml").to_dict()
    for name, value in guess:
        keys["parameters"][name]["guess"] = value
    return pg.Model(**keys)


@dataclass(frozen=True)
class Ours:
    case: str
    discretization: Any = None
    package: ClassVar[str] = "pdegrey"

    def __str__(self) -> str:
        tolerance = getattr(self.discretization, "tolerance", None)
        return f"pdegrey, {f'OCMFE(tolerance={tolerance:g})' if tolerance else self.discretization or 'defaults'}"

    def __call__(self, t: Array, values: Values) -> Array:
        result = pg.simulate(model_of(self.case), t, values=values, discretization=self.discretization)
        return np.column_stack([result[name] for name in result if name != "t"])

    def fit(self, t: Array, measured: Array, guess: Values) -> Array:
        model = model_of(self.case, tuple(guess.items()))
        data = {"t": t} | dict(zip(model.to_dict()["outputs"], measured.T, strict=True))
        result = pg.fit(model, data, discretization=self.discretization)
        return np.array([result.parameters[name].value for name in guess])


def stored(case: str) -> tuple[Array, Array]:
    """The times and outlets in a case's data file."""
    table = np.loadtxt(find_case(case).folder / "data.csv", delimiter=",", skiprows=1)
    return table[:, 0], table[:, 1:]


def guesses(case: str) -> Values:
    return {name: float(entry["guess"]) for name, entry in model_of(case).to_dict()["parameters"].items()}


def breakthrough(Bo: float) -> tuple[Array, Array]:
    t = np.arange(1, 201) / 100
    return t, find_case("chromatography").module.outlet(t, Bo)[:, None]


def langmuir_pulse(exponent: int) -> tuple[Array, Array] | None:
    """The converged outlets at Bo = 10^exponent, or None if there is no way to get them."""
    case, path = find_case("langmuir-pulse").module, CONVERGED / f"langmuir_pulse_bo1e{exponent}.csv"
    t, outlets = stored("langmuir-pulse")
    if path.exists():
        return t, np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]
    if case.TRUTH["Bo"] == 10**exponent:
        return t, outlets
    fine = LangmuirPulse(4, 400, 1e-7)
    return (t, fine(t, case.TRUTH | {"Bo": 10.0**exponent})) if installed(fine) else None


def relative_error(outlets: Array, reference: Array) -> float:
    return float(np.abs(outlets - reference).sum() / np.abs(reference).sum())
