"""A design for the terminal."""

from pdegrey.estimation.design import DesignResult
from pdegrey.report.text._numbers import figure
from pdegrey.report.text._tables import Rows, paragraphs, printable, table_of


def design_summary(result: DesignResult) -> str:
    tables = [f"{lead}\n{table_of(rows)}".lstrip() for lead, rows in design_tables(result)]
    return "\n\n".join(
        [printable(result.model.name), paragraphs(result.conclusion, "- "), *tables, paragraphs([design_basis(result)])]
    )


def design_tables(result: DesignResult) -> list[tuple[str, Rows]]:
    """Each with the line that introduces it."""
    unchanged = result.unchanged
    settings: Rows = [
        {
            "setting": name,
            "best": f"{value:.8g}",
            "in the model": f"{unchanged.settings[name]:.8g}",
            "range": "{:g} to {:g}".format(*result.ranges[name]),
        }
        for name, value in result.settings.items()
    ]
    found = [("", settings)]
    if result.rival is not None and result.separation is not None:
        leads = zip((result.model, result.rival), result.separation, unchanged.separation or (None, None), strict=True)
        rows: Rows = [
            {"if this is true": model.name, "with the model's settings": _lead(before), "with the best": _lead(after)}
            for model, after, before in leads
        ]
        found.append(("The lead in chi-squared that is expected of the true structure. 6 is a clear one.", rows))
    errors: Rows = [
        {
            "parameter": name,
            "value": figure(value, 4),
            "now": figure(result.stderr_before.get(name)),
            "with the model's settings": figure(unchanged.stderr.get(name)),
            "with the best": figure(result.stderr.get(name)),
        }
        for name, value in result.values.items()
    ]
    return found + [("The standard errors now, and as expected after one more run:", errors)] * bool(errors)


def _lead(value: float | None) -> str | None:
    return None if value is None else figure(round(value, 1))


def design_basis(result: DesignResult) -> str:
    noise = ", ".join(f"{figure(sigma)} on {name}" for name, sigma in result.sigmas.items())
    at = (
        f"averaged over {result.scenarios} sets of parameter values"
        if result.scenarios > 1
        else "at the present values"
    )
    return f"{result.candidates} runs were tried, each {at}, with independent noise of {noise}."
