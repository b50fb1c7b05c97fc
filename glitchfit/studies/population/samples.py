"""What the joint likelihood needs of one member: its draws and its injections, under the interim prior."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from glitchfit.inference.exact.evidence import find_evidence
from glitchfit.inference.exact.weights import normalise, resample
from glitchfit.records.spans import Member
from glitchfit.studies.population.hyperparameters import Interim, Points, PopulationLaw
from glitchfit.studies.population.injections import inject
from glitchfit.studies.population.members import MemberTarget, spin_down_of
from glitchfit.support.arrays import Array, Values
from glitchfit.support.host import one_blas_thread
from glitchfit.support.seeding import pulsar_rng

DRAWS, TRIALS = 6000, 32_000
FEWEST_DRAWS, QUIET_TRIALS = 250, 6000
OUTLIER_SHARE = 0.1
"""Of the points that are kept, whatever their weight: few pulsars are outliers, so the rest need most."""
GROUPS = ("draws", "found", "quiet")


class Samples(NamedTuple):
    """In each group the weights sum to its probability under the interim prior; for the draws, to one."""

    draws: Points
    """Of its posterior. A member with no large glitch has the quiet injections."""
    found: Points
    quiet: Points
    converged: bool

    def as_arrays(self) -> Values:
        arrays = {f"{group} {name}": x for group in GROUPS for name, x in getattr(self, group)._asdict().items()}
        return arrays | {"converged": np.array(self.converged)}

    @classmethod
    def from_arrays(cls, arrays: Values) -> "Samples":
        draws, found, quiet = (Points(*(arrays[f"{group} {name}"] for name in Points._fields)) for group in GROUPS)
        return cls(draws, found, quiet, bool(arrays["converged"]))


def condensed(points: Points, count: int, rng: Generator) -> Points:
    """About so many of them, each once, with the same total weight among the outliers and among the rest."""
    rows, log_weights = [np.zeros(0, int)], [np.zeros(0)]
    for is_outlier, share in ((False, 1 - OUTLIER_SHARE), (True, OUTLIER_SHARE)):
        if len(own := np.flatnonzero((points.is_outlier == is_outlier) & (points.log_weights > -np.inf))):
            drawn = resample(normalise(points.log_weights[own]), max(round(share * count), 1), rng)
            chosen, repeats = np.unique(drawn, return_counts=True)
            rows.append(own[chosen])
            log_weights.append(logsumexp(points.log_weights[own]) + np.log(repeats / len(drawn)))
    kept = points.at(np.concatenate(rows))
    compact = {name: getattr(kept, name).astype(np.float32) for name in ("logs", "delays")}
    return kept._replace(log_weights=np.concatenate(log_weights), **compact)


def member_posterior(member: Member, law: PopulationLaw, seed: int) -> tuple[Points, bool]:
    """Each draw is there twice, as an outlier and as none, with its weight shared between the two."""
    evidence, _ = find_evidence(target := MemberTarget(member, law), seed)
    is_possible = evidence.log_weights > -np.inf
    points, log_weights = target.points(evidence.points[is_possible]), evidence.log_weights[is_possible]
    parts: Array = np.array(law.log_densities(points.logs))
    shared = log_weights - logsumexp(log_weights) + parts - logsumexp(parts, axis=0)
    twice = points.at(np.tile(np.arange(len(log_weights)), 2))
    twice = twice._replace(is_outlier=np.repeat([False, True], len(log_weights)), log_weights=shared.ravel())
    return twice, not evidence.failures


@one_blas_thread()
def sample_member(member: Member, interim: Interim, catalogue_end: float, seed: int) -> Samples:
    rng, law = pulsar_rng(seed, member.name), interim.at(spin_down_of(member.record))
    found, quiet = inject(member, law, TRIALS if member.min_glitches else QUIET_TRIALS, catalogue_end, rng)
    count = DRAWS
    if not member.min_glitches:  # the chance of staying quiet is known the better, the nearer it is to one
        count = int(np.clip(2 * DRAWS * np.exp(found.log_weights[~found.is_outlier]).sum(), FEWEST_DRAWS, DRAWS))
    found, quiet = (
        condensed(found, count, rng),
        quiet.at(slice(0)) if member.min_glitches else condensed(quiet, count, rng),
    )
    if not member.record.glitches:
        return Samples(quiet, found, quiet, True)
    draws, converged = member_posterior(member, law, int(rng.integers(2**62)))
    return Samples(condensed(draws, DRAWS, rng), found, quiet, converged)
