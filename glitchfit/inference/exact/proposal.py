"""A proposal that covers the posterior: fitted to the annealed populations, then patched where it is found wanting."""

import copy
import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from glitchfit.inference.exact.annealing import Search
from glitchfit.inference.exact.mixture import Mixture
from glitchfit.inference.exact.weights import effective_size, normalise, resample, truncated
from glitchfit.inference.target import Effort, Target
from glitchfit.support.arrays import Array

COMPONENTS = 14
FITTED_POINTS = 3000
PATCHES = 16
SHARES = (0.84, 0.1, 0.06)  # core, patches, defensive
DEFENSIVE_WIDTH = 2.0
MOST_ROUNDS = 3
FAIR_EFFICIENCY = 0.25
HEAVIEST = 15.0
"""A walker stays on a point for about as many steps as its weight exceeds the mean."""
MOST_LOG_EXCESS = 3.0


def _excess(log_weights: Array, log_usual: float) -> Array:
    """Weights over a usual one, truncated so that the new components do not all go to one point."""
    return np.exp(np.minimum(log_weights - log_usual, MOST_LOG_EXCESS))


@dataclass
class Proposal:
    target: Target
    effort: Effort
    rng: Generator
    rough_log_evidence: float
    defensive: Mixture
    """The annealing's own mixtures, which keep every mode within reach."""
    pool: Array
    """The points that the core is fitted to."""
    refinements: int = 0

    @classmethod
    def around(cls, search: Search, target: Target, effort: Effort, rng: Generator) -> "Proposal":
        defensive = [mixture for p in search.populations for mixture in (p.cold.widen(DEFENSIVE_WIDTH), p.warm)]
        # The square root gives thin tails and minor modes more components than their mass would.
        pool = search.draws(FITTED_POINTS, rng, power=0.5)
        proposal = cls(
            target, effort, rng, search.log_evidence, Mixture.blend(defensive, np.ones(len(defensive))), pool
        )
        proposal._start()
        return proposal

    def _start(self) -> None:
        self.heavy_draws = np.unique(self.pool, axis=0)
        self.heavy_log_density = self.target.log_density(self.heavy_draws)
        self._refit(COMPONENTS)
        self.mixture = Mixture.blend([self.core, self.defensive], [0.7, 0.3])
        self._settle()

    def _settle(self) -> None:
        for _ in range(MOST_ROUNDS):
            if self.learn_from(*self.weighted_draws()) < HEAVIEST:
                break

    def retarget(self, target: Target, rough_log_evidence: float) -> None:
        """Serve a target that is close to the last one."""
        self.target, self.rough_log_evidence = target, rough_log_evidence
        self.heavy_draws = self.heavy_draws[-12 * PATCHES :]
        self.heavy_log_density = target.log_density(self.heavy_draws)
        self._settle()

    def moved_to(self, target: Target, effort: Effort, rng: Generator) -> "Proposal | None":
        """A copy for another record, if it covers that posterior."""
        if target.names != self.target.names:
            return None
        if self.target.is_sharp:
            return None
        for _ in range(self.refinements):
            target = target.finer() or target
        if np.isfinite(target.log_density(self.pool[-200:])).mean() < 0.2:
            return None
        moved = copy.copy(self)
        moved.effort, moved.rng = effort, rng
        moved.retarget(target, -math.inf)
        return moved

    def _thin(self, points: Array, weights: Array) -> Array:
        return points[resample(weights, FITTED_POINTS, self.rng)]

    def _refit(self, components: int) -> None:
        distinct, counts = np.unique(self.pool, axis=0, return_counts=True)
        # Few steps and components, a little wide: a closer fit to these points serves new draws worse.
        self.core = Mixture.fit(distinct, counts.astype(float), components, self.rng, steps=6, fewest=24).widen(1.1)

    def weighted_draws(self) -> tuple[Array, Array]:
        points = self.mixture.draw(self.effort.batch, self.rng)
        self.latest = points, self.target.log_density(points) - self.mixture.log_density(points)
        return self.latest

    def learn_from(self, points: Array, log_weights: Array) -> float:
        """Improve the mixture from its own draws. Returns their largest weight over the mean."""
        weights = normalise(log_weights)
        if effective_size(weights) < self.effort.refit_below * len(weights):
            capped = truncated(weights, 1 / math.sqrt(len(weights)))
            self.pool = np.r_[self.pool[-FITTED_POINTS:], self._thin(points, capped)]
            self._refit(2 * COMPONENTS)
        self.core = self.core.reweight(points, weights)
        self.patch(points, log_weights)
        return float(weights.max() * len(weights))

    def _refit_to(self, points: Array) -> None:
        """Many draws of the posterior support more components than the annealing's few."""
        if len(points) > FITTED_POINTS:
            self.pool = points[self.rng.permutation(len(points))[: 4 * FITTED_POINTS]]
            self._refit(3 * COMPONENTS)

    def enrich(self, points: Array, log_weights: Array) -> None:
        """Improve the mixture from a whole importance sample."""
        weights = normalise(log_weights)
        if effective_size(weights) < FAIR_EFFICIENCY * len(weights):
            self._refit_to(points[resample(truncated(weights, 1 / FITTED_POINTS), 4 * FITTED_POINTS, self.rng)])
        self.patch(points, log_weights)

    def learn_from_chains(self, points: Array, log_density: Array) -> None:
        """Refit, then add components for the draws that this covers worst: narrow modes in which walkers stick."""
        self._refit_to(points)
        distinct, index = np.unique(points, axis=0, return_index=True)
        known = np.r_[distinct, self.heavy_draws]
        log_excess = np.r_[log_density[index], self.heavy_log_density] - self.core.log_density(known)
        worst = np.argsort(log_excess)[-FITTED_POINTS // 2 :]
        excess = np.sqrt(_excess(log_excess[worst], log_excess[worst[0]]))
        narrow = Mixture.fit(known[worst], excess, 2 * COMPONENTS, self.rng, steps=12, fewest=4)
        self.core = Mixture.blend([self.core, narrow], [0.7, 0.3])
        self.patch(distinct, log_excess[: len(distinct)])

    def patch(self, points: Array, log_weights: Array) -> None:
        """Add components at those of the heaviest points, now and earlier, that the core covers worst."""
        points = points[np.argsort(log_weights)[-12 * PATCHES :]]
        self.heavy_draws, self.heavy_log_density = (
            np.r_[self.heavy_draws, points],
            np.r_[self.heavy_log_density, self.target.log_density(points)],
        )
        log_excess = self.heavy_log_density - self.core.log_density(self.heavy_draws)
        worst = np.argsort(log_excess)[-8 * PATCHES :]
        worst = worst[log_excess[worst] > -np.inf]
        excess = _excess(log_excess[worst], np.median(log_excess[worst]))
        chosen, counts = np.unique(resample(excess, PATCHES, self.rng), return_counts=True)
        patches = self.core.copied_to(self.heavy_draws[worst[chosen]], counts.astype(float))
        self.mixture = Mixture.blend([self.core, patches, self.defensive], SHARES)
