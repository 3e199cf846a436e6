"""The page of a fit, an order study or a validation."""

from collections.abc import Mapping, Sequence

import numpy as np

from pdegrey._words import counted
from pdegrey.estimation.fitting import MultiStartResult
from pdegrey.estimation.order import OrderResult
from pdegrey.estimation.results import Assessment, FitResult, stored_of
from pdegrey.estimation.validation import ValidationResult
from pdegrey.report.html._equations import equations
from pdegrey.report.html._page import Banner, Block, Code, Page, Table, Text, number, pictures
from pdegrey.report.html._provenance import repeating, sample_checksums
from pdegrey.report.plots import FIT_PARTS, budget_panels, cross_panels
from pdegrey.report.text import (
    COMPARISON_KEY,
    Rows,
    budget_rows,
    caveats,
    chance,
    cross_rows,
    error_figures,
    estimate_rows,
    filled_columns,
    headline,
    likelihood_lines,
    output_rows,
)

# By severity if there is one, and else by verdict. Only a gross misfit is an alarm.
_TONES = {"accepted": "good", "rejected": "bad", "unidentifiable": "doubtful", "unresolved": "doubtful"}
_TONES |= {"slight": "plain", "material": "doubtful", "gross": "bad"}
# The columns that hold text.
_WORDS = ("parameter", "unit", "note", "output", "residuals look", "with", "experiment", "fitted to it")
# The least correlation that is listed.
_STRONG, _MOST_CORRELATED = 0.9, 10
# More parameters would leave the order study's table no room for its reasons.
_MOST_IN_STEPS = 3


def summary_page(result: FitResult) -> Page:
    """What a notebook shows: all that needs no more computing."""
    found = result.assessment if isinstance(result, ValidationResult) else None
    banner = _banner(result, found) if found else None
    sections = {
        "": _parameters(result) + _budget(result, found, drawn=False) + _minima(result),
        "Order study": _steps(result),
        "Each experiment, predicted from the others": _cross(result, drawn=False),
        "Other models": _other_models(result),
    }
    return Page(_kind(result), result.model.name, banner, result.warnings, sections)


def full_page(result: FitResult, inputs: Sequence[object], found: Assessment | None) -> Page:
    stored = stored_of(result)
    ran_on = stored.versions if stored else None
    sections = {
        "Parameters": _parameters(result) + _correlations(result) + _budget(result, found, drawn=True),
        "Minima": _minima(result),
        "Fit and residuals": _outputs(result) + pictures(FIT_PARTS["fit"](result)) + _errors(result),
        "Each experiment, predicted from the others": _cross(result, drawn=True),
        "Other models": _other_models(result),
        "Order study": _steps(result, pictures(FIT_PARTS["order"](result))) or _grid_check(result),
        "Solution and mesh": pictures(FIT_PARTS["solution"](result)),
        "Equations": equations(result.model),
        "To repeat this run": repeating(inputs, result.model, result.options, ran_on, sample_checksums(result)),
    }
    return Page(_kind(result), result.model.name, _banner(result, found), result.warnings, sections)


def _kind(result: FitResult) -> str:
    return {OrderResult: "Order study", ValidationResult: "Validation"}.get(type(result), "Fit")


def _banner(result: FitResult, found: Assessment | None) -> Banner:
    if found is None or found.verdict not in _TONES:
        if not result.discretization.resolved:
            return Banner(
                "doubtful",
                "Verdict: unresolved",
                "The grid moves the answer, so the model is not judged.",
            )
        return Banner("plain", "No verdict", "This result was loaded without the data that a verdict needs.")
    # The finding is the first sentence of the evidence.
    meaning, *evidence = found.evidence or ("",)
    tone = _TONES.get(found.severity or "", _TONES[found.verdict])
    return Banner(tone, headline(found.verdict, found.severity), meaning, tuple(evidence), found.advice)


def _table(rows: Rows) -> Table:
    """The terminal's figures, so that the two never differ on what can be trusted."""
    header = filled_columns(rows)
    cells = [["–" if (cell := row[column]) is None else cell for column in header] for row in rows]
    return Table(header, cells, "".join("t" if column in _WORDS else "n" for column in header))


def _parameters(result: FitResult) -> list[Block]:
    grid = result.discretization
    size = counted(grid.odes, "ODE")
    if grid.method != "lumped":
        size = f"{grid.description}: {size}, with a relative error estimate of e2 = {number(grid.error_estimate, 2)}"
    sums = f"Sum of squares: RSS = {number(result.rss, 6)}. "
    sums += f"Mean square over the curve's variance: V = {number(result.cost)}."
    footer = Text(f"{sums} {size}.", small=True)
    if not result.parameters:
        return [Text("No parameter was estimated."), footer]
    return [_table(estimate_rows(result)), *map(Text, [*caveats(result), *likelihood_lines(result)]), footer]


def _budget(result: FitResult, found: Assessment | None, *, drawn: bool) -> list[Block]:
    budgets = {name: own for name, own in found.budgets.items() if name in result.parameters} if found else {}
    if not budgets:
        return []
    picture = pictures(budget_panels(result, budgets), vector=True) if drawn else []
    return [Text("How far each value may be off, and why:"), _table(budget_rows(result, budgets)), *picture]


def _outputs(result: FitResult) -> list[Block]:
    return [_table(output_rows(result))] if result.outputs else []


def _cross(result: FitResult, *, drawn: bool) -> list[Block]:
    if not isinstance(result, ValidationResult) or not result.cross:
        return []
    return [_table(cross_rows(result)), *(pictures(cross_panels(result)) if drawn else [])]


def _minima(result: FitResult) -> list[Block]:
    if not isinstance(result, MultiStartResult) or not result.minima:
        return []
    rows = [[str(m.starts), number(m.rss, 6), number(m.excess), _listed(m.values)] for m in result.minima]
    return [
        Table(["starts", "RSS", "excess", "values"], rows, "nnnt", [0]),
        Text("The excess is in −2 log likelihood. The data cannot choose between minima closer than 3.84.", small=True),
    ]


def _correlations(result: FitResult) -> list[Block]:
    names, matrix = list(result.parameters), result.correlation
    pairs = [(i, j) for i in range(len(names)) for j in range(i) if abs(matrix[i, j]) >= _STRONG]
    pairs.sort(key=lambda pair: -np.abs(matrix[pair]))
    sentences = []
    if names and result.discretization.method != "lumped":
        sentences.append("Grid bias is the value minus the one that an exact solution of the PDE would give.")
    if pairs and result.converged:
        listed = (f"{names[j]} and {names[i]}, {matrix[i, j]:+.3f}" for i, j in pairs[:_MOST_CORRELATED])
        sentences.append(f"Strong correlations: {'; '.join(listed)}.")
    return [Text(" ".join(sentences), small=True)] if sentences else []


def _errors(result: FitResult) -> list[Block]:
    if not isinstance(result, ValidationResult):
        return []
    figures = error_figures(result)
    return [
        Table(list(figures), [[number(value, 2) for value in figures.values()]], "n" * len(figures)),
        Text("All on the scale of V: the mean squared difference over the variance of the output.", small=True),
    ]


def _listed(values: Mapping[str, float | None]) -> str:
    return ", ".join(f"{name}\u00a0=\u00a0{number(value, 5)}" for name, value in values.items())


def _other_models(result: FitResult) -> list[Block]:
    if not isinstance(result, ValidationResult):
        return []
    blocks: list[Block] = []
    if result.rivals:
        # A copy of a model file often keeps its name.
        alike = len({rival.name for rival in result.rivals}) < len(result.rivals)
        rows = [
            [
                r.source if alike else r.name,
                r.verdict,
                number(r.cost),
                number(r.delta_aic),
                number(r.delta_bic),
                chance(r.p_value) or "–",
                r.note,
            ]
            for r in result.rivals
        ]
        own = [k for k, rival in enumerate(result.rivals) if rival.subject]
        blocks.append(Table(["model", "verdict", "V", "ΔAIC", "ΔBIC", "p", ""], rows, "ttnnnnt", own))
        blocks.append(Text("The best model is first, and the one that this page is about is shaded.", small=True))
    if result.suggestions:
        rows = [
            [
                s.description,
                s.verdict,
                number(s.cost),
                number(s.delta_bic),
                chance(s.p_value) or "–",
                _listed(s.parameters),
            ]
            for s in result.suggestions
        ]
        helpful = [k for k, suggestion in enumerate(result.suggestions) if suggestion.helps]
        blocks.append(Table(["with", "verdict", "V", "ΔBIC", "p", "estimates"], rows, "ttnnnt", helpful))
        blocks.append(Text(COMPARISON_KEY, small=True))
        for suggestion in (result.suggestions[k] for k in helpful):
            blocks += [Text(f"To add {suggestion.term}:"), Code(suggestion.lines)]
    return blocks


def _steps(result: FitResult, plots: Sequence[Block] = ()) -> list[Block]:
    if not isinstance(result, OrderResult):
        return []
    names = list(result.parameters)[:_MOST_IN_STEPS]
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
    table = Table(["level", "ODEs", *names, "V", "e2", "decision"], rows, f"wn{'n' * len(names)}nnt", enough)
    return [*map(Text, result.conclusion), *plots, table]


def _grid_check(result: FitResult) -> list[Block]:
    grid = result.discretization
    if grid.method == "lumped":
        return []
    finding = (
        "is enough for these data: a finer grid gives the same answer" if grid.resolved else "is not shown to be enough"
    )
    return [Text(f"The grid, {grid.description}, {finding}. For the study level by level, run `pdegrey order`.")]
