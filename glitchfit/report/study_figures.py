"""One figure for each study."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from glitchfit.model.processes.registry import KINDS
from glitchfit.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SIZE_LABEL, WAIT_LABEL, draw_density, titled
from glitchfit.studies.description import Description
from glitchfit.studies.reservoir import ESTABLISHED
from glitchfit.studies.scan import Scan
from glitchfit.summaries.correlations import pairings
from glitchfit.summaries.kde import Density

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Summary = dict[str, Any]
RANK_BINS = 10


def description_figure(description: Description) -> Figure:
    figure = titled(f"{description.record.pulsar}: {len(description.record)} glitches", 9, 6.5)
    (wait_axes, size_axes), scatters = figure.subplots(2, 2)
    draw_density(wait_axes, description.waits, WAIT_LABEL)
    draw_density(size_axes, description.sizes, SIZE_LABEL)
    waits, sizes = description.record.series()
    for axes, name, which in zip(scatters, ("r_forward", "r_backward"), ("next", "last"), strict=True):
        pairing = pairings(waits, sizes)[name]
        axes.plot(sizes[pairing.left_index], waits[pairing.right_index], "o", color=BLUE, markersize=4)
        axes.set(xlabel=SIZE_LABEL, ylabel=f"{which} wait (d)", xscale=size_axes.get_xscale())
        axes.set_title(f"{name.removeprefix('r_')}: Pearson $r$ = {description.summary[name]:.2f}", fontsize=10)
    return figure


def scan_figure(scan: Scan) -> Figure:
    summary = scan.summary
    figure = titled(f"{scan.record.pulsar}, {summary['eta']} η: simulations scaled to the observed means", 12, 3.9)
    *panels, statistic = figure.subplots(1, 3)
    alphas = [row["alpha"] for row in summary["grid"]]
    best = alphas.index(summary["best_alpha"])
    for k, (axes, label) in enumerate(zip(panels, (WAIT_LABEL, SIZE_LABEL), strict=True)):
        centres = (scan.edges[k][1:] + scan.edges[k][:-1]) / 2
        axes.plot(centres, scan.densities[:, k].T, color=GREY, linewidth=0.6)
        axes.plot(centres, scan.densities[best, k], color=ORANGE, linewidth=2, label=rf"$\alpha$ = {alphas[best]:.3g}")
        draw_density(axes, Density.of(scan.observed[k]), label, centres)
    panels[0].legend(frameon=False)
    for key, label, colour in (("ks_wait", "waits", ORANGE), ("ks_size", "sizes", BLUE)):
        statistic.plot(alphas, [row[key] for row in summary["grid"]], "o-", color=colour, markersize=3, label=label)
    statistic.axvspan(*summary["alpha_range"], color=GREY, alpha=0.25, linewidth=0, label="as good as the best")
    statistic.set(xscale="log", xlabel=r"$\alpha$", ylabel="KS distance $D$", ylim=(0, None))
    statistic.legend(frameon=False)
    return figure


def evidence_figure(summary: Summary) -> Figure:
    models = [model for model in summary["models"] if model["log_evidence"] is not None]
    figure = titled(f"{summary['pulsar']}: evidence against the best model", 8, 1.6 + 0.26 * len(models))
    axes = figure.subplots()
    names = [model["name"] for model in models]
    for mechanism, colour in zip((*KINDS, "predictable", "memoryless"), cycle((BLUE, GREEN, PURPLE, ORANGE))):
        chosen = [
            (i, m["log_bayes_factor"], m["log_evidence_err"])
            for i, m in enumerate(models)
            if m["mechanism"] == mechanism
        ]
        if chosen:
            rows, factors, errors = zip(*chosen, strict=True)
            axes.errorbar(factors, rows, xerr=errors, fmt="o", color=colour, label=mechanism, zorder=3)
    for (label, found), marker in zip(summary["prior_sensitivity"].items(), "x+", strict=False):
        points = [
            (m["log_bayes_factor"], names.index(m["name"]))
            for m in found["models"]
            if m["name"] in names and m["log_evidence"] is not None
        ]
        axes.plot(*zip(*points, strict=True), marker, color="0.35", label=f"{label} priors")
    axes.set_xscale("symlog", linthresh=5, linscale=1.2)
    left = min(axes.dataLim.x0 * 1.25, -5.5)
    ticks = [tick for tick in (0, -1, -3, -5, -10, -30, -100, -300, -1000, -10_000) if tick > left]
    axes.set_xticks(ticks, [f"${tick}$" for tick in ticks])
    axes.set_yticks(range(len(names)), names, parse_math=False, usetex=False)
    axes.set(
        xlabel=r"ln Bayes factor (linear to $-5$, then logarithmic)", xlim=(left, 0.4), ylim=(len(names) - 0.5, -0.5)
    )
    axes.grid(color="0.9")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def calibration_figure(summary: Summary) -> Figure:
    from scipy.stats import binom

    names, fits = list(summary["parameters"]), [fit for fit in summary["fits"] if fit["converged"]]
    title = f"Rank of the truth: {summary['eta']} η, {summary['method']} method, {len(fits)} fits (grey: 99 % band)"
    figure = titled(title, max(2.3 * len(names), 7), 3.1)
    for axes, name in zip(figure.subplots(1, max(len(names), 1), sharey=True, squeeze=False)[0], names, strict=False):
        axes.axhspan(*binom.interval(0.99, len(fits), 1 / RANK_BINS), color=GREY, alpha=0.3, linewidth=0)
        axes.hist(
            [fit["ranks"][name] for fit in fits], RANK_BINS, range=(0, 1), histtype="step", color=BLUE, linewidth=1.5
        )
        tests = "coverage {coverage_90:.2f}, p = {coverage_p:.2g}\nKS of ranks, p = {ks_p:.2g}"
        axes.set_title(f"{name}\n{tests.format(**summary['parameters'][name])}", fontsize=10)
        axes.set(xlabel="rank", xlim=(0, 1))
    figure.axes[0].set_ylabel("fits")
    return figure


def _name_pulsars(axes: Axes, rows: list[Summary]) -> None:
    """Evenly spaced above the panel, each with a line to its spin-down rate, because the points crowd."""
    for place, row in enumerate(sorted(rows, key=lambda row: -row["nudot"])):
        axes.annotate(
            row["name"][:20],
            (-row["nudot"], 1.0),
            ((place + 0.5) / len(rows), 1.12),
            xycoords=axes.get_xaxis_transform(),
            textcoords="axes fraction",
            arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "relpos": (0.5, 0.0), "shrinkB": 0},
            horizontalalignment="center",
            rotation=90,
            fontsize=min(8, 450 / len(rows)),
            parse_math=False,
            usetex=False,
        )


def draw_intervals(axes: Axes, points: list[tuple[float, dict[str, float]]], **style: Any) -> None:
    low, median, high = (np.array([interval[key] for _, interval in points]) for key in ("q05", "median", "q95"))
    axes.errorbar([x for x, _ in points], median, [median - low, high - median], fmt="o", **style)


def spin_down_axis(axes: Axes, rates: list[float]) -> None:
    """With a range of its own, since pulsars may all share one ν̇."""
    axes.set(xscale="log", xlabel=r"spin-down rate $|\dot\nu|$ (Hz s$^{-1}$)")
    if rates:
        axes.set_xlim(min(rates) / 1.6, max(rates) * 1.6)


def survey_figure(summary: Summary) -> Figure:
    figure = titled("Medians and 90 % intervals, averaged over the models", 9, 8)
    panels = figure.subplots(2, 1, sharex=True)
    fitted = [row for row in summary["pulsars"] if row["reservoir"]["best_model"] or row["averaged"]]
    spin_down_axis(panels[1], [-row["nudot"] for row in fitted])
    labels = (r"$I_\mathrm{s}/I$, over the reservoir's models", r"$\alpha$, in the state-dependent model")
    for axes, key, name, label in zip(panels, ("reservoir", "averaged"), ("is_fraction", "alpha"), labels, strict=True):
        for established, colour, legend in ((True, BLUE, "a reservoir is established"), (False, GREY, "it is not")):
            rows = [r for r in fitted if r[key].get(name) and (r["reservoir"]["verdict"] == ESTABLISHED) == established]
            draw_intervals(axes, [(-row["nudot"], row[key][name]) for row in rows], color=colour, label=legend)
        if any(row[key].get(name) for row in fitted):
            axes.set(yscale="log")
        for row in fitted:
            axes.axvline(-row["nudot"], color=GREY, linewidth=0.4, alpha=0.5, zorder=0)
        axes.set(ylabel=label)
    _name_pulsars(panels[0], fitted)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure
