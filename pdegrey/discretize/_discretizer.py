"""What all discretizers share. A new one supplies its reference element and says how it is refined."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from pdegrey._engine.stencils import Element
from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.data._experiment import load_experiment
from pdegrey.data._records import DataLayout, Experiment, Series
from pdegrey.discretize._collocation import collocation_element
from pdegrey.discretize._domain import Cut, MeshPlan, Setting, choose_cut, furthest_feature
from pdegrey.model._model import Model
from pdegrey.system import ODESystem

MAX_ODES = 20_000


class Discretizer(ABC):
    method: ClassVar[str]

    def discretize(
        self, model: Model, values: Mapping[str, float] | None = None, *, inputs: Any = None, stop: float | None = None
    ) -> ODESystem:
        """The model's ODE system. `inputs` holds its measured inputs; a semi-infinite domain needs the time `stop`."""
        duration = math.nan if stop is None else stop - model._layout.start
        setting = Setting(duration, inputs=load_inputs(model, inputs))
        return self._sized()._build(model, model._values(values), setting)

    @abstractmethod
    def _sized(self, like: Self | None = None) -> Self:
        """With every open size filled in: from `like`, or else at the start of the refinement."""

    @abstractmethod
    def _scaled(self, factor: float, given: Self | None = None) -> Self:
        """With about `factor` times the resolution, through a size that `given` leaves open if it leaves one."""

    @abstractmethod
    def _layout(self, model: Model, values: Array, cut: Cut | None) -> tuple[Element, MeshPlan]: ...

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
    def _mesh_tolerance(self) -> float | None:
        return None

    def _build(self, model: Model, values: Array, setting: Setting) -> ODESystem:
        if not model._program.fields:
            return lumped_system(model, values, setting)
        odes = self._unknowns_per_field() * len(model._program.fields)
        if odes > MAX_ODES:
            raise InputError(
                f"{self} makes {odes} ODEs, and the limit is {MAX_ODES}. Use OCFE or OCMFE, or a coarser grid."
            )
        element, mesh = self._layout(model, values, _cut(model, values, setting))
        return ODESystem(model, self.method, values, element, mesh, setting.inputs, self._mesh_tolerance)


def lumped_system(model: Model, values: Array, setting: Setting) -> ODESystem:
    no_mesh = np.zeros(1), np.ones(1)
    return ODESystem(model, "lumped", values, collocation_element(2, False), lambda _: no_mesh, setting.inputs)


def _cut(model: Model, values: Array, setting: Setting) -> Cut | None:
    left, right = model._program.geometry(values).ends
    if math.isfinite(right):
        return None
    end = left + (1.5 * (furthest_feature(model, values, setting) - left) or 1.0)
    mesh = MeshPlan(model, values, 2, Cut(end, 1.0, end))
    trial = ODESystem(model, "ocfe", values, collocation_element(3, True), mesh, setting.inputs)
    return choose_cut(model, values, setting, trial._transport)


def held_inputs(model: Model, experiment: Experiment) -> dict[str, tuple[Series, str]]:
    return {column.name: (experiment.inputs[column.name], column.hold) for column in model._layout.inputs}


def load_inputs(model: Model, source: Any) -> dict[str, tuple[Series, str]]:
    layout = model._layout
    if not layout.inputs:
        return {}
    if source is None:
        names = ", ".join(column.name for column in layout.inputs)
        raise InputError(f"{model._source} has measured inputs ({names}). Give their data with --inputs, or inputs=.")
    return held_inputs(model, load_experiment(source, DataLayout((), layout.inputs, layout.time, layout.start)))


def check_size(owner: str, name: str, size: int | None, least: int, most: int = MAX_ODES) -> None:
    whole = isinstance(size, numbers.Integral) and not isinstance(size, bool)
    if size is not None and not (whole and least <= size <= most):
        raise InputError(f"{owner}: {name} is {size!r}. Give a whole number from {least} to {most}, or leave it out.")


def scale_count(count: int, factor: float, least: int) -> int:
    """At least one more, or one fewer, unless that goes below `least`."""
    scaled = max(math.ceil(count * factor - 0.25), count + 1) if factor > 1 else min(round(count * factor), count - 1)
    return max(scaled, least)
