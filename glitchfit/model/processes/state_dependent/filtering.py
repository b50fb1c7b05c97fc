"""The compiled filter behind the scattered lag. It knows nothing of families or rates.

Before each event the lag's distribution is a set of weighted nodes. They are spread on an even grid with quadratic
B-splines, blurred, and read off at the next event's nodes with the same splines. Each spline adds a variance of a
quarter of a cell squared, wherever the node falls, so the blur supplies exactly the rest.
"""

import math

import numpy as np
from scipy.special import ndtr

from glitchfit.support.arrays import Array
from glitchfit.support.compiling import compiled, kernel
from glitchfit.support.vectorised import CONTRACT, exp

REACH = 7.5
"""Standard deviations."""
NEIGHBOURS = 6
_STEPS, _TAIL_REACH = 128, 6
_LANES = 8
"""Loops that are padded to a multiple of this vectorise with no remainder."""
_GROUP = 8
"""Taps that are applied together."""
_FAST = {"contract", "arcp"}
_TAIL = np.r_[ndtr(-np.arange(_TAIL_REACH * _STEPS) / _STEPS), 0.0, 0.0]


@compiled
def _tail(distance: float) -> float:
    """The normal's mass beyond `distance`, which is not negative."""
    place = min(max(distance, 0.0), _TAIL_REACH) * _STEPS
    k = np.int64(place)
    below, above = _TAIL[np.uint64(k)], _TAIL[np.uint64(k + 1)]
    return below + (place - k) * (above - below)


@compiled
def _fill_taps(taps: Array, cells: float) -> int:
    """The blur for a scatter of so many cells, and how many it reaches to either side."""
    variance, reach = max(cells**2 - 0.5, 0.0), int(REACH * cells) + 2
    taps[:] = 0.0
    if variance < 0.4:  # too narrow for a sampled Gaussian to have the right variance
        taps[reach - 1], taps[reach], taps[reach + 1] = variance / 2, 1 - variance, variance / 2
        return reach
    tap, ratio = 1 / math.sqrt(2 * math.pi * variance), math.exp(-0.5 / variance)
    growth = ratio * ratio
    for k in range(reach + 1):
        taps[reach - k] = taps[reach + k] = tap
        tap, ratio = tap * ratio, ratio * growth
    return reach


@compiled
def _blur(spikes: Array, count: int, taps: Array, reach: int, density: Array) -> None:
    """`spikes` has `_GROUP` - 1 zeros at its start, and zeros after its `count` cells."""
    for start in range(np.uint64(0), np.uint64(2 * reach + 1), np.uint64(_GROUP)):
        t0, t1, t2, t3, t4, t5, t6, t7 = taps[start : start + np.uint64(_GROUP)]
        part = density[start:]
        for cell in range((count + _GROUP + _LANES - 2) // _LANES * _LANES):
            early = t7 * spikes[cell] + t6 * spikes[cell + 1] + t5 * spikes[cell + 2] + t4 * spikes[cell + 3]
            late = t3 * spikes[cell + 4] + t2 * spikes[cell + 5] + t1 * spikes[cell + 6] + t0 * spikes[cell + 7]
            part[cell] += early + late


@kernel()
def narrow(low: Array, high: Array, rise: Array, jump: Array, spread: Array, first: Array, margin: float) -> None:
    """Shrink each lag's range to what its neighbours' ranges leave within reach. Axes: point, event.

    Where two ranges can be joined only by kicks of some standard deviations, the margin grows by as many.
    """
    points, events = low.shape
    shifts, sigmas = np.empty((events, NEIGHBOURS)), np.empty((events, NEIGHBOURS))
    counts = np.zeros(events, np.int64)
    for e in range(1, events):
        counts[e] = 0 if first[e] else min(counts[e - 1] + 1, NEIGHBOURS)
    for p in range(points):
        lows, highs, strain = low[p].copy(), high[p].copy(), 0.0
        for e in range(events):
            shift = variance = 0.0
            for k in range(counts[e]):
                j = e - k - 1
                shift, variance = shift + rise[p, j + 1] - jump[p, j], variance + spread[p, j] ** 2
                shifts[e, k], sigmas[e, k] = shift, math.sqrt(variance)
                strain = max(strain, max(lows[j] + shift - highs[e], lows[e] - shift - highs[j]) / sigmas[e, k])
        for e in range(events):
            for k in range(counts[e]):
                j, shift, slack = e - k - 1, shifts[e, k], (margin + 1.5 * strain) * sigmas[e, k]
                low[p, e], high[p, e] = (
                    max(low[p, e], lows[j] + shift - slack),
                    min(high[p, e], highs[j] + shift + slack),
                )
                low[p, j], high[p, j] = (
                    max(low[p, j], lows[e] - shift - slack),
                    min(high[p, j], highs[e] - shift + slack),
                )


@kernel(fastmath=_FAST)
def lay_nodes(low: Array, high: Array, rise: Array, jump: Array, depths: Array, out: Array) -> None:
    """Fill `out` with the lag and the headroom, both again where the wait began, and the jump, at every node.

    NumPy is several times quicker on whole arrays than on ones that broadcast along a short last axis.
    """
    for p in range(low.shape[0]):
        for e in range(low.shape[1]):
            top, width, risen, drop = high[p, e], high[p, e] - low[p, e], rise[p, e], jump[p, e]
            for k in range(len(depths)):
                out[0, p, e, k] = top - width * depths[k]
            for k in range(len(depths)):
                out[1, p, e, k] = (1 - top) + width * depths[k]
            for k in range(len(depths)):
                out[2, p, e, k] = (top - width * depths[k]) - risen
            for k in range(len(depths)):
                out[3, p, e, k] = ((1 - top) + width * depths[k]) + risen
            for k in range(len(depths)):
                out[4, p, e, k] = drop


@kernel(fastmath=CONTRACT)
def scale_to_peak(log_weight: Array, log_rule: Array, log_top: Array) -> Array:
    """Turn `log_weight` into the quadrature's terms over each event's greatest, and return ln of that.

    The last node has a weight of its own.
    """
    points, events, nodes = log_weight.shape
    peaks = np.empty((points, events))
    for p in range(points):
        for e in range(events):
            log_weight[p, e, nodes - 1] += log_top[p, e]
            peak = -np.inf
            for k in range(nodes):
                value = log_weight[p, e, k] + log_rule[k]
                peak = value if value > peak else peak
            for k in range(nodes):
                log_weight[p, e, k] += log_rule[k] - peak
            peaks[p, e] = peak
    flat = log_weight.reshape(-1)
    for i in range(len(flat)):
        flat[i] = exp(flat[i])
    return peaks


@kernel(fastmath=_FAST | {"reassoc"})
def run_filter(
    lag: Array, mass: Array, rise: Array, jump: Array, spread: Array, first: Array, highest: float, fineness: float
) -> Array:
    """The total mass at each event. Axes: point, event and, for `lag` (ascending) and `mass`, node.

    `mass` comes in as each node's weight, and leaves as its probability given the events so far.
    """
    points, events, nodes = lag.shape
    totals = np.zeros((points, events))
    margin, padding = int(REACH * fineness) + 3, 2 * _GROUP + _LANES
    spikes, density = np.empty(2 * nodes + 4 + padding), np.empty(2 * nodes + 4 + 2 * margin + padding)
    taps, usual_taps = np.zeros(2 * margin + _LANES), np.zeros(2 * margin + _LANES)
    usual_reach = _fill_taps(usual_taps, fineness)
    one = np.uint64(1)  # numba tests every signed index for being negative
    for p in range(points):
        origin, per_lag, size = 0.0, 1.0, 0
        for e in range(events):
            total, start = 0.0, rise[p, e] + origin
            for k in range(nodes):
                if not first[e]:
                    place = (lag[p, e, k] - start) * per_lag
                    if 0.5 <= place < size - 1.5:
                        cell = np.uint64(np.int64(place + 0.5))
                        u = place - np.int64(cell)
                        sides = density[cell - one] * (0.5 - u) ** 2 + density[cell + one] * (0.5 + u) ** 2
                        mass[p, e, k] *= 0.5 * sides + density[cell] * (0.75 - u * u)
                    else:
                        mass[p, e, k] = 0.0
                total += mass[p, e, k]
            if not total > 1e-300:
                break
            totals[p, e] = total
            for k in range(nodes):
                mass[p, e, k] /= total
            if e + 1 == events or first[e + 1]:
                continue

            sigma, lowest, drop = spread[p, e], lag[p, e, 0], jump[p, e]
            span = lag[p, e, nodes - 1] - lowest
            per_lag = min(fineness / sigma, 2 * nodes / span)
            count = int(span * per_lag) + 4
            for k in range(count + padding):
                spikes[k] = 0.0
            for k in range(nodes):
                centre, place = lag[p, e, k] - drop, (lag[p, e, k] - lowest) * per_lag + _GROUP
                share = mass[p, e, k] * per_lag
                if share == 0:
                    continue
                if min(centre, highest - centre) < _TAIL_REACH * sigma:
                    share /= 1 - _tail(centre / sigma) - _tail((highest - centre) / sigma)
                cell = np.uint64(np.int64(place + 0.5))
                u = place - np.int64(cell)
                spikes[cell - one] += share * 0.5 * (0.5 - u) ** 2
                spikes[cell] += share * (0.75 - u * u)
                spikes[cell + one] += share * 0.5 * (0.5 + u) ** 2

            is_usual = fineness / sigma <= 2 * nodes / span
            reach = usual_reach if is_usual else _fill_taps(taps, sigma * per_lag)
            size, origin = count + 2 * reach, lowest - drop - (reach + 1) / per_lag
            for k in range(size + padding):
                density[k] = 0.0
            if is_usual:
                _blur(spikes, count, usual_taps, reach, density)
            else:
                _blur(spikes, count, taps, reach, density)
    return totals
