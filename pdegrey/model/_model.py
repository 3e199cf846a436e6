"""The public `Model`."""

import copy
import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from pdegrey._errors import InputError, suggest
from pdegrey._types import Array
from pdegrey.data._decode import read_text
from pdegrey.data._records import DataLayout
from pdegrey.model._equations import Equations
from pdegrey.model._events import EventFinder
from pdegrey.model._generate import generate
from pdegrey.model._geometry import GeometryFinder
from pdegrey.model._latex import latex_lines
from pdegrey.model._program import Program
from pdegrey.model._schema import Parameter, Schema, number, plain
from pdegrey.model._syntax import located
from pdegrey.model._toml import parse_toml, write_toml

__all__ = ["ExperimentEntry", "Model", "Parameter"]

MAX_FILE_BYTES = 1_000_000


@dataclass(frozen=True)
class ExperimentEntry:
    """One `[[experiments]]` table."""

    data: Path
    constants: dict[str, float]


class Model:
    """A checked model: equations, parameters and what is measured. It cannot be changed.

    Read one with `Model.load("model.toml")`, or pass the file's keys (name, format, domain, parameters, definitions,
    inputs, fields, states, outputs, data, experiments)::

        Model(parameters={"k": {"guess": 1}}, states={"A": {"equation": "A_t = -k * A", "initial": 1}})

    A faulty model raises `InputError`.
    """

    name: str
    _source: str
    _path: Path | None
    _parameters: dict[str, Parameter]
    _layout: DataLayout
    _experiments: tuple[ExperimentEntry, ...]
    _coordinate: str | None
    _bounds: dict[str, tuple[float, float]]
    _warnings: tuple[str, ...]
    _keys: dict[str, Any]
    _schema: Schema
    _analysis: "_Analysis"

    def __init__(self, *positional: NoReturn, **keys: Any) -> None:
        if positional:
            raise InputError("Model takes the file's keys, as in Model(**keys). To read a file, use Model.load(path).")
        self.__setstate__((keys, "The model", None))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Read a model file."""
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Model.load takes the path of a model file, not a {type(path).__name__}.")
        source = os.fspath(path)
        model = cls.__new__(cls)
        keys = parse_toml(read_text(path, limit=MAX_FILE_BYTES), source)
        model.__setstate__((keys, source, Path(path).absolute()))
        return model

    def to_dict(self) -> dict[str, Any]:
        """The file's keys, as a copy that may be changed and passed to `Model(**keys)`."""
        return copy.deepcopy(self._keys)

    def to_toml(self) -> str:
        """The text of a model file."""
        return write_toml(self._keys)

    @property
    def _program(self) -> Program:
        return self._analysis.program

    def _values(self, overrides: Mapping[str, float] | None = None) -> Array:
        """Every parameter's value, in order: its guess or constant, unless `overrides` names it."""
        values = {name: parameter.value for name, parameter in self._parameters.items()}
        if overrides is not None and not isinstance(overrides, Mapping):
            raise InputError(f"Give parameter values by name, as in {{'k': 1.5}}, not as a {type(overrides).__name__}.")
        for name, value in (overrides or {}).items():
            if name not in values:
                raise InputError(f"{self._source} has no parameter {name!r}. {suggest(str(name), values)}")
            with located(self._source):
                values[name] = number(plain(value), f"the value of '{name}'")
        return np.array(list(values.values()), dtype=np.float64)

    def _latex(self) -> list[tuple[str, str]]:
        return latex_lines(self._schema)

    def __getstate__(self) -> tuple[dict[str, Any], str, Path | None]:
        return self._keys, self._source, self._path

    def __setstate__(self, state: tuple[dict[str, Any], str, Path | None]) -> None:
        keys, source, path = state
        with located(source):
            keys = plain(keys)
        schema = Schema(keys, source)
        analysis = _analyse(_Structure(schema))
        folder = Path() if path is None else path.parent
        variables = schema.fields | schema.states
        self.__dict__.update(
            name=keys.get("name") or ("model" if path is None else path.stem),
            _source=source,
            _path=path,
            _parameters=schema.parameters,
            _layout=schema.layout,
            _experiments=tuple(ExperimentEntry(folder / data, constants) for data, constants in schema.experiments),
            _coordinate=schema.coordinate,
            _bounds={name: variable.bounds for name, variable in variables.items()},
            _warnings=tuple(dict.fromkeys(analysis.equations.warnings)),
            _keys=keys,
            _schema=schema,
            _analysis=analysis,
        )
        for constants in [entry.constants for entry in self._experiments] or [{}]:
            values = self._values(constants)
            analysis.geometry(values)
            analysis.events.check_start(values, schema.layout.start)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Model cannot be changed. Change its to_dict(), and pass that to Model(**keys).")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and (self._keys, self._experiments) == (other._keys, other._experiments)

    def __hash__(self) -> int:
        return hash((frozenset(self._schema.declared), frozenset(self._schema.outputs)))

    def __repr__(self) -> str:
        schema = self._schema
        groups = {
            "fields": list(schema.fields),
            "states": list(schema.states),
            "estimates": [name for name, parameter in self._parameters.items() if parameter.estimated],
            "outputs": list(schema.outputs),
        }
        listed = "; ".join(f"{label} {', '.join(names)}" for label, names in groups.items() if names)
        return f"<Model {self.name!r}: {listed}>"


class _Structure:
    """A schema that equals another when the two differ in nothing that the symbolic work reads, such as guesses."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        estimated = [parameter.estimated for parameter in schema.parameters.values()]
        positions = [output.position is None for output in schema.layout.outputs]
        texts = (schema.ends, schema.definitions, schema.fields, schema.states, schema.outputs)
        self.key = repr((schema.source, schema.declared, estimated, positions, texts))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Structure) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


class _Analysis:
    """The symbolic work on a model, shared by all models of one structure."""

    def __init__(self, schema: Schema) -> None:
        with located(schema.source):
            self.equations = Equations(schema)
            self.geometry = GeometryFinder(self.equations)
            self.events = EventFinder(self.equations)

    @functools.cached_property
    def program(self) -> Program:
        return generate(self.equations, self.geometry, self.events)


@functools.lru_cache(maxsize=64)
def _analyse(structure: _Structure) -> _Analysis:
    return _Analysis(structure.schema)
