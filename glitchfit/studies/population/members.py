"""Each member's own fits, which a survey's folder keeps."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import logsumexp

from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.fits import ModelFit, Request
from glitchfit.comparison.schedule import Schedule
from glitchfit.inference.exact.fit import DRAWS
from glitchfit.inference.exact.mixture import normalise
from glitchfit.inference.posterior import Interval
from glitchfit.inference.problem import Problem
from glitchfit.records.record import Record
from glitchfit.records.spans import Member
from glitchfit.studies.population.hierarchy import Cloud
from glitchfit.studies.population.traits import shared_traits, spin_down_of
from glitchfit.support.arrays import Values
from glitchfit.support.errors import InputError
from glitchfit.support.workers import Failure

MORE, MOST_DRAWS = 4, 16 * DRAWS
SLIGHT_SHARE, NO_SHARE = 0.02, 1e-6
"""A family with less of a member's evidence gets no more draws; with the second, it is left out of the cloud."""


@dataclass(frozen=True)
class FittedMember:
    name: str
    record: Record
    fits: Mapping[str, ModelFit] = field(default_factory=dict)
    """By family."""
    error: str | None = None
    crashed: bool = False
    """Whether the error is no fault of the record, so that the member is missing by accident."""

    @property
    def log_evidence(self) -> float:
        return float(logsumexp([fit.log_evidence for fit in self.fits.values()]) - math.log(len(self.fits)))

    @property
    def log_evidence_err(self) -> float:
        return math.hypot(*(share * self.fits[family].error for family, share in self.shares.items()))

    @property
    def shares(self) -> dict[str, float]:
        shares = normalise(np.array([fit.log_evidence for fit in self.fits.values()]))
        return dict(zip(self.fits, map(float, shares), strict=True))

    @property
    def converged(self) -> bool:
        return not self.crashed and all(fit.posterior.converged for fit in self.fits.values())

    def only(self, family: str) -> "FittedMember":
        return replace(self, fits={family: self.fits[family]})

    def cloud(self) -> Cloud:
        traits, logs, weights, inverse_count = shared_traits(next(iter(self.fits.values())).problem.free), [], [], 0.0
        for family, share in ((family, share) for family, share in self.shares.items() if share > NO_SHARE):
            fit = self.fits[family]
            draws = np.column_stack([fit.posterior.samples[trait.name].ravel() for trait in traits])
            distinct, counts = np.unique(draws, axis=0, return_counts=True)  # a repeated draw is no second look
            logs.append(np.log(distinct))
            values = {trait.name: column for trait, column in zip(traits, distinct.T, strict=True)}
            weights.append(share * counts / len(draws) / fit.problem.joint_prior.marginal_gain(values))
            inverse_count += share**2 / len(draws)
        return Cloud(
            spin_down_of(self.record), traits, np.concatenate(logs), np.concatenate(weights), 1 / inverse_count
        )

    def alone(self) -> dict[str, Interval]:
        cloud = self.cloud()
        return cloud.intervals(cloud.weights)

    def values(self) -> Values:
        """What is saved of each draw in its cloud."""
        return self.cloud().values

    def more_draws(self) -> dict[str, Request]:
        """For the families that matter to it and are not at the limit."""
        matter = [family for family, share in self.shares.items() if share > SLIGHT_SHARE]
        counts = {family: next(iter(self.fits[family].posterior.samples.values())).size for family in matter}
        return {
            family: Request(self.fits[family].problem, draws=min(MORE * count, MOST_DRAWS))
            for family, count in counts.items()
            if count < MOST_DRAWS
        }


def family_problems(record: Record, candidates: Candidates) -> dict[str, Problem]:
    return {problem.rules.eta.name: problem for problem in candidates.problems(record).values()}


@dataclass
class Fitter:
    """Fits what is requested, and counts the fits."""

    schedule: Schedule
    run: int = 0
    reused: int = 0

    def fits(
        self, requests: Sequence[Mapping[str, Request]], start: float, share: float
    ) -> list[dict[str, ModelFit | Failure]]:
        answers = self.schedule.answers([request for own in requests for request in own.values()], start, share)
        reused = sum(answer.was_saved for answer in answers)
        self.reused, self.run, in_order = self.reused + reused, self.run + len(answers) - reused, iter(answers)
        return [{family: next(in_order).fit for family in own} for own in requests]

    def members(self, chosen: Sequence[Member], candidates: Candidates, share: float) -> list[FittedMember]:
        members, requests = [], []
        for name, record, error in chosen:
            try:
                own = {} if error else {family: Request(p) for family, p in family_problems(record, candidates).items()}
            except InputError as refusal:
                own, error = {}, str(refusal)
            members.append(FittedMember(name, record, error=error))
            requests.append(own)
        return [_with(*pair) for pair in zip(members, self.fits(requests, 0.0, share), strict=True)]

    def with_more_draws(self, members: Sequence[FittedMember], start: float) -> list[FittedMember]:
        """A member keeps the draws that it has if the new fit fails."""
        more = self.fits([member.more_draws() for member in members], start, 0.0)
        return [
            _with(member, {family: fit for family, fit in new.items() if isinstance(fit, ModelFit)})
            for member, new in zip(members, more, strict=True)
        ]


def _with(member: FittedMember, new_fits: Mapping[str, ModelFit | Failure]) -> FittedMember:
    for family, fit in new_fits.items():
        if isinstance(fit, Failure):
            return replace(member, error=f"{family}: {fit.message}", crashed=not fit.bad_input)
    fits = {**member.fits, **{family: fit for family, fit in new_fits.items() if isinstance(fit, ModelFit)}}
    if fits and all(fit.ruled_out for fit in fits.values()):
        family, fit = next(iter(fits.items()))
        return replace(member, error=f"{family}: {fit.posterior.remarks[0]}")
    return replace(member, fits=fits)
