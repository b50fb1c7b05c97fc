"""What every likelihood offers. Samplers, checks, forecasts and figures use nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator

from glitchfit.arrays import Array, Values
from glitchfit.model.custom.density import Numerical
from glitchfit.model.events import Events
from glitchfit.model.likelihoods.exposure import Exposure
from glitchfit.model.parameters import Parameter
from glitchfit.model.process import Model
from glitchfit.model.simulator import Chains, run_chains, size_unit


class History(NamedTuple):
    """The lag just before and just after each event (rows), for each point (columns)."""

    before: Array
    after: Array


class Replicas(NamedTuple):
    """One record a row. Columns line up with `Events.observed`, and mean nothing where that is NaN."""

    waits: Array
    sizes: Array
    unseen: Array
    """The summed size of the glitches under the size limit."""


@dataclass(frozen=True)
class Likelihood(ABC):
    """A density per day and per unit of size, for a whole ensemble of parameters at once."""

    model: Model
    events: Events
    level: int = 0
    """Each level doubles the resolution of whatever is computed on a grid."""

    @staticmethod
    @abstractmethod
    def own_parameters(segments: int) -> tuple[Parameter, ...]:
        """Those beyond the model's, I_c/I_s and τ."""

    @abstractmethod
    def _terms(self, values: Values) -> Array:
        """Each event's (rows) share of ln L."""

    @abstractmethod
    def history(self, values: Values, rng: Generator) -> History:
        """One draw of the lag's path, given the whole record, for each point."""

    @abstractmethod
    def final_lag(self, values: Values, rng: Generator) -> Array:
        """One draw of the lag where the record ends: just before the last glitch if that has no size."""

    @abstractmethod
    def _first_lags(self, values: Values, rng: Generator) -> Array:
        """The lag at which each segment (columns) opens."""

    @property
    def is_exact(self) -> bool:
        """Whether there is no resolution to refine."""
        return not (self.events.min_size or isinstance(self.model.eta, Numerical))

    def finer(self) -> Self:
        eta = self.model.eta
        model = replace(self.model, eta=eta.finer()) if isinstance(eta, Numerical) and eta.level < 3 else self.model
        return replace(self, model=model, level=self.level + 1)

    @np.errstate(all="ignore")
    def log_likelihood(self, values: Mapping[str, Array | float]) -> Array:
        """ln L at each point; -inf where the lag must leave its range."""
        arrays = dict(zip(values, np.broadcast_arrays(*map(np.atleast_1d, values.values())), strict=True))
        total = self._terms(arrays).sum(axis=0)
        return np.where(np.isfinite(total), total, -np.inf)

    @np.errstate(all="ignore")
    def glitch_terms(self, values: Values) -> Array | None:
        """ln p of each scored glitch (rows) given those before it. Quiet time goes with the last.

        None with epoch errors, where ln L is a sum over glitches but its terms are no such densities.
        """
        if self.events.has_windows:
            return None
        return np.add.reduceat(self._terms(values), np.r_[0, np.flatnonzero(self.events.scored)[:-1] + 1])

    def replicas(self, values: Values, rng: Generator, compiled: bool = False) -> Replicas:
        """Waits (days) and sizes (1e-9) of one record for each point, with the observed length and segments."""
        events, unit = self.events, size_unit(values, self.events.days_per_size)
        chains = run_chains(
            *(self.model, values, self._first_lags(values, rng), np.bincount(events.segment[events.scored]), rng),
            resume=False,
            unit=1 / unit,
            min_size=events.min_size,
            size_err=events.size_err[events.scored] if "scatter" in values else None,
            compiled=compiled,
        )
        _, waits, _, sizes = chains.glitches
        waits *= values["tau"][:, None]
        sizes *= unit[:, None]
        return Replicas(waits, sizes, chains.unseen * unit)

    def onward(self, values: Values, lag: Array, rng: Generator, wait: bool = True) -> Chains:
        """The next scored glitch from `lag`: after a wait or, without `wait`, at once."""
        unit, start = 1 / size_unit(values, self.events.days_per_size), lag[:, None]
        return run_chains(
            self.model, values, start, np.ones(1, int), rng, wait, unit=unit, min_size=self.events.min_size
        )

    @np.errstate(all="ignore")
    def log_wait(self, values: Values, lag: Array, days: float, ended: bool) -> Array:
        """ln of the density of a wait from `lag` or, if it has not `ended`, of the chance that it lasts so long."""
        end = lag + days / values["tau"]
        exposure = Exposure(self.model, self.events, values, end, self.level)
        found = exposure.integral(lag, 1 - lag) - exposure.integral(end, 1 - end)
        if ended:
            found += self.model.rate.log_rate(end, 1 - end, *exposure.control) + np.log(
                exposure.share(end) / values["tau"]
            )
        return np.where((end < self.model.rate.highest_lag) & np.isfinite(found), found, -np.inf)
