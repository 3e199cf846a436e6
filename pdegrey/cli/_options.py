"""Arguments and options that several commands share."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from pdegrey._errors import InputError

if TYPE_CHECKING:
    from pdegrey._types import Array

# An option that may be repeated.
Entries = list[str] | None

ModelFile = Annotated[Path, Argument(metavar="MODEL", help="The model file (TOML).")]
DataFiles = Annotated[
    list[Path] | None,
    Argument(metavar="DATA", help="Data files, fitted together. Default: the model's [[experiments]]."),
]
Method = Annotated[str, Option(metavar="NAME", help="auto, upwind, central, ocfe, ocmfe or fv.")]
Nodes = Annotated[int | None, Option(metavar="N", help="Nodes of upwind, central or fv. Default: refined as needed.")]
Elements = Annotated[int | None, Option(metavar="E", help="Elements of ocfe or ocmfe. Default: refined as needed.")]
Degree = Annotated[int | None, Option(metavar="P", help="The elements' degree. Default: chosen.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Fix a parameter. Repeatable.")]
From = Annotated[Path | None, Option("--from", metavar="RESULT.json", help="Build on this earlier result.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Out = Annotated[Path | None, Option(metavar="FILE", help="Write the result here, instead of to standard output.")]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Also write a self-contained HTML report.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Give up after this long.")]
Times = Annotated[str, Option(metavar="START:STOP:COUNT", help="Evenly spaced times, both ends included.")]
Inputs = Annotated[Path | None, Option(metavar="DATA", help="The file with the measured inputs.")]
Positions = Annotated[list[float] | None, Option(metavar="X", help="Where C(x) is read. Repeatable.")]

_MOST_TIMES = 10_000_000


def parse_times(text: str) -> tuple[float, float, int]:
    try:
        first, last, number = text.split(":")
        start, stop, count = float(first), float(last), int(number)
    except ValueError:
        raise InputError(f"--times {text}: write START:STOP:COUNT, like --times 0:2:201.") from None
    if not (math.isfinite(start + stop) and start <= stop and 1 <= count <= _MOST_TIMES):
        raise InputError(f"--times {text}: STOP may not be before START, and COUNT is from 1 to {_MOST_TIMES:,}.")
    return start, stop, count


def sample_points(clock: tuple[float, float, int], positions: list[float] | None) -> "tuple[Array, Array | None]":
    """The time and the position of each sample: every position at each time of `parse_times`."""
    import numpy as np

    t = np.linspace(*clock)
    return (np.repeat(t, len(positions)), np.tile(positions, len(t))) if positions else (t, None)


def parse_settings(settings: list[str] | None, option: str = "--set", example: str = "Bo=1000") -> dict[str, float]:
    values = {}
    for setting in settings or []:
        name, _, text = setting.partition("=")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{option} {setting}: that is not a name and a number. Write it like {option} {example}.")
        values[name.strip()] = value
    return values
