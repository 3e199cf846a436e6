"""The noise of one output, as its residuals tell it. Intervals, the bootstrap and the correlated fit all use this."""

from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.estimation.noise._candidates import Candidates, deviance, orthonormal
from pdegrey.estimation.noise._families import Family
from pdegrey.estimation.noise._record import Record, record_of
from pdegrey.estimation.noise._tracks import Track

# With fewer samples than this beyond the parameters, no correlation can be told from chance.
LEAST_SPARE = 5
# Only so many of the likeliest candidates are averaged over.
_MOST_AVERAGED = 16
# A record that is one slow wave says next to nothing about its noise; Student's factor stops growing here, at 3.2.
_LEAST_FREEDOM = 3.0


@dataclass(frozen=True)
class NoiseFound:
    """The noise model of one output."""

    # "white", "correlated", "filtered", "drifting" or "rounding".
    kind: str
    # The root mean square over the samples, in the output's unit.
    sd: float | None
    # Of neighbouring samples.
    correlation: float
    grows_with_signal: bool
    # The logger's step, if the readings show one.
    step: float | None
    sigma_given: bool
    # The samples at jumps, and lone spikes, that had no say in it.
    set_aside: int


class NoiseModel:
    """The candidates that are likely, with their weights. Vectors have the track's rows, in units of its sigmas."""

    def __init__(
        self, track: Track, observed: Array, predicted: Array, sigmas: Array, basis: Array, white: bool = False
    ) -> None:
        """`basis` holds the track's rows of the weighted sensitivities: the fit has taken the noise along them.

        With `white` nothing is sought, as a filter's innovations are white and of the size `sigmas` by its model.
        """
        self._white = white
        self.track, self.record = track, record_of(track, observed, predicted, sigmas)
        record, self.sigmas = self.record, sigmas[track.rows]
        self.residual = (observed - predicted)[track.rows] / self.sigmas
        self._shape = record.scale / self.sigmas[record.kept]
        self._aside = np.ones(len(track.rows), bool)
        self._aside[record.kept] = False
        self.candidates = Candidates(record)
        own = orthonormal(basis[record.kept] / self._shape[:, None])
        self.freedom = len(own) - own.shape[1]
        self.which, self.weights = np.zeros(1, np.int64), np.ones(1)
        self.variances = np.array([record.residual @ record.residual / max(self.freedom, 1)])
        if self.freedom >= LEAST_SPARE and record.residual.any() and not white:
            self._weigh(own)

    def _weigh(self, basis: Array) -> None:
        candidates = self.candidates
        squares, determinants = candidates.restricted(basis)
        logs = candidates.log_prior - (deviance(squares, self.freedom, candidates.most) + determinants) / 2
        posterior = np.exp(logs - np.logaddexp.reduce(logs))
        if posterior[0] > 0.5:
            # White noise is left alone, so that its intervals are the classical ones.
            left = self.record.residual - basis @ (self.record.residual @ basis)
            unseen = np.sum(self.record.nugget - self.record.nugget.min())
            self.variances = np.array([(left @ left + unseen) / self.freedom])
            return
        self.which = np.sort(np.argsort(-posterior)[:_MOST_AVERAGED])
        self.weights = posterior[self.which] / posterior[self.which].sum()
        self.variances = np.minimum(squares / self.freedom, candidates.most)[self.which]

    @property
    def is_white(self) -> bool:
        return len(self.which) == 1

    @property
    def is_plain(self) -> bool:
        """Whether it is the noise that least squares assumes."""
        even = not self.record.grows and not self._aside.any() and not np.ptp(self.record.nugget)
        return self._white or (self.is_white and even)

    def variance_freedom(self, variances: Array) -> Array:
        """The degrees of freedom of each column's mean over the candidates, which are the rows."""
        found, logs = self.found(), np.log(np.maximum(variances, 1e-300))
        # A filter leaves fewer for the noise's size than the nugget makes it seem.
        share = (1 - found.correlation**2) ** 0.5 / 4 if found.kind == "filtered" else 1.0
        # The logarithm of a variance with f degrees of freedom has a variance of about 2 / f.
        spread = self.weights @ (logs - self.weights @ logs) ** 2 + 2 / max(self.freedom * share, 1.0)
        return np.maximum(2 / spread, min(_LEAST_FREEDOM, max(self.freedom, 1)))

    def covariances(self, columns: Array) -> Array:
        """X' C X under each likely candidate. A sample that is set aside has the variance that it shows."""
        variances = np.maximum(self.variances, 1.0) if self.track.sigma_given else self.variances
        shaped, spikes = (
            columns[self.record.kept] * self._shape[:, None],
            (columns * self.residual[:, None])[self._aside],
        )
        found: Array = variances[:, None, None] * self.candidates.covariance(shaped, self.which) + spikes.T @ spikes
        return found

    def innovations(self, columns: Array, *, inverse: bool = False) -> Array:
        """`columns`, white and of unit variance under the likeliest candidate; or with `inverse` the way back."""
        family, own, size, spike = self._likeliest()
        kept = self.record.kept
        found = columns * spike if inverse else columns / spike
        if inverse:
            found[kept] = size * family.innovations(columns[kept], own, inverse=True)
        else:
            found[kept] = family.innovations(columns[kept] / size, own)
        return found

    def resample(self, generator: np.random.Generator) -> Array:
        """Each innovation keeps its place and size and gets a random sign, so noise stays large where it was."""
        signs = generator.choice((-1.0, 1.0), (len(self.residual), 1))
        return self.innovations(signs * self.innovations(self.residual[:, None]), inverse=True)[:, 0]

    def solve(self, columns: Array) -> Array:
        """inv(C) X under the likeliest candidate."""
        family, own, size, spike = self._likeliest()
        found = columns / spike**2
        found[self.record.kept] = family.solve(columns[self.record.kept] / size, own) / size
        return found

    def _likeliest(self) -> tuple[Family, int, Array, Array]:
        """The candidate, and the standard deviations of the samples that are kept, and of any that is set aside."""
        best = int(np.argmax(self.weights))
        size = max(float(self.variances[best]), 1.0 if self.track.sigma_given else 1e-30) ** 0.5
        family, own = self.candidates.member(int(self.which[best]))
        return family, own, self._shape[:, None] * size, np.hypot(self.residual, size)[:, None]

    def found(self) -> NoiseFound:
        return described(self.candidates, self.which, self.weights, self.variances, len(self.residual), self.freedom)


def described(
    candidates: Candidates, which: Indices, weights: Array, variances: Array, samples: int, freedom: int
) -> NoiseFound:
    """The likeliest candidate of the likeliest kind."""
    record: Record = candidates.record
    kinds = candidates.kinds[which]
    kind = max(dict.fromkeys(kinds.tolist()), key=lambda name: weights[kinds == name].sum())
    best = int(np.argmax(np.where(kinds == kind, weights, -1.0)))
    family, own = candidates.member(int(which[best]))
    return NoiseFound(
        kind=kind,
        sd=float(np.sqrt(variances[best] * np.mean(record.scale**2))) if freedom > 0 else None,
        correlation=family.neighbours(own),
        grows_with_signal=record.grows,
        step=float(f"{record.step:.6g}") or None,
        sigma_given=record.sigma_given,
        set_aside=samples - len(record.kept),
    )
