"""Is there a misfit beyond the noise? In the shape or the size of an output's residuals, or between the outputs."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, fdtrc

from pdegrey._types import Array
from pdegrey.estimation.fitting import uncertainty_of
from pdegrey.estimation.leastsquares import Solution, covariance
from pdegrey.estimation.noise import LEAST_SPARE, NoiseFound, NoiseModel
from pdegrey.estimation.uncertainty import Uncertainty, prior_conflict
from pdegrey.estimation.validation._innovations import innovation_test
from pdegrey.estimation.validation._result import LackOfFit
from pdegrey.estimation.validation._structure import BEYOND_DOUBT, StructureTest

# Of the chi-square and the likelihood-ratio tests.
LEVEL = 0.01
# Outputs that disagree are a second chance to refuse a true model, so they get less.
_LEVEL_BETWEEN = 0.003


@dataclass(frozen=True)
class Examination:
    """The test of each output, with the one that counts most first."""

    tests: list[LackOfFit]
    # The noise of all outputs on the scale of V, and each one's noise beside its misfit.
    noise: float
    noises: dict[str, NoiseFound]
    # Of the outputs whose misfit is significant by its shape.
    shaped: list[StructureTest]


def lack_of_fit(solution: Solution, tolerance: float) -> LackOfFit:
    """The test of the output where it counts most."""
    return examine(solution, uncertainty_of(solution), tolerance).tests[0]


def examine(solution: Solution, spread: Uncertainty, tolerance: float) -> Examination:
    minimum = solution.minimum
    jacobian = minimum.jacobian[:, free_parameters(solution)]
    weighted = jacobian / solution.sigmas[:, None]
    bases, floor = weighted @ covariance(weighted).root, solution.weighting.floor
    tests, noises, shaped, noise, count = [], {}, [], 0.0, len(spread.noise)
    between, conflict = _between_outputs(spread.noise, bases), prior_conflict(solution, spread)
    for model in spread.noise:
        track, misfit = model.track, model.residual * model.sigmas
        scale, squares = solution.weighting.variance(minimum.predicted, track.rows), float(np.mean(misfit**2))
        white, correlation = _white_part(model)
        test = _untested(model, correlation)
        freedom = len(misfit) - float(np.sum(bases[track.rows] ** 2))
        if solution.filtered:
            test = innovation_test(model, scale, count, LEVEL)
            tests.append(
                replace(test, p_value=conflict[0], rejects=True, significant=True, basis="prior") if conflict else test
            )
            noise += len(misfit) * float(np.mean(model.sigmas**2)) / scale
            continue
        # Below the noise floor, the residuals are the solver's own error.
        if squares > min(floor[track.rows][0] ** 2, tolerance * scale) and model.freedom >= LEAST_SPARE:
            structure = StructureTest(model, jacobian[track.rows])
            finding = structure.finding(count)
            p_value, significant, white = finding.p_value, finding.significant, min(white, finding.noise_variance)
            doubtful = significant and finding.log_factor < BEYOND_DOUBT and not track.sigma_given
            test = replace(test, p_value=p_value, significant=significant, may_be_correlated_noise=doubtful)
            test = replace(test, basis="size" if finding.by_size else "shape", log_bayes_factor=finding.log_factor)
            if significant and not finding.by_size:
                shaped.append(structure)
                noises[track.name] = finding.noise
        elif track.sigma_given and freedom >= 0.5:
            p_value = min(count * float(chdtrc(freedom, model.residual @ model.residual)), 1.0)
            test = replace(test, p_value=p_value, significant=p_value < LEVEL, basis="size")
        if between < _LEVEL_BETWEEN and not test.significant:
            test = replace(test, p_value=between, significant=True, basis="outputs")
        if conflict and not test.significant:
            test = replace(test, p_value=conflict[0], significant=True, basis="prior")
        expected = float(np.mean(model.sigmas**2)) if track.sigma_given else min(white, squares)
        excess = max(squares - expected, 0.0) / scale
        tests.append(
            replace(
                test, excess=excess, rejects=bool(test.significant and (excess > tolerance or test.basis == "prior"))
            )
        )
        noise += len(misfit) * (expected if test.significant or track.sigma_given else squares) / scale
    tests.sort(key=lambda test: (test.rejects, test.significant, test.basis != "outputs", test.excess), reverse=True)
    return Examination(tests, noise / len(minimum.predicted), noises, shaped)


def free_parameters(solution: Solution) -> Array:
    """A mask of those that can make up for a misfit, which one on its bound cannot."""
    return ~solution.problem.on_bound(solution.minimum.estimate)


def _untested(model: NoiseModel, correlation: float) -> LackOfFit:
    return LackOfFit(
        output=model.track.name,
        excess=0.0,
        p_value=1.0,
        sigma_given=model.track.sigma_given,
        autocorrelation=correlation,
        rejects=False,
        may_be_correlated_noise=False,
        basis="none",
    )


def _white_part(model: NoiseModel) -> tuple[float, float]:
    """Von Neumann's estimate of the white noise, from the steps between neighbours, and their correlation."""
    record = model.record
    misfit = record.residual * record.scale
    steps, squares = np.diff(misfit)[record.place[1:] > 0], float(np.mean(misfit**2))
    if not len(steps) or not squares:
        return 0.0, 0.0
    white = float(np.mean(steps**2)) / 2
    return white, max(1 - white / squares, -1.0)


def _between_outputs(models: tuple[NoiseModel, ...], bases: Array) -> float:
    """The chance that outputs pull the parameters this far apart.

    Each output's own test lets it have the parameters that suit it. This is Cochran's Q on those estimates.
    """
    models = tuple(model for model in models if model.track.sigma_given or model.freedom >= LEAST_SPARE)
    if len(models) < 2 or not bases.shape[1]:
        return 1.0
    designs, pulls, freedom = [], [], math.inf
    for model in models:
        basis = bases[model.track.rows]
        directions, sizes, _ = np.linalg.svd(basis, full_matrices=False)
        directions = directions[:, sizes > 1e-4]
        if not directions.size or not model.residual.any():
            continue
        each = model.covariances(directions)
        variances, vectors = np.linalg.eigh(np.tensordot(model.weights, each, 1))
        directions = directions @ vectors / np.sqrt(np.maximum(variances, 1e-12 * variances.max() + 1e-300))
        designs.append(directions.T @ basis)
        pulls.append(model.residual @ directions)
        if not (model.track.sigma_given and model.is_white):
            freedom = min(freedom, float(model.variance_freedom(np.trace(each, axis1=1, axis2=2)[:, None])[0]))
    if len(designs) < 2:
        return 1.0
    design, pull = np.vstack(designs), np.concatenate(pulls)
    shift, _, rank, _ = np.linalg.lstsq(design, pull, rcond=None)
    spare, squares = len(pull) - int(rank), float(np.sum((pull - design @ shift) ** 2))
    return float(fdtrc(spare, min(freedom, 1e6), squares / spare)) if spare else 1.0
