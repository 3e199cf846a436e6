"""Steady-state flags for the terminal."""

from pdegrey.estimation.steady_state import SteadyResult
from pdegrey.report.text._tables import text_table


def steady_summary(result: SteadyResult) -> str:
    rows = [
        [name, round(100 * flags.mean()), "steady" if flags[-1] else "not steady"]
        for name, flags in [*result.flags.items(), ("all", result.all)]
    ]
    return text_table(["column", "% of rows steady", "at the end"], rows)
