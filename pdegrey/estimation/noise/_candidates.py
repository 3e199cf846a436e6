"""All candidates for one record's noise, and the restricted likelihood of each."""

from collections.abc import Iterator

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.estimation.noise._families import Family, families_of
from pdegrey.estimation.noise._record import Record

# Columns count as dependent below this share of the largest singular value, which is the sensitivities' accuracy.
_RANK = 1e-5


class Candidates:
    """The families end to end. Candidate 0 is white noise."""

    def __init__(self, record: Record, *, misfits: bool = False) -> None:
        self.record, self._families = record, families_of(record, misfits=misfits)
        self._first = np.cumsum([0, *(len(family.kinds) for family in self._families)])
        self.kinds = np.concatenate([family.kinds for family in self._families])
        self.log_prior = np.concatenate([family.log_prior for family in self._families])
        self.log_determinant = np.concatenate([family.log_determinant for family in self._families])
        self.most = np.concatenate([family.most for family in self._families])
        self.memory = np.concatenate([family.memory for family in self._families])
        self.white = np.concatenate([family.white for family in self._families])
        # What the nugget adds to each quadratic form on average, by Hutchinson's trace estimate with fixed signs.
        self.probe = np.sqrt(record.nugget) * np.random.default_rng(0).choice((-1.0, 1.0), len(record.nugget))

    def restricted(self, basis: Array) -> tuple[Array, Array]:
        """With the orthonormal `basis` fitted away: each candidate's sum of squares, and its log determinants."""
        count, residual = basis.shape[1], self.record.residual
        columns = np.column_stack([basis, residual - basis @ (residual @ basis), self.probe])
        gram = np.concatenate([family.gram(columns) for family in self._families])
        normal, pull = gram[:, :count, :count], gram[:, :count, count : count + 1]
        fitted = np.sum(pull * np.linalg.solve(normal, pull), axis=(1, 2))
        squares = np.maximum(gram[:, count, count] - fitted, 0.0) + gram[:, -1, -1]
        return squares + 1e-200, self.log_determinant + np.linalg.slogdet(normal)[1]

    def whiten(self, columns: Array, which: Indices) -> Array:
        """[candidate, sample, column]. `which` ascends."""
        return np.concatenate([family.whiten(columns, own) for family, own in self._split(which)])

    def covariance(self, columns: Array, which: Indices) -> Array:
        """X' C X for each candidate of `which`, which ascends."""
        return np.concatenate([family.covariance(columns, own) for family, own in self._split(which)])

    def member(self, candidate: int) -> tuple[Family, int]:
        """A candidate's family, and its number there."""
        family, own = next(self._split(np.array([candidate])))
        return family, int(own[0])

    def _split(self, which: Indices) -> Iterator[tuple[Family, Indices]]:
        for family, first, end in zip(self._families, self._first, self._first[1:], strict=False):
            if len(own := which[(which >= first) & (which < end)] - first):
                yield family, own


def deviance(squares: Array, freedom: float, most: Array | float) -> Array:
    """-2 log likelihood of a whitened sum of squares, at the likeliest variance up to `most`."""
    variance = np.minimum(squares / freedom, most)
    found: Array = freedom * np.log(variance) + squares / variance
    return found


def orthonormal(columns: Array) -> Array:
    """A basis of what `columns` span, the strongest direction first."""
    norms = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    columns = columns[:, norms > 0] / norms[norms > 0]
    squares, vectors = np.linalg.eigh(columns.T @ columns)
    kept = np.flatnonzero(squares > _RANK**2 * squares.max(initial=0.0))[::-1][: len(columns)]
    found: Array = columns @ (vectors[:, kept] / np.sqrt(squares[kept]))
    return found
