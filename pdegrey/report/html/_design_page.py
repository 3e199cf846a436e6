"""The page of a design."""

from collections.abc import Sequence

from pdegrey.estimation.design import DesignResult
from pdegrey.report.html._equations import equations
from pdegrey.report.html._page import Banner, Block, Page, Table, Text, pictures
from pdegrey.report.html._provenance import repeating
from pdegrey.report.plots import design_panels
from pdegrey.report.text import design_basis, design_tables


def design_page(result: DesignResult, inputs: Sequence[object]) -> Page:
    blocks: list[Block] = []
    for lead, rows in design_tables(result):
        cells = [["–" if cell is None else cell for cell in row.values()] for row in rows]
        blocks += [*[Text(lead)] * bool(lead), Table(list(rows[0]), cells, "t" + "n" * (len(rows[0]) - 1))]
    headline = "Run with " + ", ".join(f"{name} = {value:.8g}" for name, value in result.settings.items())
    sections: dict[str, list[Block]] = {
        "The run, and what to expect of it": [*blocks, Text(design_basis(result), small=True)],
        "The criterion": pictures(design_panels(result)),
        "Equations": equations(result.model),
        "The rival's equations": equations(result.rival) if result.rival else [],
        "To repeat this design": repeating(inputs, result.model),
    }
    banner = Banner("plain", headline, result.conclusion[0], result.conclusion[1:])
    return Page("Design", result.model.name, banner, result.warnings, sections)
