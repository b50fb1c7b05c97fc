"""Every result: numbers as JSON, words for the terminal or a notebook, figures, and one way to save them."""

import copy
import json
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from glitchfit.inference.groups import Groups, arviz
from glitchfit.report import page
from glitchfit.report.blocks import Alert, Block, as_text, encodable
from glitchfit.report.corner_plot import Draws, corner_figure
from glitchfit.report.json_reader import Headline, Retired, from_json, kind_of, overlay
from glitchfit.report.json_writer import Json, strict_json, to_json
from glitchfit.report.references import Credits, bibtex
from glitchfit.report.retired_text import retired_blocks
from glitchfit.report.style import draw_figure, render_figure
from glitchfit.results.folder import REFERENCES, RESULT_FILES, SUMMARY, Style
from glitchfit.support.arrays import Values
from glitchfit.support.errors import InputError, NotSaved, unknown_name
from glitchfit.support.files import Earlier, check_figure_format, stage_files
from glitchfit.support.manifest import Manifest
from glitchfit.support.notes import spell

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Drawings = Mapping[str, Callable[[], "Figure"]]
Pictures = dict[str, page.Picture]
Step = Callable[[], dict[str, bytes] | None]
"""Writes the data, or gives a figure in each format."""
CAPTIONS = {
    "corner": "The posterior. Contours hold 50 % and 90 %.",
    "lag": "The lag through time, in units of its critical value.",
    "waits": "Each wait against the size of the glitch before it, with the model's band.",
    "eta": "The fitted distribution of jumps in the lag.",
    "checks": "The record (black) against records simulated from the fit (blue).",
    "evidence": "Each family's evidence against the best model.",
    "activity": "The summed sizes. A glitch that emptied the reservoir would reach the ceiling.",
    "ratio": "The I_c/I_s that is quoted, with its median and 90 % interval. Each part's area is its probability.",
    "robustness": "Each change's ln B and I_c/I_s, against the whole record's in grey. Orange does not agree with it.",
    "influence": "Each glitch's size, and the answer when that size is unknown. Orange does not agree.",
    "forecast": "The next glitch's epoch and size.",
    "probability": "The chance that the next glitch has come by each date.",
    "population": "Each member's pooled interval, and the band that holds 90 % of the population.",
    "spin": "The members on the P–Ṗ diagram. The population's centres are its values on the dashed line.",
    "counts": "The members and their glitches, but for outliers, against catalogues that are drawn from the fit.",
    "watch": "Each pulsar's chance of a glitch in the window, beside that from the trend with spin-down.",
    "reliability": "The pulsars in groups of like chance. Good forecasts lie on the diagonal.",
    "star": "Below the curve, the crust has moment of inertia enough. The dots are the table's limits.",
    "survey": "I_s/I and α against spin-down rate.",
}


def shown(pictures: Pictures, *names: str) -> list[page.Picture]:
    return [pictures[name] for name in names if name in pictures]


def _images_from(steps: Sequence[Step]) -> list[dict[str, bytes]]:
    return [images for step in steps if (images := step())]


def saved_summary(folder: Path) -> Json:
    """Empty if there is none that can be read."""
    try:
        return dict(json.loads((folder / SUMMARY).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError, RecursionError):
        return {}


def result_in(folder: Path) -> Earlier:
    kind = None if Manifest.read(folder).kind else kind_of(saved_summary(folder))
    return Earlier(RESULT_FILES[kind] if kind else ())


class Result:
    """`summary()` is what --json prints, and `str()` what the terminal shows."""

    def __init__(
        self, kind: str, summary: Json, blocks: list[Block], drawings: Drawings, credits: Credits | None = None
    ) -> None:
        self._kind, self._credits = kind, credits or Credits()
        self._bibliography = {REFERENCES: bibtex(credits)} if credits else {}
        self._summary, self._blocks, self._drawings = to_json(summary), blocks, drawings
        self._headline = from_json(Headline, summary)

    def _restore(self, published: Json) -> Self:
        """What a result was saved with stands, whatever this release would make of its draws."""
        self._summary = overlay(self._summary, published)
        self._headline = self._headline._replace(warnings=self._summary["warnings"])
        self._blocks = [*self._blocks, *retired_blocks(from_json(Retired, published))]
        return self

    def summary(self) -> dict[str, Any]:
        """The numbers, as a dict of plain JSON types."""
        return copy.deepcopy(self._summary)

    def to_frame(self) -> "pd.DataFrame":
        """Its main table: a row for each pulsar, or else for each model, or else for each parameter."""
        import pandas as pd

        summary = self.summary()
        named = summary.get("parameters") or summary.get("from_population") or {}
        if not (rows := summary.get("pulsars") or summary.get("models") or [{"name": n} | x for n, x in named.items()]):
            raise InputError("this result has no table. `summary()` gives its numbers.")
        return pd.json_normalize(rows, sep="_")

    def __repr__(self) -> str:
        return encodable(as_text(self._blocks), getattr(sys.stdout, "encoding", None))

    def _repr_html_(self) -> str:
        return page.fragment(self._blocks)

    @property
    def warnings(self) -> list[str]:
        """All that the command would print on standard error."""
        return list(map(spell, self._headline.warnings))

    @property
    def converged(self) -> bool:
        """If not, do not quote its numbers."""
        return bool(self._headline.converged)

    @property
    def figures(self) -> list[str]:
        """The names that `figure` takes."""
        return list(self._drawings)

    def figure(self, name: str | None = None, *, titles: bool = True) -> "Figure":
        """A matplotlib figure.

        Args:
            name: one of `figures`; by default the first.
            titles: False leaves the titles off, as a journal wants.
        """
        if not self._drawings:
            raise InputError("this result was saved without the draws that its figures need. Run it again.")
        if name is not None and name not in self._drawings:
            raise unknown_name("figure", name, self._drawings)
        return draw_figure(self._drawings[name or self.figures[0]], titles)

    def save(
        self,
        folder: str | PathLike[str],
        *,
        plots: bool = True,
        overwrite: bool = False,
        figure_format: str = "png",
        titles: bool = True,
    ) -> Path:
        """Write every file or none, and return the folder.

        Args:
            folder: it is made if it does not exist.
            plots: whether to save the figures.
            overwrite: whether to replace an earlier result there. A file that you edited is kept, in earlier/.
            figure_format: "png", "pdf" or "svg".
            titles: whether the figures have titles.
        """
        return self._save(Path(folder).expanduser(), overwrite, Style(plots, figure_format, titles))

    def _save(
        self,
        folder: Path,
        overwrite: bool,
        style: Style,
        earlier: Callable[[Path], Earlier] = result_in,
        aside: Executor | None = None,
    ) -> Path:
        """`aside` takes some of the work. If it fails, that is done here."""
        check_figure_format(ending := style.figure_format)
        drawings = {n: partial(draw_figure, draw, style.titles) for n, draw in self._drawings.items() if style.plots}
        figures: list[Step] = [partial(render_figure, draw, ending) for draw in drawings.values()]
        try:
            with stage_files(
                folder, style.files_of(self._kind), overwrite, self._kind, partial(earlier, folder)
            ) as stage:
                there, here = self._share_out(partial(self._write_data, stage.absolute()), figures)
                job = None
                with suppress(BrokenExecutor):
                    job = aside.submit(_images_from, there) if aside else None
                images = _images_from(here)
                images = [*(job.result() if job and job.exception() is None else _images_from(there)), *images]
                pictures = {}
                for name, image in zip(drawings, images, strict=True):
                    pictures[name] = page.Picture(image["png"], CAPTIONS.get(name, ""))
                    (stage / f"{name}.{ending}").write_bytes(image[ending])
                texts = {SUMMARY: strict_json(self._summary) + "\n"} | self._bibliography | self._texts(pictures)
                for name, text in texts.items():
                    (stage / name).write_text(text, encoding="utf-8", errors="replace")
        except NotSaved as error:
            error.result = self
            raise
        return folder

    def _share_out(self, write_data: Step, figures: list[Step]) -> tuple[list[Step], list[Step]]:
        """For a second process, and for this one. The first takes the data, whose imports are slowest."""
        share = len(figures) // 2
        return [write_data, *figures[:share]], figures[share:]

    def _write_data(self, folder: Path) -> None:
        pass

    def _texts(self, pictures: Pictures) -> dict[str, str]:
        return {}

    def _alerts(self) -> list[Alert]:
        return list(map(Alert, self._headline.warnings))


class DrawnResult(Result):
    """It has draws, from which come its corner plot and posterior.nc."""

    _draws: Draws

    @property
    def _groups(self) -> Groups:
        raise NotImplementedError

    @property
    def samples(self) -> Values:
        """Equally weighted draws of each free and derived parameter."""
        return {name: draws.flatten() for name, draws in self._draws.values.items()}

    def corner(self, parameters: Sequence[str] | None = None, *, titles: bool = True) -> "Figure":
        """The corner plot.

        Args:
            parameters: the names to show, in order; by default every free one.
            titles: False leaves the titles off, as a journal wants.
        """
        return corner_of([self], parameters or self._draws.free, titles)

    def to_arviz(self) -> Any:
        """What `arviz.from_netcdf` makes of posterior.nc: an InferenceData or, from ArviZ 1 on, a DataTree."""
        import xarray as xr

        groups = {name: group.copy(deep=True) for name, group in self._groups.items()}
        older = arviz().__version__.startswith("0.")
        return arviz().InferenceData(**groups) if older else xr.DataTree.from_dict(groups)


def corner_of(results: Sequence[Result], parameters: Sequence[str] | None, titles: bool) -> "Figure":
    sets = [result._draws for result in results if isinstance(result, DrawnResult)]
    if not sets or len(sets) < len(results):
        raise InputError("a corner plot needs fits, comparisons, analyses or populations. Leave other results out.")
    if len({draws.title for draws in sets}) < len(sets):
        sets = [draws._replace(title=f"{number}: {draws.title}") for number, draws in enumerate(sets, 1)]
    return draw_figure(
        partial(corner_figure, sets, [parameters] if isinstance(parameters, str) else parameters), titles
    )
