"""The mesh for reconciling a PDE.

It is sized for a simulated front, so a stream and a file get the same one, unless the file's own course asks for more.
A stream's course comes too late for that, and can only bring a warning.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pdegrey._errors import ComputationError, InputError
from pdegrey._progress import check_time, report
from pdegrey._types import Array
from pdegrey.data import Series
from pdegrey.discretize import (
    OCFE,
    Discretizer,
    Resolution,
    Setting,
    furthest_feature,
    is_fixed,
    lumped_system,
)
from pdegrey.engine import DAE
from pdegrey.estimation.filtering import CLOCK, Augmented, level_of
from pdegrey.estimation.reconcile._course import Course, Trial
from pdegrey.integrate import Samples, Simulator
from pdegrey.refine import Attempt, Level, Need, OneMethodLadder, Run, refine

# The estimated relative error of the profile that is good enough.
_GRID_TOLERANCE = 3e-3
_TEST_TOLERANCE = 1e-4
# A step costs the cube of the number of ODEs. The second limit includes the elements at narrow features.
_MOST_CHOSEN, _MOST_GRADED, _MOST_GIVEN = 100, 200, 600
# Where the record's length is not known, the mesh is made for this many passages through the domain.
_PASSAGES = 10
_FIRST = OCFE(2, 7)
# The mesh grows in smaller steps than a fit's, as each ODE costs more here.
_REFINEMENT = 1.3


class Mesh:
    """The system to reconcile with. `ahead` is the whole record, if it is known.

    Attributes:
        discretizer: None for a lumped model.
        error: The estimated grid error in the simulated test, or NaN if that fails.
        notes: Warnings from that test.
        alarms: The warning from the record's own course, once there is one.
    """

    def __init__(
        self,
        augmented: Augmented,
        values: Array,
        inputs: Mapping[str, float],
        given: Discretizer | None,
        furthest: float,
        ahead: Course | None,
    ) -> None:
        model = self._model = augmented.model
        start, fields = model.layout.start, len(model.program.fields)
        held = {name: _held(start, 0.0) for name in model.program.measured} | {CLOCK: _held(start, start)}
        held |= {level_of(name): _held(start, value) for name, value in inputs.items()}
        self.discretizer: Discretizer | None = None
        self.error, self.notes, self.alarms = 0.0, list[str](), list[str]()
        if not fields:
            self.system = lumped_system(model, values, Setting(inputs=held))
            return
        first = Level(Resolution(_FIRST) if given is None else Resolution.first(given), _TEST_TOLERANCE)
        if first.grid.moves:
            raise InputError("Reconciliation needs a fixed mesh. Choose ocfe, central or upwind.")
        _check_size(first, first.grid.unknowns_per_field * fields)
        self._values, self._ahead = values, ahead
        self._passage = passage = _passage(augmented, values, Setting(1.0, furthest, held))
        self._setting = short = Setting(_PASSAGES * passage, furthest, held)
        if ahead is not None and ahead.duration > short.duration:
            # A feature that travels for all that time may ask for more elements than a step can afford.
            long = replace(short, duration=ahead.duration)
            if _odes(self._build(first, long)) <= max(_odes(self._build(first, short)), _MOST_GRADED):
                self._setting = long
        # A front crosses the domain: each noisy input rises by half within a tenth of a passage, or from zero to one.
        self._test = dict(held)
        for name, value in inputs.items():
            if name in augmented.noisy or value == 0:
                times = start + passage * np.linspace(0, 0.1, 2)
                self._test[level_of(name)] = Series(times, np.array([value, 1.5 * value or 1.0])), "linear"
        most = 0 if is_fixed(given) else _MOST_CHOSEN / fields
        chosen = refine(OneMethodLadder(first, _REFINEMENT, most), self._attempt)
        assert chosen.result is not None
        self._level, self.system, self.error, runs, trial = chosen.result
        self.discretizer = self._level.grid.discretizer
        self._note(trial)
        if not self.alarms:
            self.notes += [objection.reason for run in runs for objection in run.missed]
        if self.error > 10 * _GRID_TOLERANCE:
            self.notes.append(
                f"{self.discretizer} resolves a sharp front only to about {100 * self.error:.0f} %, which can bias "
                "the estimates. Give more --elements or --nodes if fronts are that sharp."
            )

    def check(self, course: Course, values: Array) -> None:
        """Try the mesh on a course or on parameter values that it was not chosen for."""
        if not self.alarms and (course is not self._ahead or not np.array_equal(values, self._values)):
            self._note(course.try_out(self._level, self.system, values))

    def is_outrun(self, duration: float) -> bool:
        """Whether a run of this length goes beyond the one for which an endless domain was cut."""
        return math.isinf(self._model.program.geometry(self._values).ends[1]) and duration > self._setting.duration

    def _build(self, level: Level, setting: Setting) -> DAE:
        return level.grid.build(self._model, self._values, replace(setting, stretch=level.stretch))

    def _attempt(self, level: Level, finer: Level | None) -> Attempt[tuple[Level, DAE, float, list[Run], Trial | None]]:
        report(f"choosing the mesh: {level.grid}")
        system = self._build(level, self._setting)
        _check_size(level, odes := _odes(system))
        runs = _simulate(replace(system, inputs=self._test), self._passage)
        error = runs[0].estimate.e2 if runs and runs[0].estimate else math.nan
        is_last = finer is None or _REFINEMENT * odes > _MOST_GRADED
        trial = None
        if self._ahead is not None and (is_last or not error > _GRID_TOLERANCE):
            trial = self._ahead.try_out(level, system, self._values)
        coarse = error > _GRID_TOLERANCE or (trial is not None and trial.excess > 1)
        need = Need.STOP if is_last else Need.FINER if coarse else Need.NOTHING
        return Attempt(need, (level, system, error, runs, trial), [*runs, *([trial.run] if trial else [])])

    def _note(self, trial: Trial | None) -> None:
        if trial is None or not trial.warnings:
            return
        remedy = "Give more --elements or --nodes"
        if self._ahead is None and self.is_outrun(trial.run.simulator.samples.times[-1] - self.system.t0):
            remedy = "A stream cannot know how far out to cut an endless domain. Give it an end that is far enough"
        elif not np.array_equal(trial.run.values, self._values):
            remedy += ", or start from the parameters' last estimates"
        reasons = " ".join(trial.warnings)
        self.alarms.append(
            f"The mesh is not enough for this record, which can bias the estimates. {reasons}"
            + ("" if trial.run.shocks else f" {remedy}.")
        )


def _odes(system: DAE) -> int:
    return (len(system.mesh(system.values)[0]) - 1) * (system.element.nodes - 2) * len(system.model.program.fields)


def _check_size(level: Level, odes: int) -> None:
    if odes > _MOST_GIVEN:
        raise InputError(
            f"{level.grid} makes {odes} ODEs, and reconciliation takes {_MOST_GIVEN}. Use OCFE, with few --elements."
        )


def _held(start: float, value: float) -> tuple[Series, str]:
    return Series(np.array([start]), np.array([value])), "constant"


def _passage(augmented: Augmented, values: Array, setting: Setting) -> float:
    """The time that flow or diffusion takes to cross the domain."""
    model = augmented.model
    left, right = model.program.geometry(values).ends
    length = (right if math.isfinite(right) else furthest_feature(model, values, setting)) - left or 1.0
    rightward, leftward, diffusion, _ = Resolution(_FIRST).build(model, values, setting).transport
    return 1 / (max(rightward, leftward) / length + 4 * diffusion / length**2 or 1.0)


def _simulate(system: DAE, passage: float) -> list[Run]:
    """The test run, or none if it fails."""
    times = system.t0 + passage * np.linspace(0.1, 1.5, 15)
    try:
        samples = Samples(times, np.full(len(times), math.nan))
        return [Run.of(Simulator(system, samples, _TEST_TOLERANCE), system.values)]
    except ComputationError:
        check_time()
        return []
