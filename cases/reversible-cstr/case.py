"""Black-box model of a reactor whose gain changes sign, from slow lab analyses.

After Srinivasarao, Gudi and Patwardhan, "Identification of fast-rate nonlinear output error models from multi-rate
data". The paper gives neither the constants nor its nominal inlet temperature. Ours put the operating point at the peak
of Cb, where the inputs move Cb least and the disturbance counts most, so our percentages are higher than the paper's.

The data are simulated, with time in minutes. `Cb` is analysed every 5 steps and `Cb_slow` every 10. The validation file
also holds `Cb_true`, free of noise, at every step.
"""

import math

import numpy as np

import pdegrey as pg
from pdegrey._types import Array
from pdegrey.report.text import text_table

NEXT = "pdegrey identify data.csv --inputs Fi,Ti --outputs Cb,Cb_slow --validate validation.csv"

STEP = 0.1
NOMINAL_TI = 435.93
EVERY = {"Cb": 5, "Cb_slow": 10}
PAPER = {"Cb": (5.3, 23.5, 13.4), "Cb_slow": (9.2, 25.2, 16.0)}
_STEADY_STATE = (0.49122, 0.50878, 438.474, 0.16)
_SUBSTEPS = 3

State = tuple[float, float, float, float]


def slopes(ca: float, cb: float, temperature: float, level: float, fi: float, ti: float, cai: float) -> State:
    rate = 3e5 * math.exp(-10000 / (1.987 * temperature)) * ca - 6e7 * math.exp(-15000 / (1.987 * temperature)) * cb
    dilution = fi / (6.25 * level)
    return (
        dilution * (cai - ca) - rate,
        rate - dilution * cb,
        dilution * (ti - temperature) + 5 * rate,
        (fi - 2.5 * math.sqrt(level)) / 6.25,
    )


def plant(fi: Array, ti: Array, cai: Array) -> Array:
    """Cb at the start of every step, by the classical Runge-Kutta method, with the inputs held over the step."""
    a, b, c, d = _STEADY_STATE
    h = STEP / _SUBSTEPS
    product = []
    for inputs in zip(fi.tolist(), ti.tolist(), cai.tolist(), strict=True):
        product.append(b)
        for _ in range(_SUBSTEPS):
            p = slopes(a, b, c, d, *inputs)
            q = slopes(a + h / 2 * p[0], b + h / 2 * p[1], c + h / 2 * p[2], d + h / 2 * p[3], *inputs)
            r = slopes(a + h / 2 * q[0], b + h / 2 * q[1], c + h / 2 * q[2], d + h / 2 * q[3], *inputs)
            s = slopes(a + h * r[0], b + h * r[1], c + h * r[2], d + h * r[3], *inputs)
            a += h / 6 * (p[0] + 2 * q[0] + 2 * r[0] + s[0])
            b += h / 6 * (p[1] + 2 * q[1] + 2 * r[1] + s[1])
            c += h / 6 * (p[2] + 2 * q[2] + 2 * r[2] + s[2])
            d += h / 6 * (p[3] + 2 * q[3] + 2 * r[3] + s[3])
    return np.array(product)


def experiment(steps: int, rng: np.random.Generator) -> dict[str, Array]:
    """Five-level inputs, a wandering feed concentration that is not measured, and noisy analyses."""

    def five_levels(deviation: float, hold: int) -> Array:
        return np.repeat(rng.integers(-2, 3, steps // hold + 1), hold)[:steps] * deviation / math.sqrt(2)

    fi, ti = 1 + five_levels(0.275, 3), NOMINAL_TI + five_levels(19.766, 5)
    wander = 0.05 * rng.normal(0, 0.2, steps)
    for step in range(1, steps):
        wander[step] += 0.95 * wander[step - 1]
    true = plant(fi, ti, 1 + wander)
    measured = true + rng.normal(0, 0.005, steps)
    index = np.arange(steps)
    analyses = {name: np.where(index % every == 0, measured, np.nan) for name, every in EVERY.items()}
    return {"t": np.round(STEP * index, 1), "Fi": fi, "Ti": ti, **analyses, "Cb_true": true}


def experiments(seed: int = 0) -> tuple[dict[str, Array], dict[str, Array]]:
    """The training and the validation record."""
    rng = np.random.default_rng(seed)
    training = experiment(8000, rng)
    del training["Cb_true"]
    return training, experiment(2000, rng)


def data() -> dict[str, Array]:
    return experiments()[0]


def files() -> dict[str, dict[str, Array]]:
    return {"validation.csv": experiments()[1]}


def run() -> str:
    training, validation = experiments()
    truth = dict.fromkeys(EVERY, "Cb_true")
    result = pg.identify(training, inputs=["Fi", "Ti"], outputs=list(EVERY), validate=validation, truth=truth)
    rows = []
    for name, every in EVERY.items():
        score = result.validation[name]
        ours = (score.ppe_step, score.ppe_infinite, score.pee_corrected)
        rows += [[every, "ours", *(f"{value:.1f}" for value in ours)], [every, "paper", *PAPER[name]]]
    table = text_table(["Cb every", "from", "PPE p-step", "PPE infinite", "PEE"], rows)
    return f"{result}\n\n{table}\nThe paper's operating point is not stated; ours is the peak, Ti = {NOMINAL_TI}."
