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
    furthest_feature,
    is_fixed,
    lumped_system,
)
from pdegrey.engine import DAE
from pdegrey.estimation.reconcile.window import CLOCK, Augmented, level_of
from pdegrey.integrate import Samples, Simulator
from pdegrey.refine import Attempt, Level, Need, OneMethodLadder, Run, refine

# The estimated relative error of the profile that is good enough.
_GRID_TOLERANCE = 3e-3
# A step costs the cube of the number of ODEs.
_MOST_CHOSEN, _MOST_GIVEN = 100, 600
_FIRST = OCFE(2, 7)
# So the mesh grows in smaller steps than a fit's.
_REFINEMENT = 1.3


def choose_system(
    augmented: Augmented, values: Array, inputs: Mapping[str, float], given: Discretizer | None, furthest: float
) -> tuple[DAE, Discretizer | None, float, list[str]]:
    """The system, its discretizer, its estimated grid error in a simulated test (NaN if that fails), and warnings."""
    model = augmented.model
    start, fields = model.layout.start, len(model.program.fields)
    held = {name: _held(start, 0.0) for name in model.program.measured} | {CLOCK: _held(start, start)}
    held |= {level_of(name): _held(start, value) for name, value in inputs.items()}
    if not fields:
        return lumped_system(model, values, Setting(inputs=held)), None, 0.0, []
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

    def attempt(level: Level, finer: Level | None) -> Attempt[tuple[Resolution, float, list[Run]]]:
        report(f"choosing the mesh: {level.grid}")
        runs = _simulate(level.grid.build(model, values, Setting(10 * passage, furthest, test)), passage)
        error = runs[0].estimate.e2 if runs and runs[0].estimate else math.nan
        return Attempt(Need.FINER if error > _GRID_TOLERANCE else Need.NOTHING, (level.grid, error, runs), runs)

    most = 0 if is_fixed(given) else _MOST_CHOSEN / fields
    chosen = refine(OneMethodLadder(Level.of(first), _REFINEMENT, most), attempt)
    assert chosen.result is not None
    grid, error, runs = chosen.result
    notes = [] if chosen.enough else [objection.reason for run in runs for objection in run.missed]
    if error > 10 * _GRID_TOLERANCE:
        notes.append(
            f"{grid.discretizer} resolves a sharp front only to about {100 * error:.0f} %, which can bias the "
            "estimates. Give more --elements or --nodes if fronts are that sharp."
        )
    return grid.build(model, values, Setting(10 * passage, furthest, held)), grid.discretizer, error, notes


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
        return [Run.of(Simulator(system, Samples(times, np.full(len(times), math.nan)), 1e-4), system.values)]
    except ComputationError:
        check_time()
        return []
