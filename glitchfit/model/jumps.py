"""The jump-size families η(ΔX | X_p) ∝ g(ΔX, X_p) on 0 < ΔX ≤ X_p.

A family is one subclass of `Jumps`. Naming it registers it with every command.
"""

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.random import Generator
from scipy.special import exprel, gammainc, log_ndtr, ndtri_exp

from glitchfit.model import at_nodes
from glitchfit.model.at_nodes import by_point
from glitchfit.model.naming import register
from glitchfit.model.parameters import Parameter
from glitchfit.model.priors import ANY_NUMBER, Prior, log_uniform
from glitchfit.model.special import (
    ROOT_2,
    angle_minus_sine,
    horseshoe_table,
    log_gaussian_integral,
    log_horseshoe,
    log_horseshoe_integral,
    log_normal_cdf,
    log_sum,
    normal_between,
    normal_table,
)
from glitchfit.model.variates import truncated_horseshoe, truncated_normal
from glitchfit.support.arrays import Array
from glitchfit.support.compiling import compiled

PAPERS_FAMILIES = (
    *("power-law", "uniform", "increasing-power-law", "exponential", "exponential-stretch"),
    *("gaussian", "gaussian-stretch", "trigonometric", "horseshoe"),
)
"""Those of Carlin & Melatos (2019)."""
FAMILIES: dict[str, type["Jumps"]] = {}


class Jumps:
    name: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    cutoff: ClassVar[str | None] = None
    """The parameter, if any, below which ΔX/X_p cannot fall."""
    jump_powers: ClassVar[dict[str, int]] = {}
    """Optional, to help the sampler: the parameters that are a jump (1) or one over a jump (-1)."""
    centres: ClassVar[tuple[str, ...]] = ()
    """Optional, to help the sampler: those of them that are the typical jump."""
    cuts: ClassVar[dict[str, tuple[float, ...]]] = {}
    """Optional, to help the sampler: the quantiles of a parameter's prior that divide the posterior's modes."""
    log_density: ClassVar[Callable[..., Array]]
    """(jump, lag, *shape) → ln η, on arrays that broadcast. It may assume 0 < jump ≤ lag."""
    at_nodes: ClassVar[Callable[..., Array] | None] = None
    """Optional: a quicker `log_density` for the filter of a scattered lag. `jump` and `lag` have the full shape."""
    draw: ClassVar[Callable[..., float]]
    """(rng, lag, *shape) → one jump, in the subset of Python that numba compiles."""
    sample: ClassVar[Callable[..., Array] | None] = None
    """Optional: (rng, lags, *shape) → a jump for each lag. With it, a fit's replicas need no compiler."""
    cdf: ClassVar[Callable[..., Array] | None] = None
    """Optional: (jump, lag, *shape) → P(ΔX ≤ jump). Without it, a size limit integrates `log_density`."""
    share_moments: ClassVar[Callable[..., tuple[Array | float, Array | float]] | None] = None
    """Optional, if η depends on ΔX/X_p alone: (*shape) → that share's mean and mean square. A watched span needs it."""

    def __init_subclass__(cls) -> None:
        register(FAMILIES, cls)
        for name in ("at_nodes", "share_moments"):
            if "log_density" in vars(cls) and name not in vars(cls):  # an inherited one is of another density
                setattr(cls, name, None)


class PowerLaw(Jumps):
    """g = ξ^-1.5 for ξ ≥ βX_p."""

    name = "power-law"
    parameters = (
        Parameter(
            "beta",
            r"\beta",
            log_uniform(1e-6, 0.5),
            0.01,
            (0.0, 1.0),
            meaning="β, the smallest jump, as a share of the lag",
        ),
    )
    cutoff = "beta"

    @staticmethod
    def log_density(jump: Array, lag: Array, beta: Array) -> Array:
        density = np.log(lag / (jump * jump * jump)) / 2 - np.log(2 * (beta**-0.5 - 1))
        return np.where(jump >= beta * lag, density, -np.inf)

    @staticmethod
    def cdf(jump: Array, lag: Array, beta: Array) -> Array:
        return np.maximum(beta**-0.5 - np.sqrt(lag / jump), 0.0) / (beta**-0.5 - 1)

    @staticmethod
    def share_moments(beta: Array) -> tuple[Array, Array]:
        return FreePowerLaw.share_moments(beta, np.array(1.5))

    @staticmethod
    def sample(rng: Generator, lag: Array, beta: Array) -> Array:
        return lag / (1 + rng.random(len(lag)) * (beta**-0.5 - 1)) ** 2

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
    def cdf(jump: Array, lag: Array) -> Array:
        return jump / lag

    @staticmethod
    def share_moments() -> tuple[float, float]:
        return 1 / 2, 1 / 3

    @staticmethod
    def sample(rng: Generator, lag: Array) -> Array:
        return lag * (1 - rng.random(len(lag)))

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
    def cdf(jump: Array, lag: Array) -> Array:
        return (jump / lag) ** 2.5

    @staticmethod
    def share_moments() -> tuple[float, float]:
        return 5 / 7, 5 / 9

    @staticmethod
    def sample(rng: Generator, lag: Array) -> Array:
        return lag * (1 - rng.random(len(lag))) ** 0.4

    @staticmethod
    @compiled
    def draw(rng: Generator, lag: float) -> float:
        return lag * math.exp(-rng.standard_exponential() / 2.5)


class Exponential(Jumps):
    """g = exp(-β_E ξ)."""

    name = "exponential"
    jump_powers: ClassVar = {"beta_e": -1}
    parameters = (
        Parameter(
            "beta_e", r"\beta_\mathrm{E}", log_uniform(0.1, 1000.0), 5.0, meaning="β_E, how steeply large jumps are cut"
        ),
    )

    @staticmethod
    def log_density(jump: Array, lag: Array, beta_e: Array) -> Array:
        return np.log(beta_e / -np.expm1(-beta_e * lag)) - beta_e * jump

    @staticmethod
    def cdf(jump: Array, lag: Array, beta_e: Array) -> Array:
        return np.expm1(-beta_e * jump) / np.expm1(-beta_e * lag)

    @staticmethod
    def sample(rng: Generator, lag: Array, beta_e: Array) -> Array:
        return -np.log1p(rng.random(len(lag)) * np.expm1(-beta_e * lag)) / beta_e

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
    def cdf(jump: Array, lag: Array, beta_e: Array) -> Array:
        return np.expm1(-beta_e * jump / lag) / np.expm1(-beta_e)

    @staticmethod
    def share_moments(beta_e: Array) -> tuple[Array, Array]:
        whole = gammainc(1, beta_e)
        return gammainc(2, beta_e) / (beta_e * whole), 2 * gammainc(3, beta_e) / (beta_e**2 * whole)

    @staticmethod
    def sample(rng: Generator, lag: Array, beta_e: Array) -> Array:
        return lag * Exponential.sample(rng, np.ones_like(lag), beta_e)

    @staticmethod
    @compiled
    def draw(rng: Generator, lag: float, beta_e: float) -> float:
        unbounded = rng.standard_exponential() / beta_e
        return lag * (unbounded - np.floor(unbounded))


class Gaussian(Jumps):
    """g = exp(-(ξ - μ_G)²/σ_G²), whose standard deviation is σ_G/√2."""

    name = "gaussian"
    jump_powers: ClassVar = {"mu_g": 1, "sigma_g": 1}
    centres = ("mu_g",)
    parameters = (
        Parameter("mu_g", r"\mu_\mathrm{G}", Prior(0.0, 1.0), 0.5, ANY_NUMBER, meaning="μ_G, the Gaussian's centre"),
        Parameter("sigma_g", r"\sigma_\mathrm{G}", log_uniform(0.01, 1.0), 0.125, meaning="σ_G, the Gaussian's width"),
    )

    @staticmethod
    def log_density(jump: Array, lag: Array, mu: Array, sigma: Array) -> Array:
        return -(((jump - mu) / sigma) ** 2) - np.log(sigma) - log_gaussian_integral(-mu / sigma, lag / sigma)

    @staticmethod
    def at_nodes(jump: Array, lag: Array, mu: Array, sigma: Array) -> Array:
        return at_nodes.gaussian(normal_table(), *by_point(jump, lag, mu, sigma)).reshape(lag.shape)

    @staticmethod
    def cdf(jump: Array, lag: Array, mu: Array, sigma: Array) -> Array:
        part, whole = (log_gaussian_integral(-mu / sigma, end / sigma) for end in (jump, lag))
        return np.exp(part - whole)

    @staticmethod
    def sample(rng: Generator, lag: Array, mu: Array, sigma: Array) -> Array:
        width = sigma / ROOT_2
        return mu + width * normal_between(rng.random(len(lag)), -mu / width, (lag - mu) / width)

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
    def cdf(jump: Array, lag: Array, mu: Array, sigma: Array) -> Array:
        return Gaussian.cdf(jump / lag, np.ones(1), mu, sigma)

    @staticmethod
    def share_moments(mu: Array, sigma: Array) -> tuple[Array, Array]:
        at_zero, at_one = (np.exp(Gaussian.log_density(np.full(1, end), np.ones(1), mu, sigma)) for end in (0.0, 1.0))
        mean = mu + sigma**2 / 2 * (at_zero - at_one)
        return mean, mu * mean + sigma**2 / 2 * (1 - at_one)

    @staticmethod
    def sample(rng: Generator, lag: Array, mu: Array, sigma: Array) -> Array:
        return lag * Gaussian.sample(rng, np.ones_like(lag), mu, sigma)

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
    def cdf(jump: Array, lag: Array) -> Array:
        return angle_minus_sine(6 * np.pi * jump) / angle_minus_sine(6 * np.pi * lag)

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
        Parameter("mu_h", r"\mu_\mathrm{H}", Prior(0.0, 1.0), 0.5, ANY_NUMBER, meaning="μ_H, the rarest jump"),
        Parameter("sigma_h", r"\sigma_\mathrm{H}", log_uniform(0.1, 1.0), 0.5, meaning="σ_H, the horseshoe's width"),
    )

    @staticmethod
    def log_density(jump: Array, lag: Array, mu: Array, sigma: Array) -> Array:
        return log_horseshoe((jump - mu) / sigma) - np.log(sigma) - log_horseshoe_integral(-mu / sigma, lag / sigma)

    @staticmethod
    def at_nodes(jump: Array, lag: Array, mu: Array, sigma: Array) -> Array:
        log_norm = at_nodes.horseshoe_norm(horseshoe_table(), *by_point(lag, mu, sigma)).reshape(lag.shape)
        return log_horseshoe((jump[..., :1] - mu) / sigma) - log_norm

    @staticmethod
    def cdf(jump: Array, lag: Array, mu: Array, sigma: Array) -> Array:
        part, whole = (log_horseshoe_integral(-mu / sigma, end / sigma) for end in (jump, lag))
        return np.exp(part - whole)

    @staticmethod
    @compiled
    def draw(rng: Generator, lag: float, mu: float, sigma: float) -> float:
        return sigma * truncated_horseshoe(rng, -mu / sigma, lag / sigma)


class FreePowerLaw(Jumps):
    """g = ξ^-δ for ξ ≥ βX_p."""

    name = "free-power-law"
    parameters = (
        *PowerLaw.parameters,
        Parameter("delta", r"\delta", Prior(0.0, 3.0), 1.5, ANY_NUMBER, meaning="δ, the power law's index"),
    )
    cutoff = "beta"

    @staticmethod
    def mass_above(log_share: Array, delta: Array) -> Array:
        """∫ r^-δ dr from the share to 1, which holds at δ = 1 too."""
        return -log_share * exprel((1 - delta) * log_share)

    @staticmethod
    def log_density(jump: Array, lag: Array, beta: Array, delta: Array) -> Array:
        whole = FreePowerLaw.mass_above(np.log(beta), delta)
        density = (delta - 1) * np.log(lag) - delta * np.log(jump) - np.log(whole)
        return np.where(jump >= beta * lag, density, -np.inf)

    @staticmethod
    def cdf(jump: Array, lag: Array, beta: Array, delta: Array) -> Array:
        part, whole = (FreePowerLaw.mass_above(np.log(r), delta) for r in (np.maximum(jump / lag, beta), beta))
        return 1 - part / whole

    @staticmethod
    def share_moments(beta: Array, delta: Array) -> tuple[Array, Array]:
        whole, first, second = (FreePowerLaw.mass_above(np.log(beta), delta - n) for n in range(3))
        return first / whole, second / whole

    @staticmethod
    def sample(rng: Generator, lag: Array, beta: Array, delta: Array) -> Array:
        power = np.where(delta == 1, 1e-30, 1 - delta)
        return lag * np.exp(np.log1p(rng.random(len(lag)) * np.expm1(power * np.log(beta))) / power)

    @staticmethod
    @compiled
    def draw(rng: Generator, lag: float, beta: float, delta: float) -> float:
        power = 1e-30 if delta == 1 else 1 - delta
        return lag * math.exp(math.log1p(rng.random() * math.expm1(power * math.log(beta))) / power)


@compiled
def _draw_lognormal(rng: Generator, lag: float, median: float, sigma: float) -> float:
    end = math.log(lag / median) / sigma
    width = max(end, 0.0) + 12  # there is nothing further down
    return lag * math.exp(sigma * (truncated_normal(rng, end - width, width) - width))


class Lognormal(Jumps):
    """g = exp(-ln²(ξ/m)/(2σ_L²))/ξ."""

    name = "lognormal"
    jump_powers: ClassVar = {"median_l": 1}
    centres = ("median_l",)
    parameters = (
        Parameter("median_l", "m", log_uniform(1e-6, 1.0), 0.01, meaning="m, the lognormal's median"),
        Parameter("sigma_l", r"\sigma_\mathrm{L}", log_uniform(0.1, 10.0), 1.0, meaning="σ_L, its width in ln ΔX"),
    )
    draw = staticmethod(_draw_lognormal)

    @staticmethod
    def log_density(jump: Array, lag: Array, median: Array, sigma: Array) -> Array:
        log_jump, log_median = np.log(jump), np.log(median)
        whole = log_normal_cdf((np.log(lag) - log_median) / sigma) + np.log(sigma * math.sqrt(2 * math.pi))
        return -(((log_jump - log_median) / sigma) ** 2) / 2 - log_jump - whole

    @staticmethod
    def at_nodes(jump: Array, lag: Array, median: Array, sigma: Array) -> Array:
        return at_nodes.lognormal(normal_table(), *by_point(jump, lag, median, sigma)).reshape(lag.shape)

    @staticmethod
    def cdf(jump: Array, lag: Array, median: Array, sigma: Array) -> Array:
        return np.exp(log_ndtr(np.log(jump / median) / sigma) - log_ndtr(np.log(lag / median) / sigma))

    @staticmethod
    def sample(rng: Generator, lag: Array, median: Array, sigma: Array) -> Array:
        log_mass = log_ndtr(np.log(lag / median) / sigma) - rng.standard_exponential(len(lag))
        return median * np.exp(sigma * ndtri_exp(log_mass))


_draw_gaussian = Gaussian.draw


class TwoPart(Jumps):
    """η = f η_lognormal + (1 - f) η_gaussian, each normalised on its own."""

    name = "two-part"
    jump_powers: ClassVar = Gaussian.jump_powers | Lognormal.jump_powers
    centres = Gaussian.centres + Lognormal.centres
    cuts: ClassVar = {"f_l": (0.5,)}  # either part can take the bulk of the glitches
    parameters = (
        *Gaussian.parameters,
        *Lognormal.parameters,
        Parameter("f_l", r"f_\mathrm{L}", Prior(0.0, 1.0), 0.3, (0.0, 1.0), meaning="f_L, the lognormal part's share"),
    )

    @staticmethod
    def log_density(jump: Array, lag: Array, mu: Array, sigma: Array, median: Array, width: Array, f: Array) -> Array:
        small = np.log(f) + Lognormal.log_density(jump, lag, median, width)
        large = np.log1p(-f) + Gaussian.log_density(jump, lag, mu, sigma)
        return log_sum(small, large)

    @staticmethod
    def at_nodes(jump: Array, lag: Array, mu: Array, sigma: Array, median: Array, width: Array, f: Array) -> Array:
        small, large = Lognormal.at_nodes(jump, lag, median, width), Gaussian.at_nodes(jump, lag, mu, sigma)
        return at_nodes.blend(*by_point(small, large, f)).reshape(lag.shape)

    @staticmethod
    def cdf(jump: Array, lag: Array, mu: Array, sigma: Array, median: Array, width: Array, f: Array) -> Array:
        return f * Lognormal.cdf(jump, lag, median, width) + (1 - f) * Gaussian.cdf(jump, lag, mu, sigma)

    @staticmethod
    def sample(rng: Generator, lag: Array, mu: Array, sigma: Array, median: Array, width: Array, f: Array) -> Array:
        small, large = Lognormal.sample(rng, lag, median, width), Gaussian.sample(rng, lag, mu, sigma)
        return np.where(rng.random(len(lag)) < f, small, large)

    @staticmethod
    @compiled
    def draw(rng: Generator, lag: float, mu: float, sigma: float, median: float, width: float, f: float) -> float:
        return _draw_lognormal(rng, lag, median, width) if rng.random() < f else _draw_gaussian(rng, lag, mu, sigma)
