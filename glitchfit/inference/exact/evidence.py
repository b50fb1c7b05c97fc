"""The evidence, by importance sampling, with the likelihood's resolution checked where the posterior lies."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logsumexp

from glitchfit.inference.exact.annealing import Search, search
from glitchfit.inference.exact.proposal import Proposal
from glitchfit.inference.exact.weights import effective_size, normalise, resample
from glitchfit.inference.target import THOROUGH, Effort, Target
from glitchfit.support.arrays import Array
from glitchfit.support.errors import RuledOut
from glitchfit.support.notes import option
from glitchfit.support.progress import Progress, silent

SECOND_TRY = 4
"""So many times the particles are used if the first population gives no trustworthy evidence."""
WORST_SHORTFALL, HOPELESS_SHORTFALL = 1.0, 5.0
MOST_RESCUES = 1
MOST_CHECKS, CHECKED_POINTS, WORST_UNSEEN_MASS = 3, 300, 0.03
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
    unseen: float = 0.0
    """The share of the posterior that the last independent search found, and these draws did not."""
    worst_error: float = THOROUGH.worst_error

    @classmethod
    def of(cls, points: Array, log_weights: Array) -> "Evidence":
        if log_weights.max() == -np.inf:
            return cls(-math.inf, math.inf, points, log_weights)
        error = math.sqrt(max(1 / effective_size(normalise(log_weights)) - 1 / len(log_weights), 0.0))
        return cls(float(logsumexp(log_weights) - math.log(len(log_weights))), error, points, log_weights)

    @property
    def trusted(self) -> bool:
        return self.error < self.worst_error

    @property
    def efficiency(self) -> float:
        return 1 / (1 + self.error**2 * len(self.points))

    @property
    def failures(self) -> tuple[str, ...]:
        reasons = []
        if not self.trusted:
            reasons.append(
                f"the importance sampling did not settle (±{self.error:.2f} in ln Z), so a mode may be missing"
            )
        if not self.resolution_error < WORST_RESOLUTION:
            reasons.append(f"the likelihood's finest grid may still be off by {self.resolution_error:.2f} in ln Z")
        if self.unseen > WORST_UNSEEN_MASS:
            reasons.append("an independent search found mass that the evidence lacks, so a mode may be missing")
        return tuple(reasons)


def _sample_batches(proposal: Proposal) -> Evidence:
    points, log_weights = proposal.weighted_draws()
    for batch in range(2, proposal.effort.most_batches + 1):
        drawn, drawn_weights = proposal.weighted_draws()
        points, log_weights = np.r_[points, drawn], np.r_[log_weights, drawn_weights]
        evidence = Evidence.of(points, log_weights)
        if batch >= proposal.effort.fewest_batches and evidence.error < proposal.effort.goal:
            break
    # Both estimates fall short when they miss a mode. If the annealing saw much more, the proposal has lost one.
    shortfall = proposal.rough_log_evidence - evidence.log_evidence
    error = math.hypot(evidence.error, shortfall if shortfall > WORST_SHORTFALL else 0.0)
    return replace(evidence, error=error, worst_error=proposal.effort.worst_error)


def _resolution_error(target: Target, finer: Target, points: Array, log_weights: Array, rng: Generator) -> float:
    """The change in ln Z, with its uncertainty. Light points are probed too, since a coarse grid may wrong them."""
    chosen = resample(normalise(log_weights / 2), PROBES, rng)
    weights = normalise(log_weights[chosen] / 2)
    ratios = np.exp(np.minimum(finer.log_weight(points[chosen]) - target.log_weight(points[chosen]), 300.0))
    mean = max(float(weights @ ratios), 1e-300)
    return abs(math.log(mean)) + 2 * float(np.linalg.norm(weights * (ratios / mean - 1)))


def _refine(proposal: Proposal) -> float:
    """Make the proposal's target as fine as it needs to be."""
    error = 0.0
    while (finer := proposal.target.finer()) is not None:
        error = _resolution_error(proposal.target, finer, *proposal.latest, proposal.rng)
        if error < max(GOOD_RESOLUTION, proposal.effort.goal) or proposal.refinements == MOST_REFINEMENTS:
            break
        proposal.refinements += 1
        proposal.retarget(finer, proposal.rough_log_evidence - error)
    return error


def importance_sample(proposal: Proposal) -> Evidence:
    resolution_error = _refine(proposal)
    evidence = _sample_batches(proposal)
    # One more round for an error that is only poor, and further ones for an error that cannot be trusted.
    for limit in (min(2 * proposal.effort.goal, evidence.worst_error), *[evidence.worst_error] * MOST_RESCUES):
        if (
            evidence.error < limit
            or evidence.log_evidence < proposal.rough_log_evidence - HOPELESS_SHORTFALL
            or evidence.error == math.inf
        ):
            break
        proposal.enrich(evidence.points, evidence.log_weights)
        evidence = _sample_batches(proposal)
    return replace(evidence, resolution_error=resolution_error)


def unseen_mass(check: Search, proposal: Proposal, evidence: Evidence) -> float:
    """The share of the posterior that another search puts where no importance draw was as heavy."""
    log_masses = [-math.inf]
    for population in check.populations:
        points = population.points[:CHECKED_POINTS]
        log_weights = proposal.target.log_density(points) - proposal.mixture.log_density(points)
        if share := np.mean(log_weights > evidence.log_weights.max()):
            log_masses.append(population.log_evidence + math.log(share))
    return float(expit(logsumexp(log_masses) - evidence.log_evidence))


def second_opinion(target: Target, seed: int, attempt: int = 0) -> Search:
    """A small search that shares no random number with the first. It is a cheap estimate of the evidence too."""
    return search(target, target.effort.second_opinion << attempt, np.random.default_rng([seed, 8, attempt]))


def _sample_and_check(
    first_search: Search, proposal: Proposal, seed: int, check: Search | None
) -> tuple[Evidence, Proposal]:
    """Estimate the evidence, and take in what other searches find, until one finds nothing new."""
    target = proposal.target
    for attempt in range(MOST_CHECKS):
        if attempt and check:
            first_search, check = first_search.join(check), None
            proposal = Proposal.around(first_search, target, proposal.effort, proposal.rng)
        evidence = importance_sample(proposal)
        if not evidence.trusted:
            break
        check = check or second_opinion(target, seed, attempt)
        evidence = replace(evidence, unseen=unseen_mass(check, proposal, evidence))
        if evidence.unseen <= WORST_UNSEEN_MASS:
            break
    return evidence, proposal


def find_evidence(
    target: Target,
    seed: int,
    progress: Progress = silent,
    effort: Effort | None = None,
    check: Search | None = None,
) -> tuple[Evidence, Proposal]:
    """`check` is the target's `second_opinion`, if the caller has it already."""
    rng = np.random.default_rng(seed)
    second = target.effort._replace(particles=SECOND_TRY * target.effort.particles, batch=THOROUGH.batch)
    for tried in (effort or target.effort, second):
        first_search = search(target, tried.particles, rng, progress)
        if not first_search.populations:
            raise RuledOut(
                "the priors allow no path: the likelihood is zero nearly everywhere in them. Widen "
                f"{option('--prior')}, or drop {option('--set')}. (For the power law, beta must lie below the "
                "smallest ratio of a glitch's jump to its lag.)"
            )
        if sharper := target.sharper(first_search.draws(PROBES, rng)):
            return find_evidence(sharper, seed, progress, effort)
        progress("evidence", 0.5)
        evidence, proposal = _sample_and_check(
            first_search, Proposal.around(first_search, target, tried, rng), seed, check
        )
        if evidence.trusted:
            break
    return evidence, proposal
