"""The parameters that have a population, and that population's law at one spin-down rate.

With probability 1 - `outliers`, ln φ is normal about ln centre + slope · ln(|ν̇| / pivot), for φ = I_c/I_s, τ and α.
A parameter of η has no slope, and is itself normal if its default prior is uniform.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from glitchfit.model.parameters import IC_IS, TAU, Parameter
from glitchfit.model.priors import ANY_NUMBER, Prior, log_uniform
from glitchfit.model.rates import ALPHA
from glitchfit.model.special import normal_between
from glitchfit.records.record import Record
from glitchfit.support.arrays import Array, Values

PIVOT = 1e-11
"""Hz/s."""
SHARED = {IC_IS: "I_c/I_s", TAU: "τ", ALPHA: "α"}
OUTLIERS = Parameter(
    "outliers", r"f_\mathrm{out}", Prior(0.0, 0.5), 0.0, (0.0, 1.0), meaning="the share of pulsars that stand apart"
)
NARROWEST_SHAPE = 1 / 30
"""The least spread of a parameter of η, as a share of its default prior's range. The greatest is that range."""
RUNGS, SLACK = (0.0, 2.0, 4.0, 6.0), 1.0
"""In ln α and ln τ: how far above an estimate of the population the members' draws reach, and their further spread."""
STEADY_ALPHA, WIDE_SPREAD = 10.0, 0.7
MODE_CUTS = {"alpha_centre": STEADY_ALPHA, "ic_is_spread": WIDE_SPREAD}
"""The posterior can have a mode on each side of these. Above the first, glitches come at a steady rate, long before
the critical lag. Above the second, a pulsar's small glitches are put down to its I_c/I_s, and not to its η."""


def has_steady_rates(points: Values) -> Array:
    return points.get("alpha_centre", np.zeros(len(points["outliers"]))) > STEADY_ALPHA


def mode_numbers(points: Values) -> Array:
    """Points have the same one if no cut parts them."""
    sides = ((points[name] > cut) << place for place, (name, cut) in enumerate(MODE_CUTS.items()) if name in points)
    return sum(sides, np.zeros(len(points["outliers"]), int))


def ladder(points: Values) -> list[Values]:
    """The points, moved by steps to larger α and τ. Short records measure only α/τ, so a ridge can run that way."""
    names = [name for name in ("alpha", "tau") if f"{name}_centre" in points]
    wider = {f"{name}_spread": np.hypot(points[f"{name}_spread"], SLACK) for name in names}
    return [
        points | wider | {f"{name}_centre": points[f"{name}_centre"] * math.exp(rung) for name in names}
        for rung in RUNGS
    ]


def spin_down_of(record: Record) -> float:
    return math.log(-record.spin()[1] / PIVOT)


def population_parameters(own: Mapping[str, Prior], shapes: Iterable[Parameter] = ()) -> dict[str, Parameter]:
    """`own` holds the members' priors. A parameter that they hold fixed has no distribution."""
    parameters = [OUTLIERS]
    for p, plain in ((p, plain) for p, plain in SHARED.items() if p.name in own):
        spread, slope = f"the spread of ln {plain} between pulsars", f"the slope of ln {plain} against ln |ν̇|"
        parameters += [
            replace(p, name=f"{p.name}_centre", prior=own[p.name], default=None, meaning=f"{plain} at ν̇ = -1e-11 Hz/s"),
            Parameter(f"{p.name}_spread", rf"\sigma({p.symbol})", log_uniform(0.1, 5.0), meaning=spread),
            Parameter(f"{p.name}_slope", f"k({p.symbol})", Prior(-2.0, 2.0), domain=ANY_NUMBER, meaning=slope),
        ]
    for p in (p for p in shapes if p.name in own):
        plain, spreads = p.meaning.partition(",")[0], log_uniform(NARROWEST_SHAPE * p.prior.length, p.prior.length)
        spread = f"the spread of {'ln ' if p.prior.log else ''}{plain} between pulsars"
        parameters += [
            replace(p, name=f"{p.name}_centre", prior=own[p.name], default=None, meaning=f"the typical {plain}"),
            Parameter(f"{p.name}_spread", rf"\sigma({p.symbol})", spreads, meaning=spread),
        ]
    return {parameter.name: parameter for parameter in parameters}


class Trait(NamedTuple):
    """Its coordinate is that in which the population is normal."""

    name: str
    prior: Prior
    """A member's own. The population is truncated to its range."""
    is_log: bool = True
    steepest: float = math.inf
    """A limit on the slope of ln density at an edge of that range, where a trend that passes it piles up."""

    @np.errstate(divide="ignore")
    def coordinate(self, value: Array | Sequence[float]) -> Array:
        return np.log(value) if self.is_log else np.asarray(value)

    @property
    def edges(self) -> Array:
        return self.coordinate(self.prior.edges)

    def value(self, coordinate: Array) -> Array:
        return np.exp(coordinate) if self.is_log else coordinate

    def log_prior(self, coordinate: Array) -> Array:
        return self.prior.log_density(self.value(coordinate)) + (coordinate if self.is_log else 0.0)

    def normals(self, values: Values) -> "Normals":
        centre, spread = self.coordinate(values[f"{self.name}_centre"]), values[f"{self.name}_spread"]
        slope = values.get(f"{self.name}_slope", np.zeros_like(spread))
        (low, high), reach = self.edges, self.steepest * spread**2
        return Normals(centre, slope, spread, low - reach, high + reach)

    def draw(self, values: Values, spin_down: float, rng: Generator) -> Array:
        """One value for each point, of a pulsar that is no outlier."""
        mean, spread = self.normals(values).at(spin_down)
        low, high = ((end - mean) / spread for end in self.edges)
        return self.value(mean + spread * normal_between(rng.random(len(mean)), low, high))


def shared_traits(free: Mapping[str, Prior]) -> tuple[Trait, ...]:
    return tuple(Trait(p.name, free[p.name]) for p in SHARED if p.name in free)


class Normals(NamedTuple):
    """Of a trait's coordinate, at each point of the population's parameters (rows)."""

    centres: Array
    slopes: Array
    spreads: Array
    lowest: Array
    highest: Array
    """The limits of the means."""

    @classmethod
    def of(cls, traits: Sequence[Trait], values: Values) -> "Normals":
        """With a column for each trait."""
        return cls(*map(np.column_stack, zip(*(trait.normals(values) for trait in traits), strict=True)))

    def at(self, spin_down: Array | float) -> tuple[Array, Array]:
        """The means and standard deviations."""
        return np.minimum(np.maximum(self.centres + self.slopes * spin_down, self.lowest), self.highest), self.spreads
