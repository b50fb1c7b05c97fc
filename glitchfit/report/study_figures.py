"""One figure for each study."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from glitchfit.comparison.outcome import Outcome
from glitchfit.inference.posterior import Interval
from glitchfit.records.record import Record
from glitchfit.report.family_ranking import counts, family_rows, form_names
from glitchfit.report.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SIZE_LABEL,
    WAIT_LABEL,
    draw_density,
    titled_figure,
)
from glitchfit.studies.calibration import Calibration
from glitchfit.studies.description import Description
from glitchfit.studies.scan import Histograms, Scan
from glitchfit.studies.survey import Survey, SurveyRow
from glitchfit.summaries.correlations import pairings
from glitchfit.summaries.kde import Density

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RANK_BINS, FURTHEST_SHOWN, FORM_SPREAD = 10, 25, 0.75


def description_figure(description: Description) -> Figure:
    figure = titled_figure(f"{description.record.pulsar}: {len(description.record)} glitches", 9, 6.5)
    (wait_axes, size_axes), scatters = figure.subplots(2, 2)
    draw_density(wait_axes, description.waits, WAIT_LABEL)
    draw_density(size_axes, description.sizes, SIZE_LABEL)
    waits, sizes = description.record.series()
    for axes, name, which in zip(scatters, ("r_forward", "r_backward"), ("next", "last"), strict=True):
        pairing = pairings(waits, sizes)[name]
        axes.plot(sizes[pairing.left_index], waits[pairing.right_index], "o", color=BLUE, markersize=4)
        axes.set(xlabel=SIZE_LABEL, ylabel=f"{which} wait (d)", xscale=size_axes.get_xscale())
        axes.set_title(
            f"{name.removeprefix('r_')}: Pearson $r$ = {description.correlations[name].pearson:.2f}", fontsize=10
        )
    return figure


def scan_figure(record: Record, scan: Scan, histograms: Histograms) -> Figure:
    figure = titled_figure(f"{record.pulsar}, {scan.eta} η: simulations scaled to the observed means", 12, 3.9)
    *panels, statistic = figure.subplots(1, 3)
    alphas = [row.alpha for row in scan.grid]
    best = alphas.index(scan.best_alpha)
    for k, (axes, label) in enumerate(zip(panels, (WAIT_LABEL, SIZE_LABEL), strict=True)):
        centres = (histograms.edges[k][1:] + histograms.edges[k][:-1]) / 2
        axes.plot(centres, histograms.densities[:, k].T, color=GREY, linewidth=0.6)
        axes.plot(
            centres, histograms.densities[best, k], color=ORANGE, linewidth=2, label=rf"$\alpha$ = {alphas[best]:.3g}"
        )
        draw_density(axes, Density.of(record.series()[k]), label, centres)
    panels[0].legend(frameon=False)
    for key, label, colour in (("ks_wait", "waits", ORANGE), ("ks_size", "sizes", BLUE)):
        statistic.plot(alphas, [getattr(row, key) for row in scan.grid], "o-", color=colour, markersize=3, label=label)
    statistic.axvspan(*scan.alpha_range, color=GREY, alpha=0.25, linewidth=0, label="as good as the best")
    statistic.set(xscale="log", xlabel=r"$\alpha$", ylabel="KS distance $D$", ylim=(0, None))
    statistic.legend(frameon=False)
    return figure


def evidence_figure(pulsar: str, outcome: Outcome) -> Figure:
    rows = family_rows(outcome.models)
    lead = rows[0].best.log_evidence or 0.0
    figure = titled_figure(
        f"{pulsar}: each η family against the best model, {rows[0].best.name}", 8, 2 + 0.3 * len(rows)
    )
    axes, forms = figure.subplots(), form_names(rows)
    series = {form: [row.forms.get(form) for row in rows] for form in forms}
    series["best pair of laws"] = [None if row.forms else row.best for row in rows]
    styles = zip(cycle((BLUE, GREEN, PURPLE, ORANGE, "black")), cycle("os^Dv"))
    # A family's forms are set a little apart, because their evidences often tie.
    offsets = [*(FORM_SPREAD * (np.arange(len(forms)) - (len(forms) - 1) / 2) / max(len(forms), 1)), 0.0]
    for (form, models), (colour, marker), offset in zip(series.items(), styles, offsets, strict=False):
        behind = np.array([np.nan if m is None or m.log_evidence is None else m.log_evidence - lead for m in models])
        is_counted, is_shown = form not in forms or counts(form, rows), np.where(behind < -FURTHEST_SHOWN, np.nan, 1)
        style: dict[str, Any] = {"color": colour if is_counted else GREY, "fillstyle": "full" if is_counted else "none"}
        label = form if is_counted else f"{form} (not counted)"
        axes.plot(behind * is_shown, np.arange(len(rows)) + offset, marker, label=label, zorder=2 + is_counted, **style)
        beyond = np.flatnonzero(np.isnan(is_shown))
        axes.plot(np.full(len(beyond), -FURTHEST_SHOWN - 0.7), beyond + offset, "<", zorder=2 + is_counted, **style)
    names = [row.label + (" *" if row.is_the_papers else "") for row in rows]
    axes.set_yticks(range(len(rows)), names, parse_math=False, usetex=False)
    axes.set(
        xlabel=rf"$\Delta \ln Z$ (arrows: over {FURTHEST_SHOWN} behind; *: in Carlin and Melatos 2019)",
        ylim=(len(rows) - 0.5, -0.5),
    )
    axes.axvline(0, color="black", linewidth=0.6, zorder=1)
    axes.grid(color="0.9")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def calibration_figure(calibration: Calibration) -> Figure:
    from scipy.stats import binom

    names, fits = list(calibration.parameters), [fit for fit in calibration.fits if fit.converged]
    title = (
        f"Rank of the truth: {calibration.labels.eta} η, {calibration.method} method, {len(fits)} fits (grey: 99 % "
        "band)"
    )
    figure = titled_figure(title, max(2.3 * len(names), 7), 3.1)
    for axes, name in zip(figure.subplots(1, max(len(names), 1), sharey=True, squeeze=False)[0], names, strict=False):
        axes.axhspan(*binom.interval(0.99, len(fits), 1 / RANK_BINS), color=GREY, alpha=0.3, linewidth=0)
        axes.hist(
            [fit.ranks[name] for fit in fits], RANK_BINS, range=(0, 1), histtype="step", color=BLUE, linewidth=1.5
        )
        tests = "coverage {coverage_90:.2f}, p = {coverage_p:.2g}\nKS of ranks, p = {ks_p:.2g}"
        axes.set_title(f"{name}\n{tests.format(**calibration.parameters[name]._asdict())}", fontsize=10)
        axes.set(xlabel="rank", xlim=(0, 1))
    figure.axes[0].set_ylabel("fits")
    return figure


def _name_pulsars(axes: Axes, rows: list[SurveyRow]) -> None:
    """Evenly spaced above the panel, each with a line to its spin-down rate, because the points crowd."""
    for place, row in enumerate(sorted(rows, key=lambda row: -(row.nudot or 0))):
        axes.annotate(
            row.name[:20],
            (-(row.nudot or 0), 1.0),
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


def draw_intervals(axes: Axes, points: Sequence[tuple[float, Interval | None]], **style: Any) -> None:
    low, median, high = np.reshape(np.array([interval for _, interval in points]), (-1, 3)).T
    axes.errorbar([x for x, _ in points], median, [median - low, high - median], fmt="o", **style)


def spin_down_axis(axes: Axes, rates: list[float]) -> None:
    """With a range of its own, since pulsars may all share one ν̇."""
    axes.set(xscale="log", xlabel=r"spin-down rate $|\dot\nu|$ (Hz s$^{-1}$)")
    if rates:
        axes.set_xlim(min(rates) / 1.6, max(rates) * 1.6)


def survey_figure(survey: Survey) -> Figure:
    figure = titled_figure("Medians and 90 % intervals, averaged over the models", 9, 8)
    panels = figure.subplots(2, 1, sharex=True)
    fitted = [row for row in survey.pulsars if row.outcome.reservoir.best_model or row.outcome.averages.averaged]
    spin_down_axis(panels[1], [-(row.nudot or 0) for row in fitted])
    labels = (r"$I_\mathrm{s}/I$, over the reservoir's models", r"$\alpha$, in the state-dependent model")
    fractions = [row.outcome.reservoir.is_fraction for row in fitted]
    alphas = [row.outcome.averages.averaged.get("alpha") for row in fitted]
    for axes, intervals, label in zip(panels, (fractions, alphas), labels, strict=True):
        known = [(row, interval) for row, interval in zip(fitted, intervals, strict=True) if interval]
        for established, colour, legend in ((True, BLUE, "a reservoir is established"), (False, GREY, "it is not")):
            points = [(-(row.nudot or 0), q) for row, q in known if row.outcome.reservoir.is_established == established]
            draw_intervals(axes, points, color=colour, label=legend)
        if known:
            axes.set(yscale="log")
        for row in fitted:
            axes.axvline(-(row.nudot or 0), color=GREY, linewidth=0.4, alpha=0.5, zorder=0)
        axes.set(ylabel=label)
    _name_pulsars(panels[0], fitted)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure
