"""`pdegrey batch`"""

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from pdegrey._files import check_target, strict_json
from pdegrey._options import INTERVALS, LOSS, NOISE, RESAMPLES, SEED, STARTS
from pdegrey.cli import INTERRUPTED, _fit_options as fitting, _options as shared
from pdegrey.cli._cluster import connected
from pdegrey.cli._terminal import deliver, warn
from pdegrey.report.text import csv_text

_MOST_WARNINGS = 10


def batch(
    model: shared.ModelFile,
    data: Annotated[
        list[Path] | None,
        Argument(metavar="DATA", help="Data files, each fitted on its own. Default: the model's [[experiments]]."),
    ] = None,
    method: shared.Method = "auto",
    nodes: shared.Nodes = None,
    elements: shared.Elements = None,
    degree: shared.Degree = None,
    settings: shared.Settings = None,
    noise: fitting.Noise = NOISE.default,
    loss: fitting.Loss = LOSS.default,
    intervals: fitting.Intervals = INTERVALS.default,
    resamples: fitting.Resamples = RESAMPLES.default,
    starts: fitting.Starts = STARTS.default,
    seed: fitting.Seed = SEED.default,
    jobs: fitting.Jobs = 1,
    scheduler: fitting.Scheduler = None,
    fresh: Annotated[bool, Option("--fresh", help="Do not resume an interrupted run.")] = False,
    as_json: shared.AsJson = False,
    out: shared.Out = None,
    time_limit: shared.TimeLimit = None,
    file_time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Give up a file after this long.")] = None,
) -> None:
    """Fit each data file on its own, and print one row for each.

    A terminal gets a table; a file or a pipe gets CSV. The exit status is 2 if any file was bad input, else 3 if any
    fit failed or timed out; the other rows are complete. Run an interrupted batch again to resume it.
    """
    from pdegrey.model import Model, as_checked

    loaded, values = Model.load(model), shared.parse_settings(settings)
    inputs = [model, *(data or []), *as_checked(loaded).files]
    if out is not None:
        check_target(out, inputs)

    from pdegrey.discretize import choose_discretizer
    from pdegrey.estimation.batches import BAD_INPUT, batch as run, checkpoints_held

    discretizer = choose_discretizer(method, nodes, elements, degree)
    try:
        with checkpoints_held() as checkpoints, connected(scheduler) as executor:
            result = run(
                loaded,
                data or None,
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
                resume=not fresh,
                time_limit=time_limit,
                file_time_limit=file_time_limit,
            )
            if as_json:
                text = strict_json(result.to_dict())
            else:
                text = str(result) if out is None and sys.stdout.isatty() else csv_text(result.columns())
            if not deliver(text, out, inputs):
                checkpoints.clear()
    except KeyboardInterrupt:
        warn(["Interrupted. Run the same command again to resume."])
        raise Exit(INTERRUPTED) from None

    notes = [f"Resumed: {result.resumed} rows are from an interrupted run."] if result.resumed else []
    # Rows without a fit come first, and a message that many rows share is given once.
    remarked = sorted((row for row in result if row.message), key=lambda row: (row.fit is not None, row.status == "ok"))
    counts = Counter(row.message for row in remarked)
    for message, count in list(counts.items())[:_MOST_WARNINGS]:
        file = next(row.file for row in remarked if row.message == message)
        where = f"{file} and {count - 1} more" if count > 1 else file
        notes.append(message if count == 1 and message.startswith(file) else f"{where}: {message}")
    if len(counts) > _MOST_WARNINGS:
        notes.append(f"{len(counts) - _MOST_WARNINGS} more messages are in the CSV and the JSON.")
    warn(notes)
    if missing := {row.status for row in result if row.fit is None}:
        raise Exit(2 if BAD_INPUT in missing else 3)
