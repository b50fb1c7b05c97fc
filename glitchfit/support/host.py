"""Process-wide settings. The library borrows them and gives them back."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_filters, _counting = threading.RLock(), threading.Lock()
_blas: dict[str, Any] = {"users": 0}


@contextmanager
def without_warnings(message: str = "", category: type[Warning] = Warning) -> Iterator[None]:
    """One thread at a time: two that overlap in `catch_warnings` restore each other's filters for good."""
    with _filters, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, category)
        yield


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The matrices are tiny: threads only slow them, and would tie the rounding to the number of cores.

    The first caller in sets the limit, and the last one out lifts it.
    """
    from threadpoolctl import ThreadpoolController

    with _counting:
        if not _blas["users"]:
            _blas["libraries"] = _blas.get("libraries") or ThreadpoolController()
            _blas["limit"] = _blas["libraries"].limit(limits=1, user_api="blas")
        _blas["users"] += 1
    try:
        yield
    finally:
        with _counting:
            _blas["users"] -= 1
            if not _blas["users"]:
                _blas["limit"].restore_original_limits()
