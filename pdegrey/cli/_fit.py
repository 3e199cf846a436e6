"""`pdegrey fit`"""

from pdegrey._files import check_target, strict_json
from pdegrey.cli import _options as shared
from pdegrey.cli._terminal import deliver, warn


def fit(
    model: shared.ModelFile,
    data: shared.DataFiles = None,
    method: shared.Method = "auto",
    nodes: shared.Nodes = None,
    elements: shared.Elements = None,
    degree: shared.Degree = None,
    settings: shared.Settings = None,
    as_json: shared.AsJson = False,
    out: shared.Out = None,
    time_limit: shared.TimeLimit = None,
) -> None:
    """Estimate a model's parameters from data."""
    from pdegrey.model._model import Model

    loaded, values = Model.load(model), shared.parse_settings(settings)
    inputs = [model, *(data or []), *(entry.data for entry in loaded._experiments)]
    if out is not None:
        check_target(out, inputs)

    from pdegrey.estimation._fit import fit as run
    from pdegrey.estimation._levels import choose_discretizer

    discretizer = choose_discretizer(method, nodes, elements, degree)
    result = run(loaded, data, discretization=discretizer, values=values, time_limit=time_limit)
    deliver(strict_json(result.to_dict()) if as_json else str(result), out, inputs)
    warn(result.warnings)
