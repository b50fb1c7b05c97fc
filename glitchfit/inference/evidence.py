"""The evidence, by importance sampling."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from glitchfit.arrays import Array
from glitchfit.inference.mixture import effective_size, normalised
from glitchfit.inference.proposal import Proposal
from glitchfit.inference.target import Target
from glitchfit.progress import Progress

PARTICLES = (4500, 18_000)
"""The larger population is tried if the smaller gives no trustworthy evidence."""
FEWEST_BATCHES, MOST_BATCHES = 4, 15
GOAL, GOOD_ERROR, WORST_ERROR = 0.01, 0.02, 0.05
WORST_SHORTFALL = 1.0


@dataclass(frozen=True)
class Evidence:
    log_evidence: float
    error: float
    points: Array
    log_weights: Array

    @property
    def trusted(self) -> bool:
        return self.error < WORST_ERROR


def _importance_sample(proposal: Proposal, progress: Progress) -> Evidence:
    points, log_weights = proposal.weighted_draws()
    for batch in range(2, MOST_BATCHES + 1):
        drawn, found = proposal.weighted_draws()
        points, log_weights = np.r_[points, drawn], np.r_[log_weights, found]
        error = math.sqrt(max(1 / effective_size(normalised(log_weights)) - 1 / len(log_weights), 0.0))
        progress("evidence", 0.4 + 0.2 * batch / MOST_BATCHES)
        if batch >= FEWEST_BATCHES and error < GOAL:
            break
    log_evidence = float(logsumexp(log_weights) - math.log(len(log_weights)))
    # Both estimates fall short when they miss a mode. If the annealing saw much more, the proposal has lost one.
    shortfall = proposal.rough_log_evidence - log_evidence
    return Evidence(log_evidence, math.hypot(error, shortfall * (shortfall > WORST_SHORTFALL)), points, log_weights)


def weigh(proposal: Proposal, progress: Progress) -> Evidence:
    evidence = _importance_sample(proposal, progress)
    if evidence.error > GOOD_ERROR:
        proposal.learn_from(evidence.points, evidence.log_weights)
        evidence = _importance_sample(proposal, progress)
    return evidence


def find_evidence(target: Target, rng: Generator, progress: Progress) -> tuple[Evidence, Proposal]:
    for particles in PARTICLES:
        proposal = Proposal(target, particles, rng, progress)
        evidence = weigh(proposal, progress)
        if evidence.trusted:
            break
    return evidence, proposal
