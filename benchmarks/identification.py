"""Black-box identification of the simulated reversible CSTR, beside the exact plant model. Means of 20 seeds."""

import time

import numpy as np

import pdegrey as pg
from pdegrey._cases import find_case
from pdegrey._types import Array
from pdegrey.report.text import text_table

SEEDS = 20
_LAGS = 3


def exact_ppe(training_residuals: Array, residuals: Array, variance: float) -> tuple[float, float]:
    """PPE of the true equations, which lack only the disturbance. For p-step they get an autoregression of it."""

    def lagged(values: Array) -> Array:
        return np.column_stack([np.concatenate([np.zeros(lag), values[:-lag]]) for lag in range(1, _LAGS + 1)])

    weights = np.linalg.lstsq(lagged(training_residuals), training_residuals, rcond=None)[0]
    errors = residuals - lagged(residuals) @ weights
    return 100 * float(np.mean(errors**2)) / variance, 100 * float(np.mean(residuals**2)) / variance


def main() -> None:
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
    print(text_table(["", *(f"Cb every {every}" for every in case.EVERY.values())], rows))


if __name__ == "__main__":
    main()
