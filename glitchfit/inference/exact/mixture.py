"""A mixture of Student-t densities fitted to weighted points: the proposal of every sampler here."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.random import Generator, RandomState

from glitchfit.support.arrays import Array

DEGREES = 6
_BATCH = 512
_SHARPEST = 3e4
"""Beyond this many of its widths from the middle, a component loses its digits in an expanded quadratic."""


@cache
def _pairs(dimensions: int) -> tuple[Array, Array]:
    return np.triu_indices(dimensions + 1)


def _pad(offsets: Array) -> Array:
    padded = np.ones((offsets.shape[1] + 1, len(offsets)))
    padded[:-1] = offsets.T
    return padded


def _products(offsets: Array) -> Array:
    """Of each pair of coordinates, with a last coordinate of one. Any quadratic is a weighted sum of these rows."""
    (rows, columns), padded = _pairs(offsets.shape[1]), _pad(offsets)
    products = padded[rows]
    products *= padded[columns]
    return products


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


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

    @classmethod
    def fit(
        cls, points: Array, weights: Array, components: int, rng: Generator, steps: int = 12, fewest: int = 12
    ) -> "Mixture":
        """Expectation-maximisation, with as many components as have `fewest` points for each dimension."""
        points, weights = points[weights > 0], weights[weights > 0] / weights.sum()
        size, dimensions = effective_size(weights), points.shape[1]
        components = int(max(1, min(components, size / (fewest * dimensions))))
        spread = np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0)) + 1e-12 * np.eye(dimensions)
        factors = np.repeat(np.linalg.cholesky(spread / 2)[None], components, axis=0)
        mixture = cls(np.full(components, 1 / components), points[resample(weights, components, rng)], factors)
        middle = weights @ points
        products = _products(points - middle)
        for _ in range(steps):
            mixture = mixture._improve(points, weights, size, middle, products)
        return mixture

    def _improve(self, points: Array, weights: Array, size: float, middle: Array, products: Array) -> "Mixture":
        dimensions, forms = points.shape[1], self._forms(middle)
        shares, nearness = self._parts(self._distances(points) if forms is None else forms @ products)
        shares *= weights / shares.sum(axis=0)
        totals = shares.sum(axis=1)
        alive = totals >= min(totals.max(), 2 / size)
        shares *= nearness
        pulls, totals = shares if alive.all() else shares[alive], totals[alive]
        if forms is None:
            means = pulls @ points / pulls.sum(axis=1)[:, None]
            scatter = np.array(
                [((points - mean).T * pull) @ (points - mean) for mean, pull in zip(means, pulls, strict=True)]
            )
        else:
            (rows, columns), moments = _pairs(dimensions), np.empty((len(pulls), dimensions + 1, dimensions + 1))
            moments[:, rows, columns] = moments[:, columns, rows] = pulls @ products.T
            offsets = moments[:, -1, :-1] / moments[:, -1, -1:]
            means, scatter = middle + offsets, moments[:, :-1, :-1] - moments[:, :-1, -1:] * offsets[:, None]
        scatter *= (1 + dimensions / DEGREES) / totals[:, None, None]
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

    def reweight(self, points: Array, weights: Array) -> "Mixture":
        """The same components, their weights moved most of the way to the mass that each holds."""
        heavy = np.argsort(weights)[-16 * _BATCH :]
        shares = self._shares(points[heavy])
        masses = shares @ (weights[heavy] / shares.sum(axis=0))
        return Mixture(0.6 * masses / masses.sum() + 0.4 * self.weights, self.means, self.factors)

    def widen(self, factor: float) -> "Mixture":
        return Mixture(self.weights, self.means, self.factors * factor)

    def copied_to(self, points: Array, weights: Array) -> "Mixture":
        """A component at each point, shaped like the component that is densest there."""
        return Mixture(weights / weights.sum(), points, self.factors[self._shares(points).argmax(axis=0)])

    @cached_property
    def _log_heights(self) -> Array:
        dimensions = self.means.shape[1]
        constant = math.lgamma((DEGREES + dimensions) / 2) - math.lgamma(DEGREES / 2)
        constant -= dimensions / 2 * math.log(DEGREES * math.pi)
        return np.log(self.weights) + constant - np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)

    def _whitening(self, middle: Array) -> Array:
        inverses = np.linalg.inv(self.factors) / math.sqrt(DEGREES)
        return np.concatenate([inverses, -inverses @ (self.means - middle)[:, :, None]], axis=2)

    def _forms(self, middle: Array) -> Array | None:
        """What turns `_products` about `middle` into `_distances`; None where that would not be accurate."""
        if np.abs(whitening := self._whitening(middle)).max() > _SHARPEST:
            return None
        rows, columns = _pairs(len(middle))
        forms = (whitening.transpose(0, 2, 1) @ whitening)[:, rows, columns] * np.where(rows == columns, 1, 2)
        forms[:, -1] += 1
        return forms

    @cached_property
    def _distances(self) -> Callable[[Array], Array]:
        """Points → 1 + (squared distance from each component)/DEGREES."""
        middle = self.weights @ self.means
        if (forms := self._forms(middle)) is not None:
            return lambda points: forms @ _products(points - middle)
        whitening = self._whitening(middle)
        return lambda points: 1 + np.square(whitening @ _pad(points - middle)).sum(axis=1)

    def _parts(self, distances: Array) -> tuple[Array, Array]:
        """Each component's (rows) weighted density over the greatest height, and one over the distances."""
        nearness = np.reciprocal(distances, out=distances)
        power, odd = divmod(DEGREES + self.means.shape[1], 2)
        parts = np.exp(self._log_heights - self._log_heights.max())[:, None] * (np.sqrt(nearness) if odd else nearness)
        for _ in range(power + odd - 1):  # several times quicker than a power
            parts *= nearness
        parts += 1e-300
        return parts, nearness

    def _shares(self, points: Array) -> Array:
        return self._parts(self._distances(points))[0]

    def log_density(self, points: Array) -> Array:
        starts = range(0, len(points) or 1, _BATCH)
        sums = [self._shares(points[start : start + _BATCH]).sum(axis=0) for start in starts]
        return np.log(np.concatenate(sums)) + self._log_heights.max()

    def draw(self, count: int, rng: Generator | RandomState) -> Array:
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], rng.random(count))
        normal = rng.standard_normal((count, self.means.shape[1]))
        normal *= np.sqrt(DEGREES / rng.chisquare(DEGREES, count))[:, None]
        return self.means[chosen] + np.einsum("nij,nj->ni", self.factors[chosen], normal)
