"""Instants across each narrow feature of a smooth input, so that a long time step cannot pass over it."""

from __future__ import annotations

import numpy as np

from pdegrey._types import Array
from pdegrey.model import symbolic as sym
from pdegrey.model.features._geometry import GeometryFinder
from pdegrey.model.features._scan import Scan
from pdegrey.model.features._signals import find_signals

# A pause each time that a signal has moved by this much of its range,
_STRIDE = 0.3
# and at each peak that stands out by this much, however low it is beside the others.
_PROMINENCE = 1e-4
# Anything slower than this, relative to the span, is left to the integrator's error control.
_NARROW = 0.05


class Pauses:
    def __init__(self, equations: sym.Equations, geometry: GeometryFinder) -> None:
        self.signals = find_signals(equations, equations.rows(*sym.DYNAMIC_PARTS, *sym.STORAGE_PARTS), sym.T)
        self._geometry = geometry

    def __call__(self, values: Array, jumps: Array, stop: float) -> Array:
        """`jumps` holds the start, and the instants after it at which a switch flips."""
        if not self.signals or not jumps[0] < stop:
            return np.empty(0)
        uniform, breaks, domain = np.append(np.nan, values), np.union1d(jumps, [stop]), self._geometry(values).ends
        found = np.unique(np.concatenate([_across(signal.scan(uniform, breaks, domain)) for signal in self.signals]))
        return found[(found > jumps[0]) & (found < stop)]


def _across(scan: Scan) -> Array:
    span, finite = scan.right[-1] - scan.left[0], np.isfinite(scan.values)
    times, level = scan.points[finite], scan.values[finite]
    if not (scan.length < _NARROW * span).any() and not scan.jumps:
        return np.empty(0)
    rise, spread = np.diff(level), np.ptp(level)
    # From one cell to the next there is only a jump that the integrator stops at anyway, or nothing.
    rise[np.diff(np.nonzero(finite)[0]) > 0] = 0.0
    strides = np.floor(np.cumsum(np.abs(rise)) / (_STRIDE * spread))
    moving = np.flatnonzero(rise)
    turns = moving[1:][np.diff(np.sign(rise[moving])) != 0]
    heights = np.abs(np.diff(level[[0, *turns, -1]]))
    peaks = turns[np.minimum(heights[:-1], heights[1:]) > _PROMINENCE * spread]
    return np.append(times[np.union1d(1 + np.flatnonzero(np.diff(strides, prepend=0.0)), peaks)], _tails(scan, spread))


def _tails(scan: Scan, spread: float) -> Array:
    """The last stride leaves up to a third of a decay, which a long step would pass over. So does the first of a rise.

    These are the ends of each run of narrow cells in which the signal still moves.
    """
    moves = np.ptp(np.nan_to_num(scan.values, posinf=0.0, neginf=0.0), axis=1) > _PROMINENCE * spread
    moves &= scan.length < _NARROW * (scan.right[-1] - scan.left[0])
    return scan.right[:-1][moves[1:] != moves[:-1]]
