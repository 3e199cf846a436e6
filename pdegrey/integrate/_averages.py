"""Outputs with `average`: each sample is a mean over the time before it, by adaptive Gauss quadrature.

The model is only sampled more often. An added integrator would lose a linear model its fast path, and could not serve
an output with a position.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from pdegrey._errors import ComputationError
from pdegrey._types import Array, Indices
from pdegrey.engine import DAE
from pdegrey.integrate._schedule import Samples, Trajectory

_NODES = 6
_AT, _WEIGHTS = legendre.leggauss(_NODES)
# Values at the nodes -> the two highest Legendre coefficients. They are far above the rule's own error.
_HIGHEST_MODES = np.linalg.inv(legendre.legvander(_AT, _NODES - 1))[-2:].T
# No panel is longer than this share of the run, so that a narrow peak within a long average is seen.
_LONGEST = 1 / 256
# A panel whose highest modes are too large is cut into so many, until there are this many more than at first.
_PARTS, _MOST_ADDED = 4, 100_000
# The limits of the modes that a panel may have, as a share of the output's range. Between them it is this many of the
# time steps' tolerance, under which they are the solver's noise.
_LIMITS, _OF_TOLERANCE = (1e-6, 1e-3), 10.0
# Instants closer than this, relative to their size, differ by round-off only.
_SAME = 1e-13


class _Rule:
    """The panels that cover one output's windows at one position."""

    def __init__(self, output: int, rows: Indices, samples: Samples, widths: Array, start: float) -> None:
        self.output, self.rows, self.position = output, rows, samples.positions[rows[0]]
        self._widths, self._to = widths[rows], samples.times[rows]
        # Before the start an output is taken to have had its first value, for this share of each window.
        self._before = np.maximum(start - (self._to - self._widths), 0.0) / self._widths
        self._from = np.maximum(self._to - self._widths, start)
        self._start, self._span = start, samples.times[-1] - start
        self._same = _SAME * max(abs(start), abs(samples.times[-1]))
        self._cuts = np.zeros(0)

    def lay_out(self, jumps: Array) -> Array:
        """The times to sample: the start, then each panel's nodes. No panel holds one of the `jumps`."""
        even = self._start + self._span * np.arange(0.0, 1.0, _LONGEST)
        edges = np.unique(np.concatenate([self._from, self._to, jumps, even, self._cuts]))
        edges = edges[np.diff(edges, prepend=-np.inf) > self._same]
        first, last = (np.searchsorted(edges, ends, side="right") - 1 for ends in (self._from, self._to))
        opened = np.bincount(first, minlength=len(edges)) - np.bincount(last, minlength=len(edges))
        covered = np.cumsum(opened)[:-1] > 0
        self._left, self._sizes = edges[:-1][covered], np.diff(edges)[covered]
        number = np.append(0, np.cumsum(covered))
        self._first, self._last = number[first], number[last]
        return np.append(self._start, self._left[:, None] + self._sizes[:, None] * (_AT + 1) / 2)

    def refine(self, values: Array, limit: float) -> bool:
        """Cut the panels that do not follow `values`, and say whether there were any."""
        errors = np.abs(values[1:].reshape(-1, _NODES) @ _HIGHEST_MODES).sum(axis=1) * self._sizes
        # Each panel counts as part of the shortest window.
        allowed = max(limit * np.ptp(values), 1e-12 * np.abs(values).max()) * self._widths.min()
        coarse = (errors > allowed) & (self._sizes > 4 * _PARTS * self._same)
        cuts = self._left[coarse, None] + self._sizes[coarse, None] * np.arange(1, _PARTS) / _PARTS
        self._cuts = np.append(self._cuts, cuts)
        return bool(coarse.any())

    @property
    def is_hopeless(self) -> bool:
        return len(self._cuts) > _MOST_ADDED

    def means(self, values: Array, instant: Array) -> Array:
        """Along the last axis. A window too short to tell from its end takes the value there, in `instant`."""
        panels = values[..., 1:].reshape(*values.shape[:-1], len(self._sizes), _NODES) @ _WEIGHTS * self._sizes / 2
        sums = np.concatenate([np.zeros((*values.shape[:-1], 1)), np.cumsum(panels, axis=-1)], axis=-1)
        reached = np.append(0.0, np.cumsum(self._sizes))
        lengths = reached[self._last] - reached[self._first]
        within = np.divide(sums[..., self._last] - sums[..., self._first], lengths, instant.copy(), where=lengths > 0)
        return self._before * values[..., :1] + (1 - self._before) * within


class Averages:
    """Turns the `samples` into the instants to simulate, and what is found there into their means."""

    def __init__(self, system: DAE, samples: Samples, tolerance: float) -> None:
        self._system, self._samples = system, samples
        self._limit = float(np.clip(_OF_TOLERANCE * tolerance, *_LIMITS))
        self._rules = []
        for k, column in enumerate(system.model.layout.outputs):
            given = samples.widths if isinstance(column.average, str) else column.average
            if given is None:
                continue
            widths = np.broadcast_to(given, samples.times.shape)
            places = np.zeros(len(widths)) if column.position is None else samples.positions
            for place in np.unique(places[(widths > 0) & np.isfinite(places)]):
                rows = np.flatnonzero((widths > 0) & (places == place))
                self._rules.append(_Rule(k, rows, samples, widths, system.t0))
        self._jumps: Array | None = None

    def __bool__(self) -> bool:
        return bool(self._rules)

    def instants(self, values: Array) -> Samples | None:
        """What to simulate at these parameter values. None if that is the same as before."""
        system, samples = self._system, self._samples
        events = system.model.program.events(values, system.t0, samples.times[-1])
        if self._jumps is not None and np.array_equal(events.times, self._jumps):
            return None
        self._jumps = events.times
        knots = [series.times for series, _ in system.inputs.values()]
        jumps = np.concatenate([events.times, events.pauses, *knots])
        jumps = jumps[(jumps > system.t0) & (jumps < samples.times[-1])]
        own = [rule.lay_out(jumps) for rule in self._rules]
        places = [np.full(len(times), rule.position) for rule, times in zip(self._rules, own, strict=True)]
        times = np.concatenate([samples.times, *own])
        order = np.argsort(times, kind="stable")
        self._plain, *self._rows = np.split(np.argsort(order), np.cumsum([len(samples.times), *map(len, own)])[:-1])
        return Samples(times[order], np.concatenate([samples.positions, *places])[order])

    def of(self, found: Trajectory) -> Trajectory | None:
        """The samples from a simulation of the `instants`. None if it has shown that more instants are needed."""
        pairs = list(zip(self._rules, self._rows, strict=True))
        with np.errstate(invalid="ignore"):
            refined = [rule.refine(found.outputs[rows, rule.output], self._limit) for rule, rows in pairs]
        for rule in (rule for rule in self._rules if rule.is_hopeless):
            name = self._system.model.program.outputs[rule.output]
            raise ComputationError(f"The output '{name}' varies too fast for its average to be found. Shorten the run.")
        if any(refined):
            self._jumps = None
            return None
        outputs, sensitivities = found.outputs[self._plain], found.sensitivities[:, self._plain]
        for rule, rows in pairs:
            for source, target in ((found.outputs, outputs), (found.sensitivities, sensitivities)):
                own = ..., rule.rows, rule.output
                target[own] = rule.means(source[..., rows, rule.output], target[own])
        return replace(found, outputs=outputs, sensitivities=sensitivities)
