"""Forecasts of glitches that have happened, each from the glitches before it, scored against a Poisson process."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from glitchfit.errors import InputError
from glitchfit.inference.exact import exact_evidence, fit_exact
from glitchfit.inference.posterior import quantiles
from glitchfit.inference.problem import Problem
from glitchfit.parallel import Failure, run_tasks
from glitchfit.progress import Progress, silent
from glitchfit.records.record import Glitch
from glitchfit.studies.forecast import next_glitch

FIRST = 10


def _on(problem: Problem, glitches: tuple[Glitch, ...]) -> Problem:
    return problem.with_record(replace(problem.record, glitches=glitches, observed_until=None))


def _trial(problem: Problem, n: int, seed: int) -> dict[str, Any]:
    earlier = problem.record.glitches[:n]
    past = _on(problem, earlier)
    posterior = fit_exact(past, seed, size_errors=False)
    forecast = quantiles(next_glitch(posterior).mjd)
    mean_wait = float(np.nanmean(past.record.series()[0]))

    # Only now is the outcome looked at. Its predictive density is a ratio of evidences, which stays accurate
    # in tails that no posterior draw reaches.
    outcome = problem.record.glitches[n].mjd
    assert posterior.log_evidence is not None
    log_score = exact_evidence(_on(problem, (*earlier, Glitch(outcome))), seed).log_evidence - posterior.log_evidence
    return {
        "n_fitted": n,
        "last_mjd": earlier[-1].mjd,
        "mjd": outcome,
        "forecast_mjd": forecast,
        "poisson_median_mjd": earlier[-1].mjd + math.log(2) * mean_wait,
        "log_score": log_score,
        "poisson_log_score": -math.log(mean_wait) - (outcome - earlier[-1].mjd) / mean_wait,
        "converged": posterior.converged,
    }


def targets(problem: Problem) -> list[int]:
    """Each n for which the wait after the first n glitches is one that the likelihood counts."""
    record = problem.record
    after_gap = record.after_gap
    found = [n for n in range(FIRST, len(record)) if not after_gap[n] and record.glitches[n - 1].has_size]
    if not found:
        raise InputError(
            f"too few glitches: a backtest needs more than {FIRST}, and {record.pulsar} has {len(record)}."
        )
    return found


def backtest(problem: Problem, seed: int, jobs: int | None = None, progress: Progress = silent) -> dict[str, Any]:
    counts, results = targets(problem), {}
    for index, result in run_tasks([(_trial, problem, n, seed) for n in counts], jobs):
        results[counts[index]] = result
        progress("backtesting", len(results) / len(counts))
    trials = [results[n] for n in counts if not isinstance(results[n], Failure)]

    def mean(values: list[float]) -> float | None:
        return float(np.mean(values)) if values else None

    return {
        "n": len(trials),
        "coverage_90": mean([t["forecast_mjd"]["q05"] <= t["mjd"] <= t["forecast_mjd"]["q95"] for t in trials]),
        "mean_abs_error": mean([abs(t["forecast_mjd"]["median"] - t["mjd"]) for t in trials]),
        "poisson_mean_abs_error": mean([abs(t["poisson_median_mjd"] - t["mjd"]) for t in trials]),
        "log_score_gain": mean([t["log_score"] - t["poisson_log_score"] for t in trials]),
        "skipped": len(problem.record) - FIRST - len(counts),
        "not_converged": sum(not t["converged"] for t in trials),
        "failures": [{"n_fitted": n, "error": results[n].message} for n in counts if isinstance(results[n], Failure)],
        "trials": trials,
    }
