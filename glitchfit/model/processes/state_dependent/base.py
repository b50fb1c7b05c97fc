"""What the rigid and the scattered lag share. The state is the lag, which rises by days/τ."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from glitchfit.model.processes.base import FURTHEST, Replicas, Step, StressProcess
from glitchfit.model.processes.state_dependent.exposure import Exposure
from glitchfit.model.simulator import CHUNK, Chains, Glitches, run_chains, size_unit, stream
from glitchfit.support.arrays import Array, Values

MOST_RESUMPTIONS = 200
SETTLING = 100
"""So many glitches make the lag forget where it started."""


class History(NamedTuple):
    """The lag just before and just after each event (rows), for each point (columns)."""

    before: Array
    after: Array


class StateDependent(StressProcess):
    mechanism = "state-dependent"
    supports = ("rate", "scatter", "epoch_errors", "min_size", "method")
    sees_small_glitches = True

    @abstractmethod
    def history(self, values: Values, rng: Generator) -> History:
        """One draw of the lag's path, given the whole record, for each point."""

    @abstractmethod
    def _first_lags(self, values: Values, rng: Generator) -> Array:
        """The lag at which each segment (columns) opens."""

    @property
    def name(self) -> str:
        return self.rules.name + ("+scatter" if self.scatters else "")

    def stream(self, values: Mapping[str, float], n: int, rng: Generator, chunk: int = CHUNK) -> Iterator[Glitches]:
        return stream(self.rules, values, n, rng, chunk)

    def lags_before(self, values: Values, rng: Generator) -> Array:
        return self.history(values, rng).before

    def replicas(self, values: Values, rng: Generator, compiled: bool = False) -> Replicas:
        return self._replicas_from(self._first_lags(values, rng), values, rng, compiled)

    def settled_replicas(self, values: Values, rng: Generator) -> Replicas:
        start, segments = np.full((len(values["tau"]), 1), 0.5), len(self.events.starts)
        lags = run_chains(
            self.rules, values, start, np.array([SETTLING + segments]), rng, resume=False
        ).glitches.lag_before
        return self._replicas_from(lags[:, SETTLING:], values, rng, compiled=False)

    def _replicas_from(self, first_lags: Array, values: Values, rng: Generator, compiled: bool) -> Replicas:
        events, unit = self.events, size_unit(values, self.events.days_per_size)
        chains = run_chains(
            *(self.rules, values, first_lags, np.bincount(events.segment[events.scored]), rng),
            resume=False,
            unit=1 / unit,
            min_size=events.min_size,
            size_err=events.size_err[events.scored] if self.scatters else None,
            compiled=compiled,
        )
        _, waits, _, sizes = chains.glitches
        waits *= values["tau"][:, None]
        sizes *= unit[:, None]
        return Replicas(waits, sizes, chains.unseen * unit)

    def _onward(self, values: Values, lag: Array, rng: Generator, wait: bool) -> Chains:
        unit, least = 1 / size_unit(values, self.events.days_per_size), self.events.min_size
        return run_chains(self.rules, values, lag[:, None], np.ones(1, int), rng, wait, unit=unit, min_size=least)

    def fire(self, values: Values, state: Array | None, rng: Generator) -> Array:
        lag = rng.random(len(values["tau"])) if state is None else state
        return self._onward(values, np.clip(lag, 1e-12, self.rules.rate.highest_lag), rng, wait=False).final_lag

    def step(self, values: Values, state: Array, rng: Generator) -> Step:
        # With epoch errors the lag at the catalogued epoch may be just outside its range.
        lag = np.clip(state, 0.0, self.rules.rate.highest_lag)
        days, size = np.maximum(lag - state, 0.0) * values["tau"], np.full(len(lag), np.nan)
        unit = size_unit(values, self.events.days_per_size)
        waiting = np.flatnonzero(self.events.min_size < unit * self.rules.rate.highest_lag)
        # A chain is given up after many small glitches, which may take little time. It then goes on from there.
        for _ in range(MOST_RESUMPTIONS):
            if not len(waiting):
                break
            chains = self._onward({name: x[waiting] for name, x in values.items()}, lag[waiting], rng, wait=True)
            days[waiting] += chains.final_time * values["tau"][waiting]
            lag[waiting], size[waiting] = chains.final_lag, chains.glitches.size[:, 0] * unit[waiting]
            waiting = waiting[np.isnan(size[waiting]) & (days[waiting] < FURTHEST)]
        return Step(np.where(np.isnan(size), np.inf, days), size, lag)

    @np.errstate(all="ignore")
    def wait(self, values: Values, state: Array, days: float, ended: bool) -> tuple[Array, Array]:
        end, rate = state + days / values["tau"], self.rules.rate
        exposure = Exposure(self.rules, self.events, values, end, self.level)
        log_chance = exposure.integral(state, 1 - state) - exposure.integral(end, 1 - end)
        if ended:
            log_chance += rate.log_rate(end, 1 - end, *exposure.control) + np.log(exposure.share(end) / values["tau"])
        return end, np.where((end < rate.highest_lag) & np.isfinite(log_chance), log_chance, -np.inf)
