"""A linear system's matrices -> `z' = A z` and the table of its exponentials.

z holds the storages, which stay continuous where inputs jump; then an indicator for each stretch between events, the
measured inputs, and their slopes. The algebraic unknowns are eliminated.

The residual is known for these cases: 0 the true start; 1 the first stretch with no input; each stretch; a unit of each
impulse; a unit of each measured input.
"""

import math
from itertools import pairwise

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._native import Cube, EntryPoint, Matrix, Struct, Vector, compiled
from pdegrey.engine import Inspection, copy, fill, unknowns
from pdegrey.integrate._marching import SUBLEVELS, March

MOST_LEVELS = 56
_SINGULAR, _TOO_STIFF = 1, 2
_CAUSES = {_SINGULAR: "do not determine their time derivatives", _TOO_STIFF: "have time scales too far apart"}
# The series to the 12th power, which is exact for a norm of 1/2, in three blocks: [block, power from 0 to 4].
_SERIES = np.array([[(k < 4 or block == 2) / math.factorial(4 * block + k) for k in range(5)] for block in range(3)])


class Reduction(Struct):
    job: Inspection
    march: March
    stretches: int
    impulses: int
    measured: int
    areas: Matrix  # [event][impulse]
    duration: float
    # The table holds this step, which is a measured input's usual spacing, so that most intervals take one product.
    unit: float
    # The norm of A times the duration, which is by how much rounding errors can grow.
    stiffness: float
    # [entry of z, then impulse][unknown]: the unknowns for a unit of each.
    responses: Matrix
    rates: Matrix
    readings: Matrix
    scales: Vector
    # [0 to 4]: those of A times the shortest step.
    powers: Cube


@compiled
def _forced(r: Reduction, by_case: Matrix, column: int, index: int) -> float:
    """What a unit of one channel of z, or of an impulse, adds to a residual or a reading."""
    channel = column - r.march.differential
    if channel < r.stretches:
        return by_case[2 + channel][index]
    channel -= r.stretches
    if r.measured <= channel < 2 * r.measured:
        return 0.0
    unit = r.impulses + channel if channel < r.measured else channel - 2 * r.measured
    return by_case[2 + r.stretches + unit][index] - by_case[1][index]


@EntryPoint
def _pose_elimination(r: Reduction) -> int:
    """Leaves a matrix in `job.mass` with its right-hand sides in `responses`, and the rates' rows in `job.jacobian`."""
    job, m, w = r.job, r.march, r.job.state.w
    count, n, columns = unknowns(w), m.differential, m.size + r.impulses
    fill(r.responses[0], columns * count, 0.0)
    fill(m.z, m.size, 0.0)
    k = 0
    for i in range(count):
        # The mass matrix's differential rows and the Jacobian's algebraic ones determine all unknowns from z.
        row, largest = job.mass[i], 0.0
        if not w.differential[i]:
            copy(job.jacobian[i], row, count)
        for j in range(count):
            largest = max(largest, abs(row[j]))
        scale = r.scales[i] = 1.0 / largest
        for j in range(count):
            row[j] *= scale
        for column in range(n, columns):
            forcing = -scale * _forced(r, job.residuals, column, i)
            if w.differential[i]:
                r.rates[k][column] = forcing
            else:
                r.responses[column][i] = forcing
        if w.differential[i]:
            fill(r.rates[k], n, 0.0)
            r.responses[k][i] = 1.0
            for j in range(count):
                m.z[k] += row[j] * job.state.y[0][j]
                job.jacobian[k][j] = -scale * job.jacobian[i][j]
            k += 1
    return 0


@compiled
def _fill_march(r: Reduction) -> float:
    """Returns the sum of A's entries, to tell whether they are finite."""
    job, m, globals_ = r.job, r.march, r.job.state.w.globals
    size, n, total = m.size, m.differential, 0.0
    fill(m.matrix[0], size * size, 0.0)
    for i in range(n):
        for j in range(size):
            m.matrix[i][j] = r.rates[i][j]
            total += r.rates[i][j]
        for event in range(r.stretches):
            m.kicks[event][i] = 0.0
            for k in range(r.impulses):
                m.kicks[event][i] += r.areas[event][k] * r.rates[i][size + k]
    for i in range(size - 2 * r.measured, size - r.measured):
        m.matrix[i][i + r.measured] = 1.0
    for j in range(size):
        for g in range(globals_):
            m.rows[g][j] = r.responses[j][g]
        for k in range(job.readings):
            m.rows[globals_ + k][j] = r.readings[k][j] + (_forced(r, job.reading_values, j, k) if j >= n else 0.0)
    return total


@compiled
def _balanced_norm(a: Matrix, n: int, scales: Vector) -> float:
    """The norm after Osborne's balancing, so that fields in very different units do not inflate it."""
    fill(scales, n, 1.0)
    norm, changed = 0.0, True
    while changed:
        norm, changed = 0.0, False
        for i in range(n):
            row = column = 0.0
            for j in range(n):
                row += abs(a[i][j]) * scales[j]
                column += abs(a[j][i]) / scales[j]
            row, column = row / scales[i], column * scales[i]
            norm, factor = max(norm, row), math.sqrt(row / column)
            if (factor > 2.0 or factor < 0.5) and 1e-100 < scales[i] * factor < 1e100:
                scales[i], changed = scales[i] * factor, True
    return norm


@EntryPoint
def _plan_march(r: Reduction) -> int:
    m = r.march
    if not math.isfinite(_fill_march(r)):
        return _SINGULAR
    norm = _balanced_norm(m.matrix, m.differential, r.scales)
    r.stiffness = max(norm * r.duration, 1.0)
    # The longest step is a sixteenth of the run, so that no peak slips between its points.
    m.shortest = r.unit
    while m.shortest * norm > 0.5 or m.shortest * (16 << SUBLEVELS) > r.duration:
        m.shortest *= 0.5
    m.levels = SUBLEVELS + 1
    while m.levels < MOST_LEVELS and m.shortest * (16 << m.levels) <= r.duration:
        m.levels += 1
    for i in range(m.size):
        for j in range(m.size):
            r.powers[0][i][j], r.powers[1][i][j] = i == j, m.shortest * m.matrix[i][j]
    return _TOO_STIFF if r.stiffness > 1e13 or m.levels == MOST_LEVELS else 0


def _eliminate(r: Reduction) -> bool:
    job, m = r.job, r.march
    _pose_elimination(r.address)
    try:
        responses = np.linalg.solve(job.mass, r.responses.T)
    except np.linalg.LinAlgError:
        return False
    r.responses[:] = responses.T
    r.rates[:] += job.jacobian[: m.differential] @ responses
    r.readings[: job.readings] = job.reading_rows @ responses[:, : m.size]
    return True


def _tabulate(r: Reduction) -> None:
    """The shortest step by the series, and the others by squaring."""
    powers, table = r.powers, r.march.table
    for k in range(2, 5):
        np.dot(powers[k - 1], powers[1], powers[k])
    np.dot(_SERIES, powers.reshape(5, -1), table[:3].reshape(3, -1))
    for block in (1, 0):
        table[block] += np.dot(table[block + 1], powers[4], powers[2])
    for half, whole in pairwise(table[: r.march.levels]):
        np.dot(half, half, whole)


def reduce(r: Reduction) -> None:
    with np.errstate(all="ignore"):
        if status := _plan_march(r.address) if _eliminate(r) else _SINGULAR:
            raise ComputationError(f"The equations {_CAUSES[status]} at these parameter values.")
        _tabulate(r)
