"""Correlations between neighbouring waits and sizes.

`waits[i]` is the wait before glitch i and `sizes[i]` its size. NaN marks one that is not counted.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from glitchfit.support.arrays import Array
from glitchfit.support.compiling import kernel
from glitchfit.support.host import without_warnings

WAITS, SIZES = 0, 1
FEWEST_PAIRS, MOST_PERMUTED = 3, 8


class Pairing(NamedTuple):
    """Which series, and which of its entries, stand on each side of a correlation."""

    left: int
    left_index: Array
    right: int
    right_index: Array


def pairings(waits: Array, sizes: Array) -> dict[str, Pairing]:
    """No pair reaches across a wait that is not counted."""
    wait, size = np.isfinite(waits), np.isfinite(sizes)
    forward = np.flatnonzero(size[:-1] & wait[1:])
    backward = np.flatnonzero(size & wait)
    both_waits = np.flatnonzero(wait[:-1] & wait[1:])
    both_sizes = np.flatnonzero(size[:-1] & wait[1:] & size[1:])
    return {
        "r_forward": Pairing(SIZES, forward, WAITS, forward + 1),
        "r_backward": Pairing(SIZES, backward, WAITS, backward),
        "wait_autocorrelation": Pairing(WAITS, both_waits, WAITS, both_waits + 1),
        "size_autocorrelation": Pairing(SIZES, both_sizes, SIZES, both_sizes + 1),
    }


@kernel()
def _pearson_rows(left: Array, left_index: Array, right: Array, right_index: Array) -> Array:
    count = len(left_index)
    result = np.empty(len(left))
    for row in range(len(left)):
        # Measured from the first pair, the sums below keep their digits, and a constant series gives exactly zero.
        x0, y0 = left[row, left_index[0]], right[row, right_index[0]]
        sx = sy = sxx = syy = sxy = 0.0
        for k in range(count):
            x, y = left[row, left_index[k]] - x0, right[row, right_index[k]] - y0
            sx, sy, sxx, syy, sxy = sx + x, sy + y, sxx + x * x, syy + y * y, sxy + x * y
        result[row] = (count * sxy - sx * sy) / np.sqrt((count * sxx - sx * sx) * (count * syy - sy * sy))
    return result


@np.errstate(all="ignore")
def pearson(pairing: Pairing, waits: Array, sizes: Array, compiled: bool = False) -> Array:
    """Pearson's r for each record (row); NaN where it is not defined."""
    series = np.atleast_2d(waits, sizes)
    if len(pairing.left_index) < FEWEST_PAIRS:
        return np.full(len(series[0]), np.nan)
    if compiled:
        return _pearson_rows(series[pairing.left], pairing.left_index, series[pairing.right], pairing.right_index)
    x, y = series[pairing.left][:, pairing.left_index], series[pairing.right][:, pairing.right_index]
    x, y = (a - a.mean(axis=1, keepdims=True) for a in (x - x[:, :1], y - y[:, :1]))
    return (x * y).sum(axis=1) / np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1))


class Correlation(NamedTuple):
    n: int
    pearson: float = math.nan
    pearson_p: float = math.nan
    spearman: float = math.nan
    spearman_p: float = math.nan


def correlation_tests(pairing: Pairing, waits: Array, sizes: Array) -> Correlation:
    x, y = (waits, sizes)[pairing.left][pairing.left_index], (waits, sizes)[pairing.right][pairing.right_index]
    if len(x) < FEWEST_PAIRS:
        return Correlation(len(x))
    with without_warnings():  # a constant series gives NaN, which is reported as such
        r, r_p, rho, rho_p = map(float, (*scipy.stats.pearsonr(x, y), *scipy.stats.spearmanr(x, y)))
    return Correlation(len(x), r, r_p, rho, _rank_p_value(x, y, rho_p) if math.isfinite(rho) else rho_p)


def _rank_p_value(x: Array, y: Array, approximate: float) -> float:
    """SciPy's is for many pairs, and is zero whenever the ranks agree."""
    if len(x) > MOST_PERMUTED:
        return max(approximate, 2 * math.exp(-math.lgamma(len(x) + 1)))
    ranks = scipy.stats.rankdata(y)
    return float(
        scipy.stats.permutation_test(
            (scipy.stats.rankdata(x),),
            lambda order, axis: order @ ranks,
            permutation_type="pairings",
            n_resamples=np.inf,
            vectorized=True,
        ).pvalue
    )
