"""A whole forecast: the next glitch, the fit or the weights behind it, a window and a backtest."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.fits import Fits, ModelFit
from glitchfit.comparison.ranking import RankedModel, all_converged, best_first, ranking
from glitchfit.comparison.schedule import RecordFits, Schedule
from glitchfit.comparison.verdicts import log_priors
from glitchfit.inference.checks import Checks
from glitchfit.inference.exact.fit import fit_exact
from glitchfit.inference.model import Model
from glitchfit.inference.posterior import Interval, Posterior, quantiles
from glitchfit.inference.problem import FEWEST_SIZES, FEWEST_WAITS, Problem
from glitchfit.records.record import Record
from glitchfit.studies.backtest import Backtest, run_backtest, targets
from glitchfit.studies.forecast import (
    DRAWS,
    FromToday,
    average_models,
    check_forecastable,
    count_between,
    from_today,
    next_glitch,
    present,
    window_of,
)
from glitchfit.support.arrays import Values
from glitchfit.support.errors import InputError
from glitchfit.support.json_form import in_json
from glitchfit.support.notes import option
from glitchfit.support.progress import Progress, silent
from glitchfit.support.workers import Workers


@dataclass(frozen=True)
class Question:
    record: Record
    within: float
    window: tuple[float, float] | None

    @classmethod
    def of(cls, record: Record, within: float, between: Any) -> "Question":
        record.require(FEWEST_WAITS, FEWEST_SIZES, record.series())
        check_forecastable(record)
        return cls.of_any_record(record, within, between)

    @classmethod
    def of_any_record(cls, record: Record, within: float, between: Any) -> "Question":
        if not 0 < within < math.inf:
            raise InputError(f"{option(f'--within {within:g}')} is out of range: give a number of days above zero.")
        return cls(record, within, window_of(record, between))


class Window(NamedTuple):
    start: float
    end: float
    probability: float
    expected_count: float


@in_json(keys={"mechanism": "process"}, optional=("backtest", "mechanism", "models", "window"))
class Forecast(NamedTuple):
    quiet_until_mjd: float
    next_glitch_mjd: Interval
    next_glitch_size: Interval
    within_days: float
    probability_within: float
    window: Window | None
    converged: bool
    models: list[RankedModel] | None
    """Of an average."""
    model: str | None
    """The one model or, in an average, the heaviest stress model. The next three fields are of that."""
    mechanism: str | None
    unseen_share: Interval | None
    checks: Checks
    backtest: Backtest | None = None
    from_today: FromToday | None = None
    """None if it was saved up to format 4."""


class Outlook(NamedTuple):
    """A forecast, with what it was made from."""

    forecast: Forecast
    record: Record
    subject: Model | Candidates
    seed: int
    leader: Posterior | None
    samples: Values
    notes: tuple[str, ...]


def outlook_from(question: Question, subject: Model | Candidates, models: Fits, seed: int) -> Outlook:
    """From models that are fitted already."""
    record, rng, is_average = question.record, np.random.default_rng([seed, 3]), isinstance(subject, Candidates)
    if isinstance(subject, Model):
        parts = [present(best_first(models)[subject.name].posterior, DRAWS, rng)]
    else:
        models, parts = average_models(models, rng)
    best = next(
        (fit.with_checks() for fit in best_first(models).values() if not fit.is_rival and not fit.ruled_out), None
    )
    glitch, window = next_glitch(record, parts, rng), None
    samples = {"mjd": glitch.mjd, "size": glitch.size}
    if question.window:
        counts = samples["window_count"] = count_between(glitch, parts, question.window, rng)
        window = Window(*question.window, float((counts > 0).mean()), float(counts.mean()))
    forecast = Forecast(
        glitch.start,
        glitch.epochs,
        quantiles(glitch.size[np.isfinite(glitch.size)]),
        question.within,
        glitch.chance_within(question.within),
        window,
        converged=all_converged(models.values()),
        models=ranking(models, log_priors(models)) if is_average else None,
        model=best.model.name if best else None,
        mechanism=best.model.mechanism if best and not is_average else None,
        unseen_share=best.posterior.unseen_share if best else None,
        checks=(best and best.checks) or {},
        from_today=from_today(glitch, parts, question.within, rng),
    )
    return Outlook(forecast, record, subject, seed, best.posterior if best else None, samples, glitch.notes)


def look_ahead(
    question: Question,
    subject: Model | Candidates,
    backtest: bool,
    seed: int,
    workers: Workers,
    progress: Progress = silent,
) -> Outlook:
    record = question.record
    if backtest:
        targets(record)
    first: Progress = (lambda stage, done: progress(stage, done / 10)) if backtest else progress
    if isinstance(subject, Model):
        models: Fits = {
            subject.name: ModelFit(fit_exact(Problem.of(record, subject), seed, first, threads=workers.jobs))
        }
    else:
        Schedule(seed, workers, first).run([fits := RecordFits.of(record, subject)])
        models = fits.main.models
    outlook = outlook_from(question, subject, models, seed)
    if not backtest:
        return outlook
    test, forecast = run_backtest(record, subject, seed, workers, progress), outlook.forecast
    return outlook._replace(forecast=forecast._replace(backtest=test, converged=forecast.converged and test.converged))
