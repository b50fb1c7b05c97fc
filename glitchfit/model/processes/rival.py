"""A rival: a law for the waits times a law for the sizes. Either alone is a factor of its likelihood."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from glitchfit.model.events import Events
from glitchfit.model.parameters import Parameter
from glitchfit.model.priors import Prior, Priors
from glitchfit.model.processes.base import NO_STEADY_START, Labels
from glitchfit.model.processes.coordinates import Coordinates
from glitchfit.model.processes.size_driven import SizeDriven
from glitchfit.model.rivals import MEMORYLESS, SizeLaw, WaitLaw
from glitchfit.model.special import gauss_legendre
from glitchfit.support.arrays import Array, Values
from glitchfit.support.errors import RuledOut

EPOCH_NODES = 6


@dataclass(frozen=True)
class Rival(SizeDriven):
    waits: type[WaitLaw] | None = None
    sizes: type[SizeLaw] | None = None

    @property
    def laws(self) -> list[type[WaitLaw] | type[SizeLaw]]:
        return [law for law in (self.waits, self.sizes) if law]

    @property
    def name(self) -> str:
        labels = self.labels
        return f"{labels.waits}-{labels.sizes}" if self.waits and self.sizes else self.factor_names[not self.waits]

    @property
    def factor_names(self) -> list[str]:
        return [f"waits:{self.labels.waits}", f"sizes:{self.labels.sizes}"]

    @property
    def labels(self) -> Labels:
        waits, sizes = (law.name if law else None for law in (self.waits, self.sizes))
        return Labels(self.waits.mechanism if self.waits else MEMORYLESS, waits=waits, sizes=sizes)

    def parameters(self, segments: int) -> tuple[Parameter, ...]:
        return tuple(parameter for law in self.laws for parameter in law.parameters)

    @property
    def span_refusal(self) -> str | None:
        return None if self.labels.mechanism == MEMORYLESS else NO_STEADY_START

    def on(self, events: Events) -> Self:
        if self.waits and not self.waits.allows_zero_wait:
            events.refuse_zero_wait(f"the {self.waits.name} law of waits")
        return super().on(events)

    def coordinates(self, priors: Priors) -> Coordinates:
        return _Allowed(self, priors)

    def log_wait(self, values: Values, size: Array, days: Array, ended: bool) -> Array:
        assert self.waits
        return self.waits.log_wait(days, size * self.events.days_per_size, self.waits.own(values), ended)

    def draw_waits(self, values: Values, size: Array, least: Array | float, rng: Generator) -> Array:
        assert self.waits
        return self.waits.draw(rng, least, size * self.events.days_per_size, self.waits.own(values))

    def draw_sizes(self, values: Values, count: int, rng: Generator) -> Array:
        if self.sizes is None:  # they are like the record's
            return rng.choice(self.events.size[self.events.sized], (count, len(next(iter(values.values())))))
        return np.array([self.sizes.draw(rng, self.events.min_size, *self.sizes.own(values)) for _ in range(count)])

    def _terms(self, values: Values) -> Array:
        events = self.events
        terms = np.zeros((len(events), len(next(iter(values.values())))))
        if self.waits:
            terms = self._over_epochs(values, terms) if events.has_windows else self._wait_terms(values)
            for row, lead in zip(events.starts, events.leads, strict=False):
                if lead is not None:  # from a random moment, a wait has the density (survival function)/(mean wait)
                    lasting = self.log_wait(values, np.zeros(1), np.full(1, lead), ended=False)
                    terms[row] = lasting - np.log(self.waits.mean(self.waits.own(values)))
        if self.sizes:
            own = self.sizes.own(values)
            kept = self.sizes.log_survival(events.min_size, *own) if events.min_size else 0.0
            terms[events.sized] += self.sizes.log_density(events.size[events.sized, None], *own) - kept
        return terms

    def _over_epochs(self, values: Values, terms: Array) -> Array:
        """Each epoch is integrated over its window in turn."""
        events, (nodes, weights) = self.events, gauss_legendre(EPOCH_NODES)
        epochs = (events.time - events.early)[:, None] + (events.early + events.late)[:, None] * nodes
        for i in range(len(events)):
            if events.first[i]:
                forward = weights[:, None]
                continue
            wait = (epochs[i] - epochs[i - 1][:, None])[..., None]
            step = self.log_wait(values, events.size[i - 1], wait, events.is_glitch[i]) + np.log(forward)[:, None]
            peak = step.max(axis=(0, 1))
            forward = np.exp(step - peak).sum(axis=0) * weights[:, None]
            terms[i] = peak + np.log(forward.sum(axis=0))
            forward /= forward.sum(axis=0)
        return terms


class _Allowed(Coordinates):
    """The part of each prior that the record allows."""

    def __init__(self, process: Rival, priors: Priors) -> None:
        super().__init__(process, priors)
        self.intricate, self.batch, self.kept = len(self.names) > 3, max(200, self.batch), {}
        for name, (low, high) in (process.sizes.allowed_ranges(process.events) if process.sizes else {}).items():
            if isinstance(prior := priors[name], Prior):
                start, end = prior.cdf(np.clip([low, high], *prior.edges))
                self.kept[name] = (prior, start, end - start)
            if not (start < end if isinstance(prior, Prior) else low <= prior <= high):
                raise RuledOut(f"no value of {name} that its prior allows can span these sizes")

    def transform(self, z: Array) -> tuple[Values, Array]:
        values, log_mass = super().transform(z)
        for name, (prior, start, mass) in self.kept.items():
            values[name] = prior.quantile(start + mass * expit(z[:, self.names.index(name)]))
            log_mass += math.log(mass)
        return values, log_mass
