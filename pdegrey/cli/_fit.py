"""`pdegrey fit`"""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from pdegrey._files import strict_json, write_atomic
from pdegrey._options import INTERVALS, LOSS, NOISE, RESAMPLES, SEED, STARTS
from pdegrey.cli import _fit_options as fitting, _options as shared
from pdegrey.cli._cluster import connected
from pdegrey.cli._reporting import check_targets, report_to
from pdegrey.cli._terminal import deliver, warn
from pdegrey.report.text import csv_text


def fit(
    model: shared.ModelFile,
    data: shared.DataFiles = None,
    method: shared.Method = "auto",
    nodes: shared.Nodes = None,
    elements: shared.Elements = None,
    degree: shared.Degree = None,
    settings: shared.Settings = None,
    from_result: shared.From = None,
    noise: fitting.Noise = NOISE.default,
    loss: fitting.Loss = LOSS.default,
    intervals: fitting.Intervals = INTERVALS.default,
    resamples: fitting.Resamples = RESAMPLES.default,
    starts: fitting.Starts = STARTS.default,
    seed: fitting.Seed = SEED.default,
    jobs: fitting.Jobs = 1,
    scheduler: fitting.Scheduler = None,
    as_json: shared.AsJson = False,
    out: shared.Out = None,
    bands: Annotated[Path | None, Option(metavar="FILE.csv", help="Also write the fit with its 95 % bands.")] = None,
    report: shared.Report = None,
    time_limit: shared.TimeLimit = None,
) -> None:
    """Estimate a model's parameters from data."""
    from pdegrey.model import Model, as_checked

    loaded, values = Model.load(model), shared.parse_settings(settings)
    inputs = [model, *(data or []), *as_checked(loaded).files, from_result]
    check_targets({"--out": out, "--bands": bands, "--report": report}, inputs)

    from pdegrey.discretize import choose_discretizer
    from pdegrey.estimation.fitting import fit as run
    from pdegrey.estimation.uncertainty import band_columns

    discretizer = choose_discretizer(method, nodes, elements, degree)
    with connected(scheduler) as executor:
        result = run(
            loaded,
            data,
            discretization=discretizer,
            values=values,
            from_result=from_result,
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
    report_to(report, result, inputs)
    if result.timed_out:
        raise Exit(3)
