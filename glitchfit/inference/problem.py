"""What is to be fitted: a model with a record."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from glitchfit.inference.model import Model
from glitchfit.model.events import Events
from glitchfit.model.joint_prior import JointPrior
from glitchfit.model.jumps import FAMILIES
from glitchfit.model.options import Options, flag
from glitchfit.model.parameters import Parameter, derived_parameter
from glitchfit.model.priors import Prior, Priors
from glitchfit.model.processes.base import Process
from glitchfit.model.processes.registry import refuse
from glitchfit.model.rules import Rules
from glitchfit.records.record import SECONDS_PER_DAY, Record
from glitchfit.support.arrays import Values
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

FEWEST_WAITS, FEWEST_SIZES = 3, 4
DERIVED = {
    "is_fraction": derived_parameter(
        "is_fraction", r"I_\mathrm{s}/I", "I_s/I, the superfluid's share of the moment of inertia"
    ),
    "x_cr": derived_parameter("x_cr", r"X_\mathrm{cr}", "X_cr, the critical lag", "rad/s"),
}


def check_span_options(options: Options, min_size: float | None, span_flag: str = "--observed-since") -> None:
    """The lag's long-run law is known only where it is rigid, and every glitch is seen at its own epoch."""
    for name in [*options.chosen, *(["min_size"] if min_size else [])]:
        raise InputError(
            f"{option(span_flag)} cannot be combined with {option(flag(name))}: the lag's long-run law, from which "
            f"a watched span starts, is not known then. Leave one of them out."
        )


def refuse_without_steady_start(model: Model, span_flag: str = "--observed-since") -> None:
    if model.process.span_refusal:
        families = ", ".join(name for name, eta in FAMILIES.items() if eta.share_moments)
        raise InputError(
            f"{option(span_flag)} needs the lag's long-run law, which is not known for {model.name}. Use the "
            f"state-dependent process and the standard rate, with one of these for {option('--eta')}: {families}."
        )


def fittable_events(record: Record, options: Options) -> Events:
    if record.observed_since is not None:
        check_span_options(options, record.min_size)
    record.require(FEWEST_WAITS, FEWEST_SIZES, record.series())
    events = record.events(options.epoch_errors)
    record.require(FEWEST_WAITS, FEWEST_SIZES, events.waits_and_sizes())
    return events


@dataclass(frozen=True)
class Problem:
    record: Record
    model: Model

    @classmethod
    def of(cls, record: Record, model: Model) -> "Problem":
        model.check(len(fittable_events(record, model.options).starts))
        refuse(model.stress, min_size=record.min_size)
        if record.observed_since is not None:
            refuse_without_steady_start(model)
        if not (problem := cls(record, model)).free:
            raise InputError(f"every parameter is fixed, so there is nothing to fit. Remove a {option('--set')}.")
        return problem.check_choices()

    def check_choices(self) -> "Problem":
        if self.events.leads and set(self.offsets) & set(self.model.priors):
            raise InputError(
                f"with {option('--observed-since')}, x1 has the lag's long-run law. Remove its {option('--prior')}."
            )
        return self

    @property
    def rules(self) -> Rules:
        return self.model.rules

    @cached_property
    def events(self) -> Events:
        record = self.record if self.model.process.sees_small_glitches else replace(self.record, unscored=())
        return record.events(self.model.options.epoch_errors)

    @cached_property
    def process(self) -> Process:
        return self.model.process.on(self.events)

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return self.model.parameters(len(self.events.starts))

    @cached_property
    def priors(self) -> Priors:
        return self.model.resolve_priors(len(self.events.starts))

    @cached_property
    def joint_prior(self) -> JointPrior:
        return self.model.process.joint_prior(self.priors)

    @cached_property
    def offsets(self) -> list[str]:
        return self.model.offsets(len(self.events.starts))

    @property
    def free(self) -> dict[str, Prior]:
        return {name: prior for name, prior in self.priors.items() if isinstance(prior, Prior)}

    @property
    def fixed(self) -> dict[str, float]:
        return {name: value for name, value in self.priors.items() if not isinstance(value, Prior)}

    @property
    def key(self) -> list[Any]:
        return self.model.key(len(self.events.starts))

    def with_scaled_priors(self, factor: float) -> "Problem":
        """Every prior's range stretched by `factor`, but for those whose range is physical."""
        scaled = {
            name: prior.stretch(factor, self.parameters[name].domain)
            for name, prior in self.free.items()
            if not self.parameters[name].physical_range and (factor < 1 or self.parameters[name].may_widen)
        }
        return replace(self, model=replace(self.model, priors={**self.model.priors, **scaled}))

    def complete_values(self, values: Values, rng: np.random.Generator, count: int | None = None) -> Values:
        """`values` with the fixed parameters added, and any others that it lacks drawn from their priors."""
        count = count or len(next(iter(values.values())))
        drawn = {name: prior.quantile(rng.random(count)) for name, prior in self.free.items() if name not in values}
        return values | drawn | {name: np.full(count, value) for name, value in self.fixed.items()}

    def parameter(self, name: str) -> Parameter:
        return DERIVED.get(name) or self.parameters[name]

    def derive(self, samples: Values) -> Values:
        scales = {}
        if "ic_is" in samples:
            scales["is_fraction"] = 1 / (1 + samples["ic_is"])
        if "tau" in samples:
            scales["x_cr"] = -2 * math.pi * self.record.spin()[1] * SECONDS_PER_DAY * samples["tau"]
        return scales
