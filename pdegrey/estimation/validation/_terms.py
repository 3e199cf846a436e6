"""The physics that equations often lack. The sign and size of a term come from the fitted equation's coefficients."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from pdegrey.estimation.leastsquares import Solution
from pdegrey.estimation.validation._balances import Balance, balances, bare
from pdegrey.estimation.validation._measurement_terms import measurement_terms
from pdegrey.estimation.validation._writer import Changes, Term, Writer, positive, renamed, word

ISOTHERM = "isotherm"
# Of a model's fields or states, only so many are tried.
_MOST = 3
# A second path copies every variable, so a larger model gets none.
_MOST_COPIED = 4
# The share of the capacity or of the flow that a trial gives to a second zone or path.
_TRIAL_SHARE = 0.05
# An end loses nothing worth a term where the flow outweighs diffusion by more than this Peclet number.
_DIFFUSIVE = 3.0


def candidate_terms(solution: Solution) -> Iterator[Term]:
    """Terms of one name are alternatives, the likelier first."""
    writer, found = Writer(solution), balances(solution)[:_MOST]
    for write in (_dispersion, _decay, _stagnant_zone, _isotherm, _loss_at_an_end, _bypass):
        for balance in found:
            yield from write(writer, balance)
    if found and found[0].speed and not writer.model.analysis.coordinates.moving:
        yield from _second_path(writer)
    yield from measurement_terms(writer)


def _dispersion(writer: Writer, balance: Balance) -> Iterator[Term]:
    conditions = writer.schema.fields[balance.name].conditions if balance.order == 1 else (None, None)
    if conditions.count(None) != 1:
        return
    u, x, coefficient = balance.name, writer.schema.fields[balance.name].over, writer.fresh("dispersion")
    entry = {"equation": balance.plus(f"{coefficient} * {u}_{x}{x}")}
    entry["right" if conditions[0] else "left"] = f"{u}_{x} = 0"
    guess = abs(balance.capacity) * (balance.speed or balance.length / writer.duration) * balance.length / 30
    changes = {"parameters": {coefficient: positive(guess)}, "fields": {u: entry}}
    yield Term("dispersion", f"dispersion of {u}", changes, ({coefficient: guess}, {coefficient: guess / 5}))


def _ambient(writer: Writer, balance: Balance) -> str | None:
    """The initial value, if that is a constant other than zero."""
    start = bare(balance.initial or "0")
    constant = writer.schema.parameters.get(start)
    return start if ((constant.value != 0) if constant else re.fullmatch(r"[\d.]*[1-9][\d.]*", start)) else None


def _decay(writer: Writer, balance: Balance) -> Iterator[Term]:
    u, rate, guess = balance.name, writer.fresh("decay"), 0.1 * abs(balance.capacity) / balance.time
    forms = {f"first-order decay of {u}": u}
    if start := _ambient(writer, balance):
        forms[f"first-order decay of {u} towards {start}"] = f"({u} - {start})"
    for description, excess in forms.items():
        equation = balance.plus(f"{rate} * {excess}", sink=True)
        changes = {"parameters": {rate: positive(guess)}, balance.table: {u: {"equation": equation}}}
        yield Term("decay", description, changes, ({rate: guess / 2},))


def _with_rate(balance: Balance, rate: str) -> str | None:
    """The equation with `rate` in place of the variable's plain time derivative, if it has one."""
    u = re.escape(balance.name)
    equation = re.sub(rf"(?<!\w)({u}_t(?!\w)|dt\(\s*{u}\s*\))", lambda _: rate, balance.equation)
    return equation if equation != balance.equation else None


def _stagnant_zone(writer: Writer, balance: Balance) -> Iterator[Term]:
    u, zone, exchange = balance.name, writer.fresh(f"{balance.name}_stagnant"), writer.fresh("exchange")
    rate, initial = 2 / balance.time, 0 if balance.initial in ("0", "0.0") else u
    over = writer.schema.fields[u].over if balance.table == "fields" else None
    if over in writer.model.analysis.coordinates.moving:
        return
    home = {"over": over} if over not in (None, writer.schema.coordinate) else {}

    def term(equation: str, own: str, size: str, full: float, bounds: dict[str, Any], unit: float) -> Term:
        entries = {u: {"equation": equation}, zone: {"equation": own, "initial": initial, **home}}
        parameters = {size: positive(0.2 * full) | bounds, exchange: positive(0.2 * unit * rate if unit else rate)}
        trials = tuple(
            {size: _TRIAL_SHARE * full, exchange: factor * rate * (_TRIAL_SHARE * unit or 1.0)}
            for factor in (1, 5, 0.15)
        )
        changes: Changes = {"parameters": parameters, balance.table: entries}
        return Term("stagnant zone", f"exchange of {u} with a stagnant zone", changes, trials)

    # The zone is either a share of the capacity that the model has, which keeps the mean delay, or comes on top.
    share, capacity, full = writer.fresh("stagnant_share"), writer.fresh("stagnant_capacity"), abs(balance.capacity)
    if shared := _with_rate(balance, f"((1 - {share}) * {u}_t + {share} * {zone}_t)"):
        yield term(shared, f"{zone}_t = {exchange} * ({u} - {zone})", share, 1.0, {"max": 1}, 0.0)
    on_top = balance.plus(f"{exchange} * ({zone} - {u})")
    yield term(on_top, f"{capacity} * {zone}_t = {exchange} * ({u} - {zone})", capacity, full, {}, full)


def _isotherm(writer: Writer, balance: Balance) -> Iterator[Term]:
    """Langmuir's curve in place of a linear one: where the model writes that out, or else in the capacity."""
    if not (balance.speed and balance.size):
        return
    u, b, schema = balance.name, writer.fresh("saturation"), writer.schema
    guess, description = 0.1 / balance.size, f"a nonlinear isotherm of {u}"
    parameters, trials = {b: positive(guess)}, ({b: guess / 5},)
    linear = rf"({'|'.join(map(word, schema.parameters)) or '$^'})\s*\*\s*{word(u)}(?!\s*[(^*/])"

    def bent(text: str) -> str:
        return re.sub(linear, lambda match: f"{match[0]} / (1 + {b} * {u})", bare(text))

    changes: Changes = {}
    for name, text in schema.definitions.items():
        if bent(text) != bare(text):
            writer.definition(name, bent(text), changes)
    for name, other in schema.fields.items():
        if not any(other.conditions) and bent(other.equation) != bare(other.equation):
            changes.setdefault("fields", {})[name] = {"equation": bent(other.equation)}
    stored = re.sub(r"dt\([^()]*\)", lambda match: bent(match[0]), balance.equation)
    if stored != balance.equation:
        changes.setdefault("fields", {})[u] = {"equation": stored}
    if changes:
        yield Term(ISOTHERM, description, {"parameters": parameters} | changes, trials)
        return
    share = writer.fresh("bound_share")
    if equation := _with_rate(balance, f"dt((1 - {share}) * {u} + {share} * {u} / (1 + {b} * {u}))"):
        # A slight curvature shows only the product of the two, so the form with one parameter comes first.
        plain = _with_rate(balance, f"dt({u} / (1 + {b} * {u}))")
        yield Term(ISOTHERM, description, {"parameters": parameters, "fields": {u: {"equation": plain}}}, trials)
        both = {b: positive(5 * guess), share: positive(0.5) | {"max": 1}}
        trial = {b: 10 * guess, share: _TRIAL_SHARE}
        yield Term(ISOTHERM, description, {"parameters": both, "fields": {u: {"equation": equation}}}, (trial,))


def _loss_at_an_end(writer: Writer, balance: Balance) -> Iterator[Term]:
    """Newton's cooling joins the flux that a condition gives, whatever that flux is."""
    if balance.order != 2 or balance.peclet > _DIFFUSIVE:
        return
    u, loss, start = balance.name, writer.fresh("end_loss"), _ambient(writer, balance)
    slope, excess = f"{u}_{writer.schema.fields[u].over}", f"({u} - {start})" if start else u
    for end, sign, condition in zip(("left", "right"), "-+", writer.schema.fields[u].conditions, strict=True):
        if condition and re.search(word(slope), condition):
            entry = {end: renamed(bare(condition), {slope: f"({slope} {sign} {loss} * {excess})"})}
            changes = {"parameters": {loss: positive(0.1 / balance.length)}, "fields": {u: entry}}
            yield Term("loss at an end", f"a loss of {u} at the {end} end", changes, ({loss: 0.03 / balance.length},))


def _bypass(writer: Writer, balance: Balance) -> Iterator[Term]:
    """A share of the feed reaches the outlet at once."""
    if not balance.speed:
        return
    schema, u, share = writer.schema, balance.name, writer.fresh("bypass")
    conditions = " ".join(filter(None, schema.fields[u].conditions))
    feeds = [name for name in writer.keys.get("inputs", {}) if re.search(word(name), conditions)]
    if len(feeds) != 1 or "impulse" in schema.definitions.get(feeds[0], ""):
        return
    outputs = {}
    for name in writer.outputs:
        value = bare(schema.outputs[name])
        mixed = re.sub(rf"{word(u)}\([^()]*\)", lambda m: f"((1 - {share}) * {m[0]} + {share} * {feeds[0]})", value)
        if mixed != value:
            outputs[name] = writer.output(name, mixed)
    if outputs:
        changes = {"parameters": {share: positive(_TRIAL_SHARE) | {"max": 1}}, "outputs": outputs}
        yield Term("bypass", f"a bypass of {feeds[0]} to the outlet", changes)


def _second_path(writer: Writer) -> Iterator[Term]:
    """A share of the flow goes through a copy of the whole system, in which everything takes more or less time."""
    schema = writer.schema
    variables = {"fields": schema.fields, "states": schema.states}
    if len(schema.fields) + len(schema.states) > _MOST_COPIED:
        return
    # A component's variable has no entry of its own to copy.
    if any(u not in writer.keys.get(table, {}) for table, members in variables.items() for u in members):
        return
    share, ratio = writer.fresh("path_share"), writer.fresh("path_time_ratio")
    names: dict[str, str] = {}
    for u in (*schema.fields, *schema.states):
        copy, x = writer.fresh(f"{u}_path"), (schema.fields | schema.states)[u].over
        names |= {u + suffix: copy + suffix for suffix in ("", f"_{x}", f"_{x}{x}")} | {
            f"{u}_t": f"({ratio} * {copy}_t)"
        }
    for _ in schema.definitions:
        names |= {
            n: writer.fresh(f"{n}_path") for n, text in schema.definitions.items() if renamed(text, names) != text
        }
    changes: Changes = {"parameters": {share: positive(0.1) | {"max": 1}, ratio: {"guess": 0.6, "min": 0.01}}}

    def copied(text: str) -> str:
        return _scaled_rates(renamed(bare(text), names), ratio)

    for name, text in schema.definitions.items():
        if name in names:
            writer.definition(names[name], copied(text), changes, name)
    for table, members in variables.items():
        for u in members:
            entry = {key: copied(v) if isinstance(v, str) else v for key, v in writer.keys[table][u].items()}
            changes.setdefault(table, {})[names[u]] = entry
    values = {name: bare(schema.outputs[name]) for name in writer.outputs}
    changes["outputs"] = {
        name: writer.output(name, f"(1 - {share}) * ({value}) + {share} * ({copied(value)})")
        for name, value in values.items()
    }
    trials = tuple({share: _TRIAL_SHARE, ratio: own} for own in (0.6, 0.3, 1.6))
    yield Term("second path", "a second path for a share of the flow", changes, trials)


def _scaled_rates(text: str, factor: str) -> str:
    """Each `dt(...)` times `factor`."""
    for match in reversed(list(re.finditer(r"(?<!\w)dt\(", text))):
        depths = np.cumsum([{"(": 1, ")": -1}.get(character, 0) for character in text[match.end() - 1 :]])
        end = match.end() + int(np.argmax(depths == 0))
        text = f"{text[: match.start()]}({factor} * {text[match.start() : end]}){text[end:]}"
    return text
