"""The best iterate of a fit, kept for when the time limit runs out."""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from pdegrey.estimation.leastsquares._levenberg_marquardt import Minimum
from pdegrey.estimation.leastsquares._misfit import unexplained
from pdegrey.estimation.leastsquares._predictor import Predictor
from pdegrey.estimation.noise import Weighting

# A later iterate has the finer grid and the better weights, so it wins unless its misfit is this many times the least.
_CLEARLY_WORSE = 1.1


@dataclass
class BestSoFar:
    weighting: Weighting
    found: tuple[Predictor, Minimum] | None = None
    least: float = math.inf


_keepers: ContextVar[tuple[BestSoFar, ...]] = ContextVar("keepers", default=())


@contextmanager
def keeping_best(weighting: Weighting) -> Iterator[BestSoFar]:
    best = BestSoFar(weighting)
    token = _keepers.set((*_keepers.get(), best))
    try:
        yield best
    finally:
        _keepers.reset(token)


def remember(predictor: Predictor, iterate: Minimum) -> None:
    """`predictor` must have just simulated `iterate`. Its copy keeps that simulation."""
    for best in _keepers.get():
        misfit = unexplained(best.weighting, iterate.predicted)
        if misfit <= _CLEARLY_WORSE * best.least:
            best.found, best.least = (copy.copy(predictor), iterate), min(misfit, best.least)
