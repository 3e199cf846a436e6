"""The reconciler on plants that it was not tuned on, against an extended Kalman filter that knows the true noise."""

from typing import Any

import numpy as np

import pdegrey as pg
from benchmarks._plants import SET_ASIDE, Plant, Runs, kalman, simulate
from pdegrey._types import Array
from pdegrey.report.text import text_table

SEEDS = 20
SOLVERS = ("mhe", "nddr", "incremental", "hybrid", "surrogate-ts", "surrogate-fd")
# The first samples show the initial error, whose size only the Kalman filter is told.
SKIPPED = 10


def _rmse(estimates: Array, runs: Runs) -> Array:
    """For each sensor, in sigmas."""
    return np.sqrt(np.mean((estimates - runs.truth)[SKIPPED:] ** 2, axis=(0, 2))) / [*runs.plant.sigmas.values()]


def scores(runs: Runs, **options: Any) -> dict[str, Any]:
    """The RMSE; the least share of a sensor's errors within two deviations, in runs without a warning; the flags."""
    model, names, seeds = pg.Model(**runs.plant.keys), runs.plant.sigmas, runs.truth.shape[-1]
    results = [pg.reconcile(model, runs.data(seed), **options) for seed in range(seeds)]
    estimates, deviations, flags = (
        np.transpose([[result[name + part] for name in names] for result in results]) for part in ("", "_sd", "_flag")
    )
    quiet = np.array([not result.warnings for result in results])
    covered = (np.abs(estimates - runs.truth) <= 2 * deviations)[SKIPPED:, :, quiet]
    return {
        "rmse": _rmse(estimates, runs),
        "covered": covered.mean(axis=(0, 2)).min() if quiet.any() else np.nan,
        "flagged": flags.mean(),
        "warned": int(np.sum(~quiet)),
    }


def frozen_delays(runs: Runs, **options: Any) -> list[int]:
    """For each seed, the samples from the plant's moving three sigmas off a frozen reading to the first flag."""
    model, delays, first = pg.Model(**runs.plant.keys), [], runs.plant.samples // 3
    for seed in range(runs.truth.shape[-1]):
        k = seed % len(runs.plant.sigmas)
        (name, sigma), data = [*runs.plant.sigmas.items()][k], runs.data(seed)
        data[name][first:] = data[name][first]
        moved = np.flatnonzero(np.abs(runs.truth[first:, k, seed] - data[name][first]) > 3 * sigma)
        flagged = np.flatnonzero(pg.reconcile(model, data, **options)[f"{name}_flag"][first:])
        if len(moved):
            delays.append(max(int(flagged[0] if len(flagged) else runs.plant.samples) - int(moved[0]), 0))
    return delays


def compare(plants: dict[str, Plant], seeds: int = SEEDS, solvers: tuple[str, ...] = SOLVERS) -> None:
    accuracy, honesty = [], []
    for label, plant in plants.items():
        for disturbed in (False, True):
            runs, case = simulate(plant, seeds, disturbed), [label, "yes" if disturbed else "no"]
            found = {solver: scores(runs, solver=solver) for solver in solvers}
            ours, theirs = found["mhe"]["rmse"], _rmse(kalman(runs), runs)
            worst = np.argmax(np.minimum(ours / theirs / 1.3, ours / 0.15))
            figures = np.round([ours[worst], theirs[worst], ours[worst] / theirs[worst]], 2)
            accuracy.append([*case, *figures, max(frozen_delays(runs), default=None)])
            cells = (f"{100 * s['covered']:.0f}, {100 * s['flagged']:.2f}, {s['warned']}" for s in found.values())
            honesty.append([*case, *cells])
    print("The worst sensor's RMSE in sigmas, and the most samples before a frozen sensor is flagged")
    print(text_table(["plant", "disturbed", "mhe", "Kalman", "ratio", "frozen"], accuracy))
    print(f"\nPer cent covered by two deviations, per cent flagged, and runs of {seeds} with a warning")
    print(text_table(["plant", "disturbed", *solvers], honesty))


def main() -> None:
    compare(SET_ASIDE)


if __name__ == "__main__":
    main()
