"""What a measurement often adds to the physics. How these move the curve is known without a simulation."""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.noise import tracks
from pdegrey.estimation.validation._balances import bare
from pdegrey.estimation.validation._shapes import lagging, slopes
from pdegrey.estimation.validation._writer import Changes, Term, Writer, positive, renamed, word

# Of a model's outputs, only so many are tried one by one; and no more sensors than this get values of their own.
_MOST, _MOST_SENSORS = 3, 4


def measurement_terms(writer: Writer) -> Iterator[Term]:
    outputs = writer.outputs
    choices = [[name] for name in outputs[:_MOST]] + [outputs] * (1 < len(outputs) <= _MOST)
    for write in (_detector_lag, _baseline, _drifting_baseline, _gain):
        for names in choices:
            yield from write(writer, names)
    yield from _time_offset(writer)
    yield from _per_experiment(writer)
    yield from _per_sensor(writer)


def _times(writer: Writer) -> Array:
    return np.concatenate([block.series.times for block in writer.solution.problem.blocks])


def _along_time(writer: Writer, change: Callable[[Array, Array], Array]) -> Array:
    """`change(times, curve)` of each fitted curve over time."""
    times, predicted = _times(writer), writer.solution.minimum.predicted
    found = np.zeros(len(times))
    for track in tracks(writer.solution.problem):
        for rows in track.runs():
            found[rows] = change(times[rows], predicted[rows])
    return found


def _columns(writer: Writer, outputs: list[str], *shapes: Array) -> Array:
    return np.column_stack([shape * writer.rows_of(name) for name in outputs for shape in shapes])


def _detector_lag(writer: Writer, outputs: list[str]) -> Iterator[Term]:
    if any(column.position is not None for column in writer.model.layout.outputs if column.name in outputs):
        return
    changes: Changes = {"parameters": {}, "states": {}, "outputs": writer.implied_outputs()}
    for name in outputs:
        lag, detector = (writer.fresh(stem, name, len(outputs)) for stem in ("lag", "detector"))
        value = bare(writer.schema.outputs[name])
        changes["parameters"][lag] = positive(0.3 * writer.rise_time(name))
        initial = writer.at_start(name) if writer.schema.fields else value
        changes["states"][detector] = {"equation": f"{lag} * {detector}_t = {value} - {detector}", "initial": initial}
        changes["outputs"][name] = writer.output(name, detector)

    def lagged(share: float) -> Array:
        lag = share * writer.rise_time(outputs[0])
        return _columns(writer, outputs, _along_time(writer, lambda t, y: lagging(t, np.arange(len(t)), y, lag)))

    directions = tuple(map(lagged, (0.05, 0.3, 1.0)))
    yield Term(
        "detector lag", f"a detector lag on {', '.join(outputs)}", changes, directions=directions, one_sided=False
    )


def _in_outputs(writer: Writer, outputs: list[str], form: str, guesses: dict[str, float]) -> Changes:
    """`form` has a place for the output's value, and one for each new parameter."""
    changes: Changes = {"parameters": {}, "outputs": writer.implied_outputs()}
    for name in outputs:
        own = {writer.fresh(stem, name, len(outputs)): {"guess": guess} for stem, guess in guesses.items()}
        changes["parameters"] |= own
        changes["outputs"][name] = writer.output(name, form.format(bare(writer.schema.outputs[name]), *own))
    return changes


def _baseline(writer: Writer, outputs: list[str]) -> Iterator[Term]:
    changes, level = _in_outputs(writer, outputs, "{} + {}", {"baseline": 0.0}), np.ones(len(_times(writer)))
    directions = (_columns(writer, outputs, level),)
    yield Term("baseline", f"a baseline under {', '.join(outputs)}", changes, directions=directions, one_sided=False)


def _drifting_baseline(writer: Writer, outputs: list[str]) -> Iterator[Term]:
    start, description = writer.model.layout.start, f"a drifting baseline under {', '.join(outputs)}"
    since, elapsed = _times(writer) - start, f"(t - {start!r})" if start else "t"
    for form, guesses, shapes in (
        (f"{{}} + {{}} * {elapsed}", {"drift": 0.0}, [since]),
        (f"{{}} + {{}} + {{}} * {elapsed}", {"baseline": 0.0, "drift": 0.0}, [np.ones(len(since)), since]),
    ):
        changes, directions = _in_outputs(writer, outputs, form, guesses), (_columns(writer, outputs, *shapes),)
        yield Term("drifting baseline", description, changes, directions=directions, one_sided=False)


def _gain(writer: Writer, outputs: list[str]) -> Iterator[Term]:
    changes = _in_outputs(writer, outputs, "{1} * ({0})", {"gain": 1.0})
    directions = (_columns(writer, outputs, writer.solution.minimum.predicted),)
    yield Term("gain", f"a gain on {', '.join(outputs)}", changes, directions=directions, one_sided=False)


def _time_offset(writer: Writer) -> Iterator[Term]:
    """Everything that drives the model comes later. A measured input has its own clock, which cannot be moved."""
    schema, offset, start = writer.schema, writer.fresh("time_offset"), writer.model.layout.start
    if schema.measured:
        return
    later, begun = {"t": f"(t - {offset})"}, f"step(t - {offset}{f' - {start!r}' if start else ''})"
    variables = [*schema.fields.values(), *schema.states.values()]
    empty = bool(variables) and all(variable.initial in ("0", "0.0", None) for variable in variables)
    changes: Changes = {"parameters": {offset: {"guess": 0.02 * writer.rise_time(writer.outputs[0])}}}
    for name, text in schema.definitions.items():
        moved = renamed(bare(text), later)
        # What feeds an empty system from the start has a step there, which is not written out.
        if empty and name in writer.keys.get("inputs", {}) and "impulse" not in text:
            moved = f"({moved}) * {begun}"
        if moved != bare(text):
            writer.definition(name, moved, changes)
    for table in ("fields", "states"):
        for name, entry in writer.keys.get(table, {}).items():
            texts = {key: bare(entry[key]) for key in ("equation", "left", "right") if key in entry}
            if own := {key: renamed(text, later) for key, text in texts.items() if re.search(word("t"), text)}:
                changes.setdefault(table, {})[name] = own
    for name in writer.outputs:
        if re.search(word("t"), value := bare(schema.outputs[name])):
            changes.setdefault("outputs", {})[name] = writer.output(name, renamed(value, later))
    if len(changes) > 1:
        directions = (_along_time(writer, slopes)[:, None],)
        yield Term("time offset", "a time offset", changes, directions=directions, one_sided=False)


def _per_experiment(writer: Writer) -> Iterator[Term]:
    problem, jacobian = writer.solution.problem, writer.solution.minimum.jacobian
    owner = np.repeat([block.experiment for block in problem.blocks], [len(b.series.times) for b in problem.blocks])
    for j, unknown in enumerate(problem.unknowns):
        if len(unknown.experiments) > 1:
            name = unknown.label
            changes = {"parameters": {name: writer.estimated(name) | {"per_experiment": True}}}
            columns = jacobian[:, j : j + 1] * (owner[:, None] == unknown.experiments[1:])
            description = f"a {name} for each experiment"
            yield Term(f"{name} per experiment", description, changes, directions=(columns,), one_sided=False)


def _per_sensor(writer: Writer) -> Iterator[Term]:
    """Beyond each sensor but the last, the parameter changes by a share, as in a medium of layers."""
    problem, schema, x = writer.solution.problem, writer.schema, writer.schema.coordinate
    if x is None or len(schema.domain) > 1:
        return
    places = np.concatenate([_places(writer, b.name, b.series.positions, len(b.series.times)) for b in problem.blocks])
    sensors = np.unique(places[np.isfinite(places)]).tolist()
    if not 1 < len(sensors) <= _MOST_SENSORS:
        return
    for j, unknown in enumerate(problem.unknowns):
        name = unknown.label
        equations = {u: bare(f.equation) for u, f in schema.fields.items() if re.search(word(name), f.equation)}
        if not equations:
            continue
        shares = [writer.fresh(f"{name}_change{k}") for k in range(2, len(sensors) + 1)]
        steps = " + ".join(
            f"{share} * step({x} - {a!r})" for share, (a, _) in zip(shares, pairwise(sensors), strict=True)
        )
        changes: Changes = {
            "parameters": {share: {"guess": 0.01, "min": -0.95} for share in shares},
            "fields": {
                u: {"equation": renamed(text, {name: f"({name} * (1 + {steps}))"})} for u, text in equations.items()
            },
        }
        columns = writer.solution.minimum.jacobian[:, j : j + 1] * (places[:, None] == sensors[1:])
        description = f"a {name} that differs between the sensors"
        yield Term(f"{name} per sensor", description, changes, directions=(columns,), one_sided=False)


def _places(writer: Writer, output: str, positions: Array | None, count: int) -> Array:
    """Where each sample is read: by its row, or at the one number or constant that the output names."""
    if positions is not None:
        return positions
    schema = writer.schema
    read = {at for u in schema.fields for at in re.findall(rf"{word(u)}\(\s*([\w.+-]+)\s*\)", schema.outputs[output])}
    at = read.pop() if len(read) == 1 else ""
    if at in schema.parameters and not schema.parameters[at].estimated:
        return np.full(count, schema.parameters[at].value)
    return np.full(count, float(at) if re.fullmatch(r"[\d.]+([eE][+-]?\d+)?", at) else np.nan)
