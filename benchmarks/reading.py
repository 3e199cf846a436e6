"""Processor time and peak memory for reading a million simulated rows. POSIX only."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

ROWS = 1_000_000
_READ = """
import resource, sys, time
from pdegrey.data._experiment import load_experiment
from pdegrey.data._records import DataLayout, OutputColumn
start = time.process_time()
load_experiment(sys.argv[1], DataLayout((OutputColumn("y"),)))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
print(f"{time.process_time() - start:6.2f} s {peak:5.0f} MB")
"""


def _files() -> Iterator[tuple[str, str, Iterator[str]]]:
    def samples() -> Iterator[tuple[int, float]]:
        return enumerate(np.random.default_rng(0).normal(size=ROWS))

    noon = np.datetime64("2031-05-14T12:00:00")
    yield "numbers", "t,y", (f"{k / 10},{y:.6f}" for k, y in samples())
    yield "decimal commas", "t;y", (f"{k / 10};{y:.6f}".replace(".", ",") for k, y in samples())
    yield "a column of labels", "t,y,state", (f"{k / 10},{y:.6f},run" for k, y in samples())
    yield "ISO timestamps", "t,y", (f"{noon + k},{y:.6f}" for k, y in samples())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        for label, header, lines in _files():
            with path.open("w", encoding="utf-8") as stream:
                stream.write(header + "\n")
                stream.writelines(line + "\n" for line in lines)
            used = subprocess.run([sys.executable, "-c", _READ, path], capture_output=True, text=True, check=True)
            print(f"{label:20}{used.stdout}", end="", flush=True)


if __name__ == "__main__":
    main()
