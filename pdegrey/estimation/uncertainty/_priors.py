"""What a prior has done to a fit, whether the data contradict it, and what the fit hands on."""

import numpy as np

from pdegrey._types import Array
from pdegrey._words import listed
from pdegrey.estimation.leastsquares import Solution
from pdegrey.estimation.noise import student_factor
from pdegrey.estimation.problem import NoiseLevel, Problem
from pdegrey.estimation.results import Posterior
from pdegrey.estimation.uncertainty._sandwich import Uncertainty, inherited

# A prior that is right is said to conflict in this share of fits.
_CONFLICT_LEVEL = 0.001
# Along a direction where the data have a smaller share of the information, their pull is lost in rounding.
_LEAST_SAY = 1e-10


def prior_share(solution: Solution, spread: Uncertainty, gradient: Array) -> float | None:
    """Of the variance of a function of the unknowns. For one parameter it is the weight of the prior's mean."""
    prior, along = solution.problem.prior_beside(solution.sigmas), spread.classical.matrix @ gradient
    if prior is None or not (variance := float(gradient @ along)) > 0:
        return None
    return min(float(np.sum((prior.rows @ along) ** 2)) / variance, 1.0)


def prior_conflict(solution: Solution, spread: Uncertainty) -> tuple[float, str] | None:
    """If data and prior differ by more than their errors allow: the chance, and the parameter that is pulled most."""
    problem, minimum, whitening = solution.problem, solution.minimum, solution.weighting.whitening
    if (prior := problem.prior_beside(solution.sigmas)) is None:
        return None
    both = np.column_stack([minimum.jacobian, problem.observed - minimum.predicted])
    both = whitening.whiten(both) if whitening else both / solution.sigmas[:, None]
    inverse, residual = spread.classical.matrix, prior.residual(minimum.estimate)
    # At the exact minimum, which the search has only come near.
    residual -= prior.rows @ inverse @ (both[:, -1] @ both[:, :-1] + residual @ prior.rows)
    gains, say = prior.rows @ inverse, np.eye(len(residual)) - prior.rows @ inverse @ prior.rows.T
    stated = (both[:, :-1] @ gains.T).T @ (both[:, :-1] @ gains.T)
    shown = prior.rows @ (spread.matrix - inherited(spread.classical, prior)) @ prior.rows.T
    variances, vectors = np.linalg.eigh(say @ prior.scatter @ say + max(stated, shown, key=np.trace))
    kept = variances > _LEAST_SAY
    if not kept.any():
        return None
    from scipy.special import chdtrc

    chance = float(chdtrc(kept.sum(), np.sum((residual @ vectors[:, kept]) ** 2 / variances[kept])))
    if not chance < _CONFLICT_LEVEL:
        return None
    pulls = np.abs(residual @ prior.rows) * np.sqrt(np.diag(inverse))
    return chance, problem.unknowns[int(np.argmax(pulls))].label


def conflict_sentence(label: str) -> str:
    return (
        f"The data contradict the prior, most of all for {label}, so the estimates are a compromise that neither "
        "supports. Check that the conditions were the same, or question the model."
    )


def earlier_warnings(problem: Problem) -> list[str]:
    """What was not carried over from an earlier result as a user might expect."""
    earlier, parameters = problem.earlier, problem.model.parameters
    if earlier is None:
        return []
    name, found = earlier.source, list(earlier.warnings)
    shared = [label for label in earlier.values if label in parameters and label not in problem.fixed]
    if held := [label for label in shared if not parameters[label].estimated]:
        found.append(f"{name} has {listed(held)}, which this model holds constant. Give a guess there to carry it on.")
    if left := [label for label in shared if parameters[label].estimated and label not in earlier.determined]:
        found.append(f"{name} did not determine {listed(left)}, and so gives a start but no prior.")
    if not set(earlier.checksums).isdisjoint(problem.checksums):
        found.append(f"{name} has used these samples already. They count twice, and the intervals are too narrow.")
    return found


def posterior_of(solution: Solution, spread: Uncertainty) -> Posterior:
    problem, weighting, classical = solution.problem, solution.weighting, spread.classical
    # In no direction is it narrower than the least that the intervals allow.
    to_unit = np.linalg.pinv(classical.root * classical.norms[:, None]) * classical.norms
    ratios, vectors = np.linalg.eigh(to_unit @ spread.matrix @ to_unit.T)
    root = classical.root @ vectors * np.sqrt(np.maximum(ratios, float(spread.least.any())))
    factor = np.max(spread.factors / student_factor(np.inf), initial=1.0)
    prior, sd, noise = problem.prior, float(solution.sigmas[0]), None
    one_level = weighting.known == [False] and not np.ptp(solution.sigmas) and weighting.whitening is None
    one_level &= solution.filtered is None
    if one_level and prior is None and len(problem.observed) > len(problem.unknowns):
        noise = NoiseLevel(problem.blocks[0].name, sd, float(len(problem.observed) - len(problem.unknowns)))
    elif one_level and prior and prior.noise and prior.carried == len(prior.rows) and prior.shares_noise(sd):
        noise = NoiseLevel(prior.noise.output, sd, prior.noise.freedom + prior.freedom)
    checksums = [*(problem.earlier.checksums if problem.earlier else ()), *problem.checksums]
    return Posterior(np.nan_to_num(factor**2 * root @ root.T).tolist(), noise, checksums)
