"""A fitted population, as the prior of pulsars that took no part in its fit."""

import json
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from glitchfit.records import bundled
from glitchfit.records.record import Record
from glitchfit.records.spans import Member, within_spans, without_gaps
from glitchfit.studies.population.hyperparameters import FIRST_INTERIM, Interim
from glitchfit.studies.population.injections import inject
from glitchfit.studies.population.likelihood import Reweighter
from glitchfit.studies.population.members import spin_down_of
from glitchfit.studies.population.outcome import MemberRow, Population
from glitchfit.studies.population.pooling import pool
from glitchfit.studies.population.samples import condensed, member_posterior
from glitchfit.support.arrays import Values
from glitchfit.support.errors import InputError
from glitchfit.support.host import one_blas_thread
from glitchfit.support.seeding import pulsar_rng

BUNDLED, BUNDLED_FILE = "the bundled population", bundled.FOLDER / "population.json"
POPULATIONS, QUIET_TRIALS, POINTS = 300, 40_000, 8000
INSTANT = 1e-3
"""Days: the span about a lone glitch."""


class PopulationPrior(NamedTuple):
    name: str
    values: Values
    """Draws of every hyperparameter."""
    min_size: float
    is_of_glitchers: bool

    @classmethod
    def of(cls, name: str, population: Population, draws: Values) -> "PopulationPrior":
        if population.min_size is None or not population.converged:
            reason = "did not converge" if population.min_size else "is from an earlier release, with another model"
            raise InputError(f"the population in {name} {reason}, so it cannot be a prior. Fit it again.")
        count = len(next(iter(draws.values())))
        values = {
            key: draws.get(key, np.full(count, x)) for key, x in (FIRST_INTERIM.values | population.fixed).items()
        }
        return cls(name, values, population.min_size, population.min_glitches > 0)


@cache
def bundled_fit() -> tuple[dict[str, Any], Values]:
    """The summary of the bundled population, without its members, and its draws."""
    saved = json.loads(BUNDLED_FILE.read_text("utf-8"))
    return saved["summary"], {name: np.array(draws) for name, draws in saved["draws"].items()}


def as_member(record: Record, min_size: float, today: float) -> Member:
    """Its span runs from its first listed glitch to its last, unless the record says that it is longer."""
    listed = tuple(sorted((*record.glitches, *record.unscored), key=lambda glitch: glitch.mjd))
    known = [mjd for mjd in (record.observed_since, *(g.mjd for g in listed), record.observed_until) if mjd is not None]
    start, end = min(known, default=today), max(known, default=today)
    spans = without_gaps([(start, max(end, start + INSTANT))], record.gaps)
    spans += [(g.mjd, g.mjd + INSTANT) for g in listed if not any(low <= g.mjd <= high for low, high in spans)]
    whole = replace(record, glitches=listed, unscored=())
    return Member(record.pulsar, within_spans(whole, sorted(spans) or [(end, end + INSTANT)], min_size))


@one_blas_thread()
def posterior_under(member: Member, prior: PopulationPrior, end: float, seed: int) -> tuple[MemberRow, Values]:
    """`end` is the MJD up to which a glitch counts as unlisted."""
    rng, interim = pulsar_rng(seed, member.name, 2), Interim.about(prior.values)
    law, converged = interim.at(spin_down_of(member.record)), True
    if member.record.glitches:
        points, converged = member_posterior(member, law, int(rng.integers(2**62)))
    else:
        points = inject(member, law, QUIET_TRIALS, end, rng)[1]
    draws = Reweighter(member, condensed(points, POINTS, rng), interim)
    populations = {name: x[:POPULATIONS] for name, x in prior.values.items()}
    row, values = pool(member, draws, populations, end, rng, took_part=False)
    return row._replace(converged=converged), values
