"""A process that imports the plotting libraries during the fit, and then shares the saving.

It takes a fifth off `glitchfit fit vela` on two cores. The library does without it.
"""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from importlib import import_module

from glitchfit.support.workers import new_pool


def _import_libraries() -> None:
    for name in ("glitchfit.results.opening", "glitchfit.report.figure", "h5netcdf", "xarray"):
        import_module(name)


@contextmanager
def second_process() -> Iterator[Executor | None]:
    try:
        (pool := new_pool(1)).submit(_import_libraries)
    except OSError:
        yield None
        return
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)
