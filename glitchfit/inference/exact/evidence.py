"""The evidence, by importance sampling, with the likelihood's resolution checked where the posterior lies."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from glitchfit.arrays import Array
from glitchfit.inference.exact.mixture import effective_size, normalised, resample
from glitchfit.inference.exact.proposal import Proposal
from glitchfit.inference.target import THOROUGH, Effort, Target
from glitchfit.progress import Progress, silent

SECOND_TRY = 4
"""So many times the particles are used if the first population gives no trustworthy evidence."""
MOST_BATCHES = 15
WORST_ERROR = 0.05
WORST_SHORTFALL, HOPELESS_SHORTFALL = 1.0, 5.0
MOST_RESCUES = 1
PROBES, MOST_REFINEMENTS = 200, 3
GOOD_RESOLUTION, WORST_RESOLUTION = 0.03, 0.1


@dataclass(frozen=True)
class Evidence:
    log_evidence: float
    error: float
    points: Array
    log_weights: Array
    resolution_error: float = 0.0
    """How far a finer likelihood could move ln Z."""

    @classmethod
    def of(cls, points: Array, log_weights: Array) -> "Evidence":
        if log_weights.max() == -np.inf:
            return cls(-math.inf, math.inf, points, log_weights)
        error = math.sqrt(max(1 / effective_size(normalised(log_weights)) - 1 / len(log_weights), 0.0))
        return cls(float(logsumexp(log_weights) - math.log(len(log_weights))), error, points, log_weights)

    @property
    def trusted(self) -> bool:
        return self.error < WORST_ERROR

    @property
    def efficiency(self) -> float:
        return 1 / (1 + self.error**2 * len(self.points))

    @property
    def failures(self) -> tuple[str, ...]:
        unsettled = f"the importance sampling did not settle (±{self.error:.2f} in ln Z), so a mode may be missing"
        coarse = f"the likelihood's finest grid may still be off by {self.resolution_error:.2f} in ln Z"
        return (unsettled,) * (not self.trusted) + (coarse,) * (not self.resolution_error < WORST_RESOLUTION)


def _importance_sample(proposal: Proposal, progress: Progress) -> Evidence:
    points, log_weights = proposal.weighted_draws()
    for batch in range(2, MOST_BATCHES + 1):
        drawn, found = proposal.weighted_draws()
        points, log_weights = np.r_[points, drawn], np.r_[log_weights, found]
        evidence = Evidence.of(points, log_weights)
        progress("evidence", 0.4 + 0.2 * batch / MOST_BATCHES)
        if batch >= proposal.effort.fewest_batches and evidence.error < proposal.effort.goal:
            break
    # Both estimates fall short when they miss a mode. If the annealing saw much more, the proposal has lost one.
    shortfall = proposal.rough_log_evidence - evidence.log_evidence
    return replace(evidence, error=math.hypot(evidence.error, shortfall if shortfall > WORST_SHORTFALL else 0.0))


def _resolution_error(target: Target, finer: Target, points: Array, log_weights: Array, rng: Generator) -> float:
    """The change in ln Z, with its uncertainty. Light points are probed too, since a coarse grid may wrong them."""
    chosen = resample(normalised(log_weights / 2), PROBES, rng)
    weights = normalised(log_weights[chosen] / 2)
    ratios = np.exp(np.minimum(finer.log_weight(points[chosen]) - target.log_weight(points[chosen]), 300.0))
    mean = max(float(weights @ ratios), 1e-300)
    return abs(math.log(mean)) + 2 * float(np.linalg.norm(weights * (ratios / mean - 1)))


def _refine(proposal: Proposal) -> float:
    """Make the proposal's target as fine as it needs to be."""
    error = 0.0
    while (finer := proposal.target.finer()) is not None:
        error = _resolution_error(proposal.target, finer, *proposal.latest, proposal.rng)
        if error < GOOD_RESOLUTION or proposal.refinements == MOST_REFINEMENTS:
            break
        proposal.refinements += 1
        proposal.retarget(finer, proposal.rough_log_evidence - error)
    return error


def weigh(proposal: Proposal, progress: Progress = silent) -> Evidence:
    resolution_error = _refine(proposal)
    evidence = _importance_sample(proposal, progress)
    # One more round for an error that is only poor, and further ones for an error that cannot be trusted.
    for limit in (min(2 * proposal.effort.goal, WORST_ERROR), *[WORST_ERROR] * MOST_RESCUES):
        if (
            evidence.error < limit
            or evidence.log_evidence < proposal.rough_log_evidence - HOPELESS_SHORTFALL
            or evidence.error == math.inf
        ):
            break
        proposal.enrich(evidence.points, evidence.log_weights)
        evidence = _importance_sample(proposal, progress)
    return replace(evidence, resolution_error=resolution_error)


def find_evidence(
    target: Target, rng: Generator, progress: Progress = silent, effort: Effort | None = None
) -> tuple[Evidence, Proposal]:
    second = target.effort._replace(particles=SECOND_TRY * target.effort.particles, batch=THOROUGH.batch)
    for tried in (effort or target.effort, second):
        proposal = Proposal(target, tried, rng, progress)
        evidence = weigh(proposal, progress)
        if evidence.trusted:
            break
    return evidence, proposal
