"""The exact fit: anneal, weigh the evidence, then run emcee. A contest stops most models after the evidence."""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import ThreadpoolController

from glitchfit.arrays import Values, reuse_freed_memory
from glitchfit.inference.exact.coordinates import PathTarget
from glitchfit.inference.exact.ensemble import ENOUGH_ESS, WORST_RHAT, Chains, run_ensemble
from glitchfit.inference.exact.evidence import Evidence, find_evidence, weigh
from glitchfit.inference.exact.mixture import effective_size, normalised, resample
from glitchfit.inference.exact.proposal import Proposal
from glitchfit.inference.exact.size_errors import reweighted_shift
from glitchfit.inference.exact.targets import target_of
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.problem import Entrant, Problem
from glitchfit.inference.target import Effort, Target
from glitchfit.progress import Progress, silent

WORST_UNSEEN_MASS = 0.03
ROUNDING = 1e-13
DRAWS = 8000

# The matrices are tiny: BLAS threads only slow them, and would tie the rounding to the number of cores.
one_blas_thread = ThreadpoolController().wrap(limits=1, user_api="blas")


@dataclass(frozen=True)
class Weighed:
    """An evidence with its importance sample, which is a posterior too."""

    entrant: Entrant
    evidence: Evidence
    proposal: Proposal

    def draws(self, rng: np.random.Generator, count: int = DRAWS) -> Values:
        chosen = resample(normalised(self.evidence.log_weights), count, rng)
        return self.proposal.target.values(self.evidence.points[chosen])

    def posterior(self, seed: int) -> Posterior:
        assert isinstance(self.entrant, Problem)
        samples = {name: x[None] for name, x in self.draws(np.random.default_rng([seed, 5])).items()}
        found, ess = self.evidence, effective_size(normalised(self.evidence.log_weights))
        return Posterior(self.entrant, "exact", seed, samples, ess, found.failures, found.log_evidence, found.error)

    @np.errstate(all="ignore")
    def under(self, other: Entrant) -> Evidence:
        """The evidence under other priors, which must lie within these."""
        values, ratio = self.proposal.target.values(self.evidence.points), np.zeros(len(self.evidence.points))
        for name, prior in self.entrant.free.items():
            if (changed := other.free[name]) is not prior:
                ratio += changed.log_probability(values[name]) - prior.log_density(values[name])
        log_weights = self.evidence.log_weights + ratio
        return Evidence.of(self.evidence.points, np.where(np.isfinite(log_weights), log_weights, -np.inf))


@one_blas_thread
def weighed(entrant: Entrant, seed: int, effort: Effort | None = None, near: Weighed | None = None) -> Weighed:
    """The same evidence as `fit_exact` gives. With `near`, a fit to nearly the same record, it skips the annealing."""
    reuse_freed_memory()
    target, rng = target_of(entrant), np.random.default_rng(seed)
    proposal = near.proposal.moved_to(target, effort or target.effort, rng) if near else None
    if proposal and not (evidence := weigh(proposal)).failures:
        return Weighed(entrant, evidence, proposal)
    return Weighed(entrant, *find_evidence(target, rng, silent, None if near else effort))


@one_blas_thread
def sample(problem: Problem, target: Target, method: str, seed: int, progress: Progress) -> tuple[Posterior, Chains]:
    reuse_freed_memory()
    rng = np.random.default_rng(seed)
    evidence, proposal = find_evidence(target, rng, progress)
    mixture = proposal.mixture
    chains = run_ensemble(proposal, evidence, rng, progress)
    unseen = chains.unseen_mass(mixture, evidence)
    if evidence.trusted and unseen > WORST_UNSEEN_MASS:  # the walkers found what the evidence missed
        proposal.learn_from_chains(chains.z.reshape(-1, chains.z.shape[2]), chains.log_density)
        evidence, mixture = weigh(proposal, progress), proposal.mixture
        chains = run_ensemble(proposal, evidence, rng, progress)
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
    diagnostics = {"rhat_max": chains.rhat, "steps": chains.steps, "walkers": len(chains.z)}
    if target.finer():
        diagnostics |= {"resolution_error": evidence.resolution_error, "refinements": proposal.refinements}
    found = (chains.samples, chains.ess, tuple(failures), evidence.log_evidence, evidence.error, diagnostics)
    return Posterior(problem, method, seed, *found, remarks=chains.remarks), chains


def fit_exact(
    problem: Problem, seed: int, progress: Progress = silent, size_errors: bool = True, threads: int = 1
) -> Posterior:
    target = target_of(problem, threads)
    posterior, chains = sample(problem, target, "exact", seed, progress)
    if not size_errors or not isinstance(target, PathTarget):
        return posterior
    return replace(posterior, size_error_shift=reweighted_shift(problem, chains.z, np.random.default_rng([seed, 1])))
