"""A mixture of Student-t densities fitted to weighted points: the proposal of every sampler here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator, RandomState

from glitchfit.inference.exact.student import DEGREES, LEAST_DENSITY, as_columns, expectation, falloffs, maximise
from glitchfit.inference.exact.weights import effective_size, resample
from glitchfit.support.arrays import Array

REWEIGHTED_POINTS = 8192


@dataclass(frozen=True)
class Mixture:
    weights: Array
    means: Array
    factors: Array
    """Cholesky factors of the scale matrices."""

    @classmethod
    def fit(
        cls, points: Array, weights: Array, components: int, rng: Generator, steps: int = 12, fewest: int = 12
    ) -> "Mixture":
        """Expectation-maximisation, with as many components as have `fewest` points for each dimension."""
        points, weights = points[weights > 0], weights[weights > 0] / weights.sum()
        size, dimensions = effective_size(weights), points.shape[1]
        components = int(max(1, min(components, size / (fewest * dimensions))))
        offsets = points - weights @ points
        spread = (offsets.T * weights) @ offsets + 1e-12 * np.eye(dimensions)
        factors = np.repeat(np.linalg.cholesky(spread / 2)[None], components, axis=0)
        mixture = cls(np.full(components, 1 / components), points[resample(weights, components, rng)], factors)
        columns = as_columns(points)
        for _ in range(steps):
            mixture = mixture._improve(columns, weights, size)
        return mixture

    def _improve(self, columns: Array, weights: Array, size: float) -> "Mixture":
        masses, moments = expectation(columns, weights, self._heights[0], self.means, self.factors)
        alive = masses >= min(masses.max(), 2 / size)
        masses, means, factors = masses[alive], self.means[alive], self.factors[alive]
        maximise(masses, moments[alive], size, means, factors)
        return Mixture(masses / masses.sum(), means, factors)

    @classmethod
    def blend(cls, parts: Sequence["Mixture"], shares: Sequence[float] | Array) -> "Mixture":
        weights = np.concatenate([part.weights * share for part, share in zip(parts, shares, strict=True)])
        means, factors = np.concatenate([p.means for p in parts]), np.concatenate([p.factors for p in parts])
        return cls(weights / weights.sum(), means, factors)

    def reweight(self, points: Array, weights: Array) -> "Mixture":
        """The same components, their weights moved most of the way to the mass that each holds."""
        heavy = np.argsort(weights)[-REWEIGHTED_POINTS:]
        shares = self._shares(points[heavy])
        masses = shares @ (weights[heavy] / shares.sum(axis=0))
        return replace(self, weights=0.6 * masses / masses.sum() + 0.4 * self.weights)

    def widen(self, factor: float) -> "Mixture":
        return replace(self, factors=self.factors * factor)

    def copied_to(self, points: Array, weights: Array) -> "Mixture":
        """A component at each point, shaped like the component that is densest there."""
        return Mixture(weights / weights.sum(), points, self.factors[self._shares(points).argmax(axis=0)])

    @cached_property
    def _heights(self) -> tuple[Array, float]:
        """Each component's weighted peak over the greatest, and ln of that greatest."""
        dimensions = self.means.shape[1]
        constant = math.lgamma((DEGREES + dimensions) / 2) - math.lgamma(DEGREES / 2)
        constant -= dimensions / 2 * math.log(DEGREES * math.pi)
        logs = np.log(self.weights) - np.log(self.factors.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return np.exp(logs - (greatest := logs.max())), greatest + constant

    def _shares(self, points: Array) -> Array:
        parts = [falloff for _, falloff, _ in falloffs(as_columns(points), self.means, self.factors)]
        return self._heights[0][:, None] * np.concatenate(parts, axis=1) + LEAST_DENSITY

    def log_density(self, points: Array) -> Array:
        densities = np.full(len(points), LEAST_DENSITY)
        for some, falloff, _ in falloffs(as_columns(points), self.means, self.factors):
            densities[some] += self._heights[0] @ falloff
        return np.log(densities) + self._heights[1]

    def draw(self, count: int, rng: Generator | RandomState) -> Array:
        chosen = rng.permutation(np.repeat(np.arange(len(self.weights)), rng.multinomial(count, self.weights)))
        points = rng.standard_normal((count, self.means.shape[1]))
        points *= np.sqrt(DEGREES / rng.chisquare(DEGREES, count))[:, None]
        return self.means.take(chosen, axis=0) + np.einsum("nij,nj->ni", self.factors.take(chosen, axis=0), points)
