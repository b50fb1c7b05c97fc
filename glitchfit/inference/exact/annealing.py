"""Tempered importance sampling from the cube to the posterior, to find every mode.

Each stage fits a mixture to all the points so far, and draws more from it. Every point is weighted against all the
mixtures together (Cornuet et al. 2012), so a good one that was found early is never lost.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq
from scipy.special import logsumexp

from glitchfit.inference.exact.mixture import Mixture
from glitchfit.inference.exact.weights import effective_size, normalise, resample, truncated
from glitchfit.inference.target import Stratum, Target, log_logistic
from glitchfit.support.arrays import Array
from glitchfit.support.progress import Progress, silent

KEPT_SHARE, KEPT_OF_FEW = 0.3, 0.6
"""A stage thins the effective sample to this share of its new draws or, if it is smaller already, of itself."""
MOST_STAGES, LAST_STAGES = 150, 12
SETTLED = 0.15
"""At the posterior itself, stages go on while they raise ln Z by more."""
MOST_FIRST_DRAWS, LAST_FIRST_DRAWS = 50, 2000
"""Times the particles. The second holds once the data have allowed a point, so that a sliver is not ruled out."""
FEWEST_POINTS = 20
COMPONENTS, WIDENING = 10, 1.2
HEAVY, HEAVY_WIDTH, HEAVY_SHARE = 3.0, 0.4, 0.3
NEGLIGIBLE, NEGLIGIBLE_POINT = 25.0, 12.0


@dataclass(frozen=True)
class Annealed:
    points: Array
    cold: Mixture
    warm: Mixture
    """Fitted before the end, so it still covers modes that the last points have lost."""
    log_evidence: float
    """Rough: a check on the importance sampling."""


class _Sample(NamedTuple):
    points: Array
    log_weights: Array
    """The target's."""
    log_cube: Array
    log_drawn: Array
    """ln of how densely all the stages together have drawn about each point."""

    def at_power(self, power: float) -> Array:
        return power * self.log_weights + self.log_cube - self.log_drawn

    def capped(self, power: float) -> Array:
        """With the heaviest few weights levelled."""
        weights, few = normalise(self.at_power(power)), int(math.sqrt(len(self.points)) / 3) + 1
        return truncated(weights, np.partition(weights, -few)[-few])


def _allowed(target: Target, points: Array) -> tuple[Array, Array]:
    """The points that the data allow, and their log weights."""
    log_weights = target.log_weight(points) if len(points) else np.empty(0)
    return points[log_weights > -np.inf], log_weights[log_weights > -np.inf]


def _first_points(target: Target, stratum: Stratum, count: int, rng: Generator) -> tuple[Array, Array, int]:
    """And how many were tried."""
    points, log_weights, tried = np.empty((0, len(target.names))), np.empty(0), 0
    while len(points) < count / 2:
        if tried >= (LAST_FIRST_DRAWS if 0 < len(points) < FEWEST_POINTS else MOST_FIRST_DRAWS) * count:
            break
        drawn, drawn_weights = _allowed(target, stratum.draw(count, len(target.names), rng))
        points, log_weights, tried = np.r_[points, drawn], np.r_[log_weights, drawn_weights], tried + count
    return points, log_weights, tried


def _surplus(log_power: float, sample: _Sample, goal: float) -> float:
    """Not a closure, since brentq keeps its function until the garbage is collected, and the sample would stay too."""
    return effective_size(sample.capped(math.exp(log_power))) - goal


def _next_power(sample: _Sample, power: float, count: int) -> float:
    goal = min(KEPT_SHARE * count, KEPT_OF_FEW * effective_size(sample.capped(power)))
    if _surplus(0.0, sample, goal) >= 0:
        return 1.0
    return math.exp(brentq(_surplus, math.log(power or 1e-320), 0.0, args=(sample, goal), xtol=0.02))


def _next_mixture(points: Array, capped: Array, weights: Array, count: int, rng: Generator) -> Mixture:
    """A point far above the cap may be the one sign of a narrow mode, so it gets a small component of its own."""
    repeats = np.bincount(resample(capped, count, rng), minlength=len(points))
    mixture = Mixture.fit(points, repeats, COMPONENTS, rng, steps=5, fewest=6).widen(WIDENING)
    if not (heavy := weights > HEAVY * capped).any():
        return mixture
    heavy_draws = mixture.copied_to(points[heavy], np.sqrt(weights[heavy])).widen(HEAVY_WIDTH)
    share = min(weights[heavy].sum(), HEAVY_SHARE)
    return Mixture.blend([mixture, heavy_draws], [1 - share, share])


def anneal(target: Target, stratum: Stratum, count: int, rng: Generator) -> Annealed | None:
    """None if the data allow nothing in this stratum."""
    points, log_weights, tried = _first_points(target, stratum, count, rng)
    if len(points) < FEWEST_POINTS:
        return None
    log_first = math.log(tried / stratum.volume)
    sample = _Sample(points, log_weights, log_cube := log_logistic(points), log_cube + log_first)
    power, mixtures, warm_stage, log_evidences = 0.0, list[Mixture](), 0, [-math.inf]
    while True:
        power = 1.0 if len(mixtures) >= MOST_STAGES else _next_power(sample, power, count)
        weights, tempered = sample.capped(power), sample.at_power(power)
        if power == 1:
            log_evidences.append(float(logsumexp(tempered)))
            settled = abs(log_evidences[-1] - log_evidences[-2]) < SETTLED
            settled = settled and effective_size(weights) > KEPT_SHARE * count and weights.sum() > 1 - SETTLED
            if settled or len(log_evidences) > LAST_STAGES:
                break
        mixture = _next_mixture(sample.points, weights, normalise(tempered), count, rng)
        warm_stage = len(mixtures) if power < 0.6 else warm_stage
        mixtures.append(mixture)

        old = _Sample(*(column[tempered >= tempered.max() - NEGLIGIBLE_POINT] for column in sample))
        old = old._replace(log_drawn=np.logaddexp(old.log_drawn, math.log(count) + mixture.log_density(old.points)))
        drawn = mixture.draw(count, rng)
        points, log_weights = _allowed(target, drawn[stratum.holds(drawn)])
        log_cube, every = log_logistic(points), Mixture.blend(mixtures, np.ones(len(mixtures)))
        log_drawn = np.logaddexp(log_cube + log_first, math.log(count * len(mixtures)) + every.log_density(points))
        sample = _Sample(*map(np.concatenate, zip(old, (points, log_weights, log_cube, log_drawn), strict=True)))
    # Cut as Ionides (2008) does, lest one draw make the importance sampling seem to have missed a mode.
    log_evidence = logsumexp(np.minimum(tempered, log_evidences[-1] - math.log(count) / 2))
    points = sample.points[resample(weights, count, rng)]
    return Annealed(points, mixtures[-1], mixtures[warm_stage], float(log_evidence))


@dataclass(frozen=True)
class Search:
    """A population for each stratum that holds any mass."""

    populations: tuple[Annealed, ...]
    log_evidence: float
    """Rough, and too low if a mode was missed."""

    @property
    def shares(self) -> Array:
        return normalise(np.array([population.log_evidence for population in self.populations]))

    def draws(self, count: int, rng: Generator, power: float = 1.0) -> Array:
        """A `power` under one gives minor populations more than their share."""
        sizes = np.array([len(population.points) for population in self.populations])
        points = np.concatenate([population.points for population in self.populations])
        return points[resample(np.repeat(self.shares**power / sizes, sizes), count, rng)]

    def join(self, other: "Search") -> "Search":
        return Search(self.populations + other.populations, max(self.log_evidence, other.log_evidence))


def search(target: Target, particles: int, rng: Generator, progress: Progress = silent) -> Search:
    populations = []
    for done, stratum in enumerate(target.strata):
        progress("annealing", 0.4 * done / len(target.strata))
        if population := anneal(target, stratum, particles // target.sharing, rng):
            populations.append(population)
    total = float(logsumexp([p.log_evidence for p in populations])) if populations else -math.inf
    return Search(tuple(p for p in populations if p.log_evidence > total - NEGLIGIBLE), total)
