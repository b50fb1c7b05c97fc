"""A whole forecast: the next glitch, the fit or the weights behind it, a window and a backtest."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glitchfit.inference.exact.fit import fit_exact
from glitchfit.inference.model import Model
from glitchfit.inference.problem import FEWEST_SIZES, FEWEST_WAITS, Problem
from glitchfit.records.record import Record
from glitchfit.studies import backtest as backtesting
from glitchfit.studies.contest import Contest
from glitchfit.studies.forecast import (
    DRAWS,
    NextGlitch,
    averaged,
    check_forecastable,
    count_between,
    next_glitch,
    present,
    window_of,
)
from glitchfit.studies.ranking import Row, best_first, is_rival, ranked
from glitchfit.studies.referee import Referee, Standing
from glitchfit.studies.scores import Score, Scores
from glitchfit.support.arrays import Array
from glitchfit.support.errors import InputError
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
        if not 0 < within < math.inf:
            raise InputError(f"{option(f'--within {within:g}')} is out of range: give a number of days above zero.")
        record.require(FEWEST_WAITS, FEWEST_SIZES, record.series())
        check_forecastable(record)
        return cls(record, within, window_of(record, between))


@dataclass(frozen=True)
class Outlook:
    question: Question
    subject: Model | Contest
    seed: int
    glitch: NextGlitch
    counts: Array | None
    """Of the glitches in the window."""
    leader: Score | None
    """The model or, in an average, the heaviest stress model."""
    models: list[Row]
    """Empty unless this is an average."""
    backtest: dict[str, Any] | None = None


def outlook_from(question: Question, subject: Model | Contest, models: Scores, seed: int) -> Outlook:
    """From models that are fitted already."""
    record, rng = question.record, np.random.default_rng([seed, 3])
    if isinstance(subject, Model):
        rows, parts = [], [present(best_first(models)[subject.name].posterior, DRAWS, rng)]
    else:
        models, parts = averaged(models, rng)
        rows = ranked(models)
    stress = (score for score in best_first(models).values() if not is_rival(score) and not score.ruled_out)
    leader = next((score.checked() for score in stress), None)
    glitch = next_glitch(record, parts, rng)
    counts = count_between(record, parts, question.window, rng) if question.window else None
    return Outlook(question, subject, seed, glitch, counts, leader, rows)


def look_ahead(
    question: Question,
    subject: Model | Contest,
    backtest: bool,
    seed: int,
    workers: Workers,
    progress: Progress = silent,
) -> Outlook:
    record = question.record
    if backtest:
        backtesting.targets(record)
    first: Progress = (lambda stage, done: progress(stage, done / 10)) if backtest else progress
    if isinstance(subject, Model):
        models: Scores = {
            subject.name: Score(fit_exact(Problem.of(record, subject), seed, first, threads=workers.jobs))
        }
    else:
        standing = Standing.of(record, subject)
        Referee(seed, workers, first).hold([standing])
        models = standing.main.models
    found = outlook_from(question, subject, models, seed)
    return (
        replace(found, backtest=backtesting.backtest(record, subject, seed, workers, progress)) if backtest else found
    )
