"""Alici and Edgar's equation 7: the next states from the states and inputs at several samples before.

Where a simulator hides states, the earlier samples stand in for them: two positions give a velocity. The window's
unknown is z = (x, the x and u of each earlier sample, u). No simulator can be set to such a history, so the model is
regressed on its free runs, and shifted to pass through the free run that starts from the oldest lag.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.estimation.filtering import Problem
from pdegrey.estimation.reconcile.simulators import Surrogate
from pdegrey.estimation.reconcile.surrogate._black_box import BlackBox, SimulatorError
from pdegrey.estimation.reconcile.surrogate._local import FLAT_RADIUS
from pdegrey.estimation.reconcile.surrogate._tracker import POOR, SAME_CONDITIONS

# Hidden states cannot be set, so the others are pushed about for this many samples before a free run.
EXCITED_SAMPLES = 2
# Free runs seldom move in every direction. Those that they move in by less than this share get no slope.
_RANK_TOLERANCE = 1e-4
# Runs for each coefficient, and anchors between two tests of the slopes.
_RUNS_PER_UNKNOWN, _TEST_EVERY = 1.5, 10
# A sample is simulated again once its estimate has moved by this many units.
_REACH = 2.0


class Lags:
    """The layout of z. `present` picks the (x, u) that the simulator is set to, and `copies` spreads them over z."""

    def __init__(self, problem: Problem, count: int) -> None:
        n, size = problem.states, problem.size
        self.count, self._plain = count, problem
        self.copies: Indices = np.concatenate([np.arange(n), np.tile(np.arange(size), count - 1), np.arange(n, size)])
        self.present: Indices = np.concatenate([np.arange(n), np.arange(len(self.copies) - size + n, len(self.copies))])
        # For each lag, from 0, the places of its (x, u).
        self.places = np.vstack([self.present, n + np.arange(size * (count - 1)).reshape(-1, size)])

    @property
    def problem(self) -> Problem:
        plain, copies = self._plain, self.copies
        names = np.empty(len(copies), object)
        for lag, places in enumerate(self.places):
            names[places] = [f"{name}__lag{lag}" if lag else name for name in plain.names]
        return replace(
            plain,
            start=plain.start[copies],
            states=len(copies) - plain.inputs,
            names=tuple(names),
            variable_of=np.arange(len(copies)),
            lower=plain.lower[copies],
            upper=plain.upper[copies],
        )


@dataclass(frozen=True)
class _Anchor:
    """`run` is the z of the free run that was started from the estimate `z`, and `answer` its next states."""

    z: Array
    run: Array
    answer: Array
    slopes: Array


class LaggedModel:
    def __init__(self, box: BlackBox, lags: Lags, options: Surrogate, window: int) -> None:
        self._box, self._lags, self._options = box, lags, options
        self._kept = window + lags.count + EXCITED_SAMPLES + 1
        # The latest samples by time, each with the (x, u) last estimated for it.
        self._samples: dict[float, tuple[Array, Array]] = {}
        self._anchors: dict[Hashable, _Anchor] = {}
        self._random = np.random.default_rng(0)
        self._slopes: Array | None = None
        self._fitted_under, self._first_error, self._untested = np.zeros(0), 0.0, 0

    def transition(self, z: Array, row: Array, following: Array, units: Array) -> tuple[Array, Array]:
        """All of z at the `following` sample, and its Jacobian."""
        lags, n, key = self._lags, self._box.problem.states, (row[0], following[0])
        self._samples[row[0]] = row.copy(), z[lags.present]
        anchor = self._anchors.get(key)
        if anchor is None or (np.abs(z - anchor.z) > _REACH * units[lags.present][lags.copies]).any():
            anchor = self._anchors[key] = self._anchor(z, row, following, units[lags.present], anchor)
        for kept in (self._samples, self._anchors):
            if len(kept) > self._kept:
                del kept[next(iter(kept))]  # type: ignore[arg-type]
        source = np.arange(len(z))
        source[lags.places[1:]] = lags.places[:-1]
        forecast, jacobian = z[source], np.eye(len(z))[source]
        forecast[:n], jacobian[:n] = anchor.answer + anchor.slopes @ (z - anchor.run), anchor.slopes
        return forecast, jacobian

    def _anchor(self, z: Array, row: Array, following: Array, units: Array, earlier: _Anchor | None) -> _Anchor:
        lags = self._lags
        length = lags.count + EXCITED_SAMPLES
        times = sorted(t for t in self._samples if t <= row[0])[-length:]
        rows, real = [*(self._samples[t][0] for t in times), following], min(len(times), lags.count)
        excited = [self._samples[t][1] for t in times[: -lags.count]]
        path = np.array([*excited, *z[lags.places[::-1]]])
        run, answer = self._run(path[-real:], rows[-real - 1 :], nominal=True)
        if real < lags.count:
            run, answer = self._run(path, _padded(rows, lags.count))
        path, rows = np.vstack([path[[0] * (length - len(path))], path]), _padded(rows, length)
        conditions = np.concatenate([np.diff([each[0] for each in rows]), np.nan_to_num(self._box.conditions(row))])
        alike = np.isclose(conditions, conditions if self._slopes is None else self._fitted_under, SAME_CONDITIONS, 0)
        same = alike.all()
        if earlier is not None and not (same and self._options.reuse):
            return _Anchor(z.copy(), run, answer, earlier.slopes)
        self._untested += 1
        # Two lags give a velocity only at their own spacing, and a test run hardly moves in that direction.
        if self._slopes is None or not self._options.reuse or not alike[:length].all():
            self._fit(path, rows, units)
            self._fitted_under = conditions
        elif self._untested >= _TEST_EVERY or not same:
            self._untested = 0
            # The slopes have to carry from the free run to the estimate, however far apart the hidden states put them.
            distance = max(np.abs((z - run) / units[lags.copies]).max(), 1.0)
            if self._error(path, rows, units) > max(self._options.tolerance / distance, 2 * self._first_error):
                self._fit(path, rows, units)
            self._fitted_under[length:] = conditions[length:]
        assert self._slopes is not None
        return _Anchor(z.copy(), run, answer, self._slopes)

    def _run(self, path: Array, rows: Sequence[Array], *, nominal: bool = False) -> tuple[Array, Array]:
        """Through `rows`, with the inputs of `path`, and its states until the oldest lag: z, and the next states."""
        lags, problem = self._lags, self._box.problem
        free = min(len(path), lags.count)
        path = np.clip(path, problem.lower, problem.upper)
        states = self._box.follow(path, rows, len(path) - free + 1, nominal=nominal)
        path[len(path) - free + 1 :, : problem.states] = states[len(path) - free : -1]
        z = np.zeros(len(lags.copies))
        z[lags.places[:free]] = path[::-1][:free]
        return z, states[-1]

    def _experiment(self, path: Array, rows: Sequence[Array], units: Array) -> tuple[Array, Array]:
        """The changes of z and of the next states, in units, as a central difference along a random push."""
        push = FLAT_RADIUS * units * self._random.uniform(-1, 1, path.shape)
        (z, answer), (other_z, other) = self._run(path + push, rows), self._run(path - push, rows)
        return (z - other_z) / units[self._lags.copies], (answer - other) / units[: len(answer)]

    def _fit(self, path: Array, rows: Sequence[Array], units: Array) -> None:
        runs, size = [], len(self._lags.copies)
        for _ in range(round(_RUNS_PER_UNKNOWN * size) + 2):
            try:
                runs.append(self._experiment(path, rows, units))
            except SimulatorError:
                # A push may cross a limit that nobody declared.
                continue
        if len(runs) < size:
            raise SimulatorError
        moves, changes = map(np.array, zip(*runs, strict=True))
        weights = np.linalg.lstsq(moves, changes, rcond=_RANK_TOLERANCE)[0].T
        self._slopes = units[: len(weights), None] * weights / units[self._lags.copies]
        self._first_error, self._untested = self._error(path, rows, units), 0
        self._box.use.fits += 1
        self._box.use.poor_fits += self._first_error > POOR

    def _error(self, path: Array, rows: Sequence[Array], units: Array) -> float:
        """On a run that the model was not fitted to, for a move of one unit."""
        move, change = self._experiment(path, rows, units)
        predicted = self._slopes @ (move * units[self._lags.copies]) / units[: len(change)]
        return float(np.abs(predicted - change).max() / (2 * FLAT_RADIUS))


def _padded(rows: Sequence[Array], steps: int) -> list[Array]:
    """At the start there are too few rows for so many steps. The first is repeated, and the others are put off."""
    missing, span = steps + 1 - len(rows), rows[1][0] - rows[0][0]
    padded = [row.copy() for row in (*[rows[0]] * missing, *rows)]
    for number, row in enumerate(padded):
        row[0] += span * min(number, missing)
    return padded
