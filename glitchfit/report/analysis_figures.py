"""An analysis's figures for a paper: the cumulative spin-up, and the I_c/I_s that is quoted."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import gaussian_filter1d

from glitchfit.comparison.fits import Depth, ModelFit
from glitchfit.comparison.mixtures import mixture_draws
from glitchfit.comparison.verdicts import Reservoir, mechanisms, reservoir_parts
from glitchfit.inference.posterior import Posterior
from glitchfit.model.events import Events
from glitchfit.model.processes.base import StressProcess
from glitchfit.model.simulator import size_unit
from glitchfit.records.record import Record
from glitchfit.report.blocks import with_interval
from glitchfit.report.reservoir_text import percent
from glitchfit.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, titled_figure
from glitchfit.summaries.activity import spin_up_rate
from glitchfit.support.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CEILING_DRAWS, BINS, SMOOTHING = 1000, 240, 4.0
COLOURS = {"state-dependent": BLUE, "brownian": GREEN, "predictable": PURPLE}
PLOTTED_UNIT = 1000
"""Sizes are in units of 1e-9, and their sums are drawn in units of 1e-6."""
HEADROOM = 2.0
"""The axes end at this many times the whole spin-up, however high the ceiling is."""


def model_with_a_lag(fits: dict[str, ModelFit]) -> Posterior | None:
    """The best of the most probable mechanism that has a lag, and so a ceiling."""
    counted = (fit for fit, _ in reservoir_parts(dict(fits)) if fit.depth > Depth.ROUGH and not fit.ruled_out)
    usable = (fit for fit in counted if isinstance(fit.model.process, StressProcess) and fit.model.process.has_code)
    return next((fit.posterior for fit in usable), None)


def _spin_up_before(events: Events) -> Array:
    return np.cumsum(events.size) - events.size


def ceiling(posterior: Posterior) -> Array:
    """The summed size if the glitch at each event (rows) had emptied the reservoir, for each draw."""
    process, rng = posterior.problem.process, np.random.default_rng(0)
    assert isinstance(process, StressProcess)
    values, events = posterior.draws(CEILING_DRAWS, rng), process.events
    return _spin_up_before(events)[:, None] + process.lags_before(values, rng) * size_unit(values, events.days_per_size)


def activity_figure(record: Record, posterior: Posterior | None, established: bool) -> Figure:
    figure = titled_figure(f"{record.pulsar}: the spin-up that glitches have given", 8, 5.2)
    axes, events = figure.subplots(), posterior.problem.events if posterior else record.events()
    before, rate = _spin_up_before(events), float(spin_up_rate(*record.series()))
    heights = np.stack([before, before + events.size], axis=1) / PLOTTED_UNIT
    band = np.quantile(ceiling(posterior), [0.05, 0.5, 0.95], axis=1) / PLOTTED_UNIT if posterior else None
    # Between segments an unknown amount is missing, so each has its own line of the one slope.
    for rows in events.segment_rows:
        time = events.time[rows]
        axes.plot(np.repeat(time, 2), heights[rows].ravel(), color="black", linewidth=1.2, label="glitches", zorder=3)
        trend, glitches = rate * time / PLOTTED_UNIT, events.is_glitch[rows]
        trend += (heights[rows].mean(axis=1) - trend)[glitches].mean()
        share = f"activity: {100 * rate * record.days_per_size:.3g} % of the spin-down"
        axes.plot(time, trend, "--", color=ORANGE, linewidth=1.2, label=share)
        if band is not None:
            low, median, high = band[:, rows]
            axes.plot(time, median, color=BLUE, linewidth=1.2, label="ceiling: the reservoir emptied")
            axes.fill_between(time, low, high, color=BLUE, alpha=0.2, linewidth=0, label="its 90 % band")
    for start, end in record.gaps:
        axes.axvspan(
            *np.clip([start, end], *events.time[[0, -1]]), color=GREY, alpha=0.3, linewidth=0, label="monitoring gap"
        )
    if (unsized := record.mjd[~(record.size > 0)]).size:
        where = axes.get_xaxis_transform()
        axes.plot(unsized, np.full(unsized.size, 0.02), "k|", markersize=9, transform=where, label="size unknown")
    top = HEADROOM * heights.max()
    axes.set(xlabel="MJD", ylabel=r"cumulative $\Delta\nu/\nu$ ($10^{-6}$)", ylim=(0, min(axes.get_ylim()[1], top)))
    remarks = [f"ceiling from {posterior.problem.model.name}"] if posterior else []
    remarks += ["mostly above the axes"] if band is not None and np.median(band[1]) > top else []
    remarks += [] if established else ["no reservoir is established"]
    handles = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    legend = figure.legend(
        handles.values(), handles, loc="outside lower center", ncols=3, frameon=False, title="; ".join(remarks)
    )
    legend.get_title().set(parse_math=False, usetex=False)  # a user's family may have any name
    return figure


def ratio_figure(pulsar: str, fits: dict[str, ModelFit], reservoir: Reservoir) -> Figure:
    assert reservoir.ic_is
    quoted, activity, parts = reservoir.ic_is, reservoir.ic_is_from_activity, mechanisms(dict(fits))
    mixed = [(m, draws) for m in reservoir.mechanisms if (draws := mixture_draws(parts[m.name], "ic_is"))]
    low, median, high = np.log(quoted)
    grid = np.linspace(median - 2.5 * (median - low), median + 2.5 * (high - median), BINS + 1)
    ratios = np.exp((grid[1:] + grid[:-1]) / 2)
    log = high - low > np.log(10)
    widths = np.diff(grid) / np.log(10) if log else np.diff(np.exp(grid))
    densities = [
        gaussian_filter1d(np.histogram(np.log(draws), grid, weights=m.probability * weights)[0], SMOOTHING) / widths
        for m, (draws, weights) in mixed
    ]
    figure = titled_figure(f"{pulsar}: the ratio to quote, and each mechanism's part", 7, 5)
    axes, whole = figure.subplots(), np.sum(densities, axis=0)
    axes.plot(ratios, whole, color="black", zorder=3, label=f"mixture: {with_interval(quoted)}")
    for (mechanism, _), density in zip(mixed, densities, strict=True):
        if density.max() < 0.01 * whole.max():  # it could not be seen
            continue
        label = f"{mechanism.name} ({percent(mechanism.probability)})"
        axes.fill_between(
            ratios, density, color=COLOURS.get(mechanism.name, GREY), alpha=0.45, linewidth=0, label=label
        )
    axes.vlines(quoted, 0, np.interp(quoted, ratios, whole), "black", ":", linewidth=0.8)
    ends = ratios[[0, -1]]
    if activity:
        spread, label = np.abs(np.diff(activity))[:, None], f"activity, with no model: {with_interval(activity)}"
        axes.errorbar(activity.median, 1.08 * whole.max(), xerr=spread, fmt="o", color=ORANGE, capsize=3, label=label)
        ends = np.array([min(ends[0], 0.97 * activity.q05), max(ends[1], 1.03 * activity.q95)])
    axes.set(xscale="log" if log else "linear", xlim=ends, ylim=(0, 1.16 * whole.max()))
    axes.set(xlabel=r"$I_\mathrm{c}/I_\mathrm{s}$", ylabel="probability density" + (" per decade" if log else ""))
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
