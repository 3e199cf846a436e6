"""The choices that shape a fit, checked once and passed on as one value."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pdegrey._errors import InputError, suggest
from pdegrey.discretize._discretizer import Discretizer
from pdegrey.estimation._problem import Problem
from pdegrey.estimation._weights import Weighting

RESAMPLES = 400
_CHOICES = {
    "noise": ("constant", "proportional"),
    "loss": ("squares", "robust"),
    "intervals": ("linear", "profile", "bootstrap"),
}
# With fewer than 39 resamples, none marks the 2.5 % point.
_RANGES = {"starts": (1, 10_000), "resamples": (39, 100_000), "seed": (0, 2**63 - 1)}


@dataclass(frozen=True)
class FitOptions:
    discretization: Discretizer | None = None
    values: Mapping[str, float] | None = None
    noise: str = "constant"
    loss: str = "squares"
    intervals: str = "linear"
    starts: int = 1
    resamples: int = RESAMPLES
    seed: int = 0

    def __post_init__(self) -> None:
        if self.values is not None and not isinstance(self.values, Mapping):
            raise InputError(f"Give values by name, as in {{'k': 1.5}}, not as a {type(self.values).__name__}.")
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) not in choices:
                raise InputError(f"The option {name} cannot be {given!r}. {suggest(str(given), choices)}")
        for name, (least, most) in _RANGES.items():
            given = getattr(self, name)
            if isinstance(given, bool) or not isinstance(given, numbers.Integral) or not least <= int(given) <= most:
                raise InputError(f"The option {name} is {given!r}. Give a whole number from {least} to {most:,}.")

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
