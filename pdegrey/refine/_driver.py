"""The one loop that says when a grid is enough.

Simulation, the fit, the order study, profiles and reconciliation each supply an `attempt`, which does their work on one
level and measures it by their own standard. The order of the levels, the way out of a failure and the end are here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Generic, Protocol, TypeVar

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey.refine._levels import Level

Result = TypeVar("Result")

# A guard against an attempt that never settles. No ladder is nearly this long.
MOST_ATTEMPTS = 80


class Levels(Protocol):
    def first(self) -> Level: ...

    def finer(self, level: Level) -> Level | None: ...

    def after(self, level: Level, finer: Level, far_off: bool) -> Level: ...

    def after_failure(self, level: Level) -> Level | None: ...


class Need(Enum):
    """What an attempt asks for next."""

    NOTHING = auto()  # the level is enough
    STOP = auto()  # it is not, but finer ones are not worth trying
    AGAIN = auto()  # the same level once more, as the parameters have moved
    POLISH = auto()  # the next finer level of the same method
    FINER = auto()
    MUCH_FINER = auto()


@dataclass(frozen=True)
class Attempt(Generic[Result]):
    need: Need
    # What to return if no later attempt has a result.
    result: Result | None = None


@dataclass(frozen=True)
class Refined(Generic[Result]):
    """The last result, and whether its level was enough."""

    result: Result | None
    enough: bool


def refine(
    ladder: Levels,
    attempt: Callable[[Level, Level | None], Attempt[Result]],
    start: Level | None = None,
    most: int = MOST_ATTEMPTS,
) -> Refined[Result]:
    """Call `attempt(level, finer)` up the ladder until a level is enough. `finer` is None at the top.

    If the solver fails on all that the ladder offers before there is any result, its first error is raised.
    """
    level, result, first_failure = start or ladder.first(), None, None
    for _ in range(most):
        finer = ladder.finer(level)
        try:
            outcome = attempt(level, finer)
        except ComputationError as failure:
            check_time()
            first_failure, fallback = first_failure or failure, ladder.after_failure(level)
            if fallback is None and result is None:
                raise first_failure from None
            if fallback is None:
                break
            level = fallback
            continue
        result = result if outcome.result is None else outcome.result
        if outcome.need is Need.NOTHING:
            return Refined(result, True)
        if outcome.need is Need.AGAIN:
            continue
        if outcome.need is Need.STOP or finer is None:
            break
        level = finer if outcome.need is Need.POLISH else ladder.after(level, finer, outcome.need is Need.MUCH_FINER)
    return Refined(result, False)
