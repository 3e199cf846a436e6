"""The choices that shape a fit, checked once and passed on as one value."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pdegrey._errors import InputError
from pdegrey._options import INTERVALS, LOSS, NOISE, RESAMPLES, SEED, STARTS
from pdegrey.discretize import Discretizer
from pdegrey.estimation.noise import Weighting
from pdegrey.estimation.problem import Problem


@dataclass(frozen=True)
class FitOptions:
    discretization: Discretizer | None = None
    values: Mapping[str, float] | None = None
    noise: str = NOISE.default
    loss: str = LOSS.default
    intervals: str = INTERVALS.default
    starts: int = STARTS.default
    resamples: int = RESAMPLES.default
    seed: int = SEED.default

    def __post_init__(self) -> None:
        if self.values is not None and not isinstance(self.values, Mapping):
            raise InputError(f"Give values by name, as in {{'k': 1.5}}, not as a {type(self.values).__name__}.")
        for option in (NOISE, LOSS, INTERVALS, STARTS, RESAMPLES, SEED):
            option.check(getattr(self, option.name))

    def weighting(self, problem: Problem) -> Weighting:
        return Weighting(problem, proportional=self.noise == "proportional", robust=self.loss == "robust")

    def to_dict(self) -> dict[str, Any]:
        """Plain data, under the names of `fit`'s arguments. What had no effect is left out."""
        plain: dict[str, Any] = {
            "discretization": "auto" if self.discretization is None else repr(self.discretization),
            "values": {name: float(value) for name, value in (self.values or {}).items()},
            "noise": self.noise,
            "loss": self.loss,
            "intervals": self.intervals,
            "starts": int(self.starts),
        }
        if self.intervals == "bootstrap":
            plain["resamples"] = int(self.resamples)
        if self.intervals == "bootstrap" or self.starts > 1:
            plain["seed"] = int(self.seed)
        return plain
