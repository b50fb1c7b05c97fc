"""The glitch rates λ(X). A rate is one subclass of `Rate`; naming it registers it with every command.

Formulae take the headroom 1 - X beside the lag X, because near X = 1 only the headroom keeps its digits.
"""

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from glitchfit.model.naming import register
from glitchfit.model.parameters import Parameter
from glitchfit.model.priors import log_uniform
from glitchfit.support.arrays import Array
from glitchfit.support.compiling import compiled

RATES: dict[str, type["Rate"]] = {}
ALPHA = Parameter("alpha", r"\alpha", log_uniform(1e-2, 1e3), 1.0, meaning="α, how readily glitches fire early")
JUST_BELOW_ONE = math.nextafter(1.0, 0.0)


class Rate:
    name: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]] = (ALPHA,)
    highest_lag: ClassVar[float] = JUST_BELOW_ONE
    has_likelihood: ClassVar[bool] = True
    pole: ClassVar[float] = 0.0
    """If λ → pole · α/(1 - X) as X → 1, quadrature over epochs needs to know."""
    log_rate: ClassVar[Callable[..., Array]]
    """(lag, headroom, *parameters) → ln λ."""
    integral: ClassVar[Callable[..., Array]]
    """(lag, headroom, *parameters) → Λ = ∫ λ dX."""
    wait: ClassVar[Callable[..., float]]
    """(lag, e, *parameters) → the wait w for which Λ(lag + w) = Λ(lag) + e; compiled, and called on arrays too."""

    def __init_subclass__(cls) -> None:
        register(RATES, cls)


class Standard(Rate):
    """λ = α/(1 - X)."""

    name = "standard"
    pole = 1.0

    @staticmethod
    def log_rate(lag: Array, headroom: Array, alpha: Array) -> Array:
        return np.log(alpha / headroom)

    @staticmethod
    def integral(lag: Array, headroom: Array, alpha: Array) -> Array:
        return -alpha * np.log(headroom)

    @staticmethod
    @compiled
    def wait(lag: float, e: float, alpha: float) -> float:
        return (lag - 1) * np.expm1(-e / alpha)


class Fast(Rate):
    """λ = α/(1 - X)²."""

    name = "fast"

    @staticmethod
    def log_rate(lag: Array, headroom: Array, alpha: Array) -> Array:
        return np.log(alpha) - 2 * np.log(headroom)

    @staticmethod
    def integral(lag: Array, headroom: Array, alpha: Array) -> Array:
        return alpha / headroom

    @staticmethod
    @compiled
    def wait(lag: float, e: float, alpha: float) -> float:
        return (1 - lag) ** 2 * e / (alpha + (1 - lag) * e)


class Tangent(Rate):
    """λ = α tan(πX/2)."""

    name = "tangent"
    pole = 2 / math.pi

    @staticmethod
    def log_rate(lag: Array, headroom: Array, alpha: Array) -> Array:
        return np.log(alpha * np.sin(np.pi / 2 * lag) / np.sin(np.pi / 2 * headroom))

    @staticmethod
    def integral(lag: Array, headroom: Array, alpha: Array) -> Array:
        return -2 * alpha / np.pi * np.log(np.sin(np.pi / 2 * headroom))

    @staticmethod
    @compiled
    def wait(lag: float, e: float, alpha: float) -> float:
        # The cosine shrinks by `shrink`. The angle's step is written so that no two close numbers are subtracted.
        shrink, loss = np.exp(-math.pi * e / (2 * alpha)), -np.expm1(-math.pi * e / alpha)
        sine, cosine = np.sin(math.pi / 2 * lag), np.sin(math.pi / 2 * (1 - lag))
        new_sine = np.sqrt(sine**2 + cosine**2 * loss)
        step_sine = cosine * loss / (new_sine + shrink * sine)
        return 2 / math.pi * np.arctan2(step_sine, shrink * cosine**2 + sine * new_sine)


class Linear(Rate):
    """λ = αX."""

    name = "linear"
    highest_lag = math.inf

    @staticmethod
    def log_rate(lag: Array, headroom: Array, alpha: Array) -> Array:
        return np.log(alpha * lag)

    @staticmethod
    def integral(lag: Array, headroom: Array, alpha: Array) -> Array:
        return alpha * lag**2 / 2

    @staticmethod
    @compiled
    def wait(lag: float, e: float, alpha: float) -> float:
        return 2 * e / alpha / (lag + np.sqrt(lag**2 + 2 * e / alpha))


class ExponentialRate(Rate):
    """λ = exp((X - 1)/a)/a."""

    name = "exponential"
    parameters = (Parameter("a", "a", log_uniform(0.01, 10.0), 0.05, meaning="a, the lag over which λ grows e-fold"),)
    highest_lag = math.inf

    @staticmethod
    def log_rate(lag: Array, headroom: Array, a: Array) -> Array:
        return -headroom / a - np.log(a)

    @staticmethod
    def integral(lag: Array, headroom: Array, a: Array) -> Array:
        return np.exp(-headroom / a)

    @staticmethod
    @compiled
    def wait(lag: float, e: float, a: float) -> float:
        return a * np.logaddexp(0.0, np.log(e) + (1 - lag) / a)


class Threshold(Rate):
    """λ = δ(1 - X): every glitch fires at X = 1."""

    name = "threshold"
    parameters = ()
    highest_lag = 1.0
    has_likelihood = False

    @staticmethod
    @compiled
    def wait(lag: float, e: float) -> float:
        return 1 - lag
