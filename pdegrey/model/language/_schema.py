"""The tables of a model file, checked for their keys and types. Expressions stay text here."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pdegrey._errors import suggest
from pdegrey.data import InputColumn, OutputColumn
from pdegrey.model.language._data_keys import OUTPUT_KEYS, data_layout, input_column, output_column
from pdegrey.model.language._points import Points, read_points
from pdegrey.model.language._syntax import NAME, Refusal, is_name, located, parse_expression, steady_guess
from pdegrey.model.language._values import as_formula, as_table, as_text, number, shown

FORMAT = 1
# The tables whose keys are names that expressions can use.
DECLARING = ("domain", "parameters", "functions", "definitions", "inputs", "fields", "states")
TABLES = (*DECLARING, "outputs", "derived", "data")
KEYS = ("format", "name", "components", "constraints", *TABLES, "experiments")
# Each field costs a little on every other coordinate's mesh too.
MAX_COORDINATES = 12
SIDES = ("left", "right")
NOISE_KEYS = ("process_noise", "initial_sd", "correlation_length")
RELATION = re.compile(r"(<=|>=|==|=|<|>)")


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
    # The guess is known to within this standard deviation.
    prior_sd: float | None = None


@dataclass(frozen=True)
class Variable:
    """A field or a state."""

    equation: str
    initial: str | None
    conditions: tuple[str | None, str | None]
    bounds: tuple[float, float]
    # Standard deviations: of a random disturbance, per root of time, and of the initial value. Text is a parameter.
    process_noise: float | str | None = None
    initial_sd: float | str | None = None
    # A field's coordinate.
    over: str | None = None
    # The distance over which those two are smooth along a field.
    correlation_length: float | str | None = None
    # It starts from its steady state, and `initial` is where the search for that starts.
    steady: bool = False


class Schema:
    """What a model declares. `place` names a table or key for a message."""

    def __init__(self, keys: dict[str, Any], source: str) -> None:
        self.source = source
        with located(source):
            _check_format(keys.get("format", FORMAT))
            as_table(keys, KEYS)
        with located(self.place("name")):
            as_text(keys.get("name", ""))
        tables = {}
        for name in TABLES:
            with located(self.place(f"[{name}]")):
                tables[name] = as_table(keys.get(name, {}))
                _check_placement(tables[name])
        self.declared: dict[str, str] = {}
        # The two ends of each coordinate, and the first coordinate.
        self.domain: dict[str, tuple[str, str]] = {}
        self.coordinate: str | None = None
        self.parameters: dict[str, Parameter] = {}
        self.functions: dict[str, Points] = {}
        self.definitions: dict[str, str] = {}  # Inputs that are expressions too.
        self.measured: dict[str, InputColumn] = {}
        self.outputs: dict[str, str] = {}
        with located(self.place("constraints")):
            self.constraints = _constraints(keys.get("constraints", []))
        self._read_domain(tables["domain"])
        self._read_named(tables)
        self.fields = {name: self._variable("fields", name, entry) for name, entry in tables["fields"].items()}
        # A flowsheet's states without an equation. To the equations they are parameters, as only constraints fix them.
        self.streams = self._read_streams(tables["states"])
        states = {name: entry for name, entry in tables["states"].items() if name not in self.streams}
        self.states = {name: self._variable("states", name, entry) for name, entry in states.items()}
        if "steady" not in self.declared:
            self.fields, self.states = map(_with_steady_starts, (self.fields, self.states))
        with located(source):
            self._check_kind(bool(tables["outputs"]))
        outputs = tables["outputs"] or {name: name for name in self.states}
        columns = tuple(self._output(name, entry) for name, entry in outputs.items())
        with located(self.place("[data]")):
            self.layout = data_layout(tables["data"], columns, tuple(self.measured.values()))
        # The formula and the unit of each.
        self.derived = {name: self._derived(name, entry) for name, entry in tables["derived"].items()}
        self.experiments = self._experiments(keys.get("experiments", []))

    def place(self, key: str) -> str:
        return f"{self.source}, {key}"

    def some_end(self, field: str) -> str:
        """A place to read a field at, for an example."""
        left, right = self.domain[str(self.fields[field].over)]
        return left if right in ("inf", "+inf") else right

    @staticmethod
    def relation(text: Any, what: str = "constraint") -> tuple[str, float, float]:
        """An expression, and the bounds that a relation such as "A + B <= 1" puts on it."""
        parts = RELATION.split(text) if isinstance(text, str) else []
        if len(parts) != 3 or not parts[0].strip() or not parts[2].strip():
            raise Refusal(f"the {what} {shown(text)} needs two sides and one of =, <= and >=, as in 'A + B = 1'.")
        left, sign, right = parts
        return f"({left}) - ({right})", -math.inf if "<" in sign else 0.0, math.inf if ">" in sign else 0.0

    def noise(self, key: str, values: Mapping[str, float]) -> dict[str, float]:
        """One of the `NOISE_KEYS`, of each state and field that has one, at these values of the parameters."""
        given = {name: getattr(variable, key) for name, variable in (self.fields | self.states).items()}
        return {name: values[sd] if isinstance(sd, str) else sd for name, sd in given.items() if sd is not None}

    @property
    def noise_parameters(self) -> frozenset[str]:
        """The parameters that the `NOISE_KEYS` name."""
        variables = (self.fields | self.states).values()
        return frozenset(sd for each in variables for key in NOISE_KEYS if isinstance(sd := getattr(each, key), str))

    @property
    def used_beside_equations(self) -> frozenset[str]:
        """The names that the noise keys and the constraints use, which the equations need not."""
        return self.noise_parameters.union(self.streams, re.findall(NAME, " ".join(self.constraints)))

    def _declare(self, name: str, table: str) -> None:
        if not is_name(name):
            raise Refusal(f"{name!r} cannot be a name. Use letters, digits and _, and start with a letter.")
        if name == "t":
            raise Refusal("'t' is the time. Choose another name.")
        if name in self.declared:
            raise Refusal(f"'{name}' is already declared in [{self.declared[name]}]. Rename or remove one of them.")
        self.declared[name] = table

    def _read_domain(self, table: dict[str, Any]) -> None:
        with located(self.place("[domain]")):
            if len(table) > MAX_COORDINATES:
                raise Refusal(f"there are {len(table)} coordinates, and the limit is {MAX_COORDINATES}. Join some.")
            for name, ends in table.items():
                self._declare(name, "domain")
                if not isinstance(ends, list) or len(ends) != 2:
                    raise Refusal(f"give the two ends, as in {name} = [0, 1], not {shown(ends)}.")
                if ends[0] in (-math.inf, "-inf"):
                    raise Refusal("only the right end may be infinite. Put the left end far enough away.")
                self.domain[name] = as_formula(ends[0]), "inf" if ends[1] == math.inf else as_formula(ends[1]).strip()
        self.coordinate = next(iter(self.domain), None)

    def _read_named(self, tables: dict[str, dict[str, Any]]) -> None:
        for table in ("parameters", "functions", "definitions", "inputs"):
            for name, entry in tables[table].items():
                with located(self.place(f"[{table}] {name}")):
                    self._declare(name, table)
                    if table == "parameters":
                        self.parameters[name] = _parameter(name, entry)
                    elif table == "functions":
                        self.functions[name] = read_points(entry)
                    elif table == "inputs" and isinstance(entry, dict):
                        self.measured[name] = input_column(name, entry)
                    else:
                        self.definitions[name] = as_formula(entry)

    def _read_streams(self, table: dict[str, Any]) -> tuple[str, ...]:
        entries = {name: entry for name, entry in table.items() if isinstance(entry, dict)}
        equations = " ".join(str(entry.get("equation", "")) for entry in entries.values())
        if not self.constraints or self.fields or re.search(r"_t\b|\bdt\s*\(", equations):
            return ()
        streams = tuple(name for name, entry in entries.items() if "equation" not in entry)
        for name in streams:
            with located(self.place(f"[states.{name}]")):
                self._declare(name, "states")
                lower, upper = _bounds(as_table(table[name], ("equation", "initial", "min", "max")))
                guess = number(table[name].get("initial", 1.0), "initial")
                self.parameters[name] = Parameter(name, min(max(guess, lower), upper), True, lower, upper)
        return streams

    def _variable(self, table: str, name: str, entry: Any) -> Variable:
        with located(self.place(f"[{table}.{name}]")):
            self._declare(name, table)
            if not isinstance(entry, dict):
                raise Refusal(f"give each variable its own table: [{table}.NAME], with equation and initial below it.")
            if table == "states" and set(SIDES) & set(entry):
                raise Refusal("a state has no boundary conditions. If it varies in space, move it to [fields].")
            if table == "states" and "over" in entry:
                raise Refusal("a state lives on no coordinate. Remove over, or move it to [fields].")
            if table == "states" and "correlation_length" in entry:
                raise Refusal("a state has no extent. Remove correlation_length.")
            ends = (*SIDES, "over") if table == "fields" else ()
            as_table(entry, ("equation", "initial", "initial_rate", "min", "max", *ends, *NOISE_KEYS))
            if "equation" not in entry:
                raise Refusal(f'the equation is missing. Add one, such as equation = "{name}_t = -{name}".')
            bounds = _bounds(entry)
            noise = [self._deviation(key, entry.get(key)) for key in NOISE_KEYS]
        texts = {}
        for key in ("equation", "initial", *SIDES):
            if key in entry:
                with located(self.place(f"[{table}.{name}] {key}")):
                    if key != "initial" and not isinstance(entry[key], str):
                        raise Refusal(f'give an equation in quotes, such as "{name} = 1", not {shown(entry[key])}.')
                    texts[key] = as_formula(entry[key])
        conditions = texts.get("left"), texts.get("right")
        with located(self.place(f"[{table}.{name}] over")):
            over = self._over(entry.get("over")) if table == "fields" else None
        return Variable(texts["equation"], texts.get("initial"), conditions, bounds, noise[0], noise[1], over, noise[2])

    def _over(self, given: Any) -> str | None:
        known = list(self.domain)
        name = given[0] if isinstance(given, list) and len(given) == 1 else given
        if name is None or not known:
            return self.coordinate
        if not isinstance(name, str):
            raise Refusal(f'name a coordinate, as in over = "{known[0]}", not {shown(given)}.')
        if name not in known:
            raise Refusal(f"[domain] has no coordinate {shown(name)}. {suggest(name, known)}")
        return name

    def _deviation(self, key: str, value: Any) -> float | str | None:
        if value is None:
            return None
        if isinstance(value, str) and value not in self.parameters:
            raise Refusal(
                f"{key} is a number without quotes or a parameter's name, and there is no parameter {shown(value)}. "
                f"{suggest(value, self.parameters)}".strip()
            )
        size = self.parameters[value].value if isinstance(value, str) else number(value, key)
        if key == "correlation_length" and size <= 0:
            raise Refusal(f"{key} is {size:g}. Give a length above 0.")
        if size < 0:
            raise Refusal(f"{key} is {size:g}. Give a standard deviation, from 0 up.")
        return value if isinstance(value, str) else size

    def _check_kind(self, has_outputs: bool) -> None:
        # A flowsheet's balances may also come from the command line.
        is_flowsheet = self.constraints or any(entry.sigma is not None for entry in self.measured.values())
        if not (self.fields or self.states or has_outputs or is_flowsheet):
            raise Refusal("the model has no equation. Add a table [fields.NAME] or [states.NAME].")
        if self.fields and self.coordinate is None:
            raise Refusal("fields need a domain. Add [domain] with x = [0, 1], or use [states] for a lumped model.")
        if self.coordinate is not None and not self.fields:
            raise Refusal("there is a [domain] but no field. Add [fields.NAME], or remove the domain.")
        for name in self.domain:
            if all(field.over != name for field in self.fields.values()):
                raise Refusal(f'no field lives on the coordinate {name}. Give one over = "{name}", or remove {name}.')
        if self.fields and not has_outputs:
            first = next(iter(self.fields))
            example = f"{first}({self.some_end(first)})"
            raise Refusal(f'say what is measured: add [outputs] with a line such as outlet = "{example}".')

    def _output(self, name: str, entry: Any) -> OutputColumn:
        with located(self.place(f"[outputs] {name}")):
            if name == "t" or not name.strip() or name in self.parameters:
                raise Refusal("an output needs a name of its own: not t, nor that of a parameter.")
            entry = as_table(entry, OUTPUT_KEYS) if isinstance(entry, dict) else {"value": entry}
            if "value" not in entry and name not in self.declared:
                raise Refusal('the value is missing. Add one, such as value = "C(1)".')
            if "position" in entry and self.coordinate is None:
                raise Refusal("a lumped model has no positions. Remove position.")
            self.outputs[name] = as_formula(entry.get("value", name))
            return output_column(name, entry)

    def _derived(self, name: str, entry: Any) -> tuple[str, str | None]:
        with located(self.place(f"[derived] {name}")):
            if name == "t" or not name.strip() or self.declared.get(name, "definitions") != "definitions":
                raise Refusal("a derived quantity needs a name of its own: not t, nor a parameter's or a variable's.")
            entry = as_table(entry, ("value", "unit")) if isinstance(entry, dict) else {"value": entry}
            if "value" not in entry:
                raise Refusal('the value is missing. Add one, such as value = "v * L / D".')
            return as_formula(entry["value"]), as_text(entry["unit"]) if "unit" in entry else None

    def _experiments(self, entries: Any) -> list[tuple[str, dict[str, float]]]:
        with located(self.place("[[experiments]]")):
            if not isinstance(entries, list):
                raise Refusal("experiments are a list. Start each with [[experiments]], in double brackets.")
        experiments = []
        for count, entry in enumerate(entries, 1):
            with located(self.place(f"[[experiments]] number {count}")):
                if not as_table(entry, ("data", "set")).get("data"):
                    raise Refusal('the data file is missing. Add data = "run.csv".')
                constants = as_table(entry.get("set", {}), self.parameters, "parameter")
                experiments.append(
                    (as_text(entry["data"]), {key: number(item, key) for key, item in constants.items()})
                )
        return experiments


def _with_steady_starts(variables: dict[str, Variable]) -> dict[str, Variable]:
    return {
        name: variable
        if (guess := steady_guess(variable.initial)) is None
        else replace(variable, initial=guess, steady=True)
        for name, variable in variables.items()
    }


def _check_placement(table: dict[str, Any]) -> None:
    """In TOML, a key below a table's heading belongs to that table."""
    for entry in (table, *table.values()):
        if isinstance(entry, dict) and isinstance(found := entry.get("constraints"), list) and "=" in str(found):
            raise Refusal("constraints belong at the top of the file. Move them above the first [table].")


def _constraints(entries: Any) -> tuple[str, ...]:
    if not isinstance(entries, list):
        raise Refusal(f'give a list, as in constraints = ["F1 = F2 + F3"], not {shown(entries)}.')
    for text in entries:
        parse_expression(Schema.relation(text)[0])
    return tuple(entries)


def _check_format(version: Any) -> None:
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise Refusal(f"format is {shown(version)}. Write format = {FORMAT}, or leave it out.")
    if version > FORMAT:
        raise Refusal(
            f"the file has format {version}, newer than the {FORMAT} that this version reads. Upgrade pdegrey."
        )


def _parameter(name: str, entry: Any) -> Parameter:
    if isinstance(entry, str):
        raise Refusal("a parameter is a number without quotes, or { guess = ... }. Put an expression in [definitions].")
    if not isinstance(entry, dict):
        return Parameter(name, number(entry, "a constant"))
    as_table(entry, ("guess", "min", "max", "unit", "per_experiment", "prior_sd"))
    if "guess" not in entry:
        raise Refusal(f"the guess is missing. Add guess = ..., or write {name} = 1.5 for a constant.")
    guess, (lower, upper) = number(entry["guess"], "guess"), _bounds(entry)
    if not lower <= guess <= upper:
        raise Refusal(f"the guess {guess:g} is outside the bounds, {lower:g} to {upper:g}. Move one of them.")
    per_experiment = entry.get("per_experiment", False)
    if not isinstance(per_experiment, bool):
        raise Refusal(f"per_experiment is true or false, not {shown(per_experiment)}.")
    prior_sd = number(entry["prior_sd"], "prior_sd") if "prior_sd" in entry else None
    if prior_sd is not None and prior_sd <= 0:
        raise Refusal(
            f"prior_sd is {prior_sd:g}. Give a standard deviation above 0, or write {name} = {guess:g} for a constant."
        )
    unit = as_text(entry["unit"]) if "unit" in entry else None
    return Parameter(name, guess, True, lower, upper, unit, per_experiment, prior_sd)


def _bounds(entry: dict[str, Any]) -> tuple[float, float]:
    lower = number(entry.get("min", -math.inf), "min", finite=False)
    upper = number(entry.get("max", math.inf), "max", finite=False)
    if not lower < upper:
        raise Refusal(f"min is {lower:g} and max is {upper:g}. Make min the smaller.")
    return lower, upper
