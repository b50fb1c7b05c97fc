"""How far simulated records lie from the observed one, in physical units."""

import math

import numpy as np

from glitchfit.summaries.correlations import pairings, pearson
from glitchfit.summaries.kde import KdeDistance
from glitchfit.summaries.ks import ks_distances
from glitchfit.support.arrays import Array
from glitchfit.support.errors import unknown_name


class Distance:
    """The length of a vector of discrepancies, each times its weight."""

    def __init__(self, waits: Array, sizes: Array) -> None:
        self.wait_index, self.size_index = np.flatnonzero(np.isfinite(waits)), np.flatnonzero(np.isfinite(sizes))
        self.waits, self.sizes = waits[self.wait_index], sizes[self.size_index]

    def counted_part(self, waits: Array, sizes: Array) -> tuple[Array, Array]:
        return waits.take(self.wait_index, axis=1), sizes.take(self.size_index, axis=1)

    def discrepancies(self, waits: Array, sizes: Array) -> Array:
        """One row per record."""
        raise NotImplementedError

    def weights(self, discrepancies: Array) -> Array:
        return np.ones(discrepancies.shape[1])


class KsDistance(Distance):
    def discrepancies(self, waits: Array, sizes: Array) -> Array:
        waits, sizes = self.counted_part(waits, sizes)
        return np.column_stack([ks_distances(waits, self.waits, True), ks_distances(sizes, self.sizes, True)])


class DensityDistance(Distance):
    def __init__(self, waits: Array, sizes: Array) -> None:
        super().__init__(waits, sizes)
        self.from_waits, self.from_sizes = KdeDistance(self.waits), KdeDistance(self.sizes)

    def discrepancies(self, waits: Array, sizes: Array) -> Array:
        waits, sizes = self.counted_part(waits, sizes)
        return np.column_stack([self.from_waits(waits), self.from_sizes(sizes)])


class FullDistance(KsDistance):
    """The two KS distances, the two cross-correlations and the log of the activity."""

    def __init__(self, waits: Array, sizes: Array) -> None:
        super().__init__(waits, sizes)
        pairs = [pairings(waits, sizes)[name] for name in ("r_forward", "r_backward")]
        self.correlations = [(pair, r) for pair in pairs if math.isfinite(r := pearson(pair, waits, sizes)[0])]
        self.activity = self.sizes.mean() / self.waits.mean()

    def discrepancies(self, waits: Array, sizes: Array) -> Array:
        correlations = [pearson(pair, waits, sizes, compiled=True) - observed for pair, observed in self.correlations]
        counted_waits, counted_sizes = self.counted_part(waits, sizes)
        activity = np.log(counted_sizes.mean(axis=1) / counted_waits.mean(axis=1) / self.activity)
        return np.column_stack([super().discrepancies(waits, sizes), *correlations, activity])

    def weights(self, discrepancies: Array) -> Array:
        """The others scatter by about 1/√n whatever the model. The activity may be far steadier, so its weight
        grows as the simulations close in (after Prangle 2017)."""
        weights = super().weights(discrepancies)
        typical = np.nanmedian(np.abs(discrepancies[:, -1]))
        weights[-1] = max(1.0, 0.7 / math.sqrt(len(self.waits)) / typical)
        return weights


DISTANCES: dict[str, type[Distance]] = {"full": FullDistance, "ks": KsDistance, "kde": DensityDistance}


def distance_named(name: str) -> type[Distance]:
    if name not in DISTANCES:
        raise unknown_name("distance", name, DISTANCES)
    return DISTANCES[name]
