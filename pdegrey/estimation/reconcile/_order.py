"""The mesh for reconciling a PDE. It is chosen before the data are known, so a stream and a file get the same one."""

import math
from collections.abc import Mapping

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
    estimate_error,
    furthest_feature,
    is_fixed,
    lumped_system,
)
from pdegrey.engine import DAE
from pdegrey.estimation.reconcile.window import CLOCK, Augmented, level_of
from pdegrey.integrate import Samples, Stepper
from pdegrey.refine import Attempt, Level, Need, OneMethodLadder, refine

# The estimated relative error of the profile that is good enough.
GRID_TOLERANCE = 3e-3
# A step costs the cube of the number of ODEs.
_MOST_CHOSEN, _MOST_GIVEN = 100, 600
_FIRST = OCFE(2, 7)
# So the mesh grows in smaller steps than a fit's.
_REFINEMENT = 1.3


def choose_system(
    augmented: Augmented, values: Array, inputs: Mapping[str, float], given: Discretizer | None, furthest: float
) -> tuple[DAE, Discretizer | None, float]:
    """The system, its discretizer, and its estimated grid error in a simulated test (NaN if that fails)."""
    model = augmented.model
    start, fields = model.layout.start, len(model.program.fields)
    held = {name: _held(start, 0.0) for name in model.program.measured} | {CLOCK: _held(start, start)}
    held |= {level_of(name): _held(start, value) for name, value in inputs.items()}
    if not fields:
        return lumped_system(model, values, Setting(inputs=held)), None, 0.0
    first = Resolution(_FIRST) if given is None else Resolution.first(given)
    if first.moves:
        raise InputError("Reconciliation needs a fixed mesh. Choose ocfe, central or upwind.")
    if (odes := first.unknowns_per_field * fields) > _MOST_GIVEN:
        raise InputError(f"{first} makes {odes} ODEs, and reconciliation takes {_MOST_GIVEN}. Use OCFE.")
    passage = _passage(augmented, values, Setting(1.0, furthest, held))
    # A front crosses the domain: each noisy input rises by half within a tenth of a passage, or from zero to one.
    test = dict(held)
    for name, value in inputs.items():
        sigma_known = name in augmented.noisy
        if sigma_known or value == 0:
            times = start + passage * np.linspace(0, 0.1, 2)
            test[level_of(name)] = Series(times, np.array([value, 1.5 * value or 1.0])), "linear"

    def attempt(level: Level, finer: Level | None) -> Attempt[tuple[Resolution, float]]:
        report(f"choosing the mesh: {level.grid}")
        error = _grid_error(level.grid.build(model, values, Setting(10 * passage, furthest, test)), passage)
        return Attempt(Need.FINER if error > GRID_TOLERANCE else Need.NOTHING, (level.grid, error))

    most = 0 if is_fixed(given) else _MOST_CHOSEN / fields
    chosen = refine(OneMethodLadder(Level.of(first), _REFINEMENT, most), attempt).result
    assert chosen is not None
    grid, error = chosen
    return grid.build(model, values, Setting(10 * passage, furthest, held)), grid.discretizer, error


def _held(start: float, value: float) -> tuple[Series, str]:
    return Series(np.array([start]), np.array([value])), "constant"


def _passage(augmented: Augmented, values: Array, setting: Setting) -> float:
    """The time that flow or diffusion takes to cross the domain."""
    model = augmented.model
    left, right = model.program.geometry(values).ends
    length = (right if math.isfinite(right) else furthest_feature(model, values, setting)) - left or 1.0
    rightward, leftward, diffusion, _ = Resolution(_FIRST).build(model, values, setting).transport
    return 1 / (max(rightward, leftward) / length + 4 * diffusion / length**2 or 1.0)


def _grid_error(system: DAE, passage: float) -> float:
    times = system.t0 + passage * np.linspace(0.1, 1.5, 15)
    stepper = Stepper(system, Samples(times, np.full(len(times), math.nan)), 1e-4)
    try:
        profiles = stepper.simulate(system.values, np.zeros(0, np.int64), times).profiles
    except ComputationError:
        check_time()
        return math.nan
    assert profiles is not None
    return estimate_error(system, system.values, profiles).e2
