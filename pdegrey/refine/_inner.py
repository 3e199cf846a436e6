"""Refining the grid inside particles. A level is checked against one that is finer both there and outside."""

from collections.abc import Callable
from dataclasses import replace

from pdegrey.discretize import MAX_ODES
from pdegrey.model import CheckedModel
from pdegrey.refine._levels import Level

# A grid whose change is under this share of the other's is left as it is for now.
_MINOR = 0.3


def with_finer_particles(model: CheckedModel, level: Level) -> Level | None:
    """None at the limit of size."""
    fields = model.fields_on(level.inner + 1)
    too_large = fields is None or fields * level.grid.unknowns_per_field > MAX_ODES
    return None if too_large else replace(level, inner=level.inner + 1)


def worth_refining(level: Level, finer: Level, change: Callable[[Level, Level], float]) -> Level:
    """`finer`, but for a grid that has no part in its `change` from `level`. Refining both multiplies the cost."""
    if finer.inner == level.inner or finer.grid == level.grid:
        return finer
    outside_only = replace(finer, inner=level.inner)
    outside, inside = change(level, outside_only), change(outside_only, finer)
    if inside < _MINOR * outside:
        return outside_only
    return replace(level, inner=finer.inner) if outside < _MINOR * inside else finer


class InnerLadder:
    """The particles' grids in turn, where the grid outside them is given."""

    chooses = False

    def __init__(self, model: CheckedModel, start: Level) -> None:
        self._model, self._start = model, start

    def first(self) -> Level:
        return self._start

    def finer(self, level: Level) -> Level | None:
        return with_finer_particles(self._model, level)

    def after(self, level: Level, finer: Level, far_off: bool) -> Level:
        return finer

    def other_method(self, level: Level) -> Level | None:
        return None
