"""Importance sampling with no search, from points that lie near the posterior already."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from glitchfit.inference.exact.evidence import Evidence
from glitchfit.inference.exact.mixture import Mixture, effective_size, normalise, resample
from glitchfit.inference.target import Effort, Target
from glitchfit.support.arrays import Array

COMPONENTS, MOST_ROUNDS, MOST_BATCHES = 8, 10, 16
CORE_WIDTH, GUARD_WIDTH, GUARD_SHARE = 1.07, 1.6, 0.08
SCORES = np.array([-50.0, -2.0, -1.1, 0.0, 1.1, 2.0, 50.0])
QUANTILE_POINTS, TAIL_GROWTH = 2000, 1.1
EXPLORING_POWER, EXPLORING_ROUNDS = 0.5, 8


class _Proposal(NamedTuple):
    """A mixture in the normal scores of each coordinate, which takes up their skewed tails."""

    knots: Array
    """Each coordinate's (rows) values at `SCORES`."""
    mixture: Mixture

    @classmethod
    def fit(cls, points: Array, weights: Array, rng: Generator) -> "_Proposal":
        some = points[resample(weights, QUANTILE_POINTS, rng)]
        inner = np.quantile(some, ndtr(SCORES[1:-1]), axis=0).T + 1e-9 * SCORES[1:-1]
        slopes = TAIL_GROWTH * np.diff(inner) / np.diff(SCORES[1:-1])
        reach = SCORES[-1] - SCORES[-2]
        knots = np.column_stack([inner[:, 0] - reach * slopes[:, 0], inner, inner[:, -1] + reach * slopes[:, -1]])
        scores = np.column_stack([np.interp(x, own, SCORES) for x, own in zip(points.T, knots, strict=True)])
        core = Mixture.fit(scores, weights, COMPONENTS, rng, steps=6, fewest=3 * len(knots))
        return cls(
            knots, Mixture.blend([core.widen(CORE_WIDTH), core.widen(GUARD_WIDTH)], [1 - GUARD_SHARE, GUARD_SHARE])
        )

    def draw(self, count: int, rng: Generator) -> tuple[Array, Array]:
        """With ln of their density."""
        scores = self.mixture.draw(count, rng)
        piece, axes = np.searchsorted(SCORES[1:-1], scores), np.arange(len(self.knots))
        slopes = (np.diff(self.knots) / np.diff(SCORES))[axes, piece]
        points = self.knots[axes, piece] + slopes * (scores - SCORES[piece])
        return points, self.mixture.log_density(scores) - np.log(slopes).sum(axis=1)


def _capped(log_weights: Array) -> Array:
    """So that one lucky draw widens the next proposal without taking it over."""
    weights, few = normalise(log_weights), int(math.sqrt(len(log_weights)) / 2) + 1
    cap = np.partition(weights, -few)[-few] or 1.0
    return np.minimum(weights, cap) / cap  # the cap may be so small that its square underflows


def _draw(target: Target, proposal: _Proposal, count: int, rng: Generator) -> tuple[Array, Array]:
    points, log_density = proposal.draw(count, rng)
    return points, target.log_density(points) - log_density


def explore(target: Target, points: Array, log_weights: Array, batch: int, rng: Generator) -> tuple[Array, Array]:
    """A better start for `weigh_near`. Adapting to a flattened posterior finds a ridge that the points lack."""
    weights, seen = _capped(log_weights), list[Array]()
    for _ in range(EXPLORING_ROUNDS):
        drawn, log_proposal = _Proposal.fit(points, weights, rng).draw(batch, rng)
        log_density = target.log_density(drawn)
        new = _capped(EXPLORING_POWER * log_density - log_proposal)
        new *= effective_size(new) / new.sum()
        points, weights = (np.r_[points, drawn], np.r_[weights, new]) if seen else (drawn, new)
        seen.append(log_density - log_proposal)
    return points, np.concatenate(seen)


def weigh_near(target: Target, points: Array, log_weights: Array, effort: Effort, rng: Generator) -> Evidence:
    """The proposal is fitted to its own draws until it is efficient. The evidence is from new draws, made after."""
    weights, sizes = _capped(log_weights), list[float]()
    for _ in range(MOST_ROUNDS):
        drawn, log_weights = _draw(target, _Proposal.fit(points, weights, rng), effort.batch, rng)
        if log_weights.max() == -np.inf:
            return Evidence.of(drawn, log_weights)
        new = _capped(log_weights)
        sizes.append(effective_size(new))
        new *= sizes[-1] / new.sum()  # so that each round counts by its effective size
        points, weights = (np.r_[points, drawn], np.r_[weights, new]) if sizes[1:] else (drawn, new)
        if sum(sizes) > effort.refit_below * effort.batch:
            break
    proposal, batches = _Proposal.fit(points, weights, rng), list[tuple[Array, Array]]()
    while len(batches) < max(MOST_BATCHES, effort.fewest_batches):
        batches.append(_draw(target, proposal, effort.batch, rng))
        evidence = Evidence.of(*map(np.concatenate, zip(*batches, strict=True)))
        if len(batches) >= effort.fewest_batches and evidence.error < effort.goal:
            break
    return evidence
