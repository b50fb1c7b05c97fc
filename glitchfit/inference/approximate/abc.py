"""Sequential Monte Carlo ABC (Beaumont et al. 2009), with a mixture fitted to each population as the next proposal."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from glitchfit.inference.approximate.distances import distance_named
from glitchfit.inference.exact.mixture import Mixture
from glitchfit.inference.exact.size_errors import first_order_shift
from glitchfit.inference.exact.weights import effective_size, normalise, resample
from glitchfit.inference.posterior import Diagnostics, Posterior
from glitchfit.inference.problem import Problem
from glitchfit.inference.target import PriorCube, log_logistic
from glitchfit.support.arrays import Array
from glitchfit.support.host import one_blas_thread
from glitchfit.support.notes import option
from glitchfit.support.progress import Progress, silent
from glitchfit.support.workers import job_count

SIMULATIONS, FEWEST_SIMULATIONS = 6_000_000, 100_000
POPULATION = 4000
DRAWS = 4000
FIRST_COUNT = 30_000
BROAD_PROPOSALS = 3
GLITCHES_PER_BATCH = 100_000
ENOUGH_ESS = 400
WORST_TOLERANCE = 0.9
WORST_NARROWING = 1.3


@dataclass(frozen=True)
class Generation:
    z: Array
    weights: Array
    discrepancies: Array
    tolerance: float
    scales: Array
    """The weight of each discrepancy in the distance."""
    acceptance: float

    @property
    def even_weights(self) -> Array:
        """Cut harder, for estimates that one heavy draw would otherwise decide."""
        return _cap(self.weights, 10)


class _Simulations:
    def __init__(self, problem: Problem, distance: str, seed: int) -> None:
        self.problem, self.seed = problem, seed
        self.cube = PriorCube.without_offsets(problem)
        self.distance = distance_named(distance)(*problem.events.waits_and_sizes())
        self.batch = max(50, GLITCHES_PER_BATCH // len(problem.events))

    @np.errstate(all="ignore")
    def run(self, proposal: Mixture | None, generation: int, index: int) -> tuple[Array, Array]:
        """A batch has its own random stream, so it is the same whichever thread runs it."""
        rng = np.random.default_rng([self.seed, generation, index])
        z = proposal.draw(self.batch, rng) if proposal else rng.logistic(size=(self.batch, len(self.cube.names)))
        values = self.problem.complete_values(self.cube.values(np.clip(z, -200, 200)), rng)
        waits, sizes, _ = self.problem.process.replicas(values, rng, compiled=True)
        discrepancies = self.distance.discrepancies(waits, sizes)
        discrepancies[np.isnan(sizes[:, -1])] = np.nan  # a chain that was given up
        return z, discrepancies

    def population(self, pool: ThreadPoolExecutor, proposal: Mixture | None, generation: int, count: int) -> Generation:
        """The POPULATION nearest of `count` simulations."""
        scales = self.distance.weights(self.run(proposal, generation, 0)[1])
        batches = math.ceil(count / self.batch)

        def nearest(z: Array, discrepancies: Array, most: int) -> tuple[Array, Array]:
            kept = np.argsort(_lengths(discrepancies, scales), kind="stable")[:most]
            return z[kept], discrepancies[kept]

        # No batch holds many times its share of the nearest, so each can drop the rest at once.
        share = 20 + 4 * POPULATION // batches
        parts = pool.map(lambda index: nearest(*self.run(proposal, generation, index), share), range(1, batches + 1))
        z, discrepancies = map(np.concatenate, zip(*parts, strict=True))
        z, discrepancies = nearest(z, discrepancies, POPULATION)
        weights = normalise(log_logistic(z) - proposal.log_density(z) if proposal else np.zeros(len(z)))
        weights = _cap(weights, math.sqrt(POPULATION))  # truncated importance sampling (Ionides 2008)
        tolerance = float(_lengths(discrepancies, scales)[-1])
        return Generation(z, weights, discrepancies, tolerance, scales, len(z) / (batches * self.batch))


def _lengths(discrepancies: Array, scales: Array) -> Array:
    return np.sqrt(((discrepancies * scales) ** 2).sum(axis=1))


def _cap(weights: Array, times_the_mean: float) -> Array:
    capped = np.minimum(weights, times_the_mean * weights.mean())
    return capped / capped.sum()


def _narrowing(population: Generation) -> float:
    """By what factor the posterior would still narrow if only the nearest quarter of the population were kept."""

    def widths(count: int) -> Array:
        cube, weights = expit(population.z[:count]), population.even_weights[:count]
        return np.ptp(np.quantile(cube, [0.1, 0.9], axis=0, weights=weights, method="inverted_cdf"), axis=0)

    return float(np.max(widths(POPULATION) / np.maximum(widths(POPULATION // 4), 1e-300)))


def _proposal(population: Generation, rng: np.random.Generator) -> Mixture:
    """Near the geometric mean of posterior and prior, which keeps the weights even (Alsing et al. 2018)."""
    z, weights = population.z, population.weights
    posterior = Mixture.fit(z, population.even_weights, 8, rng)
    flattened = weights * normalise((log_logistic(z) - posterior.log_density(z)) / 2)
    core = Mixture.fit(z, np.minimum(flattened, np.quantile(flattened, 0.98)), 16, rng)
    return Mixture.blend([core.widen(1.15), core.widen(2.0)], [0.8, 0.2])


def _remembering(proposals: list[Mixture]) -> Mixture:
    """Half the latest proposal and half the earlier ones, bar the first few, which are little narrower than the prior.

    A wide region that is seldom accepted can hold much of the posterior. It drops out of one population by chance, and
    without the earlier proposals it would then be missed, or carried by a few heavy weights.
    """
    earlier = proposals[min(BROAD_PROPOSALS, len(proposals) - 1) :]
    return Mixture.blend([proposals[-1], *earlier], [len(earlier)] + [1] * len(earlier))


@one_blas_thread()
def fit_abc(
    problem: Problem,
    seed: int,
    progress: Progress = silent,
    jobs: int | None = None,
    distance: str = "full",
    simulations: int = SIMULATIONS,
) -> Posterior:
    runner, rng = _Simulations(problem, distance, seed), np.random.default_rng(seed)
    used, count = 0, FIRST_COUNT
    proposals: list[Mixture] = []
    pool = ThreadPoolExecutor(job_count(jobs))
    try:
        population = runner.population(pool, None, 0, count)
        for generation in itertools.count(1):
            used += round(POPULATION / population.acceptance) + runner.batch
            progress("simulating", used / simulations)
            if (left := simulations - used - 2 * runner.batch) < count:
                break
            proposals.append(_proposal(population, rng))
            proposal = _remembering(proposals)
            following = runner.population(pool, proposal, generation, count if left > 3 * count else left)
            # While the tolerance falls quickly there is no need to simulate more; when it levels off, there is.
            earlier = np.max(_lengths(population.discrepancies, following.scales))
            count *= 1 if following.tolerance < 0.9 * earlier and generation < 20 else 2
            population = following
    finally:
        pool.shutdown(cancel_futures=True)

    ess = effective_size(population.weights)
    failures = []
    if ess < ENOUGH_ESS:
        failures.append(
            f"the effective sample size of the last population is {ess:.0f} (at least {ENOUGH_ESS} is needed)"
        )
    if not population.tolerance < WORST_TOLERANCE:
        failures.append(f"no simulated record came near the real one (tolerance {population.tolerance:.2f})")
    if (narrowing := _narrowing(population)) > WORST_NARROWING:
        failures.append(
            f"the posterior is still set by the tolerance: the nearest simulations give intervals {narrowing:.1f} "
            f"times narrower. Raise {option('--simulations')}"
        )
    samples = {
        n: x[None] for n, x in runner.cube.values(population.z[resample(population.weights, DRAWS, rng)]).items()
    }
    diagnostics = Diagnostics(
        distance=distance,
        tolerance=population.tolerance,
        narrowing=narrowing,
        simulations=used,
        generations=generation,
        acceptance_rate=population.acceptance,
        stop_reason="the budget of simulations was spent",
    )
    shift = first_order_shift(problem, samples.get("ic_is"))
    return Posterior(
        problem, "abc", seed, samples, ess, tuple(failures), diagnostics=diagnostics, size_error_shift=shift
    )
