"""What a population's fit comes to."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from glitchfit.inference.posterior import Interval, edges_touched, quantiles
from glitchfit.model.options import Options
from glitchfit.model.priors import Prior
from glitchfit.records.record import SECONDS_PER_DAY, Source
from glitchfit.records.spans import Coverage
from glitchfit.studies.memory import Memory
from glitchfit.studies.population.design import Design
from glitchfit.studies.population.members import FittedMember
from glitchfit.studies.population.pooling import MemberRow, Pooled
from glitchfit.studies.population.traits import PIVOT, SHARED
from glitchfit.studies.survey import Used
from glitchfit.support.arrays import Values
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

FEWEST_MEMBERS = 2
DRAWS, POINTS = 4000, 400


class Origin(NamedTuple):
    """How the members were chosen."""

    min_glitches: int
    excluded: list[str]
    source: Source


class FamilyEvidence(NamedTuple):
    """Of the population in which every member has this η."""

    name: str
    log_evidence: float
    log_evidence_err: float
    converged: bool


class CountBin(NamedTuple):
    """How many members have so many glitches. The last bin holds those with more too."""

    n_glitches: int
    observed: int
    predicted: Interval


class Spans(NamedTuple):
    """What only a population with spans has."""

    coverage: Coverage
    shape_population: bool
    selection_variance: float
    steady_rate_probability: float
    """Of the mode in which α is large, and glitches come long before the critical lag."""
    counts: list[CountBin]
    universal_allowed: dict[str, bool]
    """For X_cr and λ₀: whether the 90 % interval of the slope holds zero."""
    beyond_range: dict[str, list[str]] | None = None
    """For each parameter: the members at whose spin-down its trend may lie outside their own prior."""
    tail_variance: float | None = None
    """The members' Monte Carlo variance of ln L, in the tenth of the posterior where it is greatest."""
    may_miss_a_mode: bool | None = None
    """Whether `ic_is_spread` may have a second mode, to which the fit gives too little weight."""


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
    """Only in one that was saved up to format 4."""
    pulsars: list[MemberRow]
    seed: int
    options: Options
    fits_run: int
    fits_reused: int
    min_glitches: int
    excluded: list[str]
    source: Source
    used: Used = Used()
    spans: Spans | None = None

    @property
    def members(self) -> list[MemberRow]:
        return [row for row in self.pulsars if not row.error]


class PopulationDraws(NamedTuple):
    parameters: Values
    """The population's free and derived parameters."""
    members: Values
    """Each member's pooled draws. Axes: member, draw."""

    @classmethod
    def of(cls, parameters: Values, members: Sequence[Values]) -> "PopulationDraws":
        return cls(parameters, {name: np.array([own[name] for own in members]) for name in members[0]})


def require_members(everyone: Sequence[FittedMember]) -> None:
    if sum(not member.error for member in everyone) < FEWEST_MEMBERS:
        reason = next((f" ({m.name}: {m.error})" for m in everyone if m.error), "")
        raise InputError(
            f"a population needs {FEWEST_MEMBERS} pulsars that can be fitted{reason}. Lower {option('--min-glitches')}."
        )


def derived_centres(values: Values, members_fixed: Mapping[str, float]) -> Values:
    centres = {p.name: values.get(f"{p.name}_centre", members_fixed.get(p.name)) for p in SHARED}
    ic_is, tau, alpha = (np.broadcast_to(np.asarray(x, float), values["outliers"].shape) for x in centres.values())
    scales = {
        "is_fraction_centre": 1 / (1 + ic_is),
        "lambda0_centre": alpha / (tau * SECONDS_PER_DAY),
        "x_cr_centre": 2 * math.pi * PIVOT * SECONDS_PER_DAY * tau,
    }
    return {name: x for name, x in scales.items() if np.ptp(x) > 0}


def population_of(
    whole: Pooled[Any], samples: Values, rows: list[MemberRow], design: Design, seed: int, origin: Origin
) -> Population:
    """With the fields that every population fills in the same way."""
    failures = whole.failures
    if unsettled := [row.name for row in rows if not row.converged]:
        failures.append(f"these members' own fits failed or did not converge: {', '.join(unsettled)}")
    free = {name: prior for name, prior in design.priors.items() if isinstance(prior, Prior)}
    edges = {name: edges_touched(prior, samples[name]) for name, prior in free.items()}
    if "outliers" in free:  # that there are none is no limit of its prior
        edges["outliers"] = [edge for edge in edges["outliers"] if edge == "upper"]
    return Population(
        log_bayes_factor=whole.evidence.log_evidence,
        log_evidence=whole.log_evidence,
        log_evidence_err=whole.error,
        converged=not failures,
        failures=failures,
        monte_carlo_variance=whole.variance,
        ess_min=whole.ess,
        parameters={name: quantiles(x) for name, x in samples.items()},
        priors={name: str(prior) for name, prior in free.items()},
        fixed=whole.target.fixed,
        prior_edges={name: touched for name, touched in edges.items() if touched},
        families=[],
        memory=None,
        pulsars=rows,
        seed=seed,
        options=design.candidates.options,
        fits_run=0,
        fits_reused=0,
        min_glitches=origin.min_glitches,
        excluded=origin.excluded,
        source=origin.source,
        used=Used.by([member.record for member in whole.members]),
    )
