"""The rivals: models with no lag, scored on the same waits and sizes as the likelihood.

Each is a law for the waits times a law for the sizes, so a few integrals give the evidence of them all.
A law is one subclass of `WaitLaw` or `SizeLaw`; naming it enters it in every contest.
"""

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.random import Generator
from scipy.special import gammaincc, gammainccinv, gammaln, log_ndtr, ndtri_exp

from glitchfit.arrays import Array
from glitchfit.model.events import Events
from glitchfit.model.jumps import FreePowerLaw
from glitchfit.model.parameters import IC_IS, Parameter
from glitchfit.model.priors import Prior, log_uniform
from glitchfit.model.special import gauss_legendre, log_sum

WAIT_LAWS: dict[str, type["WaitLaw"]] = {}
SIZE_LAWS: dict[str, type["SizeLaw"]] = {}
EPOCH_NODES = 6


def _parameter(name: str, low: float, high: float) -> Parameter:
    return Parameter(name, name, log_uniform(low, high))


MEAN_WAIT, SHAPE = _parameter("mean", 10.0, 1e6), _parameter("shape", 0.1, 100.0)
SIZE, WIDTH = _parameter("size", 1e-3, 1e5), _parameter("width", 0.1, 10.0)


def _log_gamma_density(x: Array, shape: Array, scale: Array) -> Array:
    return np.where(shape == 1, 0.0, (shape - 1) * np.log(x)) - x / scale - (shape * np.log(scale) + gammaln(shape))


@np.errstate(all="ignore")
def _log_gamma_survival(x: Array, shape: Array, scale: Array) -> Array:
    survival = gammaincc(shape, x / scale)
    far = _log_gamma_density(x, shape, scale) - np.log(1 / scale - (shape - 1) / x)  # where that underflows
    return np.where(survival > 1e-290, np.log(survival), far)


def _gamma_above(least: Array | float, shape: Array, scale: Array, rng: Generator) -> Array:
    survival = gammaincc(shape, least / scale)
    drawn = scale * gammainccinv(shape, survival * (1 - rng.random(np.shape(survival))))
    return np.where(survival > 1e-290, drawn, least + scale * rng.standard_exponential(np.shape(survival)))


class Law:
    name: ClassVar[str]
    kind: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]]
    log_likelihood: ClassVar[Callable[..., Array]]
    """(events, *parameters) → ln L at each point. The events hold scored glitches only."""
    allows_zero_wait: ClassVar[bool] = True

    @staticmethod
    def allowed(events: Events) -> dict[str, tuple[float, float]]:
        """Ranges outside which the likelihood is zero. They may be too small a part of the priors to find by chance."""
        return {}


class WaitLaw(Law):
    """Each wait is a gamma variate, which may depend on the glitch before."""

    kind = "waits"
    allows_zero_wait = False
    meaning: ClassVar[str]
    """What it says of the pulsar when it wins."""
    gamma: ClassVar[Callable[..., tuple[Array, Array]]]
    """(undone, *parameters) → shape and scale. `undone` is c y: the last size, in days of spin-down."""

    def __init_subclass__(cls) -> None:
        WAIT_LAWS[cls.name] = cls

    @classmethod
    def log_wait(cls, wait: Array, undone: Array, values: tuple[Array, ...], ended: bool = True) -> Array:
        """ln of the density of a wait or, if it has not `ended`, of the chance that it lasts so long."""
        return (_log_gamma_density if ended else _log_gamma_survival)(wait, *cls.gamma(undone, *values))

    @classmethod
    def draw(cls, rng: Generator, least: float, undone: Array, values: tuple[Array, ...]) -> Array:
        shape, scale = np.broadcast_arrays(*cls.gamma(undone, *values))
        return _gamma_above(least, shape, scale, rng)

    @classmethod
    def log_likelihood(cls, events: Events, *values: Array) -> Array:
        undone = events.days_per_size * np.roll(events.size, 1)
        if events.has_windows:
            return cls._over_epochs(events, undone, values)
        waits = np.diff(events.time, prepend=0.0)
        total = cls.log_wait(waits[events.has_wait, None], undone[events.has_wait, None], values).sum(axis=0)
        return total if events.is_glitch[-1] else total + cls.log_wait(waits[-1], undone[-1], values, ended=False)

    @classmethod
    def _over_epochs(cls, events: Events, undone: Array, values: tuple[Array, ...]) -> Array:
        """Each epoch is integrated over its window in turn."""
        nodes, weights = gauss_legendre(EPOCH_NODES)
        epochs = (events.time - events.early)[:, None] + (events.early + events.late)[:, None] * nodes
        total, forward = np.zeros_like(values[0]), np.ones((EPOCH_NODES, 1))
        for i in range(len(events)):
            if events.first[i]:
                forward = weights[:, None]
                continue
            wait = (epochs[i] - epochs[i - 1][:, None])[..., None]
            step = cls.log_wait(wait, undone[i], values, events.is_glitch[i]) + np.log(forward)[:, None]
            peak = step.max(axis=(0, 1))
            forward = np.exp(step - peak).sum(axis=0) * weights[:, None]
            total += peak + np.log(forward.sum(axis=0))
            forward /= forward.sum(axis=0)
        return total


class Poisson(WaitLaw):
    """Exponential waits."""

    name = "poisson"
    meaning = "glitches come at random, with no memory of earlier ones"
    parameters = (MEAN_WAIT,)
    allows_zero_wait = True

    @staticmethod
    def gamma(undone: Array, mean: Array) -> tuple[Array, Array]:
        return np.ones_like(mean), mean


class GammaWaits(WaitLaw):
    """Independent gamma waits."""

    name = "gamma"
    meaning = "the waits are more regular, or more clustered, than random, but do not depend on the sizes"
    parameters = (MEAN_WAIT, SHAPE)

    @staticmethod
    def gamma(undone: Array, mean: Array, shape: Array) -> tuple[Array, Array]:
        return shape, mean / shape


class Predictable(WaitLaw):
    """Gamma waits with scale θ and mean w0 + (1 + R) c y: seismology's time-predictable model."""

    name = "predictable"
    meaning = (
        "each wait follows the last size more closely than the lag model allows. That is no evidence against stress"
    )
    parameters = (_parameter("w0", 1.0, 1e5), _parameter("theta", 1.0, 1e5), IC_IS)

    @staticmethod
    def gamma(undone: Array, w0: Array, theta: Array, ic_is: Array) -> tuple[Array, Array]:
        return (w0 + (1 + ic_is) * undone) / theta, theta


class SizeLaw(Law):
    """Independent sizes. Under a size limit the law as a whole is renormalised above it."""

    kind = "sizes"
    log_density: ClassVar[Callable[..., Array]]
    """(size, *parameters) → ln p."""
    log_survival: ClassVar[Callable[..., Array]]
    """(least, *parameters) → ln P(size ≥ least)."""
    draw: ClassVar[Callable[..., Array]]
    """(rng, least, *parameters) → a size of `least` or more for each point."""

    def __init_subclass__(cls) -> None:
        SIZE_LAWS[cls.name] = cls

    @classmethod
    def log_likelihood(cls, events: Events, *values: Array) -> Array:
        sizes = events.size[events.sized, None]
        total = cls.log_density(sizes, *values).sum(axis=0)
        return total - len(sizes) * cls.log_survival(events.min_size, *values) if events.min_size else total


class Lognormal(SizeLaw):
    """ln y is normal."""

    name = "lognormal"
    parameters = (SIZE, WIDTH)

    @staticmethod
    def log_density(size: Array, median: Array, width: Array) -> Array:
        z = (np.log(size) - np.log(median)) / width
        return -z * z / 2 - np.log(size) - np.log(width * math.sqrt(2 * math.pi))

    @staticmethod
    def log_survival(least: float, median: Array, width: Array) -> Array:
        return log_ndtr(-np.log(least / median) / width)

    @staticmethod
    def draw(rng: Generator, least: float, median: Array, width: Array) -> Array:
        log_tail = Lognormal.log_survival(least, median, width) - rng.standard_exponential(len(median))
        return median * np.exp(-width * ndtri_exp(log_tail))


class GammaSizes(SizeLaw):
    """y is a gamma variate."""

    name = "gamma"
    parameters = (SIZE, SHAPE)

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
    parameters = (SIZE, *FreePowerLaw.parameters)

    @staticmethod
    def allowed(events: Events) -> dict[str, tuple[float, float]]:
        sizes = events.size[events.sized]
        return {"size": (sizes.max(), math.inf), "beta": (0.0, sizes.min() / sizes.max())}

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


class Bimodal(SizeLaw):
    """Two lognormals, weighted f and 1 - f."""

    name = "bimodal"
    parameters = (
        *(SIZE, WIDTH, _parameter("size_2", 1e-3, 1e5), _parameter("width_2", 0.1, 10.0)),
        Parameter("f", "f", Prior(0.0, 1.0), domain=(0.0, 1.0)),
    )

    @staticmethod
    def _parts(of: Callable[..., Array], at: Array | float, *values: Array) -> tuple[Array, Array]:
        return np.log(values[4]) + of(at, *values[:2]), np.log1p(-values[4]) + of(at, *values[2:4])

    @staticmethod
    def log_density(size: Array, *values: Array) -> Array:
        return log_sum(*Bimodal._parts(Lognormal.log_density, size, *values))

    @staticmethod
    def log_survival(least: float, *values: Array) -> Array:
        return log_sum(*Bimodal._parts(Lognormal.log_survival, least, *values))

    @staticmethod
    def draw(rng: Generator, least: float, *values: Array) -> Array:
        one, other = Bimodal._parts(Lognormal.log_survival, least, *values)
        first = rng.logistic(size=len(one)) < one - other
        return Lognormal.draw(rng, least, *np.where(first, values[:2], values[2:4]))


def rivals() -> dict[str, tuple[type[WaitLaw], type[SizeLaw]]]:
    return {f"{w.name}-{s.name}": (w, s) for w in WAIT_LAWS.values() for s in SIZE_LAWS.values()}
