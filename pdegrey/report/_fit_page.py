"""The page of a fit, an order study or a validation."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pdegrey.estimation._order_result import OrderResult
from pdegrey.estimation._result import Estimate, FitResult
from pdegrey.estimation._validation_result import ValidationResult
from pdegrey.report._assessment import assess
from pdegrey.report._equations import equations
from pdegrey.report._page import Banner, Block, Code, Page, Table, Text, number, pictures
from pdegrey.report._plots import FIT_PARTS
from pdegrey.report._provenance import repeating, sample_checksums

VERDICTS = {
    "accepted": ("good", "The grid is resolved, the data do not reject the model, and they determine its parameters."),
    "rejected": ("bad", "The grid is resolved, and the misfit is more than noise: the model lacks something."),
    "unidentifiable": ("doubtful", "The model fits, but the data do not determine all of its parameters."),
    "unresolved": ("doubtful", "The grid still moves the answer, so nothing can be said of the model."),
}
_MOST_CORRELATED = 10


def summary_page(result: FitResult) -> Page:
    """What a notebook shows: all that needs no more computing."""
    banner = _banner(result) if isinstance(result, ValidationResult) else None
    sections = {"": _parameters(result), "Order study": _steps(result), "Other models": _other_models(result)}
    return Page(_kind(result), result.model.name, banner, result.warnings, sections)


def full_page(result: FitResult, inputs: Sequence[object]) -> Page:
    ran_on = result._stored.versions if result._stored else None
    sections = {
        "Parameters": _parameters(result) + _correlations(result),
        "Fit and residuals": pictures(FIT_PARTS["fit"](result)) + _errors(result),
        "Other models": _other_models(result),
        "Order study": (_steps(result) or _grid_check(result)) + pictures(FIT_PARTS["order"](result)),
        "Solution and mesh": pictures(FIT_PARTS["solution"](result)),
        "Equations": equations(result.model),
        "To repeat this run": repeating(inputs, result.model, result.options, ran_on, sample_checksums(result)),
    }
    return Page(_kind(result), result.model.name, _banner(result), result.warnings, sections)


def _kind(result: FitResult) -> str:
    return {OrderResult: "Order study", ValidationResult: "Validation"}.get(type(result), "Fit")


def _banner(result: FitResult) -> Banner:
    found = assess(result)
    if found is None or found.verdict not in VERDICTS:
        if not result.discretization.resolved:
            return Banner("doubtful", "Verdict: unresolved", VERDICTS["unresolved"][1])
        return Banner("plain", "No verdict", "The model was fitted but not judged. Run pdegrey validate for a verdict.")
    tone, meaning = VERDICTS[found.verdict]
    if not result.converged:
        tone, meaning = "doubtful", "The fit did not converge, so this verdict is provisional."
    return Banner(tone, f"Verdict: {found.verdict}", meaning, found.evidence, found.advice)


def _digits(estimate: Estimate) -> int:
    """Enough to show the error to two digits, and no more."""
    if not estimate.stderr or not estimate.value:
        return 6 if estimate.stderr == 0 else 3
    wanted = math.floor(math.log10(abs(estimate.value))) - math.floor(math.log10(abs(estimate.stderr))) + 2
    # 1040 reads better than 1.04e3.
    whole = math.floor(math.log10(abs(estimate.value))) + 1
    return min(max(wanted, 3, whole if whole <= 6 else 0), 10)


def _parameters(result: FitResult) -> list[Block]:
    grid, rows = result.discretization, []
    for name, p in result.parameters.items():
        notes = {
            "on its bound": p.on_bound,
            "not determined": p.stderr is None,
            "not converged": not result.converged,
            "grid unresolved": not grid.resolved,
            f"{p.interval_method} interval": p.interval is not None and p.interval_method != "linear",
        }
        interval = " to ".join(number(end, _digits(p)) for end in p.interval) if p.interval else "–"
        figures = [number(p.value, _digits(p)), p.unit or "", number(p.stderr, 2), interval]
        rows.append([name, *figures, number(p.discretization_bias, 2), ", ".join(filter(notes.__getitem__, notes))])
    header = ["parameter", "value", "unit", "std. error", "95 % interval", "grid bias", ""]
    table = Table(header, rows, "tntnnnt") if rows else Text("No parameter was estimated.")
    size = f"{grid.odes} ODE{'s' * (grid.odes != 1)}"
    if grid.method != "lumped":
        size = f"{grid.description}: {size}, e2 = {number(grid.error_estimate, 2)}"
    return [table, Text(f"V = {number(result.cost)}, RSS = {number(result.rss, 6)}. {size}.", small=True)]


def _correlations(result: FitResult) -> list[Block]:
    names, matrix = list(result.parameters), result.correlation
    pairs = [(i, j) for i in range(len(names)) for j in range(i) if abs(matrix[i, j]) >= 0.9]
    pairs.sort(key=lambda pair: -np.abs(matrix[pair]))
    text = "Grid bias is the value minus the one that an exact solution of the equations would give."
    if listed := "; ".join(f"{names[j]} and {names[i]}, {matrix[i, j]:.3f}" for i, j in pairs[:_MOST_CORRELATED]):
        text += f" Strong correlations: {listed}."
    return [Text(text, small=True)] if names else []


def _errors(result: FitResult) -> list[Block]:
    if not isinstance(result, ValidationResult):
        return []
    errors = result.errors
    figures = errors.pde_against_data, errors.grid_against_pde, errors.fit_against_data, errors.noise, result.tolerance
    header = ["PDE against data", "grid against PDE", "fit against data", "noise", "tolerance"]
    return [
        Table(header, [[number(value, 2) for value in figures]], "nnnnn"),
        Text("All on the scale of V: the mean squared difference over the variance of the output.", small=True),
    ]


def _listed(values: Mapping[str, float | None]) -> str:
    return ", ".join(f"{name}\u00a0=\u00a0{number(value, 5)}" for name, value in values.items())


def _other_models(result: FitResult) -> list[Block]:
    if not isinstance(result, ValidationResult):
        return []
    blocks: list[Block] = []
    if result.rivals:
        rows = [
            [r.name, r.verdict, number(r.cost), number(r.delta_aic), number(r.delta_bic), number(r.p_value, 2), r.note]
            for r in result.rivals
        ]
        own = [k for k, rival in enumerate(result.rivals) if rival.subject]
        blocks.append(Table(["model", "verdict", "V", "ΔAIC", "ΔBIC", "p", ""], rows, "ttnnnnt", own))
        blocks.append(Text("The best model is first, and the one that this page is about is shaded.", small=True))
    if result.suggestions:
        rows = [
            [s.description, s.verdict, number(s.cost), number(s.delta_bic), number(s.p_value, 2), _listed(s.parameters)]
            for s in result.suggestions
        ]
        helpful = [k for k, suggestion in enumerate(result.suggestions) if suggestion.helps]
        blocks.append(Table(["with", "verdict", "V", "ΔBIC", "p", "estimates"], rows, "ttnnnt", helpful))
        for suggestion in (result.suggestions[k] for k in helpful):
            blocks += [Text(f"To add {suggestion.term}:"), Code(suggestion.lines)]
    return blocks


def _steps(result: FitResult) -> list[Block]:
    if not isinstance(result, OrderResult):
        return []
    names = list(result.parameters)[:3]
    rows = [
        [
            step.description,
            number(step.odes, 9),
            *(number(step.parameters.get(name, {}).get("value"), 6) for name in names),
            number(step.cost, 2),
            number(step.error_estimate, 2),
            f"{step.decision}: {step.reason}" if step.reason else step.decision,
        ]
        for step in result.steps
    ]
    enough = [k for k, step in enumerate(result.steps) if step.decision == "enough"]
    table = Table(["level", "ODEs", *names, "V", "e2", "decision"], rows, f"tn{'n' * len(names)}nnt", enough)
    return [*map(Text, result.conclusion), table]


def _grid_check(result: FitResult) -> list[Block]:
    grid = result.discretization
    if grid.method == "lumped":
        return []
    shares = [
        abs(p.discretization_bias) / p.stderr
        for p in result.parameters.values()
        if p.stderr and p.discretization_bias is not None
    ]
    text = f"{grid.description} is {'enough' if grid.resolved else 'not shown to be enough'} for these data."
    if shares:
        text += f" A finer grid puts the largest grid bias at {number(max(shares), 2)} standard errors."
    return [Text(f"{text} For the study level by level, run pdegrey order.")]
