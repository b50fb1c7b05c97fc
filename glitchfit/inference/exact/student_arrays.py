"""The four functions of `student` in NumPy. A single fit loses less time here than in loading numba's 100 MB."""

import math
from collections.abc import Iterator

import numpy as np

from glitchfit.inference.exact.student import BLOCK, DEGREES, NARROWEST, THINNEST
from glitchfit.support.arrays import Array

ELEMENTS_AT_ONCE = 50_000
"""Larger temporary arrays leave the processor's cache."""


def _as_columns(blocks: Array) -> Array:
    """With a last row of ones, so that one product of matrices both shifts and scales the points."""
    columns = np.ones((blocks.shape[1] + 1, len(blocks), BLOCK))
    columns[:-1] = blocks.swapaxes(0, 1)
    return columns.reshape(len(columns), -1)


def _components(columns: Array, means: Array, factors: Array) -> Iterator[tuple[slice, Array, Array]]:
    """Some points at a time: each component's (rows) density over its peak, and 1/(1 + squared distance/DEGREES)."""
    (components, dimensions), inverses = means.shape, np.linalg.inv(factors) / math.sqrt(DEGREES)
    whitening = np.concatenate([inverses, -inverses @ means[:, :, None]], axis=2).swapaxes(0, 1).reshape(means.size, -1)
    step, ones = max(64, ELEMENTS_AT_ONCE // means.size), np.ones(dimensions)
    for some in (slice(start, start + step) for start in range(0, columns.shape[1], step)):
        whitened = (whitening @ columns[:, some]).reshape(dimensions, -1)
        near = 1 / (1 + ones @ np.square(whitened, out=whitened)).reshape(components, -1)
        falloff = near * (np.sqrt(near) if dimensions % 2 else near)
        for _ in range((DEGREES + dimensions - 3) // 2):  # quicker than a power
            falloff *= near
        yield some, falloff, near


def add_densities(blocks: Array, heights: Array, means: Array, factors: Array, out: Array) -> None:
    rows = out.reshape(len(out), -1)
    for some, falloff, _ in _components(_as_columns(blocks), means, factors):
        rows[:, some] += heights[:, None] * falloff if len(rows) > 1 else heights @ falloff


def add_moments(
    blocks: Array, weights: Array, heights: Array, means: Array, factors: Array, masses: Array, moments: Array
) -> None:
    columns, centres = _as_columns(blocks), np.zeros((*moments.shape[:2], 1))
    centres[:, :-1, 0] = means
    for some, falloff, near in _components(columns, means, factors):
        shares, offsets = heights[:, None] * falloff + 1e-300, columns[:, some] - centres
        shares *= weights.ravel()[some] / shares.sum(axis=0)
        masses += shares.sum(axis=1)
        moments += (offsets * (shares * near)[:, None]) @ offsets.mT


def maximise(masses: Array, moments: Array, size: float, means: Array, factors: Array) -> None:
    dimensions, shifts = means.shape[1], moments[:, -1:, :-1] / moments[:, -1:, -1:]
    means += shifts[:, 0]
    scatter = moments[:, :-1, :-1] - moments[:, -1:, :-1].mT * shifts
    trust = (masses * size / (masses * size + 2 * dimensions))[:, None, None]
    scale = trust * scatter * (1 + dimensions / DEGREES) / masses[:, None, None] + (1 - trust) * (factors @ factors.mT)
    floors = np.maximum(THINNEST * scale.diagonal(axis1=1, axis2=2), NARROWEST)
    for j in range(dimensions):  # np.linalg.cholesky has no floor, and fails on a matrix that is nearly singular
        rest = scale[:, j:, j] - np.einsum("kim,km->ki", factors[:, j:, :j], factors[:, j, :j])
        rest[:, 0] = np.maximum(rest[:, 0], floors[:, j])
        factors[:, j:, j] = rest / np.sqrt(rest[:, :1])


def place(points: Array, chosen: Array, means: Array, factors: Array) -> None:
    points[:] = means.take(chosen, axis=0) + np.einsum("nij,nj->ni", factors.take(chosen, axis=0), points)
