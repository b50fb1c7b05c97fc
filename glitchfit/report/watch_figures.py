"""A watch list's likeliest pulsars, and its reliability."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from glitchfit.records.values import mjd_to_date
from glitchfit.report.style import BLUE, GREY, ORANGE, titled_figure
from glitchfit.report.watch_text import SHOWN
from glitchfit.studies.population.scoring import Watch, WatchScore

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def watch_figure(watch: Watch) -> Figure:
    rows, (start, end) = watch.pulsars[:SHOWN], map(mjd_to_date, watch.window)
    figure = titled_figure(f"The first targets by {watch.sort}, {start} to {end}", 6.5, 1.6 + 0.25 * len(rows))
    axes, places = figure.subplots(), np.arange(len(rows))
    axes.barh(places, [row.probability for row in rows], color=BLUE, alpha=0.6, label="the model")
    axes.plot(
        np.array([row.trend_probability for row in rows], float),
        places,
        "|",
        color="black",
        markersize=11,
        label="the trend",
    )
    if glitched := [place for place, row in enumerate(rows) if row.glitched]:
        axes.plot(np.full(len(glitched), 1.03), glitched, "*", color=ORANGE, markersize=9, label="glitched")
    axes.set_yticks(places, [row.name[:30] for row in rows], parse_math=False)
    size = rf" with $\Delta\nu/\nu \geq {watch.larger_than:g} \times 10^{{-9}}$" if watch.larger_than else ""
    axes.set(xlim=(0, 1.06), ylim=(len(rows) - 0.4, -0.6), xlabel=f"chance of a glitch{size}")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def reliability_figure(test: WatchScore) -> Figure:
    from scipy.stats import binomtest

    figure = titled_figure("Did they glitch as often as was forecast?", 5, 5.2)
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=1)
    for bins, colour, label in ((test.reliability, BLUE, "the model"), (test.trend_reliability, ORANGE, "the trend")):
        share = np.array([own.seen / own.pulsars for own in bins])
        low, high = np.transpose([binomtest(own.seen, own.pulsars).proportion_ci(0.9, "wilson") for own in bins])
        errors = np.maximum([share - low, high - share], 0.0)
        axes.errorbar([own.probability for own in bins], share, errors, fmt="o", color=colour, label=label)
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xlabel="forecast chance", ylabel="share that glitched (90 %)")
    axes.legend(frameon=False)
    return figure
