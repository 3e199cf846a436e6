"""A problem on one level of resolution: parameter values -> predicted samples and their Jacobian."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pdegrey._errors import ComputationError, InputError
from pdegrey._types import Array, Indices
from pdegrey.estimation.problem import Problem
from pdegrey.integrate import NOTHING
from pdegrey.parallel import side_by_side
from pdegrey.refine import Level, Run

Result = TypeVar("Result")

# The curves' roughness in tolerances of the time steps, on a mesh that stands still and on one that moves.
_ROUGH_STILL, _ROUGH_MOVING = 0.1, 3.0


@dataclass
class _Evaluation:
    estimate: Array
    runs: list[Run]
    predicted: Array
    jacobian: Array | None = None


class Predictor:
    """The cut of an endless domain and the solver's scales are set at `estimate`, so make a new one far from it."""

    def __init__(self, problem: Problem, level: Level, estimate: Array) -> None:
        self.problem, self.level = problem, level
        self.simulators = [
            level.simulator(problem.model, problem.values(estimate, k), problem.settings[k], problem.samples[k])
            for k in range(len(problem.experiments))
        ]
        self._last: _Evaluation | None = None

    @property
    def method(self) -> str:
        return self.simulators[0].system.method

    @property
    def description(self) -> str:
        if self.method == "lumped":
            return "no grid"
        system = self.simulators[0].system
        outside = self.level.grid.described(system)
        return f"{outside}, and {system.model.particles}" if system.model.particles else outside

    @property
    def odes(self) -> int:
        """The most of any experiment, in the last prediction."""
        assert self._last is not None
        return max(run.trajectory.odes for run in self._last.runs)

    @property
    def roughness(self) -> float:
        """By how much of their spread the curves jump when other parameters change the time steps or the mesh."""
        program = self.problem.model.program
        if all(simulator.differences for simulator in self.simulators) or not (program.fields or program.states):
            return 0.0
        return self.level.tolerance * (_ROUGH_MOVING if self.level.grid.moves else _ROUGH_STILL)

    def moved_to(self, estimate: Array) -> "Predictor":
        """This level for use around `estimate`. Only an exponential on a finite domain is the same everywhere."""
        problem = self.problem
        finite = np.isfinite(problem.model.program.geometry(problem.values(estimate, 0)).ends[1])
        same = finite and all(simulator.differences for simulator in self.simulators)
        return self if same else Predictor(problem, self.level, estimate)

    def borrow(self, estimate: Array, jacobian: Array) -> None:
        """Use another level's Jacobian at `estimate`, unless this one's is known."""
        last = self._evaluate(estimate, False)
        if last.jacobian is None:
            last.jacobian = jacobian

    def predict(self, estimate: Array, *, expect_jacobian: bool = False) -> Array:
        """With `expect_jacobian`, the sensitivities are taken in the same run where that is cheaper."""
        return self._evaluate(estimate, expect_jacobian).predicted

    def jacobian(self, estimate: Array) -> Array:
        """[sample, unknown]"""
        last = self._evaluate(estimate, True)
        if last.jacobian is None:
            problem = self.problem
            found = self._each(lambda k: _sensitivities(last.runs[k], problem.varied[k]))
            last.jacobian = np.zeros((len(last.predicted), len(estimate)), order="F")
            for block in problem.blocks:
                own = found[block.experiment][:, block.samples, block.output]
                last.jacobian[block.rows, problem.columns[block.experiment]] = own.T
            if not np.isfinite(last.jacobian).all():
                last.jacobian = None
                raise ComputationError("An output has no finite derivative at these parameter values.")
        return last.jacobian

    def runs(self, estimate: Array) -> list[Run]:
        """Each experiment's simulation."""
        return self._evaluate(estimate, False).runs

    def error_ratio(self, finer: "Predictor") -> float:
        """The share of this level's error that `finer` still has, by the method's order."""
        return 0.0 if self.method == "lumped" else self.level.error_ratio(finer.level)

    def curve_error(self, finer: "Predictor", estimate: Array) -> Array:
        """The prediction minus that of an exact solution, by Richardson extrapolation."""
        return (self.predict(estimate) - finer.predict(estimate)) / (1 - self.error_ratio(finer))

    def e2(self, estimate: Array) -> float:
        return max((run.estimate.e2 for run in self.runs(estimate) if run.estimate), default=0.0)

    def _evaluate(self, estimate: Array, sensitivities: bool) -> _Evaluation:
        if self._last is not None and estimate.tobytes() == self._last.estimate.tobytes():
            return self._last
        problem = self.problem
        try:
            runs = self._each(lambda k: self._run(k, problem.values(estimate, k), sensitivities))
        except InputError as error:
            # The guess was checked with the model, so it is a trial value that has moved a probe out of the domain.
            raise ComputationError(str(error)) from None
        predicted = np.concatenate([runs[b.experiment].trajectory.outputs[b.samples, b.output] for b in problem.blocks])
        self._last = _Evaluation(estimate.copy(), runs, predicted)
        return self._last

    def _each(self, work: Callable[[int], Result]) -> list[Result]:
        """For each experiment."""
        if len(self.simulators) == 1:
            return [work(0)]
        threaded = any(simulator.ready_for_a_thread() for simulator in self.simulators)
        return side_by_side(work, range(len(self.simulators)), threaded)

    def _run(self, k: int, values: Array, sensitivities: bool) -> Run:
        problem, simulator = self.problem, self.simulators[k]
        if not self.level.grid.still_serves(simulator.system, values, problem.settings[k]):
            simulator = self.level.simulator(problem.model, values, problem.settings[k], problem.samples[k])
            self.simulators[k] = simulator
        return Run.of(simulator, values, problem.varied[k] if sensitivities and not simulator.differences else NOTHING)


def _sensitivities(run: Run, varied: Indices) -> Array:
    simulator, known = run.simulator, run.trajectory
    if len(known.sensitivities) == len(varied):
        return known.sensitivities
    if simulator.differences:
        return simulator.differentiate(run.values, varied, known.outputs)
    return simulator.simulate(run.values, varied).sensitivities
