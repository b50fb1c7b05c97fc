"""A saved result's figures again, or several results on one corner plot."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Unpack

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import Option, public
from glitchfit.commands.shared.output import Output
from glitchfit.report import json_writer
from glitchfit.report.style import render_figure
from glitchfit.results.base import Result, corner_of
from glitchfit.results.folder import Style
from glitchfit.results.opening import open_result
from glitchfit.support.files import check_figure_format, stage_files, unused_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Parameters = Annotated[Sequence[str] | None, Option("show this in the corner plot", "NAME", str, "--parameter", list)]


@public
def load_result(path: Annotated[o.File, Option("a result's folder, or its posterior.nc")]) -> Any:
    """A saved result, as the call that made it returned it."""
    return open_result(Path(path).expanduser())


@public
def corner(
    results: Annotated[Sequence[Result], Option("the results to draw together")],
    parameters: Parameters = None,
    *,
    titles: Annotated[bool, Option("whether it has a title")] = True,
) -> "Figure":
    """Several results on one corner plot, by default in the parameters that they share."""
    return corner_of([results] if isinstance(results, Result) else results, parameters, titles)


def _default_folder(sources: list[Path], names: list[str], overwrite: bool) -> Path:
    """The result's own if that replaces nothing unasked, or else a new one."""
    if len(sources) > 1:
        return Path("corner-plot") if overwrite else unused_path(Path("corner-plot"))
    own = sources[0] if sources[0].is_dir() else sources[0].parent
    return own if overwrite or not any((own / name).exists() for name in names) else unused_path(own / "plots")


def run(
    folders: Annotated[list[str], Option("saved results", "FOLDER", flag="folders", repeats=list)],
    parameters: Parameters = None,
    out: Annotated[
        str | None, o.of_run("a folder for the figures (default: the result's, or a new one)", "PATH")
    ] = None,
    overwrite: o.Overwrite = False,
    **look: Unpack[o.Look],
) -> Output:
    sources, (_, ending, titles) = [Path(folder).expanduser() for folder in folders], Style(**look)
    check_figure_format(ending)
    results, drawings = list(map(open_result, sources)), {}
    if len(results) == 1:  # one with no figures says why when it is asked for one
        drawings = {name: partial(results[0].figure, name, titles=titles) for name in results[0].figures or [""]}
    if len(results) > 1 or parameters:
        drawings["corner"] = partial(corner_of, results, parameters, titles)
    images = {f"{name}.{ending}": render_figure(draw, ending)[ending] for name, draw in drawings.items()}
    folder = Path(out).expanduser() if out else _default_folder(sources, list(images), overwrite)
    with stage_files(folder, images, overwrite) as stage:
        for name, image in images.items():
            (stage / name).write_bytes(image)
    return Output(
        json_writer.figures_json([folder / name for name in images]), f"Saved {', '.join(images)} in {folder}"
    )
