"""Linear ARX models: the next sample from the samples before it and the inputs, by least squares.

The feedback runs at the output's own spacing and the inputs at the fast clock, which is exact for a linear plant.
"""

import cmath
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pdegrey._progress import check_time
from pdegrey._types import Array, Indices
from pdegrey.estimation.blackbox._basis import FASTEST_RATE, Basis, Section, all_pole
from pdegrey.estimation.blackbox._regression import LONGEST_MEMORY, SAMPLES_PER_UNKNOWN, solve
from pdegrey.estimation.blackbox._wiener import Wiener

# High orders approximate any noise model, so they suit the next sample. A free run has no use for them.
_ORDERS, _HIGHEST_FREE_ORDER = (1, 2, 3, 4, 5, 6, 8, 12, 18), 8
# A sample may lie this share of the spacing off its place, and this share of the samples further than that.
_JITTER, _STRAYS = 0.25, 0.1
# Across a longer gap, counted in samples, a forecast turns into a free run, which is the chosen model's job.
_LONGEST_GAP = 3
# Between two samples an input has at most this many coefficients, each for its mean over a stretch.
_TAPS_PER_SAMPLE = 5
# A larger model has to cut the held-out error by this share, as the best of many wins a little by luck.
_PARSIMONY = 0.01


@dataclass(frozen=True)
class Arx:
    """y(t) = offset + sum of feedback[i] y(t - (i + 1) spacing) + each input's sum of taps[j] u(t - delay - j).

    Time counts steps of the fast clock, and all signals are in standard units.
    """

    spacing: int
    feedback: Array
    delays: tuple[int, ...]
    taps: tuple[Array, ...]
    offset: float

    def forcing(self, inputs: Array, instants: Array) -> Array:
        """All of the right side but the feedback. NaN where it needs inputs from before the record."""
        total = np.full(instants.shape, self.offset)
        for signal, delay, taps in zip(inputs, self.delays, self.taps, strict=True):
            steps = np.arange(len(taps) - 1, len(signal))
            if not len(steps):
                return total * np.nan
            total += np.interp(instants - delay, steps, np.convolve(signal, taps, "valid"), left=np.nan)
        return total

    def forecast(self, inputs: Array, instants: Array, values: Array, at: Array, origins: Indices) -> Array:
        """The output `at` each instant from the samples up to its origin. NaN where those do not line up with it."""
        order, places = len(self.feedback), _places(instants, self.spacing)
        spans = (at - instants[origins]) / self.spacing
        hops = np.rint(spans).astype(np.int64)
        passed = np.maximum(np.searchsorted(instants, at) - 1 - origins, 0)
        usable = (origins >= 0) & (places[origins] >= order - 1) & (hops >= 1) & (hops <= passed + _LONGEST_GAP)
        usable &= np.abs(spans - hops) <= _JITTER * np.sqrt(hops.clip(1))
        result = np.full(len(at), np.nan)
        origins, hops, start = origins[usable], hops[usable], instants[origins[usable]]
        stride, found = (at[usable] - start) / hops, np.empty(len(hops))
        history = np.interp(places[origins] - np.arange(order)[:, None], places, values)
        steps = np.arange(inputs.shape[1], dtype=float)
        forcing = self.forcing(inputs, steps)
        # A model that is good for one sample need not be stable.
        with np.errstate(over="ignore", invalid="ignore"):
            for hop in range(1, hops.max(initial=0) + 1):
                newest = np.interp(start + hop * stride, steps, forcing) + self.feedback @ history
                history = np.vstack([newest, history[:-1]])
                found[hops == hop] = newest[hops == hop]
        result[usable] = np.where(np.abs(found) < 1e100, found, np.nan)
        return result

    def as_wiener(self, inputs: Array) -> Wiener:
        """The free run of a stable model, on basis filters with its poles, as it responds to `inputs`."""
        sections = tuple(_sections(self.feedback, self.spacing))
        bases, coefficients = [], [np.array([self.offset / (1 - self.feedback.sum())])]
        for signal, delay, taps in zip(inputs, self.delays, self.taps, strict=True):
            # Direct feedthrough has one more coefficient than there are poles.
            bases.append(Basis(sections + ((FASTEST_RATE,),) * (delay == 0), delay))
            response = np.convolve(signal, taps)[: len(signal)]
            for phase in range(self.spacing):
                response[phase :: self.spacing] = all_pole(response[phase :: self.spacing], (1.0, *-self.feedback))
            coefficients.append(np.linalg.lstsq(bases[-1].respond(signal).T, response, rcond=None)[0])
        return Wiener(tuple(bases), False, np.concatenate(coefficients))


class ArxRegression:
    """The regressors of one structure. Each coefficient of an input weighs its mean over `width` steps."""

    def __init__(
        self, inputs: Array, instants: Array, values: Array, spacing: int, order: int, delays: Sequence[int], width: int
    ) -> None:
        self.order, self._spacing, self._delays, self._width = order, spacing, tuple(delays), width
        self._inputs, self._instants, self._values = inputs, instants, values
        self._places = places = _places(instants, spacing)
        self._counts = [math.ceil(order * spacing / width) + (delay == 0) for delay in delays]
        # A missing sample is interpolated, unless that would take the target itself.
        rows = [np.interp(places - np.arange(1, order + 1)[:, None], places, values, left=np.nan)]
        rows[0][0, 1:][np.diff(places) > 1] = np.nan
        for signal, delay, count in zip(inputs, delays, self._counts, strict=True):
            edges = instants + 1 - delay - width * np.arange(count + 1)[:, None]
            integral = np.interp(edges, np.arange(len(signal) + 1), np.append(0, np.cumsum(signal)), left=np.nan)
            rows.append((integral[:-1] - integral[1:]) / width)
        self._rows = np.vstack([*rows, np.ones(len(values))])
        self.complete = np.isfinite(self._rows).all(axis=0)
        self._rows[:, ~self.complete] = 0.0
        self._gram, self._products = self._rows @ self._rows.T, self._rows @ values
        self.size = len(self._rows)

    def fit(self, without: slice = slice(0), *, stable: bool = False) -> Arx:
        """If `stable`, poles on or beyond the unit circle are moved inside, and the rest is fitted anew."""
        weights, order = self._weights(without, stable), self.order
        *taps, offset = np.split(weights[order:], np.cumsum(self._counts))
        spread = tuple(np.repeat(each, self._width) / self._width for each in taps)
        return Arx(self._spacing, weights[:order], self._delays, spread, float(offset[0]))

    def step_errors(self, part: slice) -> Array:
        """In `part`, of the model fitted without it."""
        return self._values[part] - self._weights(part, False) @ self._rows[:, part]

    def free_errors(self, part: slice) -> Array:
        """In `part`, of the model fitted without it and started from the samples before it."""
        model, places, order = self.fit(part, stable=True), self._places, self.order
        every = np.arange(places[part][0] - order, places[part][-1] + 1)
        forcing = model.forcing(self._inputs, np.interp(every, places, self._instants))
        given = np.interp(every, places, self._values)
        # Until the model has its history, the forcing is whatever reproduces the samples.
        denominator = (1.0, *-model.feedback)
        starting = np.isnan(forcing) | (every < max(every[order], order))
        forcing[starting] = np.convolve(given, denominator)[: len(given)][starting]
        return self._values[part] - all_pole(forcing, denominator)[places[part] - every[0]]

    def _weights(self, without: slice, stable: bool) -> Array:
        part, order = self._rows[:, without], self.order
        gram, products = self._gram - part @ part.T, self._products - part @ self._values[without]
        weights = solve(gram, products)
        if stable:
            poles = np.roots([1.0, *-weights[:order]])
            radius = math.exp(-1 / (LONGEST_MEMORY * float(self._places[-1])))
            if np.abs(poles).max() > radius:
                weights[:order] = -np.poly(poles * radius / np.maximum(np.abs(poles), radius)).real[1:]
                weights[order:] = solve(gram[order:, order:], (products - gram[:, :order] @ weights[:order])[order:])
        return weights


def best_arx(
    inputs: Array, instants: Array, values: Array, delays: Sequence[int], parts: Sequence[slice]
) -> tuple[ArxRegression, ArxRegression] | None:
    """The structures that predict the held-out `parts` best: one sample ahead, and in a free run.

    `delays` are tried beside none. None if the samples are too few or have no regular spacing.
    """
    best: dict[str, tuple[ArxRegression, Array]] = {}
    for trial in _structures(inputs, instants, values, delays):
        check_time()
        kinds = {"step": trial.step_errors} | (
            {"free": trial.free_errors} if trial.order <= _HIGHEST_FREE_ORDER else {}
        )
        for kind, errors_in in kinds.items():
            squares = np.concatenate([errors_in(part) for part in parts]) ** 2
            if kind in best:
                holder, least = best[kind]
                shared = trial.complete & holder.complete
                if not squares[shared].sum() < (1 - _PARSIMONY * (trial.size > holder.size)) * least[shared].sum():
                    continue
            best[kind] = trial, squares
    return (best["step"][0], best["free"][0]) if len(best) == 2 else None


def _structures(inputs: Array, instants: Array, values: Array, delays: Sequence[int]) -> Iterator[ArxRegression]:
    spacing = _regular_spacing(instants)
    if spacing is None:
        return
    choices = dict.fromkeys([(1,) * len(inputs), (0,) * len(inputs), tuple(delays)])
    widths = dict.fromkeys([spacing, math.ceil(spacing / _TAPS_PER_SAMPLE)])
    for order, chosen, width in itertools.product(_ORDERS, choices, widths):
        # Twice the usual number of samples, since a part of them is held out.
        needed = 2 * SAMPLES_PER_UNKNOWN * (order + len(inputs) * order * spacing / width + 1)
        if needed <= len(values):
            trial = ArxRegression(inputs, instants, values, spacing, order, chosen, width)
            if trial.complete.sum() >= max(needed, len(values) / 2):
                yield trial


def _regular_spacing(instants: Array) -> int | None:
    gaps = np.diff(instants)
    spacing = max(round(float(np.median(gaps))), 1)
    strays = np.abs(gaps / spacing - np.maximum(np.rint(gaps / spacing), 1)) > _JITTER
    return spacing if strays.mean() <= _STRAYS else None


def _places(instants: Array, spacing: int) -> Indices:
    """The samples' numbers, if none were missing."""
    return np.append(0, np.cumsum(np.maximum(np.rint(np.diff(instants) / spacing), 1))).astype(np.int64)


def _sections(feedback: Array, spacing: int) -> Iterator[Section]:
    """Slowest first. A negative pole becomes a pair at the Nyquist frequency."""
    for pole in sorted(np.roots([1.0, *-feedback]).astype(complex).tolist(), key=abs, reverse=True):
        if abs(pole) <= math.exp(-FASTEST_RATE):
            yield (FASTEST_RATE / spacing,)
        elif pole.imag >= 0:
            rate = -cmath.log(pole) / spacing
            # Rounding in the roots can put an integrator back on the unit circle.
            decay = max(rate.real, 1e-12)
            yield (abs(rate), decay / abs(rate)) if rate.imag else (decay,)
