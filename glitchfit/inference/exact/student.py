"""The arithmetic behind `Mixture`. A component with mean μ and scale Σ = L Lᵀ, in d dimensions, has the density

    t(x) ∝ (1 + |L⁻¹(x - μ)|²/ν)^(-(ν + d)/2),

and is fitted by expectation-maximisation (Peel & McLachlan 2000).
"""

import math
from collections.abc import Iterator

import numpy as np

from glitchfit.support.arrays import Array

DEGREES = 6
THINNEST, NARROWEST = 1e-9, 1e-20
"""A coordinate's least variance given those before it: as a share of its whole variance, and outright."""
ELEMENTS_AT_ONCE = 50_000
"""Larger temporary arrays leave the processor's cache."""
LEAST_DENSITY = 1e-300


def as_columns(points: Array) -> Array:
    """With a last row of ones, so that one product of matrices both shifts and scales the points."""
    columns = np.ones((points.shape[1] + 1, len(points)))
    columns[:-1] = points.T
    return columns


def falloffs(columns: Array, means: Array, factors: Array) -> Iterator[tuple[slice, Array, Array]]:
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


def expectation(columns: Array, weights: Array, heights: Array, means: Array, factors: Array) -> tuple[Array, Array]:
    """Each component's mass, and the moments of the offsets from its mean, with a last offset of 1."""
    masses, moments = np.zeros(len(means)), np.zeros((len(means), len(columns), len(columns)))
    centres = np.zeros((len(means), len(columns), 1))
    centres[:, :-1, 0] = means
    for some, falloff, near in falloffs(columns, means, factors):
        shares, offsets = heights[:, None] * falloff + LEAST_DENSITY, columns[:, some] - centres
        shares *= weights[some] / shares.sum(axis=0)
        masses += shares.sum(axis=1)
        moments += (offsets * (shares * near)[:, None]) @ offsets.mT
    return masses, moments


def maximise(masses: Array, moments: Array, size: float, means: Array, factors: Array) -> None:
    """Move each component to its moments. One with few points leans on its last scale, so that it cannot collapse."""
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
