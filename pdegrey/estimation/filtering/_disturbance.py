"""Which variable each differential unknown belongs to, and how a field's disturbance hangs together along it."""

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array, Indices
from pdegrey.engine import DAE

# Without a `correlation_length`, a disturbance of a field is smooth over this share of its coordinate.
_SMOOTH_OVER = 0.15


def node_places(system: DAE) -> Array:
    """Along the axis."""
    w = system.snapshot.w
    return np.asarray(w.edges[:-1, None] + np.diff(w.edges)[:, None] * system.element.node_at).ravel()


def variables_of(system: DAE, rows: Indices) -> tuple[Indices, list[str]]:
    """For these unknowns: the engine's number of their variable, and its name."""
    program, first = system.model.program, system.snapshot.w.globals
    names = [*program.states, *[""] * program.coupled_probes, *(form.name for form in program.fields)]
    numbers = np.where(rows >= first, first + (rows - first) % max(len(program.fields), 1), rows)
    return numbers, [names[number] for number in numbers]


def correlation_of(system: DAE, rows: Indices) -> Array:
    """Gaussian in the distance between two nodes of a field, and so the same on every grid."""
    model, first, places = system.model, system.snapshot.w.globals, node_places(system)
    labels, distances = np.array(variables_of(system, rows)[1]), np.zeros(len(rows))
    lengths = model.schema.noise("correlation_length", dict(zip(model.parameters, system.values, strict=True)))
    for name, span in {form.name: form.span for form in model.program.fields}.items():
        on_axis = places[(rows[labels == name] - first) // len(model.program.fields)]
        if name not in lengths:
            distances[labels == name] = on_axis / (_SMOOTH_OVER * np.ptp(places) / model.program.spans)
        elif lengths[name] > 0:
            own = model.analysis.coordinates.position(span, on_axis, system.uniform(system.t0))
            distances[labels == name] = own / lengths[name]
        else:
            raise InputError(
                f"{model.source}: correlation_length of '{name}' is {lengths[name]:g}. Give a length above 0."
            )
    return np.asarray(np.exp(-0.5 * (distances[:, None] - distances) ** 2) * (labels[:, None] == labels))
