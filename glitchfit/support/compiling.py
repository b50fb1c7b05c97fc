"""Compiling with numba, which is imported only when compiled code is first needed."""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar

from glitchfit.support.version import code_digest

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Marks a scalar function that compiled code may call."""
    # A mark travels with the function to a worker process. numba's own registry does not.
    function.glitchfit_inlined = True  # type: ignore[attr-defined]
    return function


@cache
def _register(function: Callable[..., Any]) -> None:
    from numba.extending import register_jitable

    # Left as calls, the samplers spend more time counting references to the generator than drawing from it.
    register_jitable(error_model="numpy", forceinline=True)(function)
    _register_callees(function)


def _register_callees(function: Callable[..., Any]) -> None:
    names = inspect.getclosurevars(function)
    for value in (*names.globals.values(), *names.nonlocals.values()):
        if getattr(value, "glitchfit_inlined", False) and value is not function:
            _register(value)


def jit(function: F, keep: bool = True, **options: Any) -> F:
    """`function` compiled and, with `keep`, cached on disk wherever numba finds a place to write."""
    import numba

    _register_callees(function)
    options = {"nogil": True, "error_model": "numpy", **options}
    njit: Any = numba.njit
    # numba files its cache by name, and sees changes to the function's own file alone, not to what it inlines.
    function.__qualname__ += f"_{code_digest():.12}"
    try:
        return njit(function, cache=keep, **options)
    except RuntimeError:  # a read-only install and home, as in a container
        return njit(function, **options)


def kernel(**options: Any) -> Callable[[F], F]:
    """A decorator that compiles at the first call."""

    def decorate(function: Any) -> Any:
        build = cache(lambda: jit(function, **options))
        return wraps(function)(lambda *arguments: build()(*arguments))

    return decorate
