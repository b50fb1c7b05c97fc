"""Posterior predictive checks: does the real record look like records drawn from the fit?"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from glitchfit.arrays import Array
from glitchfit.inference.posterior import Posterior, quantiles
from glitchfit.model.simulator import replicate
from glitchfit.summaries.correlations import pairings, pearson
from glitchfit.summaries.ks import ks_distances

LEVEL = 0.01
MOST_REPLICAS, FEWEST_REPLICAS, GLITCHES = 5000, 1000, 2_000_000
POOL = 5000
Checks = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Replicas:
    """Axes: replica, counted wait or size."""

    waits: Array
    sizes: Array
    statistics: dict[str, tuple[float, Array]]
    """Each check's observed value, and its value in every replica."""


def replicas_of(posterior: Posterior) -> Replicas:
    problem, rng = posterior.problem, np.random.default_rng([posterior.seed, 2])
    observed = problem.events.observed()
    count = min(max(GLITCHES // len(problem.events), FEWEST_REPLICAS), MOST_REPLICAS)
    simulated = replicate(problem.model, problem.events, posterior.draws(count, rng), rng)
    statistics, counted = {}, []
    for name, real, copies in zip(("wait", "size"), observed, simulated, strict=True):
        counted.append(copies[:, np.isfinite(real)])
        pool = np.quantile(counted[-1], (np.arange(POOL) + 0.5) / POOL, method="inverted_cdf")
        distance = ks_distances(real[np.isfinite(real)][None], pool)[0]
        statistics[f"{name}_distribution"] = (float(distance), ks_distances(counted[-1], pool))
    for name, pairing in pairings(*observed).items():
        statistics[name] = (float(pearson(pairing, *observed)[0]), pearson(pairing, *simulated))
    return Replicas(counted[0], counted[1], statistics)


def _check(observed: float, replicated: Array, two_sided: bool) -> dict[str, Any]:
    replicated = replicated[np.isfinite(replicated)]
    if math.isnan(observed) or not len(replicated):
        return {"observed": None, "p_value": None, "passed": None, "replicas": None}
    above, below = (
        (np.count_nonzero(side) + 1) / (len(replicated) + 1)
        for side in (replicated >= observed, replicated <= observed)
    )
    p_value = float(min(2 * min(above, below), 1.0) if two_sided else above)
    return {"observed": observed, "p_value": p_value, "passed": p_value >= LEVEL, "replicas": quantiles(replicated)}


def run_checks(posterior: Posterior) -> Checks:
    """A check that the record is too short for is None throughout."""
    statistics = replicas_of(posterior).statistics
    return {name: _check(*pair, two_sided=not name.endswith("distribution")) for name, pair in statistics.items()}
