"""exp and log for compiled loops, to about 1e-13. A loop that calls the C library's cannot use vector instructions."""

import math

import numpy as np

from glitchfit.support.compiling import compiled

CONTRACT = {"contract"}
"""The only liberty that the compiler may take with a loop that calls these. Reordering would undo their rounding."""
LOWEST_EXPONENT = -700.0
_LN_2 = math.log(2)
_ROUNDER = 1.5 * 2.0**52
"""Added to a float, it leaves the nearest integer in the last bits."""
_ROUNDER_BITS, _ONE_BITS, _ROOT_HALF_BITS = (int(np.float64(x).view(np.int64)) for x in (_ROUNDER, 1.0, 0.5**0.5))
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(11, -1, -1)])
_ATANH_SERIES = np.array([2 / k for k in range(15, 0, -2)])


@compiled
def exp(x: float) -> float:
    """For x under 700. Below `LOWEST_EXPONENT`, and for NaN, it is that of `LOWEST_EXPONENT`."""
    x = x if x > LOWEST_EXPONENT else LOWEST_EXPONENT
    rounded = np.float64(x * (1 / _LN_2) + _ROUNDER)
    rest, total = x - (rounded - _ROUNDER) * _LN_2, 0.0
    for k in range(12):
        total = total * rest + _EXP_SERIES[k]
    return total * np.int64((rounded.view(np.int64) << 52) + _ONE_BITS).view(np.float64)


@compiled
def log(x: float) -> float:
    """For x from 1e-307 to 1e308."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (power << 52)).view(np.float64)
    ratio, total = (mantissa - 1) / (mantissa + 1), 0.0
    for k in range(8):
        total = total * (ratio * ratio) + _ATANH_SERIES[k]
    return total * ratio + (np.int64(power + _ROUNDER_BITS).view(np.float64) - _ROUNDER) * _LN_2
