"""A model: one jump family with one rate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from glitchfit.errors import unknown_name
from glitchfit.model.jumps import FAMILIES, Jumps
from glitchfit.model.parameters import Parameter
from glitchfit.model.rates import RATES, Rate, Standard

T = TypeVar("T")


@dataclass(frozen=True)
class Model:
    eta: type[Jumps]
    rate: type[Rate]

    @classmethod
    def named(cls, eta: str, rate: str = "standard") -> "Model":
        if eta not in FAMILIES:
            raise unknown_name("η family", eta, FAMILIES)
        if rate not in RATES:
            raise unknown_name("rate", rate, RATES)
        return cls(FAMILIES[eta], RATES[rate])

    @property
    def name(self) -> str:
        return self.eta.name if self.rate is Standard else f"{self.eta.name}/{self.rate.name}"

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

    def with_defaults(self, given: Mapping[str, float], extra: tuple[Parameter, ...] = ()) -> dict[str, float]:
        """Checked values to simulate with. The `extra` parameters are allowed too."""
        known = {parameter.name: parameter for parameter in self.parameters + extra}
        for name in given:
            if name not in known:
                raise unknown_name(f"parameter of the {self.name} model", name, known)
        defaults = {name: p.default for name, p in known.items() if p.default is not None}
        return defaults | {name: known[name].checked(value) for name, value in given.items()}
