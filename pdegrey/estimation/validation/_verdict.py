"""The verdict on one fit, and the sentences that explain it."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pdegrey.estimation.fitting import has_converged, uncertainty_of
from pdegrey.estimation.leastsquares import BIAS_LIMIT, CURVE_LIMIT, Solution
from pdegrey.estimation.results import FitResult, finite
from pdegrey.estimation.uncertainty import OpenDirection, Uncertainty, count_sentence, listed, open_directions
from pdegrey.estimation.validation._lack_of_fit import LEVEL, lack_of_fit
from pdegrey.estimation.validation._result import Errors, Identifiability, LackOfFit

# With fewer samples than this beyond the parameters, even a smooth misfit seldom reaches the 1 % level.
_FEW = 15


def fit_fields(result: FitResult) -> dict[str, Any]:
    """What a result that extends `result` is built from."""
    return {field.name: getattr(result, field.name) for field in fields(FitResult) if field.init}


@dataclass(frozen=True)
class Judgement:
    solution: Solution
    tolerance: float
    spread: Uncertainty
    errors: Errors
    test: LackOfFit
    directions: list[OpenDirection]

    @property
    def resolved(self) -> bool:
        """A misfit no larger than the grid's own error cannot be laid on the structure."""
        blurred = self.test.rejects and (self.errors.grid_against_pde or 0.0) > 0.5 * (self.test.excess or 0.0)
        return self.solution.resolved and not blurred

    @property
    def verdict(self) -> str:
        # Away from a minimum a misfit proves nothing. A search often stalls in a flat valley, though, which fits.
        stalled = not has_converged(self.solution) and (self.test.rejects or not self.directions)
        if not self.resolved or stalled:
            return "unresolved"
        return "rejected" if self.test.rejects else "unidentifiable" if self.directions else "accepted"

    @property
    def identifiability(self) -> Identifiability:
        estimated = len(self.solution.problem.unknowns)
        return Identifiability(
            determined=estimated - len(self.directions),
            estimated=estimated,
            singular_values=self.spread.classical.singular_values.tolist(),
            undetermined=[direction.sentence for direction in self.directions],
            parameters=list(dict.fromkeys(name for direction in self.directions for name in direction.parameters)),
        )


def judge(solution: Solution, tolerance: float) -> Judgement:
    spread, (test, noise) = uncertainty_of(solution), lack_of_fit(solution, tolerance)
    predicted, weighting = solution.minimum.predicted, solution.weighting
    of_pde = of_grid = None
    if solution.check is not None:
        exact = predicted - solution.check.curve_error
        with np.errstate(all="ignore"):
            squares = sum(np.sum(solution.check.curve_error[g] ** 2) / predicted[g].var() for g in weighting.groups)
        of_pde, of_grid = finite(weighting.cost(exact)), finite(squares / len(exact))
    errors = Errors(
        pde_against_data=of_pde,
        grid_against_pde=of_grid,
        fit_against_data=finite(weighting.cost(predicted)),
        noise=finite(noise),
    )
    return Judgement(solution, tolerance, spread, errors, test, open_directions(solution, spread.classical))


def grid_sentence(solution: Solution, fit: FitResult) -> str:
    """How far the grid moves the answer, as a clause."""
    check = solution.check
    if check is None:
        return "no finer grid could be run to check it"
    raised = float(np.sqrt(np.mean((solution.weighting.floored(solution.sigmas) / solution.sigmas) ** 2)))
    floored = raised > 1.05
    moves = [
        (abs(p.discretization_bias) / (p.stderr * raised), name, p.discretization_bias)
        for name, p in fit.parameters.items()
        if p.stderr and p.discretization_bias is not None
    ]
    ratio, name, bias = max(moves, default=(0.0, "", 0.0))
    if name and (check.resolved or ratio > BIAS_LIMIT):
        errors = f"{_round(ratio)} standard errors{' at the noise floor' * floored}"
        return f"the grid moves {name} by {_round(abs(bias), 0.0)}, or {errors}"
    if check.resolved or check.curve_ratio > CURVE_LIMIT:
        return f"the grid moves the curve by {_round(check.curve_ratio)} times the noise{' floor' * floored}"
    return "a finer grid moves the estimates"


def _round(value: float, least: float = 0.01) -> str:
    return f"under {least}" if value < least else f"{float(f'{value:.2g}'):g}"


def evidence(judgement: Judgement, fit: FitResult) -> list[str]:
    solution, errors = judgement.solution, judgement.errors
    found = []
    if not has_converged(solution):
        found.append("The fit did not converge, so the values are not a minimum and the misfit proves nothing.")
    if not judgement.resolved:
        found.append(_unresolved_sentence(solution, fit))
        fitted, exact = errors.fit_against_data, errors.pde_against_data
        if fitted is not None and exact is not None and exact > max(3 * fitted, judgement.tolerance):
            found.append(
                f"The good fit (V = {fitted:.2g}) is the grid's doing: with these values the PDE itself would give "
                f"about {exact:.2g}. The grid's error stands in for physics."
            )
        found.append("Nothing can be said of the structure yet.")
    elif solution.predictor.method != "lumped":
        found.append(f"The discretization is resolved: {grid_sentence(solution, fit)}.")
    if judgement.verdict != "unresolved":
        found += _misfit_sentences(judgement)
    count = len(solution.problem.unknowns)
    if judgement.directions and not judgement.resolved:
        names = listed(judgement.identifiability.parameters)
        found.append(f"This grid leaves {names} open. Only a resolved one can show whether the data do.")
    elif judgement.directions:
        sentences = [count_sentence(count, judgement.directions), *(d.sentence for d in judgement.directions)]
        found.append(" ".join(sentences))
    elif count and judgement.verdict != "unresolved":
        which = {1: "the parameter", 2: "both parameters"}.get(count, f"all {count} parameters")
        found.append(f"The data determine {which}.")
    return found


def _unresolved_sentence(solution: Solution, fit: FitResult) -> str:
    if solution.resolved:
        return "The misfit is above the tolerance, but no larger than the error of the discretization."
    limits = f" The limits are {BIAS_LIMIT:g} standard errors, and {CURVE_LIMIT:g} times the noise for the curve."
    return f"The discretization is too coarse: {grid_sentence(solution, fit)}.{limits * (solution.check is not None)}"


def _misfit_sentences(judgement: Judgement) -> list[str]:
    test, problem, tolerance = judgement.test, judgement.solution.problem, judgement.tolerance
    where = f" of {test.output}" if len({block.name for block in problem.blocks}) > 1 else ""
    chance = f"p = {test.p_value:.2g}" if test.p_value >= 1e-6 else "p < 1e-06"
    beyond = f"The misfit{where} beyond {'the given sigma' if test.sigma_given else 'noise'}"
    pattern = (
        f"neighbouring residuals have a correlation of {test.autocorrelation:.{2 + 2 * (test.autocorrelation > 0.99)}f}"
    )
    if test.p_value >= LEVEL:
        found = [f"{beyond} is not significant ({chance}; {pattern})."]
        if not test.sigma_given and len(problem.observed) - len(problem.unknowns) < _FEW:
            found.append(f"With {len(problem.observed)} samples and no sigma, this test can miss even a large misfit.")
        if test.sigma_given and judgement.spread.correlated:
            found.append(
                "The residuals are serially correlated all the same. Correlated noise and a structural error smaller "
                "than sigma cannot be told apart."
            )
        return found
    if not test.rejects:
        return [f"{beyond} is V = {test.excess:.2g}, which is within the tolerance of {tolerance:g}."]
    found = [f"{beyond} is V = {test.excess:.2g}: significant ({chance}), and above the tolerance of {tolerance:g}."]
    if test.may_be_correlated_noise:
        found.append(
            f"The misfit shows as a pattern: {pattern}. Noise that is correlated in time would look the same, so from "
            "these data alone a wrong structure and correlated noise cannot be told apart."
        )
    elif test.autocorrelation < 2 / math.sqrt(len(problem.observed)):
        found.append("The residuals show no pattern, so the given sigma may simply be too small.")
    else:
        found.append("Correlated noise of the given size would not explain it, unless that sigma is too small.")
    return found


def advice(judgement: Judgement, *, grid_given: bool, suggested: bool) -> list[str]:
    solution, verdict = judgement.solution, judgement.verdict
    found = []
    if not judgement.resolved and grid_given:
        found.append(
            "Leave out the grid's method and size, so that they are chosen, or find a size with `pdegrey order`."
        )
    elif not judgement.resolved and solution.resolved:
        found.append("Raise --tolerance, or give a finer grid.")
    elif not judgement.resolved:
        found.append("No grid tried was enough. Bound the dispersion away from zero, or try --method ocmfe.")
    if not has_converged(solution):
        found.append("Start from a closer guess, or add bounds. `pdegrey fit --starts 10` looks for one.")
    if verdict == "rejected":
        if not suggested:
            found.append("Look for the missing physics with --suggest, or compare another structure with --against.")
        if judgement.test.may_be_correlated_noise and not judgement.test.sigma_given:
            found.append(
                "To rule out correlated noise, give the output's sigma, measured on a blank or a repeated run."
            )
        found.append("If a misfit of this size does not matter for your purpose, raise --tolerance.")
    if judgement.directions and verdict != "unresolved":
        names, count = judgement.identifiability.parameters, len(judgement.directions)
        which = listed(names) if count >= len(names) else f"{count} of {listed(names)}"
        remedy = "measure another quantity" if any(d.structural for d in judgement.directions) else "measure more"
        found.append(f"Fix {which} with --set, or {remedy}.")
    if verdict == "accepted":
        found.append("Use the estimates with their intervals. Other data may still show physics that these do not.")
    return found
