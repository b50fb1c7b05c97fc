"""The two-sample Kolmogorov-Smirnov distance, for many samples against one."""

import numpy as np

from glitchfit.support.arrays import Array
from glitchfit.support.compiling import kernel


@kernel()
def _merge(samples: Array, reference: Array) -> Array:
    n, m = samples.shape[1], len(reference)
    distances = np.empty(len(samples))
    for row in range(len(samples)):
        below = at_or_below = largest = 0
        for i in range(n):
            x = samples[row, i]
            while below < m and reference[below] < x:
                below += 1
            at_or_below = max(at_or_below, below)
            while at_or_below < m and reference[at_or_below] <= x:
                at_or_below += 1
            # The gap is widest just before or just after a step. Inside a tie neither term can exceed it.
            largest = max(largest, below * n - i * m, (i + 1) * m - at_or_below * n)
        distances[row] = largest / (n * m)
    return distances


def ks_distances(samples: Array, reference: Array, compiled: bool = False) -> Array:
    """The distance of each row of `samples` from `reference`. `compiled` repays only over millions of rows."""
    samples, reference = np.sort(np.ascontiguousarray(samples), axis=1), np.sort(reference)
    if compiled:
        return _merge(samples, reference)
    n, m = samples.shape[1], len(reference)
    below, at_or_below = (np.searchsorted(reference, samples, side) * n for side in ("left", "right"))
    return np.maximum(below - np.arange(n) * m, np.arange(1, n + 1) * m - at_or_below).max(axis=1) / (n * m)
