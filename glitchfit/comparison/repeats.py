"""The reservoir's test, repeated on changed records. Only the models that count towards it are fitted."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.fits import ROUGH_ERROR, Depth, Fits, ModelFit, Request
from glitchfit.comparison.mixtures import mixture_interval
from glitchfit.comparison.ranking import Evidences, best_first, counted
from glitchfit.comparison.schedule import (
    REACH,
    Answer,
    Job,
    RecordFits,
    Schedule,
    failed_shortcuts,
    jobs_for,
    rough_but_close,
)
from glitchfit.comparison.verdicts import Verdict, reservoir_parts, reservoir_test
from glitchfit.inference.exact.fit import EvidenceFit
from glitchfit.inference.exact.reweighting import DrawSource
from glitchfit.inference.posterior import Interval
from glitchfit.inference.problem import Problem
from glitchfit.model.processes.rival import Rival
from glitchfit.records.record import Record
from glitchfit.support.workers import Failure

ROW_REACH = 2.0
"""A model further behind, with room for its error, keeps its rough evidence. That could not move ln B by 0.5."""
REWEIGHTED_DRAWS = 1000
"""The cache knows a request by its draws too, so it never takes a reweighted fit for a fresh one."""


class Repeat(NamedTuple):
    log_bayes_factor: float | None = None
    verdict: Verdict | None = None
    ic_is: Interval | None = None
    error: str | None = None


def _model_key(problem: Problem) -> str:
    return json.dumps(problem.key)


@dataclass(frozen=True)
class RememberingSchedule(Schedule):
    """Keeps the latest fit of each model, for `RepeatSchedule` to start from."""

    latest: dict[str, ModelFit] = field(default_factory=dict)
    draws: dict[str, DrawSource] = field(default_factory=dict)

    def answers(self, requests: Sequence[Request], start: float = 0.0, share: float = 1.0) -> list[Answer]:
        answers = super().answers(requests, start, share)
        self.latest.update({_model_key(fit.problem): fit for fit, _ in answers if isinstance(fit, ModelFit)})
        return answers


@dataclass(frozen=True)
class RepeatSchedule(Schedule):
    """A model's first try reweights any source. If that gives only a guess, a small search replaces it unless it is
    far behind. Whatever is then near the lead gets its evidence to 0.1 or so. Any that does not converge at that
    depth gets the full fit that an analysis would give it."""

    sources: Mapping[str, ModelFit] = field(default_factory=dict)
    draws: dict[str, DrawSource] = field(default_factory=dict)
    """Of each source, once it has been needed."""

    def answers(self, requests: Sequence[Request], start: float = 0.0, share: float = 1.0) -> list[Answer]:
        return super().answers(list(map(self._with_source, requests)), start, share)

    def _with_source(self, request: Request) -> Request:
        if not (source := self.sources.get(key := _model_key(request.problem))) or not source.posterior.samples:
            return request
        near = source.work if isinstance(source.work, EvidenceFit) and request.problem.process.scatters else None
        if request.earlier and request.depth != Depth.QUICK:
            return request
        if request.earlier:
            return request._replace(near=near, draws=REWEIGHTED_DRAWS)
        if key not in self.draws:
            self.draws[key] = DrawSource.of(source.posterior, REWEIGHTED_DRAWS)
        return request._replace(source=(self.draws[key], source.depth), draws=REWEIGHTED_DRAWS)

    def _next_jobs(self, owner: RecordFits) -> list[Job]:
        main = owner.main
        new = {name: problem for name, problem in main.problems.items() if name not in main.fits}
        depths = {n: Depth.QUICK if isinstance(p.model.process, Rival) else Depth.ROUGH for n, p in new.items()}
        guesses = {n for n, fit in best_first(main.fits).items() if fit.rough_log_evidence is None}
        doubtful = [name for name in rough_but_close(main.fits, REACH) if name in guesses]
        depths = depths or dict.fromkeys(doubtful, Depth.ROUGH)
        depths = depths or dict.fromkeys(rough_but_close(main.fits, ROW_REACH), Depth.QUICK)
        return jobs_for(owner, main, depths or failed_shortcuts(main.fits))


def counted_fits(record: Record, candidates: Candidates, known: Fits | None = None) -> RecordFits:
    """`known` are fits to this same record. Those whose priors are unchanged are kept."""
    problems = counted(candidates.problems(record))
    kept = {
        n: fit for n, fit in best_first(known or {}).items() if n in problems and fit.problem.key == problems[n].key
    }
    return RecordFits(record, Evidences(problems, dict(kept)))


def missed_a_mode(records: Sequence[RecordFits], fresh: RepeatSchedule) -> list[bool]:
    """Whether a new search of each record's best model with scatter finds much more than was got from the old fit.

    Without a wrong size a record may have a narrow mode, of which the old draws and their weights show nothing.
    """
    leaders = [
        next((f for f in best_first(own.main.fits).values() if f.problem.process.scatters), None) for own in records
    ]
    searches = iter(fresh.answers([Request(fit.problem, Depth.ROUGH) for fit in leaders if fit]))

    def finds_more(leader: ModelFit) -> bool:
        fit = next(searches).fit
        return not isinstance(fit, ModelFit) or fit.log_evidence > leader.log_evidence + 1.5 * ROUGH_ERROR

    return [leader is not None and finds_more(leader) for leader in leaders]


def repeat_from(evidences: Evidences) -> Repeat:
    test = reservoir_test(models := evidences.models)
    if test.verdict is None:
        failed = next(
            (f"{name} failed: {fit.message}" for name, fit in models.items() if isinstance(fit, Failure)), None
        )
        unsettled = ", ".join(name for name, fit in best_first(models).items() if not fit.posterior.converged)
        return Repeat(error=failed or f"did not converge: {unsettled}")
    return Repeat(test.log_bayes_factor, test.verdict, mixture_interval(reservoir_parts(models), "ic_is"))
