"""`pdegrey simulate`"""

import math
import warnings
from typing import Annotated

from typer import Option

from pdegrey import _progress
from pdegrey._errors import InputError
from pdegrey._files import strict_json
from pdegrey.cli import _options as shared
from pdegrey.cli._reporting import check_targets, report_to
from pdegrey.cli._terminal import deliver, warn
from pdegrey.report.text import csv_text


def simulate(
    model: shared.ModelFile,
    times: shared.Times,
    inputs: shared.Inputs = None,
    position: shared.Positions = None,
    noise: Annotated[float, Option(metavar="SIGMA", help="Add white noise of this standard deviation.")] = 0.0,
    seed: Annotated[int | None, Option(metavar="N", min=0, help="Makes the noise repeatable.")] = None,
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
    """Simulate a model, and print its outputs as CSV."""
    from pdegrey.model import Model, as_checked

    loaded, values, clock = Model.load(model), shared.parse_settings(settings), shared.parse_times(times)
    if not 0 <= noise < math.inf:
        raise InputError(f"--noise {noise}: give a standard deviation of zero or more.")
    read = [model, inputs, from_result, *as_checked(loaded).files]
    check_targets({"--out": out, "--report": report}, read)

    import numpy as np

    from pdegrey.discretize import choose_discretizer
    from pdegrey.refine import simulate as run

    t, places = shared.sample_points(clock, position)
    discretizer = choose_discretizer(method, nodes, elements, degree)
    # Millions of rows take longer to write out than to compute, so the limit covers that too.
    with _progress.time_limit(time_limit), warnings.catch_warnings(action="ignore"):  # they are printed below
        result = run(
            loaded,
            t,
            values=values,
            from_result=from_result,
            discretization=discretizer,
            inputs=inputs,
            positions=places,
        )
        columns, generator = dict(result), np.random.default_rng(seed)
        for output in as_checked(loaded).layout.outputs:
            columns[output.name] = columns[output.name] + noise * generator.standard_normal(len(t))
            if isinstance(output.position, str) and places is not None:
                columns[output.position] = places
        grid = {"method": result.method, "odes": result.odes}
        if as_json:
            keys = {"format": 1, "columns": columns, "discretization": grid, "warnings": list(result.warnings)}
            text = strict_json(keys, _progress.check_time)
        else:
            text = csv_text(columns, _progress.check_time)
    deliver(text, out, read)
    warn(result.warnings)
    report_to(report, result, read)
