"""The integrated rate of the glitches that are scored: Λ, or under a size limit ∫ λ Q dX."""

import numpy as np

from glitchfit.model.at_nodes import by_point, standard_wait
from glitchfit.model.events import Events
from glitchfit.model.rates import Standard
from glitchfit.model.rules import Rules
from glitchfit.model.simulator import size_unit
from glitchfit.support.arrays import Array, Values

CELLS = 96


class Exposure:
    """Q is tabulated up to the lag `top`, once for each point. Within a cell Λ is exact, so a pole does no harm."""

    def __init__(self, rules: Rules, events: Events, values: Values, top: Array, level: int = 0) -> None:
        self.rules, self.values, self.control = rules, values, rules.rate_values(values)
        self.cells = CELLS << level if events.min_size else 0
        if not self.cells:
            return
        self.least = events.min_size / size_unit(values, events.days_per_size)
        self.span = np.maximum(np.minimum(top, rules.rate.highest_lag) - self.least, 1e-300)
        self.rows = (self.cells + 1) * np.arange(self.least.size).reshape(self.least.shape)
        columns = {name: value.reshape(-1, 1) for name, value in values.items()}
        least, span = self.least.reshape(-1, 1), self.span.reshape(-1, 1)
        # Crowded at both ends: Q rises from zero at one, and the rate may have its pole at the other.
        edges = least + span * np.sin(np.linspace(0, np.pi / 2, self.cells + 1)) ** 2
        middles = np.minimum((edges[:, 1:] + edges[:, :-1]) / 2, rules.rate.highest_lag)
        self.shares = np.pad(rules.share_above(least, middles, columns), ((0, 0), (1, 0)))
        at_edges = rules.rate.integral(edges[:, :-1], 1 - edges[:, :-1], *rules.rate_values(columns))
        steps = np.diff(self.shares)
        self.offsets = np.pad(-np.cumsum(np.where(steps == 0, 0.0, steps * at_edges), axis=1), ((0, 0), (1, 0)))

    def _cell(self, lag: Array) -> Array:
        place = np.fmin(np.fmax((lag - self.least) / self.span, 0.0), 1 - 1e-12)
        return self.rows + np.ceil(np.arcsin(np.sqrt(place)) * (2 / np.pi * self.cells)).astype(np.intp)

    def integral(self, lag: Array, headroom: Array) -> Array:
        whole = self.rules.rate.integral(lag, headroom, *self.control)
        if not self.cells:
            return whole
        cell = self._cell(lag)
        return self.offsets.take(cell) + self.shares.take(cell) * whole

    def log_wait_density(self, lag: Array, headroom: Array, lag_before: Array, headroom_before: Array) -> Array:
        """Of a wait that ends at `lag`, but for Q there. The first axis is the point."""
        if self.rules.rate is Standard and not self.cells:
            return standard_wait(*by_point(headroom, headroom_before, *self.control)).reshape(lag.shape)
        log_rate = self.rules.rate.log_rate(lag, headroom, *self.control)
        return log_rate + self.integral(lag_before, headroom_before) - self.integral(lag, headroom)

    def share(self, lag: Array) -> Array:
        """Q itself."""
        return self.rules.share_above(self.least, lag, self.values) if self.cells else np.ones(1)

    @property
    def share_at_top(self) -> Array:
        return self.shares.take(self.rows + self.cells) if self.cells else np.ones(1)
