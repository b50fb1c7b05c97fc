"""Where in the mass-radius plane the crust can hold the reservoir."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from glitchfit.report.style import BLUE, GREY, ORANGE, titled_figure
from glitchfit.studies import star as stars
from glitchfit.studies.star import CrustEdge, Star
from glitchfit.support.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USUAL_RADII = (9.0, 15.0)
MOST_COLUMNS = 3


def _limit_curve(needed: float, radii: Array, edge: CrustEdge) -> Array:
    """Where there is no limit, the curve lies just outside the axes."""
    masses = [stars.greatest_mass(needed, radius, edge) for radius in radii]
    return np.clip(masses, stars.LIGHTEST - 0.02, stars.HEAVIEST + 0.02)


def mass_radius_figure(star: Star) -> Figure:
    options, limits = star.options, star.limits
    radii = np.linspace(min(USUAL_RADII[0], min(options.radii) - 1), max(USUAL_RADII[1], max(options.radii) + 1), 150)
    columns = min(len(options.entrainments), MOST_COLUMNS)
    rows = math.ceil(len(options.entrainments) / columns)
    figure = titled_figure(f"{star.subject}: where the crust is enough", max(4.2 * columns, 6.5), 3.7 * rows + 1)
    for number, entrainment in enumerate(options.entrainments):
        axes, edge = figure.add_subplot(rows, columns, number + 1), options.crust_edge
        own = [limit for limit in limits if limit.entrainment == entrainment]
        high, median, low = (_limit_curve(needed, radii, edge) for needed in own[0].needed)
        axes.fill_between(radii, 0, median, color=BLUE, alpha=0.12, linewidth=0, label="allowed")
        axes.fill_between(radii, low, high, color=BLUE, alpha=0.5, linewidth=0, label=r"90 % of $I_\mathrm{s}/I$")
        axes.plot(radii, median, color=BLUE, linewidth=1, label="greatest mass")
        for pressure, style in zip(stars.EDGE_PRESSURES, (":", "--"), strict=True):
            moved = _limit_curve(own[0].needed.median, radii, edge._replace(pressure=pressure))
            axes.plot(radii, moved, style, color=ORANGE, label=rf"crust's edge at {pressure:.2f} MeV fm$^{{-3}}$")
        causal = stars.CAUSAL_COMPACTNESS * radii / stars.SOLAR_LENGTH
        axes.fill_between(radii, causal, 2 * causal.max(), color=GREY, linewidth=0, zorder=3, label="against causality")
        axes.plot([limit.radius for limit in own], [limit.max_mass.median for limit in own], "ko", ms=4, zorder=4)
        axes.set(xlim=radii[[0, -1]], ylim=(stars.LIGHTEST, stars.HEAVIEST), xlabel="radius (km)")
        axes.set(ylabel=r"mass ($M_\odot$)")
        axes.set_title("no entrainment" if entrainment == 1 else f"entrainment {entrainment:g}", fontsize=10)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure
