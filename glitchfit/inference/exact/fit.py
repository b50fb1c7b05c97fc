"""The exact fit: search, estimate the evidence, then run emcee. A comparison stops most models after the evidence."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from glitchfit.inference.exact.annealing import Search
from glitchfit.inference.exact.ensemble import ENOUGH_ESS, WORST_RHAT, Walkers, run_ensemble
from glitchfit.inference.exact.evidence import PROBES, WORST_UNSEEN_MASS, Evidence, find_evidence, importance_sample
from glitchfit.inference.exact.proposal import Proposal
from glitchfit.inference.exact.size_errors import reweighted_shift
from glitchfit.inference.exact.targets import target_of
from glitchfit.inference.exact.weights import effective_size, normalise, resample
from glitchfit.inference.posterior import Diagnostics, Posterior
from glitchfit.inference.problem import Problem
from glitchfit.inference.target import FAIR, Effort
from glitchfit.support.arrays import Array
from glitchfit.support.host import one_blas_thread
from glitchfit.support.progress import Progress, silent

ROUNDING = 1e-13
DRAWS = 4000


@dataclass(frozen=True)
class EvidenceFit:
    """An evidence with its importance sample, which is a posterior too."""

    problem: Problem
    seed: int
    evidence: Evidence
    proposal: Proposal

    def posterior(self, count: int = DRAWS) -> Posterior:
        evidence, weights = self.evidence, normalise(self.evidence.log_weights)
        chosen = resample(weights, count, np.random.default_rng([self.seed, 5]))
        samples = {name: x[None] for name, x in self.proposal.target.values(evidence.points[chosen]).items()}
        ess = min(effective_size(weights), count)
        results = (samples, ess, evidence.failures, evidence.log_evidence, evidence.error)
        shift = self.size_error_shift(evidence.points[chosen])
        return Posterior(self.problem, "exact", self.seed, *results, size_error_shift=shift)

    def size_error_shift(self, z: Array) -> float | None:
        return reweighted_shift(self.problem, self.proposal.target, z, np.random.default_rng([self.seed, 1]))


@one_blas_thread()
def fit_evidence(
    problem: Problem,
    seed: int,
    effort: Effort | None = None,
    near: EvidenceFit | None = None,
    check: Search | None = None,
) -> EvidenceFit:
    """By default `fit_exact`'s evidence. With `near`, a fit to nearly the same record, it skips the search."""
    target = target_of(problem)
    proposal = near and near.proposal.moved_to(target, effort or target.effort, np.random.default_rng(seed))
    if proposal and not (evidence := importance_sample(proposal)).failures:
        return EvidenceFit(problem, seed, evidence, proposal)
    return EvidenceFit(problem, seed, *find_evidence(target, seed, silent, None if near else effort, check))


@one_blas_thread()
def fair_evidence(problem: Problem, seed: int, found: Search) -> EvidenceFit | None:
    """To about 0.1, from a search that is done. None if that is not enough for this posterior."""
    target, rng = target_of(problem), np.random.default_rng(seed)
    if not found.populations or target.sharper(found.draws(PROBES, rng)):
        return None
    evidence = importance_sample(proposal := Proposal.around(found, target, FAIR, rng))
    return None if evidence.failures else EvidenceFit(problem, seed, evidence, proposal)


@one_blas_thread()
def sample_posterior(
    fit: EvidenceFit, method: str, progress: Progress, precise: bool = True
) -> tuple[Posterior, Walkers]:
    evidence, proposal = fit.evidence, copy.copy(fit.proposal)
    proposal.rng = np.random.default_rng([fit.seed, 9])
    mixture = proposal.mixture
    chains = run_ensemble(proposal, evidence, proposal.rng, progress, precise)
    unseen = chains.unseen_mass(mixture, evidence)
    if evidence.trusted and unseen > WORST_UNSEEN_MASS:  # the walkers found what the evidence missed
        proposal.learn_from_chains(chains.z.reshape(-1, chains.z.shape[2]), chains.log_density)
        evidence, mixture = replace(importance_sample(proposal), unseen=evidence.unseen), proposal.mixture
        chains = run_ensemble(proposal, evidence, proposal.rng, progress, precise)
        unseen = chains.unseen_mass(mixture, evidence)
    failures = list(evidence.failures)
    if not chains.converged:
        failures.append(
            f"after the limit of {chains.steps} steps R̂ is {chains.rhat:.3f} (at most {WORST_RHAT} is needed) "
            f"and the effective sample size {chains.ess:.0f} (at least {ENOUGH_ESS})"
        )
    if evidence.trusted and unseen > WORST_UNSEEN_MASS:
        failures.append("the walkers found mass that the importance sampling did not, so a mode may be missing")
    ic_is = chains.samples.get("ic_is")
    if ic_is is not None and np.ptp(np.quantile(ic_is, [0.05, 0.95])) < ROUNDING * np.median(ic_is):
        failures.append("glitches fire so near the critical lag that the rounding of their epochs sets the posterior")
    diagnostics = Diagnostics(chains.rhat, chains.steps, len(chains.z))
    if proposal.target.finer():
        diagnostics = diagnostics._replace(resolution_error=evidence.resolution_error, refinements=proposal.refinements)
    results = (chains.samples, chains.ess, tuple(failures), evidence.log_evidence, evidence.error, diagnostics)
    return Posterior(fit.problem, method, fit.seed, *results, remarks=chains.remarks), chains


def complete_fit(
    fit: EvidenceFit, progress: Progress = silent, size_errors: bool = True, precise: bool = True
) -> Posterior:
    posterior, chains = sample_posterior(fit, "exact", progress, precise)
    return replace(posterior, size_error_shift=fit.size_error_shift(chains.z)) if size_errors else posterior


@one_blas_thread()
def fit_exact(
    problem: Problem, seed: int, progress: Progress = silent, one_of_many: bool = False, threads: int = 1
) -> Posterior:
    """`one_of_many` is for trials: it leaves out the shift that the size errors give."""
    estimate = find_evidence(target_of(problem, threads), seed, progress)
    return complete_fit(EvidenceFit(problem, seed, *estimate), progress, size_errors=not one_of_many)
