"""The compiled loops behind `Mixture`. Points are columns, so that the innermost loops run over them and vectorise."""

import math

import numpy as np

from glitchfit.support.arrays import Array
from glitchfit.support.compiling import compiled, kernel

DEGREES = 6
BLOCK = 256
"""So many points stay in the processor's first cache."""
THINNEST, NARROWEST = 1e-9, 1e-20
"""A coordinate's least variance given those before it: as a share of its whole variance, and outright."""
_FAST = {"contract", "arcp", "reassoc"}


@compiled
def _component(block: Array, mean: Array, factor: Array, height: float, work: Array, part: Array, near: Array) -> None:
    """Fill `part` with one component's density, and `near` with 1/(1 + squared distance/DEGREES)."""
    for n in range(BLOCK):
        near[n] = DEGREES
    for i in range(len(block)):
        centre, scale = mean[i], 1 / factor[i, i]
        for n in range(BLOCK):
            part[n] = block[i, n] - centre
        for j in range(i):
            slope = factor[i, j]
            for n in range(BLOCK):
                part[n] -= slope * work[j, n]
        for n in range(BLOCK):
            work[i, n] = whitened = part[n] * scale
            near[n] += whitened * whitened
    for n in range(BLOCK):
        near[n] = inverse = DEGREES / near[n]
        part[n] = height * inverse * inverse * inverse
    for _ in range((DEGREES + len(block)) // 2 - 3):
        for n in range(BLOCK):
            part[n] *= near[n]
    if len(block) % 2:
        for n in range(BLOCK):
            part[n] *= math.sqrt(near[n])


@kernel(fastmath=_FAST)
def add_densities(blocks: Array, heights: Array, means: Array, factors: Array, out: Array) -> None:
    """Add each component's density to its row of `out` or, if that has only one, to that."""
    work, part, near = np.empty(blocks.shape[1:]), np.empty(BLOCK), np.empty(BLOCK)
    for b in range(len(blocks)):
        for k in range(len(heights)):
            _component(blocks[b], means[k], factors[k], heights[k], work, part, near)
            total = out[k % len(out), b]
            for n in range(BLOCK):
                total[n] += part[n]


@kernel(fastmath=_FAST)
def add_moments(
    blocks: Array, weights: Array, heights: Array, means: Array, factors: Array, masses: Array, moments: Array
) -> None:
    """The expectation step. `moments` are lower triangles, of the offsets from each mean with a last one of 1."""
    dimensions, components = blocks.shape[1], len(heights)
    work, shares = np.ones((dimensions + 1, BLOCK)), np.empty(BLOCK)
    parts, nears = np.empty((components, BLOCK)), np.empty((components, BLOCK))
    for b in range(len(blocks)):
        for n in range(BLOCK):
            shares[n] = 0.0
        for k in range(components):
            _component(blocks[b], means[k], factors[k], heights[k], work, parts[k], nears[k])
            for n in range(BLOCK):
                parts[k, n] += 1e-300
                shares[n] += parts[k, n]
        for n in range(BLOCK):
            shares[n] = weights[b, n] / shares[n]
        for k in range(components):
            pulls, mass = nears[k], 0.0
            for n in range(BLOCK):
                mass += parts[k, n] * shares[n]
                pulls[n] *= parts[k, n] * shares[n]
            masses[k] += mass
            for i in range(dimensions):
                centre = means[k, i]
                for n in range(BLOCK):
                    work[i, n] = blocks[b, i, n] - centre
            for i in range(dimensions + 1):
                for j in range(i + 1):
                    moment = 0.0
                    for n in range(BLOCK):
                        moment += pulls[n] * work[i, n] * work[j, n]
                    moments[k, i, j] += moment


@kernel()
def maximise(masses: Array, moments: Array, size: float, means: Array, factors: Array) -> None:
    """Move each component to its moments. One with few points leans on its last scale, so that it cannot collapse."""
    dimensions = means.shape[1]
    scale = np.empty((dimensions, dimensions))
    for k in range(len(masses)):
        own, factor, pull = moments[k], factors[k], moments[k, -1, -1]
        trust = masses[k] * size / (masses[k] * size + 2 * dimensions)
        for i in range(dimensions):
            means[k, i] += own[-1, i] / pull
            for j in range(i + 1):
                scatter = own[i, j] - own[-1, i] * own[-1, j] / pull
                scale[i, j] = trust * scatter * (1 + dimensions / DEGREES) / masses[k]
                for m in range(j + 1):
                    scale[i, j] += (1 - trust) * factor[i, m] * factor[j, m]
        for i in range(dimensions):  # Cholesky's factor, kept clear of singular
            for j in range(i + 1):
                rest = scale[i, j]
                for m in range(j):
                    rest -= factor[i, m] * factor[j, m]
                floor = max(THINNEST * scale[i, i], NARROWEST)
                factor[i, j] = math.sqrt(max(rest, floor)) if i == j else rest / factor[j, j]


@kernel()
def place(points: Array, chosen: Array, means: Array, factors: Array) -> None:
    """Move standard variates (rows) to the components chosen for them."""
    for n in range(len(points)):
        for i in range(points.shape[1] - 1, -1, -1):
            value = means[chosen[n], i]
            for j in range(i + 1):
                value += factors[chosen[n], i, j] * points[n, j]
            points[n, i] = value
