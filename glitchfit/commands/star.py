"""A saved analysis's or population's limit on the mass, for other values."""

from pathlib import Path
from typing import Annotated, Unpack

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import Option, public
from glitchfit.commands.shared.output import Output
from glitchfit.inference.storage import FILE_NAME
from glitchfit.results.base import Result
from glitchfit.results.catalogue import PopulationResult
from glitchfit.results.comparison import AnalysisResult
from glitchfit.results.opening import open_result
from glitchfit.results.star import StarResult
from glitchfit.support.errors import InputError

Saved = Annotated[
    Result | o.File,
    Option("an analysis's or a population's folder", "FOLDER", flag="folder", in_python="or that result"),
]


class StarKeywords(o.StarChoices, o.Look, total=False):
    pass


@public
def star(result: Saved, **options: Unpack[o.StarChoices]) -> Result:
    """A result's limit on the star's mass, for other values and with no new fit. What is not given stays as it was."""
    opened = result if isinstance(result, Result) else open_result(Path(result).expanduser())
    if not isinstance(opened, AnalysisResult | PopulationResult):
        raise InputError("a limit on the mass needs the I_c/I_s of `analyse` or `population`. Give a result of either.")
    changed = opened._star._replace(options=opened._star.options.changed(**options))
    return StarResult(changed, opened.converged, opened._credits)


def run(
    result: Saved,
    out: Annotated[str | None, o.of_run("a folder for the figure and the table (default: none)", "PATH")] = None,
    overwrite: o.Overwrite = False,
    **options: Unpack[StarKeywords],
) -> Output:
    limit = star(result, **o.part(o.StarChoices, options))
    if not out:
        return Output.of(limit)
    if ((folder := Path(out).expanduser()) / FILE_NAME).exists():
        raise InputError(f"{folder} holds a fit, which this would replace. Give another folder with --out.")
    return Output.of(limit, limit.save(folder, overwrite=overwrite, **o.part(o.Look, options)))
