"""What the figures share. matplotlib is imported only when one is drawn."""

from __future__ import annotations

import gc
import io
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from glitchfit.report.latex import latex_text
from glitchfit.summaries.kde import Density
from glitchfit.support.arrays import Array
from glitchfit.support.host import one_blas_thread, without_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#9aa3ad"  # distinct to colour-blind readers too
GREEN, PURPLE = "#009e73", "#cc79a7"
WAIT_LABEL = r"waiting time $\Delta t$ (d)"
SIZE_LABEL = r"size $\Delta\nu/\nu$ ($10^{-9}$)"
DPI = 150
QUICK_PNG: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}}
"""A tenth larger than by default, and saved in two thirds of the time."""
TITLE = "title"
"""Marks the texts that count as titles."""
STAMP = "stamp"
"""Marks a text that stays when the titles go."""


def blank(width: float, height: float, layout: Literal["constrained"] | None = None) -> Figure:
    from glitchfit.report.figure import JournalFigure

    return JournalFigure(figsize=(width, height), layout=layout)


def titled_figure(title: str, width: float, height: float) -> Figure:
    """The title holds the user's text, so it is never read as mathematics."""
    figure = blank(width, height, "constrained")
    figure.suptitle(title[:160], parse_math=False, usetex=False)
    return figure


def _for_tex(label: str) -> str:
    """With the user's text.usetex, TeX reads the words between the formulae too, and would stop at a %."""
    parts = re.split(r"(\$[^$]*\$|\n)", label)
    return "".join(part if index % 2 else latex_text(part) for index, part in enumerate(parts))


@one_blas_thread()
@without_warnings("Glyph .* missing")
def draw_figure(draw: Callable[[], Figure], titles: bool) -> Figure:
    """Without `titles`, a panel keeps only a title that says which it is."""
    from matplotlib import rcParams
    from matplotlib.text import Text

    figure = draw()
    if rcParams["text.usetex"]:  # the search makes every tick, even of hidden panels
        for text in figure.findobj(Text):
            if text.get_usetex():
                text.set_text(_for_tex(text.get_text()))
    if not titles:
        texts = [text for text in figure.texts if text.get_gid() != STAMP]
        for text in [*texts, *(axes.title for axes in figure.axes if axes.title.get_gid() == TITLE)]:
            text.set_visible(False)
            text.set_text("")
    return figure


def draw_density(axes: Axes, density: Density, label: str, grid: Array | None = None) -> None:
    """The observed KDE, with the data as ticks."""
    grid = density.grid() if grid is None else grid
    axes.plot(grid, density(grid), color="black", label="observed (KDE)")
    ticks = np.full(len(density.data), 0.025)
    axes.plot(density.data, ticks, "|", color="black", markersize=11, transform=axes.get_xaxis_transform())
    axes.set(
        xlabel=label,
        xscale="log" if density.log else "linear",
        ylabel="density per decade" if density.log else "density",
    )
    axes.margins(x=0)
    axes.set_ylim(bottom=0)


def render_figure(draw: Callable[[], Figure], ending: str) -> dict[str, bytes]:
    """As a PNG, which the report needs, and in the format asked for."""
    figure, images = draw(), {}
    for kind in dict.fromkeys(("png", ending)):
        buffer = io.BytesIO()
        with without_warnings("Glyph .* missing"):  # a name in a script that the font lacks
            figure.savefig(buffer, format=kind, dpi=DPI, **(QUICK_PNG if kind == "png" else {}))
        images[kind] = buffer.getvalue()
    del figure
    gc.collect(1)  # it refers to itself, and its pixels would stay while the next are drawn
    return images
