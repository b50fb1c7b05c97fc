"""Posterior predictive checks: does the real record look like records drawn from the fit?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from glitchfit.inference.posterior import Interval, Posterior, quantiles
from glitchfit.summaries.activity import spin_up_rate
from glitchfit.summaries.correlations import pairings, pearson
from glitchfit.summaries.ks import ks_distances
from glitchfit.support.arrays import Array
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

LEVEL = 0.01
MOST_REPLICAS, FEWEST_REPLICAS, GLITCHES = 5000, 1000, 2_000_000
DEAR_REPLICAS = 2500
POOL = 5000
ACTIVITY = "activity"


class Check(NamedTuple):
    """One that the record is too short for has no values."""

    observed: float | None = None
    p_value: float | None = None
    passed: bool | None = None
    replicas: Interval | None = None


Checks = dict[str, Check]


def failed_checks(checks: Mapping[str, Check] | None) -> list[str]:
    return [name for name, own in (checks or {}).items() if own.passed is False]


@dataclass(frozen=True)
class Replicated:
    """Axes: replica, counted wait or size."""

    waits: Array
    sizes: Array
    statistics: dict[str, tuple[float, Array]]
    """Each check's observed value, and its value in every replica."""
    unseen: Array
    """Each replica's summed size under the size limit, over that above it."""
    lost: float
    """The share of replicas given up, because glitches above the size limit were too rare in them."""


def _activities(posterior: Posterior, rng: np.random.Generator) -> tuple[float, Array]:
    """Of the record and of settled replicas. From a high first lag, any I_c/I_s can give the observed spin-up."""
    events = posterior.problem.events
    waits, sizes = events.waits_and_sizes()
    copies = posterior.problem.process.settled_replicas(posterior.draws(FEWEST_REPLICAS, rng), rng)
    with np.errstate(all="ignore"):
        replicated = copies.sizes[:, np.isfinite(sizes)].mean(axis=1) / copies.waits[:, np.isfinite(waits)].mean(axis=1)
    observed = float(spin_up_rate(waits, sizes))
    return events.days_per_size * observed, events.days_per_size * replicated[np.isfinite(replicated)]


def replicas_of(posterior: Posterior) -> Replicated:
    problem, rng = posterior.problem, np.random.default_rng([posterior.seed, 2])
    observed = problem.events.waits_and_sizes()
    count = min(max(GLITCHES // len(problem.events), FEWEST_REPLICAS), MOST_REPLICAS)
    if not problem.process.is_exact:
        count = min(count, DEAR_REPLICAS)
    *simulated, unseen = problem.process.replicas(posterior.draws(count, rng), rng)
    whole = np.isfinite(simulated[1][:, -1])
    if not whole.any():
        raise InputError(
            f"the fit's replicas never reach {option('--min-size')}, so it cannot be checked. Lower the limit."
        )
    simulated = [copies[whole] for copies in simulated]
    statistics, counted = {}, []
    for name, real, copies in zip(("wait", "size"), observed, simulated, strict=True):
        counted.append(copies[:, np.isfinite(real)])
        pool = np.sort(counted[-1], axis=None)[((np.arange(POOL) + 0.5) / POOL * counted[-1].size).astype(int)]
        distance = ks_distances(real[np.isfinite(real)][None], pool)[0]
        statistics[f"{name}_distribution"] = (float(distance), ks_distances(counted[-1], pool))
    for name, pairing in pairings(*observed).items():
        statistics[name] = (float(pearson(pairing, *observed)[0]), pearson(pairing, simulated[0], simulated[1]))
    statistics[ACTIVITY] = _activities(posterior, rng)
    return Replicated(
        counted[0], counted[1], statistics, unseen[whole] / simulated[1].sum(axis=1), 1 - float(whole.mean())
    )


def check(observed: float, replicated: Array, two_sided: bool) -> Check:
    replicated = replicated[np.isfinite(replicated)]
    if math.isnan(observed) or not len(replicated):
        return Check()
    above, below = (
        (np.count_nonzero(side) + 1) / (len(replicated) + 1)
        for side in (replicated >= observed, replicated <= observed)
    )
    p_value = float(min(2 * min(above, below), 1.0) if two_sided else above)
    return Check(observed, p_value, p_value >= LEVEL, quantiles(replicated))


def _remarks(posterior: Posterior, replicas: Replicated) -> list[str]:
    events, remarks = posterior.problem.events, []
    if replicas.lost > LEVEL:
        remarks.append(
            f"{100 * replicas.lost:.0f} % of the replicas seldom reach {option('--min-size')}, and are left out of "
            "the checks"
        )
    if events.min_size and "ic_is" in posterior.samples:
        listed = events.size[~events.scored].sum() / events.size[events.scored].sum()
        share = 1 - (1 + listed) / (1 + float(np.median(replicas.unseen)))
        interval = quantiles(posterior.samples["ic_is"])
        if (shift := share * (1 + interval.median)) > (interval.q95 - interval.q05) / 2:
            remarks.append(
                f"the fit implies glitches under {option('--min-size')} that the catalogue does not list, with "
                f"{100 * share:.2g} % of the spin-up. They would lower I_c/I_s by {shift:.2g}, which is beyond its "
                "interval"
            )
    return remarks


def run_checks(posterior: Posterior) -> tuple[Posterior, Checks]:
    """The posterior with what its replicas add to its remarks."""
    replicas = replicas_of(posterior)
    checks = {n: check(*pair, two_sided=not n.endswith("distribution")) for n, pair in replicas.statistics.items()}
    return replace(posterior, remarks=(*posterior.remarks, *_remarks(posterior, replicas))), checks
