"""The control law: element errors and the motion of the solution -> velocities of the element edges."""

import math

import numpy as np

from pdegrey._jit import compiled
from pdegrey._structs import IntVector, Matrix, Struct, Vector

# Columns of `motion`. For edge velocities (a, b), the change that an element's nodes see has the square
# LEFT_LEFT a² + 2 LEFT_RIGHT a b + RIGHT_RIGHT b² + 2 (LEFT a + RIGHT b) + constant.
LEFT_LEFT, LEFT_RIGHT, RIGHT_RIGHT, LEFT, RIGHT = 0, 1, 2, 3, 4
MOTION_TERMS = 5

# No element loses or gains more than this share of its size in one step, so edges cannot cross.
_SHRINK, _GROW = 0.7, 2.0


class Controller(Struct):
    errors: Vector
    motion: Matrix
    # Error ** power is about proportional to an element's size; errors below the floor count as equal.
    power: float
    floor: float
    # The feedback's gain, per unit of time.
    rate: float
    # Features whose squared height is below this do not steer the mesh.
    stiffness: float
    springs: Vector
    sweep: Vector


def controller(capacity: int, degree: int) -> Controller:
    return Controller(
        errors=np.zeros(capacity),
        motion=np.zeros((capacity, MOTION_TERMS)),
        power=1.0 / degree,
        stiffness=1e-5,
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
def _feed_back(c: Controller, elements: int, edges: Vector, pinned: IntVector, rate: float, velocities: Vector) -> None:
    """Move each edge into the neighbour with the larger error, until the errors are equal."""
    left = math.pow(c.errors[0] + c.floor, c.power)
    for i in range(1, elements):
        right = math.pow(c.errors[i] + c.floor, c.power)
        if not pinned[i]:
            before, behind = edges[i] - edges[i - 1], edges[i + 1] - edges[i]
            velocities[i] += rate * before * behind / (before + behind) * (right - left) / (right + left)
        left = right


@compiled
def steer(c: Controller, elements: int, edges: Vector, pinned: IntVector, step: float, velocities: Vector) -> float:
    """Set the edges' velocities for a time step. Returns the step, shortened if an element would be crushed."""
    shortest = 0.3 * step
    for e in range(elements):
        c.springs[e] = c.stiffness / (edges[e + 1] - edges[e])
    for _ in range(40):
        _feed_forward(c, elements, pinned, velocities)
        _feed_back(c, elements, edges, pinned, min(c.rate, 0.3 / step), velocities)
        allowed = step
        for e in range(elements):
            strain = (velocities[e + 1] - velocities[e]) / (edges[e + 1] - edges[e])
            limit = (_GROW if strain > 0.0 else _SHRINK) / (abs(strain) + 1e-300)
            allowed = min(allowed, limit)
            if limit < shortest:
                c.springs[e] *= 4.0
        if allowed >= shortest:
            return allowed
    for i in range(elements + 1):
        velocities[i] = 0.0
    return step
