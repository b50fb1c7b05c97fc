"""From evidences to a ranking."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from glitchfit.comparison.fits import Depth, Fits, ModelFit, pair_laws
from glitchfit.inference.checks import Checks
from glitchfit.inference.exact.weights import normalise
from glitchfit.inference.problem import Problem
from glitchfit.model.processes.changing import rivals
from glitchfit.model.processes.rival import Rival
from glitchfit.model.rivals import MEMORYLESS
from glitchfit.support.json_form import in_json
from glitchfit.support.workers import Failure

T = TypeVar("T")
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


@in_json(merged=True)
class StressDetails(NamedTuple):
    prior_edges: dict[str, list[str]]
    rate: str | None = None


@in_json(keys={"is_rival": "baseline"}, optional=("checks", "remarks", "stress"))
class RankedModel(NamedTuple):
    """One that failed or is ruled out has no ln Z."""

    name: str
    is_rival: bool
    """Whether it has no memory."""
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


def counted(models: Mapping[str, T]) -> dict[str, T]:
    """Without each rigid model that has a twin with scatter. Its intervals are too tight, so it is only listed."""
    return {name: model for name, model in models.items() if f"{name}+scatter" not in models}


def best_first(models: Fits) -> dict[str, ModelFit]:
    fitted = ((name, fit) for name, fit in models.items() if isinstance(fit, ModelFit))
    return dict(sorted(fitted, key=lambda item: (-item[1].log_evidence, item[0])))


def all_converged(fits: Iterable[ModelFit | Failure]) -> bool:
    return all(isinstance(fit, ModelFit) and fit.posterior.converged for fit in fits)


def _are_tied(first: ModelFit, second: ModelFit) -> bool:
    close = abs(first.log_evidence - second.log_evidence) <= TIE * math.hypot(first.error, second.error)
    return close and Depth.ROUGH not in (first.depth, second.depth)


def ranking(models: Fits, log_priors: Mapping[str, float] | None = None) -> list[RankedModel]:
    """Best first, by default with equal prior odds. Models that failed come last, with their error."""
    good, rival_names = best_first(models), {rival.name for rival in rivals() if rival.labels.mechanism == MEMORYLESS}
    log_evidences = np.array([fit.log_evidence for fit in good.values()])
    log_weights = log_evidences + ([log_priors.get(name, -math.inf) for name in good] if log_priors else 0.0)
    probabilities = normalise(log_weights) if np.isfinite(log_weights).any() else np.zeros(len(good))
    rows = [
        RankedModel(
            name,
            name in rival_names,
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
        for (name, fit), probability in zip(good.items(), probabilities, strict=True)
    ]
    failures = ((name, fit) for name, fit in models.items() if isinstance(fit, Failure))
    return rows + [RankedModel(name, name in rival_names, error=failure.message) for name, failure in failures]
