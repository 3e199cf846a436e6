"""Black-box identification beside the exact model of a reactor, and beside linear ARX models on other plants.

The variable PDEGREY_RECORDS may name a folder of measured records; docs/identify.md lists them.
"""

import os
import time
from pathlib import Path

import numpy as np

import pdegrey as pg
from benchmarks import _records
from benchmarks._arx import Run, arx_errors, rmse
from pdegrey._cases import find_case
from pdegrey._types import Array
from pdegrey.report.text import text_table

SEEDS = 20
_LAGS = 3
_PLANT_SEEDS = 10
_ALLOWED = 1.2


def exact_ppe(training_residuals: Array, residuals: Array, variance: float) -> tuple[float, float]:
    """PPE of the true equations, which lack only the disturbance. For p-step they get an autoregression of it."""

    def lagged(values: Array) -> Array:
        return np.column_stack([np.concatenate([np.zeros(lag), values[:-lag]]) for lag in range(1, _LAGS + 1)])

    weights = np.linalg.lstsq(lagged(training_residuals), training_residuals, rcond=None)[0]
    errors = residuals - lagged(residuals) @ weights
    return 100 * float(np.mean(errors**2)) / variance, 100 * float(np.mean(residuals**2)) / variance


def reactor() -> str:
    case = find_case("reversible-cstr").module
    figures: dict[str, list[list[float]]] = {name: [] for name in case.EVERY}
    for seed in range(SEEDS):
        records = training, validation = case.experiments(seed)
        exact = [case.plant(record["Fi"], record["Ti"], np.ones(len(record["t"]))) for record in records]
        for name, every in case.EVERY.items():
            start = time.process_time()
            result = pg.identify(
                training, inputs=["Fi", "Ti"], outputs=[name], validate=validation, truth={name: "Cb_true"}
            )
            seconds = time.process_time() - start
            residuals = [(record[name] - output)[::every] for record, output in zip(records, exact, strict=True)]
            step, infinite = exact_ppe(residuals[0], residuals[1], np.nanvar(validation[name]))
            score, peak = result.validation[name], result.channels[name]["Ti"].turning_point or np.nan
            ours = [score.ppe_step, score.ppe_infinite, score.pee_corrected, score.pee_infinite]
            figures[name].append([ours[0], step, ours[1], infinite, *ours[2:], peak, seconds])
    labels = [
        "PPE p-step",
        "  exact model",
        "PPE infinite horizon",
        "  exact model",
        "PEE, corrected by the last sample",
        "PEE, free run",
        f"Ti at the peak (plant: {case.NOMINAL_TI})",
        "CPU seconds to fit 8000 steps",
    ]
    runs = np.array(list(figures.values()))
    rows = [[label, *np.round(means, 2)] for label, means in zip(labels, runs.mean(axis=1).T, strict=True)]
    rows.append(["  slowest seed", *np.round(runs[:, :, -1].max(axis=1), 2)])
    rows.append(["seeds with a peak", *np.isfinite(runs[:, :, -2]).sum(axis=1)])
    return text_table(["", *(f"Cb every {every}" for every in case.EVERY.values())], rows)


def ratios(training: Run, validation: Run) -> Array:
    """The one-step and free-run RMSE, over those of the ARX model chosen by AIC and of the best in hindsight."""
    first, second = ({f"u{k}": u for k, u in enumerate(inputs)} | {"y": y} for inputs, y in (training, validation))
    found = pg.identify(first, inputs=list(first)[:-1], outputs="y").predict(second)["y"]
    ours = np.array([rmse(validation[1], found.step), rmse(validation[1], found.free)])
    return np.concatenate([ours / theirs for theirs in arx_errors(training, validation)])


def beside_arx() -> str:
    cases = [
        (plant.__name__, plant in _records.SET_ASIDE, [_records.simulated(plant, seed) for seed in range(_PLANT_SEEDS)])
        for plant in (*_records.TUNED_ON, *_records.SET_ASIDE)
    ]
    if folder := os.environ.get("PDEGREY_RECORDS"):
        cases += [(name, aside, [(first, second)]) for name, aside, first, second in _records.measured(Path(folder))]
    rows = []
    for name, aside, records in cases:
        found = np.array([ratios(*record) for record in records])
        cells = [f"{np.median(each):.2f} ({each.max():.2f})" for each in found.T]
        within = [f"{(pair.max(axis=1) <= _ALLOWED).sum()}/{len(found)}" for pair in np.split(found, 2, axis=1)]
        rows.append([name, "yes" * aside, *cells[:2], within[0], *cells[2:], within[1]])
    header = [f"{kind}, {rival}" for rival in ("AIC", "hindsight") for kind in ("step", "free", f"within {_ALLOWED}")]
    return text_table(["RMSE over ARX's: median (worst)", "set aside", *header], rows)


def main() -> None:
    print(reactor(), end="\n\n", flush=True)
    print(beside_arx())


if __name__ == "__main__":
    main()
