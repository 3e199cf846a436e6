"""The fit with process noise on a heated rod: its intervals, its errors beside least squares, and its time.

python -m benchmarks.disturbances [RECORDS]
"""

import sys
import time

import numpy as np
from scipy.optimize import minimize

import pdegrey as pg
from benchmarks import _rod
from pdegrey.report.text import text_table


def calibration(records: int) -> str:
    rows, data = [], [_rod.record(seed) for seed in range(1000, 1000 + records)]
    for method, disturbed in (("likelihood", True), ("least squares", False)):
        model = pg.Model(**_rod.keys(disturbed))
        results = [pg.fit(model, record).parameters for record in data]
        for name in results[0]:
            true, found = _rod.TRUTH[name], [result[name] for result in results]
            covered = [p.interval is not None and p.interval[0] <= true <= p.interval[1] for p in found]
            error = np.sqrt(np.mean([(p.value / true - 1) ** 2 for p in found]))
            rows.append([method, name, round(100 * float(error), 2), 100 * float(np.mean(covered))])
    return f"{records} simulated records\n" + text_table(["fit", "parameter", "RMS error, %", "covered, %"], rows)


def speed() -> str:
    data, model, rows = _rod.record(0, 1000), pg.Model(**_rod.keys()), []
    pg.fit(model, _rod.record(0, 20))
    for label, grid in (("pdegrey, on defaults", None), ("pdegrey, on 50 ODEs", pg.OCFE(10, 6))):
        start = time.process_time()
        result = pg.fit(model, data, discretization=grid)
        assert result.likelihood is not None
        rows.append([label, result.discretization.odes, time.process_time() - start, result.likelihood.logarithm])
    start = time.process_time()
    peer = minimize(lambda z: -_rod.log_likelihood(data, *np.exp(z)) / 1000, np.log([0.08, 1.0, 0.1]), tol=1e-4)
    rows.append(["NumPy on the rod's exact modes, with BFGS", 40, time.process_time() - start, -1000 * peer.fun])
    return "1,000 samples of two sensors\n" + text_table(["", "ODEs", "CPU s", "log likelihood"], rows)


def main(records: str = "200") -> None:
    print(speed(), end="\n\n", flush=True)
    print(calibration(int(records)))


if __name__ == "__main__":
    main(*sys.argv[1:])
