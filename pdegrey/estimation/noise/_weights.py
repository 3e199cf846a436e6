"""The weight of each sample: one over its standard deviation, which is given or estimated for each output."""

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.estimation.noise._scales import (
    OUTLIER,
    proportional_sigmas,
    rms,
    robust_loss,
    robust_scale,
    robust_widening,
    without_spikes,
)
from pdegrey.estimation.noise._tracks import tracks
from pdegrey.estimation.noise._whitening import Whitening
from pdegrey.estimation.problem import NOISE_FLOOR, Problem

# A curve is flat if it varies by less than this share of the data's spread.
_FLAT = 1e-9
# With a robust loss, a proportional noise is estimated again so many times, each without the last one's outliers.
_TRIMMINGS = 6


class Weighting:
    """Each output is a group with one noise level, shared by all experiments unless they give sigmas."""

    def __init__(self, problem: Problem, *, proportional: bool = False, robust: bool = False) -> None:
        self.problem, self.proportional, self.robust = problem, proportional, robust
        # Set once a fit has been weighted by the correlation of its noise too.
        self.whitening: Whitening | None = None
        observed = despiked(problem) if robust else problem.observed
        rows = np.arange(len(observed))
        members: dict[tuple[str, bool], list[Array]] = {}
        self._given = np.ones(len(observed))
        for block in problem.blocks:
            members.setdefault((block.name, block.series.sigmas is not None), []).append(rows[block.rows])
            if block.series.sigmas is not None:
                self._given[block.rows] = block.series.sigmas
        self.groups = [slice(None) if len(members) == 1 else np.concatenate(parts) for parts in members.values()]
        self.known = [known for _, known in members]
        self.spread = np.empty(len(observed))
        for group in self.groups:
            self.spread[group] = observed[group].std() or np.abs(observed[group]).max() or 1.0
        # The least noise that each sample is taken to have.
        self.floor = NOISE_FLOOR * self.spread

    @property
    def all_known(self) -> bool:
        return all(self.known)

    @property
    def depends_on_fit(self) -> bool:
        """Whether the weights' proportions change with the estimate, so that the fit has to be repeated."""
        return self.robust or ((self._competes or self.proportional) and not self.all_known)

    @property
    def _competes(self) -> bool:
        """Whether an output's weight is set against another's, or against a prior."""
        return len(self.groups) > 1 or self.problem.prior is not None

    def sigmas(self, predicted: Array | None = None) -> Array:
        """One over each sample's weight: its noise, which a robust loss widens for a sample that is far off."""
        sigmas = self.noise(predicted)
        if self.robust and predicted is not None:
            standardized = (self.problem.observed - predicted) / sigmas
            for group in self.groups:
                sigmas[group] *= robust_widening(standardized[group])
        return sigmas

    def noise(self, predicted: Array | None = None) -> Array:
        """Each sample's standard deviation. Unknown ones come from the misfit, or before any fit from the spread."""
        sigmas = self._given.copy()
        total = len(sigmas)
        freedom = max(total - self.problem.taken_by_unknowns, 1) / total
        for group, known in zip(self.groups, self.known, strict=True):
            if predicted is None:
                sigmas[group] = sigmas[group] if known else self.spread[group]
            elif not known or self.robust:
                residual = (self.problem.observed[group] - predicted[group]) / np.sqrt(freedom)
                if known:
                    # Against sigmas that are too small, every sample would be an outlier.
                    sigmas[group] *= max(robust_scale(residual / sigmas[group]), 1.0)
                else:
                    sigmas[group] = self._estimated(residual, predicted[group], self.floor[group][0])
        return sigmas

    def _estimated(self, residual: Array, predicted: Array, floor: float) -> Array | float:
        if not self.proportional and not self.robust:
            # An output that is fitted exactly must not take all the weight from the others.
            sd = max(rms(residual), (1.0 if self._competes else 1e-10) * floor)
            return self.problem.prior.pooled(sd) if self.problem.prior else sd
        # Nor must some samples, where the solver's own error is all the misfit. Without a grid that is far smaller.
        least = floor if self.problem.model.program.fields or self._competes else 0.01 * floor
        if not self.proportional:
            return max(robust_scale(residual), least)
        sigmas = proportional_sigmas(residual, predicted, least)
        for _ in range(_TRIMMINGS if self.robust else 0):
            standardized = np.abs(residual) / sigmas
            kept = standardized <= OUTLIER * max(robust_scale(standardized), 0.5)
            sigmas = proportional_sigmas(np.where(kept, residual, 0.0) / np.sqrt(kept.mean()), predicted, least)
        return sigmas

    def deviance(self, predicted: Array, noise: Array) -> float:
        """-2 log likelihood but for a constant, which ranks fits whose noise levels differ."""
        standardized = (self.problem.observed - predicted) / noise
        return float(np.sum((robust_loss(standardized) if self.robust else standardized**2) + 2 * np.log(noise)))

    def floored(self, sigmas: Array) -> Array:
        """The noise that the grid's error is judged against."""
        return np.maximum(sigmas, self.floor)

    def raised(self, sigmas: Array) -> float:
        """The factor by which the floor raises standard errors that rest on `sigmas`."""
        return rms(self.floored(sigmas) / sigmas)

    def variance(self, predicted: Array, rows: Indices | Array | slice) -> float:
        """What V measures one output's misfit by. A flat curve, or a single point, takes the data's spread or size."""
        own, measured = float(predicted[rows].var()), float(self.spread[rows][0])
        return own if own > (_FLAT * measured) ** 2 else measured**2

    def cost(self, predicted: Array) -> float:
        """V: the mean squared misfit over the variance of the simulated output, averaged over the outputs' samples."""
        total = 0.0
        with np.errstate(all="ignore"):
            for group in self.groups:
                total += np.sum((self.problem.observed[group] - predicted[group]) ** 2) / self.variance(
                    predicted, group
                )
        return float(total / len(predicted))


def despiked(problem: Problem) -> Array:
    """The observations without the spikes that would swamp every sum of squares."""
    cleaned = problem.observed.copy()
    for track in tracks(problem):
        for rows in track.runs():
            cleaned[rows] = without_spikes(cleaned[rows])
    return cleaned
