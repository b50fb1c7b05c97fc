"""A record described without a model: KDEs, correlations and activity."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from glitchfit.records.record import SIZE_UNIT, Record
from glitchfit.summaries.correlations import (
    FEWEST_RESAMPLED,
    correlation_tests,
    pairings,
    spin_up_interval,
    spin_up_rate,
)
from glitchfit.summaries.kde import Bandwidth, Density, checked_bandwidth, spans_decades


@dataclass(frozen=True)
class Description:
    record: Record
    waits: Density
    sizes: Density
    summary: dict[str, Any]


def activity(record: Record, seed: int) -> dict[str, Any]:
    """The share of the spin-down that glitches undo, with its bootstrap interval."""
    waits, sizes = record.series()
    if not (record.has_spin and np.nanmean(waits) > 0):
        return {"activity": None, "activity_interval": None}
    interval = None
    if np.isfinite(waits).sum() >= FEWEST_RESAMPLED:
        low, high = spin_up_interval(waits, sizes, np.random.default_rng(seed))
        interval = {"q05": record.days_per_size * low, "q95": record.days_per_size * high}
    return {"activity": float(record.days_per_size * spin_up_rate(waits, sizes)), "activity_interval": interval}


def describe(record: Record, seed: int, bandwidth: Bandwidth = "scott", log_sizes: bool | None = None) -> Description:
    bandwidth = checked_bandwidth(bandwidth)
    waits, sizes = record.series()
    record.require(2, 2, (waits, sizes))
    wait_kde = Density.of(waits, bandwidth=bandwidth)
    size_kde = Density.of(sizes, spans_decades(sizes) if log_sizes is None else log_sizes, bandwidth)
    correlations = {name: correlation_tests(pairing, waits, sizes) for name, pairing in pairings(waits, sizes).items()}
    summary = {
        "pulsar": record.pulsar,
        "n_glitches": len(record),
        "n_waits": len(wait_kde.data),
        "mean_wait": float(np.nanmean(waits)),
        "mean_size": float(np.nanmean(sizes)) * SIZE_UNIT,
        "r_forward": correlations["r_forward"]["pearson"],
        "r_backward": correlations["r_backward"]["pearson"],
        "correlations": correlations,
        **activity(record, seed),
        "kde": {
            "bandwidth": bandwidth,
            "wait_width": wait_kde.width,
            "size_width": size_kde.width,
            "log_sizes": size_kde.log,
        },
        "seed": seed,
    }
    return Description(record, wait_kde, size_kde, summary)
