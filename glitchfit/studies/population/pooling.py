"""Sampling the population's parameters, with as many of the members' draws as that needs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from glitchfit.inference.exact.evidence import Evidence, find_evidence, weigh
from glitchfit.inference.exact.mixture import effective_size, normalise, resample
from glitchfit.inference.posterior import Interval
from glitchfit.model.priors import Priors
from glitchfit.records.bundled import disputed_sizes
from glitchfit.studies.population.hierarchy import Hierarchy
from glitchfit.studies.population.members import MORE, FittedMember
from glitchfit.studies.population.traits import Normals
from glitchfit.support.arrays import Array, Values
from glitchfit.support.host import one_blas_thread

SEARCH_DRAWS, KEPT_DRAWS = 700, 2500
"""Of each member: for the search, and then for the evidence."""
POINTS = 100
GOAL_VARIANCE, WORST_VARIANCE = 0.3, 1.0
MOST_ROUNDS = 3
FEWEST_EFFECTIVE = 400
POOLED_DRAWS = 1000
M = TypeVar("M", bound=FittedMember)


class Watched(NamedTuple):
    """What a forecast needs of a member with spans."""

    observed_since: float
    observed_until: float
    watched_days: float
    nu: float
    mjd: list[float]
    size: list[float | None]


class MemberRow(NamedTuple):
    """A member in the population, and `alone`. One with an error has only the first fields."""

    name: str
    n_glitches: int
    nudot: float | None
    converged: bool
    error: str | None
    disputed_sizes: str | None
    notes: Sequence[str]
    ic_is: Interval | None = None
    tau: Interval | None = None
    alpha: Interval | None = None
    alone: dict[str, Interval] | None = None
    outlier_probability: float | None = None
    mostly_population: Sequence[str] = ()
    effective_draws: float | None = None
    log_evidence: float | None = None
    families: dict[str, float] | None = None
    excess: float | None = None
    watched: Watched | None = None

    @classmethod
    def of(cls, member: FittedMember) -> "MemberRow":
        record = member.record
        return cls(
            member.name, len(record), record.nudot, member.converged, member.error, disputed_sizes(record), record.notes
        )

    @property
    def pooled(self) -> dict[str, Interval | None]:
        return {"ic_is": self.ic_is, "tau": self.tau, "alpha": self.alpha}

    @property
    def is_outlier(self) -> bool:
        return (self.outlier_probability or 0.0) > 0.5


@dataclass(frozen=True)
class Pooled(Generic[M]):
    members: list[M]
    target: Hierarchy
    evidence: Evidence
    """Over that of the members on their own."""
    variances: Array
    """Each member's part in the Monte Carlo variance of ln L."""
    selection_variance: float = 0.0
    tail_variance: float | None = None

    @property
    def variance(self) -> float:
        return float(self.variances.sum()) + self.selection_variance

    @property
    def has_thin_tail(self) -> bool:
        return self.tail_variance is not None and not self.tail_variance < WORST_VARIANCE

    def draws(self, count: int, rng: Generator) -> Values:
        return _draws(self.target, self.evidence, count, rng)

    @property
    def log_evidence(self) -> float:
        return self.evidence.log_evidence + sum(member.log_evidence for member in self.members)

    @property
    def error(self) -> float:
        own = sum(member.log_evidence_err**2 for member in self.members)
        return math.sqrt(self.evidence.error**2 + self.variance + own)

    @property
    def ess(self) -> float:
        return effective_size(normalise(self.evidence.log_weights))

    @property
    def failures(self) -> list[str]:
        reasons = list(self.evidence.failures)
        if self.ess < FEWEST_EFFECTIVE:
            reasons.append(f"the effective sample size is {self.ess:.0f} (at least {FEWEST_EFFECTIVE} is needed)")
        if not self.variance <= WORST_VARIANCE:
            names, parts = (
                [*(m.name for m in self.members), "the selection"],
                [*self.variances, self.selection_variance],
            )
            reasons.append(
                f"the Monte Carlo variance of ln L is {self.variance:.2g} (at most {WORST_VARIANCE:g} is "
                f"needed), most of all from {names[np.argmax(parts)]}"
            )
        return reasons


def _draws(target: Hierarchy, evidence: Evidence, count: int, rng: Generator) -> Values:
    return target.complete_values(evidence.points[resample(normalise(evidence.log_weights), count, rng)])


def _short(variances: Array) -> Array:
    """The fewest members whose further draws would bring the variance to its goal."""
    order = np.argsort(-variances)
    left = variances.sum() - np.r_[0.0, np.cumsum(variances[order])[:-1]] * (1 - 1 / MORE)
    return order[(left > GOAL_VARIANCE) & (variances[order] > variances.mean() / 4)]


@one_blas_thread()
def pool_members(
    members: Sequence[FittedMember],
    priors: Priors,
    seed: int,
    more: Callable[[list[FittedMember]], list[FittedMember]] | None = None,
) -> Pooled[FittedMember]:
    """A search on a few draws of each member shows which of its draws matter, and which members need more."""
    members, rng = list(members), np.random.default_rng([seed, 10])
    clouds = [member.cloud() for member in members]
    target = Hierarchy([cloud.thin(SEARCH_DRAWS, cloud.weights, rng) for cloud in clouds], priors)
    evidence, proposal = find_evidence(target, seed)
    unseen, kept = evidence.unseen, max(KEPT_DRAWS, 10 * len(members))
    for _ in range(MOST_ROUNDS):
        points = _draws(target, evidence, POINTS, rng)
        if more:
            short = _short(np.array([cloud.variance(points) for cloud in clouds]))
            for index, member in zip(short, more([members[index] for index in short]), strict=True):
                members[index], clouds[index] = member, member.cloud()
        target = Hierarchy([cloud.near(kept, points, rng) for cloud in clouds], priors)
        proposal.retarget(target, -math.inf)
        evidence = weigh(proposal)
        points = _draws(target, evidence, POINTS, rng)
        variances = np.array([cloud.variance(points) for cloud in target.clouds])
        if evidence.trusted and (variances.sum() < 2 * GOAL_VARIANCE or not more):
            break
    return Pooled(members, target, replace(evidence, unseen=unseen), variances)


def member_summary(member: FittedMember, variance: float, points: Values, rng: Generator) -> tuple[MemberRow, Array]:
    """With the places in its cloud of its pooled draws."""
    cloud, outliers = member.cloud(), points["outliers"]
    weights, outlier = np.zeros(len(cloud.weights)), 0.0
    for rows in np.array_split(np.arange(len(outliers)), 10):  # in parts, to save memory
        own, ratios = outliers[rows], cloud.ratios({name: x[rows] for name, x in points.items()})
        total = own * cloud.weights.sum() + (1 - own) * ratios.sum(axis=1)
        weights += (own / total).sum() * cloud.weights + (1 - own) / total @ ratios
        outlier += float((own * cloud.weights.sum() / total).sum()) / len(outliers)
    intervals = cloud.intervals(weights)
    # Its own record has less say than the population if it narrows the population's interval by less than √2.
    mean, spread = Normals.of([trait for trait in cloud.traits if trait.name in intervals], points).at(cloud.spin_down)
    ends = np.quantile(
        (mean + spread * rng.standard_normal((20, *mean.shape))).reshape(-1, len(intervals)), [0.05, 0.95], axis=0
    )
    borrowed = [
        name
        for (name, interval), width in zip(intervals.items(), ends[1] - ends[0], strict=True)
        if outlier < 0.5 and math.log(interval.q95 / interval.q05) > width / math.sqrt(2)
    ]
    row = MemberRow.of(member)._replace(
        **intervals,  # type: ignore[arg-type]
        alone=member.alone(),
        outlier_probability=outlier,
        mostly_population=borrowed,
        effective_draws=1 / (variance + 1 / cloud.count),
        log_evidence=member.log_evidence,
        families=member.shares,
    )
    return row, resample(weights, POOLED_DRAWS, rng)
