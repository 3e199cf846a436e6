"""The mesh for reconciling a PDE. It is chosen before the data are known, so a stream and a file get the same one."""

import math
from collections.abc import Mapping

import numpy as np

from pdegrey._errors import ComputationError, InputError
from pdegrey._progress import check_time, report
from pdegrey._types import Array
from pdegrey.data._records import Series
from pdegrey.discretize._discretizer import Discretizer, lumped_system
from pdegrey.discretize._domain import Setting, furthest_feature
from pdegrey.discretize._estimate import estimate_error
from pdegrey.discretize._ocfe import OCFE
from pdegrey.estimation.reconcile._augment import CLOCK, Augmented, level_of
from pdegrey.integrate._schedule import Samples
from pdegrey.integrate._stepping import Stepper
from pdegrey.system import ODESystem

# The estimated relative error of the profile that is good enough.
GRID_TOLERANCE = 3e-3
# A step costs the cube of the number of ODEs.
_MOST_CHOSEN, _MOST_GIVEN = 100, 600
_FIRST = OCFE(2, 7)


def choose_system(
    augmented: Augmented, values: Array, inputs: Mapping[str, float], given: Discretizer | None, furthest: float
) -> tuple[ODESystem, Discretizer | None, float]:
    """The system, its discretizer, and its estimated grid error in a simulated test (NaN if that fails)."""
    model = augmented.model
    start, fields = model._layout.start, len(model._program.fields)
    held = {name: _held(start, 0.0) for name in model._program.measured} | {CLOCK: _held(start, start)}
    held |= {level_of(name): _held(start, value) for name, value in inputs.items()}
    if not fields:
        return lumped_system(model, values, Setting(inputs=held)), None, 0.0
    if given is not None and given._sized()._mesh_tolerance is not None:
        raise InputError("Reconciliation needs a fixed mesh. Choose ocfe, central or upwind.")
    discretizer = _FIRST if given is None else given._sized()
    passage = _passage(augmented, values, Setting(1.0, furthest, held))
    # A front crosses the domain: each noisy input rises by half within a tenth of a passage, or from zero to one.
    test = dict(held)
    for name, value in inputs.items():
        sigma_known = name in augmented.noisy
        if sigma_known or value == 0:
            times = start + passage * np.linspace(0, 0.1, 2)
            test[level_of(name)] = Series(times, np.array([value, 1.5 * value or 1.0])), "linear"
    while True:
        odes = discretizer._unknowns_per_field() * fields
        if odes > _MOST_GIVEN:
            raise InputError(f"{discretizer} makes {odes} ODEs, and reconciliation takes {_MOST_GIVEN}. Use OCFE.")
        report(f"choosing the mesh: {discretizer}")
        error = _grid_error(discretizer._build(model, values, Setting(10 * passage, furthest, test)), passage)
        finer = discretizer._scaled(1.3, given)
        fixed = given is not None and given._is_fixed
        if fixed or not error > GRID_TOLERANCE or finer._unknowns_per_field() * fields > _MOST_CHOSEN:
            return discretizer._build(model, values, Setting(10 * passage, furthest, held)), discretizer, error
        discretizer = finer


def _held(start: float, value: float) -> tuple[Series, str]:
    return Series(np.array([start]), np.array([value])), "constant"


def _passage(augmented: Augmented, values: Array, setting: Setting) -> float:
    """The time that flow or diffusion takes to cross the domain."""
    model = augmented.model
    left, right = model._program.geometry(values).ends
    length = (right if math.isfinite(right) else furthest_feature(model, values, setting)) - left or 1.0
    rightward, leftward, diffusion, _ = _FIRST._build(model, values, setting)._transport
    return 1 / (max(rightward, leftward) / length + 4 * diffusion / length**2 or 1.0)


def _grid_error(system: ODESystem, passage: float) -> float:
    times = system.t0 + passage * np.linspace(0.1, 1.5, 15)
    stepper = Stepper(system, Samples(times, np.full(len(times), math.nan)), 1e-4)
    try:
        profiles = stepper.simulate(system._values, np.zeros(0, np.int64), times).profiles
    except ComputationError:
        check_time()
        return math.nan
    assert profiles is not None
    return estimate_error(system, system._values, profiles).e2
