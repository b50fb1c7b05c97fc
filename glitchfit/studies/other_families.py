"""What the other η families make of a record that the default one does not fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.mixtures import AVERAGED, averages, family_parts, joint_draws
from glitchfit.comparison.ranking import RankedModel, ranking
from glitchfit.comparison.schedule import RecordFits, Schedule
from glitchfit.inference.posterior import Interval
from glitchfit.inference.problem import Problem
from glitchfit.support.arrays import Values


class OtherFamilies(NamedTuple):
    averaged: Mapping[str, Interval]
    """Over all the families, by evidence."""
    models: list[RankedModel]
    """The best has its checks."""


def fit_other_families(problem: Problem, schedule: Schedule) -> tuple[OtherFamilies, Values]:
    """Under the problem's own process, rate, options and priors. The draws are those of `averaged`."""
    model = problem.model
    every = Candidates.of(None, model.process.labels.rate, model.mechanism, model.options, model.priors, model.fixed)
    alike = tuple(other for other in every.stress if other.options == model.options)
    schedule.run([fits := RecordFits.of(problem.record, replace(every, stress=alike, laws=()))])
    models = fits.main.models
    parts = family_parts(models, model.mechanism)
    models |= {best.model.name: best.with_checks() for best, _ in parts[:1]}
    draws, _ = joint_draws(parts, dict.fromkeys(AVERAGED, parts), np.random.default_rng([schedule.seed, 14]))
    return OtherFamilies(averages(models, model.mechanism).averaged, ranking(models)), draws
