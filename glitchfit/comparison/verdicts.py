"""Does a pulsar remember its glitches? The verdict follows from ln B = ln Z_reservoir - ln Z_memoryless alone.

Z_reservoir is the mean over the mechanisms of their models' mean Z, and Z_memoryless a weighted mean over the rivals.
"""

import math
from collections.abc import Mapping, Sequence
from enum import StrEnum, auto
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from glitchfit.comparison.fits import Fits, ModelFit
from glitchfit.comparison.mixtures import Part, mixture_interval
from glitchfit.comparison.ranking import all_converged, best_first, counted
from glitchfit.inference.checks import Checks, failed_checks
from glitchfit.inference.exact.weights import normalise
from glitchfit.inference.posterior import Interval
from glitchfit.model.rivals import MEMORYLESS
from glitchfit.support.workers import Failure

DECISIVE = 3.0
"""A verdict needs a larger |ln B|."""


class Verdict(StrEnum):
    """On a reservoir of stress, against no memory."""

    ESTABLISHED = auto()
    DISFAVOURED = auto()
    UNDECIDED = auto()


class ReservoirTest(NamedTuple):
    """There is no verdict if a model that counts has failed or not converged."""

    log_bayes_factor: float | None = None
    verdict: Verdict | None = None
    best_model: str | None = None
    """Of those with a reservoir that count, the one with the highest evidence."""


class Mechanism(NamedTuple):
    name: str
    probability: float
    ic_is: Interval | None
    log_evidence: float
    best_model: str
    log_bayes_factor: float | None = None
    """Of this mechanism alone against no memory."""


class Reservoir(NamedTuple):
    """As `ReservoirTest`, with what the reservoir's models measure. The last four fields are of the best model."""

    log_bayes_factor: float | None = None
    verdict: Verdict | None = None
    best_model: str | None = None
    ic_is: Interval | None = None
    is_fraction: Interval | None = None
    ic_is_from_activity: Interval | None = None
    mechanisms: Sequence[Mechanism] = ()
    absent: Mapping[str, str] = {}
    unseen_share: Interval | None = None
    checks: Checks | None = None
    failed_checks: Sequence[str] = ()
    prior_edges: Mapping[str, list[str]] = {}

    @property
    def is_established(self) -> bool:
        return self.verdict is Verdict.ESTABLISHED


def _log_total(parts: Sequence[Part]) -> float:
    return float(logsumexp([log_weight for _, log_weight in parts]))


def _log_shares(fits: Sequence[ModelFit]) -> list[float]:
    """Of their class's prior weight."""
    weights = np.array([fit.model.process.class_weight for fit in fits])
    return np.log(weights / weights.sum()).tolist()


def classes(models: Fits) -> dict[str, list[Part]]:
    """Each class's models, best first, weighted by their share of its mean Z. The best class comes first."""
    members = dict[str, list[ModelFit]]()
    for fit in best_first(counted(models)).values():
        members.setdefault(fit.model.mechanism, []).append(fit)
    parts = {
        name: [(fit, fit.log_evidence + log_share) for fit, log_share in zip(fits, _log_shares(fits), strict=True)]
        for name, fits in members.items()
    }
    return dict(sorted(parts.items(), key=lambda item: -_log_total(item[1])))


def mechanisms(models: Fits) -> dict[str, list[Part]]:
    return {name: parts for name, parts in classes(models).items() if name != MEMORYLESS}


def reservoir_parts(models: Fits) -> list[Part]:
    return [part for parts in mechanisms(models).values() for part in parts]


def log_priors(models: Fits) -> dict[str, float]:
    """ln of each counted model's prior probability, but for a constant. A reservoir and no memory have even odds."""
    count = len(mechanisms(models))
    return {
        fit.model.name: log_share - math.log(1 if name == MEMORYLESS else count)
        for name, parts in classes(models).items()
        for (fit, _), log_share in zip(parts, _log_shares([fit for fit, _ in parts]), strict=True)
    }


def reservoir_test(models: Fits) -> ReservoirTest:
    totals, fits = {name: _log_total(parts) for name, parts in classes(models).items()}, counted(models)
    memoryless = totals.pop(MEMORYLESS, None)
    best = next((name for name, fit in best_first(fits).items() if fit.model.mechanism != MEMORYLESS), None)
    if not totals or memoryless is None or any(isinstance(fit, Failure) for fit in fits.values()):
        return ReservoirTest(best_model=best)
    factor = float(logsumexp(list(totals.values()))) - math.log(len(totals)) - memoryless
    verdict = (
        Verdict.ESTABLISHED if factor > DECISIVE else Verdict.DISFAVOURED if factor < -DECISIVE else Verdict.UNDECIDED
    )
    return ReservoirTest(factor, verdict if all_converged(fits.values()) else None, best)


def reservoir(models: Fits) -> Reservoir:
    if not (own := mechanisms(models)):
        return Reservoir()
    test, totals = reservoir_test(models), [_log_total(parts) for parts in own.values()]
    best, everything = best_first(models)[str(test.best_model)], reservoir_parts(models)
    memoryless = None if test.log_bayes_factor is None else _log_total(classes(models)[MEMORYLESS])
    return Reservoir(
        *test,
        ic_is=mixture_interval(everything, "ic_is"),
        is_fraction=mixture_interval(everything, "is_fraction"),
        mechanisms=[
            Mechanism(
                name,
                float(share),
                mixture_interval(parts, "ic_is"),
                total,
                parts[0][0].model.name,
                None if memoryless is None else total - memoryless,
            )
            for (name, parts), total, share in zip(own.items(), totals, normalise(np.array(totals)), strict=True)
        ],
        unseen_share=None if best.ruled_out else best.posterior.unseen_share,
        checks=best.checks,
        failed_checks=failed_checks(best.checks),
        prior_edges=best.posterior.edges,
    )
