"""Quadrature over each glitch's true epoch, which is uniform on its window."""

import numpy as np

from glitchfit.model.events import Events
from glitchfit.model.rules import Rules
from glitchfit.model.special import gauss_legendre
from glitchfit.support.arrays import Array, Values

NARROW_WINDOW = 1e-3  # of the mean wait


def node_groups(events: Events) -> list[tuple[Array, int]]:
    """Events grouped by how many nodes their windows need."""
    width = events.early + events.late
    mean_wait = np.ptp(events.time) / len(events)
    counts = np.where(width == 0, 1, np.where(width < NARROW_WINDOW * mean_wait, 2, 5))
    return [(np.flatnonzero(counts == count), int(count)) for count in np.unique(counts)]


def epoch_nodes(
    rules: Rules, events: Events, rows: Array, count: int, headroom: Array, jump: Array, values: Values, share: Array
) -> tuple[Array, Array]:
    """Headroom and log weight at `count` nodes of each window. Axes: event, node, ensemble.

    `share` is the fraction of glitches near X = 1 that are scored.
    """
    if count == 1:
        return headroom, np.zeros(1)
    early, late = (days[rows, None, None] / values["tau"] for days in (events.early, events.late))
    first, sized, has_wait = (mask[rows, None, None] for mask in (events.first, events.sized, events.has_wait))

    # Keep the part of the window in which the glitch is possible, so that the integrand is smooth.
    least = np.where(first | rules.bounded, 0.0, -np.inf)
    if rules.eta.cutoff:
        least = np.maximum(least, np.where(sized, 1 - jump / values[rules.eta.cutoff], -np.inf))
    early_kept = np.minimum(early, 1 - jump - headroom)
    most, span = headroom + early_kept, early_kept + np.minimum(late, headroom - least)

    nodes, weights = (a[:, None] for a in gauss_legendre(count))
    if not rules.rate.pole:
        return most - span * nodes, np.log(weights) + np.log(span / (early + late))
    # The integrand goes as headroom^(power - 1), which is flat in v = headroom^power.
    power = np.where(has_wait, np.clip(rules.rate.pole * rules.rate_values(values)[0] * share, 1e-3, 1.0), 1.0)
    v_span = -np.expm1(power * np.log1p(-np.minimum(span / most, 1.0)))
    log_ratio = np.log1p(-v_span * nodes) / power
    log_length = np.log(np.where(span > 0, most * v_span / (power * (early + late)), 0.0))
    return most * np.exp(log_ratio), np.log(weights) + log_length + (1 - power) * log_ratio
