"""CPU time and peak memory of one piece of work."""

import math
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from pdegrey._types import Array

Work = Callable[[], Array]

_LEAST_RUNS, _MOST_RUNS, _ENOUGH_SECONDS = 3, 30, 1.0


@dataclass(frozen=True)
class Measurement:
    answer: Array
    seconds: float
    megabytes: float


def measure(work: Work) -> Measurement:
    """The least CPU time of several runs, after one that warms every cache."""
    answer, seconds = work(), list[float]()
    while len(seconds) < _LEAST_RUNS or (len(seconds) < _MOST_RUNS and math.fsum(seconds) < _ENOUGH_SECONDS):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return Measurement(answer, min(seconds), _peak_megabytes())


def measure_alone(work: Work) -> Measurement:
    """In a new process, so that the peak memory is this work's and its libraries'."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, work).result()


def megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _peak_megabytes() -> float:
    # On Linux a process inherits its parent's ru_maxrss, but not its VmHWM.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    return megabytes(resource.getrusage(resource.RUSAGE_SELF))
