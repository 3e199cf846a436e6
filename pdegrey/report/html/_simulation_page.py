"""The page of a simulation."""

from collections.abc import Sequence

from pdegrey._words import counted
from pdegrey.model import as_checked
from pdegrey.refine import Simulation, is_resolved, values_of
from pdegrey.report.html._equations import equations
from pdegrey.report.html._page import Banner, Block, Page, Table, number, pictures
from pdegrey.report.html._provenance import repeating
from pdegrey.report.plots import output_panels, simulated_solution_panels


def simulation_page(result: Simulation, inputs: Sequence[object]) -> Page:
    size = counted(result.odes, "ODE")
    grid = f"{result.method.upper()}, {size}"
    if result.method == "lumped":
        banner = Banner("plain", "Simulated, with no grid", f"The model is lumped: {size}.")
    elif result.error is None:
        meaning = f"{grid}. Its error was not checked. Leave the size out to have it refined."
        banner = Banner("doubtful", "Simulated on the grid given", meaning)
    else:
        meaning = f"{grid}. The grid's error is about {number(result.error, 1)} of the outputs' spread."
        unresolved = not is_resolved(result)
        banner = Banner(*(("doubtful", "Simulated, unresolved") if unresolved else ("good", "Simulated")), meaning)
    values = zip(as_checked(result.model).parameters.values(), values_of(result), strict=True)
    rows = [[parameter.name, number(value, 10), parameter.unit or ""] for parameter, value in values]
    sections: dict[str, list[Block]] = {
        "Parameters": [Table(["parameter", "value", ""], rows, "tnt")] if rows else [],
        "Outputs, without noise": pictures(output_panels(result)),
        "Solution and mesh": pictures(simulated_solution_panels(result)),
        "Equations": equations(result.model),
        "To repeat this run": repeating(inputs, result.model),
    }
    return Page("Simulation", result.model.name, banner, result.warnings, sections)
