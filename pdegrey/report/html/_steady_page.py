"""The page of a steady-state detection."""

from collections.abc import Sequence

from pdegrey.estimation.steady_state import SteadyResult
from pdegrey.report.html._page import Banner, Block, Page, Picture, Table
from pdegrey.report.html._provenance import repeating
from pdegrey.report.plots import as_data_url, steady_figure


def steady_page(result: SteadyResult, inputs: Sequence[object]) -> Page:
    rows = [
        [name, f"{100 * flags.mean():.0f}", "steady" if flags[-1] else "not steady"]
        for name, flags in result.flags.items()
    ]
    meaning = f"All columns are steady together in {100 * result.all.mean():.0f} % of the {len(result.t)} rows."
    sections: dict[str, list[Block]] = {
        "Columns": [
            Table(["column", "% of rows steady", "at the end"], rows, "tnt"),
            Picture(as_data_url(steady_figure(result)), "Each column, shaded where it is steady."),
        ],
        "To repeat this run": repeating(inputs),
    }
    banner = Banner("plain", f"{'Steady' if result.all[-1] else 'Not steady'} at the end", meaning)
    return Page("Steady-state detection", ", ".join(result.flags), banner, result.warnings, sections)
