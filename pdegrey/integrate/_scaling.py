"""Scales for the unknowns, taken from the solution itself, so that units and offsets need no care."""

import math

from pdegrey._native import Vector, after, compiled
from pdegrey.engine import FIRST_FIELD, SPAN, Workspace, significance, span_length, span_of, within_node
from pdegrey.integrate._run import Run
from pdegrey.model import STORAGE

# A variable that barely changes is still not resolved to better than this share of its size.
_OF_SIZE = 1e-4
# The share of the domain that the narrowest peak is taken to fill, where no moving mesh has measured it.
_THINNEST = 0.02
# Where a capacity vanishes, an iterate can run away. It may raise a known scale by this factor only, or it would pass.
_LEAP = 30.0
# Within this ratio of capacities, Newton's method converges as it is, at two thirds of the cost.
_STEEP = 5.0


@compiled
def _mean_deviation(w: Workspace, span: int, values: Vector, mean: float) -> float:
    nodes, total = w.element.nodes, 0.0
    for e in range(w.first_element[span], w.first_element[span + 1]):
        for k in range(nodes):
            weight = w.element.quadrature[k] * (w.edges[e + 1] - w.edges[e])
            total += weight * abs(values[(e * nodes + k) * w.fields] - mean)
    return total / span_length(w, span)


@compiled
def update_scales(run: Run, y: Vector, record: bool) -> None:
    """A field's scale is its present range over space, or the range of its mean over time if that is larger."""
    w = run.state.w
    nodes, largest = w.element.nodes, 0.0
    for v in range(w.globals + w.fields):
        low = high = mean = y[v]
        deviation = 0.0
        if v >= w.globals:
            values, mean, span = after(y, v), 0.0, w.forms[v - w.globals][SPAN]
            length, reference = span_length(w, span), run.adapter.reference[span]
            thinnest = reference / length if w.moving and reference else _THINNEST
            low = high = values[w.first_element[span] * nodes * w.fields]
            for e in range(w.first_element[span], w.first_element[span + 1]):
                for k in range(nodes):
                    value = values[(e * nodes + k) * w.fields]
                    low, high = min(low, value), max(high, value)
                    mean += value * w.element.quadrature[k] * (w.edges[e + 1] - w.edges[e])
            mean /= length
            deviation = _mean_deviation(w, span, values, mean)
            # A fresh impulse is as high as its element is thin, and would make everything else look negligible.
            high = min(high, low + max(deviation, run.floors[v]) / thinnest)
        # The deviation counts too, since a standing wave's mean never moves.
        lowest, highest = min(run.lowest[v], mean - 0.25 * deviation), max(run.highest[v], mean + 0.25 * deviation)
        if record:
            run.lowest[v], run.highest[v] = lowest, highest
        w.scales[v] = max(high - low, highest - lowest, run.floors[v], _OF_SIZE * abs(mean))
        if run.exploring and run.state.careful and not record and run.highest[v] > run.lowest[v]:
            w.scales[v] = min(w.scales[v], _LEAP * max(run.highest[v] - run.lowest[v], _OF_SIZE * abs(run.highest[v])))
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
        size, span = w.edges[e + 1] - w.edges[e], span_of(w, e)
        share = min(significance(size, run.adapter.reference[span]), 1.0) if w.moving else 1.0
        if w.element.volumes:
            share = max(size / span_length(w, span), run.least_share)
        for f in range(fields):
            weight = share / (run.tolerance * w.scales[w.globals + f])
            for k in range(nodes):
                weights[w.globals + (e * nodes + k) * fields + f] = weight


@compiled
def has_steep_storage(w: Workspace) -> bool:
    """Whether a field's capacity differs much between the nodes, by the last Jacobian."""
    for f in range(w.fields):
        least, most = math.inf, 0.0
        for node in range(w.elements * w.element.nodes):
            if w.differential[w.globals + node * w.fields + f]:
                capacity = abs(within_node(w, node, f, f, True))
                least, most = min(least, capacity), max(most, capacity)
        if not most <= _STEEP * least:
            return True
    return False


@compiled
def weigh_storages(run: Run) -> None:
    """Where a storage is steeper than over its whole range, a small error in the field is a large one in mass.

    It reads the partial derivatives and the storages that the linearization has left.
    """
    s, w, ratios = run.state, run.state.w, run.step.dense
    count, fields = w.elements * w.element.nodes, w.fields
    for i in range(count * fields):
        ratios[i] = 1.0
    for entry in range(w.first_entry[STORAGE], w.first_entry[STORAGE + 1]):
        f, m = w.pattern[entry][1] - FIRST_FIELD, after(s.trial_m, w.lumped_storages + w.pattern[entry][0])
        if f < 0:
            continue
        slopes, low, high, least = w.partials[0][entry], m[0], m[0], abs(w.partials[0][entry][0])
        for node in range(count):
            low, high = min(low, m[node * w.storages]), max(high, m[node * w.storages])
            least = min(least, abs(slopes[node]))
        secant = max((high - low) / w.scales[w.globals + f], least)
        for node in range(count if secant > 0.0 else 0):
            ratios[node * fields + f] = max(ratios[node * fields + f], abs(slopes[node]) / secant)
    for i in range(count * fields):
        run.step.weights[w.globals + i] *= ratios[i]


@compiled
def round_roots(run: Run) -> None:
    w = run.state.w
    for f in range(w.fields):
        w.uniform[w.first_state + w.states + w.probes + f] = run.rounding * w.scales[w.globals + f]
