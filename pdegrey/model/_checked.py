"""A model as the rest of pdegrey sees it. The public `Model` wraps this, and shows none of it."""

import copy
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pdegrey._errors import ComputationError, InputError, suggest
from pdegrey._types import Array
from pdegrey.model._analysis import analysis_of
from pdegrey.model._program import Program
from pdegrey.model.language import Schema, latex_lines, located, number, plain, write_toml
from pdegrey.model.particles import Particles
from pdegrey.model.rewrite import rewritten


@dataclass(frozen=True)
class ExperimentEntry:
    """One `[[experiments]]` table."""

    data: Path
    constants: dict[str, float]


class CheckedModel:
    """A model file's `keys`, checked. `source` names it in messages, and its data files are found beside `path`."""

    def __init__(
        self, keys: Mapping[str, Any], source: str = "The model", path: Path | None = None, inner_level: int = 0
    ) -> None:
        with located(source):
            self._keys: dict[str, Any] = plain(keys)
        self.source, self.path = source, path
        folder = Path() if path is None else path.parent
        self.core = rewritten(self._keys, source, folder, inner_level)
        if self.core.files:
            # Saved results and workers on other machines have the keys, and not the files.
            self._keys["functions"] = self.core.written["functions"]
        self.particles, self._inner_levels = Particles(self.core.particles), {inner_level: self}
        with self.core.own_words():
            self.schema = schema = Schema(self.core.keys, source)
            self.analysis = analysis_of(schema)
        self.derived = self.analysis.derived
        self.name: str = self._keys.get("name") or ("model" if path is None else path.stem)
        self.parameters, self.layout, self.coordinate = schema.parameters, schema.layout, schema.coordinate
        self.experiments = tuple(ExperimentEntry(folder / data, constants) for data, constants in schema.experiments)
        self.bounds = {name: variable.bounds for name, variable in (schema.fields | schema.states).items()}
        self.bounds |= self.particles.bounds(self.bounds)
        self.is_bounded = bool(np.isfinite(list(self.bounds.values())).any())
        self.warnings = tuple(dict.fromkeys(map(self.core.in_own_words, self.analysis.warnings)))
        for constants in [entry.constants for entry in self.experiments] or [{}]:
            values = self.values(constants)
            with self.core.own_words():
                self.particles.check(dict(zip(self.parameters, values, strict=True)))
                self.analysis.geometry(values)
                self.analysis.events.check_start(values, schema.layout.start)

    @functools.cached_property
    def program(self) -> Program:
        if not self.schema.outputs:
            raise InputError(f"{self.source} is a flowsheet, with nothing to simulate or fit. Use `pdegrey reconcile`.")
        program = self.particles.as_declared(self.analysis.program)
        _ = program.kernel.address  # Compiled here, before a time limit begins.
        return program

    def with_inner_level(self, level: int) -> "CheckedModel":
        """The same model, with its particles written out on the grid of this number."""
        if level not in self._inner_levels:
            try:
                other = self._inner_levels[level] = CheckedModel(self._keys, self.source, self.path, level)
                other._inner_levels = self._inner_levels
            except InputError as error:
                # The model was sound on the first grid, so that it has passed a limit of size.
                raise ComputationError(f"The grid in the particles cannot be refined further. {error}") from None
        return self._inner_levels[level]

    @property
    def files(self) -> list[Path]:
        """Its own, and those that it names. No result may be written over them."""
        own = [] if self.path is None else [self.path]
        return [*own, *self.core.files, *(entry.data for entry in self.experiments)]

    def fields_on(self, inner_level: int) -> int | None:
        """About how many fields it has on that grid in its particles, or None if that is beyond the limit."""
        nodes = self.particles.nodes_on(inner_level)
        return nodes and nodes + len(self.schema.fields.keys() - self.particles.owners.keys())

    def values(self, overrides: Mapping[str, float] | None = None) -> Array:
        """Every parameter's value, in order: its guess or constant, unless `overrides` names it."""
        values = {name: parameter.value for name, parameter in self.parameters.items()}
        if overrides is not None and not isinstance(overrides, Mapping):
            raise InputError(f"Give parameter values by name, as in {{'k': 1.5}}, not as a {type(overrides).__name__}.")
        for name, value in (overrides or {}).items():
            if name not in values:
                raise InputError(f"{self.source} has no parameter {name!r}. {suggest(str(name), values)}")
            with located(self.source):
                values[name] = number(plain(value), f"the value of '{name}'")
        return np.array(list(values.values()), dtype=np.float64)

    def latex(self) -> list[tuple[str, str]]:
        return latex_lines(self.core.written)

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._keys)

    def to_toml(self) -> str:
        return write_toml(self._keys)

    def __reduce__(self) -> tuple[Any, ...]:
        return CheckedModel, (self._keys, self.source, self.path, self.core.inner_level)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CheckedModel) and (self._keys, self.experiments) == (other._keys, other.experiments)

    def __hash__(self) -> int:
        return hash((frozenset(self.schema.declared), frozenset(self.schema.outputs)))
