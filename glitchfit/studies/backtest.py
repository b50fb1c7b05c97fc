"""Forecasts of glitches that have happened, each from the glitches before it, scored beside the rivals' wait laws."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
from scipy.special import logsumexp
from scipy.stats import gaussian_kde

from glitchfit.errors import InputError
from glitchfit.inference.analysis import Analysis
from glitchfit.inference.exact.fit import Weighed, weighed
from glitchfit.inference.posterior import quantiles
from glitchfit.inference.problem import Entrant, LawProblem, Problem, fittable_events
from glitchfit.inference.target import QUICK
from glitchfit.model.rivals import WAIT_LAWS
from glitchfit.parallel import Failure, Workers
from glitchfit.progress import Progress, silent
from glitchfit.records.record import Glitch, Record
from glitchfit.studies.contest import Contest, laws
from glitchfit.studies.forecast import Average, NextGlitch, next_of, score_of
from glitchfit.studies.ranking import law_key

FIRST = 10
RUN = 6
"""So many forecasts in a row update one annealing's proposal. Each still weighs its own record in full."""
DRAWS = 16_000
NEGLIGIBLE = 1e-5
Trial = dict[str, Any]


def targets(record: Record) -> list[int]:
    """Each n for which the wait after the first n glitches is one that the likelihood counts."""
    if not (found := [int(n) for n in np.flatnonzero(record.has_wait) if n >= FIRST]):
        raise InputError(
            f"too few glitches: a backtest needs more than {FIRST}, and {record.pulsar} has {len(record)}."
        )
    return found


def _past(record: Record, n: int) -> Record:
    last = record.glitches[n - 1].mjd
    unscored = tuple(glitch for glitch in record.unscored if glitch.mjd < last)
    return replace(record, glitches=record.glitches[:n], unscored=unscored, observed_until=None)


def _log_score(fit: Weighed, forecast: NextGlitch, outcome: float, seed: int) -> float:
    """ln of the forecast's density at the outcome, per day; -inf if the model held it impossible."""
    past, wait = fit.entrant.record, outcome - forecast.start
    if past.min_size and isinstance(fit.entrant, Problem):
        # Small glitches come between, which only the simulated forecasts know of.
        waits = forecast.mjd[forecast.mjd > forecast.start] - forecast.start
        return (
            float(gaussian_kde(np.log(waits), 0.08).logpdf(math.log(wait))[0] - math.log(wait)) if wait else -math.inf
        )
    # A ratio of evidences stays accurate in tails that no posterior draw reaches.
    longer = replace(fit.entrant, record=replace(past, glitches=(*past.glitches, Glitch(outcome))))
    try:
        return weighed(longer, seed, QUICK, near=fit).evidence.log_evidence - fit.evidence.log_evidence
    except InputError:
        return -math.inf


class _Run:
    """Consecutive forecasts. Nothing in one depends on the glitch that it forecasts, or on any later one."""

    def __init__(self, record: Record, subject: Analysis | Contest, seed: int) -> None:
        self.record, self.subject, self.seed = record, subject, seed
        self.fits: dict[str, Weighed] = {}

    def _update(self, entrants: Mapping[str, Entrant], average: Average, seed: int) -> None:
        for name, entrant in entrants.items():
            try:
                near = self.fits.pop(name, None)
                self.fits[name] = weighed(entrant, seed, QUICK if near else None, near)
                average.scores[name] = score_of(self.fits[name])
            except InputError as error:
                average.scores[name] = Failure(str(error))

    def _fitted(self, past: Record, seed: int) -> tuple[Average, dict[str, float]]:
        """Every entrant's score, and its weight in the forecast."""
        subject, average = self.subject, Average()
        fittable_events(past, subject.options)
        if isinstance(subject, Analysis):
            waits = {n: e for n, e in laws(past, subject.options).items() if n in map(law_key, WAIT_LAWS.values())}
            self._update({subject.name: Problem(past, subject), **waits}, average, seed)
            if isinstance(failure := average.scores[subject.name], Failure):
                raise InputError(failure.message)
            return average, {subject.name: 1.0}
        self._update(
            {**{a.name: Problem(past, a) for a in subject.rigid}, **laws(past, subject.options)}, average, seed
        )
        log_evidences = {name: s["log_evidence"] for name, s in average.scores.items() if not isinstance(s, Failure)}
        self._update(subject.scattered(past, log_evidences), average, seed)
        return average, {name: weight for name, weight in average.weights().items() if weight > NEGLIGIBLE}

    def trial(self, n: int) -> Trial:
        past, rng = _past(self.record, n), np.random.default_rng([self.seed, n])
        seed, rivals = int(rng.integers(2**62)), {name: law_key(law) for name, law in WAIT_LAWS.items()}
        average, weights = self._fitted(past, seed)
        needed = [
            name for name in dict.fromkeys([*weights, *rivals.values()]) if isinstance(average.scores[name], dict)
        ]
        forecasts = average.forecasts = {name: next_of(self.fits[name], seed, DRAWS) for name in needed}
        forecast = forecasts[self.subject.name] if isinstance(self.subject, Analysis) else average.mixed(rng)
        last, mean_wait = past.glitches[-1].mjd, float(np.nanmean(past.series()[0]))

        outcome = self.record.glitches[n].mjd  # only now is it looked at
        scores = {name: _log_score(self.fits[name], f, outcome, seed) for name, f in forecasts.items() if len(f.mjd)}
        return {
            "n_fitted": n,
            "last_mjd": last,
            "mjd": outcome,
            "forecast_mjd": quantiles(forecast.mjd),
            "poisson_median_mjd": last + math.log(2) * mean_wait,
            "log_score": float(
                logsumexp([scores[name] + math.log(w) for name, w in weights.items() if name in scores])
            ),
            "poisson_log_score": -math.log(mean_wait) - (outcome - last) / mean_wait,
            "converged": all(isinstance(score, dict) and score["converged"] for score in average.scores.values()),
            "lag_weight": sum(w for name, w in weights.items() if not isinstance(self.fits[name].entrant, LawProblem)),
            "rivals": {
                name: {"forecast_mjd": quantiles(forecasts[key].mjd), "log_score": scores[key]}
                for name, key in rivals.items()
                if key in scores
            },
        }


def _trials(record: Record, subject: Analysis | Contest, counts: list[int], seed: int) -> list[Trial | Failure]:
    run, found = _Run(record, subject, seed), list[Trial | Failure]()
    for n in counts:
        try:
            found.append(run.trial(n))
        except InputError as error:
            found.append(Failure(str(error)))
    return found


def _mean(name: str, values: list[float]) -> dict[str, float | None]:
    finite = bool(values) and bool(np.isfinite(values).all())
    error = float(np.std(values, ddof=1) / math.sqrt(len(values))) if finite and len(values) > 1 else None
    return {name: float(np.mean(values)) if finite else None, f"{name}_err": error}


def scored(trials: list[Trial]) -> dict[str, Any]:
    """A glitch that was held impossible is a miss, and leaves no finite log score."""
    possible = [t["log_score"] is not None and t["log_score"] > -math.inf for t in trials]
    inside = [t["forecast_mjd"]["q05"] <= t["mjd"] <= t["forecast_mjd"]["q95"] for t in trials]
    gains = [
        t["log_score"] - t["poisson_log_score"] if ok else -math.inf for t, ok in zip(trials, possible, strict=True)
    ]
    return {
        "n": len(trials),
        **_mean("coverage_90", [float(ok and hit) for ok, hit in zip(possible, inside, strict=True)]),
        **_mean("mean_abs_error", [abs(t["forecast_mjd"]["median"] - t["mjd"]) for t in trials]),
        **_mean("log_score_gain", gains),
        "impossible": possible.count(False),
    }


def rival_scores(trials: list[Trial]) -> dict[str, dict[str, Any]]:
    """Each wait law's scores, and its lead over the model in log score, glitch by glitch."""
    found = {}
    for name in WAIT_LAWS:
        own = [t for t in trials if name in t["rivals"]]
        leads = [np.subtract(*np.array([t["rivals"][name]["log_score"], t["log_score"]], float)) for t in own]
        found[name] = scored([t | t["rivals"][name] for t in own]) | _mean("log_score_lead", leads)
    return found


def backtest(
    record: Record, subject: Analysis | Contest, seed: int, workers: Workers, progress: Progress = silent
) -> dict[str, Any]:
    counts, results = targets(record), dict[int, Trial | Failure]()
    runs = [list(run) for _, run in groupby(counts, lambda n: (n - FIRST) // RUN)][::-1]
    progress("backtesting", 0.0)
    for index, found in workers.run([(_trials, record, subject, run, seed) for run in runs]):
        results |= (
            dict.fromkeys(runs[index], found) if isinstance(found, Failure) else zip(runs[index], found, strict=True)
        )
        progress("backtesting", len(results) / len(counts))
    trials = [trial for n in counts if not isinstance(trial := results[n], Failure)]
    with np.errstate(invalid="ignore"):
        rivals = rival_scores(trials)
    return scored(trials) | {
        **_mean("poisson_mean_abs_error", [abs(t["poisson_median_mjd"] - t["mjd"]) for t in trials]),
        "rivals": rivals,
        "skipped": len(record) - FIRST - len(counts),
        "not_converged": sum(not t["converged"] for t in trials),
        "failures": [{"n_fitted": n, "error": f.message} for n in counts if isinstance(f := results[n], Failure)],
        "trials": trials,
    }
