"""A population without spans: the members, their pooling, and each family alone."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from glitchfit.comparison.schedule import Schedule
from glitchfit.model.priors import Priors
from glitchfit.records.spans import Member
from glitchfit.studies.population.design import Design
from glitchfit.studies.population.members import FittedMember, Fitter
from glitchfit.studies.population.outcome import (
    DRAWS,
    POINTS,
    FamilyEvidence,
    Origin,
    Population,
    PopulationDraws,
    derived_centres,
    population_of,
    require_members,
)
from glitchfit.studies.population.pooling import MemberRow, Pooled, member_summary, pool_members

MIN_GLITCHES = 4


def _families(whole: Pooled[FittedMember], priors: Priors, seed: int) -> list[FamilyEvidence]:
    names, rows = list(whole.members[0].fits), []
    for name in names:
        if any(member.fits[name].ruled_out for member in whole.members):
            rows.append(FamilyEvidence(name, -math.inf, 0.0, True))
            continue
        fit = pool_members([member.only(name) for member in whole.members], priors, seed) if names[1:] else whole
        rows.append(FamilyEvidence(name, fit.log_evidence, fit.error, not fit.failures))
    return sorted(rows, key=lambda row: -row.log_evidence)


def fit_population(
    chosen: Sequence[Member], design: Design, schedule: Schedule, origin: Origin
) -> tuple[Population, PopulationDraws]:
    fitter, seed, share = Fitter(schedule), schedule.seed, 0.8
    require_members(everyone := fitter.members(chosen, design.candidates, share))
    schedule.progress("pooling", share)
    whole = pool_members(
        [member for member in everyone if not member.error],
        design.priors,
        seed,
        partial(fitter.with_more_draws, start=share),
    )
    values = whole.draws(DRAWS, rng := np.random.default_rng(seed))
    samples = {name: values[name] for name in whole.target.names} | derived_centres(values, design.given.fixed)

    rows, draws = {member.name: MemberRow.of(member) for member in everyone}, []
    for member, variance in zip(whole.members, whole.variances, strict=True):
        rows[member.name], own = member_summary(member, variance, {n: x[:POINTS] for n, x in values.items()}, rng)
        draws.append({name: x[own] for name, x in member.values().items()})
    families = _families(whole, design.priors, seed)
    population = population_of(whole, samples, list(rows.values()), design, seed, origin)
    population = population._replace(families=families, fits_run=fitter.run, fits_reused=fitter.reused)
    return population, PopulationDraws.of(samples, draws)
