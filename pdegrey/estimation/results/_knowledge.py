"""An earlier result, given with `--from`, as the knowledge that a fit, a simulation or a design starts from."""

import os

import numpy as np

from pdegrey._errors import InputError
from pdegrey._files import FilePath
from pdegrey._views import view
from pdegrey.estimation.problem import Knowledge
from pdegrey.estimation.results._result import FitResult, stored_of
from pdegrey.model import CheckedModel, as_checked

ResultSource = FitResult | FilePath


def knowledge_of(given: ResultSource | None, model: CheckedModel) -> Knowledge | None:
    """Refuses a result whose values mean nothing, or that shares no parameter with `model`."""
    if given is None:
        return None
    if not isinstance(given, FitResult | str | os.PathLike):
        raise InputError(f"from_result takes the result of a fit or the path of one, not a {type(given).__name__}.")
    result = given if isinstance(given, FitResult) else view("storage.load_result")(given)
    name = "The earlier result" if isinstance(given, FitResult) else os.fspath(given)
    if not result.converged or result.misses_data:
        fault = "its curve misses the data" if result.converged else "its fit did not converge"
        raise InputError(f"{name} cannot be built on: {fault}. Mend that fit first.")
    if not any(label in model.parameters for label in result.parameters):
        theirs = ", ".join(result.parameters) or "none"
        raise InputError(
            f"{name} has no parameter of {model.source}; its own are: {theirs}. "
            "Use the same names in both models, or leave out --from."
        )
    return knowledge_in(result, name)


def knowledge_in(result: FitResult, name: str) -> Knowledge:
    own, posterior = as_checked(result.model).parameters, result.posterior
    shared = {label: p for label, p in result.parameters.items() if label in own and not own[label].per_experiment}
    determined = tuple(label for label, p in shared.items() if p.stderr)
    index = np.ix_(*[[list(result.parameters).index(label) for label in determined]] * 2)
    errors = np.array([shared[label].stderr for label in determined], float)
    classical = result.correlation[index] * np.outer(errors, errors)
    try:
        covariance = (
            np.array(posterior.covariance, float).reshape(result.correlation.shape)[index] if posterior else classical
        )
        sound = (errors > 0).all() and all(
            _is_covariance(m / np.outer(errors, errors)) for m in (classical, covariance)
        )
    except ValueError:
        sound = False
    noise = posterior.noise if posterior else None
    if not sound or (noise and not (noise.sd > 0 and noise.freedom > 0)):
        raise InputError(f"{name} is damaged: its errors and correlations make no covariance. Save the result again.")
    warnings = []
    if not result.discretization.resolved:
        warnings.append(f"{name} is on an unresolved grid, whose bias is carried on.")
    stored = stored_of(result)
    if "rejected" in (getattr(result, "verdict", None), stored and stored.assessment and stored.assessment.verdict):
        warnings.append(f"{name} is of a rejected model. Its intervals leave out the error of that structure.")
    warnings += [
        f"{name} has {label} on its bound, so its error is a rough one."
        for label in determined
        if shared[label].on_bound
    ]
    return Knowledge(
        source=name,
        values={label: p.value for label, p in shared.items()},
        determined=determined,
        classical=classical,
        covariance=covariance,
        sigmas={output: found.noise.sd for output, found in result.outputs.items() if found.noise.sd},
        noise=noise,
        checksums=tuple(posterior.checksums) if posterior else (),
        warnings=tuple(warnings),
    )


def _is_covariance(matrix: np.ndarray) -> bool:
    return bool(np.isfinite(matrix).all() and (np.linalg.eigvalsh(matrix) > -1e-6 * np.trace(matrix)).all())
