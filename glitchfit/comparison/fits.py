"""One model's fit in a comparison: its evidence and joint draws, found to one of five depths."""

import math
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np

from glitchfit.inference.checks import Checks, run_checks
from glitchfit.inference.exact.annealing import Search
from glitchfit.inference.exact.evidence import second_opinion
from glitchfit.inference.exact.fit import DRAWS, EvidenceFit, complete_fit, fair_evidence, fit_evidence
from glitchfit.inference.exact.reweighting import DrawSource, for_record, reweighted
from glitchfit.inference.exact.targets import target_of
from glitchfit.inference.exact.weights import Weights
from glitchfit.inference.model import Model
from glitchfit.inference.open_likelihood import fixed_log_likelihood
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.problem import Problem
from glitchfit.inference.target import FAIR, QUICK
from glitchfit.model.processes.rival import Rival
from glitchfit.support.errors import InputError, RuledOut
from glitchfit.support.host import one_blas_thread
from glitchfit.support.workers import Failure

ROUGH_ERROR, ROUGH_DRAWS, FEWEST_ROUGH_DRAWS = 1.0, 400, 40


class Depth(IntEnum):
    ROUGH = 0
    """One small search."""
    FAIR = 1
    """The evidence to about 0.1, from that search alone. It serves under other priors."""
    QUICK = 2
    """The evidence to 0.03, with a second search."""
    FULL = 3
    """The same from larger searches, as a single fit has."""
    WHOLE = 4
    """With emcee and the predictive checks."""


@dataclass(frozen=True)
class ModelFit:
    posterior: Posterior
    """It holds the priors and ln Z too. A model that is ruled out has no draws."""
    depth: Depth = Depth.FULL
    rough_log_evidence: float | None = None
    """What the small search gave, if the model began with one."""
    checks: Checks | None = None
    work: Search | EvidenceFit | None = field(default=None, compare=False)
    """What a deeper fit can start from. It changes no number."""

    @property
    def log_evidence(self) -> float:
        assert self.posterior.log_evidence is not None
        return self.posterior.log_evidence

    @property
    def error(self) -> float:
        return self.posterior.log_evidence_err or 0.0

    @property
    def problem(self) -> Problem:
        return self.posterior.problem

    @property
    def ruled_out(self) -> bool:
        return self.log_evidence == -math.inf

    @property
    def model(self) -> Model:
        return self.posterior.problem.model

    @property
    def is_rival(self) -> bool:
        return isinstance(self.model.process, Rival)

    def with_checks(self) -> "ModelFit":
        if self.checks is not None or self.ruled_out:
            return self
        posterior, checks = run_checks(self.posterior)
        return replace(self, posterior=posterior, checks=checks)

    @np.errstate(all="ignore")
    def under(self, other: Problem) -> "ModelFit | None":
        """The evidence under other priors, which must lie within these; None if too few draws would count."""
        draws = {name: x.ravel() for name, x in self.posterior.samples.items()}
        if not draws:
            return None
        log_ratio = other.joint_prior.log_density(draws) - self.problem.joint_prior.log_density(draws)
        if not (weights := Weights.of(log_ratio, FEWEST_ROUGH_DRAWS)):
            return None
        rng = np.random.default_rng([self.posterior.seed, 12])
        posterior = reweighted(self.posterior, draws, weights, other, min(DRAWS, len(log_ratio)), rng)
        if (fit := ModelFit(posterior, Depth.FAIR)).error < FAIR.worst_error:
            return fit
        # A rival's evidence is never left rough.
        return None if self.is_rival else ModelFit(replace(posterior, log_evidence_err=ROUGH_ERROR), Depth.ROUGH)


Fits: TypeAlias = dict[str, ModelFit | Failure]


def without_work(fits: Fits) -> Fits:
    """The searches and importance samples are most of their memory."""
    return {name: replace(fit, work=None) if isinstance(fit, ModelFit) else fit for name, fit in fits.items()}


class Request(NamedTuple):
    problem: Problem
    depth: Depth = Depth.FULL
    earlier: ModelFit | None = None
    """A shallower fit of the same problem."""
    near: EvidenceFit | None = None
    """A fit to nearly the same record."""
    draws: int = DRAWS
    source: tuple[DrawSource, Depth] | None = None
    """Draws of a fit to nearly the same record, and its depth. They are reweighted if their weights allow."""


def _rough(problem: Problem, seed: int) -> ModelFit:
    target = target_of(problem)
    rough = second_opinion(target, seed)
    draws = target.values(rough.draws(ROUGH_DRAWS, np.random.default_rng(seed))) if rough.populations else {}
    samples = {name: x[None] for name, x in draws.items()}
    posterior = Posterior(problem, "exact", seed, samples, 0.0, (), rough.log_evidence, ROUGH_ERROR)
    return ModelFit(posterior, Depth.ROUGH, rough.log_evidence, work=rough)


def _with_everything_fixed(problem: Problem, seed: int, depth: Depth) -> ModelFit:
    """The evidence is the likelihood."""
    log_likelihood = fixed_log_likelihood(problem)
    if log_likelihood == -math.inf:
        raise RuledOut("the record is impossible at these fixed values")
    fit = ModelFit(Posterior(problem, "exact", seed, {}, 0.0, (), log_likelihood, 0.0), max(depth, Depth.FULL))
    return fit.with_checks() if depth == Depth.WHOLE else fit


def _reweighted(request: Request, source: DrawSource, its_depth: Depth) -> ModelFit | None:
    if not (moved := for_record(source, request.problem)):
        return None
    depth = min(its_depth, Depth.QUICK) if moved.is_sound else Depth.ROUGH
    return ModelFit(moved.posterior, depth) if depth >= request.depth else None


def _evidence_fit(request: Request, seed: int) -> EvidenceFit:
    problem, depth, earlier, near, draws, _ = request
    if earlier and earlier.depth == Depth.FULL and isinstance(earlier.work, EvidenceFit):
        return earlier.work
    found = earlier.work if earlier and isinstance(earlier.work, Search) else None
    if depth == Depth.FAIR:
        found = found or second_opinion(target_of(problem), seed)
        if fair := fair_evidence(problem, seed, found):
            return fair
    usual = target_of(problem).effort
    effort = usual._replace(goal=QUICK.goal, fewest_batches=2)
    if depth <= Depth.QUICK or near:
        effort = QUICK._replace(particles=min(QUICK.particles, usual.second_opinion))
    if draws > DRAWS:
        effort = usual._replace(goal=min(usual.goal, draws**-0.5), fewest_batches=math.ceil(draws / usual.batch))
    return fit_evidence(problem, seed, effort, near, found)


@one_blas_thread()
def fit_model(request: Request, seed: int, keep_work: bool = False) -> ModelFit:
    problem, depth, earlier = request[:3]
    try:
        if not problem.free:
            return _with_everything_fixed(problem, seed, depth)
        if request.source and (moved := _reweighted(request, *request.source)):
            return moved
        if depth == Depth.ROUGH:
            return _rough(problem, seed)
        fit = _evidence_fit(request, seed)
    except RuledOut as reason:
        return ModelFit(Posterior(problem, "exact", seed, {}, 0.0, (), -math.inf, 0.0, remarks=(reason.with_flags,)))
    if fit.evidence.log_evidence == -math.inf:
        raise InputError("its likelihood is zero throughout its priors")
    rough = earlier.rough_log_evidence if earlier else None
    if depth == Depth.WHOLE:
        return ModelFit(complete_fit(fit, precise=False), depth, rough, work=fit if keep_work else None).with_checks()
    return ModelFit(fit.posterior(request.draws), depth, rough, work=fit if keep_work else None)


def pair_laws(rival: Rival, waits: ModelFit | Failure, sizes: ModelFit | Failure) -> ModelFit | Failure:
    """A rival's fit from those of its two laws, which share no parameter."""
    if isinstance(waits, Failure) or isinstance(sizes, Failure):
        return waits if isinstance(waits, Failure) else sizes
    first, second = waits.posterior, sizes.posterior
    joined = Posterior(
        replace(first.problem, model=replace(first.problem.model, process=rival)),
        "exact",
        first.seed,
        {} if waits.ruled_out or sizes.ruled_out else first.samples | second.samples,
        min((part.ess for part in (first, second) if part.problem.free), default=0.0),
        first.failures + second.failures,
        waits.log_evidence + sizes.log_evidence,
        math.hypot(waits.error, sizes.error),
        size_error_shift=first.size_error_shift,
        remarks=first.remarks + second.remarks,
    )
    return ModelFit(joined, min(waits.depth, sizes.depth))
