"""The exact fit: anneal, weigh the evidence, then run emcee."""

from dataclasses import replace

import numpy as np
from threadpoolctl import ThreadpoolController

from glitchfit.inference.coordinates import ExactTarget
from glitchfit.inference.ensemble import ENOUGH_ESS, WORST_RHAT, Chains, run_ensemble
from glitchfit.inference.evidence import Evidence, find_evidence, weigh
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.problem import Problem
from glitchfit.inference.size_errors import reweighted_shift
from glitchfit.inference.target import Target
from glitchfit.progress import Progress, silent

WORST_UNSEEN_MASS = 0.03

# The matrices are tiny: BLAS threads only slow them, and would tie the rounding to the number of cores.
one_blas_thread = ThreadpoolController().wrap(limits=1, user_api="blas")


@one_blas_thread
def exact_evidence(problem: Problem, seed: int) -> Evidence:
    """The same evidence as `fit_exact` gives, without the chains."""
    return find_evidence(ExactTarget(problem), np.random.default_rng(seed), silent)[0]


@one_blas_thread
def sample(problem: Problem, target: Target, method: str, seed: int, progress: Progress) -> tuple[Posterior, Chains]:
    rng = np.random.default_rng(seed)
    evidence, proposal = find_evidence(target, rng, progress)
    chains = run_ensemble(proposal, evidence, rng, progress)
    if evidence.trusted and chains.unseen_mass > WORST_UNSEEN_MASS:  # the walkers found what the evidence missed
        proposal.learn_from(*proposal.weighted_draws())
        evidence = weigh(proposal, progress)
        chains = run_ensemble(proposal, evidence, rng, progress)
    failures = []
    if not chains.converged:
        failures.append(
            f"after the limit of {chains.steps} steps R̂ is {chains.rhat:.3f} (at most {WORST_RHAT} is needed) "
            f"and the effective sample size {chains.ess:.0f} (at least {ENOUGH_ESS})"
        )
    if not evidence.trusted or chains.unseen_mass > WORST_UNSEEN_MASS:
        failures.append(
            f"the importance sampling did not settle (±{evidence.error:.2f} in ln Z), so a mode may be missing"
        )
    diagnostics = {"rhat_max": chains.rhat, "steps": chains.steps, "walkers": len(chains.z)}
    posterior = Posterior(
        problem,
        method,
        seed,
        chains.samples,
        chains.ess,
        tuple(failures),
        evidence.log_evidence,
        evidence.error,
        diagnostics,
    )
    return posterior, chains


def fit_exact(problem: Problem, seed: int, progress: Progress = silent, size_errors: bool = True) -> Posterior:
    posterior, chains = sample(problem, ExactTarget(problem), "exact", seed, progress)
    if not size_errors:
        return posterior
    return replace(posterior, size_error_shift=reweighted_shift(problem, chains.z, np.random.default_rng([seed, 1])))
