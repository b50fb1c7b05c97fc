"""Integrals that normalise the jump families, kept accurate where the plain formulae cancel or overflow."""

import math

import numpy as np
from scipy.special import dawsn, log_ndtr

from glitchfit.arrays import Array

ROOT_2 = math.sqrt(2)
_SLIVER = 1e-6  # below this width a difference of antiderivatives loses more digits than the midpoint rule


def log_gaussian_integral(start: Array, width: Array) -> Array:
    """ln ∫ exp(-z²) dz from `start` to `start + width`."""
    low, high = ROOT_2 * start, ROOT_2 * (start + width)
    if np.any(start > 0):  # log_ndtr resolves the lower tail only, so mirror the upper one
        low, high = np.where(start > 0, -high, low), np.where(start > 0, -low, high)
    upper = log_ndtr(high)
    exact = upper + np.log(-np.expm1(log_ndtr(low) - upper)) + math.log(math.pi) / 2
    if np.all(width > _SLIVER):
        return exact
    return np.where(width > _SLIVER, exact, np.log(width) - (start + width / 2) ** 2)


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
