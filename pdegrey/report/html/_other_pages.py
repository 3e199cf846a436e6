"""The pages of results that are not fits."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pdegrey.estimation.blackbox import IdentifyResult
from pdegrey.estimation.steady_state import SteadyResult
from pdegrey.model import as_checked
from pdegrey.refine import Simulation, is_resolved, values_of
from pdegrey.report.html._equations import equations
from pdegrey.report.html._page import Banner, Block, Page, Picture, Table, Text, number, pictures
from pdegrey.report.html._provenance import repeating
from pdegrey.report.plots import as_data_url, identify_figure, output_panels, simulated_solution_panels, steady_figure
from pdegrey.report.text import baseline_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def simulation_page(result: Simulation, inputs: Sequence[object]) -> Page:
    size = f"{result.odes} ODE{'s' * (result.odes != 1)}"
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


def identify_page(result: IdentifyResult, inputs: Sequence[object]) -> Page:
    scores = [
        [name, kind, str(score.samples), *map(number, (score.ppe_step, score.ppe_infinite, score.rmse_infinite))]
        + [number(score.whiteness, 2)]
        for name in result.model.outputs
        for kind, score in (("training", result.training[name]), ("validation", result.validation[name]))
    ]
    channels = [
        [name, source, ", ".join(map(number, c.time_constants)) or "–", ", ".join(map(number, c.periods)) or "–"]
        + [number(c.delay, 4), number(c.gain), number(c.turning_point, 4)]
        if c.poles
        else [name, source, "no effect found", *"––––"]
        for name, own in result.channels.items()
        for source, c in own.items()
    ]
    rivals: list[Block] = []
    for name in result.model.outputs:
        (first, *header), errors = baseline_rows(result, name)
        rows = [[label, *map(number, values)] for label, values in errors.items()]
        rivals.append(Table([f"{name}: {first}", *header], rows, "t" + "n" * len(header)))
    findings = [
        f"{name}: a free run leaves {number(score.ppe_infinite)} % of the variance unexplained."
        if score.ppe_infinite is not None
        else f"{name}: these data give no score."
        for name, score in result.validation.items()
    ]
    sections: dict[str, list[Block]] = {
        "Dynamics": [
            Table(["output", "input", "time constants", "periods", "delay", "gain", "turns at"], channels, "ttnnnnn"),
            Text("Gains are steady-state slopes at the inputs' means.", small=True),
        ],
        "Predictions": [
            Table(["output", "", "samples", "PPE p-step", "PPE infinite", "RMSE", "whiteness p"], scores, "ttnnnnn"),
            Text("PPE is the per cent of the variance left unexplained, one sample ahead and in a free run.", True),
            _picture(identify_figure(result), "Predictions, steady states and the errors' correlation."),
        ],
        "Beside simpler models": rivals,
        "To repeat this run": repeating(inputs),
    }
    title = f"{', '.join(result.model.outputs)} from {', '.join(signal.name for signal in result.model.inputs)}"
    banner = Banner("plain", "Validation", f"Scored on: {result.validation_source}.", findings)
    return Page("Black-box model", title, banner, result.warnings, sections)


def steady_page(result: SteadyResult, inputs: Sequence[object]) -> Page:
    rows = [
        [name, f"{100 * flags.mean():.0f}", "steady" if flags[-1] else "not steady"]
        for name, flags in result.flags.items()
    ]
    meaning = f"All columns are steady together in {100 * result.all.mean():.0f} % of the {len(result.t)} rows."
    sections: dict[str, list[Block]] = {
        "Columns": [
            Table(["column", "% of rows steady", "at the end"], rows, "tnt"),
            _picture(steady_figure(result), "Each column, shaded where it is steady."),
        ],
        "To repeat this run": repeating(inputs),
    }
    banner = Banner("plain", f"{'Steady' if result.all[-1] else 'Not steady'} at the end", meaning)
    return Page("Steady-state detection", ", ".join(result.flags), banner, result.warnings, sections)


def _picture(figure: "Figure", caption: str) -> Picture:
    return Picture(as_data_url(figure), caption)
