"""From scores to a ranking, a verdict on the paper's model, and averages over its families."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from glitchfit.inference.exact.mixture import normalised
from glitchfit.model.processes.registry import PAPERS_KIND
from glitchfit.model.processes.rival import Rival, rivals
from glitchfit.studies.referee import Heat
from glitchfit.studies.scores import Depth, Score, Scores
from glitchfit.support.workers import Failure

AVERAGED = ("alpha", "ic_is", "is_fraction")
TIE = 2.0
"""Evidences closer than this many combined errors are tied."""
DECISIVE = 3.0
"""A verdict needs a larger |ln B|."""
Row: TypeAlias = dict[str, Any]
"""A model or a pulsar as the JSON gives it."""


def best_first(models: Scores) -> dict[str, Score]:
    found = ((name, score) for name, score in models.items() if isinstance(score, Score))
    return dict(sorted(found, key=lambda item: (-item[1].log_evidence, item[0])))


def is_rival(score: Score) -> bool:
    return isinstance(score.problem.model.process, Rival)


def of_mechanism(models: Scores, mechanism: str) -> dict[str, Score]:
    """Those that are not ruled out, best first."""
    possible = ((name, score) for name, score in best_first(models).items() if not score.ruled_out)
    return {name: score for name, score in possible if score.problem.model.process.mechanism == mechanism}


def _tied(first: Score, second: Score) -> bool:
    close = abs(first.log_evidence - second.log_evidence) <= TIE * math.hypot(first.error, second.error)
    return close and Depth.ROUGH not in (first.depth, second.depth)


def ranked(models: Scores) -> list[Row]:
    """Best first, with equal prior odds. Models that failed come last, with their error."""
    good, rival_names = best_first(models), {rival.name for rival in rivals()}
    log_evidences, rows = np.array([score.log_evidence for score in good.values()]), []
    for (name, score), probability in zip(good.items(), normalised(log_evidences) if good else [], strict=True):
        posterior, labels = score.posterior, score.problem.model.labels()
        row = {"name": name, "baseline": is_rival(score), "mechanism": labels["process"]}
        row |= {"log_evidence": score.log_evidence, "log_evidence_err": score.error, "converged": posterior.converged}
        row |= {} if is_rival(score) else {"rate": labels["rate"], "prior_edges": posterior.edges}
        row |= {"checks": score.checks, "remarks": list(posterior.remarks)} if score.checks else {}
        row |= {"log_bayes_factor": score.log_evidence - float(log_evidences[0]), "probability": float(probability)}
        row |= {"tied_with": [other for other, rival in good.items() if other != name and _tied(score, rival)]}
        row |= {"cut_short": score.depth == Depth.ROUGH, "ruled_out": score.ruled_out}
        rows.append(row | {"error": None})
    blank = dict.fromkeys(("mechanism", "log_evidence", "log_evidence_err", "log_bayes_factor", "probability"))
    flags = {"converged": False, "tied_with": [], "cut_short": False, "ruled_out": False}
    return rows + [
        {"name": name, "baseline": name in rival_names, **blank, **flags, "error": found.message}
        for name, found in models.items()
        if isinstance(found, Failure)
    ]


def settled(scores: Iterable[Score | Failure]) -> bool:
    return all(isinstance(score, Score) and score.posterior.converged for score in scores)


def failed_checks(score: Score | None) -> list[str]:
    return [name for name, check in ((score and score.checks) or {}).items() if check["passed"] is False]


def verdict(heat: Heat) -> dict[str, Any]:
    """The best state-dependent model against the best rival. An incomplete contest between them gives none."""
    models = heat.models
    lag = next(iter(of_mechanism(models, PAPERS_KIND).values()), None)
    rival = next(filter(is_rival, best_first(models).values()), None)
    concerned = [
        heat.scores[name]
        for name, problem in heat.entrants.items()
        if problem.model.process.mechanism == PAPERS_KIND or isinstance(problem.model.process, Rival)
    ]
    whole = not any(isinstance(score, Failure) for score in concerned)
    log_bayes_factor, winner = lag.log_evidence - rival.log_evidence if lag and rival and whole else None, None
    if log_bayes_factor is not None and settled(concerned):
        winner = "lag" if log_bayes_factor > DECISIVE else "rival" if log_bayes_factor < -DECISIVE else "tie"
    return {
        "best_stress_model": lag and lag.problem.model.name,
        "best_rival": rival and rival.problem.model.name,
        "stress_log_bayes_factor": log_bayes_factor,
        "verdict": winner,
        "failed_checks": failed_checks(lag),
        "converged": bool(models) and settled(models.values()),
    }


def mixed(parts: Iterable[tuple[Score, float]], name: str) -> dict[str, float] | None:
    """The quantiles of a parameter over the models that fit it, each given with ln of its weight."""
    reported = [(score.posterior.with_nudot_error().reported, log_weight) for score, log_weight in parts]
    if not (having := [(values[name].ravel(), log_weight) for values, log_weight in reported if name in values]):
        return None
    sizes = np.array([len(draws) for draws, _ in having])
    weights = np.repeat(normalised(np.array([log_weight for _, log_weight in having])) / sizes, sizes)
    draws = np.concatenate([draws for draws, _ in having])
    values = np.quantile(draws, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
    return dict(zip(("q05", "median", "q95"), map(float, values), strict=True))


def averages(models: Mapping[str, Score | Failure]) -> dict[str, Any]:
    """The state-dependent posteriors, mixed by evidence. α differs between rates, and is mixed within one."""
    parts = [(score, score.log_evidence) for score in of_mechanism(dict(models), PAPERS_KIND).values()]
    rates = [score.problem.rules.rate.name for score, _ in parts]
    by_rate = {
        rate: found
        for rate in dict.fromkeys(rates)
        if (found := mixed((part for part, own in zip(parts, rates, strict=True) if own == rate), "alpha"))
    }
    rate = next(iter(by_rate), None)
    found_all = {name: by_rate.get(rate or "") if name == "alpha" else mixed(parts, name) for name in AVERAGED}
    return {"averaged": {n: x for n, x in found_all.items() if x}, "alpha_rate": rate, "alpha_by_rate": by_rate}
