"""The population's likelihood: each member's draws, weighted by the population's density over their prior's."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from glitchfit.inference.posterior import Interval, quantiles
from glitchfit.inference.target import SPARING, PriorCube, Target
from glitchfit.model.priors import Prior, Priors
from glitchfit.studies.population.summing import HIGHEST, LOWEST, sum_ratios
from glitchfit.studies.population.traits import SHARED, Normals, Trait
from glitchfit.support.arrays import Array, Values
from glitchfit.support.threads import in_threads


@dataclass(frozen=True)
class Cloud:
    """One member's distinct draws of each trait's coordinate (columns), with their weights."""

    spin_down: float
    """ln(|ν̇| / pivot)."""
    traits: Sequence[Trait]
    coordinates: Array
    weights: Array
    count: float
    """How many equally weighted draws they stand for."""

    @cached_property
    def _draws(self) -> tuple[Array, Array, Array]:
        """The coordinates (a row for each trait), ln of each draw's weight over its prior, and the priors' edges."""
        log_prior = sum(trait.log_prior(x) for trait, x in zip(self.traits, self.coordinates.T, strict=True))
        edges = np.array([trait.edges for trait in self.traits])
        log_weights = (np.log(self.weights) - log_prior).astype(np.float32)
        return np.ascontiguousarray(self.coordinates.T, np.float32), log_weights, np.clip(edges, -1e30, 1e30)

    @np.errstate(all="ignore")
    def ratios(self, values: Values) -> Array:
        """Each draw's (columns) weight times the density ratio of a pulsar that is no outlier, at each point."""
        draws, log_weights, edges = self._draws
        mean, spread = Normals.of(self.traits, values).at(self.spin_down)
        low, high = ((edge - mean) / spread for edge in edges.T)
        kept = np.maximum(np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low)), 1e-300)
        constant = -((mean / spread) ** 2 / 2 + np.log(spread * kept * math.sqrt(2 * math.pi))).sum(axis=1)
        powers = np.vstack([draws, draws.astype(float) ** 2, np.ones(len(log_weights)), log_weights])
        logs = np.column_stack([mean / spread**2, -0.5 / spread**2, constant, np.ones(len(mean))]) @ powers
        return np.exp(np.clip(logs, LOWEST, HIGHEST, out=logs), out=logs)

    def likelihood(self, values: Values, normals: Normals | None = None) -> Array:
        """The member's evidence in the population, over its evidence alone. Members can share the `normals`."""
        sums = sum_ratios(*self._draws, *(normals or Normals.of(self.traits, values)).at(self.spin_down))
        return values["outliers"] + (1 - values["outliers"]) * sums

    def variance_at(self, values: Values) -> Array:
        """The Monte Carlo variance of its ln L at each point: 1/ESS - 1/draws."""
        ratios, typical = self.ratios(values), 1 - values["outliers"]
        total = typical * ratios.sum(axis=1)
        spread = np.maximum(typical**2 * np.einsum("ij,ij->i", ratios, ratios) - total**2 / self.count, 0.0)
        return spread / (values["outliers"] + total) ** 2

    def variance(self, values: Values) -> float:
        return float(np.mean(self.variance_at(values)))

    @property
    def values(self) -> Values:
        return {trait.name: trait.value(x) for trait, x in zip(self.traits, self.coordinates.T, strict=True)}

    def intervals(self, weights: Array) -> dict[str, Interval]:
        """Of I_c/I_s, τ and α, where they are free."""
        return {p.name: quantiles(self.values[p.name], weights) for p in SHARED if p.name in self.values}

    def near(self, count: int, points: Values, rng: Generator) -> "Cloud":
        """Thinned to the draws that matter at these points, or a little further out."""
        ratios = self.ratios({name: 1.5 * x if name.endswith("_spread") else x for name, x in points.items()})
        return self.thin(count, (1 / ratios.sum(axis=1)) @ ratios, rng)

    def thin(self, count: int, relevance: Array, rng: Generator) -> "Cloud":
        """About `count` draws, mostly those that are relevant, reweighted so that every sum stays unbiased."""
        chance = np.minimum(count * (0.9 * relevance / relevance.sum() + 0.1 * self.weights), 1.0)
        kept = np.diff(np.floor(np.cumsum(chance) + rng.random()), prepend=0.0) > 0
        return replace(self, coordinates=self.coordinates[kept], weights=(self.weights / chance)[kept])


def _no_selection(values: Values) -> Array:
    return np.zeros(len(values["outliers"]))


class Hierarchy(PriorCube, Target):
    effort, batch = SPARING._replace(particles=1500), 4000

    def __init__(
        self,
        clouds: Sequence[Cloud],
        priors: Priors,
        selection: Callable[[Values], Array] = _no_selection,
        threads: int = 1,
    ) -> None:
        """`selection` gives ln of any further factor of the likelihood."""
        super().__init__({name: prior for name, prior in priors.items() if isinstance(prior, Prior)})
        self.clouds, self.fixed = clouds, {name: x for name, x in priors.items() if not isinstance(x, Prior)}
        self.selection, self.threads = selection, threads

    def complete_values(self, z: Array) -> Values:
        return self.values(z) | {name: np.full(len(z), value) for name, value in self.fixed.items()}

    def _log_weight(self, z: Array) -> Array:
        values = self.complete_values(z)
        normals = Normals.of(self.clouds[0].traits, values) if self.clouds else None
        members = [partial(cloud.likelihood, values, normals) for cloud in self.clouds]
        start, *likelihoods = in_threads([partial(self.selection, values), *members], self.threads)
        return sum(map(np.log, likelihoods), start)
