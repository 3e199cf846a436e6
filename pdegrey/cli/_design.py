"""`pdegrey design`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from pdegrey._errors import InputError
from pdegrey._files import strict_json
from pdegrey.cli import _fit_options as fitting, _options as shared
from pdegrey.cli._cluster import connected
from pdegrey.cli._reporting import check_targets, report_to
from pdegrey.cli._terminal import deliver, warn


def design(
    model: shared.ModelFile,
    times: shared.Times,
    vary: Annotated[
        list[str], Option(metavar="NAME=LOW:HIGH", help="A constant to choose, and its range. Repeatable.")
    ],
    targets: Annotated[
        list[str] | None, Option("--for", metavar="NAME", help="What to determine. Default: all parameters.")
    ] = None,
    from_result: shared.From = None,
    against: Annotated[Path | None, Option(metavar="OTHER.toml", help="Tell the model from this rival.")] = None,
    against_from: Annotated[
        Path | None, Option(metavar="RESULT.json", help="The rival's fit of the earlier data.")
    ] = None,
    sigma: Annotated[
        list[str] | None, Option(metavar="[OUTPUT=]SD", help="The noise. Default: the model's, or the result's.")
    ] = None,
    inputs: shared.Inputs = None,
    position: shared.Positions = None,
    settings: shared.Settings = None,
    jobs: fitting.Jobs = 1,
    scheduler: fitting.Scheduler = None,
    as_json: shared.AsJson = False,
    out: shared.Out = None,
    report: shared.Report = None,
    time_limit: shared.TimeLimit = None,
) -> None:
    """Choose the settings of the next experiment."""
    from pdegrey.model import Model, as_checked

    clock, ranges, values, noise = (
        shared.parse_times(times),
        _parse_ranges(vary),
        shared.parse_settings(settings),
        _parse_sigma(sigma),
    )
    loaded, rival = Model.load(model), None if against is None else Model.load(against)
    read = [model, against, from_result, against_from, inputs]
    protected = [*read, *as_checked(loaded).files, *([] if rival is None else as_checked(rival).files)]
    check_targets({"--out": out, "--report": report}, protected)

    from pdegrey.estimation.design import design as run

    t, places = shared.sample_points(clock, position)
    with connected(scheduler) as executor:
        result = run(
            loaded,
            t,
            ranges,
            for_=targets,
            from_result=from_result,
            against=rival,
            against_from=against_from,
            sigma=noise,
            values=values,
            inputs=inputs,
            positions=places,
            jobs=jobs,
            executor=executor,
            time_limit=time_limit,
        )
    deliver(strict_json(result.to_dict()) if as_json else str(result), out, protected)
    warn(result.warnings)
    report_to(report, result, read)


def _parse_ranges(texts: list[str]) -> dict[str, tuple[float, float]]:
    ranges = {}
    for text in texts:
        name, _, ends = (part.strip() for part in text.partition("="))
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            raise InputError(f"--vary {text}: write NAME=LOW:HIGH, like --vary flow=0.5:2.") from None
        if name in ranges:
            raise InputError(f"--vary names {name} twice. Give it one range.")
        ranges[name] = low, high
    return ranges


def _parse_sigma(texts: list[str] | None) -> float | dict[str, float] | None:
    if not texts:
        return None
    try:
        (text,) = texts
        return float(text)
    except ValueError:
        return shared.parse_settings(texts, "--sigma", "outlet=0.02")
