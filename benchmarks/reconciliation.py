"""Reconciliation: scores on the simulated cases, the time of a window step against CasADi, and streaming memory."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from threading import Thread
from typing import Any

import numpy as np

import pdegrey as pg
from pdegrey._cases import find_case
from pdegrey._types import Array
from pdegrey.report.text import text_table

SEEDS = 20
CSTR = find_case("cstr").module
Step = Callable[[float, dict[str, float]], Any]


def reactor() -> None:
    plants: dict[str, dict[str, float]] = {"exact": {}, "sine in T0": {"wave": 0.1}, "cooling +10 %": {"cooling": 1.1}}
    rows = []
    for label, plant in plants.items():
        others = [] if plant else [("incremental", 0), ("hybrid", 0)]
        for solver, lag in [("nddr", 0), ("nddr", 1), ("mhe", 0), ("mhe", 1), *others]:
            deviation, rmse = CSTR.scores(SEEDS, plant, solver=solver, lag=lag)
            rows.append([label, solver, lag, *map(round, deviation), *map(round, rmse)])
    print(text_table(["plant", "solver", "lag", *CSTR.NAMES, *(f"RMSE {name}" for name in CSTR.NAMES)], rows))
    print(find_case("cstr-bias").module.run())


def spikes() -> None:
    for lag in (0, 1):
        flags, spiked = [], []
        for seed in range(SEEDS):
            data, rng = CSTR.data(seed), np.random.default_rng(100 + seed)
            hits = {name: (rng.random(100) < 0.04) & (np.arange(100) > 11) for name in CSTR.NAMES}
            data |= {name: data[name] + 8 * CSTR.SIGMA * hit * rng.choice([-1, 1], 100) for name, hit in hits.items()}
            result = pg.reconcile(CSTR.MODEL, data, lag=lag)
            flags += [result[f"{name}_flag"] for name in hits]
            spiked += hits.values()
        found, wanted = np.array(flags), np.array(spiked)
        print(
            f"lag {lag}: {found[wanted].mean():.1%} of 8-sigma spikes flagged, {found[~wanted].mean():.2%} of the rest"
        )


def other_cases() -> None:
    for name, options in [("separator", {"solver": "hybrid"}), ("column-sensors", {})]:
        runs = [find_case(name).module.scores(seed, **options) for seed in range(SEEDS)]
        figures = {figure: np.array([run[figure] for run in runs]) for figure in runs[0]}
        rows = [[figure, *np.round([v.mean(), v.min(), v.max()], 1)] for figure, v in figures.items()]
        print(text_table([name, "mean", "least", "most"], rows))


def casadi_step() -> Step:
    """Liebman's problem over five samples, by Radau collocation of degree 2 and a warm-started IPOPT."""
    import casadi

    state, feeds, readings = casadi.SX.sym("x", 2, 9), casadi.SX.sym("u", 2), casadi.SX.sym("y", 4, 5)
    defects = []
    for k in range(0, 8, 2):
        slopes = []
        for a, temperature in (casadi.vertsplit(state[:, k + stage]) for stage in (1, 2)):
            rate = 7.86e12 * casadi.exp(-140.9 / temperature) * a
            heating = 0.01 * (feeds[1] - temperature) + 0.27 * rate - 0.005 * (temperature - 3.4)
            slopes.append(casadi.vertcat(0.01 * (feeds[0] - a) - rate, heating))
        defects.append(state[:, k + 1] - state[:, k] - 2.5 * (5 / 12 * slopes[0] - 1 / 12 * slopes[1]))
        defects.append(state[:, k + 2] - state[:, k] - 2.5 * (3 / 4 * slopes[0] + 1 / 4 * slopes[1]))
    misfit = casadi.vertcat(state[:, ::2], casadi.repmat(feeds, 1, 5)) - readings
    problem = {"x": casadi.veccat(state, feeds), "p": casadi.vec(readings), "g": casadi.vertcat(*defects)}
    quiet = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes", "ipopt.tol": 1e-6}
    solve = casadi.nlpsol("nddr", "ipopt", problem | {"f": casadi.sumsqr(misfit / CSTR.SIGMA)}, quiet)
    window: list[float] = []
    guess = np.array([*[0.152475, 4.609221] * 9, 6.5, 3.5])

    def step(_: float, measured: dict[str, float]) -> Array:
        nonlocal window, guess
        window = [*(window or [*measured.values()] * 5)[4:], *measured.values()]
        guess = solve(x0=guess, p=window, lbg=0, ubg=0)["x"]
        return guess.full()[-4:, 0]

    return step


def step_times() -> None:
    model, data = pg.Model.load(CSTR.MODEL), CSTR.data()
    rows = [(t, {name: float(data[name][k]) for name in CSTR.NAMES}) for k, t in enumerate(data["t"].tolist())]
    makers: dict[str, Callable[[], Step]] = {
        "nddr": lambda: pg.Reconciler(model, solver="nddr").step,
        "mhe": lambda: pg.Reconciler(model).step,
    }
    if find_spec("casadi"):
        makers["CasADi + IPOPT"] = casadi_step
    least = dict.fromkeys(makers, math.inf)
    for _ in range(10):
        for name, make in makers.items():
            step = make()
            for row in rows[:5]:
                step(*row)
            began = time.process_time()
            for row in rows[5:]:
                step(*row)
            least[name] = min(least[name], (time.process_time() - began) / len(rows[5:]))
    peer = least.get("CasADi + IPOPT", math.nan)
    table = [[name, round(1e3 * seconds, 3), round(peer / seconds, 1)] for name, seconds in least.items()]
    print(text_table(["window step", "ms of CPU time", "times as fast as CasADi"], table))


def _lines(count: int) -> Iterator[str]:
    yield "t,A,T,A0,T0\n"
    rng = np.random.default_rng(0)
    for first in range(0, count, 1000):
        block = rng.normal([0.152475, 4.609221, 6.5, 3.5], CSTR.SIGMA, (1000, 4)).round(4).tolist()
        yield "".join(f"{2.5 * k},{a},{b},{c},{d}\n" for k, (a, b, c, d) in enumerate(block, first))


def streaming_memory(counts: tuple[int, ...] = (10_000, 1_000_000)) -> None:
    for count in counts:
        line = [sys.executable, "-m", "pdegrey", "reconcile", str(CSTR.MODEL), "-"]
        process = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        assert process.stdin and process.stdout

        def feed(pipe: Any = process.stdin, count: int = count) -> None:
            with pipe:
                pipe.writelines(_lines(count))

        Thread(target=feed).start()
        rows = sum(1 for _ in process.stdout) - 1
        usage = os.wait4(process.pid, 0)[2]
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        print(f"{rows} rows streamed: {usage.ru_utime + usage.ru_stime:.0f} s of CPU time, peak {megabytes:.0f} MB")


def main() -> None:
    # Memory first: on Linux a child inherits the peak of its parent, which is still small here.
    for part in (streaming_memory, step_times, reactor, spikes, other_cases):
        part()
        print(flush=True)


if __name__ == "__main__":
    main()
