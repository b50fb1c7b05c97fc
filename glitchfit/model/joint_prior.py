"""The prior of all of a model's free parameters.

They are independent, but for the default prior of the scatter σ_X. A kick that is cut at zero lag adds lag which
spin-down never supplied, so the joint prior of σ_X and the rate's parameter is cut to

    σ_X < m,        m = ∫ exp(-Λ(X) + Λ(0)) dX,

the mean rise of the lag from zero. For the standard rate m = 1/(1 + α).
"""

import math
from functools import cached_property

import numpy as np

from glitchfit.model.parameters import SCATTER
from glitchfit.model.priors import Prior, Priors
from glitchfit.model.rates import Rate
from glitchfit.support.arrays import Array, Values
from glitchfit.support.errors import RuledOut
from glitchfit.support.notes import option

STEP = 0.5
EXPOSURES = np.exp(np.arange(-18, 4, STEP))
"""Nodes of the trapezium rule in ln E, for a mean over E ~ Exponential(1)."""
CELLS = 2048


@np.errstate(all="ignore")
def mean_rise(rate: type[Rate], control: Array) -> Array:
    """`control` holds values of the rate's parameter."""
    waits = rate.wait(0.0, EXPOSURES, control[..., None])
    return waits @ (STEP * EXPOSURES * np.exp(-EXPOSURES))


class JointPrior:
    """Of independent parameters."""

    def __init__(self, priors: Priors) -> None:
        self.priors = priors
        self.free = {name: prior for name, prior in priors.items() if isinstance(prior, Prior)}

    def from_cube(self, cube: Values) -> Values:
        """Maps a uniform unit cube to the prior."""
        return {name: self.free[name].quantile(u) for name, u in cube.items()}

    def to_cube(self, values: Values) -> Values:
        return {name: self.free[name].cdf(x) for name, x in values.items()}

    def log_density(self, values: Values) -> Array:
        return np.sum([prior.log_probability(values[name]) for name, prior in self.free.items()], axis=0)


class UnderMeanRisePrior(JointPrior):
    """Cut to σ_X < m. The rate's parameter follows its marginal, and σ_X its own prior below m."""

    def __init__(self, priors: Priors, rate: type[Rate]) -> None:
        super().__init__(priors)
        self.rate, self.control, self.scatter = rate, rate.parameters[0].name, self.free[SCATTER.name]

    def share_kept(self, values: Values) -> Array:
        """The share of σ_X's prior that lies under m."""
        control = np.asarray(values.get(self.control, self.priors[self.control]))
        return np.clip(self.scatter.cdf(mean_rise(self.rate, control)), 0.0, 1.0)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Values of the uncut CDF of the rate's parameter, and the mass of the cut prior below each."""
        levels, prior = np.linspace(0, 1, CELLS + 1), self.free.get(self.control)
        middles = {self.control: prior.quantile((levels[1:] + levels[:-1]) / 2)} if prior else {}
        shares = np.broadcast_to(self.share_kept(middles), CELLS)
        if not len(cells := np.flatnonzero(shares)):
            raise RuledOut(
                f"at these values of {self.control} the lag rises by less than the least default scatter, "
                f"{self.scatter.low:g}. Give {option('--prior')} for scatter, or fit without scatter."
            )
        kept = slice(cells[0], cells[-1] + 2)
        return levels[kept], np.r_[0.0, np.cumsum(shares)][kept] / CELLS

    @property
    def mass(self) -> float:
        """The share of the uncut prior that is kept."""
        return float(self._table[1][-1])

    def from_cube(self, cube: Values) -> Values:
        (levels, masses), values = self._table, super().from_cube(cube)
        if self.control in cube:
            values[self.control] = self.free[self.control].quantile(
                np.interp(self.mass * cube[self.control], masses, levels)
            )
        return values | {SCATTER.name: self.scatter.quantile(cube[SCATTER.name] * self.share_kept(values))}

    def to_cube(self, values: Values) -> Values:
        cube = super().to_cube(values)
        if self.control in cube:
            cube[self.control] = np.interp(cube[self.control], *self._table) / self.mass
        return cube | {SCATTER.name: cube[SCATTER.name] / np.maximum(self.share_kept(values), 1e-9)}

    @np.errstate(all="ignore")
    def log_density(self, values: Values) -> Array:
        is_kept = self.scatter.cdf(values[SCATTER.name]) <= self.share_kept(values) + 1e-12
        return np.where(is_kept, super().log_density(values) - math.log(self.mass), -np.inf)
