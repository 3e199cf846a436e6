"""A steady start, by pseudo-transient continuation (Kelley and Keyes, 1998).

Steps of backward Euler grow, under frozen inputs, until they are Newton's method for the steady state. Unlike Newton's
method alone, they find the state that the model settles to, and keep what it conserves. The sensitivities go along.
"""

import math

from pdegrey._native import compiled
from pdegrey.engine._consistent import make_consistent
from pdegrey.engine._jacobian import within_node
from pdegrey.engine._pointwise import copy, fill, unknowns, variable
from pdegrey.engine._residual import storages
from pdegrey.engine._state import State, select, set_initial, variable_names
from pdegrey.model import Program

# Steps in units of the fastest time scale: the first that is tried, the least at which a state may be called steady,
# the one at which rounding begins to move what is conserved, and the longest.
_FIRST, _LONG, _AMPLE, _LONGEST = 1.0, 1e6, 1e10, 1e20
_GROWTH, _CAUTIOUS_GROWTH, _AFTER_FAILURE = 100.0, 2.0, 0.2
# The relative change over a step at which the state is calm. Rounding leaves a tenth of it at the ample step.
_CALM = 1e-5
# A variable under this share of the largest is rounding.
_NOISE = 1e-13
_MOST_STEPS, _MOST_FAILURES, _MOST_REVERSALS = 400, 30, 100
# What is added to the guess, in turn. Zero is often where an equation cannot be evaluated.
_OFFSETS = (0.0, 1.0, 1e3)
# The ways to march from a guess, in turn. Where the way is too rough, as a front is on a coarse mesh, one long step may
# still get there. Where a step leaps over a pole, as that of 1 / y, only short strides stay on the model's own path.
_GROWING, _AT_ONCE, _IN_STRIDES, _WAYS = range(4)
# A stride changes a value by at most this share of itself. The floor, a share of its largest, lets it pass zero.
_STRIDE, _STRIDE_FLOOR = 0.5, 1e-3


@compiled
def _fastest_rate(s: State) -> float:
    """From the diagonals of the last Jacobian. A field's are summed, as its capacity may vanish in places."""
    w, fastest = s.w, 0.0
    for v in range(w.globals + w.fields):
        stiffness = capacity = 0.0
        if v < w.globals:
            stiffness, capacity = abs(w.border[v][v]), abs(w.border_mass[v][v])
        else:
            f = v - w.globals
            for node in range(w.elements * w.element.nodes):
                if within_node(w, node, f, f, True) != 0.0:
                    stiffness += abs(within_node(w, node, f, f, False))
                    capacity += abs(within_node(w, node, f, f, True))
        if s.steady[v] and stiffness < capacity * math.inf:
            fastest = max(fastest, stiffness / capacity)
    return fastest


@compiled
def _relative_change(s: State) -> float:
    """The largest since `s.earlier`, against the size that each variable has had. Notes whose it is."""
    w, y, sizes, largest, change = s.w, s.y[0], s.largest, 0.0, 0.0
    for i in range(unknowns(w)):
        sizes[variable(w, i)] = max(sizes[variable(w, i)], abs(y[i]), abs(s.earlier[0][i]))
        largest = max(largest, sizes[variable(w, i)])
    for i in range(unknowns(w)):
        v = variable(w, i)
        if s.steady[v] and sizes[v] > _NOISE * largest and abs(y[i] - s.earlier[0][i]) > change * sizes[v]:
            change, s.unsteady = abs(y[i] - s.earlier[0][i]) / sizes[v], v
    return change


@compiled
def _has_reversed(s: State) -> bool:
    """A step too long for an instability runs against it, to a steady state that the model would leave."""
    w, total = s.w, 0.0
    for i in range(unknowns(w)):
        if s.steady[variable(w, i)] and s.largest[variable(w, i)] > 0.0:
            total += (s.y[0][i] - s.earlier[0][i]) * s.last_change[i] / s.largest[variable(w, i)] ** 2
    return total < 0.0


@compiled
def _has_leapt(s: State) -> bool:
    for i in range(unknowns(s.w)):
        v, before = variable(s.w, i), s.earlier[0][i]
        if s.steady[v] and abs(s.y[0][i] - before) > _STRIDE * abs(before) + _STRIDE_FLOOR * s.largest[v]:
            return True
    return False


@compiled
def _update_storages(s: State, t: float) -> None:
    for column in range(s.columns):
        select(s, column, t, 0, True)
        storages(s.w, s.y[column], s.m[column])


@compiled
def _march(s: State, t: float, way: int) -> bool:
    w, size, first = s.w, unknowns(s.w), _LONG if way == _AT_ONCE else _FIRST
    fill(s.largest, w.globals + w.fields, 0.0)
    fill(s.last_change, size, 0.0)
    rate = _fastest_rate(s) or 1.0
    dt, growth, calm, was_long, failures, reversals = first / rate, _GROWTH, 0, False, 0, 0
    for _ in range(_MOST_STEPS):
        for column in range(s.columns):
            copy(s.y[column], s.earlier[column], size)
        solved = make_consistent(s, t, 1.0 / dt, 0, False)
        if not solved and was_long:
            return True  # what is conserved makes a longer step singular
        change = _relative_change(s) if solved else 0.0
        suspect = solved and not s.affine and change > _CALM and reversals < _MOST_REVERSALS
        if suspect and (_has_reversed(s) or (way == _IN_STRIDES and _has_leapt(s))):
            for column in range(s.columns):
                copy(s.earlier[column], s.y[column], size)
            _update_storages(s, t)
            reversals += 1
        elif solved:
            for i in range(size):
                s.last_change[i] = s.y[0][i] - s.earlier[0][i]
            rate = max(rate, _fastest_rate(s))
            was_long = change < _CALM and dt * rate >= _LONG
            calm = calm + 1 if change < _CALM and dt * rate >= 0.5 * _AMPLE else 0
            if calm == 2 or dt * rate > _LONGEST:
                return calm > 0
            dt = min(dt * growth, max(_AMPLE / rate, dt)) if change < _CALM else dt * growth
            growth = min(1.5 * growth, _GROWTH)
            continue
        failures += not solved
        if failures > _MOST_FAILURES:
            break
        dt, growth = dt * _AFTER_FAILURE, _CAUTIOUS_GROWTH
    return False


@compiled
def start(s: State, t: float) -> bool:
    """Set the initial values. False if there is no steady state for those that ask for one."""
    w = s.w
    set_initial(s, t)
    if not s.starts_steady:
        return True
    found = False
    for attempt in range(1 if s.affine else _WAYS * len(_OFFSETS)):
        if attempt:
            set_initial(s, t)
        for i in range(unknowns(w)):
            s.y[0][i] += _OFFSETS[attempt // _WAYS] if s.steady[variable(w, i)] else 0.0
        if not make_consistent(s, t, 0.0, 0, True):
            _update_storages(s, t)
        s.holding = s.partly_steady
        found = _march(s, t, _AT_ONCE if s.affine else attempt % _WAYS)
        s.holding = False
        for g in range(w.states):
            w.differential[g] |= s.steady[g]
        if found:
            break
    s.no_steady_state = not found
    if not found:
        set_initial(s, t)
    return found


def why_not_steady(program: Program, s: State) -> str:
    name = variable_names(program)[s.unsteady]
    return (
        f"No steady state was found to start from: {name} does not come to rest under the inputs at the start. "
        'Check that it has one, and give a value near it, as in initial = "steady(300)".'
    )
