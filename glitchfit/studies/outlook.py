"""A whole forecast: the next glitch, the fit or the weights behind it, and its backtest."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from glitchfit.inference.analysis import Analysis
from glitchfit.inference.exact.fit import fit_exact
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.problem import Problem
from glitchfit.parallel import Workers
from glitchfit.progress import Progress, silent
from glitchfit.records.record import Record
from glitchfit.studies import backtest as backtesting
from glitchfit.studies.checks import Checks, checked
from glitchfit.studies.contest import Contest
from glitchfit.studies.forecast import NextGlitch, average_forecast, check_forecastable, next_glitch
from glitchfit.studies.ranking import Row


@dataclass(frozen=True)
class Outlook:
    record: Record
    subject: Analysis | Contest
    seed: int
    glitch: NextGlitch
    posterior: Posterior | None
    """Of the model or, in an average, of the heaviest lag model."""
    checks: Checks
    models: list[Row]
    """Empty unless this is an average."""
    backtest: dict[str, Any] | None


def look_ahead(
    record: Record, subject: Analysis | Contest, backtest: bool, seed: int, jobs: int, progress: Progress = silent
) -> Outlook:
    check_forecastable(record)
    if backtest:
        backtesting.targets(record)
    first: Progress = (lambda stage, done: progress(stage, done / 10)) if backtest else progress
    posterior: Posterior | None
    with Workers(jobs) as workers:
        if isinstance(subject, Analysis):
            posterior = fit_exact(Problem.of(record, subject), seed, first, threads=jobs)
            glitch, models = next_glitch(posterior), []
        else:
            average, posterior = average_forecast(record, subject, seed, workers, first)
            glitch, models = average.mixed(np.random.default_rng([seed, 3])), average.models
        posterior, checks = checked(posterior.with_nudot_error()) if posterior else (None, {})
        scores = backtesting.backtest(record, subject, seed, workers, progress) if backtest else None
    return Outlook(record, subject, seed, glitch, posterior, checks, models, scores)
