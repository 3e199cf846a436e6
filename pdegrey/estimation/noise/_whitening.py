"""Weights for a fit by the likelihood of correlated noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.noise._model import NoiseModel


@dataclass(frozen=True)
class Whitening:
    """Each output's likeliest noise model. Values are in the outputs' units, one row for each sample."""

    models: tuple[NoiseModel, ...]

    def whiten(self, values: Array) -> Array:
        """Noise becomes white and of unit variance."""
        return self._by_track(values, lambda model, own: model.innovations(own))

    def solve(self, values: Array) -> Array:
        """inv(C) values."""
        return self._by_track(values, lambda model, own: model.solve(own) / model.sigmas[:, None])

    def _by_track(self, values: Array, transform: Callable[[NoiseModel, Array], Array]) -> Array:
        columns = values.reshape(len(values), -1)
        found = np.empty(columns.shape)
        for model in self.models:
            found[model.track.rows] = transform(model, columns[model.track.rows] / model.sigmas[:, None])
        return found.reshape(values.shape)
