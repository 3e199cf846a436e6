"""How well each output is fitted, in its own unit, and where it is fitted worst."""

from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.leastsquares import Solution
from pdegrey.estimation.noise import NoiseFound, NoiseModel, rms, running_median

# The misfit at a place is the median over this share of its run, so that one spike or the noise is not taken for it.
_WINDOW, _LEAST_WINDOW, _MOST_WINDOW = 1 / 40, 3, 101
# The curve is flat where its slope is under this share of the steepest, and at its peak within this share of its range.
_FLAT, _TOP = 0.15, 0.1


@dataclass(frozen=True)
class Misfit:
    """The largest misfit of an output: data minus fit, as a median of a few neighbours."""

    size: float
    source: str
    t: float
    position: float | None
    # Of the curve: "rise", "peak", "fall", "start", "tail" or "plateau".
    part: str


@dataclass(frozen=True)
class OutputFit:
    rmse: float
    # Of the measured values. A single value has none.
    range: float | None
    # rmse / range
    relative_rmse: float | None
    noise: NoiseFound
    largest_misfit: Misfit


def output_fits(solution: Solution, models: tuple[NoiseModel, ...]) -> dict[str, OutputFit]:
    """An output with a sigma in some experiments only has the noise model of most of its samples."""
    problem, found = solution.problem, {}
    residual = problem.observed - solution.minimum.predicted
    for name in dict.fromkeys(model.track.name for model in models):
        own = [model for model in models if model.track.name == name]
        rows = np.concatenate([model.track.rows for model in own])
        rmse, extent = rms(residual[rows]), float(np.ptp(problem.observed[rows]))
        noise = max(own, key=lambda model: len(model.track.rows)).found()
        found[name] = OutputFit(rmse, extent or None, rmse / extent if extent else None, noise, _largest(solution, own))
    return found


def _largest(solution: Solution, models: list[NoiseModel]) -> Misfit:
    problem, predicted = solution.problem, solution.minimum.predicted
    runs = [rows for model in models for rows in model.track.runs()]
    smoothed = [_smoothed(problem.observed[rows] - predicted[rows]) for rows in runs]
    run = int(np.argmax([np.abs(values).max() for values in smoothed]))
    at = int(np.argmax(np.abs(smoothed[run])))
    block = problem.block_of(runs[run][at])
    series, sample = block.series, runs[run][at] - block.rows.start
    return Misfit(
        float(smoothed[run][at]),
        problem.experiments[block.experiment].source,
        float(series.times[sample]),
        None if series.positions is None else float(series.positions[sample]),
        _part(predicted[runs[run]], at),
    )


def _smoothed(residual: Array) -> Array:
    window = int(np.clip(_WINDOW * len(residual), _LEAST_WINDOW, _MOST_WINDOW)) | 1
    return running_median(residual, window, "reflect") if len(residual) > 3 * window else residual


def _part(curve: Array, at: int) -> str:
    if len(curve) < 3 or not np.ptp(curve):
        return "plateau"
    slope, near = np.gradient(curve), _TOP * np.ptp(curve)
    if curve[at] > curve.max() - near and curve.max() - 2 * near > max(curve[0], curve[-1]):
        return "peak"
    if abs(slope[at]) < _FLAT * np.abs(slope).max():
        if np.ptp(curve[: at + 1]) < near:
            return "start"
        if np.ptp(curve[at:]) < 2 * near:
            return "tail"
    return "rise" if slope[at] > 0 else "fall" if slope[at] < 0 else "plateau"
