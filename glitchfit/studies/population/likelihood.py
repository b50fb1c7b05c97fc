"""The population's likelihood, by reweighting, as in gwpopulation (Talbot et al. 2019, arXiv:1904.02863).

With ρ the population's density over the interim prior's,

    L = Π over the members of  (mean of ρ over its draws) / (mean of ρ over its found injections).

A pulsar that is a member whether or not it glitched has no denominator. If it stayed quiet, its term is the quiet
injections' share of all of them. The Monte Carlo variance of ln L is the sum of those of the logarithms of the means.
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logit, logsumexp

from glitchfit.inference.target import Target, log_logistic
from glitchfit.model.priors import Prior, Priors
from glitchfit.records.spans import Member
from glitchfit.studies.population.hyperparameters import FIRST_INTERIM, Interim, Points, PopulationLaw
from glitchfit.studies.population.members import spin_down_of
from glitchfit.studies.population.samples import Samples
from glitchfit.support.arrays import Array, Values
from glitchfit.support.threads import in_threads

BLOCK = 200_000
"""Products at once. More would leave the processor's cache."""
LEAST_LOG, UNREACHED = -43.0, 1e-12
"""Of a weight, since smaller squares are slow in single precision; and a mean that this floor may have set."""
WORST_VARIANCE, WORST_OF_ONE = 1.0, 0.1
"""Of ln L, and of one member's term, in a fit that has converged."""
TRUSTED, STEEPNESS = 5.0, 1000.0
"""Beyond so many times those, ln L is noise, and is made to fall: gwpopulation's `maximum_uncertainty`."""
REACH = {"centre": 0.3, "slope": 0.12, "spread": 0.35}
"""How far about the interim prior the search starts, in the value or in its logarithm."""
RIDGE, RIDGE_CUTS = "alpha_spread", (0.0, 0.4, 0.6, 1.0)
"""A glitch rate measures τ and α together, so their spreads trade places along a ridge. Each stretch of it, between
these quantiles of the prior, is sampled on its own."""


class Estimate(NamedTuple):
    """For each population: a logarithm, and its Monte Carlo variance."""

    log: Array
    variance: Array


class Reweighter:
    """One group of a member's points."""

    def __init__(self, member: Member, points: Points, interim: Interim) -> None:
        self.is_guessed, self.spin_down = member.is_guessed, spin_down_of(member.record)
        law, self.points = interim.at(self.spin_down), points
        self.origin = law.means[0]
        features = points.features(self.origin)
        self.log_total = float(logsumexp(points.log_weights))
        shares = points.log_weights - self.log_total
        offsets = shares - features @ law.coefficients(self.origin, self.is_guessed)[0]
        self.features = np.ascontiguousarray(np.column_stack([features, offsets]).T, np.float32)
        self.shares, self.ones = np.exp(shares).astype(np.float32), np.ones(len(shares), np.float32)

    def _coefficients(self, values: Values) -> Array:
        coefficients = PopulationLaw.of(values, self.spin_down).coefficients(self.origin, self.is_guessed)
        return np.column_stack([coefficients, np.ones(len(coefficients))]).astype(np.float32)

    def _weights(self, coefficients: Array) -> Array:
        logs = coefficients @ self.features
        return np.exp(np.maximum(logs, LEAST_LOG, out=logs), out=logs)

    def weights(self, values: Values) -> Array:
        """Of each point (columns), in each population."""
        return self._weights(self._coefficients(values)).astype(float) * math.exp(self.log_total)

    @np.errstate(all="ignore")
    def total(self, values: Values) -> Estimate:
        """Of the weights. For points that start with equal ones, the variance is 1/ESS - 1/N."""
        coefficients, step = self._coefficients(values), max(BLOCK // max(len(self.ones), 1), 1)
        blocks = (self._weights(coefficients[i : i + step]) for i in range(0, len(coefficients), step))
        sums = [(w @ self.ones, w @ self.shares, np.einsum("ij,ij->i", w, w)) for w in blocks]
        total, overlap, squares = np.concatenate(sums, axis=1).astype(float)
        variance = squares / total**2 - 2 * overlap / total + self.shares @ self.shares
        return Estimate(np.log(total) + self.log_total, np.where(total > UNREACHED, variance, 1.0))


class Term(NamedTuple):
    """One member's factor in L."""

    draws: Reweighter
    found: Reweighter | None
    is_quiet: bool

    @classmethod
    def of(cls, member: Member, samples: Samples, interim: Interim) -> "Term":
        is_quiet = not member.record.glitches
        found = Reweighter(member, samples.found, interim) if member.min_glitches or is_quiet else None
        return cls(Reweighter(member, samples.draws, interim), found, is_quiet)

    @np.errstate(all="ignore")
    def estimate(self, values: Values) -> Estimate:
        own = self.draws.total(values)
        if not self.found:
            return own
        found = self.found.total(values)
        if not self.is_quiet:
            return Estimate(own.log - found.log, own.variance + found.variance)
        log_odds = own.log - found.log
        return Estimate(log_expit(log_odds), expit(-log_odds) ** 2 * (own.variance + found.variance))


def noise(variances: Array) -> Array:
    """Over what is allowed, from the variances of the terms (rows)."""
    return np.maximum(variances.sum(axis=0) / WORST_VARIANCE, variances.max(axis=0, initial=0.0) / WORST_OF_ONE)


class Hyperposterior(Target):
    """Its cube is centred on the interim prior, since the points say nothing of a population far from that."""

    batch = 1000

    def __init__(
        self, terms: Sequence[Term], priors: Priors, interim: Interim, threads: int, stretch: tuple[float, float]
    ) -> None:
        self.terms, self.priors, self.threads, self.stretch = terms, priors, threads, stretch
        self.free = {name: prior for name, prior in priors.items() if isinstance(prior, Prior)}
        self.names = list(self.free)
        starts = [_start(name, prior, interim.values[name]) for name, prior in self.free.items()]
        self.centres, self.scales = np.transpose(starts)

    @classmethod
    def parts(cls, terms: Sequence[Term], priors: Priors, interim: Interim, threads: int) -> list["Hyperposterior"]:
        cuts = RIDGE_CUTS if isinstance(priors[RIDGE], Prior) else (0.0, 1.0)
        return [cls(terms, priors, interim, threads, stretch) for stretch in pairwise(cuts)]

    def values(self, z: Array) -> Values:
        """Of every hyperparameter. One that plays no part has any value."""
        fixed = FIRST_INTERIM.values | {name: x for name, x in self.priors.items() if not isinstance(x, Prior)}
        logits = dict(zip(self.names, (self.centres + self.scales * z).T, strict=True))
        if RIDGE in logits:
            logits[RIDGE] = logit(self.stretch[0] + np.ptp(self.stretch) * expit(logits[RIDGE]))
        free = {name: self.free[name].at_logit(x) for name, x in logits.items()}
        return {name: np.full(len(z), value) for name, value in fixed.items()} | free

    def _log_weight(self, z: Array) -> Array:
        values = self.values(z)
        terms = in_threads([partial(term.estimate, values) for term in self.terms], self.threads)
        logs, variances = np.array(terms, float).reshape(-1, 2, len(z)).swapaxes(0, 1)
        log_prior = log_logistic(self.centres + self.scales * z) + math.log(self.scales.prod() * np.ptp(self.stretch))
        penalty = STEEPNESS * np.maximum(noise(variances) / TRUSTED - 1, 0.0)
        return logs.sum(axis=0) - penalty + log_prior - log_logistic(z)


def _start(name: str, prior: Prior, value: float) -> tuple[float, float]:
    """The centre and scale of the search, in the logit of the prior's CDF. It is the prior itself if that is narrow."""
    if name == RIDGE or not (reach := REACH.get(kind := name.rpartition("_")[2])):
        return 0.0, 1.0
    value = value / 1.7 if kind == "spread" else value
    ends = value + np.array([-reach, reach]) if kind == "slope" else value * np.exp([-reach, reach])
    with np.errstate(all="ignore"):
        low, high = logit(prior.cdf(ends))
    return ((low + high) / 2, (high - low) / 2) if high - low < 2 else (0.0, 1.0)
