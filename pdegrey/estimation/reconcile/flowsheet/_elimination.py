"""Gross errors in one row: the global test, and the measurement test with serial elimination."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtri

from pdegrey._types import Array
from pdegrey.estimation.reconcile.flowsheet._balances import Balances
from pdegrey.estimation.reconcile.flowsheet._projection import Projection, UnsolvedError, project

# The chance that a row of good readings fails. At the customary 5 %, a plant's daily balance would cry wolf monthly.
GLOBAL_LEVEL = 0.01
# A residual with less than this share of its reading's variance is checked by no balance.
_REDUNDANT = 1e-9
# Errors in two readings whose residuals are this closely correlated look the same.
_ALIKE = 0.999


@dataclass(frozen=True)
class Finding:
    """One reconciled row. The arrays have an entry for each of the balances' `names`."""

    values: Array
    sd: Array
    flags: Array
    # The measurement test before any elimination: each residual in its own standard deviations. NaN if not redundant.
    z: Array
    # The global test before any elimination, and its p-value after.
    statistic: float
    redundancy: int
    p: float
    p_after: float
    # Sets of flagged readings of which one is wrong, and the balances cannot say which.
    ambiguous: tuple[tuple[int, ...], ...]


def examine(balances: Balances, known: Array, readings: Array, sigmas: Array, eliminates: bool) -> Finding:
    """Reconcile, leave out the reading that fails the measurement test by most, and repeat until none does."""

    def without(left_out: list[int], start: Array) -> Projection:
        kept = readings.copy()
        kept[left_out] = math.nan
        return project(balances, known, kept, sigmas, start)

    first = last = without([], balances.start(readings, known))
    used, left_out, groups = np.flatnonzero(readings == readings), list[int](), []
    z = np.full(len(readings), math.nan)
    z[used] = _standardized(first)
    while eliminates and (suspects := _suspects(last)):
        group = used[suspects].tolist()
        try:
            last = without([*left_out, group[0]], last.x)
        except UnsolvedError:
            break
        left_out.append(group[0])
        groups.append(group)
        used = used[used != group[0]]
    values, variances = last.values.copy(), last.sd**2
    ambiguous = [group for group in groups if len(group) > 1]
    for group in ambiguous:
        # Each is as likely to be the wrong one, so the estimate is their mean and its variance holds their spread.
        rest = [k for k in left_out if k != group[0]]
        cases = [last, *(without([*rest, k], last.x) for k in group[1:])]
        values += np.mean([case.values for case in cases], axis=0) - last.values
        variances += np.var([case.values for case in cases], axis=0) + np.mean([c.sd**2 for c in cases], 0) - last.sd**2
    flags = np.zeros(len(readings))
    flags[[k for group in groups for k in group]] = 1
    test = float(first.residuals @ first.residuals), first.redundancy, _p_value(first), _p_value(last)
    return Finding(values, np.sqrt(np.abs(variances)), flags, z, *test, tuple(map(tuple, ambiguous)))


def _p_value(projection: Projection) -> float:
    statistic = projection.residuals @ projection.residuals
    return float(chdtrc(projection.redundancy, statistic)) if projection.redundancy else math.nan


def _standardized(projection: Projection) -> Array:
    variances = projection.covariance.diagonal()
    z: Array = projection.residuals / np.sqrt(np.where(variances > _REDUNDANT, variances, math.nan))
    return z


def _suspects(projection: Projection) -> list[int]:
    """The reading that fails the measurement test by most, then those that cannot be told from it."""
    z, covariance = np.abs(_standardized(projection)), projection.covariance
    tested = np.flatnonzero(z == z)
    if not len(tested):
        return []
    deviations = np.sqrt(covariance.diagonal()[tested])
    alike = np.abs(covariance[np.ix_(tested, tested)]) / deviations / deviations[:, None] > _ALIKE
    # Sidak's level for each of the distinct tests.
    level = 1 - (1 - GLOBAL_LEVEL) ** (1 / np.sum(1 / alike.sum(axis=0)))
    worst = int(z[tested].argmax())
    if z[tested[worst]] <= ndtri(1 - level / 2):
        return []
    return [int(tested[worst]), *(int(k) for k in tested[alike[worst]] if k != tested[worst])]
