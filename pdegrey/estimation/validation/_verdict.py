"""The verdict on one fit."""

from dataclasses import dataclass

import numpy as np

from pdegrey.estimation.fitting import has_converged, uncertainty_of
from pdegrey.estimation.leastsquares import Solution, misses_data
from pdegrey.estimation.results import finite
from pdegrey.estimation.uncertainty import OpenDirection, Uncertainty, open_directions
from pdegrey.estimation.validation._lack_of_fit import Examination, examine
from pdegrey.estimation.validation._result import Errors, Identifiability, LackOfFit


@dataclass(frozen=True)
class Judgement:
    solution: Solution
    tolerance: float
    spread: Uncertainty
    errors: Errors
    examination: Examination
    directions: list[OpenDirection]

    @property
    def test(self) -> LackOfFit:
        return self.examination.tests[0]

    @property
    def spare(self) -> int:
        """The samples that are left to test the model, once each parameter that they determine has taken one."""
        return len(self.solution.sigmas) - self.spread.classical.root.shape[1]

    @property
    def rejects(self) -> bool:
        """A curve that plainly misses the data is not excused as slow noise."""
        plain = misses_data(self.solution.weighting, self.solution.minimum)
        return self.test.rejects or (plain and (self.test.excess or 0.0) > self.tolerance)

    @property
    def resolved(self) -> bool:
        """A misfit no larger than the grid's own error cannot be laid on the structure."""
        blurred = self.rejects and (self.errors.grid_against_pde or 0.0) > 0.5 * (self.test.excess or 0.0)
        return self.solution.resolved and not blurred

    @property
    def verdict(self) -> str:
        # Away from a minimum a misfit proves nothing. A search often stalls in a flat valley, though, which fits.
        stalled = not has_converged(self.solution) and (self.rejects or not self.directions)
        if not self.resolved or stalled:
            return "unresolved"
        return "rejected" if self.rejects else "unidentifiable" if self.directions or self.spare < 1 else "accepted"

    @property
    def identifiability(self) -> Identifiability:
        estimated = len(self.solution.problem.unknowns)
        return Identifiability(
            determined=estimated - len(self.directions),
            estimated=estimated,
            singular_values=self.spread.classical.singular_values.tolist(),
            undetermined=[direction.sentence for direction in self.directions],
            parameters=list(dict.fromkeys(name for direction in self.directions for name in direction.parameters)),
        )


def judge(solution: Solution, tolerance: float) -> Judgement:
    spread = uncertainty_of(solution)
    examination, predicted, weighting = (
        examine(solution, spread, tolerance),
        solution.minimum.predicted,
        solution.weighting,
    )
    of_pde = of_grid = None
    if solution.check is not None:
        error = solution.check.curve_error
        squares = sum(np.sum(error[group] ** 2) / weighting.variance(predicted, group) for group in weighting.groups)
        of_pde, of_grid = finite(weighting.cost(predicted - error)), finite(squares / len(error))
    errors = Errors(
        pde_against_data=of_pde,
        grid_against_pde=of_grid,
        fit_against_data=finite(weighting.cost(predicted)),
        noise=finite(examination.noise),
    )
    return Judgement(solution, tolerance, spread, errors, examination, open_directions(solution, spread.classical))
