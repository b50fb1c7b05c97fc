"""Adaptive quadrature of many positive integrands at once, in t = ln ξ and in logarithms.

In t a pole at zero is a plain exponential, and in logarithms a peak shows from far down its flanks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from glitchfit.support.arrays import Array

DEPTH = 230.0
"""How far in t the panels reach below the top. The rest is extrapolated."""
TOLERANCE = 1e-4
"""Of the five-point rule. The nine-point rule that is used is far better."""
MOST_SPLITS, MOST_PANELS = 26, 2_000_000

# Clenshaw-Curtis. Its nodes include the ends, so that no step can hide between two panels.
NODES = (1 - np.cos(np.arange(9) * np.pi / 8)) / 2


def _weights(nodes: Array) -> Array:
    return np.linalg.solve(np.vander(nodes, increasing=True).T, 1 / np.arange(1, len(nodes) + 1))


_RULES = np.array([_weights(NODES), _weights(NODES)])
_RULES[1, ::2] -= _weights(NODES[::2])

LogIntegrand = Callable[[Array, Array], Array]
"""(t, rows) → ln of the integrand per unit t. Axes: node, panel."""


class Unresolved(ArithmeticError):
    """Carries the row at fault, and what is wrong with it."""


@dataclass(frozen=True)
class Panels:
    """The panels that an integration ended with, in no order."""

    cell: Array
    """Which interval between two edges each lies in, counted along the rows."""
    start: Array
    width: Array
    heights: Array
    log_mass: Array


@cache
def _first_edges(level: int) -> Array:
    """Even in ξ and uneven in t, ten times as many at each level. Round numbers fall on them."""
    steps = np.arange(1, 10 ** (level + 1) + 1) / 10 ** (level + 1)
    return np.r_[-DEPTH * steps**3, np.log(steps[:-1])]


def _measure(f: LogIntegrand, rows: Array, start: Array, width: Array) -> tuple[Array, Array, Array]:
    heights = f(start + width * NODES[:, None], rows)
    peak = np.maximum(heights.max(axis=0), -1e300)
    log_mass, log_error = peak + np.log(np.abs(_RULES @ np.exp(heights - peak)) * width)
    return heights, log_mass, log_error


def _refine(f: LogIntegrand, edges: Array, wanted: Array) -> Panels:
    """Split panels until each is accurate beside the integral up to the next edge that is `wanted`."""
    count = edges.shape[1] - 1
    widths = np.diff(edges).ravel()
    cell = np.flatnonzero(widths > 0)
    start, width = edges[:, :-1].ravel()[cell], widths[cell]
    done, settled, floor = [], np.full(widths.size, -np.inf), None
    for split in range(MOST_SPLITS + 1):
        heights, log_mass, log_error = _measure(f, cell // count, start, width)
        if floor is None:  # from inner nodes only, so that a pole or a spike on one node cannot inflate it
            floor = np.full((len(edges), count), -np.inf)
            floor.ravel()[cell] = heights[3:6].min(axis=0) + np.log(width)
            ends = np.minimum.accumulate(np.where(wanted[:, 1:], np.arange(count), count - 1)[:, ::-1], axis=1)
            floor = np.take_along_axis(np.maximum.accumulate(floor, axis=1), ends[:, ::-1], axis=1).ravel()
        largest = settled.copy()
        np.maximum.at(largest, cell, log_mass)
        rough = (log_error > np.maximum(floor[cell], largest[cell]) + np.log(TOLERANCE)) & (split < MOST_SPLITS)
        done.append([a[..., ~rough] for a in (cell, start, width, heights, log_mass)])
        if not rough.any():
            break
        if rough.sum() > MOST_PANELS:
            raise Unresolved(cell[rough][0] // count, "varies too fast to be integrated")
        np.maximum.at(settled, cell[~rough], log_mass[~rough])
        cell, width = np.tile(cell[rough], 3), width[rough] / 3
        start, width = (start[rough] + width * np.arange(3)[:, None]).ravel(), np.tile(width, 3)
    return Panels(*(np.concatenate(parts, axis=-1) for parts in zip(*done, strict=True)))


@dataclass(frozen=True)
class Integrals:
    log_mass: Array
    """ln ∫ from ξ = 0 to each of the tops."""
    panels: Panels
    rows: Array
    """The row of each panel."""
    log_tail: Array
    """The part below the lowest panel."""


@np.errstate(all="ignore")
def integrate(f: LogIntegrand, tops: Array, marks: Array, level: int) -> Integrals:
    """One integrand a row, up to each of its `tops`. `marks` are places that must be looked at. Both are in t."""
    highest = tops.max(axis=1, keepdims=True)
    edges = np.clip(np.hstack([tops, marks, highest + _first_edges(level)]), highest - DEPTH, highest)
    order = np.argsort(edges, axis=1)
    edges = np.take_along_axis(edges, order, axis=1)
    panels = _refine(f, edges, order < tops.shape[1])

    peak = np.full((len(edges), edges.shape[1] - 1), -1e300)
    np.maximum.at(peak.ravel(), panels.cell, panels.log_mass)
    sums = np.bincount(panels.cell, np.exp(panels.log_mass - peak.ravel()[panels.cell]), peak.size)
    cells = peak + np.log(sums.reshape(peak.shape))

    lowest, above = f(edges[:, 0] + np.arange(2.0)[:, None], np.arange(len(edges)))
    log_tail = np.where(above - lowest > 1e-9, lowest - np.log(above - lowest), -np.inf)
    if (flat := (above - lowest <= 1e-9) & (lowest > -np.inf)).any():
        raise Unresolved(np.argmax(flat), "cannot be normalised: it rises as 1/jump or faster towards zero")
    log_mass = np.empty(edges.shape)
    np.put_along_axis(log_mass, order, np.logaddexp.accumulate(np.column_stack([log_tail, cells]), axis=1), axis=1)
    return Integrals(log_mass[:, : tops.shape[1]], panels, panels.cell // peak.shape[1], log_tail)
