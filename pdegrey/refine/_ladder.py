"""The levels that refinement tries in turn."""

from dataclasses import replace

from pdegrey.discretize import MAX_ODES, OCFE, OCMFE, Discretizer, Resolution, is_fixed
from pdegrey.model import CheckedModel
from pdegrey.refine._levels import FINEST_TOLERANCE, Level

# One more element shows only about half of the error that there is; half as many again show nearly all of it.
REFINEMENT = 1.5
# Below this many ODEs, the set-up of a fixed grid costs more than its simulation.
CHEAP_ODES = 60

# Beyond these unknowns a field, moving elements are cheaper than fixed ones. They were measured on pulses and steps in
# columns, and decide only the cost. Moving gains less where a long measured input keeps the time steps short anyway.
_MOST_FIXED_NONLINEAR, _MOST_FIXED_LINEAR, _MOST_FIXED_MEASURED = 30, 60, 400
_LONG_RECORD = 300
# A moving mesh that needs a finer tolerance than this is chasing a true discontinuity.
_FINEST_MESH_TOLERANCE = 1e-9
# A lumped model has only its time steps to refine. By this factor they become about half as long.
_LUMPED_REFINEMENT = 30


class Ladder:
    """With no discretizer given, fixed elements give way to moving ones as they multiply.

    `knots` counts the samples of the measured inputs.
    """

    def __init__(self, model: CheckedModel, given: Discretizer | None, knots: int = 0) -> None:
        program = model.program
        self.given, self.notes = given, list[str]()
        self.lumped = not program.fields
        self._fields = max(len(program.fields), 1)
        self._most_fixed = _MOST_FIXED_LINEAR if program.linear else _MOST_FIXED_NONLINEAR
        if knots > _LONG_RECORD:
            self._most_fixed = _MOST_FIXED_MEASURED
        # High degree pays as long as the solution is smooth, which nonlinear fronts are not.
        self._smallest = OCFE(3 if self._fields == 1 else 2, 12) if program.linear else OCFE(2, 10)
        self._may_move = given is None and not self.lumped
        self._last_fixed: Level | None = None

    @property
    def is_fixed(self) -> bool:
        return not self.lumped and is_fixed(self.given)

    def first(self) -> Level:
        if self.lumped:
            return Level(Resolution(OCFE(1, 2)), 1e-7)
        grid = Resolution(self._smallest) if self.given is None else Resolution.first(self.given)
        # On a given grid the time steps must not show. Otherwise they are refined with it.
        return Level.of(grid, 1e-4 if not self.is_fixed else 1e-5 if grid.moves else 1e-6)

    def finer(self, level: Level) -> Level | None:
        """The level that `level` is checked against, or None at the limit of size."""
        if self.lumped:
            finer = replace(level, tolerance=level.tolerance / _LUMPED_REFINEMENT)
            return finer if level.tolerance > FINEST_TOLERANCE else None
        finer = level.scaled(REFINEMENT)
        too_large = finer.grid.unknowns_per_field * self._fields > (
            MAX_ODES if self.is_fixed else finer.grid.traits.most_odes
        )
        too_fine = 0 < (finer.grid.mesh_tolerance or 0) < _FINEST_MESH_TOLERANCE and not self.is_fixed
        return None if too_large or too_fine else finer

    def after(self, level: Level, finer: Level, far_off: bool) -> Level:
        """Where to go on from `level`, which was not enough. `far_off`: one more refinement will not be, either."""
        size = finer.grid.unknowns_per_field
        if self._may_move and self._last_fixed is None and size > self._most_fixed * (0.8 if far_off else 1):
            self._last_fixed = finer
            return _moving(min(level.stretch, 2.0))
        return finer

    def other_method(self, level: Level) -> Level | None:
        """Another kind of mesh to try when the solver fails on `level`, if there is one."""
        if not self._may_move:
            return None
        if self._last_fixed is None:
            self._last_fixed = level.scaled(4)
            return _moving(level.stretch)
        self._may_move = False
        self.notes.append("The moving mesh failed on this problem, so fixed elements were used.")
        return self._last_fixed


class OneMethodLadder:
    """Levels of one method, each `factor` times the last, up to `most` unknowns a field. A failure ends the climb."""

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


def _moving(stretch: float) -> Level:
    return Level.of(Resolution(Resolution.first(OCMFE()).discretizer), stretch=stretch)
