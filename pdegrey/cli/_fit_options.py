"""Options that `fit` and `batch` share."""

from typing import Annotated

from typer import Option

Noise = Annotated[str, Option(metavar="NAME", help="constant, or proportional: it grows with the signal.")]
Loss = Annotated[str, Option(metavar="NAME", help="squares, or robust: outliers count for little.")]
Intervals = Annotated[str, Option(metavar="NAME", help="linear, profile or bootstrap.")]
Resamples = Annotated[int, Option(metavar="N", help="The bootstrap's number of fits.")]
Starts = Annotated[int, Option(metavar="N", help="Fit from this many starts, and keep the best.")]
Seed = Annotated[int, Option(metavar="N", help="Chooses the starts and the resamples.")]
Jobs = Annotated[int, Option(metavar="N", help="Work on this many local processes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on the Dask cluster of this scheduler.")]
