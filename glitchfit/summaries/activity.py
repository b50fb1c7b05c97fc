"""The glitch activity: the share of the spin-down that glitches undo."""

from typing import NamedTuple

import numpy as np
import scipy

from glitchfit.records.record import Record
from glitchfit.support.arrays import Array
from glitchfit.support.host import without_warnings
from glitchfit.support.json_form import in_json

FEWEST_RESAMPLED = 8
"""With fewer waits, a 90 % bootstrap interval misses the truth too often to be given."""


class Bounds(NamedTuple):
    q05: float
    q95: float


@in_json(merged=True, keys={"share": "activity", "interval": "activity_interval"})
class Activity(NamedTuple):
    share: float | None = None
    interval: Bounds | None = None

    @classmethod
    def of(cls, record: Record, seed: int) -> "Activity":
        waits, sizes = record.series()
        if not (record.has_spin and np.nanmean(waits) > 0):
            return cls()
        share = float(record.days_per_size * spin_up_rate(waits, sizes))
        if np.isfinite(waits).sum() < FEWEST_RESAMPLED:
            return cls(share)
        ends = spin_up_interval(waits, sizes, np.random.default_rng(seed))
        return cls(share, Bounds(*(record.days_per_size * end for end in ends)))


def spin_up_rate(waits: Array, sizes: Array) -> Array:
    """Mean size over mean wait, along the last axis."""
    return np.nanmean(sizes, axis=-1) / np.nanmean(waits, axis=-1)


def spin_up_interval(waits: Array, sizes: Array, rng: np.random.Generator) -> tuple[float, float]:
    """A 90 % bootstrap interval. Each size is drawn with the wait that follows it, which keeps their correlation."""
    with without_warnings():  # a resample may hold no wait at all
        resampled = scipy.stats.bootstrap(
            (np.roll(waits, -1), sizes),
            lambda w, s, axis: spin_up_rate(w, s),
            n_resamples=4000,
            batch=max(1, 10**6 // len(waits)),
            paired=True,
            vectorized=True,
            method="percentile",
            random_state=rng,
        ).bootstrap_distribution
    low, high = np.nanquantile(resampled, [0.05, 0.95])
    return float(low), float(high)
