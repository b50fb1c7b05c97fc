"""Sequential Monte Carlo from the cube to the posterior, to find every mode."""

import math
from dataclasses import dataclass
from types import SimpleNamespace

import emcee
import numpy as np
from numpy.random import Generator, RandomState
from scipy.optimize import brentq
from scipy.special import logsumexp

from glitchfit.inference.exact.mixture import Mixture, effective_size, normalise, resample
from glitchfit.inference.exact.moves import DifferenceMove, LogDensity, MixtureMove
from glitchfit.inference.target import Stratum, Target, log_logistic
from glitchfit.support.arrays import Array
from glitchfit.support.progress import Progress, silent

KEPT_FRACTION = 0.4
MOST_STAGES = 150
MOST_ROUNDS = 4
MOST_FIRST_DRAWS, LAST_FIRST_DRAWS = 50, 2000
"""Times the particles. The second holds once the data have allowed a point, so that a sliver is not ruled out."""
FEWEST_POINTS = 20
COMPONENTS = 6
NEGLIGIBLE = 25.0


@dataclass(frozen=True)
class Annealed:
    points: Array
    cold: Mixture
    warm: Mixture
    """Fitted before the end, so it still covers modes that the last points have lost."""
    log_evidence: float
    """Rough: a check on the importance sampling."""


def legacy_random(rng: Generator) -> RandomState:
    """emcee draws from a RandomState."""
    return RandomState(rng.integers(2**32, size=4))


def _first_points(target: Target, stratum: Stratum, count: int, rng: Generator) -> tuple[Array, Array, int]:
    """Draws that the data allow, their log weights, and how many were tried."""
    points, log_weights, tried = np.empty((0, len(target.names))), np.empty(0), 0
    while len(points) < count / 2:
        if tried >= (LAST_FIRST_DRAWS if 0 < len(points) < FEWEST_POINTS else MOST_FIRST_DRAWS) * count:
            break
        z = stratum.draw(count, len(target.names), rng)
        drawn_weights = target.log_weight(z)
        points, log_weights = (
            np.r_[points, z[drawn_weights > -np.inf]],
            np.r_[log_weights, drawn_weights[drawn_weights > -np.inf]],
        )
        tried += count
    return points, log_weights, tried


def _next_step(log_weights: Array, remaining: float) -> float:
    """How far the power of the weight can rise before the population thins to KEPT_FRACTION."""

    def surplus(log_step: float) -> float:
        return effective_size(normalise(math.exp(log_step) * log_weights)) - KEPT_FRACTION * len(log_weights)

    if surplus(math.log(remaining)) >= 0:
        return remaining
    return math.exp(brentq(surplus, -720.0, math.log(remaining), xtol=0.01))


def _move(log_density: LogDensity, state: emcee.State, mixture: Mixture, rng: Generator) -> None:
    model = SimpleNamespace(random=legacy_random(rng))
    jump, step = MixtureMove(log_density, mixture, ahead=2), DifferenceMove(log_density)
    jumped = np.zeros(len(state.coords), bool)
    for _ in range(MOST_ROUNDS):
        jumped |= jump.propose(model, state)[1]
        step.propose(model, state)
        jumped |= jump.propose(model, state)[1]
        if jumped.mean() > 0.6:
            break


def anneal(target: Target, stratum: Stratum, count: int, rng: Generator) -> Annealed | None:
    """None if the data allow nothing in this stratum."""
    points, log_weights, tried = _first_points(target, stratum, count, rng)
    if len(points) < FEWEST_POINTS:
        return None
    log_evidence = math.log(len(points) / tried * stratum.volume)
    power, warm = 0.0, None

    def log_density(z: Array) -> Array:
        log_densities, inside = np.full(len(z), -np.inf), stratum.holds(z)
        if inside.any():
            log_densities[inside] = power * target.log_weight(z[inside]) + log_logistic(z[inside])
        return log_densities

    for stage in range(1, MOST_STAGES + 1):
        step = 1 - power if stage == MOST_STAGES else _next_step(log_weights, 1 - power)
        power = 1.0 if step == 1 - power else power + step
        log_evidence += logsumexp(step * log_weights) - math.log(len(log_weights))
        weights = normalise(step * log_weights)
        mixture = Mixture.fit(points, weights, COMPONENTS, rng, steps=6)
        if warm is None or power < 0.6:
            warm = mixture
        chosen = resample(weights, count, rng)
        state = emcee.State(points[chosen], log_prob=power * log_weights[chosen] + log_logistic(points[chosen]))
        _move(log_density, state, mixture, rng)
        points = state.coords
        if power == 1:
            break
        log_weights = (state.log_prob - log_logistic(points)) / power if power > 1e-6 else target.log_weight(points)
    assert warm is not None
    # Moves that were fitted to the population leave the annealing's own estimate too low, often by more than 1.
    drawn = mixture.draw(count, rng)
    log_weights = log_density(drawn) - mixture.log_density(drawn)
    cap = logsumexp(log_weights) - math.log(count) / 2
    weighed = logsumexp(np.minimum(log_weights, cap)) - math.log(count)
    return Annealed(points, mixture, warm, float(max(log_evidence, weighed)))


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
