"""The whole study: the members, the population, each family alone, and the shuffles."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from glitchfit.inference.model import Model, refuse_unknown, resolved
from glitchfit.inference.posterior import edges_touched, quantiles
from glitchfit.model.options import Options
from glitchfit.model.parameters import derived
from glitchfit.model.priors import Prior, Priors
from glitchfit.model.processes.registry import PAPERS_KIND
from glitchfit.records.bundled import disputed_sizes
from glitchfit.records.record import SECONDS_PER_DAY
from glitchfit.studies.contest import Contest, Etas, listed
from glitchfit.studies.population.hierarchy import PIVOT, SHARED, population_parameters
from glitchfit.studies.population.members import Fitted, Fitter
from glitchfit.studies.population.pooling import Pooled, member_summary, pooled
from glitchfit.studies.population.shuffles import memory
from glitchfit.studies.referee import Referee
from glitchfit.studies.survey import Member
from glitchfit.support.arrays import Values
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

FAMILIES = ("free-power-law", "gaussian")
MIN_GLITCHES, FEWEST_MEMBERS = 4, 2
DRAWS, POINTS = 4000, 400
DERIVED = (
    derived("is_fraction_centre", r"I_\mathrm{s}/I", "I_s/I at ν̇ = -1e-11 Hz/s"),
    derived("lambda0_centre", r"\lambda_0", "λ₀ = α/τ, the glitch rate at zero lag, there", "1/s"),
    derived("x_cr_centre", r"X_\mathrm{cr}", "X_cr, the critical lag, there", "rad/s"),
)
PARAMETERS = population_parameters({p.name: p.prior for p in SHARED}) | {p.name: p for p in DERIVED}


@dataclass(frozen=True)
class Design:
    """What is fitted to each member, and the priors of the population."""

    contest: Contest
    priors: Priors
    given: Model
    """The first family, with all that the user chose."""

    @classmethod
    def of(cls, etas: Etas, options: Options, priors: Mapping[str, Any], fixed: Mapping[str, float]) -> "Design":
        own = [{name: x for name, x in given.items() if name not in PARAMETERS} for given in (priors, fixed)]
        contest = Contest.of(listed(etas) or FAMILIES, None, PAPERS_KIND, options, *own)
        stress = tuple(model for model in contest.stress if model.options.scatter == options.scatter)
        free = {name: prior for name, prior in stress[0].resolved(1).items() if isinstance(prior, Prior)}
        parameters = population_parameters(free)
        refuse_unknown([*priors, *fixed], parameters | {n: p for a in stress for n, p in a.parameters(1).items()})
        found = resolved(parameters, priors, fixed)
        if len(parameters) == 1 or not any(isinstance(prior, Prior) for prior in found.values()):
            raise InputError(f"with these values fixed, the population has nothing to fit. Remove a {option('--set')}.")
        contest = replace(contest, stress=stress, laws=())
        contest.check()
        return cls(contest, found, replace(stress[0], priors=priors, fixed=fixed))

    def arguments(self) -> dict[str, str]:
        """As `Model.arguments`."""
        found = self.given.arguments() | {"eta": self.contest.arguments()["eta"]}
        return {key: text for key, text in found.items() if key not in ("rate", "process")}


@dataclass(frozen=True)
class Population:
    summary: dict[str, Any]
    samples: Values
    """Of the population's free and derived parameters."""
    members: Values
    """Pooled draws of each φ. Axes: member that was fitted, draw."""


def _derived(values: Values, members_fixed: Mapping[str, float]) -> Values:
    centres = {p.name: values.get(f"{p.name}_centre", members_fixed.get(p.name)) for p in SHARED}
    ic_is, tau, alpha = (np.broadcast_to(np.asarray(x, float), values["outliers"].shape) for x in centres.values())
    found = (1 / (1 + ic_is), alpha / (tau * SECONDS_PER_DAY), 2 * math.pi * PIVOT * SECONDS_PER_DAY * tau)
    return {parameter.name: x for parameter, x in zip(DERIVED, found, strict=True) if np.ptp(x) > 0}


def _families(whole: Pooled, priors: Priors, seed: int) -> list[dict[str, Any]]:
    names, rows = list(whole.members[0].scores), list[dict[str, Any]]()
    for name in names:
        if any(member.scores[name].ruled_out for member in whole.members):
            rows.append({"name": name, "log_evidence": -math.inf, "log_evidence_err": 0.0, "converged": True})
            continue
        fit = pooled([member.only(name) for member in whole.members], priors, seed) if names[1:] else whole
        rows.append(
            {
                "name": name,
                "log_evidence": fit.log_evidence,
                "log_evidence_err": fit.error,
                "converged": not fit.failures,
            }
        )
    return sorted(rows, key=lambda row: -row["log_evidence"])


def _row(member: Fitted) -> dict[str, Any]:
    blank = dict.fromkeys(("outlier_probability", *(p.name for p in SHARED), "alone", "effective_draws"))
    known = {"name": member.name, "n_glitches": len(member.record), "nudot": member.record.nudot}
    rest = {"mostly_population": [], "converged": member.converged, "error": member.error}
    return known | blank | rest | {"disputed_sizes": disputed_sizes(member.record), "notes": list(member.record.notes)}


def fit_population(chosen: Sequence[Member], design: Design, shuffles: int, referee: Referee) -> Population:
    fitter, seed, share = Fitter(referee), referee.seed, 0.8 / (1 + shuffles)
    everyone = fitter.members(chosen, design.contest, share)
    if len(fitted := [member for member in everyone if not member.error]) < FEWEST_MEMBERS:
        reason = next((f" ({m.name}: {m.error})" for m in everyone if m.error), "")
        raise InputError(
            f"a population needs {FEWEST_MEMBERS} pulsars that can be fitted{reason}. Lower {option('--min-glitches')}."
        )
    referee.progress("pooling", share)
    whole, rng = (
        pooled(fitted, design.priors, seed, partial(fitter.with_more_draws, start=share)),
        np.random.default_rng(seed),
    )
    values = whole.draws(DRAWS, rng)
    samples = {name: values[name] for name in whole.target.names} | _derived(values, design.contest.stress[0].fixed)

    rows, draws = {member.name: _row(member) for member in everyone}, []
    for member, variance in zip(whole.members, whole.variances, strict=True):
        found, own = member_summary(member, float(variance), {n: x[:POINTS] for n, x in values.items()}, rng)
        rows[member.name] = _row(member) | found
        draws.append(own)
    failures = whole.failures
    if unsettled := [name for name, row in rows.items() if not row["converged"]]:
        failures.append(f"these members' own fits failed or did not converge: {', '.join(unsettled)}")
    free = {name: prior for name, prior in design.priors.items() if isinstance(prior, Prior)}
    edges = {name: edges_touched(prior, samples[name]) for name, prior in free.items() if name != "outliers"}
    edges |= (
        {"outliers": [e for e in edges_touched(free["outliers"], samples["outliers"]) if e == "upper"]}
        if "outliers" in free
        else {}
    )
    summary = {
        "log_bayes_factor": whole.evidence.log_evidence,
        "log_evidence": whole.log_evidence,
        "log_evidence_err": whole.error,
        "converged": not failures,
        "failures": failures,
        "monte_carlo_variance": float(whole.variances.sum()),
        "ess_min": whole.ess,
        "parameters": {name: quantiles(x) for name, x in samples.items()},
        "units": {name: PARAMETERS[name].unit for name in samples if PARAMETERS[name].unit},
        "priors": {name: str(prior) for name, prior in free.items()},
        "fixed": whole.target.fixed,
        "prior_edges": {name: found for name, found in edges.items() if found},
        "families": _families(whole, design.priors, seed),
        "seed": seed,
        **asdict(design.contest.options),
    }
    if shuffles:
        summary["memory"], excess = memory(whole.members, shuffles, fitter, share)
        rows = {name: row | {"excess": excess.get(name)} for name, row in rows.items()}
    summary |= {"pulsars": list(rows.values()), "fits_run": fitter.run, "fits_reused": fitter.reused}
    return Population(summary, samples, {name: np.array([own[name] for own in draws]) for name in draws[0]})
