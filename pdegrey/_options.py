"""The options that Python and the command share: each one's default, its allowed values, and its line of help.

This imports nothing heavy, as `--help` reads it.
"""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pdegrey._errors import InputError, suggest


@dataclass(frozen=True)
class Choice:
    """One of several words, of which the first is the default. Each comes with a gloss, which may be empty."""

    name: str
    words: Mapping[str, str]

    @property
    def default(self) -> str:
        return next(iter(self.words))

    @property
    def help(self) -> str:
        *others, last = (f"{word} ({gloss})" if gloss else word for word, gloss in self.words.items())
        return f"{', '.join(others)} or {last}."

    def check(self, given: Any) -> str:
        if not isinstance(given, str) or given not in self.words:
            raise InputError(f"The option {self.name} cannot be {given!r}. {suggest(str(given), self.words)}")
        return given


@dataclass(frozen=True)
class Count:
    name: str
    default: int
    least: int
    most: float
    help: str

    def check(self, given: Any) -> int:
        whole = isinstance(given, numbers.Integral) and not isinstance(given, bool)
        if not whole or not self.least <= int(given) <= self.most:
            span = f" from {self.least} to {self.most:,}" if self.most < math.inf else f", {self.least} or more"
            raise InputError(f"The option {self.name} is {given!r}. Give a whole number{span}.")
        return int(given)


@dataclass(frozen=True)
class Threshold:
    name: str
    default: float
    help: str

    def check(self, given: Any) -> float:
        if isinstance(given, bool) or not isinstance(given, numbers.Real) or not 0 <= float(given) < math.inf:
            raise InputError(f"The {self.name} is {given!r}. Give a number from 0 up, such as {self.default:g}.")
        return float(given)


NOISE = Choice(
    "noise",
    {
        "constant": "",
        "proportional": "it grows with the signal",
        "correlated": "fit by the likelihood of the noise that is found",
    },
)
LOSS = Choice("loss", {"squares": "", "robust": "outliers count for little"})
INTERVALS = Choice("intervals", {"linear": "", "profile": "", "bootstrap": ""})
# With fewer than 39 resamples, none marks the 2.5 % point.
RESAMPLES = Count("resamples", 400, 39, 100_000, "The bootstrap's number of fits.")
STARTS = Count("starts", 1, 1, 10_000, "Fit from this many starts, and keep the best.")
SEED = Count("seed", 0, 0, 2**63 - 1, "Chooses the starts and the resamples.")
STRATEGY = Choice("strategy", {"estimate": "", "ascending": "", "descending": ""})
LEVELS = Count("levels", 25, 1, math.inf, "The most grids to try for each method.")
# Liu and Jacobsen's threshold on V.
TOLERANCE = Threshold("tolerance", 1e-4, "The misfit that does not matter, as a share of the output's variance.")
