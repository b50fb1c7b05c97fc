"""The population against spin-down, and its corner plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from glitchfit.inference.posterior import Interval
from glitchfit.report.corner_plot import Draws
from glitchfit.report.study_figures import draw_intervals, spin_down_axis
from glitchfit.report.style import BLUE, GREY, ORANGE, titled_figure
from glitchfit.studies.population.hierarchy import PIVOT
from glitchfit.studies.population.study import PARAMETERS, Population
from glitchfit.support.arrays import Values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LABELS = {"ic_is": r"$I_\mathrm{s}/I$", "alpha": r"$\alpha$", "tau": r"$\tau$ (d)"}


def population_draws(population: Population, samples: Values) -> Draws:
    title = f"{len(population.members)} pulsars"
    title += "" if population.converged else ", NOT CONVERGED"
    free = list(population.priors)
    main = [name for name in free if name in ("ic_is_centre", "ic_is_spread") or name.endswith("_slope")]
    return Draws(title, samples, PARAMETERS, set(population.prior_edges), free, main or free)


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
