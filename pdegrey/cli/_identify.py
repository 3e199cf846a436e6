"""`pdegrey identify` and `pdegrey predict`."""

from pathlib import Path
from typing import Annotated

import typer

from pdegrey._errors import InputError
from pdegrey._files import check_target, strict_json
from pdegrey.cli import _reading as reading
from pdegrey.cli._options import AsJson, Out, Report, TimeLimit
from pdegrey.cli._reporting import check_targets, report_to
from pdegrey.cli._terminal import deliver, warn
from pdegrey.estimation.blackbox import HORIZON, ORDER
from pdegrey.report.text import csv_text

Horizon = Annotated[int | None, typer.Option(metavar="K", help=HORIZON.help)]


def identify(
    data: Annotated[str, typer.Argument(help="The training data. An empty cell is a missing sample.")],
    inputs: Annotated[list[str], typer.Option(metavar="A,B", help="The input columns.")],
    outputs: Annotated[list[str], typer.Option(metavar="Y,Z", help="The output columns, each at its own rate.")],
    validate: Annotated[str | None, typer.Option(metavar="DATA", help="A second record to score the model on.")] = None,
    truth: Annotated[
        list[str] | None, typer.Option(metavar="Y=COLUMN", help="The noise-free Y in the validation data, for PEE.")
    ] = None,
    time: reading.Time = None,
    table: reading.Table = None,
    skip: reading.Skip = 0,
    decimal: reading.Decimal = None,
    dates: reading.Dates = None,
    clock: reading.Clock = None,
    interval: reading.Interval = None,
    horizon: Horizon = None,
    order: Annotated[int | None, typer.Option(metavar="N", help=ORDER.help)] = None,
    linear: Annotated[bool, typer.Option("--linear", help="Rule a quadratic map out.")] = False,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the model for `pdegrey predict`.")] = None,
    as_json: AsJson = False,
    out: Out = None,
    report: Report = None,
    time_limit: TimeLimit = None,
) -> None:
    """Identify a black-box model from multi-rate data. The outputs may be slow or irregular."""
    from pdegrey import _progress
    from pdegrey.estimation.blackbox import identify as identify_model

    check_targets({"--save": save, "--out": out, "--report": report}, [data, validate])
    pairs = [entry.partition("=") for entry in truth or []]
    if not all(name and column for name, _, column in pairs):
        raise InputError("--truth takes OUTPUT=COLUMN, as in Cb=Cb_true.")
    truths = {name: column for name, _, column in pairs}
    with _progress.time_limit(time_limit):
        result = identify_model(
            data,
            inputs=reading.split_names(inputs),
            outputs=reading.split_names(outputs),
            validate=validate,
            time=time,
            truth=truths,
            horizon=horizon,
            order=order,
            linear=linear,
            **vars(reading.read_options(table, skip, decimal, dates, clock, interval)),
        )
    if save:
        result.save(save)
    deliver(strict_json(result.to_dict()) if as_json else str(result), out, [data, validate])
    warn(result.warnings)
    report_to(report, result, [data, validate])


def predict(
    model: Annotated[Path, typer.Argument(help="A model saved by `pdegrey identify --save`.")],
    data: Annotated[str, typer.Argument(help="The inputs, and any samples of the outputs.")],
    time: reading.Time = None,
    table: reading.Table = None,
    skip: reading.Skip = 0,
    decimal: reading.Decimal = None,
    dates: reading.Dates = None,
    clock: reading.Clock = None,
    interval: reading.Interval = None,
    horizon: Horizon = None,
    out: Out = None,
) -> None:
    """Predict with a saved black-box model, as CSV."""
    from pdegrey.estimation.blackbox import BlackBoxModel

    if out:
        check_target(out, [model, data])
    prediction = BlackBoxModel.load(model).predict(
        data, time=time, horizon=horizon, **vars(reading.read_options(table, skip, decimal, dates, clock, interval))
    )
    deliver(csv_text(prediction.columns()), out, [model, data])
    warn(prediction.warnings)
