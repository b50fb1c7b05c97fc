"""The one loop behind every contest: ask what each record still needs, score that, and ask again."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from glitchfit.inference.exact.fit import Weighed
from glitchfit.inference.problem import Problem
from glitchfit.model.processes.base import Process
from glitchfit.model.processes.registry import PAPERS_KIND
from glitchfit.model.processes.rival import Rival, rivals
from glitchfit.records.record import Record
from glitchfit.studies.contest import Contest
from glitchfit.studies.scores import ROUGH_ERROR, Depth, Request, Score, Scores, paired, scored
from glitchfit.studies.store import Store
from glitchfit.support.progress import Progress, silent
from glitchfit.support.workers import Failure, Workers

PRIOR_SCALES = {"wider": 1.5, "narrower": 0.75}
DEFAULT_PRIORS = "default"
CUT_SHORT = 10.0
"""A model may keep its rough score only if that is further than this behind, with room for its error."""
REACH = 4.0
"""The same under other priors, which can change a verdict only through the models near the lead."""


@dataclass
class Heat:
    """Every entrant under one set of priors."""

    entrants: dict[str, Problem]
    scores: Scores = field(default_factory=dict)

    @property
    def models(self) -> Scores:
        """The stress models, and each pair of laws in place of the laws themselves."""
        found = {n: self.scores[n] for n, p in self.entrants.items() if not isinstance(p.model.process, Rival)}
        for rival in rivals():
            names = (Rival(waits=rival.waits).name, Rival(sizes=rival.sizes).name)
            if all(name in self.scores for name in names):
                found[rival.name] = paired(rival, self.scores[names[0]], self.scores[names[1]])
        return found

    def within(self, reach: float, competes: Callable[[Process, Process], bool]) -> list[str]:
        """The rough scores that are not clearly behind the best of those that they compete with."""

        def estimate(score: Score) -> float:  # the rough one, so that a resumed contest decides as a fresh one does
            return score.log_evidence if score.rough_log_evidence is None else score.rough_log_evidence

        scores = {name: score for name, score in self.scores.items() if isinstance(score, Score)}
        processes = {name: score.problem.model.process for name, score in scores.items()}
        return [
            name
            for name, score in scores.items()
            if score.depth == Depth.ROUGH
            for lead in [max(estimate(scores[n]) for n in scores if competes(processes[name], processes[n]))]
            if not -math.inf < estimate(score) < lead - reach - 2 * ROUGH_ERROR
        ]


def _same_form(first: Process, second: Process) -> bool:
    return type(first) is type(second)


def _same_verdict(first: Process, second: Process) -> bool:
    """The paper's models have a verdict of their own. Any other stress model matters only near the overall lead."""
    return second.mechanism == PAPERS_KIND if first.mechanism == PAPERS_KIND else not isinstance(second, Rival)


@dataclass
class Standing:
    """One record's contest, as far as it has got."""

    record: Record
    main: Heat
    others: dict[str, Heat] = field(default_factory=dict)
    """The same contest under other priors."""
    near: Mapping[str, Weighed] = field(default_factory=dict)
    """Fits to nearly the same record."""
    run: set[str] = field(default_factory=set)
    """The entrants with no saved evidence. A saved one counts as reused, even if its checks are still to come."""

    @classmethod
    def of(cls, record: Record, contest: Contest, other_priors: Iterable[str] = ()) -> "Standing":
        entrants, others = contest.entrants(record), {}
        for label in other_priors:
            if label in PRIOR_SCALES:
                others[label] = Heat({n: p.with_scaled_priors(PRIOR_SCALES[label]) for n, p in entrants.items()})
            elif contest.choices:
                others[label] = Heat(contest.with_default_priors().entrants(record))
        return cls(record, Heat(entrants), others)


class _Job(NamedTuple):
    standing: Standing
    heat: Heat
    name: str
    request: Request


def _jobs(standing: Standing, heat: Heat, depths: Mapping[str, Depth]) -> list[_Job]:
    jobs = []
    for name, depth in depths.items():
        earlier = score if isinstance(score := heat.scores.get(name), Score) else None
        jobs.append(_Job(standing, heat, name, Request(heat.entrants[name], depth, earlier, standing.near.get(name))))
    return jobs


def _under_other_priors(standing: Standing, label: str) -> list[_Job]:
    heat, depths = standing.others[label], {}
    for name, problem in heat.entrants.items():
        if name in heat.scores:
            continue
        given = standing.main.scores[name]
        if problem.key == standing.main.entrants[name].key:
            heat.scores[name] = given
        elif isinstance(given, Score) and PRIOR_SCALES.get(label, math.inf) < 1 and (found := given.under(problem)):
            heat.scores[name] = found
        else:
            depths[name] = Depth.QUICK if isinstance(problem.model.process, Rival) else Depth.ROUGH
    return _jobs(standing, heat, depths or dict.fromkeys(heat.within(REACH, _same_verdict), Depth.QUICK))


def nobody(heat: Heat) -> list[str]:
    return []


@dataclass(frozen=True)
class Referee:
    seed: int
    workers: Workers
    progress: Progress = silent
    store: Store = field(default_factory=Store)
    leaders: Callable[[Heat], list[str]] = nobody
    """Picks the stress models that get a whole fit."""
    keep_work: bool = False
    """It saves time in a later step, and takes too much memory for a catalogue."""

    def hold(self, standings: Sequence[Standing]) -> None:
        done = 0.0
        while jobs := [job for standing in standings for job in self._wanted(standing)]:
            share = (1 - done) * 0.5  # how many rounds there will be is not known
            for index, score, reused in self.scores([job.request for job in jobs], done, share):
                standing, heat, name, request = jobs[index]
                heat.scores[name] = score
                if not reused and request.earlier is None:
                    standing.run.add(name)
            done += share

    def scores(
        self, requests: Sequence[Request], start: float = 0.0, share: float = 1.0
    ) -> Iterator[tuple[int, Score | Failure, bool]]:
        """Each request's index, its score and whether that was saved already."""
        missing = []
        for index, request in enumerate(requests):
            if saved := self.store.read(request, self.seed):
                yield index, saved, True
            else:
                missing.append(index)
        missing.sort(key=lambda index: -_cost(requests[index]))  # so that no worker is left with a slow fit at the end
        self.progress("fitting", start)
        tasks = [(scored, requests[index], self.seed, self.keep_work) for index in missing]
        for done, (place, score) in enumerate(self.workers.run(tasks), 1):
            if isinstance(score, Score):
                self.store.write(requests[missing[place]], score)
            yield missing[place], score, False
            self.progress("fitting", start + share * done / len(tasks))

    def _wanted(self, standing: Standing) -> list[_Job]:
        heat = standing.main
        depths = {
            name: Depth.ROUGH if problem.model.process.scatters and name not in standing.near else Depth.FULL
            for name, problem in heat.entrants.items()
            if name not in heat.scores
        }
        if depths := depths or dict.fromkeys(heat.within(CUT_SHORT, _same_form), Depth.FULL):
            return _jobs(standing, heat, depths)
        # A whole fit may move the lead, and so call for another.
        leaders = [n for n in self.leaders(heat) if isinstance(s := heat.scores.get(n), Score) and not s.checks]
        jobs = _jobs(standing, heat, dict.fromkeys(leaders, Depth.WHOLE))
        return jobs + [job for label in standing.others for job in _under_other_priors(standing, label)]


def _cost(request: Request) -> float:
    problem = request.problem
    return (
        len(problem.record) * len(problem.free) ** 2 * 3**request.depth * (5 if problem.model.process.scatters else 1)
    )
