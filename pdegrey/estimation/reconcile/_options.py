"""The options of a reconciliation that Python and the command share. `--help` reads this, so it imports no NumPy."""

from dataclasses import replace

from pdegrey._options import Choice, Count

# Each solver's class. A new one is a subclass of `NDDR` and a line here.
SOLVERS = {
    "mhe": "solvers.MHE",
    "nddr": "solvers.NDDR",
    "incremental": "solvers.Incremental",
    "hybrid": "solvers.Hybrid",
    "surrogate-fd": "surrogate.FiniteDifferenceSolver",
    "surrogate-ts": "surrogate.TimeSeriesSolver",
}
STEADY = "steady"
SOLVER = Choice("solver", dict.fromkeys(SOLVERS, "") | {STEADY: "each row alone, as for a flowsheet"})
# The window's arrays grow with its length, and every step runs through all of it.
_LONGEST_WINDOW = 5_000
LAG = Count("lag", 0, 0, _LONGEST_WINDOW - 2, "Let each estimate wait for K later samples.")
WINDOW = Count("window", 6, 1, _LONGEST_WINDOW, "Samples in the window. Default: by solver.")


def window_of(default: int, least: int) -> Count:
    """The option `window` as one solver takes it."""
    return replace(WINDOW, default=default, least=least)
