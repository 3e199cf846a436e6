"""The one loop that says when a grid is enough.

Simulation, the fit, the order study, profiles and reconciliation each supply an `attempt`, which does their work on one
level and measures it by their own standard, mostly against a finer level. The order of the levels, the evidence that
can veto an agreement of two, the way out of a failure and the end are here.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Generic, Protocol, TypeVar

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey.refine._levels import Level
from pdegrey.refine._run import Run

Result = TypeVar("Result")

# A guard against an attempt that never settles. No ladder is nearly this long.
MOST_ATTEMPTS = 80
# A method is left after this many vetoes, by which its resolution has grown fivefold to no avail.
_MOST_VETOES = 4
# A coarse grid can make a steep front look like a shock, so one is believed only if this many levels in turn show it.
_LEVELS_WITH_SHOCK = 3
# For each amount of `Trajectory.work`, roughly two and ten seconds, the factor by which two refinements must have cut
# the error for a method to be kept. Cheaper levels go on whatever they gain, as errors are erratic at first.
_GAINS_NEEDED = ((2.5e6, 2.0), (1e7, 4.0))


class Levels(Protocol):
    def first(self) -> Level: ...

    def finer(self, level: Level) -> Level | None: ...

    def after(self, level: Level, finer: Level, far_off: bool) -> Level: ...

    def other_method(self, level: Level) -> Level | None: ...

    @property
    def chooses(self) -> bool: ...


class Need(Enum):
    """What an attempt asks for next."""

    NOTHING = auto()  # the level is enough
    STOP = auto()  # it is not, but finer ones are not worth trying
    AGAIN = auto()  # the same level once more, as the parameters have moved
    POLISH = auto()  # the next finer level of the same method
    FINER = auto()
    MUCH_FINER = auto()
    OTHER_METHOD = auto()  # this one has stopped gaining


@dataclass(frozen=True)
class Attempt(Generic[Result]):
    need: Need
    # What to return if no later attempt has a result.
    result: Result | None = None
    # The simulations behind it, whose evidence is heard before the level is taken to be enough.
    runs: Sequence[Run] = ()
    # The level's error, or 0 if it is not measured. If no level is enough, the result with the least is returned.
    error: float = 0.0
    # The level to go on to in place of the finer one, if only some of its grids need to be finer.
    towards: Level | None = None

    @property
    def work(self) -> int:
        return sum(run.trajectory.work for run in self.runs)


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
    climb = _Climb[Result](ladder)
    level: Level | None = start or ladder.first()
    for _ in range(most):
        if level is None:
            break
        finer = ladder.finer(level)
        try:
            outcome = attempt(level, finer)
        except ComputationError as failure:
            check_time()
            level = climb.after_failure(level, failure)
        else:
            level = climb.after(level, finer, outcome)
    return climb.end()


class _Climb(Generic[Result]):
    """Each step gives the level to try next, or None to end."""

    def __init__(self, ladder: Levels) -> None:
        self._ladder = ladder
        self._best: Attempt[Result] | None = None
        self._failure: ComputationError | None = None
        self._enough, self._vetoes, self._shocks = False, 0, 0
        # The errors of the present method so far, and the best attempt of the methods before it.
        self._errors: list[float] = []
        self._rival: Attempt[Result] | None = None

    def after(self, level: Level, finer: Level | None, outcome: Attempt[Result]) -> Level | None:
        self._shocks = self._shocks + 1 if any(run.shocks for run in outcome.runs) else 0
        agreed = outcome.need is Need.NOTHING
        vetoes = [objection for run in outcome.runs for objection in run.objections] if agreed else []
        self._enough = agreed and not vetoes
        hopeless = self._shocks >= (1 if agreed else _LEVELS_WITH_SHOCK)
        # Within a method the finer level is the better, whatever its estimate says.
        is_best = self._rival is None or outcome.error <= self._rival.error or self._enough or hopeless
        if outcome.result is not None and is_best:
            self._best = outcome
        if self._enough or hopeless or outcome.need is Need.STOP:
            return None
        if outcome.need is Need.AGAIN:
            self._errors = []
            return level
        self._vetoes += bool(vetoes)
        if finer is None or self._vetoes > _MOST_VETOES or outcome.need is Need.OTHER_METHOD:
            return self._other_method(level)
        finer = outcome.towards or finer
        if vetoes and finer.grid != level.grid:
            # The evidence concerns the grid outside the particles, and theirs has just proved fine enough.
            finer = replace(finer, inner=level.inner)
        if self._ladder.chooses and not agreed and finer.grid != level.grid and self._stagnates(outcome):
            # What holds up the method for discontinuities is one of those, and no other method does better at it.
            return None if level.grid.traits.monotone and self._best is outcome else self._other_method(level)
        if (stretch := max((veto.stretch for veto in vetoes), default=1.0)) > 1:
            return replace(level, stretch=stretch * level.stretch)
        if outcome.need is Need.POLISH:
            return finer
        following = self._ladder.after(level, finer, outcome.need is Need.MUCH_FINER or bool(vetoes))
        if following.grid.method != level.grid.method:
            self._errors, self._rival = [], self._best
        return replace(following, inner=finer.inner)

    def after_failure(self, level: Level, failure: ComputationError) -> Level | None:
        self._failure = self._failure or failure
        return self._other_method(level)

    def end(self) -> Refined[Result]:
        if self._best is None and self._failure is not None:
            raise self._failure from None
        return Refined(self._best.result if self._best else None, self._enough)

    def _stagnates(self, outcome: Attempt[Result]) -> bool:
        """Whether the method has grown costly, and has stopped gaining or is still behind an earlier one."""
        self._errors.append(outcome.error)
        gain = max((gain for work, gain in _GAINS_NEEDED if outcome.work > work), default=0.0)
        if not gain or outcome.need is Need.POLISH:
            return False
        if self._rival is not None and outcome.work > self._rival.work and outcome.error > self._rival.error > 0:
            return True
        return len(self._errors) > 2 and gain * min(self._errors[-2:]) > max(self._errors[-4:-2])

    def _other_method(self, level: Level) -> Level | None:
        self._vetoes, self._errors, self._rival = 0, [], self._best
        other = self._ladder.other_method(level)
        return other and replace(other, inner=level.inner)
