"""Does a pulsar remember its glitches, and is the paper's model preferred to the best rival?"""

import math
from collections.abc import Mapping, Sequence
from enum import StrEnum, auto
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from glitchfit.comparison.fits import Fits, ModelFit
from glitchfit.comparison.ranking import Evidences, all_converged, best_first, mixture_interval, papers_models
from glitchfit.inference.checks import Checks, failed_checks
from glitchfit.inference.exact.mixture import normalise
from glitchfit.inference.posterior import Interval
from glitchfit.model.processes.registry import STATE_DEPENDENT
from glitchfit.model.processes.rival import Rival
from glitchfit.model.rivals import MEMORYLESS
from glitchfit.support.workers import Failure

DECISIVE = 3.0
"""A verdict or a preference needs a larger |ln B|."""


class Verdict(StrEnum):
    """On a reservoir of stress, against no memory."""

    ESTABLISHED = auto()
    DISFAVOURED = auto()
    UNDECIDED = auto()


class Preference(StrEnum):
    """Between the best state-dependent model and the best rival."""

    LAG = auto()
    RIVAL = auto()
    TIE = auto()


class ReservoirTest(NamedTuple):
    """There is no verdict if a model that counts has failed or not converged."""

    log_bayes_factor: float | None = None
    verdict: Verdict | None = None
    best_model: str | None = None
    """The best of the most probable mechanism."""


class Mechanism(NamedTuple):
    name: str
    probability: float
    ic_is: Interval | None
    log_evidence: float
    best_model: str


class Reservoir(NamedTuple):
    """As `ReservoirTest`, with what the reservoir's models measure. The last four fields are of the best model."""

    log_bayes_factor: float | None = None
    verdict: Verdict | None = None
    best_model: str | None = None
    withheld: Verdict | None = None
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


class LagTest(NamedTuple):
    best_stress_model: str | None = None
    best_rival: str | None = None
    stress_log_bayes_factor: float | None = None
    preference: Preference | None = None
    withheld: Preference | None = None
    failed_checks: Sequence[str] = ()


def superseded_models(evidences: Evidences) -> set[str]:
    """Beside models with scatter, the rigid ones of that process are left out: their intervals are too tight."""
    models = {name: problem.model for name, problem in evidences.problems.items()}
    scattering = {model.mechanism for model in models.values() if model.process.scatters}
    return {name for name, model in models.items() if model.mechanism in scattering and not model.process.scatters}


def _classes(evidences: Evidences, models: Fits) -> dict[str, list[ModelFit]]:
    """Each mechanism's models, best first. The mechanisms are in order of their evidence."""
    classes, left_out = dict[str, list[ModelFit]](), superseded_models(evidences)
    for name, fit in best_first(models).items():
        if name not in left_out:
            classes.setdefault(fit.model.mechanism, []).append(fit)
    return dict(sorted(classes.items(), key=lambda item: -_class_evidence(item[1])))


def _log_mean(log_values: list[float]) -> float:
    return float(logsumexp(log_values) - math.log(len(log_values)))


def _class_evidence(fits: list[ModelFit]) -> float:
    """The mean of its members', however many they are."""
    return _log_mean([fit.log_evidence for fit in fits])


def reservoir_test(evidences: Evidences) -> ReservoirTest:
    models, left_out = evidences.models, superseded_models(evidences)
    classes, counted = _classes(evidences, models), [fit for name, fit in models.items() if name not in left_out]
    memoryless = classes.pop(MEMORYLESS, None)
    best = next((fits[0].model.name for fits in classes.values()), None)
    if not (classes and memoryless) or any(isinstance(fit, Failure) for fit in counted):
        return ReservoirTest(best_model=best)
    factor = _log_mean(list(map(_class_evidence, classes.values()))) - _class_evidence(memoryless)
    verdict = (
        Verdict.ESTABLISHED if factor > DECISIVE else Verdict.DISFAVOURED if factor < -DECISIVE else Verdict.UNDECIDED
    )
    return ReservoirTest(factor, verdict if all_converged(counted) else None, best)


def reservoir_parts(evidences: Evidences, models: Fits) -> dict[str, list[tuple[ModelFit, float]]]:
    """Each mechanism's models, best first, with ln of their weights in the mixture."""
    classes = {name: fits for name, fits in _classes(evidences, models).items() if name != MEMORYLESS}
    return {name: [(fit, fit.log_evidence - math.log(len(fits))) for fit in fits] for name, fits in classes.items()}


def reservoir(evidences: Evidences, models: Fits) -> Reservoir:
    """`models` are those of `evidences`, with any checks that were added since."""
    if not (parts := reservoir_parts(evidences, models)):
        return Reservoir()
    classes = {name: [fit for fit, _ in own] for name, own in parts.items()}
    everything, best = [part for own in parts.values() for part in own], next(iter(classes.values()))[0]
    shares = normalise(np.array(list(map(_class_evidence, classes.values()))))
    return Reservoir(
        *reservoir_test(evidences),
        ic_is=mixture_interval(everything, "ic_is"),
        is_fraction=mixture_interval(everything, "is_fraction"),
        mechanisms=[
            Mechanism(
                name, float(share), mixture_interval(parts[name], "ic_is"), _class_evidence(fits), fits[0].model.name
            )
            for (name, fits), share in zip(classes.items(), shares, strict=True)
        ],
        unseen_share=None if best.ruled_out else best.posterior.unseen_share,
        checks=best.checks,
        failed_checks=failed_checks(best.checks),
        prior_edges=best.posterior.edges,
    )


def lag_test(evidences: Evidences) -> LagTest:
    """If a state-dependent model or a rival has failed or not converged, there is no preference."""
    models = evidences.models
    lag = next(iter(papers_models(models)), None)
    rival = next((fit for fit in best_first(models).values() if fit.is_rival), None)
    concerned = [
        evidences.fits[name]
        for name, problem in evidences.problems.items()
        if problem.model.mechanism == STATE_DEPENDENT or isinstance(problem.model.process, Rival)
    ]
    failed = failed_checks(lag.checks if lag else None)
    test = LagTest(lag.model.name if lag else None, rival.model.name if rival else None, failed_checks=failed)
    if not (lag and rival) or any(isinstance(fit, Failure) for fit in concerned):
        return test
    factor = lag.log_evidence - rival.log_evidence
    preference = Preference.LAG if factor > DECISIVE else Preference.RIVAL if factor < -DECISIVE else Preference.TIE
    return test._replace(stress_log_bayes_factor=factor, preference=preference if all_converged(concerned) else None)
