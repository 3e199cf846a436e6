"""The symbolic work on a model, which is done once for all models of one structure and kept on disk.

What it leaves holds generated source and numbers, and nothing of SymPy, whose import alone takes as long as the rest of
a command. So the modules that it names reach `symbolic` through its lazy exports, and only while they are built.
"""

from __future__ import annotations

import contextlib
import functools
import pickle
import sys
from pathlib import Path
from typing import Any

import numpy as np

from pdegrey._native import digest_of, recall, remember
from pdegrey.model import symbolic as sym
from pdegrey.model._derived import Derived
from pdegrey.model._formulas import Formulas
from pdegrey.model._program import Program
from pdegrey.model.features import Arguments, EventFinder, GeometryFinder, NarrowFeatures, Terms
from pdegrey.model.language import Schema, located

_SHELF = "analyses"


class _Structure:
    """A schema that equals another when the two differ in nothing that the symbolic work reads, such as guesses."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        estimated = {name: parameter.estimated for name, parameter in schema.parameters.items()}
        positions = [output.position is None for output in schema.layout.outputs]
        texts = (schema.domain, schema.definitions, schema.fields, schema.states, schema.outputs, schema.constraints)
        beside = schema.layout.start, schema.functions, schema.derived, sorted(schema.used_beside_equations)
        self.key = repr((schema.source, schema.declared, estimated, positions, texts, beside))

    @property
    def digest(self) -> str:
        return digest_of(_source_digest(), self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Structure) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


@functools.cache
def _source_digest() -> str:
    return digest_of(sys.version, np.__version__, *map(Path.read_bytes, sorted(Path(__file__).parent.rglob("*.py"))))


class Analysis:
    """It is stored once it has a `program`, since a model that is only checked may be one of thousands."""

    def __init__(self, structure: _Structure) -> None:
        self.structure = structure
        with located(structure.schema.source):
            self.geometry = GeometryFinder(self.equations)
            self.coordinates = self.geometry.coordinates
            self.events = EventFinder(self.equations, self.geometry)
        self.warnings, self.differential_states = self.equations.warnings, self.equations.differential_states
        self.derived = Derived(structure.schema) if structure.schema.derived else None

    @functools.cached_property
    def equations(self) -> sym.Equations:
        return sym.Equations(self.structure.schema)

    @functools.cached_property
    def program(self) -> Program:
        from pdegrey.model._generate import generate

        program = self.__dict__["program"] = generate(self.equations, self.geometry, self.events)
        # All that a simulation of this model will ask for.
        _ = self.narrow, self.terms, self.structure.schema.functions and self.arguments
        _ = program.fields or program.states or self.formulas
        remember(_SHELF, self.structure.digest, pickle.dumps(self))
        return program

    @functools.cached_property
    def narrow(self) -> NarrowFeatures:
        return NarrowFeatures(self.equations, self.geometry)

    @functools.cached_property
    def terms(self) -> Terms:
        return Terms(self.equations)

    @functools.cached_property
    def arguments(self) -> Arguments:
        return Arguments(self.equations)

    @functools.cached_property
    def formulas(self) -> Formulas:
        return Formulas(self.equations)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("structure", "equations")}


def analysis_of(schema: Schema) -> Analysis:
    return _analysis_of(_Structure(schema))


@functools.lru_cache(maxsize=64)
def _analysis_of(structure: _Structure) -> Analysis:
    if (stored := recall(_SHELF, structure.digest)) is not None:
        with contextlib.suppress(pickle.UnpicklingError, ImportError, AttributeError):
            analysis: Analysis = pickle.loads(stored)
            analysis.structure = structure
            return analysis
    return Analysis(structure)
