"""A record described without a model: KDEs, correlations and activity."""

from typing import NamedTuple

from glitchfit.records.record import Record
from glitchfit.summaries.activity import Activity
from glitchfit.summaries.correlations import Correlation, correlation_tests, pairings
from glitchfit.summaries.kde import Bandwidth, Density, checked_bandwidth, spans_decades


class Description(NamedTuple):
    record: Record
    waits: Density
    sizes: Density
    bandwidth: Bandwidth
    correlations: dict[str, Correlation]
    activity: Activity
    seed: int


def describe(record: Record, seed: int, bandwidth: Bandwidth = "scott", log_sizes: bool | None = None) -> Description:
    bandwidth = checked_bandwidth(bandwidth)
    waits, sizes = record.series()
    record.require(2, 2, (waits, sizes))
    wait_kde = Density.of(waits, bandwidth=bandwidth)
    size_kde = Density.of(sizes, spans_decades(sizes) if log_sizes is None else log_sizes, bandwidth)
    correlations = {name: correlation_tests(pairing, waits, sizes) for name, pairing in pairings(waits, sizes).items()}
    return Description(record, wait_kde, size_kde, bandwidth, correlations, Activity.of(record, seed), seed)
