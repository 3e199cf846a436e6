"""Fronts that are thinner than the samples are apart. Two levels can agree only because both have put one on the same
side of a sample."""

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.refine._history import resampled
from pdegrey.refine._run import Run

# A step of this share of an output's range is a front, if those beside it stay under this share of it.
_FRONT_STEP, _ISOLATED = 0.2, 0.2
# One of this share is a front whatever is beside it, as at both edges of a pulse that one sample catches.
_WHOLE_STEP = 0.9
# Fronts overlap if no field differs by more than this share of its range, at any of the times that a run keeps.
_OVERLAP = 0.15
# A front is sought at these shares of the way from one sample to the other.
_APPROACH = np.geomspace(1e-6, 1.0, 100)
# A moving mesh times a front to no better than this many tolerances of the run. Below the second figure, a front that
# is still beside a sample is taken to be on it.
_TIMING_PER_TOLERANCE, _FINEST_TOLERANCE = 4.0, 1e-6


def front_beside_a_sample(coarse: Run, fine: Run) -> bool:
    """Whether a nonlinear front passes closer to a sample than its timing is known."""
    system, times, outputs = fine.simulator.system, fine.simulator.samples.times, fine.trajectory.outputs
    tolerance = system.mesh_tolerance or 0.0
    if system.model.program.affine or not system.model.program.fields or 0 < tolerance < _FINEST_TOLERANCE:
        return False
    steps = np.abs(np.diff(outputs, axis=0, prepend=outputs[:1], append=outputs[-1:]))
    isolated = _ISOLATED * steps[1:-1] > np.maximum(steps[:-2], steps[2:])
    before, column = np.nonzero(steps[1:-1] > np.where(isolated, _FRONT_STEP, _WHOLE_STEP) * np.ptp(outputs, axis=0))
    if not len(before) or _overlap(coarse, fine):
        return False
    beside, across, column = np.append(before, before + 1), np.append(before + 1, before), np.tile(column, 2)
    clear, was_clear = (_clearances(run, beside, across, column) for run in (fine, coarse))
    gaps = np.abs(times[across] - times[beside])
    untimed = (gaps > 0) & (clear * gaps < _TIMING_PER_TOLERANCE * tolerance * (times[-1] - system.t0))
    # What is left of the error may be as large as the last change. A jump right at a sample is an event of the model.
    return bool(np.any((untimed & (clear > _APPROACH[0])) | (clear < np.abs(was_clear - clear))))


def _overlap(coarse: Run, fine: Run) -> bool:
    """Whether the two have their fronts less than a front's width apart, so that a sample near one would differ."""
    (instant, x, u), (fine_instant, fine_x, fine_u) = _outer_fields(coarse), _outer_fields(fine)
    # With the times laid end to end, one interpolation serves them all.
    apart = 2 * max(np.ptp(x), np.ptp(fine_x))
    there = (np.interp(x + apart * instant, fine_x + apart * fine_instant, field) for field in fine_u)
    return all(np.abs(new - old).max() <= _OVERLAP * np.ptp(new) for new, old in zip(there, u, strict=True))


def _outer_fields(run: Run) -> tuple[Indices, Array, Array]:
    """Each node's time and place, and the fields outside particles, whose own nodes differ from level to level."""
    system, profiles = run.simulator.system, run.trajectory.profiles
    assert profiles is not None
    instant, _, x, u = profiles.by_node(system)
    return instant, x, u[[form.name not in system.model.particles.owners for form in system.model.program.fields]]


def _clearances(run: Run, beside: Indices, across: Indices, column: Indices) -> Array:
    """The share of the way, from each sample `beside` a front to the one `across` it, that lies before the front."""
    simulator, outputs = run.simulator, run.trajectory.outputs
    # The run ends where it did, so that it takes the same steps.
    times, positions = (
        np.append(known[beside, None] + np.outer(known[across] - known[beside], _APPROACH), known[-1])
        for known in (simulator.samples.times, simulator.samples.positions)
    )
    order = np.argsort(times, kind="stable")
    found = resampled(simulator, times[order], positions[order]).simulate(run.values).outputs[np.argsort(order)[:-1]]
    found = found.reshape(len(beside), len(_APPROACH), -1)[np.arange(len(beside)), :, column]
    own, other = outputs[beside, column, None], outputs[across, column, None]
    return np.where(np.abs(found - own) > np.abs(found - other), _APPROACH, 1.0).min(axis=1)
