"""A verdict for the terminal, with its evidence, the fit, and the comparisons that were asked for."""

import os

from pdegrey.estimation.validation import Rival, Suggestion, ValidationResult
from pdegrey.report.text._fit import details, headline
from pdegrey.report.text._numbers import chance, figure, scientific
from pdegrey.report.text._tables import Rows, paragraphs, printable, table_of, text_table

COMPARISON_KEY = "A lower BIC is better, and 6 is a clear lead. p is the chance that noise alone gains as much."


def validation_summary(result: ValidationResult) -> str:
    title = headline(result.verdict, result.severity)
    parts = [f"{printable(result.model.name)}\n{title}", paragraphs(result.evidence, "- "), *details(result)]
    parts[-1] += "\n" + _errors(result)
    if result.cross:
        parts.append("Each experiment, predicted from the others:\n" + table_of(cross_rows(result)))
    if result.rivals:
        parts.append(_rivals(result.rivals))
    if result.suggestions:
        parts.append(_suggestions(result.suggestions))
    parts.append("What to do next:\n" + paragraphs(result.advice, "- "))
    if result.suggestions and (best := result.suggestions[0]).helps:
        lead = f"For {best.description}, paste these lines into their tables. They replace lines of the same name."
        parts += [printable(lead), printable(best.lines.rstrip(), multiline=True)]
    return "\n\n".join(parts)


def cross_rows(result: ValidationResult) -> Rows:
    return [
        {
            "experiment": f"{p.experiment}: {os.path.basename(p.source)}",
            "output": p.output,
            "RMSE": figure(p.rmse),
            "% of range": figure(p.relative_rmse and 100 * p.relative_rmse),
            "RMSE when fitted": figure(p.rmse_when_fitted),
            "% inside the band": None if p.inside is None else f"{100 * p.inside:.0f}",
            "fitted to it": ", ".join(p.fitted_here),
            "note": p.note,
        }
        for p in result.cross
    ]


def error_figures(result: ValidationResult) -> dict[str, float | None]:
    """All on the scale of V."""
    errors = result.errors
    return {
        "PDE against data": errors.pde_against_data,
        "grid against PDE": errors.grid_against_pde,
        "fit against data": errors.fit_against_data,
        "noise": errors.noise,
        "tolerance": result.tolerance,
    }


def _errors(result: ValidationResult) -> str:
    columns = error_figures(result)
    if result.discretization.method == "lumped":
        del columns["PDE against data"], columns["grid against PDE"]
    return paragraphs(
        [", ".join(f"{name} {scientific(value) or '-'}" for name, value in columns.items())], "On that scale: "
    )


def _rivals(rivals: tuple[Rival, ...]) -> str:
    rows = [
        [
            rank if rival.delta_bic is not None else None,
            rival.name,
            len(rival.parameters) if rival.delta_bic is not None else None,
            scientific(rival.cost),
            _difference(rival.delta_aic),
            _difference(rival.delta_bic),
            chance(rival.p_value),
            rival.verdict,
            rival.note if rival.delta_bic is not None else "",
        ]
        for rank, rival in enumerate(rivals, 1)
    ]
    header = ["rank", "structure", "parameters", "V", "AIC", "BIC", "ratio test p", "verdict", ""]
    return f"{text_table(header, rows)}\n{COMPARISON_KEY}"


def _suggestions(suggestions: tuple[Suggestion, ...]) -> str:
    rows = [
        [
            term.description,
            "yes" if term.helps else "no",
            scientific(term.cost),
            _difference(term.delta_bic),
            chance(term.p_value),
            term.verdict,
            ", ".join(f"{name} = {figure(value, 3)}" for name, value in term.parameters.items() if term.helps),
        ]
        for term in suggestions
        if term.delta_bic is not None
    ]
    found = [
        text_table(["term added", "helps", "V", "BIC", "ratio test p", "verdict", "estimates"], rows),
        COMPARISON_KEY,
    ] * bool(rows)
    for verdict, lead in (("screened out", "Screened, and not worth a fit: "), ("failed", "Could not be fitted: ")):
        if names := [term.term for term in suggestions if term.verdict == verdict]:
            found.append(paragraphs([lead + ", ".join(names) + "."]))
    return "\n".join(found)


def _difference(value: float | None) -> str | None:
    return None if value is None else f"{value:+.1f}"
