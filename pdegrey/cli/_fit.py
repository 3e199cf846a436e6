"""`pdegrey fit`"""

import os
from pathlib import Path
from typing import Annotated

from typer import Option

from pdegrey._errors import InputError
from pdegrey._files import check_target, strict_json, write_atomic
from pdegrey.cli import _fit_options as fitting
from pdegrey.cli import _options as shared
from pdegrey.cli._cluster import connected
from pdegrey.cli._terminal import deliver, warn
from pdegrey.report._text import csv_text


def fit(
    model: shared.ModelFile,
    data: shared.DataFiles = None,
    method: shared.Method = "auto",
    nodes: shared.Nodes = None,
    elements: shared.Elements = None,
    degree: shared.Degree = None,
    settings: shared.Settings = None,
    noise: fitting.Noise = "constant",
    loss: fitting.Loss = "squares",
    intervals: fitting.Intervals = "linear",
    resamples: fitting.Resamples = 400,
    starts: fitting.Starts = 1,
    seed: fitting.Seed = 0,
    jobs: fitting.Jobs = 1,
    scheduler: fitting.Scheduler = None,
    as_json: shared.AsJson = False,
    out: shared.Out = None,
    bands: Annotated[Path | None, Option(metavar="FILE.csv", help="Also write the fit with its 95 % bands.")] = None,
    report: shared.Report = None,
    time_limit: shared.TimeLimit = None,
) -> None:
    """Estimate a model's parameters from data."""
    from pdegrey.model._model import Model

    loaded, values = Model.load(model), shared.parse_settings(settings)
    inputs = [model, *(data or []), *(entry.data for entry in loaded._experiments)]
    targets = [target for target in (out, bands, report) if target is not None]
    for target in targets:
        check_target(target, inputs)
    if len({os.path.realpath(target) for target in targets}) < len(targets):
        raise InputError("Two of --out, --bands and --report name the same file. Give each its own.")

    from pdegrey.estimation._bands import band_columns
    from pdegrey.estimation._fit import fit as run
    from pdegrey.estimation._levels import choose_discretizer

    discretizer = choose_discretizer(method, nodes, elements, degree)
    with connected(scheduler) as executor:
        result = run(
            loaded,
            data,
            discretization=discretizer,
            values=values,
            noise=noise,
            loss=loss,
            intervals=intervals,
            resamples=resamples,
            starts=starts,
            seed=seed,
            jobs=jobs,
            executor=executor,
            time_limit=time_limit,
        )
    deliver(strict_json(result.to_dict()) if as_json else str(result), out, inputs)
    warn(result.warnings)
    if bands is not None:
        write_atomic(bands, csv_text(band_columns(result)), inputs=inputs)
    if report is not None:
        from pdegrey.report._html import write_report

        write_report(result, report, inputs)
