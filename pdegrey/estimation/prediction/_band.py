"""`simulate --from`: an earlier result's values, and the band that their covariance gives the curves."""

import warnings
from collections.abc import Callable, Mapping

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtri

from pdegrey._errors import InputError
from pdegrey._words import listed
from pdegrey.estimation.results import ResultSource, knowledge_of
from pdegrey.model import CheckedModel
from pdegrey.refine import Simulation, extended, sensitivities_of


def simulate_from(
    model: CheckedModel,
    values: Mapping[str, float] | None,
    from_result: ResultSource,
    simulate: Callable[[Mapping[str, float]], Simulation],
) -> Simulation:
    """A parameter in `values` is exact. One that the result lacks adds its `prior_sd` to the band."""
    earlier, given, parameters = knowledge_of(from_result, model), dict(values or {}), model.parameters
    assert earlier is not None
    outputs = model.program.outputs
    for name in (f"{output}_{side}" for output in outputs for side in ("low", "high")):
        if name in outputs:
            raise InputError(f"{model.source} has an output '{name}', which is the name of a band too. Rename it.")
    taken = {name: value for name, value in earlier.values.items() if name in parameters and name not in given}
    carried = [name for name in taken if name in earlier.determined]
    others = [p for p in parameters.values() if p.estimated and p.name not in taken | given]
    stated = {p.name: p.prior_sd for p in others if p.prior_sd is not None}
    covariance = block_diag(earlier.among(carried)[1], np.diag(np.square(list(stated.values()), dtype=float)))
    simulation = simulate(taken | given)
    varied = np.array([list(parameters).index(name) for name in (*carried, *stated)], np.int64)
    slopes = sensitivities_of(simulation, varied)
    variances = np.einsum("iso,ij,jso->so", slopes, covariance, slopes).clip(min=0)
    columns: dict[str, np.ndarray] = {}
    for name, reach in zip(outputs, ndtri(0.975) * np.sqrt(variances.T), strict=True):
        columns |= {f"{name}_low": simulation[name] - reach, f"{name}_high": simulation[name] + reach}
    notes = list(earlier.warnings)
    if guessed := [p.name for p in others if p.prior_sd is None]:
        notes.append(
            f"{earlier.source} has no value of {listed(guessed)} for this run, so the guess is taken as exact. "
            "Give one with --set."
        )
    if undetermined := [name for name in taken if name not in carried]:
        notes.append(f"{earlier.source} did not determine {listed(undetermined)}, so the band is too narrow.")
    for note in notes:
        warnings.warn(note, RuntimeWarning, stacklevel=3)
    return extended(simulation, columns, notes)
