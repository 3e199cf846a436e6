"""What all discretizers share. A new one supplies its traits and its reference element, and says how it is refined.

A subclass that names a `method` registers itself, and every file in `methods/` is loaded, so nothing else is edited.
"""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, ClassVar, Self

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.data import Experiment, Series, load_experiment
from pdegrey.discretize._collocation import collocation_element
from pdegrey.discretize._cut import choose_cut
from pdegrey.discretize._domain import Cut, MeshPlan, Setting, joined
from pdegrey.discretize._ode_system import ODESystem
from pdegrey.discretize._seeding import seeded
from pdegrey.engine import DAE, Element
from pdegrey.model import CheckedModel, Model, as_checked

MAX_ODES = 20_000

_REGISTERED: dict[str, type["Discretizer"]] = {}


@dataclass(frozen=True)
class Traits:
    """What the rest of pdegrey needs to know of a method. Nothing outside its file tests for its name or its class."""

    # The options of the command that size it, which are also the first arguments of its class.
    sizes: tuple[str, ...]
    # The error falls as this power of the spacing. None for a spectral method, whose rate cannot be counted on.
    order: int | None = None
    # Whether its sizes, given without a method, mean this one.
    implied: bool = False
    # Its cells may differ in size: small at narrow features, and growing towards the cut of an endless domain.
    graded: bool = False
    # It makes no new extremum, and so is the one to use at a discontinuity.
    monotone: bool = False
    # The most ODEs to which it is refined unasked, and the most a field in the order study. Beyond these it is the
    # wrong method for the problem.
    most_odes: int = MAX_ODES
    most_studied: int = MAX_ODES // 2
    # The most cells that a user may ask for. The finer grid that checks them may have more.
    most_cells: int = MAX_ODES


class Discretizer(ABC):
    method: ClassVar[str]
    _traits: ClassVar[Traits]

    def __init_subclass__(cls) -> None:
        if "method" in vars(cls):
            _REGISTERED[cls.method] = cls

    def discretize(
        self, model: Model, values: Mapping[str, float] | None = None, *, inputs: Any = None, stop: float | None = None
    ) -> ODESystem:
        """Turn a model into ODEs.

        Args:
            model: The model.
            values: Parameter values by name, in place of guesses and constants.
            inputs: The measured inputs, as a path or a mapping of arrays.
            stop: The last time of the run, which a semi-infinite domain needs for its cut.

        Returns:
            The system. A size that is left open takes the value at which refinement would start.
        """
        checked = as_checked(model)
        duration = math.nan if stop is None else stop - checked.layout.start
        setting = Setting(duration, inputs=load_inputs(checked, inputs), keep_size=self._keeps_size)
        return ODESystem(self._sized()._build(checked, checked.values(values), setting))

    @abstractmethod
    def _sized(self, like: Self | None = None) -> Self:
        """With every open size filled in: from `like`, or else at the start of the refinement."""

    def _coarsest(self) -> Self:
        """With every open size filled in, where the order study starts."""
        return self._sized()

    @abstractmethod
    def _scaled(self, factor: float, given: Self | None = None) -> Self:
        """With about `factor` times the resolution, through a size that `given` leaves open if it leaves one."""

    @abstractmethod
    def _layout(self, model: CheckedModel, values: Array, cut: Cut | None) -> tuple[Element, MeshPlan]: ...

    @abstractmethod
    def _unknowns_per_field(self) -> int: ...

    @abstractmethod
    def _error_ratio(self, finer: Self) -> float:
        """The share of this one's error that `finer` still has, by the method's order; 0 if that is negligible."""

    @property
    @abstractmethod
    def _is_fixed(self) -> bool:
        """Whether every size is given."""

    @property
    def _keeps_size(self) -> bool:
        """Whether the first of its sizes, which counts its cells, is given."""
        return getattr(self, self._traits.sizes[0]) is not None

    @property
    def _mesh_tolerance(self) -> float | None:
        return None

    def _build(self, model: CheckedModel, values: Array, setting: Setting) -> DAE:
        if not model.program.fields:
            return lumped_system(model, values, setting)
        odes = self._unknowns_per_field() * len(model.program.fields)
        if odes > MAX_ODES:
            raise InputError(
                f"{self} makes {odes} ODEs, and the limit is {MAX_ODES}. Use OCFE or OCMFE, or a coarser grid."
            )
        element, mesh = self._layout(model, values, choose_cut(model, values, setting))
        plans = mesh.for_each_span(values)
        if self._traits.graded:
            plans = [seeded(plan, element, model, values, setting, self._mesh_tolerance) for plan in plans]
        system = DAE(model, self.method, values, element, joined(plans), setting.inputs, self._mesh_tolerance)
        return replace(system, accuracy=setting.accuracy, memo=setting.memo)


def methods() -> dict[str, type[Discretizer]]:
    """Every discretizer, by the name of its method."""
    import_module("pdegrey.discretize.methods")
    return _REGISTERED


def lumped_system(model: CheckedModel, values: Array, setting: Setting) -> DAE:
    no_mesh = np.zeros(1), np.ones(1)
    return DAE(
        model, "lumped", values, collocation_element(2, False), lambda _: no_mesh, setting.inputs, memo=setting.memo
    )


def held_inputs(model: CheckedModel, experiment: Experiment) -> dict[str, tuple[Series, str]]:
    return {column.name: (experiment.inputs[column.name], column.hold) for column in model.layout.inputs}


def load_inputs(model: CheckedModel, source: Any) -> dict[str, tuple[Series, str]]:
    layout = model.layout
    if not layout.inputs:
        return {}
    if source is None:
        names = ", ".join(column.name for column in layout.inputs)
        raise InputError(f"{model.source} has measured inputs ({names}). Give their data with --inputs, or inputs=.")
    return held_inputs(model, load_experiment(source, replace(layout, outputs=(), window=None)))


def check_size(owner: str, name: str, size: int | None, least: int, most: int = MAX_ODES) -> None:
    whole = isinstance(size, numbers.Integral) and not isinstance(size, bool)
    if size is not None and not (whole and least <= size <= most):
        raise InputError(f"{owner}: {name} is {size!r}. Give a whole number from {least} to {most}, or leave it out.")


def scale_count(count: int, factor: float, least: int) -> int:
    """At least one more, or one fewer, unless that goes below `least`."""
    scaled = max(math.ceil(count * factor - 0.25), count + 1) if factor > 1 else min(round(count * factor), count - 1)
    return max(scaled, least)
