"""Running independent tasks in this process, in local processes or on a Dask cluster.

Every task carries its own data and seed, so where it runs changes nothing and no disk is shared.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import loky

from glitchfit.support.errors import InputError
from glitchfit.support.notes import option
from glitchfit.support.progress import announce
from glitchfit.support.version import code_digest

CONNECT_SECONDS, WORKER_SECONDS = 10, 120
WORKER_ENVIRONMENT = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A worker grows when it first compiles, which loky would take for a leak.
WORKER_ENVIRONMENT["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e18"
Task = tuple[Any, ...]
"""A function and its arguments."""


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a task that raised."""

    message: str
    bad_input: bool = False
    """If so, trying again would fail again."""


def job_count(jobs: int | None) -> int:
    if jobs is not None and jobs < 1:
        raise InputError(f"{option(f'--jobs {jobs}')} is out of range: give 1 or more.")
    return jobs or loky.cpu_count()


def _attempt(digest: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if digest != code_digest():
        return Failure("a worker runs other code than this glitchfit. Install the same on each, or restart Python")
    try:
        return function(*arguments)
    except InputError as error:
        return Failure(error.with_flags, bad_input=True)
    except Exception as error:  # one task's failure must not lose the others
        return Failure(f"{type(error).__name__}: {error}")


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def new_pool(workers: int) -> Any:
    # loky, unlike multiprocessing, needs no `if __name__ == "__main__"` in the user's script.
    return loky.ProcessPoolExecutor(
        workers, initializer=_follow_parent, initargs=(os.getpid(),), env=WORKER_ENVIRONMENT
    )


class Workers:
    """Runs several rounds of tasks on the same processes, which are slow to start."""

    def __init__(self, jobs: int | None, scheduler: str | None = None) -> None:
        self.jobs, self.scheduler = job_count(jobs), scheduler
        self.pool: Any = None
        self.size = 0

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *error: object) -> None:
        if self.pool is not None:
            self.pool.shutdown(kill_workers=True)
            self.pool = None

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        """Each task's index and its result or `Failure`, as it ends."""
        if self.scheduler and tasks:
            return _on_dask(tasks, self.scheduler)
        if min(self.jobs, len(tasks)) > 1:
            return self._in_processes(tasks)
        return ((index, _attempt(code_digest(), *task)) for index, task in enumerate(tasks))

    def _in_processes(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        pending, errors = dict(enumerate(tasks)), {}
        for _ in range(2):  # a worker that is killed breaks the whole pool, so what is left gets a second one
            if self.pool is None or self.size < min(self.jobs, len(tasks)):
                self.__exit__()
                self.size = min(self.jobs, len(tasks))
                self.pool = new_pool(self.size)
            futures = {}
            with suppress(BrokenExecutor):
                for index, task in pending.items():
                    futures[self.pool.submit(_attempt, code_digest(), *task)] = index
            for future in as_completed(futures):
                if (error := future.exception()) is None:
                    del pending[futures[future]]
                    yield futures[future], future.result()
                elif not isinstance(error, BrokenExecutor):
                    errors[futures[future]] = f"it could not be sent to a worker ({error}); try {option('--jobs 1')}"
            if not pending:
                return
            self.__exit__()
        yield from ((index, Failure(errors.get(index, "its worker process died"))) for index in pending)


def run_tasks(tasks: Sequence[Task], jobs: int | None, scheduler: str | None = None) -> Iterator[tuple[int, Any]]:
    with Workers(jobs, scheduler) as workers:
        yield from workers.run(tasks)


def _on_dask(tasks: Sequence[Task], address: str) -> Iterator[tuple[int, Any]]:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. From the checkout, run: pip install ".[dask]"') from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"no Dask scheduler answers at {address}. Check the address, or leave {option('--scheduler')} out."
        ) from None
    with client:
        if not client.scheduler_info()["workers"]:
            announce(f"the scheduler at {address} has no workers yet; waiting up to {WORKER_SECONDS} s for one")
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"the scheduler at {address} has no workers. Start some: dask worker {address}") from None
        futures = {client.submit(_attempt, code_digest(), *task, pure=False): index for index, task in enumerate(tasks)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()  # waits again if the worker that held it has died since
            except Exception as error:
                result = Failure(f"{type(error).__name__}: {error}")
            yield futures.pop(future), result
