"""What the samplers see: a density on the logit of a unit cube."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from glitchfit.inference.problem import Problem
from glitchfit.model.priors import Prior
from glitchfit.support.arrays import Array, Values
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option


def log_logistic(z: Array) -> Array:
    """The density in z of a uniform cube."""
    distance = np.abs(z)
    return -(distance + 2 * np.log1p(np.exp(-distance))).sum(axis=1)


class Cube(ABC):
    """Maps points z (rows) to the values of the parameters in `names` (columns)."""

    names: list[str]

    @abstractmethod
    def values(self, z: Array) -> Values: ...


class PriorCube(Cube):
    """The prior itself: the coordinates of whatever does not follow a rigid path."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.priors, self.names = priors, list(priors)

    @classmethod
    def without_offsets(cls, problem: Problem) -> "PriorCube":
        if not (priors := {name: prior for name, prior in problem.free.items() if name not in problem.offsets}):
            raise InputError(f"only x1 is free, and this method does not fit it. Remove a {option('--set')}.")
        return PriorCube(priors)

    def values(self, z: Array) -> Values:
        return {name: self.priors[name].at_logit(column) for name, column in zip(self.names, z.T, strict=True)}


class Effort(NamedTuple):
    """How much is tried first."""

    particles: int
    second_opinion: int
    """The particles of the search that checks the first."""
    batch: int
    fewest_batches: int
    goal: float
    """The error of ln Z at which importance sampling stops."""
    refit_below: float = 0.15
    """The efficiency under which the proposal is fitted again to its own draws."""
    most_batches: int = 15
    worst_error: float = 0.05
    """The error of ln Z above which the fit has not converged."""


THOROUGH = Effort(3000, 1800, 6000, 2, 0.01, 0.5)
SPARING = Effort(1000, 600, 3000, 4, 0.015, 0.7)
QUICK = Effort(1500, 600, 1000, 2, 0.03, most_batches=45)
FAIR = QUICK._replace(goal=0.08, most_batches=10, worst_error=0.2)


class Stratum(NamedTuple):
    """A box in the cube."""

    slabs: tuple[tuple[int, float, float], ...] = ()
    """Each is an axis and the two values between which it is kept."""

    @property
    def volume(self) -> float:
        return math.prod(high - low for _, low, high in self.slabs)

    def draw(self, count: int, dimensions: int, rng: np.random.Generator) -> Array:
        z = rng.logistic(size=(count, dimensions))
        for axis, low, high in self.slabs:
            z[:, axis] = logit(low + (high - low) * expit(z[:, axis]))
        return z

    def holds(self, z: Array) -> Array:
        inside = np.ones(len(z), bool)
        for axis, low, high in self.slabs:
            inside &= (logit(low) <= z[:, axis]) & (z[:, axis] <= logit(high))
        return inside


class Target(Cube):
    cuts: Mapping[str, tuple[float, ...]] = {}
    """Where the cube is cut into strata, along the coordinates named."""
    sharing = 1
    """So many strata share an effort's particles. A family's own cuts add populations, and thin none."""
    batch: int
    """How many points to evaluate at once, for the arrays to stay in the processor's cache."""
    effort = THOROUGH
    is_sharp = False
    """Whether its coordinates are so finely fitted to the record that no other record can borrow its proposal."""

    @property
    def strata(self) -> list[Stratum]:
        """Each is searched by a population of its own, so that a broad mode in one cannot crowd out a narrow one."""
        slabs = [
            [(axis, *ends) for ends in pairwise((0.0, *self.cuts[name], 1.0))]
            for axis, name in enumerate(self.names)
            if name in self.cuts
        ]
        return [Stratum(box) for box in product(*slabs)]

    def finer(self) -> "Target | None":
        """The same with its likelihood on a finer grid; None if that is exact."""
        return None

    def sharper(self, z: Array) -> "Target | None":
        """The same in other coordinates, if these draws of the posterior call for them."""
        return None

    @abstractmethod
    def _log_weight(self, z: Array) -> Array: ...

    def log_weight(self, z: Array) -> Array:
        """ln of prior times likelihood, per unit volume of the cube. Its mean over the cube is the evidence."""
        with np.errstate(all="ignore"):
            log_weights = np.concatenate(
                [self._log_weight(z[i : i + self.batch]) for i in range(0, len(z), self.batch)]
            )
        return np.where(np.isfinite(log_weights), log_weights, -np.inf)

    def log_density(self, z: Array) -> Array:
        return self.log_weight(z) + log_logistic(z)
