"""Independent tasks, run here, on local processes or on any executor, and run again when their worker dies."""

import math
import numbers
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, TypeVar

from pdegrey import __version__
from pdegrey._errors import ComputationError, InputError, PdegreyError
from pdegrey._progress import check_time, report
from pdegrey.parallel._dask import dask_executor
from pdegrey.parallel._task import as_call, pack, run_here

if TYPE_CHECKING:
    from pdegrey.parallel._local_pool import LocalPool

Task = TypeVar("Task")
Result = TypeVar("Result")

MOST_JOBS = 256
# Tasks hold their data, so only so many are handed out at a time.
_WAITING_PER_JOB, _MOST_WAITING, _MOST_BYTES = 3, 1024, 500_000_000
# A death takes innocent tasks with it. One that was present at two runs alone, and is given up at the fourth.
_RUNS_ALONE, _GIVEN_UP = 2, 4


class WorkerDied(ComputationError):
    """A task ended every worker that took it."""


@dataclass
class _Ticket:
    index: int
    packed: bytes
    deaths: int = 0


class Workers:
    """Use it in a `with`. An executor that is passed in is left running."""

    def __init__(self, executor: Executor | None = None, jobs: int = 1, time_limit: float | None = None) -> None:
        if isinstance(jobs, bool) or not isinstance(jobs, numbers.Integral) or not 1 <= jobs <= MOST_JOBS:
            raise InputError(f"The number of jobs is {jobs!r}. Give a whole number from 1 to {MOST_JOBS}.")
        if executor is not None and hasattr(executor, "get_executor"):  # a Dask client
            executor = dask_executor(executor)
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError(f"The executor is {executor!r}. Give a concurrent.futures executor, or jobs=N.")
        if executor is not None and jobs > 1:
            raise InputError("Both local jobs and a scheduler or executor are given. Choose one.")
        self._given: Executor | None = executor
        self._jobs: int = int(jobs)
        self._here: bool = executor is None and jobs == 1
        self._pool: LocalPool | None = None
        self._deadline: float = math.inf if time_limit is None else time.monotonic() + time_limit

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_pool()

    def map(self, function: Callable[[Task], Result], tasks: list[Task], label: str) -> list[Result]:
        """The results in the order of the tasks, with progress under `label`."""
        found: dict[int, Result] = {}
        for index, result in self.completed(function, enumerate(tasks)):
            if isinstance(result, WorkerDied):
                raise result
            found[index] = result
            report(f"{label}: {100 * len(found) // len(tasks)} %")
        return [found[index] for index in range(len(tasks))]

    def completed(
        self, function: Callable[[Task], Result], tasks: Iterable[tuple[int, Task]]
    ) -> Iterator[tuple[int, Result | WorkerDied]]:
        """Each task's number and result, as they come. `tasks` is read no further ahead than needed."""
        if self._here:
            for index, task in tasks:
                check_time()
                yield index, run_here(function, task)
            return
        fresh = (_Ticket(index, pack((function, task))) for index, task in tasks)
        again: deque[_Ticket] = deque()
        running: dict[Future[Any], _Ticket] = {}
        try:
            while self._hand_out(fresh, again, running):
                # With a timeout, since neither Ctrl-C nor the time limit interrupts a wait everywhere.
                done = wait(running, 0.2, FIRST_COMPLETED).done
                for future in done:
                    if not _died(future):
                        yield running.pop(future).index, _result(future)
                if any(future in running for future in done):
                    for ticket in self._recall(running):
                        if ticket.deaths < _GIVEN_UP:
                            again.append(ticket)
                        else:
                            yield ticket.index, WorkerDied("The worker died each time. It may be short of memory.")
                check_time()
        finally:
            # A pool of ours is ended instead: cancelling trips up the thread that would fail the same futures.
            for future in running if self._given is not None else ():
                future.cancel()

    def _hand_out(self, fresh: Iterator[_Ticket], again: deque[_Ticket], running: dict[Future[Any], _Ticket]) -> bool:
        """Submit what there is room for. Returns whether anything is running."""
        room = _WAITING_PER_JOB * self._jobs if self._given is None else _MOST_WAITING
        size = sum(len(ticket.packed) for ticket in running.values())
        alone = any(ticket.deaths >= _RUNS_ALONE for ticket in running.values())
        while len(running) < room and size < _MOST_BYTES and not alone:
            check_time()
            alone = bool(again) and again[0].deaths >= _RUNS_ALONE
            ticket = None if alone and running else again.popleft() if again else next(fresh, None)
            if ticket is None:
                break
            running[self._submit(ticket)] = ticket
            size += len(ticket.packed)
        return bool(running)

    def _submit(self, ticket: _Ticket) -> Future[Any]:
        if self._given is None and self._pool is None:
            from pdegrey.parallel._local_pool import LocalPool  # a plain fit need not load multiprocessing

            self._pool = LocalPool(self._jobs)
        executor = self._given or self._pool
        assert executor is not None
        seconds = None if self._deadline == math.inf else max(self._deadline - time.monotonic(), 1e-3)
        try:
            return executor.submit(*as_call(ticket.packed, seconds))
        except BrokenExecutor as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed
        except Exception as error:
            raise ComputationError(f"The workers take no more tasks: {error}") from None

    def _recall(self, running: dict[Future[Any], _Ticket]) -> list[_Ticket]:
        """Take back the tasks that a death has ended."""
        lost = [future for future in running if future.done() and _died(future)]
        if any(isinstance(future.exception(), BrokenExecutor) for future in lost):
            # A broken pool stays broken. One that is not ours is replaced by a local one of its size.
            self._jobs = getattr(self._given, "_max_workers", self._jobs)
            self._given, lost = None, [future for future in running if not future.done() or _died(future)]
            self._stop_pool()
        tickets = [running.pop(future) for future in lost]
        for ticket in tickets:
            ticket.deaths += 1
        return tickets

    def _stop_pool(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.stop()


def _died(future: Future[Any]) -> bool:
    error = None if future.cancelled() else future.exception()
    # Dask's error is known by name, as Dask need not be installed.
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def _result(future: Future[Any]) -> Any:
    try:
        return pickle.loads(future.result())
    except PdegreyError:
        raise
    except CancelledError:
        raise ComputationError("The scheduler is gone, or has cancelled the tasks. Check that it still runs.") from None
    except Exception as error:
        raise ComputationError(
            f"A worker could not run its task ({type(error).__name__}: {error}). "
            f"Check that pdegrey {__version__} is installed there."
        ) from error
