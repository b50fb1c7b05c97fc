"""Forecasts of glitches that have happened, each from the glitches before it, scored beside the rivals' wait laws."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from glitchfit.inference.exact.fit import Weighed, weighed
from glitchfit.inference.model import Model
from glitchfit.inference.open_likelihood import fixed_log_likelihood
from glitchfit.inference.target import QUICK
from glitchfit.model.processes.rival import Rival
from glitchfit.model.rivals import WAIT_LAWS
from glitchfit.records.record import Glitch, Record
from glitchfit.studies.calibration import MOST_FLAGGED
from glitchfit.studies.contest import Contest
from glitchfit.studies.forecast import NextGlitch, averaged, next_glitch, present
from glitchfit.studies.ranking import ranked, settled
from glitchfit.studies.referee import Referee, Standing
from glitchfit.studies.scores import Score
from glitchfit.support.errors import InputError
from glitchfit.support.progress import Progress, silent
from glitchfit.support.workers import Failure, Workers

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


def _alone(score: Score, rng: Generator) -> NextGlitch:
    return next_glitch(score.problem.record, [present(score.posterior, DRAWS, rng)], rng)


def _log_score(score: Score, outcome: float, rng: Generator) -> tuple[float, bool]:
    """ln of the forecast's density at the outcome, per day, and whether that can be trusted.

    It is -inf if the model held the outcome impossible.
    """
    problem, past = score.problem, score.problem.record
    if past.min_size and problem.process.sees_small_glitches:
        from scipy.stats import gaussian_kde

        # Small glitches come between, which only the simulated forecasts know of.
        forecast = _alone(score, rng)
        comes = np.isfinite(forecast.mjd) & (forecast.mjd > forecast.start)
        wait, waits = outcome - forecast.start, forecast.mjd[comes] - forecast.start
        if not (wait and len(waits) > 1):
            return -math.inf, True
        return float(gaussian_kde(np.log(waits), 0.08).logpdf(math.log(wait))[0] + math.log(comes.mean() / wait)), True
    # A ratio of evidences stays accurate in tails that no posterior draw reaches.
    longer = replace(problem, record=replace(past, glitches=(*past.glitches, Glitch(outcome))))
    try:
        if not longer.free:
            return fixed_log_likelihood(longer) - score.log_evidence, True
        near = score.work if isinstance(score.work, Weighed) else None
        found = weighed(longer, score.posterior.seed, QUICK, near).evidence
    except InputError:
        return -math.inf, True
    return found.log_evidence - score.log_evidence, not found.failures


def _weights(standing: Standing, subject: Model | Contest) -> dict[str, float]:
    """Of each entrant in the forecast's epoch. A law of waits has that of all the rivals that use it."""
    if isinstance(subject, Model):
        return {subject.name: 1.0}
    models, found = standing.main.models, dict[str, float]()
    for row in ranked(models):
        if isinstance(score := models[row["name"]], Score):
            process = score.problem.model.process
            name = Rival(process.waits).name if isinstance(process, Rival) else process.name
            found[name] = found.get(name, 0.0) + row["probability"]
    return {name: weight for name, weight in found.items() if weight > NEGLIGIBLE}


def _trial(standing: Standing, subject: Model | Contest, outcome: float, rng: Generator) -> Trial:
    past, weights = standing.record, _weights(standing, subject)
    scores = {name: score for name, score in standing.main.scores.items() if isinstance(score, Score)}
    if isinstance(subject, Contest):
        forecast = next_glitch(past, averaged(standing.main.models, rng, DRAWS)[1], rng)
    elif isinstance(failure := standing.main.scores[subject.name], Failure):
        raise InputError(failure.message)
    elif failure.ruled_out:
        raise InputError(failure.posterior.remarks[0])
    else:
        forecast = _alone(scores[subject.name], rng)
    laws = {
        name: key for name, law in WAIT_LAWS.items() if (key := Rival(law).name) in scores and not scores[key].ruled_out
    }
    by_law = {name: _alone(scores[key], rng).epochs for name, key in laws.items()}
    last, mean_wait = past.glitches[-1].mjd, float(np.nanmean(past.series()[0]))

    # Only now is the outcome looked at.
    found = {name: _log_score(scores[name], outcome, rng) for name in dict.fromkeys([*weights, *laws.values()])}
    return {
        "n_fitted": len(past),
        "last_mjd": last,
        "mjd": outcome,
        "forecast_mjd": forecast.epochs,
        "poisson_median_mjd": last + math.log(2) * mean_wait,
        "log_score": float(logsumexp([found[name][0] + math.log(weight) for name, weight in weights.items()])),
        "poisson_log_score": -math.log(mean_wait) - (outcome - last) / mean_wait,
        "converged": settled(standing.main.scores.values()) and all(trusted for _, trusted in found.values()),
        "lag_weight": sum(weight for name, weight in weights.items() if name not in laws.values()),
        "rivals": {name: {"forecast_mjd": by_law[name], "log_score": found[key][0]} for name, key in laws.items()},
    }


def _trials(record: Record, subject: Model | Contest, counts: list[int], seed: int) -> list[Trial | Failure]:
    """Consecutive forecasts. Nothing in one depends on the glitch that it forecasts, or on any later one."""
    contest, found = Contest.beside(subject) if isinstance(subject, Model) else subject, list[Trial | Failure]()
    near: Mapping[str, Weighed] = {}
    for n in counts:
        rng = np.random.default_rng([seed, n])
        try:
            standing = replace(Standing.of(_past(record, n), contest), near=near)
            Referee(int(rng.integers(2**62)), Workers(1), keep_work=True).hold([standing])
            fits = {name: score.work for name, score in standing.main.scores.items() if isinstance(score, Score)}
            near = {name: fit for name, fit in fits.items() if isinstance(fit, Weighed)}
            found.append(_trial(standing, subject, record.glitches[n].mjd, rng))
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
    record: Record, subject: Model | Contest, seed: int, workers: Workers, progress: Progress = silent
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
        "converged": sum(t["converged"] for t in trials) >= (1 - MOST_FLAGGED) * len(counts),
        "skipped": len(record) - FIRST - len(counts),
        "not_converged": sum(not t["converged"] for t in trials),
        "failures": [{"n_fitted": n, "error": f.message} for n in counts if isinstance(f := results[n], Failure)],
        "trials": trials,
    }
