"""The public `Model`."""

import os
from pathlib import Path
from typing import Any, NoReturn

from pdegrey._errors import InputError
from pdegrey.data import read_text
from pdegrey.model._checked import CheckedModel
from pdegrey.model.language import parse_toml

MAX_FILE_BYTES = 1_000_000


class Model:
    """A checked model: equations, parameters and what is measured. It cannot be changed.

    Read one with `Model.load("model.toml")`, or pass the file's keys (name, format, components, domain, parameters,
    functions, definitions, inputs, fields, states, outputs, derived, constraints, data, experiments)::

        Model(parameters={"k": {"guess": 1}}, states={"A": {"equation": "A_t = -k * A", "initial": 1}})

    A faulty model raises `InputError`.
    """

    _checked: CheckedModel

    def __init__(self, *positional: NoReturn, **keys: Any) -> None:
        if positional:
            raise InputError("Model takes the file's keys, as in Model(**keys). To read a file, use Model.load(path).")
        self.__dict__["_checked"] = CheckedModel(keys)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Read a model file.

        Args:
            path: The TOML file.

        Returns:
            The model.
        """
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Model.load takes the path of a model file, not a {type(path).__name__}.")
        source, model = os.fspath(path), cls.__new__(cls)
        model.__setstate__((parse_toml(read_text(path, limit=MAX_FILE_BYTES), source), source, Path(path).absolute()))
        return model

    @property
    def name(self) -> str:
        """The key `name`, or else the file's name without its ending."""
        return self._checked.name

    def to_dict(self) -> dict[str, Any]:
        """Returns the file's keys, as a copy that may be changed and passed to `Model(**keys)`."""
        return self._checked.to_dict()

    def to_toml(self) -> str:
        """Returns the text of a model file."""
        return self._checked.to_toml()

    def __getstate__(self) -> tuple[dict[str, Any], str, Path | None]:
        return self.to_dict(), self._checked.source, self._checked.path

    def __setstate__(self, state: tuple[dict[str, Any], str, Path | None]) -> None:
        self.__dict__["_checked"] = CheckedModel(*state)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Model cannot be changed. Change its to_dict(), and pass that to Model(**keys).")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._checked == other._checked

    def __hash__(self) -> int:
        return hash(self._checked)

    def __repr__(self) -> str:
        schema = self._checked.schema
        groups = {
            "fields": list(schema.fields),
            "states": list(schema.states),
            "estimates": [name for name, parameter in schema.parameters.items() if parameter.estimated],
            "outputs": list(schema.outputs),
        }
        listed = "; ".join(f"{label} {', '.join(names)}" for label, names in groups.items() if names)
        return f"<Model {self.name!r}: {listed}>"


def as_checked(model: Model | str | os.PathLike[str]) -> CheckedModel:
    """What a public function was given as its model, or the file of one."""
    return (model if isinstance(model, Model) else Model.load(model))._checked


def as_public(checked: CheckedModel) -> Model:
    """The model as a result shows it."""
    model = Model.__new__(Model)
    model.__dict__["_checked"] = checked
    return model
