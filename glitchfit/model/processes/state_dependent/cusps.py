"""At small α several glitches fire at nearly X = 1, and the posterior piles up at a few values of I_c/I_s."""

import math
from typing import NamedTuple

import numpy as np

from glitchfit.model.events import Events
from glitchfit.support.arrays import Array

FINEST = 1e-14
KNOTS = 300


class Cusp(NamedTuple):
    """Where two glitches are level at the top of their segment's path."""

    log_ratio: float
    gap: float
    """How many days of spin-down the third highest lies below them."""


@np.errstate(all="ignore")
def find_cusps(events: Events) -> list[Cusp]:
    cusps = []
    for rows in events.segment_rows:
        released, elapsed = (a[rows][events.has_wait[rows]] for a in (events.released, events.elapsed))
        corner = 0
        while corner < len(elapsed) - 1:  # along the upper hull
            slopes = (elapsed[corner + 1 :] - elapsed[corner]) / (released[corner + 1 :] - released[corner])
            heights = elapsed - slopes.max() * released
            depths = np.sort(np.r_[heights.max() - heights, math.inf])
            if 0 < (ratio := slopes.max() / events.days_per_size - 1) < math.inf:
                cusps.append(Cusp(math.log(ratio), depths[2]))
            corner += 1 + int(slopes.argmax())
    return cusps


class Spacing(NamedTuple):
    """A piecewise linear map from 0..1 to ln(I_c/I_s)."""

    shares: Array
    knots: Array

    @classmethod
    def towards(cls, cusps: list[Cusp], centre: float, width: float, ends: tuple[float, float]) -> "Spacing":
        """Half is spread as usual about `centre`, and half evenly in the log of the distance from each cusp."""
        parts = [(centre, width, 0.5), *((cusp.log_ratio, FINEST, 0.5 / len(cusps)) for cusp in cusps)]
        angles = [np.arcsinh(np.subtract(ends, middle) / scale) for middle, scale, _ in parts]
        grids = [
            middle + scale * np.sinh(np.linspace(span[0], span[1], KNOTS))
            for (middle, scale, _), span in zip(parts, angles, strict=True)
        ]
        knots = np.unique(np.clip(np.concatenate(grids), *ends))
        shares = sum(
            weight * (np.arcsinh((knots - middle) / scale) - first) / (last - first)
            for (middle, scale, weight), (first, last) in zip(parts, angles, strict=True)
        )
        shares, distinct = np.unique(shares, return_index=True)
        return cls(shares, knots[distinct])

    def at(self, u: Array) -> tuple[Array, Array]:
        """The value, and ln of its derivative."""
        cell = np.clip(np.searchsorted(self.shares, u) - 1, 0, len(self.shares) - 2)
        slope = (self.knots[cell + 1] - self.knots[cell]) / (self.shares[cell + 1] - self.shares[cell])
        return self.knots[cell] + slope * (u - self.shares[cell]), np.log(slope)
