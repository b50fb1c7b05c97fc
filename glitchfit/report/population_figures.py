"""The population against spin-down, and its corner plot."""

from __future__ import annotations

from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from glitchfit.inference.posterior import Interval
from glitchfit.report.corner_plot import Draws
from glitchfit.report.population_text import check_label
from glitchfit.report.study_figures import draw_intervals, spin_down_axis
from glitchfit.report.style import BLUE, GREY, ORANGE, titled_figure
from glitchfit.studies.population.hyperparameters import PIVOT, described
from glitchfit.studies.population.outcome import Population
from glitchfit.support.arrays import Values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LABELS = {"ic_is": r"$I_\mathrm{s}/I$", "alpha": r"$\alpha$", "tau": r"$\tau$ (d)"}


def population_draws(population: Population, samples: Values) -> Draws:
    title = "The bundled population" if population.fitted_to else f"{len(population.members)} pulsars"
    title += "" if population.converged else ", NOT CONVERGED"
    free = list(population.priors)
    main = [name for name in free if name in ("ic_is_centre", "ic_is_spread") or name.endswith("_slope")]
    return Draws(
        title, samples, {name: described(name) for name in samples}, set(population.prior_edges), free, main or free
    )


def _shown_interval(name: str, interval: Interval | None) -> Interval | None:
    return Interval(*(1 / (1 + x) for x in reversed(interval))) if interval and name == "ic_is" else interval


def population_figure(population: Population, samples: Values) -> Figure:
    rows = population.members
    names, values = [name for name in LABELS if rows[0].pooled[name]], samples | population.fixed
    figure = titled_figure("What the model needs if it holds: medians and 90 % intervals", 7.5, 1.2 + 2.6 * len(names))
    panels, rng = figure.subplots(len(names), 1, sharex=True, squeeze=False)[:, 0], np.random.default_rng(0)
    spin_down_axis(panels[-1], [-(row.nudot or 0) for row in rows])
    slowest, fastest = panels[-1].get_xlim()
    rates = np.geomspace(slowest, fastest, 40)
    for axes, name in zip(panels, names, strict=True):
        centre = np.log(values[f"{name}_centre"]) + np.log(rates / PIVOT)[:, None] * values[f"{name}_slope"]
        drawn = np.exp(centre + values[f"{name}_spread"] * rng.standard_normal(len(next(iter(samples.values())))))
        low, median, high = np.quantile(1 / (1 + drawn) if name == "ic_is" else drawn, [0.05, 0.5, 0.95], axis=1)
        axes.fill_between(rates, low, high, color=BLUE, alpha=0.15, linewidth=0, label="population")
        axes.plot(rates, median, color=BLUE, linewidth=1)
        groups: dict[tuple[str, str], list[Any]] = {(BLUE, "pooled"): [], (GREY, "mostly the population's"): []}
        for row in rows:
            key = (GREY, "mostly the population's") if name in row.mostly_population else (BLUE, "pooled")
            key = (ORANGE, "outlier") if row.is_outlier else key
            groups.setdefault(key, []).append((-(row.nudot or 0), _shown_interval(name, row.pooled[name])))
        for (colour, label), points in groups.items():
            draw_intervals(axes, points, color=colour, label=label, markersize=3.5, linewidth=1)
        axes.set(ylabel=LABELS[name], yscale="log")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def spin_figure(population: Population) -> Figure:
    """The P-Ṗ diagram."""
    figure = titled_figure("The members, and their glitches", 6.5, 5.2)
    axes, rows = figure.subplots(), sorted(population.members, key=lambda row: row.n_glitches)
    nu, nudot = np.array([(row.watched.nu, row.nudot) for row in rows if row.watched]).T
    period, slowing, counts = 1 / nu, -nudot / nu**2, np.array([row.n_glitches for row in rows])
    quiet, outlying = counts == 0, np.array([row.is_outlier for row in rows])
    if quiet.any():
        axes.scatter(period[quiet], slowing[quiet], s=8, color=GREY, label="no glitch")
    dots = axes.scatter(period[~quiet], slowing[~quiet], s=22, c=counts[~quiet], norm="log", vmin=1)
    if outlying.any():
        axes.scatter(period[outlying], slowing[outlying], s=90, facecolors="none", edgecolors=ORANGE, label="outlier")
    axes.set(xscale="log", yscale="log", xlabel="period $P$ (s)", ylabel=r"period derivative $\dot P$")
    periods = np.array(axes.set_xlim(axes.get_xlim()))
    axes.set_ylim(axes.get_ylim())
    axes.plot(periods, PIVOT * periods**2, color=GREY, linestyle="--", label=r"$\dot\nu = -10^{-11}$ Hz s$^{-1}$")
    axes.legend(frameon=False, loc="best")
    figure.colorbar(dots, label="glitches while watched")
    return figure


def count_figure(population: Population) -> Figure:
    figure = titled_figure("The catalogue against those that the fit predicts", 8.5, 4)
    groups = [("members_with_", "glitches listed", "pulsars"), ("glitches_", "before the catalogue's end", "glitches")]
    panels = [own for own in groups if any(n.startswith(own[0]) for n in population.checks)]
    for axes, (prefix, across, up) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        checks = {name.removeprefix(prefix): own for name, own in population.checks.items() if name.startswith(prefix)}
        axes.bar(
            range(len(checks)), [c.observed or 0 for c in checks.values()], color=GREY, alpha=0.5, label="observed"
        )
        predicted = [(place, own.replicas) for place, own in enumerate(checks.values())]
        draw_intervals(axes, predicted, color=BLUE, label="predicted: median and 90 %")
        axes.set_xticks(range(len(checks)), [fill(check_label(name), 8) for name in checks], fontsize="small")
        axes.set(xlabel=across, ylabel=up)
    figure.axes[0].legend(frameon=False)
    return figure
