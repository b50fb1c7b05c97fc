"""Processes with independent sizes, in which a wait can depend only on the size of the glitch before it.

The state has two rows: that size, and the days that have passed since.
"""

from abc import abstractmethod

import numpy as np
from numpy.random import Generator

from glitchfit.model.processes.base import Process, Replicas, Step
from glitchfit.support.arrays import Array, Values


class SizeDriven(Process):
    @abstractmethod
    def log_wait(self, values: Values, size: Array, days: Array, ended: bool) -> Array:
        """ln of the density of a wait after this size or, if it has not `ended`, of its lasting so long."""

    @abstractmethod
    def draw_waits(self, values: Values, size: Array, least: Array | float, rng: Generator) -> Array:
        """A wait of `least` days or more after each size. The last axis runs over the points."""

    @abstractmethod
    def draw_sizes(self, values: Values, count: int, rng: Generator) -> Array:
        """So many rows of sizes (1e-9), with a column for each point."""

    def _wait_terms(self, values: Values) -> Array:
        events = self.events
        terms, before = np.zeros((len(events), len(next(iter(values.values()))))), np.roll(events.size, 1)
        for rows, ended in ((events.has_wait, True), (~events.is_glitch, False)):
            if rows.any():
                terms[rows] = self.log_wait(values, before[rows, None], events.waits[rows, None], ended)
        return terms

    @np.errstate(all="ignore")
    def replicas(self, values: Values, rng: Generator, compiled: bool = False) -> Replicas:
        sizes = self.draw_sizes(values, int(self.events.scored.sum()), rng)
        waits = self.draw_waits(values, np.roll(sizes, 1, axis=0), 0.0, rng)
        return Replicas(waits.T, sizes.T, np.zeros(sizes.shape[1]))

    def final_state(self, values: Values, rng: Generator) -> Array:
        events = self.events
        state = (events.size[-1], 0.0) if events.is_glitch[-1] else (events.size[-2], events.waits[-1])
        return np.outer(state, np.ones(len(next(iter(values.values())))))

    @np.errstate(all="ignore")
    def wait(self, values: Values, state: Array, days: float, ended: bool) -> tuple[Array, Array]:
        size, since = state
        log_chance = self.log_wait(values, size, since + days, ended) - self.log_wait(values, size, since, False)
        return np.array([size, since + days]), np.where(np.isfinite(log_chance), log_chance, -np.inf)

    @np.errstate(all="ignore")
    def fire(self, values: Values, state: Array | None, rng: Generator) -> Array:
        (size,) = self.draw_sizes(values, 1, rng)
        return np.array([size, np.zeros_like(size)])

    @np.errstate(all="ignore")
    def step(self, values: Values, state: Array, rng: Generator) -> Step:
        days, after = self.draw_waits(values, state[0], state[1], rng) - state[1], self.fire(values, state, rng)
        return Step(days, after[0], after)
