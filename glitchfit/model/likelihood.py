"""The exact likelihood, a density per day and per unit of size, for a whole ensemble of parameters at once."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from glitchfit.arrays import Array, Values
from glitchfit.model.epochs import epoch_nodes, node_groups
from glitchfit.model.events import ALL, Events
from glitchfit.model.parameters import offset_name
from glitchfit.model.process import Model

ELEMENTS_PER_BLOCK = 12_000
"""Larger temporary arrays leave the processor's cache."""


@dataclass(frozen=True)
class Path:
    """The lag just before each event (rows) for each point of an ensemble (columns)."""

    lag: Array
    headroom: Array
    """1 - lag, carried apart because it may be far below the rounding of the lag."""
    jump: Array

    @classmethod
    def of(cls, events: Events, values: Values, rows: list[int] | slice = ALL) -> "Path":
        rise, drop = events.in_days(values["ic_is"], rows)
        offsets = np.array([values[offset_name(segment)] for segment in range(len(events.starts))])
        lag = offsets[events.segment[rows]] + rise / values["tau"]
        return cls(lag, 1 - lag, drop / values["tau"])


def log_likelihood(model: Model, events: Events, values: Mapping[str, Array | float]) -> Array:
    """ln L at each point; -inf where the path leaves its range."""
    arrays = dict(zip(values, np.broadcast_arrays(*map(np.atleast_1d, values.values())), strict=True))
    return path_log_likelihood(model, events, Path.of(events, arrays), arrays)


@np.errstate(all="ignore")
def path_log_likelihood(model: Model, events: Events, path: Path, values: Values) -> Array:
    log_tau = np.log(values["tau"])
    log_scale = np.log((1 + values["ic_is"]) * events.days_per_size) - log_tau
    total = np.count_nonzero(events.size) * log_scale - np.count_nonzero(events.has_wait) * log_tau
    if not events.has_windows:
        step = max(1, ELEMENTS_PER_BLOCK // len(total))
        for block in (slice(start, start + step) for start in range(0, len(events), step)):
            part = Path(path.lag[block], path.headroom[block], path.jump[block])
            total += _event_terms(model, events, block, part, values).sum(axis=0)
    else:
        for rows, count in node_groups(events):
            lag, headroom, jump = (a[rows, None] for a in (path.lag, path.headroom, path.jump))
            node_headroom, log_weight = epoch_nodes(model, events, rows, count, headroom, jump, values)
            at_nodes = Path(lag + (headroom - node_headroom), node_headroom, jump)
            terms = _event_terms(model, events, rows, at_nodes, values) + log_weight
            peak = terms.max(axis=1)
            total += (peak + np.log(np.exp(terms - peak[:, None]).sum(axis=1))).sum(axis=0)
    return np.where(np.isfinite(total), total, -np.inf)


def _event_terms(model: Model, events: Events, rows: Array | slice, path: Path, values: Values) -> Array:
    """Everything in ln L that depends on one event's epoch, for each event."""
    lag, headroom, jump = path.lag, path.headroom, path.jump
    rate, control = model.rate, model.rate_values(values)

    def only(mask: Array, term: Array) -> Array:
        term[~mask[rows]] = 0.0
        return term

    terms = only(events.size > 0, model.eta.log_density(jump, lag, *model.shape_values(values)))
    terms += only(events.has_wait, rate.log_rate(lag, headroom, *control))
    terms -= only(~events.first, rate.integral(lag, headroom, *control))
    terms += only(events.has_next, rate.integral(lag - jump, headroom + jump, *control))
    terms[(jump > lag) | (headroom <= 0) if model.bounded else jump > lag] = -np.inf
    return terms
