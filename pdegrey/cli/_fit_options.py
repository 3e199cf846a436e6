"""The options of `fit` that other commands take too."""

from typing import Annotated

from typer import Option

from pdegrey._options import INTERVALS, LOSS, NOISE, RESAMPLES, SEED, STARTS

Noise = Annotated[str, Option(metavar="NAME", help=NOISE.help)]
Loss = Annotated[str, Option(metavar="NAME", help=LOSS.help)]
Intervals = Annotated[str, Option(metavar="NAME", help=INTERVALS.help)]
Resamples = Annotated[int, Option(metavar="N", help=RESAMPLES.help)]
Starts = Annotated[int, Option(metavar="N", help=STARTS.help)]
Seed = Annotated[int, Option(metavar="N", help=SEED.help)]
Jobs = Annotated[int, Option(metavar="N", help="Work on this many local processes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on the Dask cluster of this scheduler.")]
