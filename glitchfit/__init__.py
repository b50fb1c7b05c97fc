"""Fit the state-dependent Poisson model of pulsar glitches (Carlin & Melatos 2019) to real glitch records.

The names in `__all__` are the public API. They are imported on first use, which keeps `glitchfit --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from glitchfit.support.errors import InputError
from glitchfit.support.version import __version__

if TYPE_CHECKING:
    from glitchfit.api.catalogues import population, survey
    from glitchfit.api.comparisons import analyse, analyze, compare, forecast
    from glitchfit.api.fits import calibrate, fit, likelihood, scan, simulate, summary
    from glitchfit.api.loading import load
    from glitchfit.api.saved import corner, load_result, star
    from glitchfit.api.watching import watch
    from glitchfit.model.custom.family import family
    from glitchfit.records.record import Record
    from glitchfit.results.base import Result
    from glitchfit.results.fit import FitResult

_HOMES = {
    "api.catalogues": ("population", "survey"),
    "api.comparisons": ("analyse", "analyze", "compare", "forecast"),
    "api.fits": ("calibrate", "fit", "likelihood", "scan", "simulate", "summary"),
    "api.loading": ("load",),
    "api.saved": ("corner", "load_result", "star"),
    "api.watching": ("watch",),
    "model.custom.family": ("family",),
    "records.record": ("Record",),
    "results.base": ("Result",),
    "results.fit": ("FitResult",),
}
__all__ = ["InputError", "__version__"]
__all__ += sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"glitchfit.{home}"), name)
    raise AttributeError(f"module 'glitchfit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
