"""The verdict in words: the finding first, then one idea a sentence, and no symbol without its meaning."""

import os
from collections.abc import Sequence

from pdegrey._words import listed
from pdegrey.estimation.fitting import has_converged
from pdegrey.estimation.leastsquares import BIAS_LIMIT, CURVE_LIMIT, Solution
from pdegrey.estimation.noise import NoiseFound
from pdegrey.estimation.results import FitResult, OutputFit
from pdegrey.estimation.uncertainty import count_sentence
from pdegrey.estimation.validation._budget import MATERIAL
from pdegrey.estimation.validation._result import HiddenTerm
from pdegrey.estimation.validation._verdict import Judgement

# With fewer samples than this beyond the parameters, even a smooth misfit seldom shows.
_FEW = 25
# A noise that keeps this correlation from sample to sample, and is this share of the range, is seldom a sensor's.
_SMOOTH, _LARGE = 0.7, 0.03
_PARTS = {
    "rise": "where the curve rises",
    "fall": "where the curve falls",
    "peak": "at the peak",
    "start": "before the curve moves",
    "tail": "in the tail",
    "plateau": "where the curve is flat",
}
_NOISES = {
    "correlated": "correlated in time",
    "filtered": "smoothed by a filter",
    "drifting": "a slow drift",
    "rounding": "mostly the rounding of the logger",
}


def finding(judgement: Judgement, fit: FitResult, severity: str | None, moved: tuple[str, float] | None) -> list[str]:
    """What a reader must know, if they read nothing else."""
    if fit.timed_out:
        return ["The time limit ran out before the fit ended. Nothing can be said of the model yet."]
    if judgement.verdict == "unresolved":
        cause = "The grid is not good enough" if has_converged(judgement.solution) else "The fit did not converge"
        return [f"{cause}, so nothing can be said of the model yet."]
    if judgement.verdict == "accepted":
        return [
            "The model fits the data, and no misfit stands out from the noise."
            if not judgement.test.significant
            else "The model fits the data closely enough."
        ]
    if judgement.spare < 1 and severity is None:
        return ["The data cannot test the model. There are no more samples than parameters, so any model would fit."]
    if severity is None:
        return ["The model fits the data, but the data do not determine every parameter."]
    if judgement.test.basis == "prior" and severity != "gross":
        return ["The data and the prior cannot both be right under this model."]
    if judgement.test.basis == "innovations" and severity != "gross":
        return ["The model with its disturbances does not describe the data. Do not rely on the intervals."]
    if severity == "gross":
        return ["The curve misses the data. Do not rely on these values."]
    if severity == "material":
        assert moved is not None
        budget = fit.parameters[moved[0]].error_budget
        term = budget.structure_term if budget else "another term"
        return [f"The misfit matters. A model with {term} fits better, and moves {moved[0]} by {_per_cent(moved[1])}."]
    if moved is None:
        return ["The model fits well, but a small misfit remains. No term was found that moves the values."]
    limit = f"The terms that fit better move no parameter by more than {_per_cent(min(moved[1], MATERIAL))}."
    return [f"The model fits well, but a small misfit remains. {limit}"]


def evidence(judgement: Judgement, fit: FitResult) -> list[str]:
    solution, found = judgement.solution, []
    if fit.timed_out:
        return []
    if judgement.verdict != "unresolved" and judgement.spare > 0:
        found += _misfit_sentences(judgement, fit)
    if not judgement.resolved:
        found += _unresolved_sentences(judgement, fit)
    elif solution.predictor.method != "lumped":
        found.append(f"The grid is fine enough: {grid_sentence(solution, fit)}.")
    count = len(solution.problem.unknowns)
    if judgement.directions and not judgement.resolved:
        names = listed(judgement.identifiability.parameters)
        found.append(f"This grid leaves {names} open. Only a resolved one can show whether the data do.")
    elif judgement.directions and judgement.spare > 0:
        sentences = [count_sentence(count, judgement.directions), *(d.sentence for d in judgement.directions)]
        found.append(" ".join(sentences))
    elif count and judgement.verdict == "accepted":
        which = {1: "the parameter", 2: "both parameters"}.get(count, f"all {count} parameters")
        found.append(f"The data determine {which}.")
    return found


def grid_sentence(solution: Solution, fit: FitResult) -> str:
    """How far the grid moves the answer, as a clause."""
    check = solution.check
    if solution.objections:
        return "a check of the equations speaks against it"
    if check is None:
        return "no finer grid could be run to check it"
    raised = solution.weighting.raised(solution.sigmas)
    floored = raised > 1.05
    moves = [
        (abs(p.discretization_bias) / (p.stderr * raised), name, p.discretization_bias, p.value)
        for name, p in fit.parameters.items()
        if p.stderr and p.discretization_bias is not None
    ]
    ratio, name, bias, value = max(moves, default=(0.0, "", 0.0, 0.0))
    if name and (check.resolved or ratio > BIAS_LIMIT):
        # The standard errors of exact data are not those that the grid is held to.
        share = _per_cent(abs(bias / value)) if floored and value else f"{_round(ratio)} standard errors"
        return f"it moves {name} by {_round(abs(bias), 0.0)}, which is {share}"
    if check.resolved or check.curve_ratio > CURVE_LIMIT:
        return f"it moves the curve by {_round(check.curve_ratio)} times the noise{' floor' * floored}"
    return "a finer grid moves the estimates"


def _round(value: float, least: float = 0.01) -> str:
    return f"under {least}" if value < least else f"{float(f'{value:.2g}'):g}"


def _per_cent(share: float) -> str:
    return f"{_round(100 * share, 0.001)} %"


def _unresolved_sentences(judgement: Judgement, fit: FitResult) -> list[str]:
    solution, errors = judgement.solution, judgement.errors
    if solution.resolved:
        return ["There is a misfit, but the grid's own error is as large. The misfit may be the grid's."]
    if solution.objections:
        return list(solution.objections)
    found = [f"The grid is too coarse: {grid_sentence(solution, fit)}."]
    if solution.check is not None:
        found[0] += (
            f" It may move a parameter by {BIAS_LIMIT:g} standard errors, "
            f"and the curve by {CURVE_LIMIT:g} times the noise."
        )
    fitted, exact = errors.fit_against_data, errors.pde_against_data
    if fitted is not None and exact is not None and exact > max(3 * fitted, judgement.tolerance):
        found.append(
            f"The good fit is the grid's doing. It misses the data by {_per_cent(fitted**0.5)} of their spread. With "
            f"these values the PDE itself would miss them by {_per_cent(exact**0.5)}. "
            "The grid's error stands in for physics."
        )
    return found


def _is_large_and_smooth(output: OutputFit) -> bool:
    return output.noise.correlation > _SMOOTH and (output.relative_rmse or 0.0) > _LARGE


def _misfit_sentences(judgement: Judgement, fit: FitResult) -> list[str]:
    test, solution = judgement.test, judgement.solution
    name, noise = test.output, fit.outputs[test.output].noise
    if test.basis == "innovations" and not judgement.rejects:
        return ["The errors of the forecasts are independent, and no larger than the model expects."]
    if not judgement.rejects and not test.significant:
        if test.basis == "none":
            exact = (test.excess or 0.0) <= judgement.tolerance and judgement.spare >= _FEW
            return ["The data are almost exact, and so is the fit." if exact else _few_sentence(judgement)]
        found = [_noise_sentence(name, noise)]
        if not test.sigma_given and _is_large_and_smooth(fit.outputs[name]):
            found[0] += (
                f" But it is {_per_cent(fit.outputs[name].relative_rmse or 0.0)} of the range, which is much for a "
                "sensor. If yours is better, this is a misfit: give sigma, and validate again."
            )
        elif noise.kind == "drifting":
            found[0] += " A slow misfit could hide in it. A repeated run would tell them apart."
        return found + [_few_sentence(judgement)] * (not test.sigma_given and judgement.spare < _FEW)
    if not judgement.rejects:
        if test.sigma_given and not test.excess:
            return [f"The residuals of {name} show a pattern, but they are smaller than the given sigma."]
        size, allowed = _per_cent((test.excess or 0.0) ** 0.5), _per_cent(judgement.tolerance**0.5)
        return [
            f"A misfit of {name} shows, but it is only {size} of the curve's spread. The tolerance allows {allowed}."
        ]
    if test.basis == "prior":
        return ["With free parameters the curve would fit. To see their values, fit without --from and prior_sd."]
    found = [] if test.basis == "innovations" else [_where_sentence(name, fit, len(solution.problem.experiments) > 1)]
    chance = (
        "less than once in 1000 records" if test.p_value < 1e-3 else f"in at most {_per_cent(test.p_value)} of records"
    )
    if test.basis == "innovations":
        found.append(
            f"The errors in forecasting {name} show a pattern, or are too large. That happens by chance {chance}."
        )
    elif test.basis == "outputs":
        found.append(f"The outputs disagree: each asks for other values. Noise alone would do that {chance}.")
    elif test.basis == "size":
        found.append(f"The misfit of {name} is larger than the given sigma allows.")
        if noise.kind == "white":
            found[-1] += " It shows no pattern, so the given sigma may simply be too small."
    elif test.significant:
        found.append(f"It is not noise. Noise would make such a shape {chance}, even if it is correlated in time.")
        if test.may_be_correlated_noise:
            found[-1] += " A strong drift of the sensor and a slow misfit cannot be told apart in one run, though."
    return found


def _few_sentence(judgement: Judgement) -> str:
    return f"There are only {len(judgement.solution.sigmas)} samples. The test can miss even a large misfit."


def _noise_sentence(name: str, noise: NoiseFound) -> str:
    found = f"The noise of {name} is {_NOISES.get(noise.kind, 'independent from sample to sample')}."
    found += " It grows with the signal." * noise.grows_with_signal
    return found + " The intervals allow for that." * (noise.kind != "white" or noise.grows_with_signal)


def _where_sentence(name: str, fit: FitResult, several_files: bool) -> str:
    output = fit.outputs[name]
    worst = output.largest_misfit
    place = f"t = {worst.t:.4g}" + ("" if worst.position is None else f" and position {worst.position:.4g}")
    place += f" in {os.path.basename(worst.source)}" * several_files
    share = f", which is {_per_cent(abs(worst.size) / output.range)} of their range" if output.range else ""
    return (
        f"The misfit of {name} is largest {_PARTS[worst.part]}, near {place}. "
        f"There the data lie {_round(abs(worst.size), 0.0)} {'above' if worst.size > 0 else 'below'} the fit{share}."
    )


def hidden_sentences(terms: Sequence[HiddenTerm], several_outputs: bool) -> list[str]:
    found = []
    for term in terms:
        moves = listed([f"{name} by {_per_cent(share)}" for name, share in list(term.moves.items())[:2]])
        where = f" on {term.output}" * several_outputs
        found.append(
            f"{term.term.capitalize()}{where} of up to {_round(term.size, 0.0)} would not show in these data. "
            f"It would move {moves}. To rule it out: {term.experiment[0].lower()}{term.experiment[1:]}"
        )
    return found


def advice(judgement: Judgement, severity: str | None, *, grid_given: bool, suggested: bool) -> list[str]:
    solution, verdict, found = judgement.solution, judgement.verdict, []
    if solution.objections and not grid_given:
        found.append("A finer grid may not help. Read the warnings, and check the equations or try another --method.")
    elif not judgement.resolved and grid_given:
        found.append(
            "Leave out the grid's method and size, so that they are chosen, or find a size with `pdegrey order`."
        )
    elif not judgement.resolved and solution.resolved:
        found.append("Raise --tolerance, or give a finer grid.")
    elif not judgement.resolved:
        found.append("No grid tried was enough. Bound the dispersion away from zero, or try another --method.")
    if not has_converged(solution):
        found.append("Start from a closer guess, or add bounds. `pdegrey fit --starts 10` looks for one.")
    if severity == "slight":
        found.append("Use the values if the error budget is small enough for your purpose.")
    elif severity == "gross":
        found.append("Check the inputs, the units and the start time.")
    if verdict == "rejected" and solution.filtered:
        found.append("Try other equations, or the disturbance in another variable, and compare them with --against.")
    elif verdict == "rejected" and not suggested:
        found.append("Look for the missing physics with --suggest, or compare another model with --against.")
    elif verdict == "rejected":
        found.append("Add a term that helps, if the physics supports it. Else use the intervals over the structures.")
    if verdict == "rejected" and judgement.test.may_be_correlated_noise:
        found.append("To rule out a drift, repeat the run, or give the output's sigma from a blank run.")
    if judgement.spare < 1 and verdict == "unidentifiable":
        found.append("Measure more samples, or fix a parameter with --set.")
    elif judgement.directions and verdict != "unresolved":
        names, count = judgement.identifiability.parameters, len(judgement.directions)
        which = listed(names) if count >= len(names) else f"{count} of {listed(names)}"
        remedy = "measure another quantity" if any(d.structural for d in judgement.directions) else "measure more"
        found.append(f"Fix {which} with --set, or {remedy}.")
    if verdict == "accepted":
        found.append("Use the values with their intervals. Other data may still show physics that these do not.")
    return found
