"""What is to be fitted: a record, a model and priors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from glitchfit.arrays import Values
from glitchfit.errors import InputError
from glitchfit.inference.priors import Priors, resolve_priors
from glitchfit.model.events import Events
from glitchfit.model.parameters import IC_IS, TAU, X1, Parameter, Prior, offset_name
from glitchfit.model.process import Model
from glitchfit.records.record import SECONDS_PER_DAY, Record

FEWEST_WAITS, FEWEST_SIZES = 3, 4
DERIVED = {"is_fraction": (r"I_\mathrm{s}/I", ""), "x_cr": (r"X_\mathrm{cr}", "rad/s")}
"""Symbol and unit."""


def parameters_of(model: Model, segments: int) -> dict[str, Parameter]:
    later = [replace(X1, name=offset_name(k), symbol=f"x_{{1,{k + 1}}}") for k in range(1, segments)]
    return {parameter.name: parameter for parameter in (*model.parameters, IC_IS, TAU, X1, *later)}


def fittable_events(record: Record, epoch_errors: bool) -> Events:
    record.require(FEWEST_WAITS, FEWEST_SIZES, record.series())
    events = record.events(epoch_errors)
    record.require(FEWEST_WAITS, FEWEST_SIZES, events.observed())
    return events


def require_likelihood(model: Model) -> None:
    if not model.rate.has_likelihood:
        raise InputError(f"the {model.rate.name} rate is for simulation only. Choose another --rate.")


@dataclass(frozen=True)
class Problem:
    record: Record
    model: Model
    priors: Priors
    epoch_errors: bool = False

    @classmethod
    def of(
        cls,
        record: Record,
        model: Model,
        priors: Mapping[str, str] | None = None,
        fixed: Mapping[str, float] | None = None,
        epoch_errors: bool = False,
    ) -> "Problem":
        require_likelihood(model)
        parameters = parameters_of(model, len(fittable_events(record, epoch_errors).starts))
        return cls(record, model, resolve_priors(parameters, priors or {}, fixed or {}), epoch_errors)

    @cached_property
    def events(self) -> Events:
        return self.record.events(self.epoch_errors)

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return parameters_of(self.model, len(self.events.starts))

    @property
    def offsets(self) -> list[str]:
        return [offset_name(segment) for segment in range(len(self.events.starts))]

    @property
    def free(self) -> dict[str, Prior]:
        return {name: prior for name, prior in self.priors.items() if isinstance(prior, Prior)}

    @property
    def fixed(self) -> dict[str, float]:
        return {name: value for name, value in self.priors.items() if not isinstance(value, Prior)}

    def with_record(self, record: Record) -> "Problem":
        """The same model and priors on other data, which may have other segments."""
        parameters = parameters_of(self.model, len(fittable_events(record, self.epoch_errors).starts))
        priors = {name: self.priors.get(name, parameter.prior) for name, parameter in parameters.items()}
        return replace(self, record=record, priors=priors)

    def with_scaled_priors(self, factor: float) -> "Problem":
        """Every prior's range stretched by `factor`, but for x1, whose range is physical."""
        scaled = {n: p.scaled(factor, self.parameters[n].domain) for n, p in self.free.items() if n not in self.offsets}
        return replace(self, priors=self.priors | scaled)

    def completed(self, values: Values, rng: np.random.Generator) -> Values:
        """`values` with the fixed parameters added, and any others that it lacks drawn from their priors."""
        count = len(next(iter(values.values())))
        drawn = {name: prior.quantile(rng.random(count)) for name, prior in self.free.items() if name not in values}
        return values | drawn | {name: np.full(count, value) for name, value in self.fixed.items()}

    def symbol(self, name: str) -> str:
        return DERIVED[name][0] if name in DERIVED else self.parameters[name].symbol

    def unit(self, name: str) -> str:
        return DERIVED[name][1] if name in DERIVED else self.parameters[name].unit

    def derived(self, samples: Values) -> Values:
        found = {}
        if "ic_is" in samples:
            found["is_fraction"] = 1 / (1 + samples["ic_is"])
        if "tau" in samples:
            found["x_cr"] = -2 * math.pi * self.record.spin()[1] * SECONDS_PER_DAY * samples["tau"]
        return found
