"""The population's fit: sample each member under the interim prior, then sample the hyperparameters."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from glitchfit.comparison.schedule import Schedule
from glitchfit.inference.exact.weights import effective_size, resample
from glitchfit.inference.model import refuse_unknown, resolve_priors
from glitchfit.inference.posterior import edges_touched, quantiles
from glitchfit.model.priors import Prior, Priors
from glitchfit.records.record import Source
from glitchfit.records.spans import Coverage, Member
from glitchfit.studies.population.adaptation import sample
from glitchfit.studies.population.checks import run_checks
from glitchfit.studies.population.hyperparameters import DELAYS, FIRST_INTERIM, HYPERPARAMETERS, Interim, derived
from glitchfit.studies.population.likelihood import WORST_OF_ONE, WORST_VARIANCE, Hyperposterior, Term, noise
from glitchfit.studies.population.outcome import Population, PopulationDraws, Spans
from glitchfit.studies.population.pooling import bare_row, pool
from glitchfit.studies.population.samples import Samples, sample_member
from glitchfit.studies.survey import Used
from glitchfit.support.arrays import Array, Values
from glitchfit.support.errors import InputError
from glitchfit.support.host import one_blas_thread
from glitchfit.support.notes import option
from glitchfit.support.seeding import pulsar_rng
from glitchfit.support.workers import Failure

MIN_SIZE, MIN_GLITCHES, FEWEST_MEMBERS = 100.0, 1, 2
DRAWS, PROBES = 4000, 100
MOST_ROUNDS, GOAL_NOISE, FEWEST_EFFECTIVE = 3, 0.7, 400


class Origin(NamedTuple):
    """How the members were chosen."""

    min_glitches: int
    min_size: float
    excluded: list[str]
    source: Source
    coverage: Coverage


class Round(NamedTuple):
    """The fit under one interim prior."""

    interim: Interim
    samples: dict[str, Samples | Failure]
    reused: int
    terms: dict[str, Term]
    ess: float
    values: Values
    """Draws of the hyperparameters."""
    variances: Array
    """Each term's Monte Carlo variance of ln L."""


def _hyperpriors(members: Sequence[Member], priors: Mapping[str, Any], fixed: Mapping[str, float]) -> Priors:
    """Without those of an end of the spans that nobody has guessed."""
    idle = [name for side, names in enumerate(DELAYS) if not any(m.is_guessed[side] for m in members) for name in names]
    parameters = {name: parameter for name, parameter in HYPERPARAMETERS.items() if name not in idle}
    refuse_unknown([*priors, *fixed], parameters)
    choices = resolve_priors(parameters, priors, fixed)
    if not any(isinstance(own, Prior) for own in choices.values()):
        raise InputError(f"with these values fixed, the population has nothing to fit. Remove a {option('--set')}.")
    return choices


def _require_members(errors: Mapping[str, str | None]) -> None:
    if sum(not error for error in errors.values()) < FEWEST_MEMBERS:
        reason = next((f" ({name}: {error})" for name, error in errors.items() if error), "")
        raise InputError(
            f"a population needs {FEWEST_MEMBERS} pulsars that can be fitted{reason}. Lower "
            f"{option('--min-glitches')} or {option('--min-size')}, or give a fuller catalogue."
        )


def _sample_members(
    members: Sequence[Member], interim: Interim, end: float, schedule: Schedule
) -> tuple[dict[str, Samples | Failure], int]:
    """And how many were saved already."""

    def settings(member: Member) -> list[Any]:
        return [member.is_guessed, member.min_glitches, interim, end, schedule.seed]

    saved = ((member.name, schedule.cache.read_arrays(member.record, settings(member))) for member in members)
    samples: dict[str, Samples | Failure] = {name: Samples.from_arrays(arrays) for name, arrays in saved if arrays}
    missing = sorted((m for m in members if m.name not in samples), key=lambda member: -len(member.record))
    for index, own in schedule.workers.run([(sample_member, m, interim, end, schedule.seed) for m in missing]):
        samples[(member := missing[index]).name] = own
        if not isinstance(own, Failure):
            schedule.cache.write_arrays(member.record, settings(member), own.as_arrays())
        schedule.progress("sampling the members", len(samples) / len(members))
    return samples, len(members) - len(missing)


def _round(members: Sequence[Member], priors: Priors, interim: Interim, end: float, schedule: Schedule) -> Round:
    samples, reused = _sample_members(members, interim, end, schedule)
    _require_members({name: own.message if isinstance(own, Failure) else None for name, own in samples.items()})
    good = [(member, own) for member in members if not isinstance(own := samples[member.name], Failure)]
    rng, terms = np.random.default_rng([schedule.seed, 10]), {m.name: Term.of(m, own, interim) for m, own in good}
    parts = Hyperposterior.parts(list(terms.values()), priors, interim, schedule.workers.jobs)
    points, weights = sample(parts, rng, schedule.progress)
    chosen = resample(weights, DRAWS, rng)
    values = {name: x[chosen] for name, x in points.items()}
    probes = {name: x[:PROBES] for name, x in values.items()}
    variances = np.array([term.estimate(probes).variance.mean() for term in terms.values()])
    return Round(interim, samples, reused, terms, effective_size(weights), values, variances)


def _failures(fit: Round) -> list[str]:
    reasons = []
    if fit.ess < FEWEST_EFFECTIVE:
        reasons.append(f"the effective sample size is {fit.ess:.0f} (at least {FEWEST_EFFECTIVE} is needed)")
    if not noise(fit.variances) <= 1:
        reasons.append(
            f"the Monte Carlo variance of ln L is {fit.variances.sum():.2g}, of which {fit.variances.max():.2g} is "
            f"from {list(fit.terms)[np.argmax(fit.variances)]}; the limits are {WORST_VARIANCE:g} and {WORST_OF_ONE:g}"
        )
    if unsettled := sorted(name for name, own in fit.samples.items() if not _has_converged(own)):
        reasons.append(f"these members' own fits failed or did not converge: {', '.join(unsettled)}")
    return reasons


def _has_converged(samples: Samples | Failure) -> bool:
    """A record that the model rules out is left out for a reason, and one whose fit crashed by accident."""
    return samples.bad_input if isinstance(samples, Failure) else samples.converged


@one_blas_thread()
def fit_population(
    chosen: Sequence[Member], given: Mapping[str, Any], fixed: Mapping[str, float], origin: Origin, schedule: Schedule
) -> tuple[Population, PopulationDraws]:
    _require_members({member.name: member.error for member in chosen})
    members, end = [member for member in chosen if not member.error], origin.coverage.end_mjd
    priors = _hyperpriors(members, given, fixed)
    fit = _round(members, priors, FIRST_INTERIM, end, schedule)
    tasks, reused = len(members), fit.reused
    while not noise(fit.variances) < GOAL_NOISE and tasks < MOST_ROUNDS * len(members):  # unlike the real catalogue
        interim = Interim.about(fit.values)
        del fit  # its samples are most of the memory
        fit = _round(members, priors, interim, end, schedule)
        tasks, reused = tasks + len(members), reused + fit.reused

    rows, draws, good = {member.name: bare_row(member) for member in chosen}, [], []
    probes = {name: x[:PROBES] for name, x in fit.values.items()}
    for member in members:
        if isinstance(own := fit.samples[member.name], Failure):
            rows[member.name] = bare_row(member._replace(error=own.message), own.bad_input)
            continue
        rng = pulsar_rng(schedule.seed, member.name, 1)
        row, pooled = pool(member, fit.terms[member.name].draws, probes, end, rng)
        rows[member.name] = row._replace(converged=own.converged)
        draws.append(pooled)
        good.append((member, own))

    free = {name: prior for name, prior in priors.items() if isinstance(prior, Prior)}
    samples = {name: fit.values[name] for name in free} | derived(fit.values)
    parameters = {name: quantiles(x) for name, x in samples.items()}
    edges = {n: edges_touched(p, samples[n]) for n, p in free.items() if p.edges != HYPERPARAMETERS[n].domain}
    edges["outliers"] = [edge for edge in edges.get("outliers", []) if edge == "upper"]  # to have none is no limit
    slopes = {name: slope for name in ("x_cr", "lambda0") if (slope := parameters.get(f"{name}_slope"))}
    failures = _failures(fit)
    population = Population(
        converged=not failures,
        failures=failures,
        monte_carlo_variance=float(fit.variances.sum()),
        ess_min=fit.ess,
        parameters=parameters,
        priors={name: str(prior) for name, prior in free.items()},
        fixed={name: value for name, value in priors.items() if not isinstance(value, Prior)},
        prior_edges={name: touched for name, touched in edges.items() if touched},
        pulsars=list(rows.values()),
        seed=schedule.seed,
        fits_run=tasks - reused,
        fits_reused=reused,
        min_glitches=origin.min_glitches,
        excluded=origin.excluded,
        source=origin.source,
        used=Used.by([member.record for member, _ in good]),
        spans=Spans(origin.coverage, {name: slope.q05 <= 0 <= slope.q95 for name, slope in slopes.items()}),
        checks=run_checks(
            [pair for pair in good if not rows[pair[0].name].is_outlier],
            fit.interim,
            fit.values,
            end,
            np.random.default_rng([schedule.seed, 2]),
        ),
        min_size=origin.min_size,
    )
    return population, PopulationDraws.of(samples, draws)
