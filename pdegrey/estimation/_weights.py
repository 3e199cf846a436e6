"""The weight of each sample: one over its standard deviation, which is given or estimated for each output."""

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation._problem import Problem

# No measurement is taken to be better than this share of its signal's spread, so that exact data do not ask for an
# exact grid. It is meant for a record of `_USUAL_SAMPLES`: longer ones of exact data gain nothing over that.
_NOISE_FLOOR = 5e-4
_USUAL_SAMPLES = 200


class Weighting:
    """Each output is a group with one noise level, shared by all experiments unless they give sigmas."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        observed = problem.observed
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
        self._floor = _NOISE_FLOOR * self.spread

    @property
    def all_known(self) -> bool:
        return all(self.known)

    @property
    def depends_on_fit(self) -> bool:
        """Whether the weights' proportions change with the estimate, so that the fit has to be repeated."""
        return len(self.groups) > 1 and not self.all_known

    def sigmas(self, predicted: Array | None = None) -> Array:
        """Each sample's standard deviation. Unknown ones come from the misfit, or before any fit from the spread."""
        sigmas = self._given.copy()
        total = len(sigmas)
        freedom = max(total - len(self.problem.unknowns), 1) / total
        for group, known in zip(self.groups, self.known, strict=True):
            if not known and predicted is None:
                sigmas[group] = self.spread[group]
            elif not known and predicted is not None:
                misfit = np.sqrt(np.mean((self.problem.observed[group] - predicted[group]) ** 2) / freedom)
                # An output that is fitted exactly must not take all the weight from the others.
                sigmas[group] = np.maximum(misfit, (1.0 if len(self.groups) > 1 else 1e-10) * self._floor[group])
        return sigmas

    def floored(self, sigmas: Array) -> Array:
        """The noise that the grid's error is judged against."""
        return np.maximum(sigmas, self._floor * np.sqrt(max(len(sigmas) / _USUAL_SAMPLES, 1.0)).clip(max=5.0))

    def cost(self, predicted: Array) -> float:
        """V: the mean squared misfit over the variance of the simulated output, averaged over the outputs' samples."""
        total = 0.0
        with np.errstate(all="ignore"):
            for group in self.groups:
                total += np.sum((self.problem.observed[group] - predicted[group]) ** 2) / predicted[group].var()
        return float(total / len(predicted))
