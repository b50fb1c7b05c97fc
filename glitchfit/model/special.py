"""Integrals and quantiles for the jump families, kept accurate where the plain formulae cancel or overflow."""

import math
from functools import cache

import numpy as np
from scipy.special import dawsn, erfc, log_ndtr, ndtri_exp, roots_legendre

from glitchfit.support.arrays import Array

ROOT_2 = math.sqrt(2)
TABLE_REACH, TABLE_STEPS, HORSESHOE_STEPS = 9, 256, 2048
_SLIVER = 1e-6  # below this width a difference of antiderivatives loses more digits than the midpoint rule


@cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    """Nodes on 0..1 and weights that sum to one."""
    nodes, weights = roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def _mirror(low: Array, high: Array) -> tuple[Array, Array]:
    """log_ndtr resolves the lower tail only, so an interval in the upper one is reflected."""
    return np.where(low > 0, -high, low), np.where(low > 0, -low, high)


@cache
def normal_table() -> Array:
    """Rows: the Taylor coefficients of ln Φ about the middle of each step, in units of the step."""
    z = (np.arange(2 * TABLE_REACH * TABLE_STEPS + 1) + 0.5) / TABLE_STEPS - TABLE_REACH
    value = log_ndtr(z)
    first = np.exp(-z * z / 2 - value) / math.sqrt(2 * math.pi)
    second = -first * (z + first)
    third = -second * (z + 2 * first) - first
    return np.array([value, first, second / 2, third / 6]) / float(TABLE_STEPS) ** np.arange(4)[:, None]


def log_normal_cdf(z: Array) -> Array:
    """ln Φ to 1e-12, from a table. SciPy's takes three times as long, and was a sixth of a comparison with scatter."""
    place = (np.fmax(np.fmin(np.atleast_1d(z), TABLE_REACH), -TABLE_REACH) + TABLE_REACH) * TABLE_STEPS
    step = place.astype(np.intp)
    place -= step + 0.5
    total, *others = (row.take(step) for row in normal_table()[::-1])
    for coefficient in others:
        total *= place
        total += coefficient
    if (beyond := ~(np.atleast_1d(z) > -TABLE_REACH)).any():
        total[beyond] = log_ndtr(np.atleast_1d(z)[beyond])
    return total


def log_gaussian_integral(start: Array, width: Array) -> Array:
    """ln ∫ exp(-z²) dz from `start` to `start + width`."""
    below = erfc(-start)
    mass = np.atleast_1d(erfc(-start - width) - below)
    hard = mass < 1e-6 * below + 1e-290
    logs = np.log(mass * (math.sqrt(math.pi) / 2))
    if hard.any():
        start, width = (np.broadcast_to(a, hard.shape)[hard] for a in (start, width))
        low, high = _mirror(ROOT_2 * start, ROOT_2 * (start + width))
        upper = log_ndtr(high)
        exact = upper + np.log(-np.expm1(log_ndtr(low) - upper)) + math.log(math.pi) / 2
        logs[hard] = np.where(width > _SLIVER, exact, np.log(width) - (start + width / 2) ** 2)
    return logs


def normal_between(u: Array, low: Array, high: Array) -> Array:
    """A standard normal confined to low..high, from uniform numbers."""
    start, end = _mirror(low, high)
    upper = log_ndtr(end)
    z = ndtri_exp(upper + np.log1p(u * np.expm1(log_ndtr(start) - upper)))
    return np.clip(np.where(low > 0, -z, z), low, high)


def log_horseshoe(z: Array) -> Array:
    """ln (exp(z²) - 1)²."""
    return 2 * (z * z + np.log(-np.expm1(-z * z)))


_HORSESHOE_SERIES = [(2**k - 2) / (math.factorial(k) * (2 * k + 1)) for k in range(9, 1, -1)]


def _scaled_horseshoe_antiderivative(z: Array) -> Array:
    """exp(-2z²) ∫ (exp(t²) - 1)² dt from 0 to z."""
    decay = np.exp(-z * z)
    result = dawsn(ROOT_2 * z) / ROOT_2 - 2 * decay * dawsn(z) + z * decay**2
    small = np.abs(z) < 0.2
    square = z[small] ** 2
    result[small] = np.polyval(_HORSESHOE_SERIES, square) * square * square * z[small] * decay[small] ** 2
    return result


@cache
def horseshoe_table() -> Array:
    """The scaled antiderivative times (1 + z²)³/z⁵, which is smooth and near 1, at even steps of z/(1 + z)."""
    places = np.arange(1, HORSESHOE_STEPS) / HORSESHOE_STEPS
    z = places / (1 - places)
    return np.r_[1 / 5, _scaled_horseshoe_antiderivative(z) * (1 + z * z) ** 3 / z**5, 1 / 4]


def log_horseshoe_integral(start: Array, width: Array) -> Array:
    """ln ∫ (exp(z²) - 1)² dz from `start` to `start + width`."""
    start, end = np.atleast_1d(start, start + width)
    peak = 2 * np.maximum(start**2, end**2)
    upper, lower = (np.exp(2 * z * z - peak) * _scaled_horseshoe_antiderivative(z) for z in (end, start))
    exact = peak + np.log(upper - lower)
    if np.all(width > _SLIVER):
        return exact
    return np.where(width > _SLIVER, exact, np.log(width) + log_horseshoe(start + width / 2))


def angle_minus_sine(angle: Array) -> Array:
    square = angle * angle
    return np.where(angle < 0.02, angle * square / 6 * (1 - square / 20 + square * square / 840), angle - np.sin(angle))


def log_sum(first: Array, second: Array) -> Array:
    """As np.logaddexp, which is several times slower."""
    return np.maximum(first, second) + np.log1p(np.exp(np.fmin(-np.abs(first - second), 0.0)))
