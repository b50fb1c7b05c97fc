"""The compiled sum over a member's draws. It is nearly all the work of a population's likelihood."""

import math

import numpy as np

from glitchfit.support.arrays import Array
from glitchfit.support.compiling import compiled, kernel

LOWEST, HIGHEST = np.float32(-70.0), np.float32(70.0)
_ONE, _SHRINK, _HALF, _SIXTH, _LAST = (np.float32(x) for x in (1, 1 / 256, 1 / 2, 1 / 6, 1 / 24))


@compiled
def _exp(x: np.float32) -> np.float32:
    """Good to 1e-4 wherever it matters. Unlike the library's, it vectorises."""
    x = min(max(x, LOWEST), HIGHEST) * _SHRINK
    power = _ONE + x * (_ONE + x * (_HALF + x * (_SIXTH + x * _LAST)))
    for _ in range(8):
        power *= power
    return power


@compiled
def _kept(low: float, high: float) -> float:
    """A standard normal's mass between the two."""
    if low < -6 and high > 6:
        return 1.0
    near, far = (low, high) if low > -high else (-high, -low)
    return max((math.erfc(near / math.sqrt(2)) - (math.erfc(far / math.sqrt(2)) if far < near + 12 else 0)) / 2, 1e-300)


@kernel(fastmath={"contract", "reassoc", "nnan", "nsz", "arcp"})
def sum_ratios(draws: Array, log_weights: Array, edges: Array, means: Array, spreads: Array) -> Array:
    """For each point (rows of `means`): Σ exp(log weight) times the truncated normal density, over the draws.

    `draws` has a row for each trait. It and `log_weights` are in single precision.
    """
    sums, logs = np.empty(len(means)), np.empty_like(log_weights)
    for point in range(len(means)):
        constant = 0.0
        for trait in range(len(draws)):
            mean, spread = means[point, trait], spreads[point, trait]
            kept = _kept((edges[trait, 0] - mean) / spread, (edges[trait, 1] - mean) / spread)
            constant -= math.log(spread * kept * math.sqrt(2 * math.pi))
        for i in range(len(logs)):
            logs[i] = log_weights[i] + np.float32(constant)
        for trait in range(len(draws)):
            middle, scale = np.float32(means[point, trait]), np.float32(math.sqrt(0.5) / spreads[point, trait])
            for i in range(len(logs)):
                distance = (draws[trait, i] - middle) * scale
                logs[i] -= distance * distance
        total = np.float32(0.0)
        for i in range(len(logs)):
            total += _exp(logs[i])
        sums[point] = total
    return sums
