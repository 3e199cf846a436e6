"""`pdegrey steady`."""

from collections.abc import Callable
from typing import Annotated, TypeVar

import typer

from pdegrey._errors import InputError
from pdegrey.cli import _reading as reading
from pdegrey.cli._options import Entries, Out, Report, TimeLimit
from pdegrey.cli._reporting import check_targets, report_to
from pdegrey.cli._terminal import deliver, warn
from pdegrey.estimation.steady_state import WINDOW
from pdegrey.report.text import csv_text

T = TypeVar("T")


def steady(
    data: Annotated[str, typer.Argument(help="The measurements. An empty cell is a missing sample.")],
    columns: Annotated[Entries, typer.Option(metavar="A,B", help="The columns to judge. Default: all.")] = None,
    time: reading.Time = None,
    table: reading.Table = None,
    skip: reading.Skip = 0,
    decimal: reading.Decimal = None,
    dates: reading.Dates = None,
    clock: reading.Clock = None,
    interval: reading.Interval = None,
    window: Annotated[Entries, typer.Option(metavar="[NAME=]N", help=WINDOW.help)] = None,
    persistence: Annotated[
        Entries, typer.Option(metavar="[NAME=]N", help="Quiet windows in a row before the flag rises.")
    ] = None,
    sigma: Annotated[Entries, typer.Option(metavar="[NAME=]S", help="The noise. Default: estimated.")] = None,
    threshold: Annotated[
        Entries, typer.Option(metavar="[NAME=]A0,A1,A2", help="The largest steady slope, A0 + A1 sigma + A2 SP.")
    ] = None,
    setpoint_change: Annotated[Entries, typer.Option(metavar="[NAME=]SP", help="The threshold's SP.")] = None,
    calibrate: Annotated[
        str | None, typer.Option(metavar="FROM:TO", help="Take the thresholds from this steady span of time.")
    ] = None,
    out: Out = None,
    report: Report = None,
    time_limit: TimeLimit = None,
) -> None:
    """Flag steady state in each column and in all, as CSV."""
    from pdegrey import _progress
    from pdegrey.estimation.steady_state import SlopeThreshold, steady as detect

    def coefficients(text: str) -> SlopeThreshold:
        return SlopeThreshold(*map(float, text.split(",")))

    def span(text: str) -> tuple[float, float]:
        start, stop = map(float, text.split(":"))
        return start, stop

    check_targets({"--out": out, "--report": report}, [data])
    with _progress.time_limit(time_limit):
        result = detect(
            data,
            columns=reading.split_names(columns or []),
            time=time,
            window=_setting("--window", window, int, "a whole number"),
            persistence=_setting("--persistence", persistence, int, "a whole number"),
            sigma=_setting("--sigma", sigma, float, "a number"),
            threshold=_setting("--threshold", threshold, coefficients, "one to three numbers, none negative"),
            setpoint_change=_setting("--setpoint-change", setpoint_change, float, "a number"),
            calibrate=None if calibrate is None else _parsed("--calibrate", calibrate, span, "two times as FROM:TO"),
            **vars(reading.read_options(table, skip, decimal, dates, clock, interval)),
        )
    deliver(csv_text(result.columns()), out, [data])
    warn(result.warnings)
    report_to(report, result, [data])


def _setting(option: str, entries: Entries, parse: Callable[[str], T], wanted: str) -> T | dict[str, T] | None:
    """One VALUE for every column, or any number of NAME=VALUE."""
    if not entries:
        return None
    pairs = [entry.rpartition("=") for entry in entries]
    named = {name: _parsed(option, text, parse, wanted) for name, _, text in pairs}
    if "" in named and len(named) > 1:
        raise InputError(f"Give {option} either one value for all columns, or NAME=VALUE for each that differs.")
    return named.get("", named)


def _parsed(option: str, text: str, parse: Callable[[str], T], wanted: str) -> T:
    try:
        return parse(text)
    except (TypeError, ValueError):
        raise InputError(f"{option} is {text!r}; give {wanted}.") from None
