"""A linear system's matrices -> `z' = A z` and the table of its exponentials.

z holds the storages, which stay continuous where inputs jump; then an indicator for each stretch between events, the
measured inputs, and their slopes. The algebraic unknowns are eliminated.

The residual is known for these cases: 0 the true start; 1 the first stretch with no input; each stretch; a unit of each
impulse; a unit of each measured input.
"""

import math

from pdegrey._native import Cube, EntryPoint, IntVector, Matrix, Struct, Vector, compiled
from pdegrey.engine import Inspection, add_scaled, copy, fill, unknowns
from pdegrey.integrate._dense import Dense, balanced_norm, multiply, solve_rows
from pdegrey.integrate._marching import SUBLEVELS, March

MOST_LEVELS = 56
# What `reduce` returns, if not 0.
SINGULAR, TOO_STIFF = 1, 2


class Reduction(Struct):
    job: Inspection
    march: March
    dense: Dense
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
    pivots: IntVector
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


@compiled
def _eliminate(r: Reduction) -> bool:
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
    if not solve_rows(r.dense, job.mass[0], count, r.pivots, r.responses[0], columns):
        return False
    multiply(r.dense, job.jacobian[0], r.responses[0], True, n, count, columns, 1.0, r.rates[0])
    multiply(r.dense, job.reading_rows[0], r.responses[0], True, job.readings, count, m.size, 0.0, r.readings[0])
    return True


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
def _tabulate(r: Reduction) -> None:
    """The series to the 12th power, which is exact for a norm of 1/2, in three blocks of four terms; then squarings."""
    m, powers, size = r.march, r.powers, r.march.size
    fill(powers[0][0], size * size, 0.0)
    add_scaled(m.matrix[0], m.shortest, powers[0][0], size * size)
    for k in range(1, 4):
        multiply(r.dense, powers[k - 1][0], powers[0][0], False, size, size, size, 0.0, powers[k][0])
    for block in range(2, -1, -1):
        target, coefficient = m.table[block], 1.0 / math.gamma(4.0 * block + 1.0)
        fill(target[0], size * size, 0.0)
        for i in range(size):
            target[i][i] = coefficient
        for k in range(4 if block == 2 else 3):
            coefficient /= 4 * block + k + 1
            add_scaled(powers[k][0], coefficient, target[0], size * size)
        if block < 2:
            multiply(r.dense, m.table[block + 1][0], powers[3][0], False, size, size, size, 1.0, target[0])
    for level in range(1, m.levels):
        half = m.table[level - 1][0]
        multiply(r.dense, half, half, False, size, size, size, 0.0, m.table[level][0])


@EntryPoint
def reduce(r: Reduction) -> int:
    m, n = r.march, r.march.differential
    if not (_eliminate(r) and math.isfinite(_fill_march(r))):
        return SINGULAR
    square = r.powers[0][0]
    for i in range(n):
        for j in range(n):
            square[i * n + j] = m.matrix[i][j]
    norm = balanced_norm(r.dense, square, n, r.scales)
    r.stiffness = max(norm * r.duration, 1.0)
    # The longest step is a sixteenth of the run, so that no peak slips between its points.
    m.shortest = r.unit
    while m.shortest * norm > 0.5 or m.shortest * (16 << SUBLEVELS) > r.duration:
        m.shortest *= 0.5
    m.levels = SUBLEVELS + 1
    while m.levels < MOST_LEVELS and m.shortest * (16 << m.levels) <= r.duration:
        m.levels += 1
    if r.stiffness > 1e13 or m.levels == MOST_LEVELS:
        return TOO_STIFF
    _tabulate(r)
    return 0
