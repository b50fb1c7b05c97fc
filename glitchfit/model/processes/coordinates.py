"""Sampling coordinates: a map from the logit of a unit cube to a process's parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from glitchfit.model.priors import Prior, Priors, bounds
from glitchfit.model.rules import Rules
from glitchfit.support.arrays import Array, Values

if TYPE_CHECKING:
    from glitchfit.model.processes.base import Process

ELEMENTS_PER_BLOCK = 30_000
"""Larger temporary arrays leave the processor's cache."""
JUMP_SCALE_SPREAD = 2.0
REGULAR = 0.15
"""Waits or sizes that scatter by less than this share of their mean pin a parameter to a thin ridge."""


def ridge_width(measured: Array) -> float | None:
    """The fractional error of their mean, if they are regular."""
    spread = measured.std() / measured.mean() if len(measured) > 2 else 1.0
    return max(spread, 1e-3) / len(measured) ** 0.5 if spread < REGULAR else None


class Coordinates:
    """These are the priors' own. A process whose posterior is a sliver in them maps the cube onto that sliver."""

    cuts: Mapping[str, tuple[float, ...]] = {}
    """Where the cube is cut into strata that are searched apart, along the coordinates named."""
    sharing = 1
    """So many strata share a search's particles. A family's own cuts add populations, and thin none."""
    intricate = True
    """Whether the posterior may have narrow ridges and modes, which call for a larger search."""
    is_sharp = False
    """Whether these are the `sharper` ones."""

    def __init__(self, process: Process, priors: Priors) -> None:
        self.process, self.priors = process, priors
        self.names = [name for name, prior in priors.items() if isinstance(prior, Prior)]
        self.batch = max(8, 2 * ELEMENTS_PER_BLOCK // len(process.events))
        self.size_ridge = ridge_width(process.events.size[process.events.sized])

    def transform(self, z: Array) -> tuple[Values, Array]:
        """Every parameter's value at each point (rows), and ln of the prior's mass per unit volume of the cube."""
        columns = dict(zip(self.names, z.T, strict=True))
        values = self._fixed_values(len(z))
        values |= {n: prior.at_logit(columns[n]) for n, prior in self.priors.items() if isinstance(prior, Prior)}
        return values, np.zeros(len(z))

    def weighted_values(self, z: Array) -> tuple[Values, Array]:
        """The values, but for any integrated out, and ln of prior times likelihood per unit volume of the cube."""
        values, log_mass = self.transform(z)
        return values, log_mass + self.process.log_likelihood(values)

    def sharper(self, values: Values) -> Coordinates | None:
        """Other coordinates, if these draws of the posterior call for them."""
        return None

    def _fixed_values(self, count: int) -> Values:
        return {name: np.full(count, value) for name, value in self.priors.items() if not isinstance(value, Prior)}

    def _tau_above(self, least: Array, columns: Values) -> tuple[Array, Array, Array]:
        """τ as a floor and an excess over it, and ln of its prior's mass above `least`."""
        floor = np.maximum(least, bounds(prior := self.priors["tau"])[0])
        if not isinstance(prior, Prior):
            return floor, np.zeros(len(floor)), np.where(least <= prior, 0.0, -np.inf)
        mass, excess = prior.above(floor, columns["tau"])
        return floor, excess, np.log(mass)

    def _shape(self, rules: Rules, columns: Values, mean_jump: Array, least_share: Array) -> tuple[Values, Array]:
        """η's parameters, placed by the record's jumps. `least_share` is the smallest ratio of a jump to its lag."""
        values, log_mass = {}, np.zeros(len(mean_jump))
        for name in (parameter.name for parameter in rules.eta.parameters):
            if not isinstance(prior := self.priors[name], Prior):
                continue
            if self.size_ridge and name in rules.eta.centres and prior.low >= 0:
                ends = np.log([prior.low or 1e-12 * prior.high, prior.high])
                centre = np.clip(np.log(mean_jump), *ends)
                log_value, log_slope = sinh_about(centre, self.size_ridge, ends[:, None], expit(columns[name]))
                values[name] = np.exp(log_value)
                log_mass += prior.log_density(values[name]) + log_value + log_slope
            elif (power := rules.eta.jump_powers.get(name)) and prior.low >= 0:
                # It follows the jumps, which straightens the ridge on which they shrink as τ grows.
                centre = power * np.log(mean_jump)
                values[name], log_stretch = logistic_about(centre, JUMP_SCALE_SPREAD, prior, columns[name])
                log_mass += log_stretch
            elif name == rules.eta.cutoff:
                share = np.minimum(prior.cdf(least_share), 1.0)
                values[name] = prior.quantile(share * expit(columns[name]))
                log_mass += np.log(share)
            else:
                values[name] = prior.at_logit(columns[name])
        return values, log_mass


def logistic_about(log_centre: Array, scale: float, prior: Prior, z: Array) -> tuple[Array, Array]:
    """Values whose logarithm is logistic within the prior's range, and ln of the prior's density over theirs."""
    low, high = np.log([prior.low or 1e-12 * prior.high, prior.high])
    centre = np.fmin(np.fmax(log_centre, low), high)
    below, above = expit((low - centre) / scale), expit((centre - high) / scale)
    inside = 1 - below - above
    u, not_u = below + inside * expit(z), above + inside * expit(-z)
    value = np.exp(centre + scale * np.log(u / not_u))
    return value, prior.log_density(value) + np.log(value * scale * inside / (u * not_u))


def sinh_about(centre: Array | float, width: float, ends: Array, u: Array) -> tuple[Array, Array]:
    """From 0..1 to values that are even within `width` of `centre` and logarithmic beyond, with ln of the slope."""
    first, last = np.arcsinh((ends - centre) / width)
    angle = first + (last - first) * u
    return centre + width * np.sinh(angle), np.log(width * np.cosh(angle) * (last - first))
