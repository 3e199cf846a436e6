"""The prior and the error of the parameters, for the solvers whose window forgets."""

import numpy as np

from pdegrey._types import Array

# After this many samples have left the window, the prior's deviation may be a quarter of what it was.
_NARROWING = 8


class Damping:
    """Each window starts from the last one's parameters, with a prior that narrows so that they settle.

    A narrow prior is no knowledge, though. A window keeps the share posterior / prior of the error that it starts
    with, and adds noise. `error` follows that covariance from the guess on, and the prior narrows no faster.
    """

    def __init__(self, count: int, overlap: int) -> None:
        """A sample, and so its noise, enters `overlap` windows."""
        self._overlap = overlap
        self.variances, self._least = np.ones(count), np.ones(count)
        self.error = np.eye(count)

    def rescale(self, units: Array, sizes: Array, passed: int) -> None:
        """`passed` samples have left the window."""
        self._least = np.maximum(0.5 * units, sizes * (_NARROWING / (_NARROWING + passed)) ** 2) ** 2
        if not passed:
            self.error = np.diag(sizes**2)
        self._set_variances()

    def learn(self, posterior: Array) -> None:
        """Take the parameters' covariance in the window that is about to move on."""
        kept = posterior / self.variances
        noise = posterior - kept @ posterior
        # Repeats count as far as the damping lets them add up: a free parameter follows the newest window alone.
        repeats = np.sqrt(1 + (self._overlap - 1) * np.clip(kept.diagonal(), 0.0, 1.0))
        self.error = kept @ self.error @ kept.T + repeats * noise * repeats[:, None]
        self._set_variances()

    def _set_variances(self) -> None:
        self.variances = np.maximum(self._least, self.error.diagonal() / self._overlap)
