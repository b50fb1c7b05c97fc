"""The rival of a watch list. It has no lag: each pulsar glitches at a steady rate, which follows its spin-down.

Counts are negative binomial, truncated at the fewest that a member needs. Each pulsar's gamma factor is updated by
its own count. The share of glitches that are large is logistic in the spin-down.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from glitchfit.support.arrays import Array

LOG_SHAPES, LOG_RATES, SLOPES = (-8.0, 8.0), (-25.0, 3.0), (-5.0, 5.0)


class Counts(NamedTuple):
    """One value for each member."""

    spin_down: Array
    days: Array
    glitches: Array
    sized: Array
    large: Array
    least: Array
    """The glitches that it needed to be a member."""


def _log_likelihood(point: Array, counts: Counts) -> float:
    from scipy.stats import nbinom

    mean, shape = np.exp(point[0] + point[1] * counts.spin_down) * counts.days, np.exp(point[2])
    law = nbinom(shape, np.minimum(shape / (shape + mean), 1 - 1e-15))
    return float(np.sum(law.logpmf(counts.glitches) - np.log(law.sf(counts.least - 1) + 1e-300)))


def large_share(counts: Counts) -> Array:
    def depth(point: Array) -> float:
        odds = point[0] + point[1] * counts.spin_down
        return -float(counts.large @ log_expit(odds) + (counts.sized - counts.large) @ log_expit(-odds))

    level, slope = minimize(depth, np.zeros(2), method="L-BFGS-B", bounds=[(-20, 20), SLOPES]).x
    return expit(level + slope * counts.spin_down)


class Trend(NamedTuple):
    log_rate: float
    slope: float
    log_shape: float

    def chances(self, spin_down: Array, days: Array | float, known: tuple[Array, Array] | None = None) -> Array:
        """Of a glitch within so many days. `known` are each pulsar's own count, and the days that it took."""
        rate, shape = np.exp(self.log_rate + self.slope * spin_down), np.exp(self.log_shape)
        glitches, watched = known or (0.0, 0.0)
        return -np.expm1(-(shape + glitches) * np.log1p(rate * days / (shape + rate * watched)))


def fit_trend(counts: Counts) -> Trend:
    start = np.array([np.log(max(counts.glitches.sum(), 1) / counts.days.sum()), 0.3, 0.0])
    best = minimize(
        lambda point: -_log_likelihood(point, counts),
        start,
        method="Nelder-Mead",
        bounds=[LOG_RATES, SLOPES, LOG_SHAPES],
        options={"initial_simplex": start + np.r_[np.zeros((1, 3)), 0.3 * np.eye(3)], "maxiter": 2000},
    ).x
    return Trend(*best)


def trend_chances(counts: Counts, days: float, share: Array | float) -> Array:
    """Of a glitch within so many days, when only this share of glitches count."""
    return fit_trend(counts).chances(counts.spin_down, share * days, (counts.glitches, counts.days))
