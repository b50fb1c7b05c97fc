"""From evidences to a ranking, and to posteriors that are mixed by evidence."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from glitchfit.comparison.fits import Depth, Fits, ModelFit, pair_laws
from glitchfit.inference.checks import Checks
from glitchfit.inference.exact.mixture import normalise
from glitchfit.inference.posterior import Interval, quantiles
from glitchfit.inference.problem import Problem
from glitchfit.model.processes.registry import STATE_DEPENDENT
from glitchfit.model.processes.rival import Rival, rivals
from glitchfit.support.arrays import Array
from glitchfit.support.workers import Failure

AVERAGED = ("alpha", "ic_is", "is_fraction")
TIE = 2.0
"""Evidences closer than this many combined errors are tied."""


@dataclass
class Evidences:
    """The fits of one record under one set of priors, by name."""

    problems: dict[str, Problem]
    fits: Fits = field(default_factory=dict)

    @property
    def models(self) -> Fits:
        """The stress models, and each pair of laws in place of the laws themselves."""
        models = {n: self.fits[n] for n, p in self.problems.items() if not isinstance(p.model.process, Rival)}
        for rival in rivals():
            if all(name in self.fits for name in rival.factor_names):
                models[rival.name] = pair_laws(rival, *(self.fits[name] for name in rival.factor_names))
        return models


class StressDetails(NamedTuple):
    prior_edges: dict[str, list[str]]
    rate: str | None = None


class RankedModel(NamedTuple):
    """One that failed or is ruled out has no ln Z."""

    name: str
    is_rival: bool
    mechanism: str | None = None
    converged: bool = False
    log_evidence: float | None = None
    log_evidence_err: float | None = None
    log_bayes_factor: float | None = None
    probability: float | None = None
    tied_with: Sequence[str] = ()
    cut_short: bool = False
    ruled_out: bool = False
    error: str | None = None
    stress: StressDetails | None = None
    checks: Checks | None = None
    remarks: Sequence[str] | None = None


class Averages(NamedTuple):
    """Of the state-dependent models. α differs between rates, and is mixed within one."""

    averaged: Mapping[str, Interval] = {}
    alpha_rate: str | None = None
    alpha_by_rate: Mapping[str, Interval] = {}


def best_first(models: Fits) -> dict[str, ModelFit]:
    fitted = ((name, fit) for name, fit in models.items() if isinstance(fit, ModelFit))
    return dict(sorted(fitted, key=lambda item: (-item[1].log_evidence, item[0])))


def papers_models(models: Fits) -> list[ModelFit]:
    """The state-dependent models that are not ruled out, best first."""
    return [fit for fit in best_first(models).values() if fit.model.mechanism == STATE_DEPENDENT and not fit.ruled_out]


def all_converged(fits: Iterable[ModelFit | Failure]) -> bool:
    return all(isinstance(fit, ModelFit) and fit.posterior.converged for fit in fits)


def _are_tied(first: ModelFit, second: ModelFit) -> bool:
    close = abs(first.log_evidence - second.log_evidence) <= TIE * math.hypot(first.error, second.error)
    return close and Depth.ROUGH not in (first.depth, second.depth)


def ranking(models: Fits) -> list[RankedModel]:
    """Best first, with equal prior odds. Models that failed come last, with their error."""
    good, rival_names = best_first(models), {rival.name for rival in rivals()}
    log_evidences = np.array([fit.log_evidence for fit in good.values()])
    rows = [
        RankedModel(
            name,
            fit.is_rival,
            fit.model.mechanism,
            fit.posterior.converged,
            log_evidence=None if fit.ruled_out else fit.log_evidence,
            log_evidence_err=fit.error,
            log_bayes_factor=None if fit.ruled_out else fit.log_evidence - float(log_evidences[0]),
            probability=float(probability),
            tied_with=[other for other in good if other != name and _are_tied(fit, good[other])],
            cut_short=fit.depth == Depth.ROUGH,
            ruled_out=fit.ruled_out,
            stress=None if fit.is_rival else StressDetails(fit.posterior.edges, fit.model.process.labels.rate),
            checks=fit.checks,
            remarks=fit.posterior.remarks if fit.checks else None,
        )
        for (name, fit), probability in zip(good.items(), normalise(log_evidences) if good else [], strict=True)
    ]
    failures = ((name, fit) for name, fit in models.items() if isinstance(fit, Failure))
    return rows + [RankedModel(name, name in rival_names, error=failure.message) for name, failure in failures]


def mixture_draws(parts: Iterable[tuple[ModelFit, float]], name: str) -> tuple[Array, Array] | None:
    """A parameter's draws and their weights, over the models that fit it, each given with ln of its weight."""
    reported = [(fit.posterior.with_nudot_error().reported, log_weight) for fit, log_weight in parts]
    if not (having := [(values[name].ravel(), log_weight) for values, log_weight in reported if name in values]):
        return None
    sizes = np.array([len(draws) for draws, _ in having])
    weights = np.repeat(normalise(np.array([log_weight for _, log_weight in having])) / sizes, sizes)
    return np.concatenate([draws for draws, _ in having]), weights


def mixture_interval(parts: Iterable[tuple[ModelFit, float]], name: str) -> Interval | None:
    return quantiles(*mixed) if (mixed := mixture_draws(parts, name)) else None


def averages(models: Fits) -> Averages:
    parts = [(fit, fit.log_evidence) for fit in papers_models(models)]
    by_rate = {
        rate: alpha
        for rate in dict.fromkeys(fit.model.rules.rate.name for fit, _ in parts)
        if (alpha := mixture_interval((part for part in parts if part[0].model.rules.rate.name == rate), "alpha"))
    }
    rate = next(iter(by_rate), None)
    mixed = {name: by_rate.get(rate or "") if name == "alpha" else mixture_interval(parts, name) for name in AVERAGED}
    return Averages({name: interval for name, interval in mixed.items() if interval}, rate, by_rate)
