"""The control law: element errors and the motion of the solution -> velocities of the element edges."""

import math

import numpy as np

from pdegrey._native import IntVector, Matrix, Struct, Vector, compiled

# Columns of `motion`. For edge velocities (a, b), the change that an element's nodes see has the square
# LEFT_LEFT a² + 2 LEFT_RIGHT a b + RIGHT_RIGHT b² + 2 (LEFT a + RIGHT b) + constant.
LEFT_LEFT, LEFT_RIGHT, RIGHT_RIGHT, LEFT, RIGHT = 0, 1, 2, 3, 4
MOTION_TERMS = 5

# These constants come from a search for the least work at equal accuracy, over linear and Langmuir fronts.
#
# The share of its size that an element may gain or lose in one step. Edges therefore never cross, and the Jacobian
# changes little enough within a step for Newton's method.
_GROW, _USE_UP, _SHRINK, _HOLD = 1.1, 0.48, 0.28, 0.02
# Features whose squared relative height is below this do not steer the mesh.
_STIFFNESS = 2e-6
# Error ** power is about proportional to an element's size.
_POWER = 0.2
# The share of an element by which the feedback moves an edge in a step of the usual length, and at most.
GAIN, _MOST_GAIN = 0.1, 0.3
# An element may shrink if it is this many times as long as its smaller neighbour. It is an empty stretch, to be used
# up, at the second ratio and under this share of the target error.
_LONGER, _MUCH_LONGER, _EMPTY = 1.4, 2.5, 0.1
# The mesh may shorten a time step to this share of it. It is held at rest if this many stiffenings leave it too fast.
_LEAST_STEP, _MOST_STIFFENINGS = 0.2, 60
# The continuous law: its springs' stiffness, what they gain in an element that is `_THIN` of the domain, and by how
# much an edge may outrun the fastest flow.
_SOFT, _HARD, _THIN, _OVERSPEED = 1e-4, 0.1, 0.003, 1.15


class Controller(Struct):
    errors: Vector
    motion: Matrix
    # The error that the elements are to have, and the one below which errors count as equal.
    target: float
    floor: float
    # The feedback's gain, per unit of time.
    rate: float
    springs: Vector
    sweep: Vector


def controller(capacity: int) -> Controller:
    return Controller(
        errors=np.zeros(capacity),
        motion=np.zeros((capacity, MOTION_TERMS)),
        floor=1e-12,
        springs=np.zeros(capacity),
        sweep=np.zeros(capacity + 1),
    )


@compiled
def _feed_forward(c: Controller, elements: int, pinned: IntVector, velocities: Vector) -> None:
    """The velocities under which the nodes see the least change.

    For one front this is its speed, -∫u_t u_x / ∫u_x². Solved for all edges at once it is local to each front, spreads
    the elements as a front spreads, and the springs interpolate it across flat stretches. The system is tridiagonal.
    """
    velocities[0] = c.sweep[0] = 0.0
    for i in range(1, elements + 1):
        velocities[i] = c.sweep[i] = 0.0
        if not pinned[i]:
            before, behind = c.motion[i - 1], c.motion[i]
            lower = before[LEFT_RIGHT] - c.springs[i - 1]
            diagonal = before[RIGHT_RIGHT] + behind[LEFT_LEFT] + c.springs[i - 1] + c.springs[i]
            diagonal -= lower * c.sweep[i - 1]
            c.sweep[i] = (behind[LEFT_RIGHT] - c.springs[i]) / diagonal
            velocities[i] = (-before[RIGHT] - behind[LEFT] - lower * velocities[i - 1]) / diagonal
    for i in range(elements - 1, 0, -1):
        velocities[i] -= c.sweep[i] * velocities[i + 1]


@compiled
def feed_back(c: Controller, elements: int, edges: Vector, pinned: IntVector, rate: float, velocities: Vector) -> None:
    """Move each edge into the neighbour with the larger error, until the errors are equal."""
    left = math.pow(c.errors[0] + c.floor, _POWER)
    for i in range(1, elements):
        right = math.pow(c.errors[i] + c.floor, _POWER)
        if not pinned[i]:
            before, behind = edges[i] - edges[i - 1], edges[i + 1] - edges[i]
            velocities[i] += rate * before * behind / (before + behind) * (right - left) / (right + left)
        left = right


@compiled
def _shrink_limit(c: Controller, elements: int, edges: Vector, e: int) -> float:
    """The empty stretch ahead of a front is used up, and small elements keep their size, so a front that reaches the
    outlet passes through elements that have come to rest, instead of crushing them."""
    before = edges[e] - edges[e - 1] if e > 0 else math.inf
    neighbour = min(before, edges[e + 2] - edges[e + 1] if e + 1 < elements else math.inf)
    size = edges[e + 1] - edges[e]
    if size > _MUCH_LONGER * neighbour and c.errors[e] < _EMPTY * c.target:
        return _USE_UP
    return _SHRINK if size > _LONGER * neighbour else _HOLD


@compiled
def step_velocities(
    c: Controller, elements: int, edges: Vector, pinned: IntVector, step: float, velocities: Vector
) -> float:
    """Set the edges' velocities for a time step. Returns the step, shortened if a front is about to run out of room."""
    for e in range(elements):
        c.springs[e] = _STIFFNESS / (edges[e + 1] - edges[e])
    allowed, obeyed = step, False
    for _ in range(_MOST_STIFFENINGS):
        _feed_forward(c, elements, pinned, velocities)
        allowed = step
        for e in range(elements):
            closing = velocities[e] - velocities[e + 1]
            if closing > 0.0 and _shrink_limit(c, elements, edges, e) == _USE_UP:
                allowed = min(allowed, 0.99 * _USE_UP * (edges[e + 1] - edges[e]) / closing)
        # Everywhere else the mesh yields, not the step: an element that would change too much is stiffened.
        allowed, obeyed = max(allowed, _LEAST_STEP * step), True
        for e in range(elements):
            closing = velocities[e] - velocities[e + 1]
            limit = _shrink_limit(c, elements, edges, e) if closing > 0.0 else _GROW
            excess = abs(closing) * allowed / (limit * (edges[e + 1] - edges[e]))
            if not excess <= 1.0:
                c.springs[e] *= max(2.0, excess)
                obeyed = False
        if obeyed:
            break
    for i in range(0 if obeyed else elements + 1):
        velocities[i] = 0.0
    feed_back(c, elements, edges, pinned, min(c.rate, _MOST_GAIN / allowed), velocities)
    return allowed


@compiled
def continuous_velocities(
    c: Controller, elements: int, edges: Vector, pinned: IntVector, fastest: float, velocities: Vector
) -> None:
    """The law as a smooth function of the state, for any ODE solver. Hardening springs keep elements open."""
    thin = _THIN * (edges[elements] - edges[0])
    for e in range(elements):
        size = edges[e + 1] - edges[e]
        c.springs[e] = (_SOFT + _HARD * (thin / size) ** 4) / size
    _feed_forward(c, elements, pinned, velocities)
    for i in range(elements + 1):
        # With no remeshing to clear them, wiggles would drive the mesh ahead of the flow.
        velocities[i] /= (1.0 + (velocities[i] / (_OVERSPEED * fastest + 1e-30)) ** 8) ** 0.125
    feed_back(c, elements, edges, pinned, c.rate, velocities)
