"""The population's law for one pulsar, given its spin-down x = ln(|ν̇| / 1e-11 Hz/s).

With probability 1 - `outliers`, each of φ = I_c/I_s, τ and α follows

    ln φ ~ Normal(ln φ_centre + φ_slope x, φ_spread),

and otherwise all three are log-uniform. A guessed end of a span is off by a delay

    ℓ ~ w Exponential(30 d) + (1 - w) Exponential(L),

where w and L are `up_to_date` and `listing_lag` at the end, and `prompt_start` and `start_lag` at the start.
A point is labelled with its part of each mixture, so ln of its density is the product of `features` and `coefficients`.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from glitchfit.model.parameters import IC_IS, TAU, Parameter, derived_parameter
from glitchfit.model.priors import ANY_NUMBER, Prior, log_uniform
from glitchfit.model.rates import ALPHA
from glitchfit.records.record import SECONDS_PER_DAY
from glitchfit.support.arrays import Array, Values

PIVOT = 1e-11
"""Hz/s."""
SHARED = {IC_IS: "I_c/I_s", TAU: "τ", ALPHA: "α"}
NAMES = tuple(parameter.name for parameter in SHARED)
OUTLIER_RANGES = np.log([IC_IS.prior.edges, (TAU.prior.low, 1e9), ALPHA.prior.edges])
PROMPT_DELAY = 30.0
DELAYS = (("prompt_start", "start_lag"), ("up_to_date", "listing_lag"))
"""The names of w and L, for the start of a span and for its end."""


def _share(name: str, symbol: str, highest: float, meaning: str) -> Parameter:
    return Parameter(name, symbol, Prior(0.0, highest), 0.0, (0.0, 1.0), meaning=meaning)


def _parameters() -> list[Parameter]:
    parameters, delay = [], log_uniform(365.0, 2e4)
    for p, plain in SHARED.items():
        spread, slope = f"the spread of ln {plain} between pulsars", f"the slope of ln {plain} against ln |ν̇|"
        parameters += [
            replace(p, name=f"{p.name}_centre", default=None, meaning=f"{plain} at ν̇ = -1e-11 Hz/s"),
            Parameter(f"{p.name}_spread", rf"\sigma({p.symbol})", log_uniform(0.1, 5.0), meaning=spread),
            Parameter(f"{p.name}_slope", f"k({p.symbol})", Prior(-2.0, 2.0), domain=ANY_NUMBER, meaning=slope),
        ]
    return [
        *parameters,
        _share("outliers", r"f_\mathrm{out}", 0.5, "the share of pulsars that stand apart"),
        _share("up_to_date", r"w_\mathrm{end}", 1.0, "the share whose listing is up to date"),
        Parameter(
            "listing_lag", r"L_\mathrm{end}", delay, unit="d", meaning="the mean lateness of the others' listings"
        ),
        _share("prompt_start", r"w_\mathrm{start}", 1.0, "the share that were watched from their discovery"),
        Parameter("start_lag", r"L_\mathrm{start}", delay, unit="d", meaning="the mean delay in watching the others"),
    ]


HYPERPARAMETERS = {parameter.name: parameter for parameter in _parameters()}
DERIVED = (
    derived_parameter("is_fraction_centre", r"I_\mathrm{s}/I", "I_s/I at ν̇ = -1e-11 Hz/s"),
    derived_parameter("x_cr_centre", r"X_\mathrm{cr}", "X_cr, the critical lag, there", "rad/s"),
    derived_parameter("x_cr_slope", r"k(X_\mathrm{cr})", "the slope of ln X_cr against ln |ν̇|"),
    derived_parameter("lambda0_centre", r"\lambda_0", "λ₀ = α/τ, the glitch rate at zero lag, there", "1/s"),
    derived_parameter("lambda0_slope", r"k(\lambda_0)", "the slope of ln λ₀ against ln |ν̇|"),
)


def described(name: str) -> Parameter:
    """A population that was saved up to format 4 may have others."""
    known = HYPERPARAMETERS | {parameter.name: parameter for parameter in DERIVED}
    return known.get(name) or derived_parameter(name, rf"\mathrm{{{name.replace('_', '~')}}}", "")


def derived(values: Values) -> Values:
    """Those that vary."""
    scales = {
        "is_fraction_centre": 1 / (1 + values["ic_is_centre"]),
        "x_cr_centre": 2 * math.pi * PIVOT * SECONDS_PER_DAY * values["tau_centre"],
        "x_cr_slope": 1 + values["tau_slope"],
        "lambda0_centre": values["alpha_centre"] / (values["tau_centre"] * SECONDS_PER_DAY),
        "lambda0_slope": values["alpha_slope"] - values["tau_slope"],
    }
    return {name: x for name, x in scales.items() if np.ptp(x) > 0}


class Points(NamedTuple):
    """Weighted values of one pulsar's parameters, a row each."""

    logs: Array
    """Of I_c/I_s, τ and α."""
    is_outlier: Array
    delays: Array
    """At the start and at the end, in days."""
    is_late: Array
    """Whether each delay is from the longer of its two exponentials."""
    log_weights: Array
    outcomes: Array
    """Whatever the caller keeps of each."""

    def at(self, rows: Array | slice) -> "Points":
        return Points(*(column[rows] for column in self))

    def features(self, origin: Array) -> Array:
        """`origin` is subtracted from the logs, which keeps the digits of their squares."""
        inlier = ~self.is_outlier[:, None]
        logs = (self.logs - origin) * inlier
        columns = [inlier, logs, logs**2, ~inlier, ~self.is_late, self.is_late, self.is_late * self.delays]
        return np.hstack(columns)


class PopulationLaw(NamedTuple):
    """The law at one spin-down, for each of several populations (rows)."""

    means: Array
    spreads: Array
    outliers: Array
    prompt_shares: Array
    mean_delays: Array

    @classmethod
    def of(cls, values: Values, spin_down: float) -> "PopulationLaw":
        def columns(names: tuple[str, ...] | list[str]) -> Array:
            return np.column_stack([values[name] for name in names])

        centres, slopes, spreads = (columns([f"{n}_{part}" for n in NAMES]) for part in ("centre", "slope", "spread"))
        delays = map(columns, zip(*DELAYS, strict=True))
        return cls(np.log(centres) + slopes * spin_down, spreads, columns(["outliers"]), *delays)

    def coefficients(self, origin: Array, is_guessed: tuple[bool, bool]) -> Array:
        """Without the density of a prompt delay, which is the same in every population."""

        def log(share: Array) -> Array:
            return np.log(np.maximum(share, 1e-30))

        means, precisions = self.means - origin, self.spreads**-2.0
        log_norms = (means**2 * precisions / 2 + np.log(self.spreads * math.sqrt(2 * math.pi))).sum(axis=1)
        inlier = [log(1 - self.outliers) - log_norms[:, None], means * precisions, -precisions / 2]
        outlier = log(self.outliers) - np.log(np.diff(OUTLIER_RANGES)).sum()
        delays = [log(self.prompt_shares), log((1 - self.prompt_shares) / self.mean_delays), -1 / self.mean_delays]
        return np.hstack([*inlier, outlier, *(part * is_guessed for part in delays)])

    def log_densities(self, logs: Array) -> tuple[Array, Array]:
        """For one population: of these logs among its inliers and among its outliers, each times that share."""
        scores = (logs - self.means) / self.spreads
        normal = -(scores**2 / 2 + np.log(self.spreads * math.sqrt(2 * math.pi))).sum(axis=1)
        inside = ((OUTLIER_RANGES[:, 0] < logs) & (logs < OUTLIER_RANGES[:, 1])).all(axis=1)
        flat = np.where(inside, -np.log(np.diff(OUTLIER_RANGES)).sum(), -np.inf)
        return normal + np.log1p(-self.outliers[0]), flat + np.log(self.outliers[0])

    def draw(self, count: int, is_guessed: tuple[bool, bool], rng: Generator) -> Points:
        """From one population."""
        is_outlier = np.arange(count) < count * self.outliers[0]
        flat = rng.uniform(OUTLIER_RANGES[:, 0], OUTLIER_RANGES[:, 1], (count, 3))
        normal = rng.normal(self.means, self.spreads, (count, 3))
        is_late = (rng.random((count, 2)) > self.prompt_shares) & is_guessed
        delays = rng.exponential(np.where(is_late, self.mean_delays, PROMPT_DELAY)) * is_guessed
        logs, log_weights = np.where(is_outlier[:, None], flat, normal), np.full(count, -math.log(count))
        return Points(logs, is_outlier, delays, is_late, log_weights, np.zeros((count, 0)))


class Interim(NamedTuple):
    """The interim prior: a population so broad that any likely one can be reached by reweighting its draws."""

    values: dict[str, float]
    slope_errors: tuple[float, ...]
    """Its spreads grow by these times x, in quadrature."""

    def at(self, spin_down: float) -> PopulationLaw:
        law = PopulationLaw.of({name: np.full(1, value) for name, value in self.values.items()}, spin_down)
        return law._replace(spreads=np.hypot(law.spreads, np.multiply(self.slope_errors, spin_down)))

    @classmethod
    def about(cls, values: Values) -> "Interim":
        """From draws of a population's posterior."""
        own = {name: float(np.median(x)) for name, x in values.items()} | {"outliers": FIRST_INTERIM.values["outliers"]}
        for name in NAMES:
            widest, error = np.quantile(values[f"{name}_spread"], 0.95), np.log(values[f"{name}_centre"]).std()
            own[f"{name}_spread"] = float(1.2 * np.hypot(widest, 1.5 * error))
        for share, delay in DELAYS:
            own[share], own[delay] = float(np.clip(own[share], 0.25, 0.75)), float(np.quantile(values[delay], 0.8))
        return cls(own, tuple(float(1.8 * values[f"{name}_slope"].std()) for name in NAMES))


FIRST_INTERIM = Interim(
    {"ic_is_centre": 85.0, "ic_is_slope": 0.1, "ic_is_spread": 0.5}
    | {"tau_centre": 5200.0, "tau_slope": -0.78, "tau_spread": 1.05}
    | {"alpha_centre": 0.5, "alpha_slope": -0.18, "alpha_spread": 1.6}
    | {"outliers": 0.1, "up_to_date": 0.25, "listing_lag": 3000.0, "prompt_start": 0.6, "start_lag": 2000.0},
    (0.08, 0.13, 0.18),
)
"""About the real pulsars' population. It sets how long a fit takes, and not its answer."""
