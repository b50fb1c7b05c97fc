"""`glitchfit plot`: figures from saved results, with nothing fitted again."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from glitchfit.report.style import render_figure
from glitchfit.results.base import corner_of
from glitchfit.results.opening import open_result
from glitchfit.support.files import stage_files, unused_path


def _folder(options: Namespace, sources: list[Path], names: list[str]) -> Path:
    """The result's own if that replaces nothing unasked, or else a new one."""
    if options.out:
        return Path(options.out).expanduser()
    if len(sources) > 1:
        return Path("corner-plot") if options.overwrite else unused_path(Path("corner-plot"))
    own = sources[0] if sources[0].is_dir() else sources[0].parent
    return own if options.overwrite or not any((own / name).exists() for name in names) else unused_path(own / "plots")


def redraw(options: Namespace) -> list[Path]:
    sources = [Path(folder).expanduser() for folder in options.folders]
    results, ending, titles = list(map(open_result, sources)), options.figure_format, not options.no_titles
    drawings = {}
    if len(results) == 1:  # one with no figures says why when it is asked for one
        drawings = {name: partial(results[0].figure, name, titles=titles) for name in results[0].figures or [""]}
    if len(results) > 1 or options.parameter:
        drawings["corner"] = partial(corner_of, results, options.parameter, titles)
    images = {f"{name}.{ending}": render_figure(draw, ending)[ending] for name, draw in drawings.items()}
    folder = _folder(options, sources, list(images))
    with stage_files(folder, images, options.overwrite) as stage:
        for name, image in images.items():
            (stage / name).write_bytes(image)
    return [folder / name for name in images]
