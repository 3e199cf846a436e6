"""How often intervals cover the truth, and how often the verdict refuses a true or a false structure.

    python -m benchmarks.calibration [linearized | whole | suggested] [RECORDS]

All records are simulated, with seeded noise. Those of the whole runs come from Chebyshev collocation under SciPy's
Radau, or from a closed form. benchmarks/_linearized.py explains the others.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

import pdegrey as pg
from benchmarks import _linearized
from pdegrey._types import Array
from pdegrey.report.text import text_table

TIMES = np.arange(1, 121) / 40
SIGMA = 0.01
# The test's constants were chosen on lower seeds.
FIRST_SEED = 100_000
Record = dict[str, Array] | list[dict[str, Array]]


@dataclass(frozen=True)
class Setting:
    system: str
    noise: str
    model: pg.Model
    record: Callable[[np.random.Generator], Record]
    # None if the model lacks a term of the plant.
    truth: dict[str, float] | None


@dataclass(frozen=True)
class Tally:
    coverage: dict[str, float]
    refused: float
    rejected: float


@cache
def outlet(second_order: float = 0.0, decay: float = 0.0, exchange: float = 0.0) -> Array:
    """c_t = 0.05 c_xx - c_x, less the reactions and the exchange with a zone of equal size; fed until t = 1."""
    count, dispersion = 28, 0.05
    x = (1 - np.cos(np.pi * np.arange(count + 1) / count)) / 2
    weights = np.r_[2, np.ones(count - 1), 2] * (-1.0) ** np.arange(count + 1)
    slope = np.outer(weights, 1 / weights) / (x[:, None] - x + np.eye(count + 1))
    slope -= np.diag(slope.sum(axis=1))
    conditions = np.array([np.eye(count + 1)[0] - dispersion * slope[0], slope[-1]])
    transport, to_ends = (dispersion * slope @ slope - slope)[1:-1], np.linalg.inv(conditions[:, [0, -1]])

    def profile(inner: Array, feed: float) -> Array:
        ends = to_ends @ ([feed, 0.0] - conditions[:, 1:-1] @ inner)
        return np.r_[ends[0], inner, ends[1]]

    def rates(_: float, y: Array, feed: float) -> Array:
        c, s = np.split(y, 2)
        lost = second_order * c**2 + decay * c + exchange * (c - s)
        return np.r_[transport @ profile(c, feed) - lost, exchange * (c - s)]

    y, found = np.zeros(2 * count - 2), []
    for span, feed in (((0, 1), 1.0), ((1, 3), 0.0)):
        times = np.array([t for t in TIMES if span[0] < t <= span[1]])
        states = solve_ivp(rates, span, y, "Radau", times, args=(feed,), rtol=1e-7, atol=1e-9).y.T
        found += [profile(state[: count - 1], feed)[-1] for state in states]
        y = states[-1]
    return np.array(found)


def column(nonlinear: bool, sigma: float | None = None) -> pg.Model:
    guesses = {"v": 0.9, "D": 0.07} | ({"k": 0.7} if nonlinear else {})
    equation = "c_t = D * c_xx - v * c_x" + " - k * c^2" * nonlinear
    return pg.Model(
        domain={"x": [0, 1]},
        parameters={name: {"guess": guess, "min": 0} for name, guess in guesses.items()},
        inputs={"feed": "1 - step(t - 1)"},
        fields={"c": {"equation": equation, "initial": 0, "left": "v * c - D * c_x = v * feed", "right": "c_x = 0"}},
        outputs={"y": {"value": "c(1)", "sigma": sigma}},
    )


def noise(rng: np.random.Generator, links: Array) -> Array:
    """Of unit variance, with the correlation `links[k]` between the samples k and k + 1."""
    values = rng.standard_normal(len(links) + 1)
    for k, link in enumerate(links):
        values[k + 1] = link * values[k] + np.sqrt(1 - link**2) * values[k + 1]
    return values


def _column_records(curve: Array, sigma: float, link: float = 0.0) -> Callable[[np.random.Generator], Record]:
    return lambda rng: {"t": TIMES, "y": curve + sigma * noise(rng, np.full(len(TIMES) - 1, link))}


def column_settings(nonlinear: bool) -> Iterator[Setting]:
    system, model, k = "nonlinear PDE" if nonlinear else "linear PDE", column(nonlinear), float(nonlinear)
    truth = {"v": 1.0, "D": 0.05} | ({"k": k} if nonlinear else {})
    yield Setting(system, "white", model, _column_records(outlet(k), SIGMA), truth)
    yield Setting(system, "white, sigma given", column(nonlinear, SIGMA), _column_records(outlet(k), SIGMA), truth)
    yield Setting(system, "AR(1) of 0.8", model, _column_records(outlet(k), SIGMA, 0.8), truth)
    # The term is worth what the model's own parameters cannot make up for. The noise is set to half of that.
    curve = outlet(k, exchange=0.2) if nonlinear else outlet(decay=0.05)
    sigma = float(np.sqrt(pg.fit(model, {"t": TIMES, "y": curve}).rss / len(TIMES)) / 2)
    yield Setting(system, "white, term dropped", model, _column_records(curve, sigma), None)


def reactor_settings() -> Iterator[Setting]:
    """A -> B -> C in two runs, with both species measured on clocks that are dense at first."""
    model = pg.Model(
        parameters={"k1": {"guess": 0.8, "min": 0}, "k2": {"guess": 0.5, "min": 0}},
        states={"A": {"equation": "A_t = -k1 * A", "initial": 1}, "B": {"equation": "B_t = k1*A - k2*B", "initial": 0}},
    )

    def run(rng: np.random.Generator, memory: float) -> dict[str, Array]:
        t = np.sort(8 * rng.uniform(0.05, 1, 50) ** 2)
        links = np.exp(-np.diff(t) / memory)
        a, b = np.exp(-t), (np.exp(-0.4 * t) - np.exp(-t)) / 0.6
        return {"t": t, "A": a + 0.03 * noise(rng, links), "B": b + 0.01 * noise(rng, links)}

    system, truth = "2 outputs, 2 runs, uneven clocks", {"k1": 1.0, "k2": 0.4}
    yield Setting(system, "white", model, lambda rng: [run(rng, 1e-12), run(rng, 1e-12)], truth)
    yield Setting(system, "0.8 at the mean gap", model, lambda rng: [run(rng, 0.7), run(rng, 0.7)], truth)


def tally(setting: Setting, records: int) -> Tally:
    truth = setting.truth or {}
    covered, refused, rejected = dict.fromkeys(truth, 0), 0, 0
    for seed in range(FIRST_SEED, FIRST_SEED + records):
        result = pg.validate(setting.model, setting.record(np.random.default_rng(seed)))
        for name, value in truth.items():
            interval = result.parameters[name].interval
            covered[name] += interval is not None and interval[0] <= value <= interval[1]
        refused += result.verdict != "accepted"
        rejected += result.verdict == "rejected"
    return Tally({name: count / records for name, count in covered.items()}, refused / records, rejected / records)


def structure_coverage(curve: Array, link: float, records: int) -> tuple[int, int, float]:
    """Of the linear column on a plant with one more term: the records caught, and the share that is covered."""
    model, truth = column(False), {"v": 1.0, "D": 0.05}
    sigma = float(np.sqrt(pg.fit(model, {"t": TIMES, "y": curve}).rss / len(TIMES)) / 2)
    draw, caught, covered = _column_records(curve, sigma, link), 0, []
    for seed in range(FIRST_SEED, FIRST_SEED + records):
        result = pg.validate(model, draw(np.random.default_rng(seed)), suggest=True)
        if result.verdict == "rejected":
            caught += 1
            ends = {name: result.parameters[name].structure_interval or (np.nan, np.nan) for name in truth}
            covered += [ends[name][0] <= value <= ends[name][1] for name, value in truth.items()]
    return records, caught, float(np.mean(covered))


def _per_cent(shares: Iterable[float]) -> str:
    return ", ".join(f"{100 * share:.1f}" for share in shares)


def linearized(records: int) -> str:
    dropped = [(noise, term) for noise in ("white", "AR(1) of 0.8") for term in ("listed", "unlisted")]
    rows = []
    for noise, term in [*((noise, "") for noise in _linearized.NOISES), *dropped]:
        refused, covered = _linearized.row(noise, term, range(FIRST_SEED, FIRST_SEED + records)).T
        cells = [[refused.mean()], refused, *([[], []] if term else [[covered.mean()], covered])]
        rows.append([noise, term or None, *map(_per_cent, cells)])
    names = ", ".join(system.name for system in _linearized.SYSTEMS)
    table = text_table(["noise", "term dropped", "not accepted", "by system", "interval covers", "by system"], rows)
    return f"Per cent of {records} linearized records a row, shared among: {names}\n{table}"


def whole(records: int) -> str:
    rows = []
    for setting in (*column_settings(False), *column_settings(True), *reactor_settings()):
        found = tally(setting, records)
        rows.append(
            [setting.system, setting.noise, _per_cent(found.coverage.values()) or None, _per_cent([found.refused])]
        )
    return f"Per cent of {records} whole runs a row\n" + text_table(
        ["model", "noise", "interval covers", "not accepted"], rows
    )


def suggested(records: int) -> str:
    plants = {"decay": outlet(decay=0.05), "stagnant zone": outlet(exchange=0.2)}
    rows = [[term, *structure_coverage(curve, 0.8, records)] for term, curve in plants.items()]
    return "Whole runs with --suggest, under AR(1) of 0.8\n" + text_table(
        ["term dropped", "records", "caught", "covered"], rows
    )


PARTS = {"linearized": (linearized, 500), "whole": (whole, 100), "suggested": (suggested, 20)}


def main(part: str = "", records: str = "") -> None:
    for name, (run, default) in PARTS.items():
        if part in ("", name):
            print(run(int(records or default)), end="\n\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
