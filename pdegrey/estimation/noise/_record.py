"""One output's residuals, made ready for a stationary noise model.

What needs no likelihood of the whole record is read from the data first: the logger's step, a noise that grows with the
signal, and the few samples at a jump. All three go by steps between neighbours, which hold little of a misfit.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.estimation.noise._scales import ENOUGH_SAMPLES
from pdegrey.estimation.noise._tracks import Track, places
from pdegrey.estimation.noise._without_scipy import running_median

# Every residual is taken to hold white noise of this share of the variance of its steps. It fills the valleys of a
# filter's spectrum, whose exact depth would otherwise decide the likelihood.
NUGGET = 0.04
# Noise that grows: the variance is offset + (y / largest y)^power. The pairs are (power, offset).
_GROWTHS = [(2, f**2) for f in (1, 0.5, 0.25, 0.12, 0.06, 0.03, 0.01, 1e-3)] + [(1, f) for f in (0.2, 0.03, 1e-3)]
# Below this offset, the weights would blow up the second-order error of the fitted curve on an empty baseline.
_LEAST_OFFSET = 0.03**2
# The gain in -2 log likelihood that growth needs. Constant noise reaches it in about 1 % of records.
_GROWTH_GAIN = 5.0
# A step of the curve is a jump if it is this many times the steps before it, or after it.
_JUMP = 8.0
# A spike stands out from its neighbours by this many times their usual step, taken as a median over the window.
_SPIKE, _WINDOW = 8.0, 21
# More spikes than this share of the samples are the noise itself.
_MOST_SPIKES = 0.05


@dataclass(frozen=True)
class Record:
    """The samples of a track that speak for its noise, in order. `residual` and `nugget` are in units of `scale`."""

    # Where each sample is in the track.
    kept: Indices
    place: Indices
    clock: Array
    curve: Array
    scale: Array
    residual: Array
    # The variance that each sample lacks: a silent stretch is no proof of a noise of zero.
    nugget: Array
    # The logger's step in the output's unit, or 0.
    step: float
    grows: bool
    sigma_given: bool

    @property
    def runs(self) -> list[slice]:
        edges = [*np.flatnonzero(self.place == 0).tolist(), len(self.place)]
        return [slice(start, stop) for start, stop in pairwise(edges)]


def record_of(track: Track, observed: Array, predicted: Array, sigmas: Array) -> Record:
    measured, curve, scale = observed[track.rows], predicted[track.rows], sigmas[track.rows]
    step = logger_step(measured)
    spikes, jumps = _spikes(track, (measured - curve) / scale, curve, step / scale)
    kept = np.flatnonzero(~spikes)
    # A run also ends at a jump with a spike, across which the residual need not be continuous.
    place = places(np.diff(np.cumsum((track.place == 0) | jumps)[kept], prepend=0) > 0)
    return _record(kept, place, track.clock[kept], curve[kept], measured[kept], scale[kept], step, track.sigma_given)


def binned(record: Record, most: int) -> tuple[Record, Indices]:
    """A record of about `most` means of neighbours, and the first sample of each."""
    width = -(-len(record.place) // most)
    starts = np.flatnonzero(record.place % width == 0)
    if width == 1:
        return record, starts
    counts = np.diff(starts, append=len(record.place))
    clock, curve, residual, scale, nugget = (
        np.add.reduceat(values, starts) / counts
        for values in (record.clock, record.curve, record.residual, record.scale, record.nugget)
    )
    # A short last bin has more white noise than the others.
    shrink, place = np.sqrt(counts / counts.max()), record.place[starts] // width
    nugget = nugget / width + _valley(residual * shrink, place)
    fields = record.kept[starts], place, clock, curve, scale / shrink, residual * shrink, nugget
    return Record(*fields, record.step, record.grows, record.sigma_given), starts


def logger_step(measured: Array) -> float:
    """The spacing of the values that the logger can write, if readings repeat and lie on such a lattice."""
    levels = np.unique(measured[:ENOUGH_SAMPLES])
    if len(levels) < 4 or len(levels) > min(len(measured), ENOUGH_SAMPLES) - 3:
        return 0.0
    gaps = np.diff(levels)
    # The smallest gaps are single steps. Most of those up to a few steps must then be whole multiples.
    step = float(np.sort(gaps)[(len(gaps) - 1) // 5])
    near = gaps[gaps < 6.5 * step] / step
    return step if np.mean(np.abs(near - np.maximum(near.round(), 1)) < 0.1) >= 0.8 else 0.0


def _record(
    kept: Indices, place: Indices, clock: Array, curve: Array, measured: Array, scale: Array, step: float, given: bool
) -> Record:
    residual, nugget, rounding = (measured - curve) / scale, np.zeros(len(kept)), (step / scale) ** 2 / 12
    inner = np.flatnonzero(place[2:] >= 2) + 1
    # Second differences, scaled so that their mean square is the variance of a white noise.
    rough = (residual[inner - 1] - 2 * residual[inner] + residual[inner + 1]) ** 2 / 6
    growth = None
    if not given and len(inner) >= 12 and rough.any() and np.ptp(scale) == 0:
        growth = _growth(np.maximum(rough, rounding[inner]), inner, clock, curve)
    if growth is not None:
        power, offset, level = growth
        shape = max(offset, _LEAST_OFFSET) + (np.abs(curve) / np.abs(curve).max()) ** power
        nugget = level * max(_LEAST_OFFSET - offset, 0.0) / shape
        residual, scale, rounding = residual / shape**0.5, scale * shape**0.5, rounding / shape
    if step and len(inner):
        # Where the logger repeats one value, its rounding error is there but does not show.
        repeats = np.convolve(np.pad(np.diff(measured, prepend=np.nan) == 0, 4, "edge"), np.ones(9) / 9, "valid")
        nugget = nugget + rounding * np.clip(2 * repeats - 1, 0, 1)
    nugget = nugget + _valley(residual, place)
    return Record(kept, place, clock, curve, scale, residual, nugget, step, growth is not None, given)


def _valley(residual: Array, place: Indices) -> float:
    steps = np.diff(residual)[place[1:] > 0]
    return NUGGET * float(np.mean(steps**2)) if len(steps) else 0.0


def _growth(rough: Array, inner: Indices, clock: Array, curve: Array) -> tuple[int, float, float] | None:
    """The likeliest power and offset, and the variance at a shape of 1, if that is clearly likelier than no growth."""
    if not curve.any():
        return None
    every = len(inner) // ENOUGH_SAMPLES + 1
    rough, inner = rough[::every], inner[::every]
    powers, offsets = np.array(_GROWTHS).T[:, :, None]
    signal = (np.abs(curve) / np.abs(curve).max())[[inner - 1, inner, inner + 1]]
    by_power = [np.array([1, 4, 1]) / 6 @ signal**power for power in (1, 2)]
    # On an uneven clock, the steps of a correlated noise grow with the gaps, whatever the signal does.
    gaps = clock[inner + 1] - clock[inner - 1]
    gaps = np.maximum(gaps, 1e-3 * gaps.mean()) if gaps.any() else np.ones(len(gaps))
    shapes = np.vstack([offsets + np.where(powers == 1, *by_power), np.ones(len(gaps)), gaps, np.sqrt(gaps)])
    levels = np.mean(rough / shapes, axis=1)
    # Neighbouring second differences share samples, and count for half.
    deviances = len(rough) / 2 * (np.log(levels) + np.log(shapes).mean(axis=1))
    best = int(np.argmin(deviances[: len(_GROWTHS)]))
    if deviances[best] + _GROWTH_GAIN > deviances[len(_GROWTHS) :].min():
        return None
    return *_GROWTHS[best], float(levels[best])


def _spikes(track: Track, residual: Array, curve: Array, step: Array) -> tuple[Array, Array]:
    """Masks of the samples that stand out at a jump of the curve or all alone, and of those that follow such a jump."""
    count, linked = len(residual), track.place[1:] > 0
    none = np.zeros(count, bool)
    steps = np.where(linked, np.diff(residual), 0.0)
    if count < _WINDOW or np.abs(steps).max() <= _SPIKE * np.quantile(np.abs(steps), 0.25):
        return none, none
    # A silent stretch on one side must not make the noise on the other look like spikes.
    usual = running_median(np.abs(steps), _WINDOW, "symmetric")
    usual = np.maximum.reduce([usual, np.roll(usual, _WINDOW // 2), np.roll(usual, -(_WINDOW // 2)), step[1:] / 4])
    large = np.pad(np.where(np.abs(steps) > _SPIKE * usual, np.sign(steps), 0.0), 1)
    # With a given sigma, a lone spike is a finding.
    spikes = (large[:-1] * large[1:] < 0) & (not track.sigma_given)
    moves = np.pad(np.where(linked, np.abs(np.diff(curve)), 0.0), 1, "edge")
    sudden = (moves[1:-1] > _JUMP * np.minimum(moves[:-2], moves[2:])) & (moves[1:-1] > 0.05 * np.ptp(curve))
    jumps = none.copy()
    for at in (np.flatnonzero(sudden & (moves[1:-1] > 2 * np.maximum(moves[:-2], moves[2:]))) + 1).tolist():
        # The steps into and out of the samples on either side, and on for as long as the spike lasts.
        ends = np.flatnonzero(large[at - 1 : at + 4]) + at - 1
        if len(ends):
            spikes[min(ends[0], at) : max(ends[-1], at)] = jumps[at] = True
    return (spikes, jumps) if spikes.sum() <= max(_MOST_SPIKES * count, 2) else (none, none)
