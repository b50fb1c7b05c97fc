"""Running array work that releases the interpreter's lock on several cores, with no copy of its data."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import Context, copy_context
from typing import TypeVar

T = TypeVar("T")


def in_threads(tasks: Sequence[Callable[[], T]], threads: int) -> list[T]:
    """The results, in order. Each task has the caller's context, which holds NumPy's `errstate`."""
    if threads == 1:
        return [task() for task in tasks]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(Context.run, [copy_context() for _ in tasks], tasks))
