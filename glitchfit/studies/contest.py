"""Running a contest: every entrant's evidence, then whole fits and checks for the few that could win."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from glitchfit.errors import InputError
from glitchfit.inference.analysis import Analysis, refuse_unknown
from glitchfit.inference.exact.evidence import Evidence
from glitchfit.inference.exact.fit import fit_exact, weighed
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.problem import Entrant, LawProblem, Problem, fittable_events
from glitchfit.inference.target import QUICK
from glitchfit.model.jumps import FAMILIES
from glitchfit.model.options import Options
from glitchfit.model.process import Eta, Model
from glitchfit.model.rivals import SIZE_LAWS, WAIT_LAWS
from glitchfit.parallel import Failure, Task, Workers
from glitchfit.progress import Progress, silent
from glitchfit.records.record import Record
from glitchfit.studies.checks import checked
from glitchfit.studies.ranking import AVERAGED, SLICES, Score, Scores, law_key

PRIOR_SCALES = {"wider": 1.5, "narrower": 0.75}
SCATTERED = 3
"""How many of the best rigid models are tried with scatter, if no family is named."""
CONTENDERS, WITHIN_REACH = 2, 3.0
Etas: TypeAlias = Eta | Iterable[Eta] | None
Rates: TypeAlias = str | Iterable[str] | None


def listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(dict.fromkeys(given)) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


@dataclass(frozen=True)
class Contest:
    """The models to compare. A prior or a fixed value applies to each one that has that parameter."""

    rigid: tuple[Analysis, ...]
    options: Options
    named: bool

    @classmethod
    def of(
        cls, etas: Etas, rates: Rates, options: Options, priors: Mapping[str, Any], fixed: Mapping[str, float]
    ) -> "Contest":
        etas, rates = listed(etas), listed(rates) or ["standard"]
        models = list(itertools.starmap(Model.named, itertools.product(etas or FAMILIES, rates)))
        names = [model.name for model in models]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two families are named {twice[0]}. Give each function its own name.")
        rigid = replace(options, scatter=False)
        return cls(tuple(Analysis(model, rigid, priors, fixed) for model in models), options, bool(etas))

    def check(self, segments: int = 1) -> None:
        analyses = [*self.rigid, *(replace(analysis, options=self.options) for analysis in self.rigid)]
        known = {name: p for analysis in analyses for name, p in analysis.parameters(segments).items()}
        refuse_unknown([*analyses[0].priors, *analyses[0].fixed], known)
        for analysis in analyses:
            analysis.resolved(segments)

    def arguments(self) -> dict[str, str]:
        """As `Analysis.arguments`."""
        found = replace(self.rigid[0], options=self.options).arguments()
        found["eta"] = f"[{', '.join(dict.fromkeys(a.model.eta_source for a in self.rigid))}]" if self.named else "None"
        return found | {"rate": repr(list(dict.fromkeys(a.model.rate.name for a in self.rigid)))}

    def entrants(self, record: Record) -> dict[str, Entrant]:
        """The rigid models and the rivals' laws."""
        self.check(len(fittable_events(record, self.options).starts))
        problems = {analysis.name: Problem(record, analysis).checked() for analysis in self.rigid}
        return {**problems, **laws(record, self.options)}

    def scattered(self, record: Record, log_evidences: Mapping[str, float]) -> dict[str, Entrant]:
        """The models with scatter, which may depend on how the rigid ones fared."""
        chosen = list(self.rigid) if self.options.scatter else []
        if not self.named:
            chosen = sorted(chosen, key=lambda analysis: -log_evidences.get(analysis.name, -np.inf))[:SCATTERED]
        return {(a := replace(analysis, options=self.options)).name: Problem(record, a) for analysis in chosen}


def laws(record: Record, options: Options) -> dict[str, Entrant]:
    return {
        law_key(law): LawProblem(record, law, options.epoch_errors)
        for law in (*WAIT_LAWS.values(), *SIZE_LAWS.values())
    }


def _evidence_score(evidence: Evidence) -> Score:
    if not np.isfinite(evidence.log_evidence):
        raise InputError("its likelihood is zero throughout its priors")
    return {
        "log_evidence": evidence.log_evidence,
        "log_evidence_err": evidence.error,
        "converged": not evidence.failures,
    }


def _posterior_score(posterior: Posterior) -> Score:
    levels, reported = (np.arange(SLICES) + 0.5) / SLICES, posterior.with_nudot_error().reported
    return {
        "log_evidence": posterior.log_evidence,
        "log_evidence_err": posterior.log_evidence_err,
        "converged": posterior.converged,
        "rate": posterior.problem.model.rate.name,
        "prior_edges": posterior.edges,
        "slices": {name: np.quantile(x, levels).tolist() for name, x in reported.items() if name in AVERAGED},
    }


def _score(entrant: Entrant, seed: int, sensitivity: bool) -> Score:
    found = weighed(entrant, seed)
    score = _evidence_score(found.evidence)
    if isinstance(entrant, Problem):
        score = _posterior_score(found.posterior(seed))
    if sensitivity and (narrower := found.under(entrant.with_scaled_priors(PRIOR_SCALES["narrower"]))).trusted:
        score["narrower"] = _evidence_score(replace(narrower, resolution_error=found.evidence.resolution_error))
    return score


def _rescaled_score(entrant: Entrant, seed: int, scale: float) -> Score:
    return _evidence_score(weighed(entrant.with_scaled_priors(scale), seed, QUICK).evidence)


def _whole_fit(problem: Problem, seed: int, keep: bool) -> tuple[Score, Posterior | None]:
    posterior, checks = checked(fit_exact(problem, seed, size_errors=keep))
    score = _posterior_score(posterior) | {"checks": checks, "remarks": list(posterior.remarks)}
    return score, posterior.with_nudot_error() if keep else None


class Store:
    """Where scores are kept between runs. This one keeps none."""

    def read(self, name: str, entrant: Entrant) -> Score | None:
        return None

    def write(self, name: str, entrant: Entrant, score: Score) -> None:
        pass


@dataclass
class Standing:
    """One record's contest, as far as it has got."""

    record: Record
    entrants: dict[str, Entrant]
    scores: Scores = field(default_factory=dict)
    rescaled: dict[str, Scores] = field(default_factory=dict)
    posteriors: dict[str, Posterior] = field(default_factory=dict)
    run: set[str] = field(default_factory=set)
    """Those with no saved evidence. A saved one counts as reused, even if its checks are still to come."""

    @property
    def lag_evidences(self) -> dict[str, float]:
        """Best first."""
        lagged = {n: s for n, s in self.scores.items() if isinstance(self.entrants[n], Problem)}
        found = {name: score["log_evidence"] for name, score in lagged.items() if not isinstance(score, Failure)}
        return dict(sorted(found.items(), key=lambda item: -item[1]))

    def contenders(self) -> list[str]:
        """Those that still need a whole fit."""
        best = list(self.lag_evidences.items())[:CONTENDERS]
        close = [name for name, log_evidence in best if log_evidence > best[0][1] - WITHIN_REACH]
        return [name for name in close if isinstance(score := self.scores[name], dict) and "checks" not in score]


@dataclass
class Referee:
    contest: Contest
    seed: int
    workers: Workers
    progress: Progress = silent
    store: Store = field(default_factory=Store)
    detailed: bool = False
    """Whether to keep the contenders' posteriors."""
    sensitivity: bool = False

    def run(self, standings: list[Standing]) -> None:
        # Longest records first, so that no worker is left with a slow fit at the end.
        standings = sorted(standings, key=lambda standing: -len(standing.record))
        share = 0.25 if self.contest.options.scatter else 0.5 if self.sensitivity else 0.8
        self._weigh(standings, 0.0, share)
        for standing in standings:
            standing.entrants |= self.contest.scattered(standing.record, standing.lag_evidences)
        self._weigh(standings, share, max(share, 0.5))
        while self._finish(standings, max(share, 0.5)):
            pass

    def _results(self, tasks: list[Task], start: float, end: float) -> Iterable[tuple[int, Any]]:
        self.progress("fitting", start)
        for done, result in enumerate(self.workers.run(tasks), 1):
            yield result
            self.progress("fitting", start + (end - start) * done / len(tasks))

    def _keep(self, standing: Standing, name: str, score: Score | Failure) -> None:
        standing.scores[name] = score
        if not isinstance(score, Failure):
            self.store.write(name, standing.entrants[name], score)

    def _weigh(self, standings: list[Standing], start: float, end: float) -> None:
        missing = []
        for standing in standings:
            for name, entrant in _dearest_first(standing.entrants):
                if name not in standing.scores and (saved := self.store.read(name, entrant)):
                    standing.scores[name] = saved
                elif name not in standing.scores:
                    missing.append((standing, name))
                    standing.run.add(name)
        tasks: list[Task] = [(_score, s.entrants[name], self.seed, self.sensitivity) for s, name in missing]
        for index, score in self._results(tasks, start, end):
            self._keep(*missing[index], score)
        for standing in standings:  # in an order that does not depend on which task ended first
            standing.scores = {name: standing.scores[name] for name in standing.entrants}

    def _finish(self, standings: list[Standing], start: float) -> bool:
        """One round of whole fits and rescaled priors. A whole fit may move the lead, and call for another round."""
        jobs = [(standing, name, "") for standing in standings for name in standing.contenders()]
        for standing, label in itertools.product(standings, PRIOR_SCALES if self.sensitivity else ()):
            known = standing.rescaled.setdefault(label, {})
            known |= {n: s.pop(label) for n, s in standing.scores.items() if isinstance(s, dict) and label in s}
            jobs += [(standing, name, label) for name, _ in _dearest_first(standing.entrants) if name not in known]
        tasks: list[Task] = [
            (_rescaled_score, standing.entrants[name], self.seed, PRIOR_SCALES[label])
            if label
            else (_whole_fit, standing.entrants[name], self.seed, self.detailed)
            for standing, name, label in jobs
        ]
        for index, found in self._results(tasks, start, 1.0):
            standing, name, label = jobs[index]
            if label:
                standing.rescaled[label][name] = found
                continue
            score, posterior = (found, None) if isinstance(found, Failure) else found
            self._keep(standing, name, score)
            if posterior:
                standing.posteriors[name] = posterior
        return bool(jobs)


def _dearest_first(entrants: Mapping[str, Entrant]) -> list[tuple[str, Entrant]]:
    return sorted(entrants.items(), key=lambda item: -len(item[1].free))
