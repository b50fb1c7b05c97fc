"""The costliest densities, compiled for the filter of a scattered lag. Each row is one point of the parameters."""

import math

import numpy as np

from glitchfit.model.special import ROOT_2, TABLE_REACH, TABLE_STEPS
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
    """For μ ≥ 0."""
    out = np.empty_like(lag)
    for p in range(len(lag)):
        centre, precision = mu[p], ROOT_2 / sigma[p]
        below_zero, height = _log_normal_cdf(-centre * precision, table), math.log(precision / _ROOT_2_PI)
        for i in range(lag.shape[1]):
            out[p, i] = _log_normal_cdf((lag[p, i] - centre) * precision, table)
        for i in range(lag.shape[1]):
            kept = max(1 - exp(below_zero - out[p, i]), 1e-16)
            out[p, i] = height - 0.5 * ((jump[p, i] - centre) * precision) ** 2 - out[p, i] - log(kept)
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
