"""A verdict must not rest on a limit of the rivals: an edge of a prior, or a law that never changes.

Each of their laws is fitted again without that limit, and keeps the highest evidence that it gets.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from glitchfit.inference.posterior import Posterior
from glitchfit.inference.problem import Problem
from glitchfit.model.priors import Prior, Tailed
from glitchfit.model.processes.rival import Changing, Rival
from glitchfit.studies.ranking import best_first, verdict
from glitchfit.studies.referee import Heat, Referee, Standing
from glitchfit.studies.reservoir import DISFAVOURED, ESTABLISHED, MEMORYLESS, UNDECIDED, reservoir
from glitchfit.studies.scores import Depth, Request, Score

IN_THE_TAIL = 0.1
"""With more of its posterior in a prior's tail, a parameter counts as held back by the tail's low weight."""


class Relaxation(NamedTuple):
    law: str
    problem: Problem
    widened: tuple[str, ...] = ()
    """The parameters whose priors were widened. If there is none, the law may change once instead."""


def _wider_priors(posterior: Posterior, chosen: Collection[str]) -> dict[str, Prior]:
    """For the parameters that their default priors hold back."""
    problem, wider = posterior.problem, {}
    for name, prior in problem.free.items():
        edges = posterior.edges.get(name, [])
        in_tail = isinstance(prior, Tailed) and np.mean(prior.in_tail(posterior.samples[name])) > IN_THE_TAIL
        if name not in chosen and (edges or in_tail):
            wider[name] = prior.extended(edges, problem.parameters[name].domain)
    return wider


def _relaxations(heat: Heat) -> Iterator[Relaxation]:
    for law, score in best_first(heat.scores).items():
        problem, model = score.problem, score.problem.model
        if not isinstance(model.process, Rival):
            continue
        if score.posterior.samples and (wider := _wider_priors(score.posterior, model.priors)):
            widened = replace(model, priors={**model.priors, **wider})
            yield Relaxation(law, replace(problem, model=widened), tuple(wider))
        changing = Changing(model.process.waits, model.process.sizes)
        yield Relaxation(law, replace(problem, model=replace(model, process=changing)))


@dataclass(frozen=True)
class Relaxed:
    heat: Heat
    """The contest in which each law has the highest evidence that any of its tries gave."""
    gains: dict[str, tuple[Relaxation, float]]
    unsettled: list[str]
    """The laws with a second try that failed or did not converge."""

    @classmethod
    def of(cls, heat: Heat, tries: Sequence[tuple[Relaxation, Any]]) -> "Relaxed":
        scores, gains, unsettled = dict(heat.scores), {}, []
        for relaxation, tried in tries:
            first, best = heat.scores[relaxation.law], scores[relaxation.law]
            assert isinstance(first, Score) and isinstance(best, Score)
            if not (isinstance(tried, Score) and tried.posterior.converged):
                unsettled.append(relaxation.law)
            if isinstance(tried, Score) and tried.log_evidence > best.log_evidence:
                raised = replace(first.posterior, log_evidence=tried.log_evidence)
                scores[relaxation.law] = replace(first, posterior=raised)
                gains[relaxation.law] = (relaxation, tried.log_evidence - first.log_evidence)
        return cls(Heat(heat.entrants, scores), gains, list(dict.fromkeys(unsettled)))

    def summary(self) -> dict[str, Any]:
        models = self.heat.models
        rivals = [p for score in best_first(models).values() if isinstance(p := score.problem.model.process, Rival)]
        best = (rivals[0], next(rival for rival in rivals if rival.mechanism == MEMORYLESS))
        laws = dict.fromkeys(law.name for rival in best for law in (Rival(waits=rival.waits), Rival(sizes=rival.sizes)))
        own = map(self.gains.get, laws)
        found, papers = reservoir(self.heat, models, intervals=False), verdict(self.heat)
        return {
            "log_bayes_factor": found["log_bayes_factor"],
            "reservoir_verdict": found["verdict"],
            "stress_log_bayes_factor": papers["stress_log_bayes_factor"],
            "verdict": papers["verdict"],
            "best_rival": rivals[0].name,
            "gains": [
                {"law": relaxation.law, "widened": list(relaxation.widened), "log_evidence_gain": gain}
                for relaxation, gain in sorted(filter(None, own), key=lambda pair: -pair[1])
            ],
            "not_converged": self.unsettled,
        }


def _is_decisive(heat: Heat) -> bool:
    decided = reservoir(heat, heat.models, intervals=False)["verdict"] in (ESTABLISHED, DISFAVOURED)
    return decided or verdict(heat)["verdict"] == "lag"


def relax_rivals(referee: Referee, standings: Sequence[Standing]) -> list[Relaxed | None]:
    """For each record, unless it has no verdict that better rivals could overturn."""
    wanted = {i: list(_relaxations(s.main)) for i, s in enumerate(standings) if _is_decisive(s.main)}
    requests = [Request(relaxation.problem, Depth.QUICK) for own in wanted.values() for relaxation in own]
    found = {index: score for index, score, _ in referee.scores(requests, 0.99, 0.01)}
    scores = (found[index] for index in range(len(requests)))
    tries = {i: [(relaxation, next(scores)) for relaxation in own] for i, own in wanted.items()}
    return [Relaxed.of(standing.main, tries[i]) if i in tries else None for i, standing in enumerate(standings)]


def withhold(summary: dict[str, Any], relaxed: dict[str, Any] | None) -> None:
    """Withdraw each verdict that the relaxed rivals overturn, under the other priors too."""
    summary["relaxed_rivals"] = relaxed
    own, papers = summary["reservoir"]["verdict"], summary["verdict"]
    summary["reservoir"]["withheld"] = summary["withheld"] = None
    if relaxed is None:
        return
    runs = [summary, *summary["prior_sensitivity"].values(), *filter(None, [summary["default_priors"]])]
    if own in (ESTABLISHED, DISFAVOURED) and relaxed["reservoir_verdict"] != own:
        summary["reservoir"]["withheld"] = own
        for run in (run for run in runs if run["reservoir"]["verdict"] == own):
            run["reservoir"]["verdict"] = UNDECIDED
    if papers == "lag" and relaxed["verdict"] != papers:
        summary["withheld"] = papers
        for run in (run for run in runs if run["verdict"] == papers):
            run["verdict"] = "tie"
