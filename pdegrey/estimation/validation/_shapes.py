"""General shapes of misfit, made from the fitted curve alone.

Missing physics changes a curve in few ways: it skews, tails, scales or bends it, or adds an early or a late copy. None
of these needs a simulation. Sets of smooth waves stand for the shapes that are not on the list.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import dtbtrs

from pdegrey._types import Array, Indices
from pdegrey.estimation.noise import Record

# A tail's time constant, in rise times of the curve.
_TAILS = (0.3, 1.0, 3.0, 9.0)
# How much faster a second path is.
_PATHS = (0.6, 1.5, 3.0)
# The numbers of waves in a coarse and a fine set.
_WAVES = (6, 16)
# The numbers of wide and of narrow peaks across a run.
_BUMPS = (9, 24)
# Prior odds against 1 for a single shape: of a set of such shapes, of a set of waves, and of one peak.
_SET, _WAVE_SET, _BUMP = 2.0, 0.5, 0.04
_ONE_SIDED = ("a detector lag", "a loss over time", "a stagnant zone", "a second path")
# Runs beyond these are not given shapes of their own.
_MOST_RUNS = 12


@dataclass(frozen=True)
class Shape:
    """A misfit is `columns` times normal coefficients. `cause` is the physics that it stands for, if any."""

    columns: Array
    cause: str = ""
    # Its prior odds among the shapes.
    odds: float = 1.0
    # Whether the physics adds it, and never takes it away.
    one_sided: bool = False


@dataclass(frozen=True)
class Curve:
    """A record's fitted curve with its derivatives along the clock, in the output's unit."""

    since: Array
    derivatives: Array
    rise_time: float

    def lagged(self, lag: float) -> Array:
        """The change by a short first-order lag, by its cumulants: what a delay can undo stays in the first term."""
        found: Array = np.array([-lag, lag**2 / 2, -(lag**3) / 3]) @ self.derivatives
        return found


def slopes(clock: Array, values: Array) -> Array:
    """Of the cubic spline through one run's samples."""
    distinct, first, inverse = np.unique(clock, return_index=True, return_inverse=True)
    found: Array = CubicSpline(distinct, values[first])(distinct, 1)[inverse] if len(distinct) > 3 else 0 * values
    return found


def curve_of(record: Record) -> Curve:
    derivatives = np.zeros((3, len(record.curve)))
    for run in record.runs:
        values = record.curve[run]
        for order in range(3):
            derivatives[order, run] = values = slopes(record.clock[run], values)
    since = record.clock - min(record.clock.min(), 0.0) if _starts_early(record) else record.clock - record.clock.min()
    steepest, duration = np.abs(derivatives[0]).max(), float(since.max()) or 1.0
    return Curve(since, derivatives, min(np.ptp(record.curve) / steepest, duration / 3) if steepest else duration / 3)


def _starts_early(record: Record) -> bool:
    """Whether zero is a likely start of the experiment, and not the epoch of a calendar."""
    return bool(record.clock.min() < 20 * np.ptp(record.clock))


def shapes_of(record: Record, curve: Curve, basis: Array) -> list[Shape]:
    """In units of the record's scale, as is `basis`, which spans the sensitivities."""
    runs, since, (slope, bend, skew) = record.runs, curve.since, curve.derivatives
    start = np.concatenate([np.full(run.stop - run.start, record.curve[run.start]) for run in runs])
    change = record.curve - start
    times = [tail * curve.rise_time for tail in _TAILS]
    singles = [
        ("a gain", record.curve),
        ("a baseline", np.ones(len(since))),
        ("a drifting baseline", since),
        ("a time offset", slope),
        ("more spreading", bend),
        ("a detector lag", -skew),
        ("a loss over time", -since * change),
        ("a changing rate", since * slope),
        ("a nonlinear response", change**2),
        ("a nonlinear capacity", change * slope),
        *(("a stagnant zone", lagging(record.clock, record.place, record.curve, time)) for time in times),
        # The zone may be a share of the volume, which keeps the mean delay.
        *(
            ("a stagnant zone", lagging(record.clock, record.place, record.curve, time) + time * slope)
            for time in times[:2]
        ),
        *(("a second path", _path(record, since, ratio)) for ratio in _PATHS),
    ]
    found = [Shape((column / record.scale)[:, None], cause, 1.0, cause in _ONE_SIDED) for cause, column in singles]
    together = np.column_stack([column / record.scale for _, column in singles])
    together -= basis @ (basis.T @ together)
    directions, sizes, _ = np.linalg.svd(together / (np.linalg.norm(together, axis=0) + 1e-300), full_matrices=False)
    found.append(Shape(directions[:, :8] * sizes[:8] ** 0.5, odds=_SET))
    found += [Shape(waves / record.scale[:, None], odds=_WAVE_SET) for waves in _waves(record)]
    found += [Shape(bump[:, None] / record.scale[:, None], odds=_BUMP) for bump in _bumps(record)]
    if 1 < len(runs) <= _MOST_RUNS:
        member = np.cumsum(record.place == 0)[:, None] == np.arange(1, len(runs) + 1)
        for own in (1 / record.scale[:, None], (record.curve / record.scale)[:, None], basis[:, :4]):
            found.append(Shape((member[:, :, None] * own[:, None]).reshape(len(since), -1), odds=_SET))
    return found


def lagging(clock: Array, place: Indices, curve: Array, time: float) -> Array:
    """The curve through a first-order lag, less the curve; exact where the curve is straight between its samples."""
    gaps = np.maximum(np.diff(clock, prepend=0.0) / time, 1e-12)
    links = np.where(place > 0, np.exp(-gaps), 0.0)
    driven = np.where(place > 0, np.diff(curve, prepend=0.0) * np.expm1(-gaps) / gaps, 0.0)
    found: Array = dtbtrs(np.array([np.ones(len(gaps)), np.roll(-links, -1)]), driven, uplo="L")[0]
    return found


def _path(record: Record, since: Array, ratio: float) -> Array:
    """The change when a share of the flow takes a path that is `ratio` times as fast."""
    copies = [np.interp(ratio * since[run], since[run], record.curve[run]) for run in record.runs]
    return np.concatenate(copies) - record.curve


def _waves(record: Record) -> list[Array]:
    """Cosines along the clock's ranks, and along the length of the curve, which are dense where it moves.

    Runs share them, so that replicates add their evidence for a misfit that they have in common.
    """
    clock, rank = np.unique(record.clock, return_inverse=True)
    even = (rank + 0.5) / len(clock)
    along = np.empty(len(even))
    for run in record.runs:
        moved = np.cumsum(np.abs(np.diff(record.curve[run], prepend=record.curve[run.start])))
        along[run] = 0.25 * even[run] + 0.75 * (moved / moved[-1] if moved[-1] else even[run])
    found = []
    for count in _WAVES:
        numbers = np.arange(min(count, len(clock)))
        found += [np.cos(np.pi * np.outer(x, numbers)) / np.sqrt(1 + (3 * numbers / count) ** 2) for x in (even, along)]
    return found


def _bumps(record: Record) -> list[Array]:
    """Peaks of several widths, at any time: a ghost peak, or a disturbance."""
    clock, rank = np.unique(record.clock, return_inverse=True)
    even = (rank + 0.5) / len(clock)
    counts = [count for count in _BUMPS if 2 * count <= len(clock)]
    return [np.exp(-((count * even - k - 0.5) ** 2) / 1.3) for count in counts for k in range(count)]
