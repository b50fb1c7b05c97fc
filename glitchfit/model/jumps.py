"""The jump-size families η(ΔX | X_p) ∝ g(ΔX, X_p) on 0 < ΔX ≤ X_p.

A family is one subclass of `Jumps`. Naming it registers it with every command.
"""

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from glitchfit.arrays import Array
from glitchfit.model.parameters import ANY_NUMBER, Parameter, Prior, log_uniform
from glitchfit.model.special import (
    ROOT_2,
    angle_minus_sine,
    log_gaussian_integral,
    log_horseshoe,
    log_horseshoe_integral,
)
from glitchfit.model.variates import compiled, truncated_horseshoe, truncated_normal

FAMILIES: dict[str, type["Jumps"]] = {}


class Jumps:
    name: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    cutoff: ClassVar[str | None] = None
    """The parameter, if any, below which ΔX/X_p cannot fall."""
    log_density: ClassVar[Callable[..., Array]]
    """(jump, lag, *shape) → ln η, on arrays that broadcast. It may assume 0 < jump ≤ lag."""
    draw: ClassVar[Callable[..., float]]
    """(rng, lag, *shape) → one jump, in the subset of Python that numba compiles."""

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            FAMILIES[cls.name] = cls


class PowerLaw(Jumps):
    """g = ξ^-1.5 for ξ ≥ βX_p."""

    name = "power-law"
    parameters = (Parameter("beta", r"\beta", log_uniform(1e-6, 0.5), 0.01, domain=(0.0, 1.0)),)
    cutoff = "beta"

    @staticmethod
    def log_density(jump: Array, lag: Array, beta: Array) -> Array:
        density = np.log(lag / (jump * jump * jump)) / 2 - np.log(2 * (beta**-0.5 - 1))
        return np.where(jump >= beta * lag, density, -np.inf)

    @staticmethod
    @compiled
    def draw(rng: Generator, lag: float, beta: float) -> float:
        return lag / (1 + rng.random() * (1 / math.sqrt(beta) - 1)) ** 2


class Uniform(Jumps):
    """g = 1."""

    name = "uniform"

    @staticmethod
    def log_density(jump: Array, lag: Array) -> Array:
        return np.zeros_like(jump) - np.log(lag)

    @staticmethod
    @compiled
    def draw(rng: Generator, lag: float) -> float:
        return lag * (1 - rng.random())


class IncreasingPowerLaw(Jumps):
    """g = ξ^1.5."""

    name = "increasing-power-law"

    @staticmethod
    def log_density(jump: Array, lag: Array) -> Array:
        return 1.5 * np.log(jump) - 2.5 * np.log(lag) + math.log(2.5)

    @staticmethod
    @compiled
    def draw(rng: Generator, lag: float) -> float:
        return lag * math.exp(-rng.standard_exponential() / 2.5)


class Exponential(Jumps):
    """g = exp(-β_E ξ)."""

    name = "exponential"
    parameters = (Parameter("beta_e", r"\beta_\mathrm{E}", log_uniform(0.1, 1000.0), 5.0),)

    @staticmethod
    def log_density(jump: Array, lag: Array, beta_e: Array) -> Array:
        return np.log(beta_e / -np.expm1(-beta_e * lag)) - beta_e * jump

    @staticmethod
    @compiled
    def draw(rng: Generator, lag: float, beta_e: float) -> float:
        if beta_e * lag < 1e-3:  # nearly flat, and the remainder below would lose digits
            return -math.log1p((1 - rng.random()) * math.expm1(-beta_e * lag)) / beta_e
        # Having no memory, an exponential wrapped around the interval is the truncated one.
        unbounded = rng.standard_exponential() / beta_e
        return unbounded - lag * np.floor(unbounded / lag)


class ExponentialStretch(Jumps):
    """g = exp(-β_E ξ/X_p)."""

    name = "exponential-stretch"
    parameters = Exponential.parameters

    @staticmethod
    def log_density(jump: Array, lag: Array, beta_e: Array) -> Array:
        return np.log(beta_e / -np.expm1(-beta_e) / lag) - beta_e * jump / lag

    @staticmethod
    @compiled
    def draw(rng: Generator, lag: float, beta_e: float) -> float:
        unbounded = rng.standard_exponential() / beta_e
        return lag * (unbounded - np.floor(unbounded))


class Gaussian(Jumps):
    """g = exp(-(ξ - μ_G)²/σ_G²), whose standard deviation is σ_G/√2."""

    name = "gaussian"
    parameters = (
        Parameter("mu_g", r"\mu_\mathrm{G}", Prior(0.0, 1.0), 0.5, domain=ANY_NUMBER),
        Parameter("sigma_g", r"\sigma_\mathrm{G}", log_uniform(0.01, 1.0), 0.125),
    )

    @staticmethod
    def log_density(jump: Array, lag: Array, mu: Array, sigma: Array) -> Array:
        return -(((jump - mu) / sigma) ** 2) - np.log(sigma) - log_gaussian_integral(-mu / sigma, lag / sigma)

    @staticmethod
    @compiled
    def draw(rng: Generator, lag: float, mu: float, sigma: float) -> float:
        precision = ROOT_2 / sigma
        return sigma / ROOT_2 * truncated_normal(rng, -mu * precision, lag * precision)


class GaussianStretch(Jumps):
    """g = exp(-(ξ/X_p - μ_G)²/σ_G²)."""

    name = "gaussian-stretch"
    parameters = Gaussian.parameters

    @staticmethod
    def log_density(jump: Array, lag: Array, mu: Array, sigma: Array) -> Array:
        return Gaussian.log_density(jump / lag, np.ones(1), mu, sigma) - np.log(lag)

    @staticmethod
    @compiled
    def draw(rng: Generator, lag: float, mu: float, sigma: float) -> float:
        precision = ROOT_2 / sigma
        return lag * (sigma / ROOT_2 * truncated_normal(rng, -mu * precision, precision))


class Trigonometric(Jumps):
    """g = sin²(3πξ)."""

    name = "trigonometric"

    @staticmethod
    def log_density(jump: Array, lag: Array) -> Array:
        return np.log(12 * np.pi * np.sin(3 * np.pi * jump) ** 2 / angle_minus_sine(6 * np.pi * lag))

    @staticmethod
    @compiled
    def draw(rng: Generator, lag: float) -> float:
        ceiling = min(3 * math.pi * lag, 1.0) ** 2
        while True:
            jump = lag * (1 - rng.random())
            height = rng.random() * ceiling
            angle = math.pi * abs(3 * jump - np.rint(3 * jump))
            # x - x³/6 ≤ sin x ≤ x settles most trials without the sine.
            if height <= angle**2 and (height <= (angle - angle**3 / 6) ** 2 or height <= math.sin(angle) ** 2):
                return jump


class Horseshoe(Jumps):
    """g = (exp((ξ - μ_H)²/σ_H²) - 1)²."""

    name = "horseshoe"
    parameters = (
        Parameter("mu_h", r"\mu_\mathrm{H}", Prior(0.0, 1.0), 0.5, domain=ANY_NUMBER),
        Parameter("sigma_h", r"\sigma_\mathrm{H}", log_uniform(0.1, 1.0), 0.5),
    )

    @staticmethod
    def log_density(jump: Array, lag: Array, mu: Array, sigma: Array) -> Array:
        return log_horseshoe((jump - mu) / sigma) - np.log(sigma) - log_horseshoe_integral(-mu / sigma, lag / sigma)

    @staticmethod
    @compiled
    def draw(rng: Generator, lag: float, mu: float, sigma: float) -> float:
        return sigma * truncated_horseshoe(rng, -mu / sigma, lag / sigma)
