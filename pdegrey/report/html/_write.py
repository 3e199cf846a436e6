"""Any result as one HTML page that needs nothing else: no script, no network, no other file."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from pdegrey._files import FilePath, check_target, write_atomic
from pdegrey._progress import report
from pdegrey.estimation.results import Assessment, FitResult
from pdegrey.refine import Simulation
from pdegrey.report.html._fit_page import full_page, summary_page
from pdegrey.report.html._page import Page
from pdegrey.report.html._simulation_page import simulation_page
from pdegrey.report.text import printable
from pdegrey.storage import files_read

if TYPE_CHECKING:
    from jinja2 import Environment


def write_report(
    result: object, path: FilePath, inputs: Iterable[object] = (), assessment: Assessment | None = None
) -> None:
    """`inputs` are the files that the run read. The page lists their checksums, and is never written over one.

    `assessment` is the verdict at the head of a fit's page.
    """
    from matplotlib import style

    inputs = list(inputs)
    protected = [*inputs, *files_read(result)]
    check_target(path, protected)
    report("writing the report")
    # The page looks the same whatever style the user's own plots have.
    with style.context("default"):
        page = full_page(result, inputs, assessment) if isinstance(result, FitResult) else _page_of(result, inputs)
    write_atomic(path, _templates().get_template("page.html").render(page=page), inputs=protected)


def fragment(result: FitResult) -> str:
    """The tables alone, for a notebook."""
    return _templates().get_template("fragment.html").render(page=summary_page(result))


def _page_of(result: object, inputs: Sequence[object]) -> Page:
    if isinstance(result, Simulation):
        return simulation_page(result, inputs)
    # One by one, as each page loads the package of its result.
    from pdegrey.report.html._steady_page import SteadyResult, steady_page

    if isinstance(result, SteadyResult):
        return steady_page(result, inputs)
    from pdegrey.report.html._identify_page import IdentifyResult, identify_page

    if isinstance(result, IdentifyResult):
        return identify_page(result, inputs)
    from pdegrey.report.html._design_page import DesignResult, design_page

    if isinstance(result, DesignResult):
        return design_page(result, inputs)
    from pdegrey.report.html._reconcile_page import Reconciliation, reconciliation_page

    assert isinstance(result, Reconciliation)
    return reconciliation_page(result, inputs)


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined
    from markupsafe import Markup

    def visible(value: object) -> object:
        """Escaping stops markup; this stops characters that hide or reorder the text around them."""
        if isinstance(value, Markup) or not isinstance(value, str) or (value.isascii() and value.isprintable()):
            return value
        return printable(value, multiline=True)

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        finalize=visible,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Messages put commands between backticks.
    environment.filters["split_at_code"] = re.compile("`(pdegrey [^`]*)`").split
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment
