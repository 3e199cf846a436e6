"""The figures of a fit and of a simulation. `.plot()` and the report draw the same panels."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from pdegrey._errors import ComputationError, InputError, suggest
from pdegrey.estimation.order import OrderResult
from pdegrey.estimation.results import FitResult, detail_of
from pdegrey.model import as_checked
from pdegrey.refine import Simulation, history_of
from pdegrey.report.plots._curves import experiment_names, fit_panels, output_panels
from pdegrey.report.plots._figures import Panel, on_screen
from pdegrey.report.plots._order import order_panels
from pdegrey.report.plots._solution import solution_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def fit_figure(result: FitResult, *parts: str) -> "Figure":
    for part in parts:
        if part not in FIT_PARTS:
            raise InputError(f"There is no plot {part!r}. {suggest(str(part), FIT_PARTS)}")
    panels = [panel for part in parts or FIT_PARTS for panel in FIT_PARTS[part](result)]
    if panels:
        return on_screen(panels)
    if not result.curves and "order" not in parts:
        raise InputError("This result has no curves, as --json leaves them out. Keep them with result.save(path).")
    raise InputError("This result has no such plot: 'order' needs select_order, and 'solution' a model with fields.")


def simulation_figure(result: Simulation) -> "Figure":
    return on_screen(output_panels(result) + simulated_solution_panels(result))


def simulated_solution_panels(result: Simulation) -> list[Panel]:
    try:
        history = history_of(result)
    except ComputationError:
        return []
    return solution_panels(history, as_checked(result.model).coordinate or "x") if history else []


def _fitted_solution_panels(result: FitResult) -> list[Panel]:
    detail = detail_of(result)
    titles = dict(zip(detail.experiments, experiment_names(result), strict=False))
    panels = [
        panel
        for k, history in enumerate(detail.histories)
        if history is not None
        for panel in solution_panels(history, as_checked(result.model).coordinate or "x", titles.get(k, ""))
    ]
    if not panels:
        return []
    caption = panels[-1].caption
    if len(titles) > len(detail.histories):
        caption += f" The first {len(detail.histories)} of {len(titles)} experiments are shown."
    return [*(replace(panel, caption="") for panel in panels[:-1]), replace(panels[-1], caption=caption)]


FIT_PARTS: dict[str, Callable[[FitResult], list[Panel]]] = {
    "fit": fit_panels,
    "order": lambda result: order_panels(result) if isinstance(result, OrderResult) else [],
    "solution": _fitted_solution_panels,
}
