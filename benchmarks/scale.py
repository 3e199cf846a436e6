"""How the work grows, on simulated records: with rows, sizes, components and measured inputs, and over two cores.

`python -m benchmarks.scale [rows] [growth] [components] [inputs] [threads] [batch]` runs the parts that are named.
POSIX only.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter

import pdegrey as pg
from benchmarks import _gradients as gradients
from benchmarks._jobs import model_of
from benchmarks._measure import Work, measure, on_cores
from pdegrey._cases import find_case
from pdegrey._types import Array
from pdegrey.report.text import text_table

ROWS, FILES = 1_000_000, 200
_PAIR = "CPU seconds", "then", "ratio"
_BO, _LAG, _GAIN = 1039.5, 20.0, 2.0

_HEATER: dict[str, Any] = {
    "parameters": {"lag": {"guess": 10, "min": 0}, "gain": {"guess": 1}},
    "inputs": {"u": {"hold": "constant"}},
    "states": {"T": {"equation": "lag * T_t = gain * u - T", "initial": 0}},
    "outputs": {"y": "T"},
}
_LANGMUIR: dict[str, Any] = {
    "domain": {"x": [0, 1]},
    "parameters": {"Bo": {"guess": 50, "min": 1}, "K": {"guess": 0.7, "min": 0}},
    "fields": {
        "c": {
            "equation": "dt(c + 1.5 * K * c / (1 + K * c)) = c_xx / Bo - c_x",
            "initial": 0,
            "left": "c - c_x / Bo = 1 - step(t - 1.2)",
            "right": "c_x = 0",
        }
    },
    "outputs": {"outlet": "c(1)"},
}


def _column() -> Any:
    return pg.Model.load(find_case("chromatography").folder / "model.toml")


def _breakthrough(rows: int, seed: int = 0) -> dict[str, Array]:
    t = np.linspace(0, 2, rows + 1)[1:]
    clean = pg.simulate(_column(), t, values={"Bo": _BO}, discretization=pg.OCFE(12, 12))["outlet"]
    return {"t": t, "outlet": clean + np.random.default_rng(seed).normal(0, 0.01, rows)}


def _heating(rows: int) -> dict[str, Array]:
    """The exact response to an input that changes at every sample."""
    generator, kept = np.random.default_rng(0), math.exp(-1 / _LAG)
    u = np.repeat(generator.random(rows // 50 + 1), 50)[:rows] + generator.normal(0, 0.05, rows)
    y = lfilter([0, _GAIN * (1 - kept)], [1, -kept], u)
    return {"t": np.arange(rows, dtype=float), "u": u, "y": y + generator.normal(0, 0.01, rows)}


def _write(path: Path, record: dict[str, Array]) -> Path:
    np.savetxt(path, np.column_stack(list(record.values())), "%.9g", ",", header=",".join(record), comments="")
    return path


# Linux counts the memory of the process that starts a command in the command's peak, so a small one does it.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run([sys.executable, "-m", "pdegrey", *sys.argv[1:]])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss)
sys.exit(done.returncode)
"""


def _command(folder: Path, *arguments: object) -> tuple[Any, float, float, float]:
    """A command's JSON, its elapsed and processor seconds, and its peak megabytes."""
    out = folder / "out.json"
    line = [sys.executable, "-c", _LAUNCHER, *map(str, arguments), "--json", "--out", str(out)]
    done = subprocess.run(line, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    elapsed, processor, peak = map(float, done.stdout.split())
    return json.loads(out.read_text()), elapsed, processor, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def million_rows(folder: Path) -> str:
    table, path = [], folder / "model.toml"
    for label, model, record, name, truth in (
        ("column", _column(), _breakthrough, "Bo", _BO),
        ("lumped, with a measured input", pg.Model(**_HEATER), _heating, "lag", _LAG),
    ):
        path.write_text(model.to_toml())
        _command(folder, "fit", path, _write(folder / "data.csv", record(1000)))  # compiles, if need be
        result, *used = _command(folder, "fit", path, _write(folder / "data.csv", record(ROWS)))
        p = result["parameters"][name]
        table.append([label, *np.round(used, 1), f"{name} = {p['value']:.7g} ± {p['stderr']:.2g} (true: {truth:g})"])
    return text_table([f"{ROWS:,} rows (targets: 30 s, 1000 MB)", "seconds", "CPU seconds", "MB", "estimate"], table)


def _allocated(work: Work) -> float:
    """The peak megabytes."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _pair(label: str, small: Work, large: Work) -> list[Any]:
    """A row with the CPU seconds of both, and their ratio."""
    first, second = (run.seconds for run in measure(small, large))
    return [label, f"{first:.3g}", f"{second:.3g}", round(second / first, 1)]


def growth(_: Path) -> str:
    column, record = _column(), _breakthrough(200)
    each = pg.Model(**column.to_dict() | {"parameters": {"Bo": {"guess": 300, "min": 1, "per_experiment": True}}})
    runs = [_breakthrough(200, seed) for seed in range(50)]
    jobs: dict[str, tuple[int, Callable[[int], Callable[[], object]]]] = {
        "samples": (ROWS // 10, lambda size: partial(pg.fit, column, _breakthrough(size))),
        # More samples ask for a finer grid; this row shows the growth without that.
        "samples, grid given": (
            ROWS // 10,
            lambda size: partial(pg.fit, column, _breakthrough(size), discretization=pg.OCFE(8, 12)),
        ),
        "experiments, Bo shared": (5, lambda size: partial(pg.fit, column, runs[:size])),
        "experiments, a Bo each": (5, lambda size: partial(pg.fit, each, runs[:size])),
        "elements of degree 6": (40, lambda size: partial(pg.fit, column, record, discretization=pg.OCFE(size, 6))),
    }
    table = []
    for label, (size, job) in jobs.items():
        small, large = job(size), job(10 * size)
        row, memory = _pair(f"{size:,} to {10 * size:,} {label}", small, large), _allocated(large)
        table.append([*row, round(memory, 1), round(memory / _allocated(small), 1)])
    return text_table(["ten times the size (target: ratios to 12)", *_PAIR, "MB", "ratio"], table)


def _doubled(name: str) -> Any:
    """Load-wash-elute with each protein twice. The twins bind a little differently, and share its feed."""
    keys = model_of(name).to_dict()
    for entries in keys["parameters"].values():
        if isinstance(entries, list):
            entries += [0.97 * (entry["guess"] if isinstance(entry, dict) else entry) for entry in entries]
    keys["fields"]["c[i]"]["left"] = keys["fields"]["c[i]"]["left"].replace("= u *", "= u / 2 *")
    return pg.Model(**keys | {"components": list("ABCDEF")})


def _competing(count: int) -> Any:
    """A pulse of components in equilibrium with one Langmuir adsorbent. Each has a front of its own."""
    equation = "dt(c[i] + 1.5 * K[i] * c[i] / (1 + sum(K[i] * c[i]))) = c_xx[i] / 100 - c_x[i]"
    left = f"c[i] - c_x[i] / 100 = 2 / {count} * (1 - step(t - 1.2))"
    return pg.Model(
        components=list("ABCDEFGH"[:count]),
        domain={"x": [0, 1]},
        parameters={"K[i]": np.linspace(0.5, 1, count).tolist()},
        fields={"c[i]": {"equation": equation, "initial": 0, "left": left, "right": "c_x[i] = 0"}},
        outputs={"y[i]": "c[i](1)"},
    )


def components(_: Path) -> str:
    pulse, elution = np.arange(1, 401) / 100, np.arange(1501.0)
    pairs = {f"Langmuir pulse, {n} to {2 * n}": (_competing(n), _competing(2 * n), pulse) for n in (2, 4)}
    for label, name in (("pores", "pores"), ("general rate", "load-wash-elute")):
        pairs[f"load-wash-elute, {label}, 3 to 6"] = model_of(name), _doubled(name), elution
    table = [_pair(label, *(partial(pg.simulate, each, t) for each in both)) for label, (*both, t) in pairs.items()]
    return text_table(["twice the components (target: 4)", *_PAIR], table)


def measured_inputs(_: Path) -> str:
    t, values, formula = gradients.GRADIENT_TIMES, gradients.GRADIENT_VALUES, gradients.gradient_by_formula()
    protein = np.random.default_rng(1).normal(pg.simulate(formula, t, values=values)["protein"], 1e-3)
    table = []
    for label, noise in (("as sampled", 0.0), ("with noise", 0.3)):
        record, model = {"t": t, "salt": gradients.salt_trace(noise), "protein": protein}, model_of("gradient")
        simulate = partial(pg.simulate, t=t, values=values)
        table.append(
            _pair(
                f"salt gradient {label}, simulate", partial(simulate, formula), partial(simulate, model, inputs=record)
            )
        )
        table.append(
            _pair(f"salt gradient {label}, fit", partial(pg.fit, formula, record), partial(pg.fit, model, record))
        )
    t = np.linspace(0, 10, 1001)
    record = {"t": t, "u": 1 - np.cos(2 * t)}
    column = {"domain": {"x": [0, 1]}, "outputs": {"y": "c(1)"}}
    ends = {"initial": 0, "left": "c - c_x / 100 = u", "right": "c_x = 0"}
    for label, keys in {
        "a linear column": column | {"fields": {"c": ends | {"equation": "c_t = c_xx / 100 - c_x - c"}}},
        "a nonlinear column": column | {"fields": {"c": ends | {"equation": "c_t = c_xx / 100 - c_x - c^2"}}},
        "a nonlinear tank": {"states": {"c": {"equation": "c_t = u - c - c^2", "initial": 0}}, "outputs": {"y": "c"}},
    }.items():
        formula, model = (pg.Model(**keys, inputs={"u": u}) for u in ("1 - cos(2 * t)", {}))
        table.append(
            _pair(
                f"a wave into {label}, simulate",
                partial(pg.simulate, formula, t),
                partial(pg.simulate, model, t, inputs=record),
            )
        )
    return text_table(["a formula, and 1,000 samples of it (target: 2)", *_PAIR], table)


def thread_speedup(_: Path) -> str:
    t, generator, column = np.linspace(0.02, 4, 200), np.random.default_rng(0), pg.Model(**_LANGMUIR)
    clean = pg.simulate(column, t, values={"Bo": 500, "K": 1})["outlet"]
    records = [{"t": t, "outlet": generator.normal(clean, 0.01)} for _ in range(4)]
    elution = gradients.CASE.TIMES, gradients.three_gradients(), gradients.ELUTION_GUESS
    jobs: dict[str, Work] = {
        "load-wash-elute, three gradients": partial(gradients.OursOnGradients("load-wash-elute").fit, *elution),
        "four Langmuir pulses": lambda: [each.value for each in pg.fit(column, records).parameters.values()],
    }
    table = []
    for label, job in jobs.items():
        seconds, answers = {1: math.inf, 2: math.inf}, set()
        for cores in (1, 2) * 4:
            on_cores(cores)
            start = time.perf_counter()
            answers.add(np.array(job()).tobytes())
            seconds[cores] = min(seconds[cores], time.perf_counter() - start)
        same = "yes" if len(answers) == 1 else "NO"
        table.append([label, *(f"{each:.3g}" for each in seconds.values()), round(seconds[1] / seconds[2], 2), same])
    return text_table(["a fit of several experiments (target: 1.6)", "one core, s", "two", "ratio", "same bits"], table)


def batch_speedup(folder: Path) -> str:
    model, path = pg.Model(**_LANGMUIR), folder / "model.toml"
    path.write_text(model.to_toml())
    t, generator, files = np.linspace(0.02, 4, 200), np.random.default_rng(0), []
    for number in range(FILES):
        values = {"Bo": generator.uniform(80, 120), "K": generator.uniform(0.9, 1.1)}
        outlet = pg.simulate(model, t, values=values, discretization=pg.OCFE(8, 8))["outlet"]
        files.append(_write(folder / f"{number}.csv", {"t": t, "outlet": generator.normal(outlet, 0.01)}))
    _command(folder, "batch", path, files[0])
    # In turns and the fastest of three, as a shared machine's speed drifts.
    runs = [_command(folder, "batch", path, *files, "--fresh", "--jobs", jobs) for jobs in (1, 2) * 3]
    one, two = (min(runs[first::2], key=lambda run: run[1]) for first in (0, 1))
    table = [[f"--jobs {jobs}", *np.round(run[1:3], 1)] for jobs, run in enumerate((one, two), 1)]
    good = sum(row["status"] == "ok" for row in one[0]["rows"])
    return (
        text_table([f"{FILES} Langmuir fits", "seconds", "CPU seconds"], table)
        + f"\nSpeed-up {one[1] / two[1]:.2f} (target: 1.7) on {os.cpu_count()} cores; {good} rows ok; "
        + ("the results are identical." if one[0] == two[0] else "THE RESULTS DIFFER.")
    )


_PARTS = {
    "rows": million_rows,
    "growth": growth,
    "components": components,
    "inputs": measured_inputs,
    "threads": thread_speedup,
    "batch": batch_speedup,
}


def main(*parts: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in parts or _PARTS:
            # CPU time is measured on one core, where threads add none of their own.
            on_cores(2 if name in ("threads", "batch") else 1)
            print(_PARTS[name](Path(folder)), end="\n\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
