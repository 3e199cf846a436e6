"""A fit as a table for the terminal. A figure that cannot be trusted is left out, or stands in brackets."""

import math
import textwrap
from collections.abc import Iterable

from pdegrey.estimation.results import Estimate, FitResult
from pdegrey.report.text._tables import printable, text_table

_WIDTH = 110
_STRONG, _MOST_PAIRS = 0.5, 8


def fit_summary(result: FitResult) -> str:
    return "\n\n".join([printable(result.model.name), *details(result)])


def details(result: FitResult) -> list[str]:
    """The paragraphs below the model's name."""
    grid, samples = result.discretization, sum(len(curve.t) for curve in result.curves)
    odes = f"{grid.odes} ODE{'s' * (grid.odes != 1)}"
    state = "resolved" if grid.resolved else "UNRESOLVED"
    footer = [
        f"V = {result.cost:.3g}, RSS = {result.rss:.6g}" + (f", {samples} samples" if samples else ""),
        f"A lumped model of {odes}"
        if grid.method == "lumped"
        else f"{grid.description}: {odes}, e2 = {grid.error_estimate:.2g}, {state}",
    ]
    if not result.parameters:
        return ["No parameter is estimated.", "\n".join(footer)]
    return ["\n".join([_table(result), *caveats(result)]), "\n".join([*_correlations(result), *footer])]


def paragraphs(sentences: Iterable[str], indent: str = "") -> str:
    options = {"break_long_words": False, "break_on_hyphens": False}
    return "\n".join(
        textwrap.fill(printable(text), _WIDTH, initial_indent=indent, subsequent_indent=" " * len(indent), **options)  # type: ignore[arg-type]
        for text in sentences
    )


def figure(value: float | None, digits: int = 2) -> str | None:
    """To so many significant digits, and without an exponent where that is no shorter."""
    if value is None or not math.isfinite(value):
        return None
    return to_precision(value, abs(value), digits) if value else "0"


def to_precision(value: float, error: float | None, digits: int = 2) -> str:
    """`value` down to the last of `digits` significant digits of its error."""
    if not error or not math.isfinite(error):
        return f"{value:.5g}"
    last = _magnitude(error, digits) - digits + 1
    first = _magnitude(value, digits) if value else last
    last = max(last, first - 7)
    if -4 < max(first, last + 1) < 6:
        return f"{round(value, -last) + 0.0:.{max(-last, 0)}f}"
    return f"{value:.{max(first - last, 0)}e}"


def _magnitude(value: float, digits: int) -> int:
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _table(result: FitResult) -> str:
    rows = [{"parameter": name} | estimate_cells(estimate, result) for name, estimate in result.parameters.items()]
    header = [column for column in rows[0] if any(row[column] != "" for row in rows)]
    return text_table(header, [[row[column] for column in header] for row in rows])


def estimate_cells(p: Estimate, result: FitResult) -> dict[str, str | None]:
    grid, bias, note = result.discretization, p.discretization_bias, _note(p, result)
    stderr = p.stderr if result.converged and not p.on_bound else None
    trusted = grid.resolved and result.converged and p.interval is not None
    value = to_precision(p.value, stderr if trusted else stderr and max(stderr, abs(bias or 0.0)))
    interval = None
    if p.interval is not None and grid.resolved:
        width = (p.interval[1] - p.interval[0]) / 4
        interval = " to ".join(to_precision(end, width) if math.isfinite(end) else f"{end}" for end in p.interval)
    gridded, biased = grid.method != "lumped", result.converged and not p.on_bound
    in_errors = abs(bias) / stderr if bias is not None and stderr else None
    return {
        "value": value if trusted and not p.on_bound else f"({value})",
        "unit": p.unit or "",
        "std. error": figure(stderr) if grid.resolved or stderr is None else f"({figure(stderr)})",
        "95 % interval": interval,
        "grid bias": figure(bias if biased else None) if gridded else "",
        "in std. errors": (None if in_errors is None else f"{in_errors:.{2 * (in_errors < 10)}f}") if gridded else "",
        "note": note,
    }


def _note(p: Estimate, result: FitResult) -> str:
    if p.on_bound:
        return "on its bound"
    if not result.converged:
        return ""
    if p.stderr is None:
        return "not determined"
    if p.interval and result.discretization.resolved and p.interval[1] - p.interval[0] > 2 * abs(p.value):
        return "uncertain by more than its size"
    return "" if p.interval_method == "linear" else f"{p.interval_method} interval"


def caveats(result: FitResult) -> list[str]:
    if not result.converged:
        return ["The fit did NOT CONVERGE: the values in brackets are only where it stopped."]
    if not result.discretization.resolved:
        return ["The values in brackets belong to this grid and not to the PDE, and their bias is a rough guide."]
    in_errors = [abs(p.discretization_bias or 0.0) / p.stderr for p in result.parameters.values() if p.stderr]
    if max(in_errors, default=0.0) > 0.2 and result.discretization.method != "lumped" and result.cost < 1e-5:
        return ["The data are nearly exact, so the bias is held to the standard errors at a noise floor, not to these."]
    return []


def _correlations(result: FitResult) -> list[str]:
    names = list(result.parameters)
    pairs = [(float(result.correlation[i][j]), names[i], names[j]) for j in range(len(names)) for i in range(j)]
    strong = sorted((pair for pair in pairs if abs(pair[0]) >= _STRONG), key=lambda pair: -abs(pair[0]))
    if not strong or not result.converged:
        return []
    shown = [f"{a} and {b} {value:+.{4 if abs(value) > 0.99 else 2}f}" for value, a, b in strong[:_MOST_PAIRS]]
    more = f", and {len(strong) - len(shown)} more pairs" if len(strong) > len(shown) else ""
    return [paragraphs([", ".join(shown) + more], "Correlated: ")]
