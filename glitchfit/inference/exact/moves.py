"""The two Metropolis moves, each updating a whole ensemble with array operations.

They are emcee moves. Both call the density directly, a whole array at a time.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import emcee
import numpy as np
from numpy.random import RandomState

from glitchfit.inference.exact.mixture import Mixture
from glitchfit.support.arrays import Array

LogDensity = Callable[[Array], Array]


class MixtureMove(emcee.moves.Move):
    """An independence move (Tierney 1994). It carries walkers between modes, so that each gets its right weight.

    Its proposals do not depend on the walkers, so it evaluates those of `ahead` steps in one call. It first uses
    up `spare`: draws of the same mixture that were evaluated earlier, with their log weights.
    """

    def __init__(
        self, log_density: LogDensity, mixture: Mixture, ahead: int, spare: tuple[Array, Array] | None = None
    ) -> None:
        self.log_density, self.mixture, self.ahead, self.spare = log_density, mixture, ahead, spare
        self.proposals: Iterator[tuple[Array, Array, Array]] | None = None

    def _proposals(self, count: int, random: RandomState) -> Iterator[tuple[Array, Array, Array]]:
        if self.spare:
            points, log_weights = self.spare
            log_q = self.mixture.log_density(points)
            for rows in (slice(start, start + count) for start in range(0, len(points) - count + 1, count)):
                yield points[rows], log_weights[rows] + log_q[rows], log_q[rows]
        while True:
            points = self.mixture.draw(count * self.ahead, random)
            columns = (points, self.log_density(points), self.mixture.log_density(points))
            yield from zip(*(np.split(column, self.ahead) for column in columns), strict=True)

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Array]:
        count = len(state.coords)
        if self.proposals is None:
            self.proposals = self._proposals(count, model.random)
            self.seen, self.log_q = np.full_like(state.coords, np.nan), np.empty(count)
        if (moved := (state.coords != self.seen).any(axis=1)).any():  # by another move
            self.log_q[moved] = self.mixture.log_density(state.coords[moved])
        points, log_prob, log_q = next(self.proposals)
        accepted = model.random.standard_exponential(count) > (state.log_prob - self.log_q) - (log_prob - log_q)
        for current, proposed in ((state.coords, points), (state.log_prob, log_prob), (self.log_q, log_q)):
            current[accepted] = proposed[accepted]
        self.seen[:] = state.coords
        return state, accepted


class DifferenceMove(emcee.moves.Move):
    """Differential evolution (ter Braak 2006) at mixed scales. It frees walkers where the mixture fits badly."""

    def __init__(self, log_density: LogDensity) -> None:
        self.log_density = log_density

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Array]:
        random: RandomState = model.random
        count, dimensions = state.coords.shape
        accepted = np.zeros(count, bool)
        halves = np.array_split(random.permutation(count), 2)
        for walkers, others in (halves, halves[::-1]):
            first, second = state.coords[random.choice(others, (2, len(walkers)))]
            scale = 1.7 / math.sqrt(dimensions) * 30.0 ** -(random.random(len(walkers)) ** 2)
            points = state.coords[walkers] + scale[:, None] * (first - second)
            log_prob = self.log_density(points)
            taken = accepted[walkers] = random.standard_exponential(len(walkers)) > state.log_prob[walkers] - log_prob
            state.coords[walkers[taken]], state.log_prob[walkers[taken]] = points[taken], log_prob[taken]
        return state, accepted
