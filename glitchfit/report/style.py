"""What the figures share."""

import io
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from glitchfit.arrays import Array
from glitchfit.summaries.kde import Density

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#9aa3ad"  # distinct to colour-blind readers too
WAIT_LABEL = r"waiting time $\Delta t$ (d)"
SIZE_LABEL = r"size $\Delta\nu/\nu$ ($10^{-9}$)"
DPI = 150


def titled(title: str, width: float, height: float) -> Figure:
    """The title holds the user's text, so it is never read as mathematics."""
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(title[:160], parse_math=False, usetex=False)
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


def as_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(buffer, format="png", dpi=DPI)
    return buffer.getvalue()
