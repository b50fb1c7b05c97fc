"""The one loop behind every comparison: ask which fits each record still needs, run those, and ask again."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from glitchfit.comparison.cache import Cache
from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.fits import ROUGH_ERROR, Depth, Fits, ModelFit, Request, fit_model
from glitchfit.comparison.ranking import Evidences, best_first, counted
from glitchfit.comparison.verdicts import Verdict, reservoir_test
from glitchfit.inference.exact.fit import EvidenceFit
from glitchfit.inference.model import Model
from glitchfit.model.processes.rival import Rival
from glitchfit.records.record import Record
from glitchfit.support.progress import Progress, silent
from glitchfit.support.workers import Failure, Workers

PRIOR_SCALES = {"wider": 1.5, "narrower": 0.75}
DEFAULT_PRIORS = "default"
CUT_SHORT = 10.0
"""A model may keep its rough evidence only if that is further than this behind, with room for its error."""
REACH = 4.0
"""A verdict hangs on the models this near the lead, so under other priors too their evidence is not left rough."""


@dataclass
class RecordFits:
    """One record's fits, as far as they have got."""

    record: Record
    main: Evidences
    others: dict[str, Evidences] = field(default_factory=dict)
    """Under other priors."""
    near: Mapping[str, EvidenceFit] = field(default_factory=dict)
    """Fits to nearly the same record."""
    run: set[str] = field(default_factory=set)
    """The problems with no saved evidence. A saved one counts as reused, even if its checks are still to come."""

    @classmethod
    def of(cls, record: Record, candidates: Candidates, other_priors: Iterable[str] = ()) -> "RecordFits":
        problems, others = candidates.problems(record), {}
        for label in other_priors:
            if label in PRIOR_SCALES:
                others[label] = Evidences(
                    {n: p.with_scaled_priors(PRIOR_SCALES[label]) for n, p in counted(problems).items()}
                )
            elif candidates.choices:
                others[label] = Evidences(counted(candidates.with_default_priors().problems(record)))
        return cls(record, Evidences(problems), others)


class Job(NamedTuple):
    owner: RecordFits
    evidences: Evidences
    name: str
    request: Request


class Answer(NamedTuple):
    fit: ModelFit | Failure
    was_saved: bool


def rough_but_close(fits: Fits, reach: float) -> list[str]:
    """The rough fits that are not clearly behind the best stress model among these."""

    def estimate(fit: ModelFit) -> float:  # the rough one, so that a resumed run decides as a fresh one does
        return fit.log_evidence if fit.rough_log_evidence is None else fit.rough_log_evidence

    stress = {name: fit for name, fit in fits.items() if isinstance(fit, ModelFit) and not fit.is_rival}
    least = max(map(estimate, stress.values()), default=0.0) - reach - 2 * ROUGH_ERROR
    return [name for name, fit in stress.items() if fit.depth == Depth.ROUGH and not -math.inf < estimate(fit) < least]


def failed_shortcuts(fits: Fits) -> dict[str, Depth]:
    """A shortcut must not cost the verdict, so a quick fit that fails is made again in full."""
    return {n: Depth.FULL for n, fit in best_first(fits).items() if fit.depth < Depth.FULL and fit.posterior.failures}


def _deeper_fits(fits: Fits) -> dict[str, Depth]:
    """Precision goes to the models near the lead. Only one with scatter may stop at its rough evidence."""
    scattered: Fits = {name: fit for name, fit in best_first(fits).items() if fit.model.process.scatters}
    needed = [name for name, fit in best_first(fits).items() if fit.depth == Depth.ROUGH and name not in scattered]
    depths = dict.fromkeys([*needed, *rough_but_close(scattered, CUT_SHORT)], Depth.QUICK)
    return depths | dict.fromkeys(rough_but_close(counted(fits), reach=0.0), Depth.FULL) | failed_shortcuts(fits)


def jobs_for(owner: RecordFits, evidences: Evidences, depths: Mapping[str, Depth]) -> list[Job]:
    jobs = []
    for name, depth in depths.items():
        earlier = fit if isinstance(fit := evidences.fits.get(name), ModelFit) else None
        jobs.append(
            Job(owner, evidences, name, Request(evidences.problems[name], depth, earlier, owner.near.get(name)))
        )
    return jobs


def _lacks_mass(fit: ModelFit, given: ModelFit | Failure) -> bool:
    """A fair fit has had one search. The fit under the given priors checks it, by the mass that those priors hold."""
    if fit.depth != Depth.FAIR or isinstance(given, Failure) or not (known := given.under(fit.problem)):
        return False
    return known.log_evidence > fit.log_evidence + 3 * math.hypot(known.error, fit.error)


def _under_other_priors(owner: RecordFits, label: str) -> list[Job]:
    evidences, depths, deeper = owner.others[label], {}, Depth.FAIR if label in PRIOR_SCALES else Depth.QUICK
    for name, problem in evidences.problems.items():
        if name in evidences.fits:
            continue
        given = owner.main.fits[name]
        if problem.key == owner.main.problems[name].key:
            evidences.fits[name] = given
        elif isinstance(given, ModelFit) and PRIOR_SCALES.get(label, math.inf) < 1 and (fit := given.under(problem)):
            evidences.fits[name] = fit
        else:
            depths[name] = deeper if isinstance(problem.model.process, Rival) else Depth.ROUGH
    depths = depths or dict.fromkeys(rough_but_close(evidences.fits, REACH), deeper)
    short = (name for name, fit in best_first(evidences.fits).items() if _lacks_mass(fit, owner.main.fits[name]))
    return jobs_for(owner, evidences, depths or dict.fromkeys(short, Depth.QUICK) or failed_shortcuts(evidences.fits))


@dataclass(frozen=True)
class Schedule:
    seed: int
    workers: Workers
    progress: Progress = silent
    cache: Cache = field(default_factory=Cache)
    whole_leader: bool = False
    """Whether the best model of an established reservoir gets emcee."""
    keep_work: bool = False
    """It saves time in a later step, and takes too much memory for a catalogue."""

    def run(self, records: Sequence[RecordFits]) -> None:
        done = 0.0
        while jobs := [job for owner in records for job in self._next_jobs(owner)]:
            share = (1 - done) * 0.5  # how many rounds there will be is not known
            for job, (fit, was_saved) in zip(
                jobs, self.answers([job.request for job in jobs], done, share), strict=True
            ):
                job.evidences.fits[job.name] = fit
                if not was_saved and job.request.earlier is None:
                    job.owner.run.add(job.name)
            done += share

    def answers(self, requests: Sequence[Request], start: float = 0.0, share: float = 1.0) -> list[Answer]:
        saved = (self.cache.read(request, self.seed) for request in requests)
        answers = {index: Answer(fit, True) for index, fit in enumerate(saved) if fit}
        missing = [index for index in range(len(requests)) if index not in answers]
        missing.sort(key=lambda index: -_cost(requests[index]))  # so that no worker is left with a slow fit at the end
        self.progress("fitting", start)
        tasks = [(fit_model, requests[index], self.seed, self.keep_work) for index in missing]
        for done, (place, fit) in enumerate(self.workers.run(tasks), 1):
            if isinstance(fit, ModelFit):
                self.cache.write(requests[missing[place]], fit)
            answers[missing[place]] = Answer(fit, False)
            self.progress("fitting", start + share * done / len(tasks))
        return [answers[index] for index in range(len(requests))]

    def _first_depth(self, model: Model, has_near_fit: bool) -> Depth:
        """The small search costs nothing if its work is kept, since a deeper fit needs it as its second search."""
        if isinstance(model.process, Rival):
            return Depth.QUICK
        return Depth.ROUGH if not has_near_fit and (model.process.scatters or self.keep_work) else Depth.FULL

    def _next_jobs(self, owner: RecordFits) -> list[Job]:
        main = owner.main
        new = {name: problem.model for name, problem in main.problems.items() if name not in main.fits}
        depths = {name: self._first_depth(model, name in owner.near) for name, model in new.items()}
        if depths := depths or _deeper_fits(main.fits):
            return jobs_for(owner, main, depths)
        # A whole fit may move the lead, and so call for another.
        test = reservoir_test(main.models)
        name = str(test.best_model) if self.whole_leader and test.verdict is Verdict.ESTABLISHED else ""
        is_unchecked = isinstance(leader := main.fits.get(name), ModelFit) and not (leader.checks or leader.ruled_out)
        jobs = jobs_for(owner, main, {name: Depth.WHOLE} if is_unchecked else {})
        return jobs + [job for label in owner.others for job in _under_other_priors(owner, label)]


def _cost(request: Request) -> float:
    problem = request.problem
    return (
        len(problem.record) * len(problem.free) ** 2 * 2**request.depth * (5 if problem.model.process.scatters else 1)
    )
