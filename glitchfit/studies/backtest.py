"""Forecasts of glitches that have happened, each from the glitches before it, scored beside the rivals' wait laws."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.fits import ModelFit
from glitchfit.comparison.ranking import all_converged, best_first, ranking
from glitchfit.comparison.schedule import RecordFits, Schedule
from glitchfit.comparison.verdicts import log_priors
from glitchfit.inference.exact.fit import EvidenceFit, fit_evidence
from glitchfit.inference.model import Model
from glitchfit.inference.open_likelihood import fixed_log_likelihood
from glitchfit.inference.posterior import Interval
from glitchfit.inference.target import QUICK
from glitchfit.model.processes.changing import Changing
from glitchfit.model.processes.rival import Rival
from glitchfit.model.rivals import WAIT_LAWS
from glitchfit.records.record import Glitch, Record
from glitchfit.studies.calibration import MOST_FLAGGED
from glitchfit.studies.forecast import NextGlitch, average_models, next_glitch, present
from glitchfit.support.errors import InputError
from glitchfit.support.json_form import in_json
from glitchfit.support.progress import Progress, silent
from glitchfit.support.workers import Failure, Workers

FIRST = 10
RUN = 6
"""So many forecasts in a row update one annealing's proposal. Each still weighs its own record in full."""
DRAWS = 16_000
NEGLIGIBLE = 1e-5


@in_json(merged=True)
class Prediction(NamedTuple):
    forecast_mjd: Interval
    log_score: float


class Trial(NamedTuple):
    n_fitted: int
    last_mjd: float
    mjd: float
    prediction: Prediction
    rivals: dict[str, Prediction]
    poisson_median_mjd: float
    poisson_log_score: float
    converged: bool
    lag_weight: float


class FailedForecast(NamedTuple):
    n_fitted: int
    error: str


@in_json(merged=True)
class Skill(NamedTuple):
    """Means over the trials, with their standard errors. A glitch that was held impossible is a miss, and leaves no
    finite log score."""

    n: int
    impossible: int
    coverage_90: float | None
    coverage_90_err: float | None
    mean_abs_error: float | None
    mean_abs_error_err: float | None
    log_score_gain: float | None
    log_score_gain_err: float | None


class RivalSkill(NamedTuple):
    skill: Skill
    log_score_lead: float | None
    """Over the model, glitch by glitch."""
    log_score_lead_err: float | None


class Backtest(NamedTuple):
    skill: Skill
    poisson_mean_abs_error: float | None
    poisson_mean_abs_error_err: float | None
    rivals: dict[str, RivalSkill]
    converged: bool
    skipped: int
    not_converged: int
    failures: list[FailedForecast]
    trials: list[Trial]


def targets(record: Record) -> list[int]:
    """Each n for which the wait after the first n glitches is one that the likelihood counts."""
    if not (counts := [int(n) for n in np.flatnonzero(record.has_wait) if n >= FIRST]):
        raise InputError(
            f"too few glitches: a backtest needs more than {FIRST}, and {record.pulsar} has {len(record)}."
        )
    return counts


def _past(record: Record, n: int) -> Record:
    last = record.glitches[n - 1].mjd
    unscored = tuple(glitch for glitch in record.unscored if glitch.mjd < last)
    return replace(record, glitches=record.glitches[:n], unscored=unscored, observed_until=None)


def _alone(fit: ModelFit, rng: Generator) -> NextGlitch:
    return next_glitch(fit.problem.record, [present(fit.posterior, DRAWS, rng)], rng)


def _log_score(fit: ModelFit, outcome: float, rng: Generator) -> tuple[float, bool]:
    """ln of the forecast's density at the outcome, per day, and whether that can be trusted.

    It is -inf if the model held the outcome impossible.
    """
    problem, past = fit.problem, fit.problem.record
    if past.min_size and problem.process.sees_small_glitches:
        from scipy.stats import gaussian_kde

        # Small glitches come between, which only the simulated forecasts know of.
        forecast = _alone(fit, rng)
        comes = np.isfinite(forecast.mjd) & (forecast.mjd > forecast.start)
        wait, waits = outcome - forecast.start, forecast.mjd[comes] - forecast.start
        if not (wait and len(waits) > 1):
            return -math.inf, True
        return float(gaussian_kde(np.log(waits), 0.08).logpdf(math.log(wait))[0] + math.log(comes.mean() / wait)), True
    if isinstance(problem.process, Changing):  # a longer record could also change at its last glitch
        now = present(fit.posterior, DRAWS, rng)
        log_densities = now.process.wait(now.values, now.state, outcome - past.glitches[-1].mjd, ended=True)[1]
        return float(logsumexp(log_densities) - math.log(len(log_densities))), True
    # A ratio of evidences stays accurate in tails that no posterior draw reaches.
    longer = replace(problem, record=replace(past, glitches=(*past.glitches, Glitch(outcome))))
    try:
        if not longer.free:
            return fixed_log_likelihood(longer) - fit.log_evidence, True
        near = fit.work if isinstance(fit.work, EvidenceFit) else None
        evidence = fit_evidence(longer, fit.posterior.seed, QUICK, near).evidence
    except InputError:
        return -math.inf, True
    return evidence.log_evidence - fit.log_evidence, not evidence.failures


def _weights(fits: RecordFits, subject: Model | Candidates) -> dict[str, float]:
    """Of each fit in the forecast's epoch. A law of waits has that of all the rivals that use it."""
    if isinstance(subject, Model):
        return {subject.name: 1.0}
    models, weights = fits.main.models, dict[str, float]()
    for row in ranking(models, log_priors(models)):
        if isinstance(fit := models[row.name], ModelFit):
            name = process.factor_names[0] if isinstance(process := fit.model.process, Rival) else process.name
            weights[name] = weights.get(name, 0.0) + (row.probability or 0.0)
    return {name: weight for name, weight in weights.items() if weight > NEGLIGIBLE}


def _trial(fits: RecordFits, subject: Model | Candidates, outcome: float, rng: Generator) -> Trial:
    past, weights, good = fits.record, _weights(fits, subject), best_first(fits.main.fits)
    if isinstance(subject, Candidates):
        forecast = next_glitch(past, average_models(fits.main.models, rng, DRAWS)[1], rng)
    elif isinstance(fit := fits.main.fits[subject.name], Failure):
        raise InputError(fit.message)
    elif fit.ruled_out:
        raise InputError(fit.posterior.remarks[0])
    else:
        forecast = _alone(fit, rng)
    laws = {
        name: key for name, law in WAIT_LAWS.items() if (key := Rival(law).name) in good and not good[key].ruled_out
    }
    by_law = {name: _alone(good[key], rng).epochs for name, key in laws.items()}
    last, mean_wait = past.glitches[-1].mjd, float(np.nanmean(past.series()[0]))

    # Only now is the outcome looked at.
    scores = {name: _log_score(good[name], outcome, rng) for name in dict.fromkeys([*weights, *laws.values()])}
    log_score = float(logsumexp([scores[name][0] + math.log(weight) for name, weight in weights.items()]))
    return Trial(
        len(past),
        last,
        outcome,
        Prediction(forecast.epochs, log_score),
        rivals={name: Prediction(by_law[name], scores[key][0]) for name, key in laws.items()},
        poisson_median_mjd=last + math.log(2) * mean_wait,
        poisson_log_score=-math.log(mean_wait) - (outcome - last) / mean_wait,
        converged=all_converged(fits.main.fits.values()) and all(trusted for _, trusted in scores.values()),
        lag_weight=sum(weight for name, weight in weights.items() if not good[name].is_rival),
    )


def _trials(record: Record, subject: Model | Candidates, counts: list[int], seed: int) -> list[Trial | Failure]:
    """Consecutive forecasts. Nothing in one depends on the glitch that it forecasts, or on any later one."""
    candidates, trials = Candidates.beside(subject) if isinstance(subject, Model) else subject, list[Trial | Failure]()
    near: Mapping[str, EvidenceFit] = {}
    for n in counts:
        rng = np.random.default_rng([seed, n])
        try:
            fits = replace(RecordFits.of(_past(record, n), candidates), near=near)
            Schedule(int(rng.integers(2**62)), Workers(1), keep_work=True).run([fits])
            near = {
                name: fit.work for name, fit in best_first(fits.main.fits).items() if isinstance(fit.work, EvidenceFit)
            }
            trials.append(_trial(fits, subject, record.glitches[n].mjd, rng))
        except InputError as error:
            trials.append(Failure(error.with_flags))
    return trials


def _mean(values: list[float]) -> tuple[float | None, float | None]:
    if not (values and np.isfinite(values).all()):
        return None, None
    return float(np.mean(values)), float(np.std(values, ddof=1) / math.sqrt(len(values))) if values[1:] else None


def skill(pairs: list[tuple[Trial, Prediction]]) -> Skill:
    possible = [own.log_score > -math.inf for _, own in pairs]
    inside = [own.forecast_mjd.q05 <= trial.mjd <= own.forecast_mjd.q95 for trial, own in pairs]
    return Skill(
        len(pairs),
        possible.count(False),
        *_mean([float(ok and hit) for ok, hit in zip(possible, inside, strict=True)]),
        *_mean([abs(own.forecast_mjd.median - trial.mjd) for trial, own in pairs]),
        *_mean([own.log_score - trial.poisson_log_score for trial, own in pairs]),
    )


def rival_skill(trials: list[Trial], law: str) -> RivalSkill:
    pairs = [(trial, trial.rivals[law]) for trial in trials if law in trial.rivals]
    return RivalSkill(skill(pairs), *_mean([own.log_score - trial.prediction.log_score for trial, own in pairs]))


def run_backtest(
    record: Record, subject: Model | Candidates, seed: int, workers: Workers, progress: Progress = silent
) -> Backtest:
    counts, results = targets(record), dict[int, Trial | Failure]()
    runs = [list(run) for _, run in groupby(counts, lambda n: (n - FIRST) // RUN)][::-1]
    progress("backtesting", 0.0)
    for index, own in workers.run([(_trials, record, subject, run, seed) for run in runs]):
        results |= dict.fromkeys(runs[index], own) if isinstance(own, Failure) else zip(runs[index], own, strict=True)
        progress("backtesting", len(results) / len(counts))
    trials = [trial for n in counts if not isinstance(trial := results[n], Failure)]
    return Backtest(
        skill([(trial, trial.prediction) for trial in trials]),
        *_mean([abs(trial.poisson_median_mjd - trial.mjd) for trial in trials]),
        rivals={law: rival_skill(trials, law) for law in WAIT_LAWS if any(law in trial.rivals for trial in trials)},
        converged=sum(trial.converged for trial in trials) >= (1 - MOST_FLAGGED) * len(counts),
        skipped=len(record) - FIRST - len(counts),
        not_converged=sum(not trial.converged for trial in trials),
        failures=[FailedForecast(n, f.message) for n in counts if isinstance(f := results[n], Failure)],
        trials=trials,
    )
