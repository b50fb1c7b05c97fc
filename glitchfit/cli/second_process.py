"""A process that imports the plotting libraries during the fit, and then shares the saving.

It takes a fifth off `glitchfit fit vela` on two cores. The library does without it.
"""

import gc
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from importlib import import_module

from glitchfit.support.workers import new_pool


def _import_libraries(gc_threshold: tuple[int, int, int], writes_data: bool) -> None:
    gc.set_threshold(*gc_threshold)
    for name in ("glitchfit.results.opening", "glitchfit.report.figure"):
        import_module(name)
    if writes_data:
        import xarray as xr

        # Its writers, and Dask if that is installed, are loaded only when the first file is written.
        xr.DataTree(xr.Dataset({"x": ("draw", [0.0])}, {"draw": [0]})).to_netcdf(engine="h5netcdf")


@contextmanager
def second_process(writes_data: bool) -> Iterator[Executor | None]:
    try:
        (pool := new_pool(1)).submit(_import_libraries, gc.get_threshold(), writes_data)
    except OSError:
        yield None
        return
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)
