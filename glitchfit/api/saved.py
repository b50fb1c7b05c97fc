"""The calls that take results."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from glitchfit.api.keywords import public
from glitchfit.results.base import Result, corner_of
from glitchfit.results.opening import open_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public
def load_result(path: str | PathLike[str]) -> Any:
    """A saved result, as the call that made it returned it."""
    return open_result(Path(path).expanduser())


@public
def corner(results: Sequence[Result], parameters: Sequence[str] | None = None, *, titles: bool = True) -> "Figure":
    """Several results on one corner plot, by default in the parameters that they share."""
    return corner_of([results] if isinstance(results, Result) else results, parameters, titles)
