"""An order study for the terminal: a row and a reason for each level, the fit that was chosen, and the conclusion."""

from pdegrey._words import counted
from pdegrey.estimation.order import OrderResult, Step
from pdegrey.report.text._fit import details
from pdegrey.report.text._numbers import figure, scientific, to_precision
from pdegrey.report.text._tables import paragraphs, printable, text_table


def order_summary(result: OrderResult) -> str:
    rows = [_cells(step, list(result.parameters), result.strategy) for step in result.steps]
    header = [name for name, _ in rows[0]]
    table = text_table(header, [[cell for _, cell in row] for row in rows])
    title = f"{printable(result.model.name)}: order study, strategy {result.strategy}"
    reasons = paragraphs((f"{_level(step)}: {step.reason}" for step in result.steps if step.reason), "- ")
    return "\n\n".join(filter(None, [title, table, reasons, *details(result), paragraphs(result.conclusion)]))


def _level(step: Step) -> str:
    return step.description if step.odes is None else f"{step.description} ({counted(step.odes, 'ODE')})"


def _cells(step: Step, names: list[str], strategy: str) -> list[tuple[str, object]]:
    cells: list[tuple[str, object]] = [("method", step.method), ("ODEs", step.odes)]
    for name in names:
        own = step.parameters.get(name, {})
        value, stderr = own.get("value"), own.get("stderr")
        cells += [(name, None if value is None else to_precision(value, stderr)), ("std. error", figure(stderr))]
    cells.append(("V", scientific(step.cost)))
    if strategy == "ascending":
        cells.append(("V fine", scientific(step.cost_fine)))
    if step.method != "lumped":
        cells += [("e2(N)", scientific(step.error_estimate)), ("e2(N+)", scientific(step.error_estimate_finer))]
    return [*cells, ("seconds", f"{step.seconds:.3f}"), ("decision", step.decision)]
