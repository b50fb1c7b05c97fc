"""Priors: flat ones, and any continuous distribution cut to a parameter's domain."""

import hashlib
import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

import numpy as np
from scipy.special import expit

from glitchfit.support.arrays import Array
from glitchfit.support.errors import InputError

Range = tuple[float, float]
ANY_NUMBER = (-math.inf, math.inf)
TAIL = 0.05
LEVELS = expit(np.linspace(-16, 16, 513))
"""The quantiles by which a prior is saved and recognised."""


@dataclass(frozen=True)
class Prior:
    """Uniform on low..high, in the value or in its logarithm."""

    low: float
    high: float
    log: bool = False

    def __str__(self) -> str:
        return f"{'log-uniform' if self.log else 'uniform'}:{self.low!r}:{self.high!r}"

    @property
    def key(self) -> str:
        """Differs between any two priors that differ."""
        return str(self)

    @property
    def edges(self) -> Range:
        """Where the density drops to zero; infinite on a side where it only fades."""
        return self.low, self.high

    def warp(self, value: Array | float) -> Array:
        """The coordinate in which the prior is flat."""
        return np.log(value) if self.log else np.asarray(value)

    @property
    def length(self) -> float:
        return float(self.warp(self.high) - self.warp(self.low))

    def cdf(self, value: Array | float) -> Array:
        return (self.warp(value) - self.warp(self.low)) / self.length

    def _excess(self, floor: Array | float, mass: Array) -> Array:
        return floor * np.expm1(mass * self.length) if self.log else mass * self.length

    def quantile(self, mass: Array) -> Array:
        return self.low + self._excess(self.low, mass)

    def at_logit(self, z: Array) -> Array:
        return self.quantile(expit(z))

    def above(self, floor: Array, z: Array) -> tuple[Array, Array]:
        """The mass above `floor`, and how far above it lies the share expit(z) of that mass, however small."""
        mass = 1 - self.cdf(floor)
        return mass, self._excess(floor, mass * expit(z))

    def log_density(self, value: Array) -> Array:
        """For values between `low` and `high`."""
        return -math.log(self.length) - (np.log(value) if self.log else np.zeros_like(value))

    def log_probability(self, value: Array) -> Array:
        """The log density at any value."""
        with np.errstate(all="ignore"):
            return np.where((self.edges[0] <= value) & (value <= self.edges[1]), self.log_density(value), -np.inf)

    def stretch(self, factor: float, domain: Range) -> "Prior":
        """The same prior stretched about its middle, and kept inside `domain`."""
        margin = (factor - 1) / 2
        low, high = self.quantile(np.array([-margin, 1 + margin]))
        return Prior(max(float(low), domain[0]), min(float(high), domain[1]), self.log)


Priors: TypeAlias = dict[str, Prior | float]
"""A float is a parameter held fixed."""


def bounds(prior: Prior | float) -> tuple[float, float]:
    return (prior.low, prior.high) if isinstance(prior, Prior) else (prior, prior)


def log_uniform(low: float, high: float) -> Prior:
    return Prior(low, high, log=True)


@dataclass(frozen=True)
class Tailed(Prior):
    """Log-uniform on `body`, but for a share TAIL that is log-uniform from one of its ends to `low` or `high`."""

    body: Range = (0.0, 0.0)

    @classmethod
    def of(cls, body: Range, tail_end: float) -> "Tailed":
        return cls(min(body[0], tail_end), max(body[1], tail_end), True, body)

    @property
    def tail_end(self) -> float:
        return self.low if self.low < self.body[0] else self.high

    @property
    def _knots(self) -> tuple[Array, Array]:
        """The logarithms at which the density steps, and the mass below each."""
        joint, below = (self.body[0], TAIL) if self.low < self.body[0] else (self.body[1], 1 - TAIL)
        return np.log([self.low, joint, self.high]), np.array([0.0, below, 1.0])

    def __str__(self) -> str:
        return f"{log_uniform(*self.body)}:tail:{self.tail_end!r}"

    def cdf(self, value: Array | float) -> Array:
        return np.interp(np.log(value), *self._knots)

    def quantile(self, mass: Array) -> Array:
        return np.exp(np.interp(mass, *self._knots[::-1]))

    def _excess(self, floor: Array | float, mass: Array) -> Array:
        return self.quantile(self.cdf(floor) + mass) - floor

    def log_density(self, value: Array) -> Array:
        logs, masses = self._knots
        below, above = np.log(np.diff(masses) / np.diff(logs))
        return np.where(np.log(value) < logs[1], below, above) - np.log(value)

    def stretch(self, factor: float, domain: Range) -> Prior:
        """The tail ends where it did."""
        return Tailed.of(log_uniform(*self.body).stretch(factor, domain).edges, self.tail_end)


@dataclass(frozen=True)
class UnderMeanRise(Prior):
    """Marks the scatter's prior as one that the joint prior cuts at the lag's mean rise."""

    SUFFIX: ClassVar[str] = ":under-mean-rise"

    def __str__(self) -> str:
        return super().__str__() + self.SUFFIX

    def stretch(self, factor: float, domain: Range) -> Prior:
        return UnderMeanRise(*super().stretch(factor, domain).edges, self.log)


@dataclass(frozen=True)
class _Stretched:
    """A distribution stretched about `centre`, in the value or in its logarithm."""

    law: Any
    centre: float
    factor: float
    log: bool

    def _move(self, x: Array, factor: float) -> Array:
        return self.centre * (x / self.centre) ** factor if self.log else self.centre + (x - self.centre) * factor

    def support(self) -> Array:
        return self._move(np.array(self.law.support(), float), self.factor)

    def cdf(self, x: Array) -> Array:
        return self.law.cdf(self._move(x, 1 / self.factor))

    def sf(self, x: Array) -> Array:
        return self.law.sf(self._move(x, 1 / self.factor))

    def ppf(self, mass: Array) -> Array:
        return self._move(self.law.ppf(mass), self.factor)

    def isf(self, mass: Array) -> Array:
        return self._move(self.law.isf(mass), self.factor)

    def logpdf(self, x: Array) -> Array:
        before = self._move(x, 1 / self.factor)
        return self.law.logpdf(before) - math.log(self.factor) + (np.log(before / x) if self.log else 0.0)


@dataclass(frozen=True)
class Shaped(Prior):
    """A distribution with SciPy's methods, cut to a range and renormalised. `low` and `high` bound the search."""

    text: str = ""
    law: Any = field(default=None, repr=False)
    cut: Range = ANY_NUMBER
    tails: Range = (0.0, 0.0)
    """The mass that was cut off below and above."""
    mass: float = 1.0

    @classmethod
    def of(cls, law: Any, text: str, domain: Range) -> "Shaped":
        support = law.support()
        cut = (max(float(support[0]), domain[0]), min(float(support[1]), domain[1]))
        tails = (float(law.cdf(cut[0])), float(law.sf(cut[1])))
        mass = float(law.sf(cut[0])) - tails[1] if tails[0] > 0.5 else float(law.cdf(cut[1])) - tails[0]
        if not mass > 1e-200:
            raise InputError(f"the prior {text} has no mass between {domain[0]:g} and {domain[1]:g}")
        whole = cls(*cut, False, text, law, cut, tails, mass)
        with np.errstate(all="ignore"):
            low, median, high = whole.at_logit(np.array([-230.0, 0.0, 230.0]))
        if cut[0] >= 0:
            low, high = np.fmax(low, 1e-12 * median), np.fmin(high, 1e12 * median)
        return cls(float(low), float(high), False, text, law, cut, tails, mass)

    def __str__(self) -> str:
        return self.text

    @property
    def key(self) -> str:
        digits = " ".join(f"{value:.10g}" for value in self.quantile(LEVELS))
        return f"{self.text} {hashlib.sha256(digits.encode()).hexdigest()}"

    @property
    def edges(self) -> Range:
        return self.cut

    def _locate(self, below: Array, above: Array) -> Array:
        """The value with these shares below and above it, from whichever keeps its digits."""
        lower, upper = np.atleast_1d(self.tails[0] + self.mass * below, self.tails[1] + self.mass * above)
        located, left = np.empty(lower.shape), lower < upper
        located[left], located[~left] = self.law.ppf(lower[left]), self.law.isf(upper[~left])
        return np.clip(located, *self.cut).reshape(np.shape(below))

    def _survival(self, value: Array | float) -> Array:
        return (self.law.sf(np.clip(value, *self.cut)) - self.tails[1]) / self.mass

    def cdf(self, value: Array | float) -> Array:
        if self.tails[0] > 0.5:
            return 1 - self._survival(value)
        return (self.law.cdf(np.clip(value, *self.cut)) - self.tails[0]) / self.mass

    def quantile(self, mass: Array) -> Array:
        return self._locate(mass, 1 - mass)

    def at_logit(self, z: Array) -> Array:
        return self._locate(expit(z), expit(-z))

    def above(self, floor: Array, z: Array) -> tuple[Array, Array]:
        mass = self._survival(floor)
        step = mass * expit(z)
        slight = step * np.exp(-self.log_density(floor))  # where a difference of quantiles would have no digits
        whole = self._locate(self.cdf(floor) + step, mass * expit(-z)) - floor
        return mass, np.where(slight < 1e-9 * floor, slight, whole)

    def log_density(self, value: Array) -> Array:
        return self.law.logpdf(value) - math.log(self.mass)

    def stretch(self, factor: float, domain: Range) -> Prior:
        centre, log = float(self.quantile(np.array(0.5))), self.law.support()[0] == 0
        return Shaped.of(_Stretched(self.law, centre, factor, log), f"{self.text} × {factor:g}", domain)


@dataclass(frozen=True)
class Tabulated(Shaped):
    """A prior restored from its quantiles at LEVELS, so that opening a file needs none of the user's code."""

    quantiles: tuple[float, ...] = ()

    def cdf(self, value: Array | float) -> Array:
        return np.interp(value, self.quantiles, LEVELS)

    def _locate(self, below: Array, above: Array) -> Array:
        return np.interp(below, LEVELS, self.quantiles)

    def log_density(self, value: Array) -> Array:
        return np.interp(value, self.quantiles, np.log(np.gradient(LEVELS) / np.gradient(self.quantiles)))


def parse_prior(name: str, given: Any, domain: Range = ANY_NUMBER) -> Prior:
    """From text such as uniform:0:1, or from a frozen continuous scipy.stats distribution."""
    if isinstance(given, Prior):
        return given
    law, text = (_named_law(name, given), given.strip()) if isinstance(given, str) else _scipy_law(name, given)
    if isinstance(law, Prior):
        return law
    try:
        return Shaped.of(law, text, domain)
    except InputError as error:
        raise InputError(f"{error}, where {name} must lie. Give another prior.") from None


def _with_tail(name: str, text: str) -> Tailed:
    first, _, last = text.partition(":tail:")
    body = _named_law(name, first)
    try:
        end = float(last)
    except ValueError:
        end = math.nan
    if not (isinstance(body, Prior) and body.log and (0 < end < body.low or body.high < end < math.inf)):
        raise InputError(f"the prior {text} on {name} must be log-uniform:LO:HI:tail:END, with END outside LO..HI.")
    return Tailed.of(body.edges, end)


def _named_law(name: str, text: str) -> Any:
    if name == "scatter" and text.endswith(UnderMeanRise.SUFFIX):
        flat = _named_law(name, text.removesuffix(UnderMeanRise.SUFFIX))
        if type(flat) is Prior:
            return UnderMeanRise(flat.low, flat.high, flat.log)
    if ":tail:" in text:
        return _with_tail(name, text)
    try:
        kind, first, second = text.strip().replace("−", "-").split(":")
        one, two = float(first), float(second)
    except ValueError:
        kind = ""
    if kind in ("uniform", "log-uniform"):
        if not -math.inf < one < two < math.inf or (kind == "log-uniform" and one <= 0):
            positive = ", both above zero" if kind == "log-uniform" else ""
            raise InputError(f"the prior {text} on {name} needs finite bounds with LO < HI{positive}.")
        return Prior(one, two, kind == "log-uniform")
    if kind in ("normal", "log-normal"):
        from scipy import stats

        if not (math.isfinite(one) and 0 < two < math.inf) or (kind == "log-normal" and one <= 0):
            needs = "a finite MEAN, and an SD" if kind == "normal" else "a MEDIAN and an SD_OF_LN that are finite and"
            raise InputError(f"the prior {text} on {name} needs {needs} above zero.")
        return stats.norm(one, two) if kind == "normal" else stats.lognorm(two, scale=one)
    raise InputError(
        f"cannot read the prior {text!r} on {name}. "
        "Write uniform:LO:HI, log-uniform:LO:HI, normal:MEAN:SD or log-normal:MEDIAN:SD_OF_LN."
    )


def _scipy_law(name: str, law: Any) -> tuple[Any, str]:
    try:
        usable = all(hasattr(law, method) for method in ("logpdf", "cdf", "sf", "isf", "support"))
        usable = usable and np.ndim(median := law.ppf(0.5)) == 0 and np.isfinite(median)
    except (AttributeError, TypeError, ValueError):
        usable = False
    if not usable:
        raise InputError(
            f"the prior on {name} must be text such as 'uniform:0:1', or one frozen continuous scipy.stats "
            "distribution with valid parameters, such as scipy.stats.lognorm(0.5). To fix a value, use `fixed`."
        )
    if not hasattr(law, "dist"):
        return law, type(law).__name__
    arguments = [f"{float(value)!r}" for value in law.args] + [f"{k}={float(v)!r}" for k, v in law.kwds.items()]
    return law, f"scipy.stats.{law.dist.name}({', '.join(arguments)})"
