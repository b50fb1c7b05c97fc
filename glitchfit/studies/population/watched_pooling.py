"""Sampling a population with spans: estimate it, draw the members again near that, and repeat until they are enough."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
from numpy.random import Generator

from glitchfit.inference.exact.adaptive import explore, weigh_near
from glitchfit.inference.exact.peaks import draws_about, find_peaks, starts_in
from glitchfit.inference.target import Effort, Stratum
from glitchfit.model.priors import Prior
from glitchfit.studies.population import selection
from glitchfit.studies.population.design import Design
from glitchfit.studies.population.hierarchy import Cloud, Hierarchy
from glitchfit.studies.population.pooling import Pooled
from glitchfit.studies.population.selection import SelectionEffect
from glitchfit.studies.population.traits import MODE_CUTS, ladder
from glitchfit.studies.population.watched_members import Sampler, WatchedMember
from glitchfit.support.arrays import Array, Values

EFFORT = Effort(0, 0, 1500, 2, 0.04, 0.7)
SEARCH_DRAWS, KEPT_DRAWS, DRAWS_PER_MEMBER = 1000, 2000, 8
POINTS, STARTS = 60, 2
GOAL_VARIANCE = 0.45
TAIL_POINTS, TAIL_SHARE = 30, 0.1
EFFORTS = (1, 1, 2, 4, 8)
"""Of the members' draws, in each round. The last is repeated for a fit that has not converged."""
MEMBERS_PER_EFFORT = 400
HOPELESS = 16.0
"""A mode this far behind is given up. The first draws can wrong one by half as much."""


def _strata(design: Design, names: list[str]) -> list[Stratum]:
    slabs = [
        [(names.index(name), *ends) for ends in pairwise((0.0, float(prior.cdf(cut)), 1.0))]
        for name, cut in MODE_CUTS.items()
        if isinstance(prior := design.priors.get(name), Prior) and prior.low < cut < prior.high
    ]
    return [Stratum(box) for box in product(*slabs)]


def _variances(clouds: Sequence[Cloud], points: Values) -> Array:
    return np.array([cloud.variance(points) for cloud in clouds])


def _worst_tail(whole: Pooled[WatchedMember], rng: Generator) -> tuple[Values, float]:
    """The part of the posterior where the members' variance is greatest, and that variance.

    ln L comes out low there, which keeps the posterior away, so the mean variance does not show the loss.
    """
    points = whole.draws(round(TAIL_POINTS / TAIL_SHARE), rng)
    variances = np.sum([cloud.variance_at(points) for cloud in whole.target.clouds], axis=0)
    worst = np.argsort(variances)[-TAIL_POINTS:]
    return {name: x[worst] for name, x in points.items()}, float(variances[worst].mean())


def _with_ladder(points: Values) -> Values:
    """And as many again, shared between its rungs."""
    rungs = ladder(points)
    return {name: np.concatenate([x, *(rung[name][:: len(rungs)] for rung in rungs)]) for name, x in points.items()}


def _posterior(
    members: list[WatchedMember], target: Hierarchy, effect: SelectionEffect, near: tuple[Array, Array], rng: Generator
) -> tuple[Pooled[WatchedMember], Values, Values]:
    """Weighed from points `near` it and their ln weights. With a few of its draws, and those of its worst tail."""
    evidence = weigh_near(target, *explore(target, *near, EFFORT.batch, rng), EFFORT, rng)
    whole = Pooled(members, target, evidence, np.zeros(len(members)))
    points = whole.draws(POINTS, rng)
    tail, tail_variance = _worst_tail(whole, rng)
    variances = _variances(target.clouds, points)
    return Pooled(members, target, evidence, variances, effect.variance(points), tail_variance), points, tail


def pool_watched(
    members: Sequence[WatchedMember], design: Design, effect: SelectionEffect, sampler: Sampler
) -> Pooled[WatchedMember]:
    members, rng = list(members), np.random.default_rng([effect.seed, 14])
    clouds, points = [member.cloud() for member in members], Values()
    strata, starts = _strata(design, Hierarchy([], design.priors).names), []
    whole: Pooled[WatchedMember] | None = None
    for done, effort in enumerate((*EFFORTS, EFFORTS[-1], EFFORTS[-1])):
        stage, is_late = 1 - 0.7 * 0.6**done, done >= len(EFFORTS)
        sampler.schedule.progress("pooling", stage)
        if not whole:  # once there is one, it is a better guide than the peaks of a few draws
            few = [c.near(SEARCH_DRAWS, points, rng) if done else c.thin(SEARCH_DRAWS, c.weights, rng) for c in clouds]
            target = Hierarchy(few, design.priors, effect.rough_log_factor)
            if done < 2:  # the first draws are thin, and may hide a peak
                starts += [start for stratum in strata for start in starts_in(target, stratum, STARTS - done, rng)]
            peaks = find_peaks(target, starts, HOPELESS / (1 + bool(done)))
            starts = [(peak.stratum, peak.z) for peak in peaks]
            # A mode's rough evidence is low where the draws are thin, so a minor one keeps a part of them.
            points = aims = target.complete_values(draws_about(peaks, POINTS, rng, power=0.2))
        if not done and effect.variance(points) > selection.GOAL_VARIANCE:
            effect = replace(effect, runs=selection.MORE_RUNS * effect.runs)
        variances = _variances(clouds, points)
        if (done and variances.sum() < GOAL_VARIANCE) or is_late:
            kept = max(KEPT_DRAWS, DRAWS_PER_MEMBER * len(members)) * effort
            reach = _with_ladder(points)
            thinned = [cloud.near(kept, reach, rng) for cloud in clouds]
            target = Hierarchy(thinned, design.priors, effect.log_factor, sampler.schedule.workers.jobs)
            if whole:
                near = whole.evidence.points, whole.evidence.log_weights
            else:
                near = draws_about(peaks, 2 * EFFORT.batch, rng, power=0.4), np.zeros(2 * EFFORT.batch)
            whole, points, tail = _posterior(members, target, effect, near, rng)
            if done > len(EFFORTS) or (not whole.failures and (is_late or not whole.has_thin_tail)):
                break
            aims = {name: np.r_[x, tail[name]] for name, x in points.items()}
        if whole:
            variances = _variances(clouds, aims)
        short = np.flatnonzero(variances > GOAL_VARIANCE / 2 / len(members))
        effort *= math.ceil(len(members) / MEMBERS_PER_EFFORT)
        again = sampler.towards([members[index] for index in short], aims, effort, stage, 0.3 * (1 - stage))
        for index, member in zip(short, again, strict=True):
            members[index], clouds[index] = member, member.cloud()
    assert whole
    return whole
