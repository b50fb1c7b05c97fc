"""A population with spans: L = Π Z ⟨ρ⟩ / P(N ≥ k), over every pulsar that glitched at least k times while watched."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.random import Generator

from glitchfit.comparison.schedule import Schedule
from glitchfit.inference.exact.mixture import effective_size, normalise, resample
from glitchfit.inference.posterior import quantiles
from glitchfit.model.priors import bounds
from glitchfit.records.spans import Coverage, Member
from glitchfit.studies.population import pooling
from glitchfit.studies.population.counts import Grid
from glitchfit.studies.population.design import Design
from glitchfit.studies.population.members import FittedMember
from glitchfit.studies.population.outcome import (
    DRAWS,
    POINTS,
    CountBin,
    FamilyEvidence,
    Origin,
    Population,
    PopulationDraws,
    Spans,
    derived_centres,
    population_of,
    require_members,
)
from glitchfit.studies.population.pooling import POOLED_DRAWS, MemberRow, member_summary
from glitchfit.studies.population.selection import SelectionEffect
from glitchfit.studies.population.traits import SHARED, WIDE_SPREAD, Trait, has_steady_rates, spin_down_of
from glitchfit.studies.population.watched_members import Sampler, WatchedMember, exposure_of, watched_of
from glitchfit.studies.population.watched_pooling import pool_watched
from glitchfit.support.arrays import Values
from glitchfit.support.host import one_blas_thread

COUNT_BINS = 8
BEYOND_SHARE = 0.1
"""Of the posterior."""


def _selection_effect(members: Sequence[Member], design: Design, min_glitches: int, seed: int) -> SelectionEffect:
    model, exposures = design.candidates.stress[0], list(map(exposure_of, members))
    days = [days for own in exposures for days in (*own.lengths, sum(own.lengths))]
    quiet = [own for own, member in zip(exposures, members, strict=True) if not member.record.glitches]
    grid = Grid.of(model.rules, model.resolve_priors(0), days)
    return SelectionEffect(grid, design.traits, exposures, quiet, min_glitches, seed)


def _quiet_summary(member: Member, sampler: Sampler, points: Values, rng: Generator) -> tuple[MemberRow, Values]:
    quiet, outlier = sampler.quiet_member(member, points, rng)
    weights = normalise(np.log((cloud := quiet.cloud()).weights))
    row = MemberRow.of(quiet)._replace(
        **(intervals := cloud.intervals(weights)),  # type: ignore[arg-type]
        alone=quiet.alone(),
        outlier_probability=outlier,
        mostly_population=list(intervals),
        effective_draws=effective_size(weights),
    )
    chosen = resample(weights, POOLED_DRAWS, rng)
    return row, {name: x[chosen] for name, x in quiet.values().items()}


def _slopes(values: Values) -> Values:
    """X_cr = 2π|ν̇|τ, and λ₀ = α/τ."""
    slopes = {
        "lambda0_slope": values.get("alpha_slope", 0.0) - values["tau_slope"],
        "x_cr_slope": 1 + values["tau_slope"],
    }
    return {name: x for name, x in slopes.items() if np.ptp(x) > 0}


def _beyond_range(members: Sequence[Member], traits: Sequence[Trait], values: Values) -> dict[str, list[str]]:
    """The population piles up at the edge of these members' priors, so that edge has a say in the slope."""
    found = defaultdict(list)
    for trait, member in product(traits, members):
        mean, (low, high) = trait.normals(values).at(spin_down_of(member.record))[0], trait.edges
        if np.mean((mean < low) | (mean > high)) > BEYOND_SHARE:
            found[trait.name].append(member.name)
    return dict(found)


def _may_miss_a_mode(design: Design) -> bool:
    """Where η's parameters have no population, `ic_is_spread` can have two modes. The minor one gets too few draws."""
    model, pooled = design.candidates.stress[0], [trait.name for trait in design.traits]
    has_own_shape = any(p.name not in (*pooled, *model.fixed) for p in model.rules.eta.parameters)
    low, high = bounds(design.priors.get("ic_is_spread", 0.0))
    return has_own_shape and low < WIDE_SPREAD < high


def _counts(members: Sequence[Member], effect: SelectionEffect, values: Values, rng: Generator) -> list[CountBin]:
    """Each point gives ten catalogues of these same pulsars."""
    chances = effect.count_chances({name: x[: pooling.POINTS] for name, x in values.items()}, COUNT_BINS, rng)
    chances /= chances.sum(axis=-1, keepdims=True)
    predicted = np.concatenate([rng.multinomial(1, chances).sum(axis=1) for _ in range(10)])
    places = [min(len(member.record) - effect.min_glitches, COUNT_BINS - 1) for member in members]
    return [CountBin(effect.min_glitches + i, places.count(i), quantiles(predicted[:, i])) for i in range(COUNT_BINS)]


@one_blas_thread()
def fit_with_spans(
    chosen: Sequence[Member], design: Design, schedule: Schedule, origin: Origin, coverage: Coverage
) -> tuple[Population, PopulationDraws]:
    sampler, seed = Sampler(schedule, design.candidates.stress[0], design.traits), schedule.seed
    refused = [FittedMember(name, record, error=error) for name, record, error in chosen if error]
    glitching = sampler.members([member for member in chosen if member.record.glitches and not member.error], 0.3)
    require_members([*glitching, *refused])
    rows = {member.name: MemberRow.of(member) for member in (*glitching, *refused)}
    members = [member for member in chosen if member.name not in rows or not rows[member.name].error]
    effect = _selection_effect(members, design, origin.min_glitches, seed)
    whole = pool_watched([member for member in glitching if isinstance(member, WatchedMember)], design, effect, sampler)

    schedule.progress("summing up", 0.95)
    values = whole.draws(DRAWS, rng := np.random.default_rng(seed))
    samples = {name: values[name] for name in whole.target.names}
    samples |= derived_centres(values, design.given.fixed) | _slopes(values)
    points, draws = {name: x[: POINTS // 2] for name, x in values.items()}, {}
    for fitted, variance in zip(whole.members, whole.variances, strict=True):
        rows[fitted.name], own = member_summary(fitted, variance, points, rng)
        draws[fitted.name] = {name: x[own] for name, x in fitted.values().items()}
    for member in members:
        if not member.record.glitches:
            rows[member.name], draws[member.name] = _quiet_summary(member, sampler, values, rng)
        rows[member.name] = rows[member.name]._replace(watched=watched_of(member))

    population = population_of(whole, samples, [rows[member.name] for member in chosen], design, seed, origin)
    slopes = {name: population.parameters.get(f"{name}_slope") for name in ("x_cr", "lambda0")}
    spans = Spans(
        coverage,
        shape_population=any(trait.name not in (p.name for p in SHARED) for trait in design.traits),
        selection_variance=whole.selection_variance,
        steady_rate_probability=float(has_steady_rates(values).mean()),
        counts=_counts(members, effect, values, rng),
        universal_allowed={name: slope.q05 <= 0 <= slope.q95 for name, slope in slopes.items() if slope},
        beyond_range=_beyond_range(members, design.traits, values),
        tail_variance=whole.tail_variance,
        may_miss_a_mode=_may_miss_a_mode(design),
    )
    log_evidence = whole.log_evidence + effect.log_factor_alone
    family = FamilyEvidence(sampler.model.rules.eta.name, log_evidence, whole.error, population.converged)
    population = population._replace(
        log_evidence=log_evidence, families=[family], fits_run=sampler.run, fits_reused=sampler.reused, spans=spans
    )
    return population, PopulationDraws.of(samples, [draws[member.name] for member in members])
