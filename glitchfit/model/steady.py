"""The lag's long-run law, for the standard rate and an η that depends on ΔX/X_p alone.

Beta(a, b) has the first two moments of the lag before a glitch, and Beta(a, b + 1) is then the lag at a random moment.
Both are exact for the uniform η.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaln

from glitchfit.model.rules import Rules
from glitchfit.support.arrays import Array, Values

LEVELLED = 1e-4
"""Within this of the critical lag, the lag before a glitch has its mass spread evenly. For a small b nearly all of
that lies closer to 1 than a number can say."""


class SteadyLag(NamedTuple):
    a: Array
    b: Array

    @classmethod
    def of(cls, rules: Rules, values: Values) -> "SteadyLag":
        assert rules.eta.share_moments
        mean, mean_square = rules.eta.share_moments(*rules.shape_values(values))
        a = 2 * mean / mean_square - 1
        return cls(*np.broadcast_arrays(a, values["alpha"] * mean * a))

    def log_density(self, lag: Array, headroom: Array) -> Array:
        """At a random moment."""
        return (self.a - 1) * np.log(lag) + self.b * np.log(headroom) - betaln(self.a, self.b + 1)

    def log_density_before_a_glitch(self, lag: Array, headroom: Array) -> Array:
        density = (self.a - 1) * np.log(lag) + (self.b - 1) * np.log(headroom) - betaln(self.a, self.b)
        top = headroom < LEVELLED
        density[top] = np.log(betainc(self.b[top], self.a[top], LEVELLED) / LEVELLED)
        return density
