"""The laws of the rivals: models with no η, scored on the same waits and sizes as the likelihood.

Each is a law for the waits times a law for the sizes, so a few integrals give the evidence of them all.
A law is one subclass of `WaitLaw` or `SizeLaw`; naming it enters it in every comparison.
"""

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.random import Generator
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv, gammaln, log_ndtr, logit, ndtri_exp

from glitchfit.model.events import Events
from glitchfit.model.jumps import FreePowerLaw
from glitchfit.model.naming import register
from glitchfit.model.parameters import IC_IS, Parameter
from glitchfit.model.priors import Prior, Tailed, log_uniform
from glitchfit.model.special import log_sum
from glitchfit.support.arrays import Array, Values

MEMORYLESS = "memoryless"
WAIT_LAWS: dict[str, type["WaitLaw"]] = {}
SIZE_LAWS: dict[str, type["SizeLaw"]] = {}


def _parameter(name: str, symbol: str, prior: Prior, meaning: str, unit: str = "") -> Parameter:
    return Parameter(name, symbol, prior, unit=unit, meaning=meaning)


WAIT, SIZE, DAYS = log_uniform(10.0, 1e6), log_uniform(1e-3, 1e5), log_uniform(1.0, 1e5)
# Without the tails no rival could be as regular as a lag model, and regularity would pass for memory.
SHAPE, WIDTH = Tailed.of((0.1, 100.0), 1e6), Tailed.of((0.1, 10.0), 1e-3)
JITTER = log_uniform(1e-3, 0.1)
"""The tail of WIDTH. A lag model pays nothing for being so regular, so in the class that tail is a law of its own."""
MEAN_WAIT = _parameter("wait_mean", r"\bar{w}", WAIT, "the mean wait", "d")
SIZE_MEDIAN = _parameter("size_median", "m_y", SIZE, "the median size", "1e-9")
SIZE_WIDTH = _parameter("size_width", r"\sigma_y", WIDTH, "the standard deviation of ln size")


def _log_gamma_density(x: Array, shape: Array, scale: Array) -> Array:
    return np.where(shape == 1, 0.0, (shape - 1) * np.log(x)) - x / scale - (shape * np.log(scale) + gammaln(shape))


@np.errstate(all="ignore")
def _log_gamma_survival(x: Array, shape: Array, scale: Array) -> Array:
    survival = gammaincc(shape, x / scale)
    far = _log_gamma_density(x, shape, scale) - np.log(1 / scale - (shape - 1) / x)  # where that underflows
    return np.where(survival > 1e-290, np.log(survival), far)


def _gamma_above(least: Array | float, shape: Array, scale: Array, rng: Generator) -> Array:
    if not np.any(least):
        return rng.gamma(shape, scale)
    survival = gammaincc(shape, least / scale)
    drawn = scale * gammainccinv(shape, survival * (1 - rng.random(np.shape(survival))))
    return np.where(survival > 1e-290, drawn, least + scale * rng.standard_exponential(np.shape(survival)))


class Law:
    name: ClassVar[str]
    quantity: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]]

    @classmethod
    def own(cls, values: Values) -> tuple[Array, ...]:
        return tuple(values[parameter.name] for parameter in cls.parameters)

    @classmethod
    def main_scale(cls, values: Values) -> Array:
        """Its parameter with a unit. A mixture has two, and ends with the first part's share: the heavier part's."""
        first, *second = (values[parameter.name] for parameter in cls.parameters if parameter.unit)
        return np.where(cls.own(values)[-1] > 0.5, first, second[0]) if second else first


class WaitLaw(Law):
    """A wait may depend on the glitch before. It is a gamma variate, unless `log_wait` and `draw` say otherwise."""

    quantity = "waits"
    allows_zero_wait: ClassVar[bool] = False
    mechanism: ClassVar[str] = MEMORYLESS
    gamma: ClassVar[Callable[..., tuple[Array, Array]]]
    """(undone, *parameters) → shape and scale. `undone` is c y: the last size, in days of spin-down."""

    def __init_subclass__(cls) -> None:
        register(WAIT_LAWS, cls)

    @classmethod
    def log_wait(cls, wait: Array, undone: Array, values: tuple[Array, ...], ended: bool = True) -> Array:
        """ln of the density of a wait or, if it has not `ended`, of the chance that it lasts so long."""
        return (_log_gamma_density if ended else _log_gamma_survival)(wait, *cls.gamma(undone, *values))

    @classmethod
    def mean(cls, values: tuple[Array, ...]) -> Array:
        """Of a law with no memory."""
        return np.multiply(*cls.gamma(np.zeros(1), *values))

    @classmethod
    def draw(cls, rng: Generator, least: Array | float, undone: Array, values: tuple[Array, ...]) -> Array:
        shape, scale, _ = np.broadcast_arrays(*cls.gamma(undone, *values), undone)
        return _gamma_above(least, shape, scale, rng)


class Poisson(WaitLaw):
    """Exponential waits."""

    name = "poisson"
    parameters = (MEAN_WAIT,)
    allows_zero_wait = True

    @staticmethod
    def gamma(undone: Array, mean: Array) -> tuple[Array, Array]:
        return np.ones_like(mean), mean


class GammaWaits(WaitLaw):
    """Independent gamma waits."""

    name = "gamma"
    parameters = (MEAN_WAIT, _parameter("wait_shape", "k_w", SHAPE, "the shape of the waits' gamma law"))

    @staticmethod
    def gamma(undone: Array, mean: Array, shape: Array) -> tuple[Array, Array]:
        return shape, mean / shape


class TwoHumpedWaits(WaitLaw):
    """Two gamma laws, weighted f and 1 - f."""

    name = "two-humped"
    parameters = (
        *GammaWaits.parameters,
        _parameter("wait_mean_2", r"\bar{w}_2", WAIT, "the second mean wait", "d"),
        _parameter("wait_shape_2", "k_{w,2}", SHAPE, "the second shape"),
        Parameter("wait_share", "f_w", Prior(0.0, 1.0), domain=(0.0, 1.0), meaning="the first gamma law's share"),
    )

    @classmethod
    def log_wait(cls, wait: Array, undone: Array, values: tuple[Array, ...], ended: bool = True) -> Array:
        first, second = (GammaWaits.log_wait(wait, undone, own, ended) for own in (values[:2], values[2:4]))
        return log_sum(np.log(values[4]) + first, np.log1p(-values[4]) + second)

    @classmethod
    def mean(cls, values: tuple[Array, ...]) -> Array:
        return values[4] * values[0] + (1 - values[4]) * values[2]

    @classmethod
    def draw(cls, rng: Generator, least: Array | float, undone: Array, values: tuple[Array, ...]) -> Array:
        one, other = (GammaWaits.log_wait(np.asarray(least), undone, own, False) for own in (values[:2], values[2:4]))
        odds = logit(values[4]) + one - other
        first = rng.logistic(size=np.broadcast(odds, undone).shape) < odds
        return GammaWaits.draw(rng, least, undone, tuple(np.where(first, values[k], values[k + 2]) for k in (0, 1)))


class LognormalWaits(WaitLaw):
    """Independent waits whose logarithm is normal."""

    name = "lognormal"
    parameters = (
        _parameter("wait_median", "m_w", WAIT, "the median wait", "d"),
        _parameter("wait_width", r"\sigma_w", WIDTH, "the standard deviation of ln wait"),
    )

    @classmethod
    def log_wait(cls, wait: Array, undone: Array, values: tuple[Array, ...], ended: bool = True) -> Array:
        return (LognormalSizes.log_density if ended else LognormalSizes.log_survival)(wait, *values)

    @classmethod
    def mean(cls, values: tuple[Array, ...]) -> Array:
        return values[0] * np.exp(values[1] ** 2 / 2)

    @classmethod
    def draw(cls, rng: Generator, least: Array | float, undone: Array, values: tuple[Array, ...]) -> Array:
        median, width, _ = np.broadcast_arrays(*values, undone)
        return LognormalSizes.draw(rng, least, median, width)


class RegularWaits(LognormalWaits):
    """Lognormal waits that hardly vary."""

    name = "regular"
    parameters = (LognormalWaits.parameters[0], _parameter("wait_jitter", "j_w", JITTER, "the spread of regular waits"))


class Predictable(WaitLaw):
    """Gamma waits with scale θ and mean w0 + (1 + R) c y: seismology's time-predictable model."""

    name = "predictable"
    mechanism = "predictable"
    parameters = (
        _parameter("w0", "w_0", DAYS, "w₀, the mean wait after a tiny glitch", "d"),
        _parameter("theta", r"\theta", DAYS, "θ, a wait's variance over its mean", "d"),
        IC_IS,
    )

    @staticmethod
    def gamma(undone: Array, w0: Array, theta: Array, ic_is: Array) -> tuple[Array, Array]:
        return (w0 + (1 + ic_is) * undone) / theta, theta


class SizeLaw(Law):
    """Independent sizes. Under a size limit the law as a whole is renormalised above it."""

    quantity = "sizes"
    log_density: ClassVar[Callable[..., Array]]
    """(size, *parameters) → ln p."""
    log_survival: ClassVar[Callable[..., Array]]
    """(least, *parameters) → ln P(size ≥ least)."""
    draw: ClassVar[Callable[..., Array]]
    """(rng, least, *parameters) → a size of `least` or more for each point."""

    def __init_subclass__(cls) -> None:
        register(SIZE_LAWS, cls)

    @staticmethod
    def allowed_ranges(events: Events) -> dict[str, tuple[float, float]]:
        """Ranges outside which the likelihood is zero. They may be too small a part of the priors to find by chance."""
        return {}


class LognormalSizes(SizeLaw):
    """ln y is normal."""

    name = "lognormal"
    parameters = (SIZE_MEDIAN, SIZE_WIDTH)

    @staticmethod
    def log_density(size: Array, median: Array, width: Array) -> Array:
        z = (np.log(size) - np.log(median)) / width
        return -z * z / 2 - np.log(size) - np.log(width * math.sqrt(2 * math.pi))

    @staticmethod
    def log_survival(least: Array | float, median: Array, width: Array) -> Array:
        return log_ndtr(-np.log(least / median) / width)

    @staticmethod
    def draw(rng: Generator, least: Array | float, median: Array, width: Array) -> Array:
        log_tail = LognormalSizes.log_survival(least, median, width) - rng.standard_exponential(median.shape)
        return median * np.exp(-width * ndtri_exp(log_tail))


class RegularSizes(LognormalSizes):
    """Lognormal sizes that hardly vary."""

    name = "regular"
    parameters = (SIZE_MEDIAN, _parameter("size_jitter", "j_y", JITTER, "the spread of regular sizes"))


class GammaSizes(SizeLaw):
    """y is a gamma variate."""

    name = "gamma"
    parameters = (
        _parameter("size_mean", r"\bar{y}", SIZE, "the mean size", "1e-9"),
        _parameter("size_shape", "k_y", SHAPE, "the shape of the sizes' gamma law"),
    )

    @staticmethod
    def log_density(size: Array, mean: Array, shape: Array) -> Array:
        return _log_gamma_density(size, shape, mean / shape)

    @staticmethod
    def log_survival(least: Array, mean: Array, shape: Array) -> Array:
        return _log_gamma_survival(least, shape, mean / shape)

    @staticmethod
    def draw(rng: Generator, least: float, mean: Array, shape: Array) -> Array:
        return _gamma_above(least, shape, mean / shape, rng)


class Pareto(SizeLaw):
    """y^-δ on β y_max..y_max."""

    name = "pareto"
    parameters = (_parameter("size_max", r"y_\mathrm{max}", SIZE, "the largest size", "1e-9"), *FreePowerLaw.parameters)

    @staticmethod
    def allowed_ranges(events: Events) -> dict[str, tuple[float, float]]:
        sizes = events.size[events.sized]
        return {"size_max": (sizes.max(), math.inf), "beta": (0.0, sizes.min() / sizes.max())}

    @staticmethod
    def log_density(size: Array, largest: Array, beta: Array, delta: Array) -> Array:
        return np.where(size <= largest, FreePowerLaw.log_density(size, largest, beta, delta), -np.inf)

    @staticmethod
    def log_survival(least: float, largest: Array, beta: Array, delta: Array) -> Array:
        kept, whole = (FreePowerLaw.mass_above(np.log(r), delta) for r in (np.clip(least / largest, beta, 1), beta))
        return np.log(kept / whole)

    @staticmethod
    def draw(rng: Generator, least: float, largest: Array, beta: Array, delta: Array) -> Array:
        return FreePowerLaw.sample(rng, largest, np.maximum(beta, least / largest), delta)


class InverseGamma(SizeLaw):
    """1/y is a gamma variate: a power law with a soft floor and no ceiling."""

    name = "inverse-gamma"
    parameters = (
        _parameter("size_scale", "y_0", SIZE, "the harmonic mean size", "1e-9"),
        _parameter("size_index", "k", SHAPE, "the index of the tail"),
    )

    @staticmethod
    def log_density(size: Array, scale: Array, index: Array) -> Array:
        return GammaSizes.log_density(1 / size, 1 / scale, index) - 2 * np.log(size)

    @staticmethod
    def log_survival(least: float, scale: Array, index: Array) -> Array:
        return np.log(gammainc(index, index * scale / least))

    @staticmethod
    def draw(rng: Generator, least: float, scale: Array, index: Array) -> Array:
        if not least:
            return index * scale / rng.standard_gamma(index)
        kept = gammainc(index, index * scale / least)
        return index * scale / gammaincinv(index, kept * (1 - rng.random(scale.shape)))


class Bimodal(SizeLaw):
    """Two lognormals, weighted f and 1 - f."""

    name = "bimodal"
    parameters = (
        *LognormalSizes.parameters,
        _parameter("size_median_2", "m_{y,2}", SIZE, "the second median size", "1e-9"),
        _parameter("size_width_2", r"\sigma_{y,2}", WIDTH, "the second standard deviation of ln size"),
        Parameter("size_share", "f_y", Prior(0.0, 1.0), domain=(0.0, 1.0), meaning="the first lognormal's share"),
    )

    @staticmethod
    def _parts(of: Callable[..., Array], at: Array | float, *values: Array) -> tuple[Array, Array]:
        return np.log(values[4]) + of(at, *values[:2]), np.log1p(-values[4]) + of(at, *values[2:4])

    @staticmethod
    def log_density(size: Array, *values: Array) -> Array:
        return log_sum(*Bimodal._parts(LognormalSizes.log_density, size, *values))

    @staticmethod
    def log_survival(least: float, *values: Array) -> Array:
        return log_sum(*Bimodal._parts(LognormalSizes.log_survival, least, *values))

    @staticmethod
    def draw(rng: Generator, least: float, *values: Array) -> Array:
        one, other = Bimodal._parts(LognormalSizes.log_survival, least, *values)
        first = rng.logistic(size=len(one)) < one - other
        return LognormalSizes.draw(rng, least, *np.where(first, values[:2], values[2:4]))
