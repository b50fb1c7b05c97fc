"""emcee on the likelihood that treats waits and sizes as independent draws from the model's long-run densities."""

from dataclasses import replace

import numpy as np

from glitchfit.inference.approximate.density_table import GLITCHES, DensityTable, density_table
from glitchfit.inference.exact.evidence import find_evidence
from glitchfit.inference.exact.fit import EvidenceFit, sample_posterior
from glitchfit.inference.exact.size_errors import first_order_shift
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.problem import Problem
from glitchfit.inference.target import PriorCube, Target
from glitchfit.model.simulator import size_unit
from glitchfit.support.arrays import Array, Values
from glitchfit.support.host import one_blas_thread
from glitchfit.support.progress import Progress, silent
from glitchfit.support.workers import job_count

SHORTEST_WAIT = 1e-3  # of the mean: two glitches at one epoch have no logarithm of their wait


class KdeTarget(Target):
    def __init__(self, problem: Problem, cube: PriorCube, table: DensityTable) -> None:
        self.cube, self.names, self.table = cube, cube.names, table
        self.fixed, self.days_per_size = problem.fixed, problem.events.days_per_size
        waits, sizes = (column[np.isfinite(column)] for column in problem.events.waits_and_sizes())
        self.log_waits = np.log(np.where(waits > 0, waits, SHORTEST_WAIT * waits.mean()))[:, None]
        self.log_sizes = np.log(sizes)[:, None]
        self.batch = max(8, 4000 // len(sizes))

    def values(self, z: Array) -> Values:
        return self.cube.values(z)

    def _log_weight(self, z: Array) -> Array:
        values = self.values(z) | {name: np.full(len(z), value) for name, value in self.fixed.items()}
        log_waits = self.log_waits - np.log(values["tau"])
        return self.table.log_likelihood(
            values, log_waits, self.log_sizes - np.log(size_unit(values, self.days_per_size))
        )


def fit_kde(problem: Problem, seed: int, progress: Progress = silent, jobs: int | None = None) -> Posterior:
    cube = PriorCube.without_offsets(problem)
    table = density_table(problem.rules, problem.priors, job_count(jobs), lambda s, done: progress(s, done / 2))

    def later(stage: str, done: float) -> None:
        progress(stage, (1 + done) / 2)

    with one_blas_thread():
        estimate = find_evidence(KdeTarget(problem, cube, table), seed, later)
    posterior, _ = sample_posterior(EvidenceFit(problem, seed, *estimate), "kde", later)
    return replace(
        posterior,
        log_evidence=None,
        log_evidence_err=None,
        diagnostics=posterior.diagnostics._replace(simulations=len(table.log_means), glitches_each=GLITCHES),
        size_error_shift=first_order_shift(problem, posterior.samples.get("ic_is")),
    )
