"""The page of an identified black-box model."""

from collections.abc import Sequence

from pdegrey.estimation.blackbox import IdentifyResult
from pdegrey.report.html._page import Banner, Block, Page, Picture, Table, Text, number
from pdegrey.report.html._provenance import repeating
from pdegrey.report.plots import as_data_url, identify_figure
from pdegrey.report.text import baseline_rows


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
            Text(
                "PPE is the per cent of the variance left unexplained, one sample ahead and in a free run.", small=True
            ),
            Picture(as_data_url(identify_figure(result)), "Predictions, steady states and the errors' correlation."),
        ],
        "Beside simpler models": rivals,
        "To repeat this run": repeating(inputs),
    }
    title = f"{', '.join(result.model.outputs)} from {', '.join(signal.name for signal in result.model.inputs)}"
    banner = Banner("plain", "Validation", f"Scored on: {result.validation_source}.", findings)
    return Page("Black-box model", title, banner, result.warnings, sections)
