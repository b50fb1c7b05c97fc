"""Given the rigid path, L ∝ α^n exp(-αA). Under a flat prior α is integrated out, and drawn afterwards."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv

from glitchfit.model.priors import Prior
from glitchfit.support.arrays import Array

UNDERFLOW = 1e-290


class Conjugate(NamedTuple):
    """αA has a gamma law, cut to the prior's range."""

    prior: Prior
    shape: int

    @classmethod
    def of(cls, prior: Prior | float, waits: int) -> "Conjugate | None":
        return cls(prior, waits + (not prior.log)) if type(prior) is Prior and waits else None

    @property
    def _log_range(self) -> float:
        return math.log(self.prior.high / self.prior.low) if self.prior.low else math.inf

    def _tails(self, exposure: Array) -> tuple[Array, Array, Array]:
        """Whether the range lies in the upper tail, and the mass from that side to its nearer and its further end."""
        low, high = self.prior.low * exposure, self.prior.high * exposure
        upper, reach = low > self.shape, 10 * math.sqrt(self.shape) + 30
        near, far = gammainc(self.shape, low), np.ones(len(low))
        cut = high < self.shape + reach
        far[cut] = gammainc(self.shape, high[cut])
        near[upper], far[upper] = gammaincc(self.shape, high[upper]), gammaincc(self.shape, low[upper])
        return upper, near, far

    def _edge(self, exposure: Array, upper: Array) -> tuple[Array, Array]:
        """Far in a tail ln α is exponential from one edge: that edge, and the density's slope in ln α."""
        edge = np.where(upper, self.prior.low, self.prior.high)
        return edge, self.shape - edge * exposure

    def log_integral(self, exposure: Array) -> Array:
        """ln of the prior's mean of α^n exp(-αA)."""
        upper, near, far = self._tails(exposure)
        logs = np.log(far - near) + math.lgamma(self.shape) - self.shape * np.log(exposure)
        if (lost := far < UNDERFLOW).any():
            edge, slope = self._edge(exposure[lost], upper[lost])
            width = -np.expm1(-np.abs(slope) * self._log_range) / np.abs(slope)
            logs[lost] = self.shape * np.log(edge) - edge * exposure[lost] + np.log(width)
        return logs - math.log(self.prior.length)

    def draw(self, exposure: Array, rng: Generator) -> Array:
        alpha = rng.standard_gamma(self.shape, len(exposure)) / exposure
        outside = ~((self.prior.low <= alpha) & (alpha <= self.prior.high))
        exposure, u = exposure[outside], 1 - rng.random(np.count_nonzero(outside))
        upper, near, far = self._tails(exposure)
        mass, (edge, slope) = near + u * (far - near), self._edge(exposure, upper)
        inverted = np.where(upper, gammainccinv(self.shape, mass), gammaincinv(self.shape, mass)) / exposure
        in_tail = edge * (1 + (1 - u) * np.expm1(-np.abs(slope) * self._log_range)) ** (1 / slope)
        alpha[outside] = np.where(far < UNDERFLOW, in_tail, inverted)
        return np.clip(alpha, self.prior.low, self.prior.high)
