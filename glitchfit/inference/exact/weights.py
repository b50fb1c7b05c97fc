"""Importance weights.

With weights w_i, the effective sample size is (Σ w)²/Σ w² (Kong 1992), and their mean estimates a ratio of evidences.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from glitchfit.support.arrays import Array


def effective_size(weights: Array) -> float:
    # Truncated weights may be so small that their squares underflow. A power of two scales them with no rounding.
    scaled = np.ldexp(weights, -math.frexp(weights.max())[1])
    return float(scaled.sum() ** 2 / (scaled**2).sum())


def normalise(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def truncated(weights: Array, largest: float) -> Array:
    """So that one lucky draw widens a proposal without taking it over (Ionides 2008)."""
    return np.minimum(weights, largest or 1.0)


def resample(weights: Array, count: int, rng: Generator) -> Array:
    """Indices in proportion to `weights`, by systematic resampling, in random order."""
    edges = np.cumsum(weights)
    return rng.permutation(np.searchsorted(edges, (np.arange(count) + rng.random()) / count * edges[-1]))


class Weights(NamedTuple):
    """What turns equally weighted draws of one density into draws of another."""

    normalised: Array
    log_mean: float
    effective: float

    @classmethod
    def of(cls, log_ratios: Array, fewest: float = 0.0) -> "Weights | None":
        """None if the effective sample is smaller than `fewest`, or if no draw has a finite weight."""
        if (
            not np.isfinite(log_ratios.max())
            or (effective := effective_size(weights := normalise(log_ratios))) < fewest
        ):
            return None
        return cls(weights, float(log_ratios.max()) - math.log(weights.max() * len(weights)), effective)

    @property
    def variance(self) -> float:
        """Of the weights over their mean. Divided by the number of independent draws, it is that of `log_mean`."""
        return max(len(self.normalised) / self.effective - 1, 0.0)
