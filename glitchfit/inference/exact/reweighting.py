"""A posterior and its evidence for other priors or a slightly changed record, from the draws of one that is known."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from glitchfit.inference.exact.weights import Weights, resample
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.problem import Problem
from glitchfit.model.processes.base import Process
from glitchfit.support.arrays import Array, Values
from glitchfit.support.host import one_blas_thread, without_warnings

WORST_PARETO_K = 0.7
ENOUGH_DRAWS, ENOUGH_FOR_A_GUESS = 100, 10
"""Effective ones: for ln Z to about 0.1, and to about 1."""
LEAST_TAIL = 5.0
"""Weights that never exceed this times their mean have no tail to judge."""


class Reweighted(NamedTuple):
    posterior: Posterior
    is_sound: bool
    """If not, it is only a guess."""


def pareto_k(weights: Array) -> float:
    from arviz_stats.base import array_stats as az

    if weights.max() < LEAST_TAIL * weights.mean():
        return 0.0
    try:
        with np.errstate(all="ignore"), without_warnings():
            return float(az.pareto_khat(weights[None], tail="right", r_eff=1.0))
    except ValueError:  # the largest are all one draw
        return math.inf


def _as_fine_as(posterior: Posterior, process: Process) -> Process:
    for _ in range(posterior.diagnostics.refinements or 0):
        process = process.finer()
    return process


class DrawSource(NamedTuple):
    """Some of a posterior's draws with their ln L, which every changed record needs."""

    posterior: Posterior
    log_likelihood: Array

    @classmethod
    def of(cls, posterior: Posterior, count: int) -> "DrawSource":
        count = min(count, next(iter(posterior.samples.values())).size)
        values = posterior.draws(count, np.random.default_rng([posterior.seed, 12]))
        few = replace(posterior, samples={name: values[name][None] for name in posterior.samples})
        with one_blas_thread():
            return cls(few, _as_fine_as(posterior, posterior.problem.process).log_likelihood(values))


def reweighted(
    source: Posterior, values: Values, weights: Weights, problem: Problem, count: int, rng: Generator
) -> Posterior:
    """`values` are draws of `source`, and `weights` the ratio of the two problems' densities there."""
    assert source.log_evidence is not None
    independent = min(max(source.ess, 1.0), len(weights.normalised))
    chosen = resample(weights.normalised, count, rng)
    return Posterior(
        problem,
        source.method,
        source.seed,
        {name: values[name][chosen][None] for name in source.samples},
        independent / (1 + weights.variance),
        source.failures,
        source.log_evidence + weights.log_mean,
        math.hypot(source.log_evidence_err or 0.0, math.sqrt(weights.variance / independent)),
        size_error_shift=source.size_error_shift if problem.record is source.problem.record else None,
    )


def for_record(old: DrawSource, problem: Problem) -> Reweighted | None:
    """`problem` must have the same parameters and priors, and allow no values that the old record ruled out."""
    source, rng = old.posterior, np.random.default_rng([old.posterior.seed, 15])
    values = problem.complete_values({name: x[0] for name, x in source.samples.items()}, rng)
    with np.errstate(invalid="ignore"):
        log_ratios = _as_fine_as(source, problem.process).log_likelihood(values) - old.log_likelihood
    if not (weights := Weights.of(log_ratios, ENOUGH_FOR_A_GUESS)):
        return None
    is_sound = weights.effective >= ENOUGH_DRAWS and pareto_k(weights.normalised) < WORST_PARETO_K
    return Reweighted(reweighted(source, values, weights, problem, len(log_ratios), rng), is_sound)
