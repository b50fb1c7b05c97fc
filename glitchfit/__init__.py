"""Fit the state-dependent Poisson model of pulsar glitches (Carlin & Melatos 2019) to real glitch records.

The names in `__all__` are the public API. They are imported on first use, which keeps `glitchfit --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from glitchfit.support.errors import InputError
from glitchfit.support.version import __version__

if TYPE_CHECKING:
    from glitchfit.commands.analyse import analyse
    from glitchfit.commands.calibrate import calibrate
    from glitchfit.commands.compare import compare
    from glitchfit.commands.fit import fit, likelihood
    from glitchfit.commands.forecast import forecast
    from glitchfit.commands.plot import corner, load_result
    from glitchfit.commands.population import population
    from glitchfit.commands.scan import scan
    from glitchfit.commands.shared.loading import load
    from glitchfit.commands.simulate import simulate
    from glitchfit.commands.star import star
    from glitchfit.commands.summary import summary
    from glitchfit.commands.survey import survey
    from glitchfit.commands.watch import watch
    from glitchfit.model.custom.family import family
    from glitchfit.records.record import Record
    from glitchfit.results.base import Result
    from glitchfit.results.fit import FitResult

    analyze = analyse

_HOMES = {
    **{name: f"commands.{name}" for name in ("analyse", "calibrate", "compare", "fit", "forecast", "population")},
    **{name: f"commands.{name}" for name in ("scan", "simulate", "star", "summary", "survey", "watch")},
    "analyze": "commands.analyse",
    "likelihood": "commands.fit",
    "corner": "commands.plot",
    "load_result": "commands.plot",
    "load": "commands.shared.loading",
    "family": "model.custom.family",
    "Record": "records.record",
    "Result": "results.base",
    "FitResult": "results.fit",
}
__all__ = ["InputError", "__version__"]
__all__ += sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'glitchfit' has no attribute {name!r}")
    return getattr(import_module(f"glitchfit.{_HOMES[name]}"), "analyse" if name == "analyze" else name)


def __dir__() -> list[str]:
    return __all__
