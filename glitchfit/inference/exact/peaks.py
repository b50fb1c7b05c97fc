"""Peaks of a smooth posterior, by climbing. With many data and a dozen parameters, that beats a search by draws."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize
from scipy.special import logit

from glitchfit.inference.exact.mixture import normalise
from glitchfit.inference.target import Stratum, Target
from glitchfit.support.arrays import Array

SLOPE_STEP, CURVE_STEP = 0.01, 0.05
FURTHEST, WIDEST = 9.0, 1.8
"""In z. The second is the standard deviation of the prior itself."""
TRIED, MOST_STEPS = 300, 80


class Peak(NamedTuple):
    """The normal that has the posterior's curvature there."""

    stratum: Stratum
    z: Array
    root: Array
    """Of the covariance."""
    log_evidence: float

    def holds(self, z: Array) -> bool:
        return bool(np.linalg.norm(np.linalg.solve(self.root, z - self.z)) < 2)


def _curvature(target: Target, z: Array) -> Array:
    steps, pairs = CURVE_STEP * np.eye(len(z)), list(combinations(range(len(z)), 2))
    moves = np.array([*steps, *(steps[i] + steps[j] for i, j in pairs)])
    heights = target.log_density(z + np.r_[moves, -moves, 0 * moves[:1]])
    bends = (2 * heights[-1] - heights[:-1].reshape(2, -1).sum(axis=0)) / CURVE_STEP**2
    curvature = np.diag(bends[: len(z)])
    for (i, j), bend in zip(pairs, bends[len(z) :], strict=True):
        curvature[i, j] = curvature[j, i] = (bend - bends[i] - bends[j]) / 2
    return curvature


def climb(target: Target, stratum: Stratum, start: Array) -> Peak:
    steps, bounds = SLOPE_STEP * np.eye(len(start)), np.tile([-FURTHEST, FURTHEST], (len(start), 1))
    for axis, low, high in stratum.slabs:
        bounds[axis] = np.clip(logit([low, high]), -FURTHEST, FURTHEST)

    def depth(z: Array) -> tuple[float, Array]:
        depths = -np.maximum(target.log_density(z + np.r_[steps, -steps, 0 * steps[:1]]), -1e30)
        return depths[-1], np.subtract(*depths[:-1].reshape(2, -1)) / (2 * SLOPE_STEP)

    limits = {"maxfun": MOST_STEPS, "gtol": 0.2, "ftol": 1e-7, "maxcor": 30}
    top = minimize(depth, np.clip(start, *bounds.T), jac=True, method="L-BFGS-B", bounds=bounds, options=limits)
    bends, axes = np.linalg.eigh(np.nan_to_num(_curvature(target, top.x), posinf=0.0, neginf=0.0))
    widths = np.maximum(np.abs(bends), WIDEST**-2) ** -0.5
    return Peak(stratum, top.x, axes * widths, float(np.log(widths * np.sqrt(2 * np.pi)).sum() - top.fun))


def starts_in(target: Target, stratum: Stratum, count: int, rng: Generator) -> list[tuple[Stratum, Array]]:
    """The best of some draws from the priors."""
    points = stratum.draw(TRIED, len(target.names), rng)
    return [(stratum, z) for z in points[np.argsort(-target.log_density(points))[:count]]]


def find_peaks(target: Target, starts: Sequence[tuple[Stratum, Array]], reach: float) -> list[Peak]:
    """The distinct ones that are within `reach` of the best in ln Z, best first."""
    peaks: list[Peak] = []
    for peak in sorted((climb(target, *start) for start in starts), key=lambda peak: -peak.log_evidence):
        if not peaks or (peak.log_evidence > peaks[0].log_evidence - reach and not any(p.holds(peak.z) for p in peaks)):
            peaks.append(peak)
    return peaks


def draws_about(peaks: Sequence[Peak], count: int, rng: Generator, power: float) -> Array:
    """A `power` under one gives minor peaks more than their share."""
    counts = rng.multinomial(count, normalise(power * np.array([peak.log_evidence for peak in peaks])))
    return np.concatenate(
        [peak.z + rng.standard_normal((n, len(peak.z))) @ peak.root.T for peak, n in zip(peaks, counts, strict=True)]
    )
