"""Models from the literature, typed as a user would and run on defaults, against independent solutions.

    python -m benchmarks.literature [--half mending|held-out] [--only TEXT] [--limit SECONDS] [--verbose] [--show]

Mend the solver against one half only, and quote the other. `_trials.py` has the criterion, and `_literature/` the
models. The data of the fits are simulated. The exit status is 1 if an answer is wrong and called resolved.
"""

import argparse
import sys
from collections.abc import Sequence

from benchmarks._literature import FIELDS, HALVES
from benchmarks._trials import command


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.literature", description=__doc__.partition("\n")[0])
    parser.add_argument("--half", choices=HALVES, default="both", help="which models to run (both)")
    return command(
        parser,
        arguments,
        lambda options: [(f, p) for f, problems in FIELDS.items() for p in problems[HALVES[options.half]]],
    )


if __name__ == "__main__":
    sys.exit(main())
