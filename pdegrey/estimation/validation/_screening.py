"""Rao's score test of a term: how much of the misfit it would take up, judged from the fit without it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from pdegrey._types import Array
from pdegrey.estimation.leastsquares import Predictor, Solution
from pdegrey.estimation.noise import orthonormal
from pdegrey.estimation.problem import Problem
from pdegrey.estimation.uncertainty import uncertainty
from pdegrey.estimation.validation._comparison import LEAST_INDEPENDENT
from pdegrey.estimation.validation._writer import Term, changed
from pdegrey.model import CheckedModel

# A direction that the model's own parameters make up for to within this share is theirs.
_ABSORBED = 1e-3


@dataclass(frozen=True)
class Screened:
    term: Term
    # The share of the weighted sum of squares that one linear step along the term removes.
    gain: float
    p_value: float
    # The trial that gained most.
    trial: dict[str, float]


def extended(subject: Solution, term: Term) -> tuple[Problem, Array]:
    """The problem with the term, and a start: the estimates so far, but for those stuck on a bound."""
    problem = Problem(
        CheckedModel(changed(subject.problem.model.to_dict(), term.changes)),
        subject.problem.experiments,
        subject.problem.fixed,
        subject.problem.earlier,
    )
    pairs = zip(subject.problem.unknowns, subject.minimum.estimate, strict=True)
    known = {unknown.label: value for unknown, value in pairs if unknown.lower < value < unknown.upper}
    named = zip(problem.unknowns, problem.names, strict=True)
    return problem, np.array([known.get(u.label, known.get(name, u.guess)) for u, name in named])


def screen(subject: Solution, term: Term) -> Screened:
    """A term in the equations costs one simulation for each trial, on the grid of the fit."""
    directions = term.directions or _secants(subject, term)
    sigmas, minimum = subject.sigmas, subject.minimum
    basis = orthonormal(minimum.jacobian / sigmas[:, None])
    residual = (subject.problem.observed - minimum.predicted) / sigmas
    residual -= basis @ (residual @ basis)
    best, gain, own = 0, 0.0, np.zeros((len(sigmas), 0))
    for k, direction in enumerate(directions):
        columns = direction / sigmas[:, None]
        left = columns - basis @ (basis.T @ columns)
        left = left[:, np.linalg.norm(left, axis=0) > _ABSORBED * np.linalg.norm(columns, axis=0)]
        found = orthonormal(left)
        if (not term.one_sided or np.all(residual @ left > 0)) and (
            taken := float(np.sum((residual @ found) ** 2))
        ) > gain:
            best, gain, own = k, taken, found
    trial = {} if term.directions else term.trials[best]
    if not gain:
        return Screened(term, 0.0, 1.0, trial)
    return Screened(term, gain / float(residual @ residual), _chance(subject, basis, own, residual), trial)


def _secants(subject: Solution, term: Term) -> tuple[Array, ...]:
    problem, start = extended(subject, term)
    fitted = subject.problem.by_label(subject.minimum.estimate)
    found = []
    for trial in term.trials:
        values = np.array([(fitted | trial).get(u.label, own) for u, own in zip(problem.unknowns, start, strict=True)])
        moved = Predictor(problem, subject.predictor.level, values).predict(values)
        found.append((moved - subject.minimum.predicted)[:, None])
    return tuple(found)


def _chance(subject: Solution, basis: Array, own: Array, residual: Array) -> float:
    """Under the noise that would be left with the term in place."""
    problem, sigmas, along = subject.problem, subject.sigmas, residual @ own
    left, count = residual - own @ along, own.shape[1]
    spread = uncertainty(problem, np.hstack([basis, own]) * sigmas[:, None], problem.observed - left * sigmas, sigmas)
    # What is left may be another misfit, which would pass for a very slow noise.
    most = float(left @ left) / min(LEAST_INDEPENDENT, max(len(left) - len(spread.matrix), 1))
    variance = min(float(np.mean(np.diag(spread.matrix)[-count:])), most)
    return float(chdtrc(count, along @ along / max(variance, 1e-300)))
