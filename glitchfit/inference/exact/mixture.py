"""A mixture of Student-t densities fitted to weighted points: the proposal of every sampler here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator, RandomState

from glitchfit.arrays import Array

DEGREES = 6.0
_BATCH = 1024


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def resample(weights: Array, count: int, rng: Generator) -> Array:
    """Indices in proportion to `weights`, by systematic resampling, in random order."""
    edges = np.cumsum(weights)
    return rng.permutation(np.searchsorted(edges, (np.arange(count) + rng.random()) / count * edges[-1]))


@dataclass(frozen=True)
class Mixture:
    weights: Array
    means: Array
    factors: Array
    """Cholesky factors of the scale matrices."""

    @classmethod
    def fit(cls, points: Array, weights: Array, components: int, rng: Generator, steps: int = 12) -> "Mixture":
        """Expectation-maximisation, with as many components as the points can support."""
        points, weights = points[weights > 0], weights[weights > 0] / weights.sum()
        size, dimensions = effective_size(weights), points.shape[1]
        components = int(max(1, min(components, size / (12 * dimensions))))
        spread = np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0)) + 1e-12 * np.eye(dimensions)
        factors = np.repeat(np.linalg.cholesky(spread / 2)[None], components, axis=0)
        mixture = cls(np.full(components, 1 / components), points[resample(weights, components, rng)], factors)
        for _ in range(steps):
            mixture = mixture._improved(points, weights, size)
        return mixture

    def _improved(self, points: Array, weights: Array, size: float) -> "Mixture":
        dimensions = points.shape[1]
        log_parts, squares = self._log_parts(points)
        shares = np.exp(log_parts - log_parts.max(axis=0))
        shares *= weights / shares.sum(axis=0)
        totals = shares.sum(axis=1)
        alive = totals >= min(totals.max(), 2 / size)
        pulls, totals = (shares * (DEGREES + dimensions) / (DEGREES + squares))[alive], totals[alive]
        means = pulls @ points / pulls.sum(axis=1)[:, None]
        offsets = points.T - means[:, :, None]
        scatter = (offsets * pulls[:, None]) @ offsets.transpose(0, 2, 1) / totals[:, None, None]
        # A component with few points leans on its last scale, so that it cannot collapse onto them.
        trust = (totals * size / (totals * size + 2 * dimensions))[:, None, None]
        earlier = self.factors[alive] @ self.factors[alive].transpose(0, 2, 1)
        scales = trust * scatter + (1 - trust) * earlier
        scales += np.eye(dimensions) * (1e-9 * scales + 1e-20)
        return Mixture(totals / totals.sum(), means, np.linalg.cholesky(scales))

    @classmethod
    def blend(cls, parts: Sequence["Mixture"], shares: Sequence[float] | Array) -> "Mixture":
        weights = np.concatenate([part.weights * share for part, share in zip(parts, shares, strict=True)])
        means, factors = np.concatenate([p.means for p in parts]), np.concatenate([p.factors for p in parts])
        return cls(weights / weights.sum(), means, factors)

    def reweighted(self, points: Array, weights: Array) -> "Mixture":
        """The same components, their weights moved most of the way to the mass that each holds."""
        heavy = np.argsort(weights)[-8 * _BATCH :]
        log_parts = self._log_parts(points[heavy])[0]
        shares = np.exp(log_parts - log_parts.max(axis=0))
        masses = shares @ (weights[heavy] / shares.sum(axis=0))
        return Mixture(0.6 * masses / masses.sum() + 0.4 * self.weights, self.means, self.factors)

    def widened(self, factor: float) -> "Mixture":
        return Mixture(self.weights, self.means, self.factors * factor)

    def copied_to(self, points: Array, weights: Array) -> "Mixture":
        """A component at each point, shaped like the component that is densest there."""
        return Mixture(weights / weights.sum(), points, self.factors[self._log_parts(points)[0].argmax(axis=0)])

    @cached_property
    def _whitening(self) -> tuple[Array, Array, Array]:
        dimensions = self.means.shape[1]
        inverses = np.linalg.inv(self.factors)
        constant = math.lgamma((DEGREES + dimensions) / 2) - math.lgamma(DEGREES / 2)
        constant -= dimensions / 2 * math.log(DEGREES * math.pi)
        log_volumes = np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        shifts = (inverses @ self.means[:, :, None]).reshape(-1, 1)
        return inverses.reshape(-1, dimensions), shifts, (np.log(self.weights) + constant - log_volumes)[:, None]

    def _log_parts(self, points: Array) -> tuple[Array, Array]:
        """Each component's (rows) weighted log density at each point, and the squared distances."""
        inverses, shifts, log_heights = self._whitening
        white = inverses @ points.T
        white -= shifts
        white *= white
        squares = white.reshape(*self.means.shape, len(points)).sum(axis=1)
        return log_heights - (DEGREES + points.shape[1]) / 2 * np.log(1 + squares / DEGREES), squares

    def log_density(self, points: Array) -> Array:
        found = np.empty(len(points))
        for start in range(0, len(points), _BATCH):
            log_parts = self._log_parts(points[start : start + _BATCH])[0]
            peak = log_parts.max(axis=0)
            found[start : start + _BATCH] = peak + np.log(np.exp(log_parts - peak).sum(axis=0))
        return found

    def draw(self, count: int, rng: Generator | RandomState) -> Array:
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], rng.random(count))
        normal = rng.standard_normal((count, self.means.shape[1]))
        normal *= np.sqrt(DEGREES / rng.chisquare(DEGREES, count))[:, None]
        return self.means[chosen] + np.einsum("nij,nj->ni", self.factors[chosen], normal)
