"""The costliest densities, compiled for the filter of a scattered lag. Each row is one point of the parameters."""

import math

import numpy as np

from glitchfit.model.special import HORSESHOE_STEPS, ROOT_2, TABLE_REACH, TABLE_STEPS
from glitchfit.support.arrays import Array
from glitchfit.support.compiling import compiled, kernel
from glitchfit.support.vectorised import CONTRACT, exp, log

_ROOT_2_PI = math.sqrt(2 * math.pi)


@compiled
def _log_normal_cdf(z: float, table: Array) -> float:
    """To 1e-8."""
    if z > -TABLE_REACH:
        place = (min(z, TABLE_REACH) + TABLE_REACH) * TABLE_STEPS
        step = np.int64(place)
        u, k = place - (step + 0.5), np.uint64(step)
        return table[0, k] + u * (table[1, k] + u * (table[2, k] + u * table[3, k]))
    square = z * z  # Laplace's continued fraction for the Mills ratio, to five terms
    mills = (square * (square + 14) + 33) / (square * (square + 15) + 45 + 15 / square) / -z
    return math.log(mills / _ROOT_2_PI) - square / 2


@kernel(fastmath=CONTRACT)
def gaussian(table: Array, jump: Array, lag: Array, mu: Array, sigma: Array) -> Array:
    out = np.empty_like(lag)
    for p in range(len(lag)):
        # Mirrored if μ < 0, since a difference of two upper tails would lose its digits.
        centre, precision = mu[p], math.copysign(ROOT_2, mu[p]) / sigma[p]
        at_zero, height = _log_normal_cdf(-centre * precision, table), math.log(abs(precision) / _ROOT_2_PI)
        for i in range(lag.shape[1]):
            out[p, i] = _log_normal_cdf((lag[p, i] - centre) * precision, table)
        for i in range(lag.shape[1]):
            larger = out[p, i] if out[p, i] > at_zero else at_zero
            kept = max(1 - exp(-abs(at_zero - out[p, i])), 1e-16)
            out[p, i] = height - 0.5 * ((jump[p, i] - centre) * precision) ** 2 - larger - log(kept)
    return out


@kernel(fastmath=CONTRACT)
def lognormal(table: Array, jump: Array, lag: Array, median: Array, sigma: Array) -> Array:
    out = np.empty_like(lag)
    for p in range(len(lag)):
        centre, precision = math.log(median[p]), 1 / sigma[p]
        height = math.log(precision / _ROOT_2_PI)
        for i in range(lag.shape[1]):
            out[p, i] = (log(lag[p, i]) - centre) * precision
        for i in range(lag.shape[1]):
            out[p, i] = _log_normal_cdf(out[p, i], table)
        for i in range(lag.shape[1]):
            log_jump = log(jump[p, i])
            out[p, i] = height - 0.5 * ((log_jump - centre) * precision) ** 2 - log_jump - out[p, i]
    return out


@compiled
def _scaled_horseshoe(z: float, table: Array) -> float:
    """exp(-2z²) ∫ (exp(t²) - 1)² dt from 0 to z, by a parabola through the table."""
    place = abs(z) / (1 + abs(z)) * HORSESHOE_STEPS
    step = np.int64(min(max(place, 1.0), HORSESHOE_STEPS - 1.0) + 0.5)
    u, below, middle, above = (
        place - step,
        table[np.uint64(step - 1)],
        table[np.uint64(step)],
        table[np.uint64(step + 1)],
    )
    return (middle + u / 2 * (above - below + u * (above + below - 2 * middle))) * z**5 / (1 + z * z) ** 3


@kernel(fastmath=CONTRACT)
def horseshoe_norm(table: Array, lag: Array, mu: Array, sigma: Array) -> Array:
    """ln ∫ g dξ from 0 to the lag."""
    out = np.empty_like(lag)
    for p in range(len(lag)):
        start, precision, log_sigma = -mu[p] / sigma[p], 1 / sigma[p], math.log(sigma[p])
        at_start = _scaled_horseshoe(start, table)
        for i in range(lag.shape[1]):
            out[p, i] = _scaled_horseshoe(start + lag[p, i] * precision, table)
        for i in range(lag.shape[1]):
            growth = 2 * lag[p, i] * precision * (2 * start + lag[p, i] * precision)  # of the exponent 2z²
            fall = exp(-abs(growth))
            mass = out[p, i] - at_start * fall if growth > 0 else out[p, i] * fall - at_start
            out[p, i] = log_sigma + 2 * start * start + max(growth, 0.0) + log(max(mass, 1e-300))
    return out


@kernel(fastmath=CONTRACT)
def blend(first: Array, second: Array, share: Array) -> Array:
    """Of two densities, in logarithms. `share` is the first's."""
    out = np.empty_like(first)
    for p in range(len(first)):
        log_share, log_rest = np.log(share[p]), np.log1p(-share[p])
        for i in range(first.shape[1]):
            one, other = first[p, i] + log_share, second[p, i] + log_rest
            out[p, i] = (one if one > other else other) + log(1 + exp(-abs(one - other)))
    return out


@kernel(fastmath=CONTRACT)
def standard_wait(headroom: Array, headroom_before: Array, alpha: Array) -> Array:
    """ln of the density of a wait, under the standard rate."""
    out = np.empty_like(headroom)
    for p in range(len(headroom)):
        power, log_alpha = alpha[p], math.log(alpha[p])
        for i in range(headroom.shape[1]):
            out[p, i] = log_alpha + (power - 1) * log(headroom[p, i]) - power * log(headroom_before[p, i])
    return out


def by_point(*arrays: Array) -> list[Array]:
    """Nodes as rows, and parameters as one value for each row."""
    return [a.reshape(len(a), -1) if a.size > len(a) else a.ravel() for a in arrays]
