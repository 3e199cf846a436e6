"""What the mesh controller measures: each element's error, and how the solution moves through it."""

import math

from pdegrey._native import Vector, after, compiled
from pdegrey.engine._coupling import CAPACITY, DIFFUSION, transport
from pdegrey.engine._pointwise import fill
from pdegrey.engine._residual import node_velocity
from pdegrey.engine._spans import end_of, first_of, span_of
from pdegrey.engine._state import State
from pdegrey.engine._workspace import DIFFERENTIAL, ORDER, SPAN, Workspace
from pdegrey.meshcontrol import LEFT, LEFT_LEFT, LEFT_RIGHT, MOTION_TERMS, RIGHT, RIGHT_RIGHT, Controller

# However long an element is, rounding noise in it must not pass for a front.
_MOST_SIGNIFICANCE = 100.0


@compiled
def tail(w: Workspace, values: Vector) -> float:
    """The Neville term of one element, relative to each field's scale, for the worst field.

    Dropping a node and interpolating again changes the profile in proportion to its highest Legendre coefficient. That
    one vanishes by symmetry whenever a front is centred, so the two highest are combined.
    """
    nodes, fields = w.element.nodes, w.fields
    top, second = w.element.modes[nodes - 1], w.element.modes[nodes - 2]
    worst = 0.0
    for f in range(fields):
        a = b = 0.0
        for k in range(nodes):
            a += top[k] * values[k * fields + f]
            b += second[k] * values[k * fields + f]
        worst = max(worst, math.sqrt(a * a + b * b) / w.scales[w.globals + f])
    return worst


@compiled
def significance(size: float, reference: float) -> float:
    """The weight of an error in an element of this size: the mass it misplaces, against a front `reference` wide.

    Diffusion soon erases the errors of thin elements, and a long one carries a front's foot far ahead.
    """
    return min(size / reference, _MOST_SIGNIFICANCE)


@compiled
def measure_errors(w: Workspace, y: Vector, reference: Vector, errors: Vector) -> float:
    """Set each element's error, and return the largest."""
    block, worst = w.element.nodes * w.fields, 0.0
    for e in range(w.elements):
        weight = significance(1.0 / w.inverse_sizes[e], reference[span_of(w, e)])
        errors[e] = weight * tail(w, after(y, w.globals + e * block))
        worst = max(worst, errors[e])
    return worst


@compiled
def slope_at(w: Workspace, y: Vector, e: int, k: int, f: int) -> float:
    nodes, fields = w.element.nodes, w.fields
    values, weights = after(y, w.globals + e * nodes * fields + f), w.element.node_slope.weights[0][k]
    total = 0.0
    for j in range(nodes):
        total += weights[j] * values[j * fields]
    return total * w.inverse_sizes[e]


@compiled
def add_ale_term(s: State, y: Vector, factor: float, target: Vector) -> None:
    """Add `factor * x_t * y_x`: the difference between the change at a moving node and at a fixed place."""
    w, nodes = s.w, s.w.element.nodes
    for e in range(w.elements if w.moving else 0):
        for k in range(nodes):
            for f in range(w.fields):
                ale = node_velocity(w, e, k) * slope_at(w, y, e, k, f)
                target[w.globals + (e * nodes + k) * w.fields + f] += factor * ale


@compiled
def measure_motion(s: State, c: Controller) -> None:
    w, element = s.w, s.w.element
    fill(c.motion[0], w.elements * MOTION_TERMS, 0.0)
    for e in range(w.elements):
        terms = c.motion[e]
        for f in range(w.fields):
            weight = 1.0 / (w.inverse_sizes[e] * w.scales[w.globals + f] ** 2)
            for k in range(1, element.nodes - 1):
                u_x = slope_at(w, s.y[0], e, k, f)
                u_t = s.slope[0][w.globals + (e * element.nodes + k) * w.fields + f]
                right = element.node_at[k]
                left, common = 1.0 - right, weight * element.quadrature[k] * u_x
                terms[LEFT_LEFT] += common * u_x * left * left
                terms[LEFT_RIGHT] += common * u_x * left * right
                terms[RIGHT_RIGHT] += common * u_x * right * right
                terms[LEFT] += common * u_t * left
                terms[RIGHT] += common * u_t * right


@compiled
def measure_transport(w: Workspace, first_span: int, last_span: int, first: float, last: float, found: Vector) -> None:
    """From the current slot: the largest speeds to the right and the left, the largest and least diffusivity.

    In each of the spans, it looks at the nodes between the shares `first` and `last` of their number.
    """
    found[0] = found[1] = found[2] = 0.0
    found[3] = math.inf
    for f in range(w.fields):
        if not (w.forms[f][ORDER] and w.forms[f][DIFFERENTIAL] and first_span <= w.forms[f][SPAN] <= last_span):
            continue
        diffusion, nodes = 0.0, w.element.nodes
        start, count = first_of(w, f) * nodes, (end_of(w, f) - first_of(w, f)) * nodes
        for node in range(start + int(first * count), start + int(last * count)):
            if w.element.quadrature[node % nodes] / w.inverse_sizes[node // nodes] == 0.0:
                continue
            transport(w, f, node, 2 * node if w.element.volumes else node, 0.0)
            speed = w.speeds[f] / w.speeds[w.fields + CAPACITY]
            local = abs(w.speeds[w.fields + DIFFUSION] / w.speeds[w.fields + CAPACITY])
            x = w.at_nodes[0][node] - w.forms[f][SPAN]
            if math.isfinite(speed + local):
                diffusion = max(diffusion, local)
                # Diffusion in a cylinder or a sphere looks like a flow of up to 2 D / r towards the centre.
                apparent = 2.000001 * local / x if x > 0.0 else 0.0
                found[0], found[1] = max(found[0], speed), max(found[1], -speed - apparent)
        found[2], found[3] = max(found[2], diffusion), min(found[3], diffusion)
