"""Gaussian kernel density estimates of positive quantities."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from glitchfit.support.arrays import Array
from glitchfit.support.compiling import kernel
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

RULES = ("scott", "silverman")
Bandwidth = str | float
"""A rule, or the kernel's width as a multiple of the sample's standard deviation."""


def checked_bandwidth(bandwidth: Bandwidth) -> Bandwidth:
    if bandwidth in RULES:
        return bandwidth
    try:
        if 0 < float(bandwidth) < math.inf:
            return float(bandwidth)
    except ValueError:
        pass
    raise InputError(
        f"{option('--bandwidth')} {bandwidth}: give scott, silverman or a positive multiple of the standard deviation."
    )


def spans_decades(values: Array) -> bool:
    """Whether most values would pile up at the origin of a linear axis."""
    return bool(np.nanmax(values) > 10 * np.nanmedian(values) and np.nanmax(values) > 100 * np.nanmin(values))


@dataclass(frozen=True)
class Density:
    """Reflected at zero, so that no probability lies below it; or with `log`, a density per decade."""

    data: Array
    log: bool
    kernel: "scipy.stats.gaussian_kde | None"
    """None if all values are equal."""

    @classmethod
    def of(cls, values: Array, log: bool = False, bandwidth: Bandwidth = "scott") -> "Density":
        data = values[values > 0] if log else values[np.isfinite(values)]
        points = np.log10(data) if log else data
        spread = len(points) > 1 and np.ptp(points) > 1e-9 * np.abs(points).max()
        return cls(data, log, scipy.stats.gaussian_kde(points, checked_bandwidth(bandwidth)) if spread else None)

    @property
    def width(self) -> float:
        """The kernel's standard deviation, in the data's unit or in decades."""
        return math.sqrt(self.kernel.covariance[0, 0]) if self.kernel else 0.0

    def __call__(self, x: Array) -> Array:
        if self.kernel is None:
            return np.full(len(x), np.nan)
        if self.log:
            return self.kernel(np.log10(x))
        return np.where(x >= 0, self.kernel(x) + self.kernel(-x), 0.0)

    def grid(self, count: int = 300) -> Array:
        if self.log:
            margin = 10 ** (3 * self.width)
            return np.geomspace(self.data.min() / margin, self.data.max() * margin, count)
        return np.linspace(0, self.data.max() + 3 * self.width, count)


STEPS_PER_WIDTH = 2
_REACH = 4 * STEPS_PER_WIDTH
_PHASES = 32
_OFFSETS = np.arange(-_REACH, _REACH + 2) - ((np.arange(_PHASES) + 0.5) / _PHASES)[:, None]
_KERNELS = np.exp(-((_OFFSETS / STEPS_PER_WIDTH) ** 2) / 2) / (STEPS_PER_WIDTH * math.sqrt(2 * math.pi))


@kernel(fastmath=True)
def _unshared_mass(positions: Array, target: Array, kernels: Array) -> Array:
    result = np.empty(len(positions))
    mass = np.empty(len(target))
    for row in range(len(positions)):
        mass[:] = 0.0
        for position in positions[row]:
            if _REACH <= position < len(target) - _REACH - 2:
                cell = int(position)
                phase = int((position - cell) * _PHASES)
                for k in range(kernels.shape[1]):
                    mass[cell - _REACH + k] += kernels[phase, k]
        shared = 0.0
        for cell in range(len(target)):
            shared += min(mass[cell] / positions.shape[1], target[cell])
        result[row] = 1 - shared
    return result


class KdeDistance:
    """Total variation between the KDEs of log values, both with the reference's bandwidth."""

    def __init__(self, reference: Array) -> None:
        logs = np.log(np.maximum(reference, reference[reference > 0].min()))
        width = max(logs.std(ddof=1) * len(logs) ** -0.2, 0.02)
        self.step = width / STEPS_PER_WIDTH
        self.origin = logs.min() - 12 * width
        grid = np.arange(self.origin, logs.max() + 12 * width, self.step)
        kernels = np.exp(-(((grid[:, None] - logs) / width) ** 2) / 2)
        self.target = kernels.sum(axis=1) / kernels.sum()

    def __call__(self, samples: Array) -> Array:
        positions = (np.log(np.clip(samples, 1e-300, 1e300)) - self.origin) / self.step
        return _unshared_mass(np.ascontiguousarray(positions), self.target, _KERNELS)
