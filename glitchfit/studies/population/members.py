"""Each member's own fits, which a survey's folder keeps."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import logsumexp

from glitchfit.inference.exact.fit import DRAWS
from glitchfit.inference.exact.mixture import normalised
from glitchfit.inference.problem import Problem
from glitchfit.records.record import Record
from glitchfit.studies.contest import Contest
from glitchfit.studies.population.hierarchy import PIVOT, SHARED, Cloud
from glitchfit.studies.referee import Referee
from glitchfit.studies.scores import Request, Score
from glitchfit.studies.survey import Member
from glitchfit.support.errors import InputError
from glitchfit.support.workers import Failure

MORE, MOST_DRAWS = 4, 16 * DRAWS
SLIGHT_SHARE, NO_SHARE = 0.02, 1e-6
"""A family with less of a member's evidence gets no more draws; with the second, it is left out of the cloud."""


@dataclass(frozen=True)
class Fitted:
    name: str
    record: Record
    scores: Mapping[str, Score] = field(default_factory=dict)
    """By family."""
    error: str | None = None
    crashed: bool = False
    """Whether the error is no fault of the record, so that the member is missing by accident."""

    @property
    def log_evidence(self) -> float:
        return float(logsumexp([score.log_evidence for score in self.scores.values()]) - math.log(len(self.scores)))

    @property
    def shares(self) -> dict[str, float]:
        found = normalised(np.array([score.log_evidence for score in self.scores.values()]))
        return dict(zip(self.scores, map(float, found), strict=True))

    @property
    def converged(self) -> bool:
        return not self.crashed and all(score.posterior.converged for score in self.scores.values())

    def only(self, family: str) -> "Fitted":
        return replace(self, scores={family: self.scores[family]})

    def cloud(self) -> Cloud:
        free = next(iter(self.scores.values())).problem.free
        priors, logs, weights, inverse_count = {p.name: free[p.name] for p in SHARED if p.name in free}, [], [], 0.0
        for family, share in ((family, share) for family, share in self.shares.items() if share > NO_SHARE):
            draws = np.column_stack([self.scores[family].posterior.samples[name].ravel() for name in priors])
            distinct, counts = np.unique(draws, axis=0, return_counts=True)  # a repeated draw is no second look
            logs.append(np.log(distinct))
            weights.append(share * counts / len(draws))
            inverse_count += share**2 / len(draws)
        spin_down = math.log(-self.record.spin()[1] / PIVOT)
        return Cloud(spin_down, priors, np.concatenate(logs), np.concatenate(weights), 1 / inverse_count)

    def more_draws(self) -> dict[str, Request]:
        """For the families that matter to it and are not at the limit."""
        matter = [family for family, share in self.shares.items() if share > SLIGHT_SHARE]
        counts = {family: next(iter(self.scores[family].posterior.samples.values())).size for family in matter}
        return {
            family: Request(self.scores[family].problem, draws=min(MORE * count, MOST_DRAWS))
            for family, count in counts.items()
            if count < MOST_DRAWS
        }


def problems(record: Record, contest: Contest) -> dict[str, Problem]:
    return {problem.rules.eta.name: problem for problem in contest.entrants(record).values()}


@dataclass
class Fitter:
    """Scores requests, and counts them."""

    referee: Referee
    run: int = 0
    reused: int = 0

    def scores(
        self, requests: Sequence[Mapping[str, Request]], start: float, share: float
    ) -> list[dict[str, Score | Failure]]:
        places = [(row, family) for row, own in enumerate(requests) for family in own]
        found: dict[int, Score | Failure] = {}
        for index, score, reused in self.referee.scores(
            [requests[row][family] for row, family in places], start, share
        ):
            found[index], self.reused, self.run = score, self.reused + reused, self.run + (not reused)
        rows: list[dict[str, Score | Failure]] = [{} for _ in requests]
        for index, (row, family) in enumerate(places):
            rows[row][family] = found[index]
        return rows

    def members(self, chosen: Sequence[Member], contest: Contest, share: float) -> list[Fitted]:
        members, requests = [], []
        for name, record, error in chosen:
            try:
                own = {} if error else {family: Request(p) for family, p in problems(record, contest).items()}
            except InputError as refusal:
                own, error = {}, str(refusal)
            members.append(Fitted(name, record, error=error))
            requests.append(own)
        return [_with(*pair) for pair in zip(members, self.scores(requests, 0.0, share), strict=True)]

    def with_more_draws(self, members: Sequence[Fitted], start: float) -> list[Fitted]:
        """A member keeps the draws that it has if the new fit fails."""
        found = self.scores([member.more_draws() for member in members], start, 0.0)
        return [
            _with(member, {family: score for family, score in new.items() if isinstance(score, Score)})
            for member, new in zip(members, found, strict=True)
        ]


def _with(member: Fitted, found: Mapping[str, Score | Failure]) -> Fitted:
    for family, score in found.items():
        if isinstance(score, Failure):
            return replace(member, error=f"{family}: {score.message}", crashed=not score.bad_input)
    scores = {**member.scores, **{family: score for family, score in found.items() if isinstance(score, Score)}}
    if scores and all(score.ruled_out for score in scores.values()):
        family, score = next(iter(scores.items()))
        return replace(member, error=f"{family}: {score.posterior.remarks[0]}")
    return replace(member, scores=scores)
