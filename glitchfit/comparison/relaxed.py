"""A verdict must not rest on a limit of the rivals: an edge of a prior, a law's shape, or its never changing.

Each of their laws is fitted again without that limit, and keeps the highest evidence that it gets.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glitchfit.comparison.fits import Depth, ModelFit, Request
from glitchfit.comparison.ranking import Evidences, all_converged, best_first
from glitchfit.comparison.schedule import RecordFits, Schedule
from glitchfit.comparison.verdicts import Preference, Verdict, lag_test, reservoir_test
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.problem import Problem
from glitchfit.model.priors import Prior, Tailed
from glitchfit.model.processes.rival import Changing, Rival
from glitchfit.model.rivals import MEMORYLESS, STAND_INS
from glitchfit.support.workers import Failure

IN_THE_TAIL = 0.1
"""With more of its posterior in a prior's tail, a parameter counts as held back by the tail's low weight."""


class Relaxation(NamedTuple):
    law: str
    widened: Sequence[str] = ()
    """The parameters whose priors were widened."""
    stand_in: str | None = None
    """The freer law that took its place. With neither of these, the law may change once."""
    log_evidence_gain: float = 0.0


class RelaxedRivals(NamedTuple):
    log_bayes_factor: float | None
    reservoir_verdict: Verdict | None
    stress_log_bayes_factor: float | None
    preference: Preference | None
    best_rival: str | None
    gains: list[Relaxation]
    """Of the laws of the best rival, and of the best with no memory; the largest first."""
    not_converged: list[str]


def _wider_priors(posterior: Posterior, chosen: Collection[str]) -> dict[str, Prior]:
    """For the parameters that their default priors hold back."""
    problem, wider = posterior.problem, {}
    for name, prior in problem.free.items():
        edges = posterior.edges.get(name, [])
        in_tail = isinstance(prior, Tailed) and np.mean(prior.in_tail(posterior.samples[name])) > IN_THE_TAIL
        if name not in chosen and (edges or in_tail):
            wider[name] = prior.extend(edges, problem.parameters[name].domain)
    return wider


def _second_tries(evidences: Evidences) -> Iterator[tuple[Relaxation, Problem]]:
    for law, fit in best_first(evidences.fits).items():
        problem, model = fit.problem, fit.model
        if not isinstance(model.process, Rival):
            continue
        if fit.posterior.samples and (wider := _wider_priors(fit.posterior, model.priors)):
            yield Relaxation(law, list(wider)), replace(problem, model=replace(model, priors={**model.priors, **wider}))
        for name, freer in STAND_INS.items():
            if freer.stands_in_for in model.process.laws:
                process = Rival(**{freer.quantity: freer})
                yield Relaxation(law, stand_in=name), replace(problem, model=replace(model, process=process))
        changing = Changing(model.process.waits, model.process.sizes)
        yield Relaxation(law), replace(problem, model=replace(model, process=changing))


def _with_best_tries(evidences: Evidences, tries: Sequence[tuple[Relaxation, ModelFit | Failure]]) -> RelaxedRivals:
    first, raised, gains = best_first(evidences.fits), best_first(evidences.fits), {}
    for relaxation, fit in tries:
        law = relaxation.law
        if isinstance(fit, ModelFit) and fit.log_evidence > raised[law].log_evidence:
            raised[law] = replace(first[law], posterior=replace(first[law].posterior, log_evidence=fit.log_evidence))
            gains[law] = relaxation._replace(log_evidence_gain=fit.log_evidence - first[law].log_evidence)
    relaxed = Evidences(evidences.problems, evidences.fits | raised)
    rivals = [p for fit in best_first(relaxed.models).values() if isinstance(p := fit.model.process, Rival)]
    memoryless = next(rival for rival in rivals if rival.labels.mechanism == MEMORYLESS)
    own = [gains[law] for law in dict.fromkeys(rivals[0].factor_names + memoryless.factor_names) if law in gains]
    reservoir, lag = reservoir_test(relaxed), lag_test(relaxed)
    return RelaxedRivals(
        reservoir.log_bayes_factor,
        reservoir.verdict,
        lag.stress_log_bayes_factor,
        lag.preference,
        lag.best_rival,
        sorted(own, key=lambda gain: -gain.log_evidence_gain),
        list(dict.fromkeys(relaxation.law for relaxation, fit in tries if not all_converged([fit]))),
    )


def _is_decisive(evidences: Evidences) -> bool:
    decided = reservoir_test(evidences).verdict in (Verdict.ESTABLISHED, Verdict.DISFAVOURED)
    return decided or lag_test(evidences).preference is Preference.LAG


def relax_rivals(schedule: Schedule, records: Sequence[RecordFits]) -> list[RelaxedRivals | None]:
    """For each record, unless it has no verdict that better rivals could overturn."""
    wanted = [list(_second_tries(fits.main)) if _is_decisive(fits.main) else [] for fits in records]
    requests = [Request(problem, Depth.QUICK) for tries in wanted for _, problem in tries]
    answers = iter(schedule.answers(requests, 0.99, 0.01))
    return [
        _with_best_tries(fits.main, [(relaxation, next(answers).fit) for relaxation, _ in tries]) if tries else None
        for fits, tries in zip(records, wanted, strict=True)
    ]
