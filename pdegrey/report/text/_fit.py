"""A fit as a table for the terminal. A figure that cannot be trusted is left out, or stands in brackets."""

import math
from collections.abc import Mapping

from pdegrey._words import counted
from pdegrey.estimation.results import ErrorBudget, Estimate, FitResult, OutputFit
from pdegrey.report.text._numbers import figure, to_precision
from pdegrey.report.text._tables import Rows, paragraphs, printable, table_of

# The least correlation that is listed.
_STRONG, _MOST_PAIRS = 0.5, 8
_NOISES = {"white": "independent", "rounding": "rounded", "filtered": "smooth"}
# An RMSE below this share of an output's range is that of exact data.
_EXACT = 1e-4


def fit_summary(result: FitResult) -> str:
    return "\n\n".join([printable(result.model.name), *_alarms(result), *details(result)])


def headline(verdict: str, severity: str | None) -> str:
    if severity in ("gross", "material"):
        return f"Verdict: {verdict}. The misfit is {severity}."
    return f"Verdict: {verdict}" + ", but the misfit is slight" * (severity == "slight")


def _alarms(result: FitResult) -> list[str]:
    """What a reader must know before any value."""
    if result.timed_out:
        return ["The TIME LIMIT ran out. The values in brackets are only the best so far."]
    if result.misses_data:
        found = "The curve MISSES THE DATA, even after a search for a better fit. The values in brackets mean little."
        return [f"{found}\nCheck the model, the units and the guesses."]
    return []


def likelihood_lines(result: FitResult) -> list[str]:
    if result.likelihood is None:
        return []
    return [
        "With process noise, the fitted curve is the forecast of each sample from those before it.",
        f"Log likelihood: {result.likelihood.logarithm:.2f}"
        + "".join(f"; sigma of {name}: {sigma:.3g}" for name, sigma in result.likelihood.sigmas.items()),
    ]


def details(result: FitResult) -> list[str]:
    """The paragraphs below the model's name."""
    grid, samples = result.discretization, sum(len(curve.t) for curve in result.curves)
    odes = counted(grid.odes, "ODE")
    state = "not checked" if result.timed_out else "resolved" if grid.resolved else "UNRESOLVED"
    footer = [
        f"Sum of squares: RSS = {result.rss:.6g}" + (f" over {samples} samples" if samples else ""),
        f"Mean square over the curve's variance: V = {result.cost:.3g}",
        *likelihood_lines(result),
        f"A lumped model of {odes}" if grid.method == "lumped" else f"Grid: {grid.description}, {odes}, {state}",
    ]
    parts = (
        ["\n".join([table_of(estimate_rows(result)), *caveats(result)])]
        if result.parameters
        else ["No parameter is estimated."]
    )
    budgets = {name: p.error_budget for name, p in result.parameters.items() if p.error_budget}
    if budgets:
        parts.append("How far each value may be off, and why:\n" + table_of(budget_rows(result, budgets)))
    if result.outputs:
        parts.append(table_of(output_rows(result)))
    return [*parts, "\n".join([*_correlations(result), *footer])]


def output_rows(result: FitResult) -> Rows:
    rows = []
    for name, output in result.outputs.items():
        noise = output.noise
        kind = _NOISES.get(noise.kind, noise.kind) + f" ({noise.correlation:.2f})" * (
            noise.kind in ("correlated", "filtered")
        )
        notes = [kind, *["grows with the signal"] * noise.grows_with_signal]
        # A step far below the noise is only the number of digits in the file.
        if noise.step and noise.step > (noise.sd or 0.0):
            notes.append(f"in steps of {noise.step:.2g}")
        share = output.relative_rmse
        rows.append(
            {
                "output": name,
                "RMSE": figure(output.rmse),
                "% of range": figure(None if share is None else 100 * share),
                # What is left of exact data, or of a fit that cannot be trusted, is no noise.
                "residuals look": ", ".join(notes) if _shows_noise(result, output) else "",
            }
        )
    return rows


def _shows_noise(result: FitResult, output: OutputFit) -> bool:
    fitted = result.converged and result.discretization.resolved and not result.misses_data
    return fitted and output.noise.sd is not None and (output.relative_rmse or 0.0) > _EXACT


def budget_rows(result: FitResult, budgets: Mapping[str, ErrorBudget]) -> Rows:
    def part(size: float | None, value: float) -> str | None:
        if not size or not value:
            return figure(size)
        share = 100 * size / abs(value)
        return f"{figure(size)} ({'under 0.01' if share < 0.01 else figure(share)} %)"

    rows = []
    for name, budget in budgets.items():
        p = result.parameters[name]
        rows.append(
            {
                "parameter": name,
                "noise": part(budget.noise, p.value),
                "grid": part(budget.grid, p.value) if result.discretization.method != "lumped" else "",
                "structure": part(budget.structure, p.value) or ("none seen" if p.stderr else None),
                "with": budget.structure_term or "",
                "interval over the structures": _interval(p.structure_interval) or "",
            }
        )
    return rows


def _interval(interval: tuple[float, float] | None) -> str | None:
    if interval is None:
        return None
    width = (interval[1] - interval[0]) / 4
    # An end near zero keeps a digit of its own, or it would read as zero.
    ends = (
        to_precision(end, min(width, 9 * abs(end)) or width) if math.isfinite(end) else f"{end}" for end in interval
    )
    return " to ".join(ends)


def estimate_rows(result: FitResult) -> Rows:
    """The parameters, and then what is derived from them."""
    rows = [{"parameter": name} | _estimate_cells(p, result) for name, p in result.parameters.items()]
    for name, p in result.derived.items():
        cells = _estimate_cells(p, result)
        note = "a parameter of it is on its bound" if p.on_bound else cells["note"]
        rows.append({"parameter": name} | cells | {"note": f"derived, {note}" if note else "derived"})
    return rows


def _estimate_cells(p: Estimate, result: FitResult) -> dict[str, str | None]:
    grid, bias, note = result.discretization, p.discretization_bias, _note(p, result)
    stderr = p.stderr if result.converged and not p.on_bound and not result.misses_data else None
    trusted = grid.resolved and result.converged and p.interval is not None
    value = to_precision(p.value, stderr if trusted else stderr and max(stderr, abs(bias or 0.0)))
    interval = _interval(p.interval) if grid.resolved else None
    gridded, biased = grid.method != "lumped", result.converged and not p.on_bound and not result.misses_data
    return {
        "value": value if trusted and not p.on_bound else f"({value})",
        "unit": p.unit or "",
        "std. error": figure(stderr) if grid.resolved or stderr is None else f"({figure(stderr)})",
        "95 % interval": interval,
        "grid bias": figure(bias if biased else None) if gridded else "",
        "from the prior": "" if p.prior_share is None else f"{100 * p.prior_share:.0f} %",
        "note": note,
    }


def _note(p: Estimate, result: FitResult) -> str:
    if p.on_bound:
        return "on its bound"
    if not result.converged or result.misses_data:
        return ""
    if p.stderr is None:
        return "not determined"
    if p.interval and result.discretization.resolved and p.interval[1] - p.interval[0] > 2 * abs(p.value):
        return "uncertain by more than its size"
    return "" if p.interval_method == "linear" else f"{p.interval_method} interval"


def caveats(result: FitResult) -> list[str]:
    if result.timed_out or result.misses_data:
        return []
    if not result.converged:
        return ["The fit did NOT CONVERGE: the values in brackets are only where it stopped."]
    if not result.discretization.resolved:
        return ["The values in brackets belong to this grid and not to the PDE, and their bias is a rough guide."]
    return []


def _correlations(result: FitResult) -> list[str]:
    names = list(result.parameters)
    pairs = [(float(result.correlation[i][j]), names[i], names[j]) for j in range(len(names)) for i in range(j)]
    strong = sorted((pair for pair in pairs if abs(pair[0]) >= _STRONG), key=lambda pair: -abs(pair[0]))
    if not strong or not result.converged or result.misses_data:
        return []
    shown = [f"{a} and {b} {value:+.{4 if abs(value) > 0.99 else 2}f}" for value, a, b in strong[:_MOST_PAIRS]]
    more = f", and {len(strong) - len(shown)} more pairs" if len(strong) > len(shown) else ""
    return [paragraphs([", ".join(shown) + more], "Correlated: ")]
