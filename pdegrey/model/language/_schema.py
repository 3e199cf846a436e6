"""The tables of a model file, checked for their keys and types. Expressions stay text here."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pdegrey._errors import suggest
from pdegrey.data import ColumnKey, DataLayout, InputColumn, OutputColumn
from pdegrey.model.language._syntax import Refusal, located

FORMAT = 1
TABLES = ("domain", "parameters", "definitions", "inputs", "fields", "states", "outputs", "data")
KEYS = ("format", "name", *TABLES, "experiments")


@dataclass(frozen=True)
class Parameter:
    """`value` is the guess, or the constant."""

    name: str
    value: float
    estimated: bool = False
    lower: float = -math.inf
    upper: float = math.inf
    unit: str | None = None
    per_experiment: bool = False


@dataclass(frozen=True)
class Variable:
    """A field or a state."""

    equation: str
    initial: str | None
    conditions: tuple[str | None, str | None]
    bounds: tuple[float, float]


def plain(value: Any, depth: int = 0) -> Any:
    """A deep copy in TOML's own types, without the keys whose value is None."""
    if depth > 6:
        raise Refusal("tables or lists are nested too deeply. Compare the file with `pdegrey example`.")
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, str):
                raise Refusal(f"the key {_shown(key)} is not text. Put it in quotes.")
        return {str(key): plain(item, depth + 1) for key, item in value.items() if item is not None}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, int) and abs(value) > 1e308:
        raise Refusal("a number is too large. Rescale the model.")
    return float(value) if isinstance(value, numbers.Real) and not isinstance(value, int) else value


class Schema:
    """What a model declares. `place` names a table or key for a message."""

    def __init__(self, keys: dict[str, Any], source: str) -> None:
        self.source = source
        with located(source):
            _check_format(keys.get("format", FORMAT))
            _table(keys, KEYS)
        with located(self.place("name")):
            _text(keys.get("name", ""))
        tables = {}
        for name in TABLES:
            with located(self.place(f"[{name}]")):
                tables[name] = _table(keys.get(name, {}))
        self.declared: dict[str, str] = {}
        self.coordinate: str | None = None
        self.ends: tuple[str, ...] = ()
        self.parameters: dict[str, Parameter] = {}
        self.definitions: dict[str, str] = {}  # Inputs that are expressions too.
        self.measured: dict[str, InputColumn] = {}
        self.outputs: dict[str, str] = {}
        self._read_domain(tables["domain"])
        self._read_named(tables)
        self.fields = {name: self._variable("fields", name, entry) for name, entry in tables["fields"].items()}
        self.states = {name: self._variable("states", name, entry) for name, entry in tables["states"].items()}
        with located(source):
            self._check_kind(bool(tables["outputs"]))
        outputs = tables["outputs"] or {name: name for name in self.states}
        self.layout = self._layout(tables["data"], tuple(self._output(name, entry) for name, entry in outputs.items()))
        self.experiments = self._experiments(keys.get("experiments", []))

    def place(self, key: str) -> str:
        return f"{self.source}, {key}"

    def _declare(self, name: str, table: str) -> None:
        if not name.isidentifier():
            raise Refusal(f"{name!r} cannot be a name. Use letters, digits and _, and start with a letter.")
        if name == "t":
            raise Refusal("'t' is the time. Choose another name.")
        if name in self.declared:
            raise Refusal(f"'{name}' is already declared in [{self.declared[name]}]. Rename or remove one of them.")
        self.declared[name] = table

    def _read_domain(self, table: dict[str, Any]) -> None:
        with located(self.place("[domain]")):
            if len(table) > 1:
                raise Refusal(f"there is one coordinate, as in x = [0, 1], but here are {', '.join(table)}.")
            for name, ends in table.items():
                self._declare(name, "domain")
                if not isinstance(ends, list) or len(ends) != 2:
                    raise Refusal(f"give the two ends, as in {name} = [0, 1], not {_shown(ends)}.")
                if ends[0] in (-math.inf, "-inf"):
                    raise Refusal("only the right end may be infinite. Put the left end far enough away.")
                self.coordinate = name
                self.ends = (_formula(ends[0]), "inf" if ends[1] == math.inf else _formula(ends[1]).strip())

    def _read_named(self, tables: dict[str, dict[str, Any]]) -> None:
        for table in ("parameters", "definitions", "inputs"):
            for name, entry in tables[table].items():
                with located(self.place(f"[{table}] {name}")):
                    self._declare(name, table)
                    if table == "parameters":
                        self.parameters[name] = _parameter(name, entry)
                    elif table == "inputs" and isinstance(entry, dict):
                        self.measured[name] = _measured(name, entry)
                    else:
                        self.definitions[name] = _formula(entry)

    def _variable(self, table: str, name: str, entry: Any) -> Variable:
        with located(self.place(f"[{table}.{name}]")):
            self._declare(name, table)
            if not isinstance(entry, dict):
                raise Refusal(f"give each variable its own table: [{table}.NAME], with equation and initial below it.")
            if table == "states" and {"left", "right"} & set(entry):
                raise Refusal("a state has no boundary conditions. If it varies in space, move it to [fields].")
            _table(entry, ("equation", "initial", "min", "max", *(("left", "right") if table == "fields" else ())))
            if "equation" not in entry:
                raise Refusal(f'the equation is missing. Add one, such as equation = "{name}_t = -{name}".')
            bounds = _bounds(entry)
        texts = {}
        for key in ("equation", "initial", "left", "right"):
            if key in entry:
                with located(self.place(f"[{table}.{name}] {key}")):
                    if key != "initial" and not isinstance(entry[key], str):
                        raise Refusal(f'give an equation in quotes, such as "{name} = 1", not {_shown(entry[key])}.')
                    texts[key] = _formula(entry[key])
        return Variable(texts["equation"], texts.get("initial"), (texts.get("left"), texts.get("right")), bounds)

    def _check_kind(self, has_outputs: bool) -> None:
        if not self.fields and not self.states:
            raise Refusal("the model has no equation. Add a table [fields.NAME] or [states.NAME].")
        if self.fields and self.coordinate is None:
            raise Refusal("fields need a domain. Add [domain] with x = [0, 1], or use [states] for a lumped model.")
        if self.coordinate is not None and not self.fields:
            raise Refusal("there is a [domain] but no field. Add [fields.NAME], or remove the domain.")
        if self.fields and not has_outputs:
            example = f"{next(iter(self.fields))}({self.ends[self.ends[1] != 'inf']})"
            raise Refusal(f'say what is measured: add [outputs] with a line such as outlet = "{example}".')

    def _output(self, name: str, entry: Any) -> OutputColumn:
        with located(self.place(f"[outputs] {name}")):
            if name == "t" or not name.strip() or name in self.parameters:
                raise Refusal("an output needs a name of its own: not t, nor that of a parameter.")
            entry = (
                _table(entry, ("value", "column", "sigma", "position")) if isinstance(entry, dict) else {"value": entry}
            )
            if "value" not in entry and name not in self.declared:
                raise Refusal('the value is missing. Add one, such as value = "C(1)".')
            if "position" in entry and self.coordinate is None:
                raise Refusal("a lumped model has no positions. Remove position.")
            self.outputs[name] = _formula(entry.get("value", name))
            sigma = entry.get("sigma")
            sigma = sigma if isinstance(sigma, str) else _sigma(sigma)
            return OutputColumn(name, _column(entry, "column"), sigma, _column(entry, "position"))

    def _layout(self, table: dict[str, Any], outputs: tuple[OutputColumn, ...]) -> DataLayout:
        with located(self.place("[data]")):
            _table(table, ("time", "start", "window"))
            start = number(table.get("start", 0), "start")
            window = table.get("window")
            if window is not None:
                if not isinstance(window, list) or len(window) != 2:
                    raise Refusal(f"write the window as [from, to], not {_shown(window)}.")
                window = tuple(number(end, "window", finite=False) for end in window)
                if not window[0] < window[1]:
                    raise Refusal(f"the window runs from {window[0]:g} to {window[1]:g}. Put the earlier time first.")
                if window[1] < start:
                    raise Refusal(f"the window ends at {window[1]:g}, before the start at {start:g}. Move one of them.")
            return DataLayout(outputs, tuple(self.measured.values()), _column(table, "time"), start, window)

    def _experiments(self, entries: Any) -> list[tuple[str, dict[str, float]]]:
        with located(self.place("[[experiments]]")):
            if not isinstance(entries, list):
                raise Refusal("experiments are a list. Start each with [[experiments]], in double brackets.")
        experiments = []
        for count, entry in enumerate(entries, 1):
            with located(self.place(f"[[experiments]] number {count}")):
                if not _table(entry, ("data", "set")).get("data"):
                    raise Refusal('the data file is missing. Add data = "run.csv".')
                constants = _table(entry.get("set", {}), self.parameters, "parameter")
                experiments.append((_text(entry["data"]), {key: number(item, key) for key, item in constants.items()}))
        return experiments


def number(value: Any, key: str, *, finite: bool = True) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise Refusal(f"{key} must be a number{' without quotes' * isinstance(value, str)}, not {_shown(value)}.")
    if math.isnan(value) or (finite and math.isinf(value)):
        raise Refusal(f"{key} must be a finite number, not {value}.")
    return float(value)


def _check_format(version: Any) -> None:
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise Refusal(f"format is {_shown(version)}. Write format = {FORMAT}, or leave it out.")
    if version > FORMAT:
        raise Refusal(
            f"the file has format {version}, newer than the {FORMAT} that this version reads. Upgrade pdegrey."
        )


def _parameter(name: str, entry: Any) -> Parameter:
    if isinstance(entry, str):
        raise Refusal("a parameter is a number without quotes, or { guess = ... }. Put an expression in [definitions].")
    if not isinstance(entry, dict):
        return Parameter(name, number(entry, "a constant"))
    _table(entry, ("guess", "min", "max", "unit", "per_experiment"))
    if "guess" not in entry:
        raise Refusal(f"the guess is missing. Add guess = ..., or write {name} = 1.5 for a constant.")
    guess, (lower, upper) = number(entry["guess"], "guess"), _bounds(entry)
    if not lower <= guess <= upper:
        raise Refusal(f"the guess {guess:g} is outside the bounds, {lower:g} to {upper:g}. Move one of them.")
    per_experiment = entry.get("per_experiment", False)
    if not isinstance(per_experiment, bool):
        raise Refusal(f"per_experiment is true or false, not {_shown(per_experiment)}.")
    return Parameter(name, guess, True, lower, upper, _text(entry["unit"]) if "unit" in entry else None, per_experiment)


def _measured(name: str, entry: dict[str, Any]) -> InputColumn:
    hold = _table(entry, ("column", "hold", "sigma")).get("hold", "linear")
    if hold not in ("linear", "constant"):
        raise Refusal(f'hold is "linear" or "constant", not {_shown(hold)}.')
    return InputColumn(name, _column(entry, "column") or name, hold, _sigma(entry.get("sigma")))


def _bounds(entry: dict[str, Any]) -> tuple[float, float]:
    lower = number(entry.get("min", -math.inf), "min", finite=False)
    upper = number(entry.get("max", math.inf), "max", finite=False)
    if not lower < upper:
        raise Refusal(f"min is {lower:g} and max is {upper:g}. Make min the smaller.")
    return lower, upper


def _sigma(value: Any) -> float | None:
    if value is not None and number(value, "sigma") <= 0:
        raise Refusal(f"sigma is {value}. Give a standard deviation above 0, or leave it out.")
    return None if value is None else float(value)


def _column(entry: dict[str, Any], key: str) -> ColumnKey | None:
    value = entry.get(key)
    if value is None or (isinstance(value, str) and value.strip()) or (type(value) is int and value >= 1):
        return value
    raise Refusal(f"{key} is a column's name, or its number from 1, not {_shown(value)}.")


def _table(value: Any, keys: Iterable[str] | None = None, noun: str = "key") -> dict[str, Any]:
    if not isinstance(value, dict):
        raise Refusal(f"expected a table of names and values, not {_shown(value)}.")
    for key in value:
        if keys is not None and key not in keys:
            raise Refusal(f"unknown {noun} {key!r}. {suggest(key, keys)}")
    return value


def _formula(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise Refusal(f"expected a number or an expression in quotes, not {_shown(value)}.")
    number(value, "the value")
    return repr(value)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise Refusal(f"expected text in quotes, not {_shown(value)}.")
    return value


def _shown(value: Any) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) < 60 else f"{text[:57]}..."
