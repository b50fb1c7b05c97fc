"""Importance sampling with no search, from points that lie near the posterior already."""

import math

import numpy as np
from numpy.random import Generator

from glitchfit.inference.exact.evidence import Evidence
from glitchfit.inference.exact.mixture import Mixture, effective_size, normalise
from glitchfit.inference.target import Effort, Target
from glitchfit.support.arrays import Array

COMPONENTS, MOST_ROUNDS, MOST_BATCHES = 8, 5, 10
GUARD_WIDTH, GUARD_SHARE = 2.0, 0.08


def _proposal(points: Array, weights: Array, rng: Generator) -> Mixture:
    core = Mixture.fit(points, weights, COMPONENTS, rng, steps=6, fewest=16).widen(1.05)
    return Mixture.blend([core, core.widen(GUARD_WIDTH)], [1 - GUARD_SHARE, GUARD_SHARE])


def _capped(log_weights: Array) -> Array:
    """So that one lucky draw widens the next proposal without taking it over."""
    weights, few = normalise(log_weights), int(math.sqrt(len(log_weights)) / 2) + 1
    return np.minimum(weights, np.partition(weights, -few)[-few] or 1.0)


def _draw(target: Target, proposal: Mixture, count: int, rng: Generator) -> tuple[Array, Array]:
    points = proposal.draw(count, rng)
    return points, target.log_density(points) - proposal.log_density(points)


def weigh_near(target: Target, points: Array, log_weights: Array, effort: Effort, rng: Generator) -> Evidence:
    """The proposal is fitted to its own draws until it is efficient. The evidence is from new draws, made after."""
    weights, best = _capped(log_weights), 0.0
    for _ in range(MOST_ROUNDS):
        drawn, log_weights = _draw(target, _proposal(points, weights, rng), effort.batch, rng)
        if log_weights.max() == -np.inf:
            return Evidence.of(drawn, log_weights)
        size = effective_size(new := _capped(log_weights))
        earlier = weights / weights.sum() * best
        points, weights = np.r_[points[earlier > 0], drawn], np.r_[earlier[earlier > 0], new / new.sum() * size]
        if size > effort.refit_below * effort.batch or size < 1.15 * best:
            break
        best = size
    proposal, batches = _proposal(points, weights, rng), list[tuple[Array, Array]]()
    while len(batches) < max(MOST_BATCHES, effort.fewest_batches):
        batches.append(_draw(target, proposal, effort.batch, rng))
        evidence = Evidence.of(*map(np.concatenate, zip(*batches, strict=True)))
        if len(batches) >= effort.fewest_batches and evidence.error < effort.goal:
            break
    return evidence
