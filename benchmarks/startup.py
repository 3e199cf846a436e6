"""Wall time and peak memory of whole commands, from the first run ever to a warm one."""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks._measure import megabytes
from pdegrey.report.text import text_table

REPEATS = 3


def run(folder: Path, *arguments: str) -> tuple[float, float]:
    """Seconds and megabytes of one command, with the folder's own cache."""
    line, start = [sys.executable, "-m", "pdegrey", *arguments], time.perf_counter()
    environment, log = os.environ | {"PDEGREY_CACHE": str(folder / "cache")}, folder / "log"
    # As after pip, Python's own bytecode is kept.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with log.open("w") as output:
        process = subprocess.Popen(line, cwd=folder, env=environment, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"pdegrey {' '.join(arguments)} failed:\n{log.read_text()}")
    return time.perf_counter() - start, megabytes(usage)


def new_model(folder: Path, number: int) -> str:
    """A model that has not been compiled: the column with a decay too slow to matter."""
    text, name = (folder / "model.toml").read_text(), f"new{number}.toml"
    changed = text.replace('Bo - C_x"', f'Bo - C_x - {number + 1}e-9 * C"')
    assert changed != text
    (folder / name).write_text(changed)
    return name


def main() -> None:
    with TemporaryDirectory() as name:
        folder, fit = Path(name), ("fit", "model.toml", "data.csv")
        run(folder, "example", "chromatography", ".")
        run(folder, "example", "langmuir-pulse", "pulse")
        simulate = "simulate", "pulse/model.toml", "--times", "0:4:401"
        runs = {
            "fit, the first run ever": [run(folder, *fit)],
            "fit, a new model": [run(folder, "fit", new_model(folder, k), "data.csv") for k in range(REPEATS)],
            "fit, warm": [run(folder, *fit) for _ in range(REPEATS)],
            "simulate, the first nonlinear model": [run(folder, *simulate)],
            "--help": [run(folder, "--help") for _ in range(REPEATS)],
        }
    rows = [[label, f"{min(found)[0]:.2f}", round(min(found)[1])] for label, found in runs.items()]
    print(text_table(["pdegrey", "wall seconds", "peak MB"], rows))
