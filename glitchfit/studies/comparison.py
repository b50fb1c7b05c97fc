"""Ranking η families, rates and the stress-free baselines by evidence."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from glitchfit.errors import InputError, unknown_name
from glitchfit.inference.exact import exact_evidence, fit_exact
from glitchfit.inference.mixture import normalised
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.priors import resolve_priors
from glitchfit.inference.problem import Problem, fittable_events, parameters_of, require_likelihood
from glitchfit.model.baselines import BASELINES, baseline_evidence
from glitchfit.model.jumps import FAMILIES
from glitchfit.model.process import Model
from glitchfit.parallel import Failure, Task, run_tasks
from glitchfit.progress import Progress, silent
from glitchfit.records.record import Record

PRIOR_SCALES = {"wider": 1.5, "narrower": 0.75}
AVERAGED = ("alpha", "ic_is", "is_fraction")
SLICES = 400
TIE = 2.0
"""Evidences closer than this many combined errors are tied."""
Score = dict[str, Any]
"""One model's evidence, in plain JSON types so that a survey can keep it."""


@dataclass(frozen=True)
class Contest:
    """The models to compare. A prior or a fixed value applies to each one that has that parameter."""

    models: tuple[Model, ...]
    priors: Mapping[str, str]
    fixed: Mapping[str, float]
    epoch_errors: bool

    @classmethod
    def of(
        cls,
        etas: str | Iterable[str] | None,
        rates: str | Iterable[str] | None,
        priors: Mapping[str, str] | None,
        fixed: Mapping[str, float] | None,
        epoch_errors: bool,
    ) -> "Contest":
        def listed(names: str | Iterable[str] | None, default: Iterable[str]) -> Iterable[str]:
            return dict.fromkeys([names] if isinstance(names, str) else names or default)

        models = tuple(
            itertools.starmap(Model.named, itertools.product(listed(etas, FAMILIES), listed(rates, ["standard"])))
        )
        for model in models:
            require_likelihood(model)
        return cls(models, priors or {}, fixed or {}, epoch_errors)

    def _choices(self, model: Model, segments: int) -> tuple[dict[str, str], dict[str, float]]:
        own = parameters_of(model, segments)
        return {n: p for n, p in self.priors.items() if n in own}, {n: v for n, v in self.fixed.items() if n in own}

    def check(self, segments: int = 1) -> None:
        known = dict.fromkeys(itertools.chain(*(parameters_of(model, segments) for model in self.models)))
        for name in (*self.priors, *self.fixed):
            if name not in known:
                raise unknown_name("parameter", name, known)
        for model in self.models:
            resolve_priors(parameters_of(model, segments), *self._choices(model, segments))

    def entrants(self, record: Record) -> dict[str, "Entrant"]:
        segments = len(fittable_events(record, self.epoch_errors).starts)
        self.check(segments)
        entrants: dict[str, Entrant] = {
            model.name: Problem.of(record, model, *self._choices(model, segments), self.epoch_errors)
            for model in self.models
        }
        return entrants | {name: Baseline(record, name, self.epoch_errors) for name in BASELINES}


@dataclass(frozen=True)
class Baseline:
    record: Record
    name: str
    epoch_errors: bool

    def score(self, prior_scale: float = 1.0) -> Score:
        events = self.record.events(self.epoch_errors)
        if self.name == "gamma-gamma" and not events.has_windows and np.any(events.observed()[0] == 0):
            raise InputError("two glitches share an epoch, where a gamma density is not finite; see --drop-line")
        log_evidence, error = baseline_evidence(self.name, events, prior_scale)
        if not math.isfinite(log_evidence):
            raise InputError("its likelihood is zero throughout its priors")
        return {"log_evidence": log_evidence, "log_evidence_err": error, "converged": error < 0.05}


Entrant = Problem | Baseline


def score_of(posterior: Posterior) -> Score:
    levels = (np.arange(SLICES) + 0.5) / SLICES
    return {
        "log_evidence": posterior.log_evidence,
        "log_evidence_err": posterior.log_evidence_err,
        "converged": posterior.converged,
        "prior_edges": posterior.edges,
        "slices": {n: np.quantile(x, levels).tolist() for n, x in posterior.reported.items() if n in AVERAGED},
    }


def score(entrant: Entrant, seed: int) -> Score:
    return entrant.score() if isinstance(entrant, Baseline) else score_of(fit_exact(entrant, seed, size_errors=False))


def _rescaled_score(entrant: Entrant, seed: int, prior_scale: float) -> Score:
    if isinstance(entrant, Baseline):
        return entrant.score(prior_scale)
    evidence = exact_evidence(entrant.with_scaled_priors(prior_scale), seed)
    return {"log_evidence": evidence.log_evidence, "log_evidence_err": evidence.error, "converged": evidence.trusted}


def ranked(scores: Mapping[str, Score | Failure]) -> list[dict[str, Any]]:
    """Best first, with equal prior odds. Models that failed come last, with their error."""
    good = sorted(
        ((n, s) for n, s in scores.items() if not isinstance(s, Failure)), key=lambda item: -item[1]["log_evidence"]
    )
    log_evidences = np.array([found["log_evidence"] for _, found in good])
    rows = []
    for (name, found), probability in zip(good, normalised(log_evidences) if good else [], strict=True):
        rows.append(
            {"name": name, "baseline": name in BASELINES}
            | {key: value for key, value in found.items() if key != "slices"}
            | {"log_bayes_factor": found["log_evidence"] - float(log_evidences[0]), "probability": float(probability)}
            | {"tied_with": [other for other, rival in good if other != name and _tied(found, rival)], "error": None}
        )
    blank = dict.fromkeys(("log_evidence", "log_evidence_err", "log_bayes_factor", "probability"))
    return rows + [
        {
            "name": name,
            "baseline": name in BASELINES,
            **blank,
            "converged": False,
            "tied_with": [],
            "error": found.message,
        }
        for name, found in scores.items()
        if isinstance(found, Failure)
    ]


def _tied(first: Score, second: Score) -> bool:
    error = math.hypot(first["log_evidence_err"], second["log_evidence_err"])
    return abs(first["log_evidence"] - second["log_evidence"]) <= TIE * error


def best_of(rows: Sequence[dict[str, Any]], baseline: bool) -> dict[str, Any] | None:
    return next((row for row in rows if row["baseline"] == baseline and not row["error"]), None)


def stress_advantage(rows: Sequence[dict[str, Any]]) -> float | None:
    """ln Z of the best stress model less that of the best baseline."""
    stress, baseline = best_of(rows, baseline=False), best_of(rows, baseline=True)
    return stress["log_evidence"] - baseline["log_evidence"] if stress and baseline else None


def averaged(scores: Mapping[str, Score | Failure]) -> dict[str, dict[str, float]]:
    """Quantiles of the families' posteriors, mixed in proportion to their evidence."""
    found = {}
    for name in AVERAGED:
        having = [s for s in scores.values() if not isinstance(s, Failure) and name in s.get("slices", {})]
        if having:
            weights = np.repeat(normalised(np.array([s["log_evidence"] for s in having])), SLICES)
            slices = np.concatenate([s["slices"][name] for s in having])
            values = np.quantile(slices, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
            found[name] = dict(zip(("q05", "median", "q95"), map(float, values), strict=True))
    return found


@dataclass(frozen=True)
class Comparison:
    record: Record
    posteriors: dict[str, Posterior]
    summary: dict[str, Any]


def compare_models(
    record: Record,
    contest: Contest,
    seed: int,
    sensitivity: bool = True,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Comparison:
    entrants = contest.entrants(record)
    tasks: dict[tuple[str, str], Task] = {
        ("given", name): (score if isinstance(entrant, Baseline) else fit_exact, entrant, seed)
        for name, entrant in entrants.items()
    }
    scales = PRIOR_SCALES if sensitivity else {}
    tasks |= {
        (label, n): (_rescaled_score, e, seed, scale) for label, scale in scales.items() for n, e in entrants.items()
    }
    keys, results = list(tasks), {}
    progress("fitting", 0.0)
    for index, result in run_tasks(list(tasks.values()), jobs):
        results[keys[index]] = result
        progress("fitting", len(results) / len(tasks))

    posteriors = {name: found for name in entrants if isinstance(found := results["given", name], Posterior)}
    scores = {name: score_of(posteriors[name]) if name in posteriors else results["given", name] for name in entrants}
    rows = ranked(scores)
    if not posteriors:
        raise InputError(f"no stress model could be fitted: {results['given', contest.models[0].name].message}")
    summary = {
        "pulsar": record.pulsar,
        "n_glitches": len(record),
        "seed": seed,
        "epoch_errors": contest.epoch_errors,
        "models": rows,
        "baseline_wins": rows[0]["baseline"],
        "stress_log_bayes_factor": stress_advantage(rows),
        "averaged": averaged(scores),
        "prior_sensitivity": {
            label: _sensitivity(rows, ranked({n: results[label, n] for n in entrants})) for label in scales
        },
        "converged": all(row["converged"] for row in rows if not row["error"]),
    }
    return Comparison(record, posteriors, summary)


def _sensitivity(given: list[dict[str, Any]], rows: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "best_model": None if rows[0]["error"] else rows[0]["name"],
        "same_best": not rows[0]["error"] and given[0]["name"] in (rows[0]["name"], *rows[0]["tied_with"]),
        "same_order": [row["name"] for row in rows] == [row["name"] for row in given],
        "stress_log_bayes_factor": stress_advantage(rows),
        "models": rows,
    }
