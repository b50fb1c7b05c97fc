"""What a parameter is: its symbol, its domain and its default prior."""

import math
from dataclasses import dataclass

import numpy as np

from glitchfit.arrays import Array
from glitchfit.errors import InputError


@dataclass(frozen=True)
class Prior:
    """Uniform on low..high, in the value or in its logarithm."""

    low: float
    high: float
    log: bool = False

    def __str__(self) -> str:
        return f"{'log-uniform' if self.log else 'uniform'}:{self.low!r}:{self.high!r}"

    def warp(self, value: Array | float) -> Array:
        """The coordinate in which the prior is flat."""
        return np.log(value) if self.log else np.asarray(value)

    @property
    def length(self) -> float:
        return float(self.warp(self.high) - self.warp(self.low))

    def cdf(self, value: Array | float) -> Array:
        return (self.warp(value) - self.warp(self.low)) / self.length

    def excess(self, floor: Array | float, mass: Array) -> Array:
        """How far above `floor` the prior has gathered `mass`; accurate however small that is."""
        return floor * np.expm1(mass * self.length) if self.log else mass * self.length

    def quantile(self, mass: Array) -> Array:
        return self.low + self.excess(self.low, mass)

    def log_density(self, value: Array) -> Array:
        return -math.log(self.length) - (np.log(value) if self.log else np.zeros_like(value))

    def scaled(self, factor: float, domain: tuple[float, float]) -> "Prior":
        """The same prior with its range stretched about its middle, kept inside `domain`."""
        margin = (factor - 1) / 2
        low, high = self.quantile(np.array([-margin, 1 + margin]))
        return Prior(max(float(low), domain[0]), min(float(high), domain[1]), self.log)


def log_uniform(low: float, high: float) -> Prior:
    return Prior(low, high, log=True)


@dataclass(frozen=True)
class Parameter:
    name: str
    symbol: str
    """LaTeX, without dollar signs."""
    prior: Prior
    default: float | None = None
    domain: tuple[float, float] = (0.0, math.inf)
    unit: str = ""

    def checked(self, value: float) -> float:
        """`value` as a float, if it lies strictly inside the domain."""
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise InputError(f"{self.name} must be a number, not {value!r}.") from None
        if not self.domain[0] < number < self.domain[1]:
            raise InputError(f"{self.name} = {number:g} is out of range: it must be {self.domain_text}.")
        return number

    @property
    def domain_text(self) -> str:
        low, high = self.domain
        if high < math.inf:
            return f"between {low:g} and {high:g}"
        return f"finite and above {low:g}" if low > -math.inf else "finite"


ANY_NUMBER = (-math.inf, math.inf)

IC_IS = Parameter("ic_is", r"I_\mathrm{c}/I_\mathrm{s}", log_uniform(1e-2, 1e6))
TAU = Parameter("tau", r"\tau", log_uniform(10.0, 1e6), unit="d")
X1 = Parameter("x1", "x_1", Prior(0.0, 1.0), domain=(0.0, 1.0))


def offset_name(segment: int) -> str:
    """Each segment has its own x1: `x1`, `x1_2`, `x1_3`, ..."""
    return X1.name if segment == 0 else f"{X1.name}_{segment + 1}"
