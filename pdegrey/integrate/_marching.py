"""Marching a linear system `z' = A z` with a table of `exp(A h)` for steps h that double.

Any interval is a sum of such steps, so the clock may be uneven. Samples do not stop the march: the readings at nine
even points of a step cost nine dot products, and their eighth difference says whether they can be interpolated.
"""

from pdegrey._native import Cube, EntryPoint, IntVector, Matrix, Struct, Vector, compiled, independent
from pdegrey.engine import add_scaled, copy, fill

POINTS = 9
_INVERSES = tuple(1 / (order + 1) for order in range(POINTS))
SUBLEVELS = 3  # a step has 2 ** 3 parts
_TOLERANCE = 1e-7  # on the eighth difference, of which the interpolation error is about 1/500
# The march pauses after steps of about this many products in all, so that a time limit or Ctrl-C is noticed.
_PAUSE = 20_000_000


class March(Struct):
    size: int
    # z is the differential unknowns, then the input channels, which are set anew at each stop.
    differential: int
    matrix: Matrix
    levels: int
    shortest: float
    table: Cube
    z: Vector

    stops: int
    stop_times: Vector
    channels: Matrix
    events: IntVector
    kicks: Matrix  # [event]: what its impulses add to z
    kept: IntVector  # the row of `kept_z` for this stop, or -1
    kept_z: Matrix

    readings: int
    rows: Matrix
    samples: int
    sample_times: Vector
    values: Matrix  # [sample][reading]

    # [level][point * readings + reading]: the rows that give the readings at a step's points. Filled on first use.
    point_rows: Cube
    filled: IntVector
    differences: Matrix
    scratch: Matrix

    # Progress. Zero `next_stop` to start again.
    next_stop: int
    next_sample: int
    t: float
    level: int


@compiled
def _dot(a: Vector, b: Vector, count: int) -> float:
    total = 0.0
    for i in independent(count):
        total += a[i] * b[i]
    return total


@compiled
def _step(m: March, level: int) -> None:
    result = m.scratch[0]
    for i in range(m.size):
        result[i] = _dot(m.table[level][i], m.z, m.size)
    copy(result, m.z, m.size)


@compiled
def _advance(m: March, start: float, end: float) -> None:
    left, rounding = end - start, 4e-16 * max(abs(start), abs(end))
    for level in range(m.levels - 1, -1, -1):
        length = m.shortest * (1 << level)
        while left >= length - rounding and left > rounding:
            _step(m, level)
            left -= length
    term, following = m.scratch[0], m.scratch[1]
    copy(m.z, term, m.size)
    bound, order = 1.0, 0
    while abs(left) > rounding and (bound > 1e-15 or order < 3):
        order += 1
        for i in range(m.size):
            following[i] = _dot(m.matrix[i], term, m.size) * left / order
        copy(following, term, m.size)
        add_scaled(term, 1.0, m.z, m.size)
        bound *= 0.5 * abs(left) / m.shortest / order


@compiled
def _read_points(m: March, level: int) -> bool:
    """Newton's forward differences of each reading over one step. Returns whether they have died out."""
    rows, size, readings = m.point_rows[level], m.size, m.readings
    if not m.filled[level]:
        m.filled[level] = 1
        copy(m.rows[0], rows[0], readings * size)
        for k in range(readings, POINTS * readings):
            fill(rows[k], size, 0.0)
            for i in range(size):
                add_scaled(m.table[level - SUBLEVELS][i], rows[k - readings][i], rows[k], size)
    smooth = True
    for reading in range(readings):
        d = m.differences[reading]
        scale, rounding = d[POINTS], 0.0
        for point in range(POINTS):
            d[point] = _dot(rows[point * readings + reading], m.z, size)
            scale = max(scale, abs(d[point]))
        last = rows[(POINTS - 1) * readings + reading]
        for i in range(size):
            rounding += abs(last[i] * m.z[i])
        for order in range(1, POINTS):
            for point in range(POINTS - 1, order - 1, -1):
                d[point] -= d[point - 1]
        d[POINTS] = scale
        smooth = smooth and not abs(d[POINTS - 1]) > _TOLERANCE * scale + 1e-10 * rounding
    return smooth


@compiled
def _interpolate(m: March, start: float, length: float, until: float) -> None:
    while m.next_sample < m.samples and m.sample_times[m.next_sample] < until:
        where = (m.sample_times[m.next_sample] - start) / length * (POINTS - 1)
        for reading in range(m.readings):
            d = m.differences[reading]
            value = d[POINTS - 1]
            for order in range(POINTS - 2, -1, -1):
                value = d[order] + value * ((where - order) * _INVERSES[order])
            m.values[m.next_sample][reading] = value
        m.next_sample += 1


@compiled
def _arrive(m: March, stop: int) -> None:
    m.t = m.stop_times[stop]
    for k in range(m.size - m.differential):
        m.z[m.differential + k] = m.channels[stop][k]
    if m.events[stop] >= 0:
        add_scaled(m.kicks[m.events[stop]], 1.0, m.z, m.differential)
        m.level = SUBLEVELS
    if m.kept[stop] >= 0:
        copy(m.z, m.kept_z[m.kept[stop]], m.size)
    while m.next_sample < m.samples and m.sample_times[m.next_sample] <= m.t:
        for reading in range(m.readings):
            m.values[m.next_sample][reading] = _dot(m.rows[reading], m.z, m.size)
        m.next_sample += 1


@EntryPoint
def march(m: March) -> int:
    """Returns 1 if it has paused, to be called again, and 0 at the end."""
    if m.next_stop == 0:
        m.next_sample, m.level = 0, SUBLEVELS
        for k in range(m.levels):
            m.filled[k] = 0
        fill(m.differences[0], m.readings * (POINTS + 1), 0.0)
        _arrive(m, 0)
        m.next_stop = 1
    for _ in range(_PAUSE // (m.size * m.size + 100) + 1):
        if m.next_stop == m.stops:
            return 0
        t, end, length = m.t, m.stop_times[m.next_stop], m.shortest * (1 << m.level)
        if m.next_sample == m.samples or m.sample_times[m.next_sample] >= end:
            _advance(m, t, end)
            _arrive(m, m.next_stop)
            m.next_stop += 1
            continue
        if m.sample_times[m.next_sample] < t + length:
            if not _read_points(m, m.level) and m.level > SUBLEVELS:
                m.level -= 1
                continue
            _interpolate(m, t, length, min(t + length, end))
        if t + length <= end:
            _step(m, m.level)
            m.t, m.level = t + length, min(m.level + 1, m.levels - 1)
    return 1
