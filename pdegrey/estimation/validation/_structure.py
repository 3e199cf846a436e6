"""The test of one output's structure, with the noise model on both sides.

The statistic is a Bayes factor: the residuals' restricted likelihood as noise plus one of the general shapes, over that
as noise alone, each averaged over the noise's candidates. It is only a statistic. Its p-value is the share of simulated
records, drawn from the noise that explains the residuals best without any shape, that give a factor as large.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from pdegrey._progress import check_time
from pdegrey._types import Array, Indices
from pdegrey.estimation.noise import (
    Candidates,
    NoiseFound,
    NoiseModel,
    binned,
    described,
    deviance,
    orthonormal,
)
from pdegrey.estimation.validation._shapes import Shape, curve_of, shapes_of

# A longer record is averaged down to about this many samples.
_MOST_SAMPLES = 1200
# The sizes that a misfit may have, in standard deviations of the noise.
_SIZES, _SIZE_ODDS = np.array([0.6, 2.4, 12.0]), np.array([0.1, 0.8, 0.1])
# The prior odds of a sigma that is too small, and of a one-sided shape with the wrong sign.
_LARGER, _WRONG_SIGN = 1.0, 0.1
# For each class of noise: a factor on its prior, and the odds of a shape beside it. A slow or a smooth noise makes
# shapes of its own, so a shape beside it needs more evidence. These are the test's calibration: they were chosen on
# simulated records, so that one limit on the Bayes factor serves every class.
_TILTS = {
    "white": (0.3, 0.04),
    "quick": (1.4, 0.45),
    "slow": (0.1, 0.15),
    "very slow": (0.03, 0.09),
    "quick under white": (1.0, 2.0),
    "slow under white": (0.35, 0.03),
    "short filter": (6.0, 0.005),
    "long filter": (6.0, 0.02),
    "smooth": (0.3, 0.002),
}
# The memories that part these classes, as shares of a run, and the share of white noise that counts.
_SLOW, _VERY_SLOW, _UNDER_WHITE = 1 / 16, 1 / 8, 0.06
# The prior odds of a smooth curve of any shape.
_SMOOTH = 0.05
# Records are simulated with noise that forgets within this share of a run. A slower one has no level but by its prior.
_LONGEST_SIMULATED = 0.2
# So many of the likeliest candidates are kept for each side, and of the smooth curves.
_KEPT, _KEPT_SMOOTH = 10, 3
# Besag and Clifford's sequential p-value: records are drawn in these batches until so many have exceeded the factor.
_BATCHES, _EXCEEDED = (24, 75, 100, 200), 12
# A misfit is significant if its factor is above this limit and its p-value is under the level. The first decides on
# most records. The second guards short or odd ones, on which the limit is too low.
_LIMIT, _LEVEL = math.log(15), 0.04
# The chance of a factor above k is at most 1 / k under the prior. Beyond this logarithm, that bound is reported.
BEYOND_DOUBT = 7.0


@dataclass(frozen=True)
class Finding:
    log_factor: float
    p_value: float
    significant: bool
    # The noise that is left beside the likeliest shapes, and the mean square of it, in the output's unit.
    noise: NoiseFound
    noise_variance: float
    # The p-value is due to the residuals' size against a given sigma, and not to their shape.
    by_size: bool


class StructureTest:
    def __init__(self, model: NoiseModel, jacobian: Array) -> None:
        """`jacobian` holds the track's rows of the sensitivities, in the output's unit."""
        self.record, starts = binned(model.record, _MOST_SAMPLES)
        record, counts = self.record, np.diff(starts, append=len(model.record.kept))
        self.jacobian = np.add.reduceat(jacobian[model.record.kept], starts) / counts[:, None]
        self.weights = np.add.reduceat(model.sigmas[model.record.kept] ** -2.0, starts)
        self._basis = basis = orthonormal(self.jacobian / record.scale[:, None])
        self._freedom = len(basis) - basis.shape[1]
        self.shapes = [s for shape in shapes_of(record, curve_of(record), basis) if (s := self._normalized(shape))]
        self._candidates = candidates = Candidates(record, misfits=True)
        self._given = 1 + float(record.nugget.mean()) if record.sigma_given else math.inf
        self._tilts = _tilts(candidates)
        self._which = which = self._likely()
        self._most = np.minimum(candidates.most[which], self._given)[:, None]
        self._smooth = candidates.kinds[which] == "smooth"
        white = candidates.whiten(np.column_stack([basis, candidates.probe]), which)
        self._fitted, triangles = np.linalg.qr(white[:, :, :-1])
        determinants = 2 * np.log(np.abs(np.diagonal(triangles, axis1=1, axis2=2))).sum(axis=1)
        self._log_prior = (
            candidates.log_prior[which] + self._tilts[0, which] - (candidates.log_determinant[which] + determinants) / 2
        )[:, None]
        self._nugget = np.sum(white[:, :, -1:] ** 2, axis=1) + 1e-200
        self._prepare()
        self._squares, self._null, self._sides = self._weighed(record.residual[:, None], self._nugget)

    def finding(self, outputs: int) -> Finding:
        """The limits are shared among `outputs` tests, by Bonferroni's rule."""
        observed = float(self._factor(self._squares, self._null, self._sides)[0])
        p_value = math.exp(-min(observed, 700)) if observed > BEYOND_DOUBT else self._simulated(observed)
        p_value = min(p_value * outputs, 1.0)
        significant = observed > _LIMIT + math.log(outputs) and p_value < _LEVEL
        by_size = self._larger(self._squares)[0] > _summed(self._sides)[0] - 1
        return Finding(observed, p_value, significant, *self._noise_beside_shapes(), bool(by_size))

    def supported(self) -> list[tuple[str, float, Array]]:
        """Each single shape: its cause, its own log Bayes factor, and its likeliest multiple in the output's unit."""
        null, found = _summed(self._null[~self._smooth]), []
        for k, shape in enumerate(self.shapes):
            own = self._sides[:, k * len(_SIZES) : (k + 1) * len(_SIZES)]
            if shape.cause:
                white = self._beyond_the_fit(np.column_stack([shape.columns, self.record.residual]), own)
                size = white[:, 0] @ white[:, 1] / (white[:, 0] @ white[:, 0])
                factor = float((_summed(own) - null)[0] - self._shape_odds[k])
                found.append((shape.cause, factor, size * shape.columns[:, 0] * self.record.scale))
        return found

    def _beyond_the_fit(self, columns: Array, likelihoods: Array) -> Array:
        """What the parameters cannot make up for, whitened by the likeliest noise and in units of its size."""
        best = int(np.argmax(np.where(self._smooth, -np.inf, likelihoods.max(axis=(1, 2)))))
        white, fitted = self._candidates.whiten(columns, self._which[best : best + 1])[0], self._fitted[best]
        found: Array = (white - fitted @ (fitted.T @ white)) / np.sqrt(self._squares[best, 0] / self._freedom)
        return found

    def _normalized(self, shape: Shape) -> Shape | None:
        """To a mean square of 1 in what the fit leaves of it. None if that is no more than the shape's own error."""
        left = np.linalg.norm(shape.columns - self._basis @ (self._basis.T @ shape.columns))
        if not left > 1e-3 * np.linalg.norm(shape.columns):
            return None
        return replace(shape, columns=shape.columns * (len(shape.columns) ** 0.5 / left))

    def _likely(self) -> Indices:
        """The candidates that count: the likeliest for the residuals, and for what a few shapes leave of them."""
        candidates, basis, residual = self._candidates, self._basis, self.record.residual
        smooth, chosen = candidates.kinds == "smooth", [np.zeros(1, np.int64)]
        columns = np.column_stack([np.zeros((len(basis), 0)), *(shape.columns for shape in self.shapes)])
        wider = basis
        for _ in range(min(4, self._freedom // 4, columns.shape[1])):
            left = columns - wider @ (wider.T @ columns)
            lengths = np.linalg.norm(left, axis=0) + 1e-6 * len(left) ** 0.5
            wider = orthonormal(np.column_stack([wider, left[:, np.argmax(np.abs(residual @ left) / lengths)]]))
        for span in (basis, wider):
            squares, determinants = candidates.restricted(span)
            most = np.minimum(candidates.most, self._given if span is basis else math.inf)
            order = np.argsort(
                deviance(squares, len(span) - span.shape[1], most)
                + determinants
                - 2 * (candidates.log_prior + self._tilts[: 1 + (span is wider)].sum(axis=0))
            )
            chosen.append(order[~smooth[order]][:_KEPT])
            if span is basis:
                chosen.append(order[smooth[order]][:_KEPT_SMOOTH])
        return np.unique(np.concatenate(chosen))

    def _prepare(self) -> None:
        """Each shape's independent directions under each candidate, and how much of each a misfit would take up."""
        count, sizes = len(self._which), [shape.columns.shape[1] for shape in self.shapes]
        columns = np.column_stack([np.zeros((len(self._basis), 0)), *(shape.columns for shape in self.shapes)])
        white = self._candidates.whiten(columns, self._which) if sizes else np.zeros((count, *columns.shape))
        white = (white - self._fitted @ (self._fitted.transpose(0, 2, 1) @ white)).transpose(0, 2, 1).copy()
        edges = np.cumsum([0, *sizes])
        for first, end in zip(edges, edges[1:], strict=False):
            if end - first > 1:
                own = white[:, first:end]
                white[:, first:end] = np.linalg.eigh(own @ own.transpose(0, 2, 1))[1].transpose(0, 2, 1) @ own
        strengths = np.sum(white**2, axis=2) + 1e-300
        self._directions = white / np.sqrt(strengths)[:, :, None]
        member = np.repeat(np.eye(len(sizes)), sizes, axis=1)
        # [candidate, shape and size, direction]
        ratios = member[:, None] * _SIZES[:, None] ** 2 * strengths[:, None, None]
        ratios = ratios.reshape(count, len(sizes) * len(_SIZES), sum(sizes))
        self._shrinks = ratios / (1 + ratios)
        weights = np.array([shape.odds for shape in self.shapes])
        self._shape_odds = np.log(weights / weights.sum())
        beside = self._tilts[1, self._which]
        odds = np.add.outer(self._shape_odds, np.log(_SIZE_ODDS)).ravel() + beside[:, None]
        self._odds = (odds - np.log1p(ratios).sum(axis=2) / 2)[:, :, None]
        sided = np.repeat([shape.one_sided for shape in self.shapes], len(_SIZES))
        self._sided = np.flatnonzero(sided), np.repeat(edges[:-1], len(_SIZES))[sided.astype(bool)]

    def _left(self, squares: Array, along: Array) -> Array:
        left: Array = np.maximum(squares[:, None] - self._shrinks @ along**2, 1e-12 * squares[:, None])
        return left

    def _weighed(self, residuals: Array, nugget: Array | float) -> tuple[Array, Array, Array]:
        """For each candidate and record: the sum of squares, and the log posterior without and with each shape."""
        white = self._candidates.whiten(residuals - self._basis @ (self._basis.T @ residuals), self._which)
        squares = np.einsum("gnb,gnb->gb", white, white) - np.sum(
            (self._fitted.transpose(0, 2, 1) @ white) ** 2, axis=1
        )
        squares = np.maximum(squares, 0.0) + nugget
        null = self._log_prior - deviance(squares, self._freedom, self._most) / 2
        along, (sided, direction) = self._directions @ white, self._sided
        sides = self._log_prior[:, None] + self._odds
        sides = sides - deviance(self._left(squares, along), self._freedom, self._most[:, None]) / 2
        sides[:, sided] += np.where(along[:, direction] > 0, math.log(2 - 2 * _WRONG_SIGN), math.log(2 * _WRONG_SIGN))
        return squares, null, sides

    def _larger(self, squares: Array) -> Array:
        if not self.record.sigma_given:
            return np.full(squares.shape[1], -np.inf)
        free = self._log_prior - deviance(squares, self._freedom, self._candidates.most[self._which][:, None]) / 2
        return _summed(free[~self._smooth]) + math.log(_LARGER)

    def _factor(self, squares: Array, null: Array, sides: Array) -> Array:
        others = [_summed(sides), _summed(null[self._smooth]) + math.log(_SMOOTH), self._larger(squares)]
        return _summed(np.array(others)) - _summed(null[~self._smooth])

    def _simulated(self, observed: float) -> float:
        lasting = self._candidates.memory[self._which] > _LONGEST_SIMULATED
        weights = softmax(np.where(self._smooth | lasting, -np.inf, self._null[:, 0]))
        variances = (
            self._most[:, 0] if self.record.sigma_given else np.minimum(self._squares / self._freedom, self._most)[:, 0]
        )
        generator, drawn, exceeded = np.random.default_rng(0), 0, 0
        for batch in _BATCHES:
            check_time()
            records = []
            for k, count in enumerate(generator.multinomial(batch, weights)):
                if count:
                    family, own = self._candidates.member(int(self._which[k]))
                    white = generator.standard_normal((len(self._basis), count))
                    records.append(family.colour(white * variances[k] ** 0.5, own))
            factors = self._factor(*self._weighed(np.hstack(records), 1e-200))
            drawn, exceeded = drawn + batch, exceeded + int(np.sum(factors >= observed))
            if exceeded >= _EXCEEDED or (observed < 0 and exceeded):
                return exceeded / drawn
        return (exceeded + 1) / (drawn + 1)

    def _noise_beside_shapes(self) -> tuple[NoiseFound, float]:
        record, kept = self.record, ~self._smooth
        residual = record.residual - self._basis @ (record.residual @ self._basis)
        white = self._candidates.whiten(residual[:, None], self._which)
        left = np.concatenate([self._squares[:, None], self._left(self._squares, self._directions @ white)], axis=1)[
            kept, :, 0
        ]
        # With the scale set free, as a given sigma says nothing of the noise's kind.
        odds = np.concatenate([np.zeros((len(kept), 1)), self._odds[:, :, 0]], axis=1) + self._log_prior
        posterior = softmax(odds[kept] - deviance(left, self._freedom, np.inf) / 2)
        variances = left[np.arange(len(left)), np.argmax(posterior, axis=1)] / self._freedom
        found = described(
            self._candidates, self._which[kept], posterior.sum(axis=1), variances, len(record.kept), self._freedom
        )
        return found, float((found.sd or 0.0) ** 2)


def _classes(candidates: Candidates) -> Indices:
    """Each candidate's line in `_TILTS`."""
    kinds, memory, white = candidates.kinds, candidates.memory, candidates.white > _UNDER_WHITE
    conditions = {
        "white": (kinds == "white") | (kinds == "rounding"),
        "smooth": kinds == "smooth",
        "short filter": (kinds == "filtered") & (memory <= _VERY_SLOW),
        "long filter": kinds == "filtered",
        "quick under white": white & (memory <= _SLOW),
        "slow under white": white,
        "very slow": memory > _VERY_SLOW,
        "slow": memory > _SLOW,
    }
    lines = list(_TILTS)
    return np.select(list(conditions.values()), [lines.index(name) for name in conditions], lines.index("quick"))


def _tilts(candidates: Candidates) -> Array:
    found: Array = np.log(list(_TILTS.values()))[_classes(candidates)].T
    return found


def _summed(logs: Array) -> Array:
    """The logarithm of the sum over all axes but the last. SciPy's costs more than the sums here."""
    logs = logs.reshape(-1, logs.shape[-1])
    top = logs.max(axis=0, initial=-1e300)
    with np.errstate(divide="ignore"):
        found: Array = top + np.log(np.exp(np.maximum(logs - top, -60.0)).sum(axis=0))
    return found
