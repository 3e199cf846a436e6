"""Which combinations of the parameters the data leave open, and their names."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._types import Array, Indices
from pdegrey._words import counted, listed
from pdegrey.estimation.leastsquares import Covariance, Solution

# A parameter is entangled with others when fixing them would shrink its standard error by more than this factor.
_ENTANGLED = 10.0
# A parameter follows a loose one if that moves it by this share of its own error, and by the second of its value.
_OF_ERROR, _OF_VALUE = 0.9, 0.05
# By how much a power or a ratio may miss a whole number: in a null space, and in a direction that the noise blurs.
_EXACT_SLACK, _NOISY_SLACK = 0.002, 0.1


@dataclass(frozen=True)
class OpenDirection:
    """A way to change `parameters` that the fit does not feel: at all if `structural`, or else above the noise."""

    parameters: tuple[str, ...]
    structural: bool
    sentence: str


def open_directions(solution: Solution, spread: Covariance) -> list[OpenDirection]:
    values = solution.minimum.estimate
    found = [_named(solution, row, spread.norms, 1e-3, True) for row in _separated(spread.null_space)]
    # Exact data would otherwise determine whatever the Jacobian's own error hints at.
    raised = solution.weighting.raised(solution.sigmas)
    matrix = spread.matrix * raised**2
    left = spread.determined.copy()
    while left.any():
        errors = np.sqrt(np.diag(matrix).clip(min=0))
        # A value near zero is well determined if it is known to be far smaller than was guessed, and on its own.
        guesses = np.abs(solution.problem.guess)
        sizes = np.maximum(np.abs(values), np.where(guesses > 0, guesses, np.inf))
        sizes = np.where(errors * spread.norms > _ENTANGLED * raised, np.abs(values), sizes)
        looseness = np.where(left, 1.96 * errors / np.maximum(sizes, 1e-300 + 1e-12 * errors), 0.0)
        worst = int(np.argmax(looseness))
        if looseness[worst] <= 1:
            break
        # The others follow the loosest one by regression. Then it is held fixed, to see what else is open.
        followers = matrix[worst] / matrix[worst, worst]
        moved = np.abs(followers) * errors[worst] > np.maximum(_OF_ERROR * errors, _OF_VALUE * np.abs(values))
        moved[worst] = True
        direction = np.where(moved & left, followers, 0.0) * spread.norms
        found.append(_named(solution, direction, spread.norms, 0.0, False))
        matrix, left[worst] = matrix - np.outer(followers, matrix[worst]), False
    return found


def _separated(null_space: Array) -> Array:
    """The same span in reduced echelon form, so that unrelated combinations are named apart."""
    rows = null_space.copy()
    for k in range(len(rows)):
        pivot = int(np.argmax(np.abs(rows[k])))
        rows[k] /= rows[k, pivot]
        others = np.arange(len(rows)) != k
        rows[others] -= np.outer(rows[others, pivot], rows[k])
    return rows


def _named(solution: Solution, scaled: Array, norms: Array, least: float, structural: bool) -> OpenDirection:
    labels, values = [unknown.label for unknown in solution.problem.unknowns], solution.minimum.estimate
    involved = np.flatnonzero(np.abs(scaled) > least * np.abs(scaled).max())
    names, steps = [labels[j] for j in involved], (scaled / norms)[involved]
    if len(names) == 1:
        effect = "has no effect on the outputs" if structural else "has too little effect to show above the noise"
        return OpenDirection(tuple(names), structural, f"{names[0]} {effect}.")
    lead = f"{listed(names)} cannot be told apart{'' if structural else ' at this noise'}"
    slack = _EXACT_SLACK if structural else _NOISY_SLACK
    kept = _products(names, values[involved], steps, slack)
    is_sum = len(names) == 2 and abs(abs(steps[0] / steps[1]) - 1) < slack
    if is_sum and (not kept or _follows_a_line(solution, involved, steps)):
        kept = [f"{names[0]} {'+' if steps[0] * steps[1] < 0 else '-'} {names[1]}"]
    if kept:
        detail = f"only {listed(kept)} {'is' if len(kept) == 1 else 'are'} determined"
    else:
        relative = bool(values[involved].all())
        changes = steps / values[involved] if relative else steps
        changes = changes / changes[np.argmax(np.abs(changes))]
        moves = [f"{name} by {change:+.2g}{' %' * relative}" for name, change in zip(names, changes, strict=True)]
        detail = f"changing {listed(moves)} leaves the fit as it is"
    return OpenDirection(tuple(names), structural, f"{lead}: {detail}.")


def _follows_a_line(solution: Solution, pair: Indices, steps: Array) -> bool:
    """Where two values are equal, their sum and their product are constant in the same direction. A step decides."""
    values, signs = solution.minimum.estimate[pair], np.sign(steps)
    straight = values + 0.3 * np.abs(values).min() * signs
    changes = []
    for moved in (straight, values * 1.3 ** (signs * np.sign(values))):
        trial = solution.minimum.estimate.copy()
        trial[pair] = moved
        try:
            changes.append(np.linalg.norm(solution.predictor.predict(trial) - solution.minimum.predicted))
        except ComputationError:
            check_time()
            return False
    return bool(changes[0] < 0.5 * changes[1])


def _products(names: Sequence[str], values: Array, steps: Array, slack: float) -> list[str]:
    """Plain products and ratios that stay constant along `steps`, if there are such."""
    if not values.all():
        return []
    rates = steps / values
    pivot = int(np.flatnonzero(np.abs(rates) <= (1 + slack) * np.abs(rates).min())[-1])
    powers = rates / rates[pivot]
    whole = np.round(powers)
    if np.abs(powers - whole).max() > slack or np.abs(whole).max() > 3:
        return []
    return [
        f"{name} {'/' if power > 0 else '*'} {names[pivot]}{f'^{abs(power):.0f}' * int(abs(power) > 1)}"
        for j, (name, power) in enumerate(zip(names, whole, strict=True))
        if j != pivot
    ]


def count_sentence(estimated: int, directions: Sequence[OpenDirection]) -> str:
    determined = estimated - len(directions)
    if estimated == 1:
        return "The data do not determine the parameter."
    return f"The data determine only {counted(determined, 'combination')} of the {estimated} parameters."
