"""The population's likelihood: each member's draws, weighted by the population's density over their prior's.

With probability 1 - `outliers`, ln φ is normal about ln centre + slope · ln(|ν̇| / pivot), for φ = I_c/I_s, τ and α.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from glitchfit.inference.target import SPARING, PriorCube, Target
from glitchfit.model.parameters import IC_IS, TAU, Parameter
from glitchfit.model.priors import ANY_NUMBER, Prior, Priors, log_uniform
from glitchfit.model.rates import ALPHA
from glitchfit.support.arrays import Array, Values

PIVOT = 1e-11
"""Hz/s."""
SHARED = {IC_IS: "I_c/I_s", TAU: "τ", ALPHA: "α"}
OUTLIERS = Parameter(
    "outliers", r"f_\mathrm{out}", Prior(0.0, 0.5), 0.0, (0.0, 1.0), meaning="the share of pulsars that stand apart"
)
FLOOR = -80.0
"""Single precision ends a little below this."""
ELEMENTS_PER_BLOCK = 150_000


def population_parameters(own: Mapping[str, Prior]) -> dict[str, Parameter]:
    """`own` holds the members' priors. A parameter that they hold fixed has no distribution."""
    parameters = [OUTLIERS]
    for p, plain in ((p, plain) for p, plain in SHARED.items() if p.name in own):
        spread, slope = f"the spread of ln {plain} between pulsars", f"the slope of ln {plain} against ln |ν̇|"
        parameters += [
            replace(p, name=f"{p.name}_centre", prior=own[p.name], default=None, meaning=f"{plain} at ν̇ = -1e-11 Hz/s"),
            Parameter(f"{p.name}_spread", rf"\sigma({p.symbol})", log_uniform(0.1, 5.0), meaning=spread),
            Parameter(f"{p.name}_slope", f"k({p.symbol})", Prior(-2.0, 2.0), domain=ANY_NUMBER, meaning=slope),
        ]
    return {parameter.name: parameter for parameter in parameters}


@dataclass(frozen=True)
class Cloud:
    """One member's distinct draws of ln φ (columns), with their weights."""

    spin_down: float
    """ln(|ν̇| / pivot)."""
    priors: Mapping[str, Prior]
    logs: Array
    weights: Array
    count: float
    """How many equally weighted draws they stand for."""

    @cached_property
    def _terms(self) -> tuple[Array, Array]:
        """The middle of the draws, and the powers about it in which a draw's log weight is linear."""
        middle = self.logs.mean(axis=0)
        log_prior = sum(p.log_density(np.exp(x)) + x for p, x in zip(self.priors.values(), self.logs.T, strict=True))
        about = self.logs - middle
        powers = [about, about**2, np.ones(len(about)), np.log(self.weights) - log_prior]
        return middle, np.column_stack(powers).T.astype(np.float32)

    def normals(self, values: Values) -> tuple[Array, Array]:
        """The mean and standard deviation of each ln φ (columns), at each point (rows)."""
        means = [np.log(values[f"{n}_centre"]) + values[f"{n}_slope"] * self.spin_down for n in self.priors]
        return np.column_stack(means), np.column_stack([values[f"{name}_spread"] for name in self.priors])

    @np.errstate(all="ignore")
    def _coefficients(self, values: Values) -> Array:
        mean, spread = self.normals(values)
        low, high = ((np.log([prior.edges[end] for prior in self.priors.values()]) - mean) / spread for end in (0, 1))
        kept = np.maximum(np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low)), 1e-300)
        offset = (mean - self._terms[0]) / spread
        constant = -(offset**2 / 2 + np.log(spread * kept * math.sqrt(2 * math.pi))).sum(axis=1)
        return np.column_stack([offset / spread, -0.5 / spread**2, constant, np.ones(len(mean))]).astype(np.float32)

    def _ratios(self, coefficients: Array) -> Array:
        logs = coefficients @ self._terms[1]
        return np.exp(np.maximum(logs, FLOOR, out=logs), out=logs)

    def ratios(self, values: Values) -> Array:
        """Each draw's (columns) weight times the density ratio of a pulsar that is no outlier, at each point."""
        return self._ratios(self._coefficients(values)).astype(float)

    def likelihood(self, values: Values) -> Array:
        """The member's evidence in the population, over its evidence alone."""
        coefficients, step = self._coefficients(values), max(1, ELEMENTS_PER_BLOCK // len(self.weights))
        sums = [self._ratios(coefficients[i : i + step]).sum(axis=1) for i in range(0, len(coefficients), step)]
        return values["outliers"] + (1 - values["outliers"]) * np.concatenate(sums)

    def variance(self, values: Values) -> float:
        """The Monte Carlo variance of its ln L, averaged over these points: 1/ESS - 1/draws."""
        ratios = self.ratios(values) * (1 - values["outliers"][:, None])
        total = ratios.sum(axis=1)
        spread = np.maximum((ratios**2).sum(axis=1) - total**2 / self.count, 0.0)
        return float(np.mean(spread / (values["outliers"] + total) ** 2))

    def thin(self, count: int, relevance: Array, rng: Generator) -> "Cloud":
        """About `count` draws, mostly those that are relevant, reweighted so that every sum stays unbiased."""
        chance = np.minimum(count * (0.9 * relevance / relevance.sum() + 0.1 * self.weights), 1.0)
        kept = np.diff(np.floor(np.cumsum(chance) + rng.random()), prepend=0.0) > 0
        return replace(self, logs=self.logs[kept], weights=(self.weights / chance)[kept])


class Hierarchy(PriorCube, Target):
    effort, batch = SPARING._replace(particles=1500), 4000

    def __init__(self, clouds: Sequence[Cloud], priors: Priors) -> None:
        super().__init__({name: prior for name, prior in priors.items() if isinstance(prior, Prior)})
        self.clouds, self.fixed = clouds, {name: x for name, x in priors.items() if not isinstance(x, Prior)}

    def complete_values(self, z: Array) -> Values:
        return self.values(z) | {name: np.full(len(z), value) for name, value in self.fixed.items()}

    def _log_weight(self, z: Array) -> Array:
        values = self.complete_values(z)
        return np.sum([np.log(cloud.likelihood(values)) for cloud in self.clouds], axis=0)
