"""The whole study: the members, the population, each family alone, and the shuffles."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from glitchfit.comparison.candidates import Candidates, Etas, as_list
from glitchfit.comparison.schedule import Schedule
from glitchfit.inference.model import Model, refuse_unknown, resolve_priors
from glitchfit.inference.posterior import Interval, edges_touched, quantiles
from glitchfit.model.options import Options
from glitchfit.model.parameters import derived_parameter
from glitchfit.model.priors import Prior, Priors
from glitchfit.model.processes.registry import STATE_DEPENDENT
from glitchfit.records.record import SECONDS_PER_DAY, Source
from glitchfit.studies.population.hierarchy import PIVOT, SHARED, population_parameters
from glitchfit.studies.population.members import Fitter
from glitchfit.studies.population.pooling import MemberRow, Pooled, member_summary, pool_members
from glitchfit.studies.population.shuffles import Memory, memory
from glitchfit.studies.survey import Member, Used
from glitchfit.support.arrays import Values
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

FAMILIES = ("free-power-law", "gaussian")
MIN_GLITCHES, FEWEST_MEMBERS = 4, 2
DRAWS, POINTS = 4000, 400
DERIVED = (
    derived_parameter("is_fraction_centre", r"I_\mathrm{s}/I", "I_s/I at ν̇ = -1e-11 Hz/s"),
    derived_parameter("lambda0_centre", r"\lambda_0", "λ₀ = α/τ, the glitch rate at zero lag, there", "1/s"),
    derived_parameter("x_cr_centre", r"X_\mathrm{cr}", "X_cr, the critical lag, there", "rad/s"),
)
PARAMETERS = population_parameters({p.name: p.prior for p in SHARED}) | {p.name: p for p in DERIVED}


@dataclass(frozen=True)
class Design:
    """What is fitted to each member, and the priors of the population."""

    candidates: Candidates
    priors: Priors
    given: Model
    """The first family, with all that the user chose."""

    @classmethod
    def of(cls, etas: Etas, options: Options, priors: Mapping[str, Any], fixed: Mapping[str, float]) -> "Design":
        own = [{name: x for name, x in given.items() if name not in PARAMETERS} for given in (priors, fixed)]
        candidates = Candidates.of(as_list(etas) or FAMILIES, None, STATE_DEPENDENT, options, *own)
        stress = tuple(model for model in candidates.stress if model.options.scatter == options.scatter)
        free = {name: prior for name, prior in stress[0].resolve_priors(1).items() if isinstance(prior, Prior)}
        parameters = population_parameters(free)
        refuse_unknown([*priors, *fixed], parameters | {n: p for a in stress for n, p in a.parameters(1).items()})
        choices = resolve_priors(parameters, priors, fixed)
        if len(parameters) == 1 or not any(isinstance(prior, Prior) for prior in choices.values()):
            raise InputError(f"with these values fixed, the population has nothing to fit. Remove a {option('--set')}.")
        candidates = replace(candidates, stress=stress, laws=())
        candidates.check()
        return cls(candidates, choices, replace(stress[0], priors=priors, fixed=fixed))

    def arguments(self) -> dict[str, str]:
        """As `Model.arguments`."""
        keywords = self.given.arguments() | {"eta": self.candidates.arguments()["eta"]}
        return {key: text for key, text in keywords.items() if key not in ("rate", "process")}


class FamilyEvidence(NamedTuple):
    """Of the population in which every member has this η."""

    name: str
    log_evidence: float
    log_evidence_err: float
    converged: bool


class Population(NamedTuple):
    log_bayes_factor: float
    log_evidence: float
    log_evidence_err: float
    converged: bool
    failures: list[str]
    monte_carlo_variance: float
    ess_min: float
    parameters: dict[str, Interval]
    priors: dict[str, str]
    fixed: dict[str, float]
    prior_edges: dict[str, list[str]]
    families: list[FamilyEvidence]
    memory: Memory | None
    pulsars: list[MemberRow]
    seed: int
    options: Options
    fits_run: int
    fits_reused: int
    min_glitches: int
    excluded: list[str]
    source: Source
    used: Used = Used()

    @property
    def members(self) -> list[MemberRow]:
        return [row for row in self.pulsars if not row.error]


class PopulationDraws(NamedTuple):
    parameters: Values
    """The population's free and derived parameters."""
    members: Values
    """Pooled draws of each φ. Axes: member, draw."""


def _derive(values: Values, members_fixed: Mapping[str, float]) -> Values:
    centres = {p.name: values.get(f"{p.name}_centre", members_fixed.get(p.name)) for p in SHARED}
    ic_is, tau, alpha = (np.broadcast_to(np.asarray(x, float), values["outliers"].shape) for x in centres.values())
    scales = (1 / (1 + ic_is), alpha / (tau * SECONDS_PER_DAY), 2 * math.pi * PIVOT * SECONDS_PER_DAY * tau)
    return {parameter.name: x for parameter, x in zip(DERIVED, scales, strict=True) if np.ptp(x) > 0}


def _families(whole: Pooled, priors: Priors, seed: int) -> list[FamilyEvidence]:
    names, rows = list(whole.members[0].fits), []
    for name in names:
        if any(member.fits[name].ruled_out for member in whole.members):
            rows.append(FamilyEvidence(name, -math.inf, 0.0, True))
            continue
        fit = pool_members([member.only(name) for member in whole.members], priors, seed) if names[1:] else whole
        rows.append(FamilyEvidence(name, fit.log_evidence, fit.error, not fit.failures))
    return sorted(rows, key=lambda row: -row.log_evidence)


def fit_population(
    chosen: Sequence[Member], design: Design, shuffles: int, schedule: Schedule, origin: tuple[int, list[str], Source]
) -> tuple[Population, PopulationDraws]:
    """`origin` says how the members were chosen: by their fewest glitches, less those excluded, from a catalogue."""
    fitter, seed, share = Fitter(schedule), schedule.seed, 0.8 / (1 + shuffles)
    everyone = fitter.members(chosen, design.candidates, share)
    if len(fitted := [member for member in everyone if not member.error]) < FEWEST_MEMBERS:
        reason = next((f" ({m.name}: {m.error})" for m in everyone if m.error), "")
        raise InputError(
            f"a population needs {FEWEST_MEMBERS} pulsars that can be fitted{reason}. Lower {option('--min-glitches')}."
        )
    schedule.progress("pooling", share)
    whole = pool_members(fitted, design.priors, seed, partial(fitter.with_more_draws, start=share))
    values = whole.draws(DRAWS, rng := np.random.default_rng(seed))
    samples = {name: values[name] for name in whole.target.names} | _derive(values, design.candidates.stress[0].fixed)

    rows, draws = {member.name: MemberRow.of(member) for member in everyone}, []
    for member, variance in zip(whole.members, whole.variances, strict=True):
        rows[member.name], own = member_summary(
            member, float(variance), {n: x[:POINTS] for n, x in values.items()}, rng
        )
        draws.append(own)
    failures = whole.failures
    if unsettled := [name for name, row in rows.items() if not row.converged]:
        failures.append(f"these members' own fits failed or did not converge: {', '.join(unsettled)}")
    free = {name: prior for name, prior in design.priors.items() if isinstance(prior, Prior)}
    edges = {name: edges_touched(prior, samples[name]) for name, prior in free.items() if name != "outliers"}
    if "outliers" in free:  # that there are none is no limit of its prior
        edges["outliers"] = [edge for edge in edges_touched(free["outliers"], samples["outliers"]) if edge == "upper"]
    families, test = _families(whole, design.priors, seed), None
    if shuffles:
        test, excess = memory(whole.members, shuffles, fitter, share)
        rows = {name: row._replace(excess=excess.get(name, math.nan)) for name, row in rows.items()}
    population = Population(
        whole.evidence.log_evidence,
        whole.log_evidence,
        whole.error,
        not failures,
        failures,
        float(whole.variances.sum()),
        whole.ess,
        {name: quantiles(x) for name, x in samples.items()},
        {name: str(prior) for name, prior in free.items()},
        whole.target.fixed,
        {name: touched for name, touched in edges.items() if touched},
        families,
        test,
        list(rows.values()),
        seed,
        design.candidates.options,
        fitter.run,
        fitter.reused,
        *origin,
        Used.by([member.record for member in fitted]),
    )
    return population, PopulationDraws(samples, {name: np.array([own[name] for own in draws]) for name in draws[0]})
