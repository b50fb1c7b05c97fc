"""Corner plots, of one set of draws or several."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import cycle
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glitchfit.inference.groups import arviz
from glitchfit.inference.posterior import quantiles
from glitchfit.model.parameters import Parameter
from glitchfit.report.blocks import round_interval
from glitchfit.report.latex import latex_number
from glitchfit.report.style import BLUE, GREEN, ORANGE, PURPLE, TITLE, blank
from glitchfit.support.arrays import Array, Values
from glitchfit.support.errors import InputError, unknown_name
from glitchfit.support.host import without_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

PANEL_INCHES = 1.65
SHOWN = (0.002, 0.998)
BINS = 40
MARGIN = 0.04
CONTOURS = "contours hold 50 % and 90 %"


class Draws(NamedTuple):
    title: str
    values: Values
    parameters: Mapping[str, Parameter]
    held: Collection[str]
    """Those that an edge of the prior holds."""
    free: Sequence[str]
    main: Sequence[str]
    """What a report shows."""


def prepare_corner() -> ModuleType:
    try:
        with without_warnings(category=FutureWarning):
            import corner
    except OSError:  # corner imports ArviZ, which may need help with its cache
        arviz()
        import corner
    return corner


def _chosen_names(sets: Sequence[Draws], names: Sequence[str] | None) -> list[str]:
    shared = [name for name in sets[0].values if all(name in draws.values for draws in sets)]
    for name in names or ():
        if name not in shared:
            raise unknown_name("parameter of every fit" if sets[1:] else "parameter", name, shared)
    if not (chosen := list(dict.fromkeys(names or (name for name in sets[0].main if name in shared))) or shared):
        raise InputError("these results share no parameter, so they cannot go on one corner plot.")
    return chosen


def _shown_range(draws: Array) -> tuple[float, float]:
    """Far tails are cut, so that they do not squeeze the body into one bin."""
    far_low, low, high, far_high = np.quantile(draws, [SHOWN[0], 0.05, 0.95, SHOWN[1]])
    pad = 0.0 if high > low else 1e-6 * abs(low) + 1e-300
    return max(far_low, low - 1.5 * (high - low)) - pad, min(far_high, high + 1.5 * (high - low)) + pad


def _scale(parameter: Parameter, columns: list[Array]) -> tuple[bool, Array]:
    """Whether the axis is logarithmic, and each set's (rows) own range."""
    low, high = np.quantile(np.concatenate(columns), [0.02, 0.98])
    log = parameter.prior.log and min(x.min() for x in columns) > 0 and high > 10 * low
    return log, np.array([np.exp(_shown_range(np.log(x))) if log else _shown_range(x) for x in columns])


def _pad(low: float, high: float, log: bool) -> tuple[float, float]:
    if log:
        return low * (low / high) ** MARGIN, high * (high / low) ** MARGIN
    return low - MARGIN * (high - low), high + MARGIN * (high - low)


def _redraw_histograms(axes: Axes, columns: list[Array], ends: Array, log: bool, colours: list[str]) -> None:
    """Each at the same height, since one may be a hundred times narrower than another."""
    for patch in list(axes.patches):
        patch.remove()
    for draws, (low, high), colour in zip(columns, ends, colours, strict=True):
        counts, edges = np.histogram(draws, (np.geomspace if log else np.linspace)(low, high, BINS + 1))
        axes.stairs(counts / counts.max(), edges, color=colour, linewidth=1.2)
    axes.set_ylim(0, 1.1)


def _place_ticks(axis: Axis, log: bool, ends: tuple[float, float], labelled: bool) -> None:
    """Few, and away from the panel's edges, where they would run into the next panel's."""
    from matplotlib import ticker

    low, high = ends
    if log:
        powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
        ticks = np.outer(powers, (1, 3) if high < min(100 * low, 1e5) else (1,)).ravel()
        places = np.log(ticks / low) / np.log(high / low)
    else:
        ticks = np.asarray(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high))
        places = (ticks - low) / (high - low)
    ticks = ticks[(places > 0.06) & (places < 0.94)]
    ticks = ticks[:: max(1, -(-len(ticks) // 4))]
    texts = [f"{tick:.12g}" if 1e-4 <= abs(tick) < 1e5 or not tick else f"{tick:.6e}" for tick in ticks.round(15)]
    axis.set_ticks(ticks, [latex_number(text, trim=True) if labelled else "" for text in texts])
    axis.set_minor_locator(ticker.NullLocator())


def _name(figure: Figure, sets: Sequence[Draws], names: list[str], colours: list[str]) -> None:
    from matplotlib.lines import Line2D

    if len(sets) > 1:
        handles = [Line2D([], [], color=colour) for colour in colours]
        titles, key = [draws.title[:60] for draws in sets], "histograms have equal heights"
        key += f"\n{CONTOURS}" if len(names) > 1 else ""
        legend = figure.legend(handles, titles, title=key, alignment="left", loc="upper right", frameon=False)
        for entry in (*legend.get_texts(), legend.get_title()):
            entry.set(parse_math=False, usetex=False)
        return
    (draws,), panels = sets, np.reshape(np.array(figure.axes), (len(names), len(names)))
    for i, name in enumerate(names):
        median, low, high = (latex_number(text).strip("$") for text in round_interval(quantiles(draws.values[name])))
        mark = r"$^\dagger$" if name in draws.held else ""
        text = f"${draws.parameters[name].symbol} = {median}${mark}\n$[{low},\\ {high}]$"
        panels[i, i].set_title(text, fontsize=10, gid=TITLE)
    lines = [draws.title[:80], "medians and 90 % intervals", CONTOURS]
    lines += ["† held by an edge of the prior"] if set(names) & set(draws.held) else []
    if len(names) > 2:
        size = 12 if len(names) > 3 else 9
        figure.text(
            0.97, 0.95, "\n".join(lines), ha="right", va="top", size=size, parse_math=False, usetex=False, gid=TITLE
        )
    else:
        figure.suptitle(lines[0], y=0.99, fontsize=10, parse_math=False, usetex=False)
    if len(names) == 2:
        figure.text(0.97, 0.8, CONTOURS.replace(" 50", "\n50"), ha="right", size=9, usetex=False, gid=TITLE)


@without_warnings("Glyph .* missing")  # its lock keeps threads from sharing the filters that matplotlib swaps
def corner_figure(sets: Sequence[Draws], names: Sequence[str] | None = None) -> Figure:
    names = _chosen_names(sets, names)
    parameters = [sets[0].parameters[name] for name in names]
    columns = [[draws.values[name].ravel() for draws in sets] for name in names]
    logs, own_ranges = zip(*map(_scale, parameters, columns), strict=True)
    ranges = [(ends[:, 0].min(), ends[:, 1].max()) for ends in own_ranges]
    if len(sets) > 1:  # so that a narrow fit at one end does not vanish in the frame
        ranges = [_pad(*ends, log) for ends, log in zip(ranges, logs, strict=True)]
    side = PANEL_INCHES * max(len(names), 2) + 1.5
    figure, colours = (
        blank(side, side),
        [colour for colour, _ in zip(cycle((BLUE, ORANGE, GREEN, PURPLE, "black")), sets)],
    )
    for number, (draws, colour) in enumerate(zip(sets, colours, strict=True)):
        points = np.column_stack([draws.values[name].ravel() for name in names])
        prepare_corner().corner(
            points,
            fig=figure,
            weights=np.full(len(points), 1 / len(points)),
            labels=[f"${p.symbol}$" + (f" ({p.unit})" if p.unit else "") for p in parameters],
            range=[tuple(ends[number]) for ends in own_ranges],  # each set has its own bins
            axes_scale=["log" if log else "linear" for log in logs],
            bins=BINS,
            smooth=1.1 if len(points) > 10_000 else 1.4,
            levels=(0.5, 0.9),
            color=colour,
            plot_datapoints=False,
            plot_density=False,
            fill_contours=len(sets) == 1,
            no_fill_contours=len(sets) > 1,
            max_n_ticks=0,
            labelpad=0.1,
            label_kwargs={"fontsize": 14},
            quiet=True,
        )
    figure.subplots_adjust(1.1 / side, 1.1 / side, 1 - 0.3 / side, 1 - 0.8 / side, wspace=0.1, hspace=0.1)
    panels = np.reshape(np.array(figure.axes), (len(names), len(names)))
    for row, column in zip(*np.triu_indices(len(names), 1), strict=True):
        panels[row, column].set_visible(False)  # even an empty panel takes time to draw
    for row, column in zip(*np.tril_indices(len(names)), strict=True):
        _place_ticks(panels[row, column].xaxis, logs[column], ranges[column], labelled=row == len(names) - 1)
        panels[row, column].tick_params(axis="x", labelrotation=45)
        if row == column and len(sets) > 1:
            _redraw_histograms(panels[row, row], columns[row], own_ranges[row], logs[row], colours)
        panels[row, column].set_xlim(ranges[column])
        if row > column:
            panels[row, column].set_ylim(ranges[row])
            _place_ticks(panels[row, column].yaxis, logs[row], ranges[row], labelled=column == 0)
            panels[row, column].tick_params(axis="y", labelrotation=0)
        elif len(sets) == 1:
            for value in quantiles(sets[0].values[names[row]]):
                panels[row, row].axvline(value, color=BLUE, linestyle="--", linewidth=1)
    _name(figure, sets, names, colours)
    return figure
