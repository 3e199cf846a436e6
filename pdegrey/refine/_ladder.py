"""The levels that refinement tries in turn."""

from collections.abc import Sequence
from dataclasses import replace

from pdegrey.discretize import MAX_ODES, OCFE, OCMFE, Central, Discretizer, FiniteVolume, Resolution, Setting, is_fixed
from pdegrey.integrate import count_stops
from pdegrey.model import CheckedModel
from pdegrey.refine._inner import with_finer_particles
from pdegrey.refine._levels import FINEST_TOLERANCE, Level
from pdegrey.refine._run import Run

# One more element shows only about half of the error that there is; half as many again show nearly all of it.
REFINEMENT = 1.5
# Below this many ODEs, the set-up of a fixed grid costs more than its simulation.
CHEAP_ODES = 60

# Beyond these unknowns a field, moving elements are cheaper than fixed ones. They were measured on pulses and steps in
# columns, and decide only the cost. Moving gains less where a linear model's matrix exponential takes a long, rough
# input in its stride, where waves run both ways, and with particles, which a moving mesh keeps from being eliminated
# node by node.
_MOST_FIXED_NONLINEAR, _MOST_FIXED_LINEAR, _MOST_FIXED_UNAIDED = 30, 60, 400
_LONG_RECORD = 300
# Pores and bound phases are eliminated likewise. With so many fields of that kind, moving costs ten times as much.
_MANY_LOCAL_FIELDS, _MOST_FIXED_MANY_LOCAL = 4, 150
# The matrix exponential also reads its samples more quickly, which is worth one level more if there are so many.
_MANY_SAMPLES, _MOST_FIXED_SAMPLED = 20_000, 100
# One refinement leaves about a third of such an e2, which would still veto the level.
_HOPELESS_E2 = 0.3
# A moving mesh that needs a finer tolerance than this is chasing a true discontinuity.
_FINEST_MESH_TOLERANCE = 1e-9
# Of the time steps, on a first level that is to be refined.
_FIRST_TOLERANCE = 1e-4
# A lumped model has only its time steps to refine. By this factor they become about half as long.
_LUMPED_REFINEMENT = 30
# Where moving elements fail at their first tolerance, often from one undershoot too many, they are tried at this one.
_SECOND_TRY = 2e-4
# The last resorts begin at this many times the size at which fixed elements were left, and with a degree that
# undershoots less than the first one does.
_LAST_RESORT_SIZE, _LAST_RESORT_DEGREE = 2, 6


class Ladder:
    """With no discretizer given, the methods in turn: a few fixed elements, moving ones, finite volumes, many fixed
    elements and central differences. What follows a level depends on that level alone, so a climb can start anywhere.

    `settings` are those of the runs that it is for.
    """

    def __init__(self, model: CheckedModel, given: Discretizer | None, settings: Sequence[Setting] = ()) -> None:
        program = model.program
        self.given, self._model = given, model
        self.lumped = not program.fields
        self._fields = max(len(program.fields), 1)
        self._most_fixed = _MOST_FIXED_LINEAR if program.linear else _MOST_FIXED_NONLINEAR
        self.chooses = given is None and not self.lumped
        stops = (count_stops(each, _FIRST_TOLERANCE) for each in settings if self.chooses and program.linear)
        if model.analysis.terms.linear_waves or model.particles or max(stops, default=0) > _LONG_RECORD:
            self._most_fixed = _MOST_FIXED_UNAIDED
        elif sum(not form.order for form in program.fields) >= _MANY_LOCAL_FIELDS:
            self._most_fixed = _MOST_FIXED_MANY_LOCAL
        elif program.linear and any(each.samples > _MANY_SAMPLES for each in settings):
            self._most_fixed = _MOST_FIXED_SAMPLED
        # High degree pays as long as the solution is smooth, which nonlinear fronts are not.
        # With particles each node is dear, and the eight of an element of degree 7 just fill a vector instruction.
        degree = 12 if program.linear else 7 if model.particles else 10
        self._smallest = OCFE(3 if program.linear and self._fields == 1 else 2, degree)
        self._last_resort = _LAST_RESORT_SIZE * max(self._most_fixed, CHEAP_ODES)

    @property
    def is_fixed(self) -> bool:
        return not self.lumped and is_fixed(self.given)

    def first(self) -> Level:
        if self.lumped:
            return Level(Resolution(OCFE(1, 2)), 1e-7)
        grid = Resolution(self._smallest) if self.given is None else Resolution.first(self.given)
        # On a given grid the time steps must not show. Otherwise they are refined with it.
        return Level.of(grid, _FIRST_TOLERANCE if not self.is_fixed else 1e-5 if grid.moves else 1e-6)

    def finer(self, level: Level) -> Level | None:
        """The level that `level` is checked against, or None at the limit of size."""
        if self.lumped:
            finer = replace(level, tolerance=level.tolerance / _LUMPED_REFINEMENT)
            return finer if level.tolerance > FINEST_TOLERANCE else None
        finer = level.scaled(REFINEMENT)
        too_large = finer.grid.unknowns_per_field * self._fields > (
            MAX_ODES if self.is_fixed or self._model.particles else finer.grid.traits.most_odes
        )
        too_fine = 0 < (finer.grid.mesh_tolerance or 0) < _FINEST_MESH_TOLERANCE and not self.is_fixed
        if too_large or too_fine:
            return None
        return with_finer_particles(self._model, finer) if self._model.particles else finer

    def after(self, level: Level, finer: Level, far_off: bool) -> Level:
        """Where to go on from `level`, which was not enough. `far_off`: one more refinement will not be, either."""
        outgrown = finer.grid.unknowns_per_field > self._most_fixed * (0.8 if far_off else 1)
        if self.chooses and self._is_few_fixed(level) and outgrown:
            return _first_of(OCMFE(), min(level.stretch, 2.0))
        return finer

    def is_outgrown(self, level: Level, run: Run) -> bool:
        """Whether `run` shows by itself that an isotherm's front is too sharp for a few fixed elements."""
        steep = self.chooses and self._model.program.nonlinear_storage and self._most_fixed == _MOST_FIXED_NONLINEAR
        return steep and level == self.first() and run.estimate is not None and run.estimate.e2 > _HOPELESS_E2

    def other_method(self, level: Level) -> Level | None:
        """The method to try when that of `level` fails or stops gaining, if there is one."""
        # No other method helps once the particles have reached their limit.
        if not self.chooses or (self._model.particles and level.inner and self.finer(level) is None):
            return None
        if self._is_few_fixed(level):
            return _first_of(OCMFE(), level.stretch)
        if level.grid == _first_of(OCMFE(), 1.0).grid:
            return _first_of(OCMFE(tolerance=_SECOND_TRY), level.stretch)
        following = {
            OCMFE.method: FiniteVolume(),
            FiniteVolume.method: OCFE(-(-self._last_resort // (_LAST_RESORT_DEGREE - 1)), _LAST_RESORT_DEGREE),
            OCFE.method: Central(self._last_resort),
        }.get(level.grid.method)
        return _first_of(following, min(level.stretch, 2.0)) if following else None

    def _is_few_fixed(self, level: Level) -> bool:
        return level.grid.method == OCFE.method and level.grid.unknowns_per_field < self._last_resort


class OneMethodLadder:
    """Levels of one method, each `factor` times the last, up to `most` unknowns a field. A failure ends the climb."""

    chooses = False

    def __init__(self, start: Level, factor: float, most: float) -> None:
        self._start, self._factor, self._most = start, factor, most

    def first(self) -> Level:
        return self._start

    def finer(self, level: Level) -> Level | None:
        finer = level.scaled(self._factor)
        return None if finer.grid.unknowns_per_field > self._most or finer.grid == level.grid else finer

    def after(self, level: Level, finer: Level, far_off: bool) -> Level:
        return finer

    def other_method(self, level: Level) -> Level | None:
        return None


def _first_of(method: Discretizer, stretch: float) -> Level:
    return Level.of(Resolution(Resolution.first(method).discretizer), _FIRST_TOLERANCE, stretch)
