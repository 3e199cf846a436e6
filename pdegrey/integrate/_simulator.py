"""ODE system -> outputs and their sensitivities, by whichever path is faster."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._types import Array, Indices
from pdegrey.engine import DAE
from pdegrey.integrate import _exponential
from pdegrey.integrate._averages import Averages
from pdegrey.integrate._driver import integrate
from pdegrey.integrate._formula import Formula
from pdegrey.integrate._schedule import Samples, Trajectory
from pdegrey.integrate._stepping import Stepper

NOTHING: Indices = np.zeros(0, np.int64)

# A difference is trusted if the outputs change by this share of what a proportional effect would give.
_FELT = 1e-3
_OF_SPACING = 0.3
_LONG_RECORD = 1000
# The exponential's outputs are rough to about this times its stiffness, and the best step is the root of that.
_ROUNDING, _LEAST_STEP = 5e-17, 1e-7


@cache
def _thread_pools() -> ThreadpoolController:
    # The controller knows only the libraries that are loaded by now, and SciPy brings a BLAS of its own.
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        import scipy.linalg  # noqa: F401

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """The matrices here are small: more threads only wait for each other, and make results depend on their number."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


class Simulator:
    """Simulates one system at one set of samples, again and again with other parameter values."""

    def __init__(self, system: DAE, samples: Samples, tolerance: float) -> None:
        self.system, self.samples, self.tolerance = system, samples, tolerance
        self._tangents_work = True
        self._averages = Averages(system, samples, tolerance)
        self._path = self._path_for(samples)

    def _path_for(self, instants: Samples) -> Formula | _exponential.Exponential | Stepper:
        system = self.system
        if not system.model.program.fields and not system.model.program.states:
            return Formula(system, instants)
        if _exponential.suits(system, self.samples):
            return _exponential.Exponential(system, instants)
        return Stepper(system, instants, self.tolerance)

    def _follow(self, values: Array, varied: Indices, profile_times: Array | None) -> Trajectory:
        while True:
            if self._averages and (instants := self._averages.instants(values)):
                self._path = self._path_for(instants)
            if isinstance(self._path, _exponential.Exponential):
                found = self._path.simulate(values, profile_times)
            else:
                found = self._path.simulate(values, varied, profile_times)
            if sampled := self._averages.of(found) if self._averages else found:
                return sampled

    @property
    def differences(self) -> bool:
        """Whether sensitivities are differences of simulations, and so are no cheaper together with the outputs."""
        return isinstance(self._path, _exponential.Exponential)

    def ready_for_a_thread(self) -> bool:
        """Whether a simulation is mostly the engine's work. The engine is then loaded, which no time limit counts."""
        rows = len(self.samples.times) + sum(len(series.times) for series, _ in self.system.inputs.values())
        if isinstance(self._path, Stepper) and (self.system.model.program.fields or rows > _LONG_RECORD):
            return bool(integrate.machine_address and self.system.model.with_inner_level(0).program)
        return isinstance(self._path, _exponential.Exponential) and self._path.is_lengthy

    def simulate(self, values: Array, varied: Indices = NOTHING, profile_times: Array | None = None) -> Trajectory:
        """The outputs, with their derivatives by the parameters numbered `varied`."""
        program = self.system.model.program
        if not isinstance(self._path, _exponential.Exponential):
            analytic = np.array([program.parameters[k] not in program.geometric for k in varied], bool)
            # The derivative by the time of a jump is far sharper than the solution, which a moving mesh is made for.
            # At a jump of an output it is an impulse, which belongs in an average.
            too_sharp = self.system.mesh_tolerance is not None or self._averages
            if (program.switches or program.impulses) and len(varied) and too_sharp:
                events = program.events(values, self.system.t0, self.samples.times[-1])
                analytic &= ~events.shifts[:, varied].any(axis=0)
            analytic &= self._tangents_work
            try:
                trajectory = self._follow(values, varied[analytic], profile_times)
            except ComputationError:
                if not analytic.any():
                    raise
                # Where a slope is infinite, as Freundlich's is at zero, the solution exists but its tangent does not.
                check_time()
                trajectory = self._follow(values, NOTHING, profile_times)
                self._tangents_work = analytic[:] = False
        else:
            analytic = np.zeros(len(varied), bool)
            trajectory = self._follow(values, NOTHING, profile_times)
        self._check(trajectory.outputs)
        if analytic.all():
            return trajectory
        sensitivities = np.empty((len(varied), *trajectory.outputs.shape))
        sensitivities[analytic] = trajectory.sensitivities
        sensitivities[~analytic] = self.differentiate(values, varied[~analytic], trajectory.outputs)
        return replace(trajectory, sensitivities=sensitivities)

    def differentiate(self, values: Array, varied: Indices, outputs: Array) -> Array:
        """Sensitivities by differences. The exponential is smooth to rounding, and they cost half of its derivative."""
        if not isinstance(self._path, _exponential.Exponential):
            # Cells that adapt make the outputs rough in the parameters, to about the square of their spacing.
            step = max(min(math.sqrt(self.tolerance), 2e-3), _OF_SPACING * self.system.element.spacing)
        else:
            step = max(math.sqrt(_ROUNDING * self._path.stiffness), _LEAST_STEP)
        guesses = [parameter.value for parameter in self.system.model.parameters.values()]
        found = np.empty((len(varied), *outputs.shape))
        for row, k in enumerate(varied):
            # Towards zero, which keeps a probe that stands at the right end inside the domain.
            shift, longest = -step * values[k], step * (abs(guesses[k]) or 1)
            while True:
                moved = values.copy()
                moved[k] += shift or longest
                change = self.simulate(moved).outputs - outputs
                # A value far below its guess may be next to zero, or be of just the right size. Its effect tells which.
                felt = (np.abs(change) > _FELT * step * np.abs(outputs).max(axis=0)).any()
                if felt or not shift or abs(shift) > _FELT * longest:
                    break
                shift = min(1e4 * abs(shift), longest) if abs(shift) > 1e-16 * longest else longest
            found[row] = change / (moved[k] - values[k])
        return found

    def _check(self, outputs: Array) -> None:
        broken = ~np.isfinite(outputs)
        if not broken.any():
            return
        # An output that is read at a sample's position has no value where the sample has none.
        for k, column in enumerate(self.system.model.layout.outputs):
            broken[:, k] &= column.position is None or np.isfinite(self.samples.positions)
        if broken.any():
            sample, output = np.argwhere(broken)[0]
            raise ComputationError(
                f"The output '{self.system.model.program.outputs[output]}' is not finite at t = "
                f"{self.samples.times[sample]:.6g}. Check its expression, and that the model is stable."
            )
