"""emcee, started from the weighted draws and run until it has converged or reached its limit."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from glitchfit.inference.exact.evidence import Evidence
from glitchfit.inference.exact.mixture import Mixture
from glitchfit.inference.exact.proposal import Proposal
from glitchfit.inference.exact.weights import normalise, resample
from glitchfit.inference.target import Target
from glitchfit.support.arrays import Array, Values
from glitchfit.support.host import without_warnings
from glitchfit.support.progress import Progress

WALKERS = 32
BURN_IN = 40
DRAWS = 800
"""Kept for each walker; longer runs are thinned to this."""
THINNINGS = (1, 2, 2, 4, 8, 12, 24, 48)
EFFICIENT = 0.4
"""An importance sample this efficient serves again, as the proposals of a first run that needs no thinning."""
ENOUGH_ESS, WORST_RHAT = 2000, 1.01
GOAL_ESS = 3000
GOAL_ERROR, WORST_ERROR, STEADY_ESS = 0.03, 0.05, 20_000
LONG_RUN, HOPELESS_RHAT = 24, 1.05


@dataclass(frozen=True)
class Walkers:
    z: Array
    """Axes: walker, draw, coordinate."""
    samples: Values
    steps: int
    ess: float
    rhat: float
    log_density: Array

    def unseen_mass(self, mixture: Mixture, evidence: Evidence) -> float:
        """The share of draws heavier than any that the evidence was estimated from, with this mixture."""
        log_weights = self.log_density[::4] - mixture.log_density(self.z.reshape(-1, self.z.shape[2])[::4])
        return float(np.mean(log_weights > evidence.log_weights.max()))

    @property
    def converged(self) -> bool:
        return self.ess >= ENOUGH_ESS and self.rhat <= WORST_RHAT

    @property
    def precise(self) -> bool:
        """A quantile that falls on a thin plateau needs many more draws than usual."""
        if not self.converged or self.ess < GOAL_ESS:
            return False
        return self.ess >= STEADY_ESS or all(_quantile_error(x, self.ess) <= GOAL_ERROR for x in self.samples.values())

    @property
    def remarks(self) -> tuple[str, ...]:
        """No run is long enough for a quantile that falls between two modes."""
        return tuple(
            f"an end of {name}'s interval falls where the posterior is thin, and moves with the seed: "
            "show its histogram rather than quote that end"
            for name, draws in self.samples.items()
            if self.converged and (_quantile_error(draws, self.ess) > WORST_ERROR or _near_a_gap(draws, self.ess))
        )


def _log_if_positive(draws: Array) -> Array:
    return np.log(draws) if draws.min() > 0 else draws


def _shifts(draws: Array, ess: float, errors: float) -> Array:
    """How far so many Monte Carlo errors move each end (rows) of the 90 % interval down and up, over its length."""
    step = errors * math.sqrt(0.05 * 0.95 / ess)
    levels = np.add.outer([0.05, 0.95], [-step, 0.0, step])
    ends = np.quantile(draws, levels)
    return np.diff(ends) / max(ends[1, 1] - ends[0, 1], 1e-300)


def _quantile_error(draws: Array, ess: float) -> float:
    """The Monte Carlo error of the interval's worse end, as a share of its length."""
    return float(_shifts(_log_if_positive(draws), ess, 1).mean(axis=1).max())


def _near_a_gap(draws: Array, ess: float) -> bool:
    """An end may look steady in one run, and lie across the gap between two modes in the next."""
    is_share = draws.min() > 0 and draws.max() <= 1 and np.quantile(draws, 0.95) > 0.5  # read on a linear scale
    return bool(_shifts(draws if is_share else _log_if_positive(draws), ess, 3).max() > 3 * WORST_ERROR)


def _diagnose(target: Target, z: Array, steps: int, log_density: Array) -> Walkers:
    from arviz_stats.base import array_stats as az  # ArviZ's diagnostics, without its plotting

    samples = {name: flat.reshape(z.shape[:2]) for name, flat in target.values(z.reshape(-1, z.shape[2])).items()}
    # A chain that never moved gives NaN, handled below. ArviZ swaps the warning filters, which threads must not share.
    with np.errstate(all="ignore"), without_warnings():
        sizes = [az.ess(x, method="bulk") for x in samples.values()]
        sizes += [az.ess(x, method="tail", prob=(0.05, 0.95)) for x in samples.values()]
        rhats = [az.rhat(x) for x in samples.values()]
    ess, rhat = np.nan_to_num(np.min(sizes)), np.nan_to_num(np.max(rhats), nan=math.inf)
    return Walkers(z, samples, steps, float(ess), float(rhat), log_density)


def run_ensemble(proposal: Proposal, evidence: Evidence, rng: Generator, progress: Progress, precise: bool) -> Walkers:
    """Runs of growing length. Between them the proposal is patched where walkers stuck; within one it is fixed.

    They end once they have converged or, with `precise`, once the ends of each interval are steady too.
    """
    import emcee  # it imports scipy.stats, which most workers can do without

    from glitchfit.inference.exact.moves import DifferenceMove, MixtureMove

    target = proposal.target
    walkers = max(WALKERS, 3 * len(target.names))
    start = evidence.points[resample(normalise(evidence.log_weights), walkers, rng)]
    # Long runs cannot mend a proposal that has missed the posterior.
    thinnings: tuple[int, ...] = THINNINGS if evidence.trusted else THINNINGS[:2]
    spare = (evidence.points, evidence.log_weights) if evidence.efficiency > EFFICIENT else None
    if spare:
        thinnings = (1, *thinnings)
    else:
        proposal.enrich(evidence.points, evidence.log_weights)
    state = emcee.State(start, random_state=np.random.RandomState(rng.integers(2**32, size=4)).get_state())
    for number, thinning in enumerate(thinnings):
        moves = [
            (MixtureMove(target.log_density, proposal.mixture, 100, None if number else spare), 0.95),
            (DifferenceMove(target.log_density), 0.05),
        ]
        sampler = emcee.EnsembleSampler(walkers, len(target.names), target.log_density, moves=moves, vectorize=True)
        state = sampler.run_mcmc(state, BURN_IN * thinning, store=False, skip_initial_state_check=True)
        for part in range(1, 5):
            state = sampler.run_mcmc(state, DRAWS // 4, thin_by=thinning, skip_initial_state_check=True)
            progress("sampling", 1 - 0.4 * 0.3 ** (number + part / 4))
        z = sampler.get_chain().swapaxes(0, 1)
        chains = _diagnose(target, z, DRAWS * thinning, sampler.get_log_prob().T.ravel())
        if chains.precise if precise else chains.converged:
            break
        if thinning >= LONG_RUN and (chains.converged or chains.rhat > HOPELESS_RHAT):  # the last is for near misses
            break
        proposal.learn_from_chains(z.reshape(-1, z.shape[2]), chains.log_density)
    return chains
