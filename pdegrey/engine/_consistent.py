"""Consistent initialization: solving the algebraic equations and boundary conditions at one instant."""

import math

from pdegrey._native import Vector, compiled
from pdegrey.engine._jacobian import assemble
from pdegrey.engine._linear_solver import factor, solve
from pdegrey.engine._nodewise import correct_values
from pdegrey.engine._pointwise import add_scaled, copy, fill, unknowns, variable
from pdegrey.engine._residual import place, storages
from pdegrey.engine._riemann import couple
from pdegrey.engine._state import State, select, sweep

_MOST_ITERATIONS, _MOST_DAMPED_ITERATIONS = 60, 200
# The mean relative correction at which to stop; and at which to stop after `_PATIENCE` iterations, when rounding or a
# kink is what holds them up.
_CONVERGED, _STAGNANT, _PATIENCE = 1e-11, 1e-7, 8
# A variable that is zero takes up the rounding of the others, and is then measured against this share of the largest.
_ROUNDING = 1e-8
# The joints follow the flow for this many iterations. After that they are held, or they could flip for ever.
_JOINED = 4
# What is added to the algebraic unknowns, in turn, when no solution is found from where they are. Positive values come
# first, as most unknowns are amounts, and a zero is often just where the Jacobian is singular.
_OFFSETS = (1.0, 1e-6, 1e3, -1.0, -1e3)


@compiled
def _solve_correction(s: State, hold: bool, forcing: float) -> None:
    """Newton's correction for the residual in `s.r`, with the sign reversed, in `w.solution`."""
    w = s.w
    for i in range(unknowns(w)):
        w.solution[i] = 0.0 if hold and w.differential[i] else s.r[i]
        if forcing != 0.0 and w.differential[i]:
            w.solution[i] -= forcing * s.forcing[i]
    solve(w, 0)


@compiled
def _release(s: State) -> None:
    """While a steady start is sought, the rows of its variables are not held."""
    for i in range(unknowns(s.w) if s.holding else 0):
        if s.steady[variable(s.w, i)]:
            s.w.differential[i] = 0


@compiled
def _measure(s: State, stagnant: bool) -> None:
    """The size of each variable, against which its corrections are measured."""
    w, y, largest = s.w, s.y[0], 0.0
    copy(w.scales, s.sizes, w.globals + w.fields)
    for i in range(unknowns(w)):
        size = abs(y[i] - w.solution[i].real)
        s.sizes[variable(w, i)], largest = max(s.sizes[variable(w, i)], size), max(largest, size)
    for v in range(w.globals + w.fields if stagnant else 0):
        if s.sizes[v] < 1e-6 * _ROUNDING * largest:
            s.sizes[v] = _ROUNDING * largest


@compiled
def _relative_correction(s: State) -> float:
    w, total = s.w, 0.0
    for i in range(unknowns(w)):
        total += abs(w.solution[i].real) / s.sizes[variable(w, i)]
    return total / max(unknowns(w), 1)


@compiled
def _is_finite(s: State, hold: bool) -> bool:
    total = 0.0
    for i in range(unknowns(s.w)):
        total += 0.0 if hold and s.w.differential[i] else s.r[i]
    return math.isfinite(total)


@compiled
def _iterate(s: State, t: float, shift: float, least_iterations: int, most_iterations: int, damped: bool) -> bool:
    """Newton's method. If `damped`, a step is halved until the next correction by the same matrix is a smaller one,
    which is Deuflhard's natural monotonicity test and needs no scale for the equations."""
    w, y, hold = s.w, s.y[0], shift == 0.0 or s.holding
    steps, halvings, change = 0, 0, 0.0
    for _ in range(most_iterations):
        select(s, 0, t, 0, True)
        sweep(s, y, s.m[0], shift)
        worse = False
        if damped and change > 1e3 * _STAGNANT and halvings < 30:
            _solve_correction(s, hold, 0.0)
            worse = not _relative_correction(s) < change
        if not worse and w.fields and steps < (1 if s.affine else _JOINED):
            couple(w)
            _release(s)
            sweep(s, y, s.m[0], shift)
        if worse or not _is_finite(s, hold):
            if steps == 0:
                return False
            for i in range(unknowns(w)):
                s.change[i] *= 0.5
                y[i] -= s.change[i]
            halvings += 1
            continue
        if steps == 0 or not s.affine:
            assemble(w)
            factor(w, 0, complex(shift), hold)
        _solve_correction(s, hold, 0.0)
        _measure(s, steps >= _PATIENCE)
        change, halvings = _relative_correction(s), 0
        if not math.isfinite(change):
            return False
        _take_step(s, y, shift)
        if change < (_CONVERGED if steps < _PATIENCE else _STAGNANT) and steps >= least_iterations:
            return True
        steps += 1
    return False


@compiled
def _take_step(s: State, y: Vector, shift: float) -> None:
    """Apply the correction, and keep what it has changed in `s.change`."""
    w, size = s.w, unknowns(s.w)
    for i in range(size):
        s.change[i] = -w.solution[i].real
    if s.careful and shift and not s.holding:
        copy(y, s.r, size)
        correct_values(w, s.nodewise, y, s.change, 1.0 / shift)
        for i in range(size):
            s.change[i] = y[i] - s.r[i]
    else:
        add_scaled(s.change, 1.0, y, size)


@compiled
def make_consistent(s: State, t: float, shift: float, least_iterations: int, search: bool) -> bool:
    """Solve the algebraic equations and boundary conditions, and update the storages. A failure leaves the state alone.

    With `shift` 0 the differential unknowns are held. Otherwise this is a backward Euler step of length 1/shift. A very
    short one only lets impulses act, and keeps the storages continuous where an input in them jumps. With `search`, a
    solution far from the present values will do.
    """
    w, y, hold, size = s.w, s.y[0], shift == 0.0 or s.holding, unknowns(s.w)
    moving, w.moving = w.moving, False
    place(w, 0.0)
    copy(y, s.start, size)
    _release(s)
    converged = False
    for attempt in range(1 if s.affine else 2 + len(_OFFSETS) if search else 2):
        for i in range(size if attempt > 1 else 0):
            y[i] += 0.0 if w.differential[i] else _OFFSETS[attempt - 2]
        fill(s.change, size, 0.0)
        most = _MOST_DAMPED_ITERATIONS if attempt and search else _MOST_ITERATIONS
        converged = _iterate(s, t, shift, least_iterations, most, attempt > 0)
        if converged:
            break
        copy(s.start, y, size)
    for column in range(s.columns if converged else 0):
        select(s, column, t, 0, True)
        if column:
            sweep(s, s.y[column], s.m[column], shift)
            _solve_correction(s, hold, s.forcing_factors[column] * shift)
            for i in range(size):
                s.y[column][i] -= w.solution[i].real
        storages(w, s.y[column], s.m[column])
    w.moving = moving
    return converged
