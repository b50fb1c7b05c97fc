"""The calls that take results."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from glitchfit.api.common import Edge, Numbers
from glitchfit.api.keywords import public
from glitchfit.results.base import Result, corner_of
from glitchfit.results.catalogue import PopulationResult
from glitchfit.results.comparison import AnalysisResult
from glitchfit.results.opening import open_result
from glitchfit.results.star import StarResult
from glitchfit.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public
def load_result(path: str | PathLike[str]) -> Any:
    """A saved result, as the call that made it returned it."""
    return open_result(Path(path).expanduser())


@public
def star(
    result: Result | str | PathLike[str],
    *,
    radius: Numbers = None,
    entrainment: Numbers = None,
    crust_edge: Edge = None,
) -> Result:
    """A result's limit on the star's mass, for other values and with no new fit. What is not given stays as it was."""
    opened = result if isinstance(result, Result) else load_result(result)
    if not isinstance(opened, AnalysisResult | PopulationResult):
        raise InputError("a limit on the mass needs the I_c/I_s of `analyse` or `population`. Give a result of either.")
    options = opened._star.options.changed(radius, entrainment, crust_edge)
    return StarResult(opened._star._replace(options=options), opened.converged, opened._credits)


@public
def corner(results: Sequence[Result], parameters: Sequence[str] | None = None, *, titles: bool = True) -> "Figure":
    """Several results on one corner plot, by default in the parameters that they share."""
    return corner_of([results] if isinstance(results, Result) else results, parameters, titles)
