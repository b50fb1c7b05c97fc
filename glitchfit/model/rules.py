"""The two rules of a stress process: the rate λ says when a glitch fires, and the family η how large it is."""

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias, TypeVar

import numpy as np

from glitchfit.model.custom.density import Numerical
from glitchfit.model.custom.family import Family, family_in_file, source_of
from glitchfit.model.jumps import FAMILIES, Jumps
from glitchfit.model.parameters import Parameter
from glitchfit.model.rates import RATES, Rate, Standard
from glitchfit.support.arrays import Array, Values
from glitchfit.support.errors import InputError, unknown_name

T = TypeVar("T")
DEFAULT_FAMILY = "gaussian"
Eta: TypeAlias = str | Family | Numerical | type[Jumps]
"""A family as the user gives it: a name, FILE.py:NAME, or the thing itself."""


def family_of(eta: Eta) -> type[Jumps] | Numerical:
    if isinstance(eta, str) and (eta.endswith(".py") or ".py:" in eta):
        return replace(family_in_file(eta).examine(), origin=repr(eta))
    if isinstance(eta, Family):
        return eta.examine()
    if isinstance(eta, Numerical) or (isinstance(eta, type) and issubclass(eta, Jumps)):
        return eta
    if not isinstance(eta, str):
        raise InputError(f"eta cannot be {eta!r}. Give a name, or a function marked with @glitchfit.family(...).")
    if eta not in FAMILIES:
        raise unknown_name("η family", eta, [*FAMILIES, "FILE.py:NAME"])
    return FAMILIES[eta]


def is_built_in(part: object) -> bool:
    return isinstance(part, type) and part.__module__ in (Jumps.__module__, Rate.__module__)


@dataclass(frozen=True)
class Rules:
    eta: type[Jumps] | Numerical
    rate: type[Rate]

    @classmethod
    def named(cls, eta: Eta, rate: str = "standard") -> "Rules":
        if rate not in RATES:
            raise unknown_name("rate", rate, RATES)
        rules = cls(family_of(eta), RATES[rate])
        if shared := {p.name for p in rules.eta.parameters} & {p.name for p in rules.rate.parameters}:
            raise InputError(f"{rules.eta.name} and the {rate} rate both have a parameter {min(shared)}. Rename yours.")
        return rules

    @property
    def name(self) -> str:
        return self.eta.name if self.rate is Standard else f"{self.eta.name}/{self.rate.name}"

    @property
    def digest(self) -> str:
        """Changes when a user's family does."""
        if isinstance(self.eta, Numerical):
            return self.eta.digest
        return (
            "" if is_built_in(self.eta) else hashlib.sha256(source_of(self.eta.log_density, set()).encode()).hexdigest()
        )

    @property
    def eta_source(self) -> str:
        """How a script names the family."""
        return self.eta.origin or self.eta.name if isinstance(self.eta, Numerical) else repr(self.eta.name)

    @property
    def has_code(self) -> bool:
        return not isinstance(self.eta, Numerical) or self.eta.function is not None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The dimensionless parameters: the rate's, then the family's."""
        return self.rate.parameters + self.eta.parameters

    @property
    def bounded(self) -> bool:
        """Whether the lag must stay below 1."""
        return self.rate.highest_lag < math.inf

    def rate_values(self, values: Mapping[str, T]) -> list[T]:
        return [values[parameter.name] for parameter in self.rate.parameters]

    def shape_values(self, values: Mapping[str, T]) -> list[T]:
        return [values[parameter.name] for parameter in self.eta.parameters]

    def share_above(self, least: Array, lag: Array, values: Values) -> Array:
        """Q = P(ΔX ≥ least | lag)."""
        eta = self.eta
        cdf = eta.cdf or Numerical(eta.name, _by_position(eta), eta.parameters).cdf
        below = cdf(least, np.maximum(lag, least), *self.shape_values(values))
        return np.where(lag > least, np.clip(1 - below, 0.0, 1.0), 0.0)


def _by_position(eta: type[Jumps] | Numerical) -> Callable[..., Array]:
    return lambda jump, lag, **shape: eta.log_density(jump, lag, *shape.values())
