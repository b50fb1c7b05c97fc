"""Drawing from a user's family in compiled code, by inverting tables of its integral.

Between the quadrature's nodes, g is taken as a power law.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from glitchfit.model.custom.density import Numerical
from glitchfit.model.custom.quadrature import NODES
from glitchfit.support.arrays import Array
from glitchfit.support.compiling import compiled, kernel

NOTHING = -1e30
SCALED, ABSOLUTE = 0, 1
"""Any larger `per_chain` is a count of lags, each with its own table."""


class Tables(NamedTuple):
    per_chain: int
    top: float
    """The highest lag that they cover."""
    starts: Array
    t: Array
    height: Array
    log_mass: Array


@compiled
def _log_piece(height: float, slope: float, width: float) -> float:
    rise = slope * width
    if abs(rise) < 1e-9:
        return height + math.log(width) if width > 0 else -math.inf
    return height + max(rise, 0.0) + math.log(-math.expm1(-abs(rise)) / abs(slope))


@kernel()
def _accumulate(starts: Array, t: Array, height: Array, log_tail: Array) -> Array:
    log_mass = np.empty(len(t))
    for row in range(len(log_tail)):
        log_mass[starts[row]] = max(log_tail[row], NOTHING)
        for k in range(starts[row], starts[row + 1] - 1):
            width = t[k + 1] - t[k]
            high, low = max(height[k], height[k + 1]), min(height[k], height[k + 1])
            piece = _log_piece(high, (low - high) / width, width) if width > 0 else NOTHING
            log_mass[k + 1] = np.logaddexp(log_mass[k], piece)
    return log_mass


@np.errstate(all="ignore")
def tabulate(eta: Numerical, shape: Sequence[Array], chains: int, top: float) -> Tables:
    """A lone chain is a long one, and gets finer tables."""
    fine = chains == 1
    per_chain = {"scaled": SCALED, "absolute": ABSOLUTE, "general": 400 if fine else 32}[eta.form]
    lags = np.array([1.0 if per_chain == SCALED else top])
    if per_chain > ABSOLUTE:
        lags = top * (np.arange(1, per_chain + 1) / per_chain) ** 2
    shape = [np.repeat(a, len(lags)) for a in shape]
    lags = np.tile(lags, chains)
    tops = lags[:, None] * (np.geomspace(1e-4, 1, 600 if fine else 30) if per_chain == ABSOLUTE else 1.0)
    eta = replace(eta, level=max(eta.level, (1 if per_chain > ABSOLUTE else 2) * fine))
    t, height, counts, tails = [], [], [], []
    for block in eta.integrals(tops, tops[:, :0], lags, shape):
        panels = block.panels
        order = np.lexsort((panels.start, block.rows))
        t.append((panels.start[order, None] + panels.width[order, None] * NODES).ravel())
        height.append(np.maximum(panels.heights.T[order].ravel(), NOTHING))
        counts.append(np.bincount(block.rows) * len(NODES))
        tails.append(block.log_tail)
    starts, nodes, heights = np.r_[0, np.cumsum(np.concatenate(counts))], np.concatenate(t), np.concatenate(height)
    return Tables(per_chain, top, starts, nodes, heights, _accumulate(starts, nodes, heights, np.concatenate(tails)))


@compiled
def _quantile(tables: Tables, row: int, log_u: float, top: float) -> float:
    """The jump below which lies the share u of the mass under `top`; NaN if there is no mass."""
    t, height, log_mass, log_top = tables.t, tables.height, tables.log_mass, math.log(top)
    first, last = tables.starts[row], tables.starts[row + 1] - 1
    goal = log_mass[last] + log_u
    if log_top < t[last]:
        k = first + max(np.searchsorted(t[first:last], log_top) - 1, 0)
        slope = (height[k + 1] - height[k]) / (t[k + 1] - t[k])
        goal = np.logaddexp(log_mass[k], _log_piece(height[k], slope, log_top - t[k])) + log_u
    if goal < NOTHING / 1e10:
        return math.nan
    if goal <= log_mass[first]:
        return max(math.exp(t[first] + (goal - log_mass[first]) * math.exp(log_mass[first] - height[first])), 1e-300)
    k = first + np.searchsorted(log_mass[first:last], goal) - 1
    width = t[k + 1] - t[k]
    slope = (height[k + 1] - height[k]) / width
    rest = goal + math.log(-math.expm1(log_mass[k] - goal)) - height[k]
    if slope > 1e-9:
        step = np.logaddexp(0.0, rest + math.log(slope)) / slope
    elif slope < -1e-9:
        step = math.log1p(max(slope * math.exp(rest), -1.0)) / slope
    else:
        step = math.exp(rest)
    return math.exp(t[k] + (step if step < width else width))


@compiled
def draw_from_tables(rng: Generator, lag: float, chain: int, tables: Tables) -> float:
    log_u, count = -rng.standard_exponential(), tables.per_chain
    if count == SCALED:
        return lag * _quantile(tables, chain, log_u, 1.0)
    if count == ABSOLUTE:
        return _quantile(tables, chain, log_u, lag)
    # The same quantile at the lags on either side. Between them, a fixed peak stays put and a scaled one moves.
    node = min(int(count * math.sqrt(lag / tables.top)), count - 1)
    low, high = tables.top * (node / count) ** 2, tables.top * ((node + 1) / count) ** 2
    below = _quantile(tables, chain * count + node - 1, log_u, math.inf) if node else 0.0
    above = _quantile(tables, chain * count + node, log_u, math.inf)
    return below + (above - below) * (lag - low) / (high - low)
