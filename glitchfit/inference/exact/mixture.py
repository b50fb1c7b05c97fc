"""A mixture of Student-t densities fitted to weighted points: the proposal of every sampler here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType

import numpy as np
from numpy.random import Generator, RandomState

from glitchfit.inference.exact import student, student_arrays
from glitchfit.inference.exact.student import BLOCK, DEGREES
from glitchfit.support.arrays import Array


def _in_blocks(points: Array) -> Array:
    """Padded with zeros. Axes: block, coordinate, point."""
    padded = np.zeros((math.ceil(len(points) / BLOCK) * BLOCK, points.shape[1]))
    padded[: len(points)] = points
    return np.ascontiguousarray(padded.reshape(-1, BLOCK, points.shape[1]).swapaxes(1, 2))


def effective_size(weights: Array) -> float:
    # Capped weights may be so small that their squares underflow. A power of two scales them with no rounding.
    scaled = np.ldexp(weights, -math.frexp(weights.max())[1])
    return float(scaled.sum() ** 2 / (scaled**2).sum())


def normalise(log_weights: Array) -> Array:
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
    compiled: bool = True
    """It changes the speed and the rounding, and nothing else."""

    @classmethod
    def fit(
        cls,
        points: Array,
        weights: Array,
        components: int,
        rng: Generator,
        steps: int = 12,
        fewest: int = 12,
        compiled: bool = True,
    ) -> "Mixture":
        """Expectation-maximisation, with as many components as have `fewest` points for each dimension."""
        points, weights = points[weights > 0], weights[weights > 0] / weights.sum()
        size, dimensions = effective_size(weights), points.shape[1]
        components = int(max(1, min(components, size / (fewest * dimensions))))
        offsets = points - weights @ points
        spread = (offsets.T * weights) @ offsets + 1e-12 * np.eye(dimensions)
        factors = np.repeat(np.linalg.cholesky(spread / 2)[None], components, axis=0)
        mixture = cls(
            np.full(components, 1 / components), points[resample(weights, components, rng)], factors, compiled
        )
        blocks, block_weights = _in_blocks(points), _in_blocks(weights[:, None])[:, 0]
        for _ in range(steps):
            mixture = mixture._improve(blocks, block_weights, size)
        return mixture

    @property
    def _loops(self) -> ModuleType:
        return student if self.compiled else student_arrays

    def _improve(self, blocks: Array, weights: Array, size: float) -> "Mixture":
        components, dimensions = self.means.shape
        masses, moments = np.zeros(components), np.zeros((components, dimensions + 1, dimensions + 1))
        self._loops.add_moments(blocks, weights, self._heights[0], self.means, self.factors, masses, moments)
        alive = masses >= min(masses.max(), 2 / size)
        masses, means, factors = masses[alive], self.means[alive], self.factors[alive]
        self._loops.maximise(masses, moments[alive], size, means, factors)
        return Mixture(masses / masses.sum(), means, factors, self.compiled)

    @classmethod
    def blend(cls, parts: Sequence["Mixture"], shares: Sequence[float] | Array) -> "Mixture":
        weights = np.concatenate([part.weights * share for part, share in zip(parts, shares, strict=True)])
        means, factors = np.concatenate([p.means for p in parts]), np.concatenate([p.factors for p in parts])
        return cls(weights / weights.sum(), means, factors, parts[0].compiled)

    def reweight(self, points: Array, weights: Array) -> "Mixture":
        """The same components, their weights moved most of the way to the mass that each holds."""
        heavy = np.argsort(weights)[-32 * BLOCK :]
        shares = self._shares(points[heavy])
        masses = shares @ (weights[heavy] / shares.sum(axis=0))
        return replace(self, weights=0.6 * masses / masses.sum() + 0.4 * self.weights)

    def widen(self, factor: float) -> "Mixture":
        return replace(self, factors=self.factors * factor)

    def copied_to(self, points: Array, weights: Array) -> "Mixture":
        """A component at each point, shaped like the component that is densest there."""
        return Mixture(
            weights / weights.sum(), points, self.factors[self._shares(points).argmax(axis=0)], self.compiled
        )

    @cached_property
    def _heights(self) -> tuple[Array, float]:
        """Each component's weighted peak over the greatest, and ln of that greatest."""
        dimensions = self.means.shape[1]
        constant = math.lgamma((DEGREES + dimensions) / 2) - math.lgamma(DEGREES / 2)
        constant -= dimensions / 2 * math.log(DEGREES * math.pi)
        logs = np.log(self.weights) - np.log(self.factors.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return np.exp(logs - (greatest := logs.max())), greatest + constant

    def _densities(self, points: Array, rows: int) -> Array:
        blocks = _in_blocks(points)
        out = np.full((rows, len(blocks), BLOCK), 1e-300)
        self._loops.add_densities(blocks, self._heights[0], self.means, self.factors, out)
        return out.reshape(rows, -1)[:, : len(points)]

    def _shares(self, points: Array) -> Array:
        return self._densities(points, len(self.weights))

    def log_density(self, points: Array) -> Array:
        return np.log(self._densities(points, 1)[0]) + self._heights[1]

    def draw(self, count: int, rng: Generator | RandomState) -> Array:
        chosen = rng.permutation(np.repeat(np.arange(len(self.weights)), rng.multinomial(count, self.weights)))
        points = rng.standard_normal((count, self.means.shape[1]))
        points *= np.sqrt(DEGREES / rng.chisquare(DEGREES, count))[:, None]
        self._loops.place(points, chosen, self.means, self.factors)
        return points
