"""Posterior predictive checks: the catalogue against catalogues of the same pulsars that are drawn from the fit.

Outliers are left out of both, since their law is a catch-all that describes no pulsar.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from glitchfit.inference.checks import Checks, check
from glitchfit.records.spans import Member
from glitchfit.studies.population.hyperparameters import Interim
from glitchfit.studies.population.injections import PERIOD_YEARS, period_edges
from glitchfit.studies.population.likelihood import Reweighter
from glitchfit.studies.population.samples import Samples
from glitchfit.support.arrays import Array, Values

POPULATIONS, CATALOGUES = 100, 10
"""So many draws of the population, and catalogues from each."""
COUNT_BINS = {
    "members_with_1": (1, 1),
    "members_with_2": (2, 2),
    "members_with_3": (3, 3),
    "members_with_4_to_7": (4, 7),
    "members_with_8_or_more": (8, math.inf),
}
PERIODS = (
    f"glitches_over_{PERIOD_YEARS[0]}_years_back",
    *(f"glitches_{later}_to_{earlier}_years_back" for earlier, later in pairwise(PERIOD_YEARS)),
    f"glitches_in_last_{PERIOD_YEARS[-1]}_years",
)


def _replicas(member: Member, samples: Samples, interim: Interim, population: Values, rng: Generator) -> Array:
    """Its large glitches in each period (columns) of each catalogue, from injections picked by their weight."""
    found, quiet = (points.at(~points.is_outlier) for points in (samples.found, samples.quiet))
    weights = Reweighter(member, found, interim).weights(population)
    counts = np.r_[found.outcomes, np.zeros((1, len(PERIODS)), int)]
    below = np.column_stack([weights, np.exp(Reweighter(member, quiet, interim).total(population).log)]).cumsum(axis=1)
    return np.concatenate([counts[np.searchsorted(own, own[-1] * rng.random(CATALOGUES))] for own in below])


def _statistics(counts: Array) -> dict[str, Array]:
    """Axes: member, catalogue, period."""
    totals = counts.sum(axis=2)
    members = {name: ((low <= totals) & (totals <= high)).sum(axis=0) for name, (low, high) in COUNT_BINS.items()}
    return members | dict(zip(PERIODS, counts.sum(axis=0).T, strict=True))


def run_checks(
    members: Sequence[tuple[Member, Samples]], interim: Interim, population: Values, end: float, rng: Generator
) -> Checks:
    """But for a count that is zero in every catalogue, as in a period before all the spans."""
    some = {name: x[:POPULATIONS] for name, x in population.items()}
    replicas = _statistics(np.array([_replicas(*pair, interim, some, rng) for pair in members]))
    edges = np.r_[-np.inf, period_edges(end), np.inf]
    observed = _statistics(np.array([[np.histogram(member.record.mjd, edges)[0]] for member, _ in members]))
    return {
        name: check(float(real[0]), replicas[name], two_sided=True)
        for name, real in observed.items()
        if real[0] or replicas[name].any()
    }
