"""CPU time and peak memory of one piece of work."""

import math
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pdegrey import ComputationError
from pdegrey._progress import Progress, listening

Work = Callable[[], Any]

# Pieces of work take turns, as a shared machine's speed drifts. In a turn each is repeated for this long.
_TURNS, _TURN_SECONDS = 5, 0.2
# One that has taken this long in all has had its turns.
_ENOUGH_SECONDS = 12.0
_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


@dataclass(frozen=True)
class Measurement:
    answer: Any
    seconds: float
    megabytes: float


def _turn(work: Work) -> Measurement:
    """A run that has had to compile does not count."""
    seconds = list[float]()
    while math.fsum(seconds) < _TURN_SECONDS:
        heard: list[Progress] = []
        with listening(heard.append):
            start, answer = time.process_time(), work()
            taken = time.process_time() - start
        seconds += [] if any(progress.compiling for progress in heard) else [taken]
    return Measurement(answer, min(seconds), _peak_megabytes())


def in_turns(turns: Sequence[Callable[[], Measurement]]) -> list[Measurement | RuntimeError | ComputationError]:
    """The least CPU time of each, which leaves out the runs that warm the caches, or how it failed."""
    found: list[list[Any]] = [[] for _ in turns]
    for _ in range(_TURNS):
        for turn, runs in zip(turns, found, strict=True):
            if not any(isinstance(run, Exception) for run in runs) and sum(r.seconds for r in runs) < _ENOUGH_SECONDS:
                try:
                    runs.append(turn())
                except (ComputationError, RuntimeError) as failure:
                    runs[:] = [failure]
    return [min(runs, key=lambda run: getattr(run, "seconds", 0.0)) for runs in found]


def measure(*works: Work) -> list[Any]:
    return in_turns([partial(_turn, work) for work in works])


def on_cores(count: int) -> None:
    """Keep this process, and those that it starts, to so many cores, where the system allows."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, _CORES[:count])


def measure_alone(*works: Work) -> list[Any]:
    """Each in a new process on one core, so that the peak memory is that work's and its libraries'."""
    with ExitStack() as stack:
        context = multiprocessing.get_context("spawn")
        pools = [stack.enter_context(ProcessPoolExecutor(1, context, on_cores, (1,))) for _ in works]
        return in_turns([partial(_turn_in, pool, work) for pool, work in zip(pools, works, strict=True)])


def _turn_in(pool: ProcessPoolExecutor, work: Work) -> Measurement:
    return pool.submit(_turn, work).result()


def megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _peak_megabytes() -> float:
    # On Linux a process inherits its parent's ru_maxrss, but not its VmHWM.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    return megabytes(resource.getrusage(resource.RUSAGE_SELF))
