"""`pdegrey order` and `pdegrey validate`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from pdegrey._files import strict_json
from pdegrey._options import LEVELS, STRATEGY, TOLERANCE
from pdegrey.cli import _options as shared
from pdegrey.cli._reporting import check_targets, report_to
from pdegrey.cli._terminal import deliver, warn

if TYPE_CHECKING:
    from pdegrey.discretize import Discretizer
    from pdegrey.estimation.results import FitResult
    from pdegrey.model import Model

Tolerance = Annotated[float, Option(metavar="V", help=TOLERANCE.help)]


def order(
    model: shared.ModelFile,
    data: shared.DataFiles = None,
    strategy: Annotated[str, Option(metavar="NAME", help=STRATEGY.help)] = STRATEGY.default,
    method: Annotated[
        str, Option(metavar="NAMES", help="auto, upwind, central, ocfe, ocmfe, fv, or several: a,b.")
    ] = "auto",
    nodes: Annotated[int | None, Option(metavar="N", help="The nodes that upwind and central start with.")] = None,
    elements: Annotated[
        int | None, Option(metavar="E", help="Kept, or with --degree the number to start with.")
    ] = None,
    degree: Annotated[int | None, Option(metavar="P", help="The elements' degree, which is kept.")] = None,
    levels: Annotated[int, Option(metavar="COUNT", help=LEVELS.help)] = LEVELS.default,
    tolerance: Tolerance = TOLERANCE.default,
    settings: shared.Settings = None,
    as_json: shared.AsJson = False,
    out: shared.Out = None,
    report: shared.Report = None,
    time_limit: shared.TimeLimit = None,
) -> None:
    """Find the smallest discretization that is enough."""
    from pdegrey.model import Model

    loaded, values = Model.load(model), shared.parse_settings(settings)
    inputs = _checked_inputs([loaded], data, out, report)

    from pdegrey.estimation.order import select_order

    result = select_order(
        loaded,
        data,
        strategy=strategy,
        discretization=_discretizers(method, nodes, elements, degree),
        values=values,
        tolerance=tolerance,
        levels=levels,
        time_limit=time_limit,
    )
    _deliver(result, as_json, out, report, inputs)


def validate(
    model: shared.ModelFile,
    data: shared.DataFiles = None,
    tolerance: Tolerance = TOLERANCE.default,
    against: Annotated[list[Path] | None, Option(metavar="OTHER.toml", help="A rival model. Repeatable.")] = None,
    suggest: Annotated[bool, Option("--suggest", help="Try a short list of missing physics.")] = False,
    cross: Annotated[bool, Option("--cross", help="Predict each experiment from a fit of the others.")] = False,
    method: shared.Method = "auto",
    nodes: shared.Nodes = None,
    elements: shared.Elements = None,
    degree: shared.Degree = None,
    settings: shared.Settings = None,
    from_result: shared.From = None,
    as_json: shared.AsJson = False,
    out: shared.Out = None,
    report: shared.Report = None,
    time_limit: shared.TimeLimit = None,
) -> None:
    """Give the verdict on a model. The exit status is 1 unless it is accepted."""
    from pdegrey.model import Model

    loaded, *rivals = (Model.load(path) for path in [model, *(against or [])])
    read = [*(data or []), *filter(None, [from_result])]
    values, inputs = shared.parse_settings(settings), _checked_inputs([loaded, *rivals], read, out, report)

    from pdegrey.discretize import choose_discretizer
    from pdegrey.estimation.validation import validate as run

    result = run(
        loaded,
        data,
        tolerance=tolerance,
        against=rivals,
        suggest=suggest,
        cross=cross,
        discretization=choose_discretizer(method, nodes, elements, degree),
        values=values,
        from_result=from_result,
        time_limit=time_limit,
    )
    _deliver(result, as_json, out, report, inputs)
    if result.verdict != "accepted":
        raise Exit(1)


def _discretizers(
    methods: str, nodes: int | None, elements: int | None, degree: int | None
) -> list["Discretizer | str"]:
    from pdegrey.discretize import choose_discretizers

    names = [name.strip() for name in methods.split(",")]
    return [chosen or "auto" for chosen in choose_discretizers(names, nodes=nodes, elements=elements, degree=degree)]


def _checked_inputs(
    models: list["Model"], data: list[Path] | None, out: Path | None, report: Path | None
) -> list[Path]:
    """The files that are read, none of which the targets may be."""
    from pdegrey.model import as_checked

    checked = [as_checked(model) for model in models]
    inputs = [*(data or []), *(Path(model.source) for model in checked)]
    inputs += [path for model in checked for path in model.files]
    check_targets({"--out": out, "--report": report}, inputs)
    return inputs


def _deliver(result: "FitResult", as_json: bool, out: Path | None, report: Path | None, inputs: list[Path]) -> None:
    deliver(strict_json(result.to_dict()) if as_json else str(result), out, inputs)
    warn(result.warnings)
    report_to(report, result, inputs)
