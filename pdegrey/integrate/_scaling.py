"""Scales for the unknowns, taken from the solution itself, so that units and offsets need no care."""

from pdegrey._native import Vector, after, compiled
from pdegrey.engine import Workspace, significance
from pdegrey.integrate._run import Run

# A variable that barely changes is still not resolved to better than this share of its size.
_OF_SIZE = 1e-4


@compiled
def _mean_deviation(w: Workspace, values: Vector, mean: float) -> float:
    nodes, total = w.element.nodes, 0.0
    for e in range(w.elements):
        for k in range(nodes):
            weight = w.element.quadrature[k] * (w.edges[e + 1] - w.edges[e])
            total += weight * abs(values[(e * nodes + k) * w.fields] - mean)
    return total / (w.edges[w.elements] - w.edges[0])


@compiled
def update_scales(run: Run, y: Vector, record: bool) -> None:
    """A field's scale is its present range over space, or the range of its mean over time if that is larger."""
    w = run.state.w
    nodes, largest = w.element.nodes, 0.0
    thinnest = run.adapter.reference / (w.edges[w.elements] - w.edges[0]) if run.adapter.reference else 0.02
    for v in range(w.globals + w.fields):
        low = high = mean = y[v]
        deviation = 0.0
        if v >= w.globals:
            values, mean = after(y, v), 0.0
            for e in range(w.elements):
                for k in range(nodes):
                    value = values[(e * nodes + k) * w.fields]
                    low, high = min(low, value), max(high, value)
                    mean += value * w.element.quadrature[k] * (w.edges[e + 1] - w.edges[e])
            mean /= w.edges[w.elements] - w.edges[0]
            deviation = _mean_deviation(w, values, mean)
            # A fresh impulse is as high as its element is thin, and would make everything else look negligible.
            high = min(high, low + max(deviation, run.floors[v]) / thinnest)
        # The deviation counts too, since a standing wave's mean never moves.
        lowest, highest = min(run.lowest[v], mean - 0.25 * deviation), max(run.highest[v], mean + 0.25 * deviation)
        if record:
            run.lowest[v], run.highest[v] = lowest, highest
        w.scales[v] = max(high - low, highest - lowest, run.floors[v], _OF_SIZE * abs(mean))
        if not w.fields and not run.exploring:
            # A small population or concentration may grow, and its relative error with it.
            w.scales[v] = min(w.scales[v], abs(mean) + 1e-3 * w.scales[v])
        largest = max(largest, w.scales[v])
    for v in range(w.globals + w.fields if run.exploring else 0):
        w.scales[v] = max(w.scales[v], 1e-6 * largest, 1e-100)


@compiled
def update_weights(run: Run) -> None:
    w, weights = run.state.w, run.step.weights
    nodes, fields = w.element.nodes, w.fields
    for g in range(w.globals):
        # A probe follows from the fields, and inherits the small jumps of their end nodes.
        weights[g] = 1.0 / (run.tolerance * w.scales[g]) if g < w.states else 0.0
    for e in range(w.elements):
        share = min(significance(w.edges[e + 1] - w.edges[e], run.adapter.reference), 1.0) if w.moving else 1.0
        for f in range(fields):
            weight = share / (run.tolerance * w.scales[w.globals + f])
            for k in range(nodes):
                weights[w.globals + (e * nodes + k) * fields + f] = weight
