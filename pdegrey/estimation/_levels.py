"""Levels of resolution, and the ladder that automatic refinement climbs."""

from dataclasses import dataclass, replace
from typing import Self

from pdegrey._errors import InputError, suggest
from pdegrey._types import Array
from pdegrey.discretize._differences import Central, Upwind
from pdegrey.discretize._discretizer import MAX_ODES, Discretizer
from pdegrey.discretize._domain import Setting
from pdegrey.discretize._ocfe import OCFE
from pdegrey.discretize._ocmfe import OCMFE
from pdegrey.integrate._schedule import Samples
from pdegrey.integrate._simulator import Simulator
from pdegrey.model._model import Model

METHODS: dict[str, type[Discretizer]] = {kind.method: kind for kind in (Upwind, Central, OCFE, OCMFE)}

# One more element shows only about half of the error that there is; half as many again show nearly all of it.
REFINEMENT = 1.5


def choose_discretizer(
    method: str = "auto", nodes: int | None = None, elements: int | None = None, degree: int | None = None
) -> Discretizer | None:
    """The discretizer that the command's options describe, or None for the automatic choice."""
    method = method.lower()
    if method != "auto" and method not in METHODS:
        raise InputError(f"There is no method '{method}'. {suggest(method, ['auto', *METHODS])}")
    collocation = elements is not None or degree is not None
    if method == "auto" and not collocation and nodes is None:
        return None
    if method in ("upwind", "central") or (method == "auto" and not collocation):
        if collocation:
            raise InputError(f"--elements and --degree size ocfe and ocmfe. For {method}, give --nodes.")
        return Upwind(nodes) if method == "upwind" else Central(nodes)
    if nodes is not None:
        raise InputError("--nodes sizes upwind and central. For ocfe and ocmfe, give --elements and --degree.")
    return OCMFE(elements, degree) if method == "ocmfe" else OCFE(elements, degree)


def as_discretizer(given: Discretizer | str | None) -> Discretizer | None:
    if isinstance(given, str):
        return choose_discretizer(given)
    if given is not None and not isinstance(given, Discretizer):
        raise InputError(f"The discretization is {given!r}. Give Upwind(), Central(), OCFE(), OCMFE() or None.")
    return given


@dataclass(frozen=True)
class Level:
    """Everything that decides a simulation's accuracy: the grid, the time steps, and the cut of an endless domain."""

    discretizer: Discretizer
    tolerance: float
    stretch: float = 1.0

    @classmethod
    def of(cls, discretizer: Discretizer, tolerance: float = 1e-6, stretch: float = 1.0) -> Self:
        if discretizer._mesh_tolerance is not None:
            # A moving mesh has an error of its own in each step, and finer steps than that buy nothing.
            tolerance = 0.3 * discretizer._mesh_tolerance or tolerance
        return cls(discretizer, max(tolerance, 1e-11), stretch)

    def scaled(self, factor: float, given: Discretizer | None = None) -> "Level":
        discretizer = self.discretizer._scaled(factor, given)
        # Finite differences pay for a longer domain with their spacing, and their own error is far above the cut's.
        stretch = self.stretch * (max(factor, 1.0) if isinstance(discretizer, OCFE | OCMFE) else 1.0)
        return Level.of(discretizer, max(self.tolerance / factor**3, min(self.tolerance, 1e-8)), stretch)

    def simulator(self, model: Model, values: Array, setting: Setting, samples: Samples) -> Simulator:
        system = self.discretizer._build(model, values, replace(setting, stretch=self.stretch))
        return Simulator(system, samples, self.tolerance)


class Ladder:
    """The levels to try in turn. With no discretizer given, fixed elements give way to moving ones as they multiply."""

    def __init__(self, model: Model, given: Discretizer | None, knots: int = 0) -> None:
        program = model._program
        self.given, self.notes = given, list[str]()
        self.lumped = not program.fields
        self._fields = max(len(program.fields), 1)
        # Measured on pulses and steps: beyond these unknowns a field, moving elements are cheaper. They gain less
        # where a measured input keeps the time steps short anyway.
        self._most_fixed = 400 if knots > 300 else 60 if program.linear else 30
        # High degree pays as long as the solution is smooth, which nonlinear fronts are not.
        self._smallest = OCFE(3 if self._fields == 1 else 2, 12) if program.linear else OCFE(2, 10)
        self._may_move = given is None and not self.lumped
        self._last_fixed: Level | None = None

    @property
    def is_fixed(self) -> bool:
        return not self.lumped and self.given is not None and self.given._is_fixed

    def first(self) -> Level:
        if self.lumped:
            return Level(OCFE(1, 2), 1e-7)
        return Level.of(
            (self.given or self._smallest)._sized(),
            1e-4 if not self.is_fixed else 1e-5 if isinstance(self.given, OCMFE) else 1e-6,
        )

    def finer(self, level: Level) -> Level | None:
        """The level that `level` is checked against, or None at the limit of size."""
        if self.lumped:
            return replace(level, tolerance=level.tolerance / 30) if level.tolerance > 1e-11 else None
        finer = level.scaled(REFINEMENT, self.given)
        unknowns = finer.discretizer._unknowns_per_field() * self._fields
        tolerance = finer.discretizer._mesh_tolerance
        most = MAX_ODES if self.is_fixed or isinstance(finer.discretizer, Upwind | Central) else 5_000
        return None if unknowns > most or (tolerance and tolerance < 1e-9 and not self.is_fixed) else finer

    def after(self, level: Level, finer: Level, far_off: bool) -> Level:
        """Where to go on from `level`, which was not enough. `far_off`: one more refinement will not be, either."""
        size = finer.discretizer._unknowns_per_field()
        if self._may_move and self._last_fixed is None and size > self._most_fixed * (0.8 if far_off else 1):
            self._last_fixed = finer
            return Level.of(OCMFE()._sized(), stretch=min(level.stretch, 2.0))
        return finer

    def after_failure(self, level: Level) -> Level | None:
        """Another kind of mesh to try when the solver fails on `level`, if there is one."""
        if not self._may_move:
            return None
        if self._last_fixed is None:
            self._last_fixed = level.scaled(4)
            return Level.of(OCMFE()._sized(), stretch=level.stretch)
        self._may_move = False
        self.notes.append("The moving mesh failed on this problem, so fixed elements were used.")
        return self._last_fixed
