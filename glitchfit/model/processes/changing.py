"""A rival whose waits or sizes change once: from some glitch on, each is multiplied by one factor.

Any glitch is as likely to be that one, so L is the mean over them. Such a record has correlations, and no memory.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from glitchfit.model.parameters import Parameter
from glitchfit.model.priors import Prior, Priors, log_uniform
from glitchfit.model.processes.base import Labels, Replicas
from glitchfit.model.processes.coordinates import Coordinates, ridge_width, sinh_about
from glitchfit.model.processes.rival import Rival
from glitchfit.model.rivals import MEMORYLESS, SIZE_LAWS, WAIT_LAWS
from glitchfit.support.arrays import Array, Values

SUFFIX = "+change"
SHARE = 0.25
"""Of each law's prior weight, on its version that changes."""
FACTORS = {
    "waits": Parameter("wait_change", "c_w", log_uniform(0.01, 100.0), meaning="the factor by which the waits change"),
    "sizes": Parameter("size_change", "c_y", log_uniform(0.01, 100.0), meaning="the factor by which the sizes change"),
}


@dataclass(frozen=True)
class Changing(Rival):
    """Its parameters are those before the change. Forecasts lie after it."""

    changes: tuple[str, ...] = ()
    """Of "waits" and "sizes". Each changes at a glitch of its own."""

    @property
    def labels(self) -> Labels:
        plain = super().labels
        return plain._replace(**{quantity: getattr(plain, quantity) + SUFFIX for quantity in self.changes})

    @property
    def class_weight(self) -> float:
        return (SHARE / (1 - SHARE)) ** len(self.changes)

    def parameters(self, segments: int) -> tuple[Parameter, ...]:
        return (*super().parameters(segments), *(FACTORS[quantity] for quantity in self.changes))

    def coordinates(self, priors: Priors) -> Coordinates:
        return _AboutTheRecord(self, priors)

    def _later(self, values: Values) -> Values:
        return values | {
            parameter.name: values[parameter.name] * values[FACTORS[law.quantity].name]
            for law in self.laws
            for parameter in law.parameters
            if parameter.unit and law.quantity in self.changes
        }

    def _splits(self, quantity: str, values: Values) -> Array:
        """ln L of one law, for a change at each event but the first (rows)."""
        law = Rival(**{quantity: getattr(self, quantity)}, events=self.events)
        if quantity not in self.changes:
            return law.log_likelihood(values)[None]
        before = np.cumsum(law._terms(values), axis=0)
        after = np.cumsum(law._terms(self._later(values))[::-1], axis=0)[::-1]
        return np.nan_to_num(before[:-1] + after[1:], nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

    @np.errstate(all="ignore")
    def log_likelihood(self, values: Mapping[str, Array | float]) -> Array:
        arrays = dict(zip(values, np.broadcast_arrays(*map(np.atleast_1d, values.values())), strict=True))
        total = np.zeros(())
        for splits in (self._splits(law.quantity, arrays) for law in self.laws):
            peak = np.maximum(splits.max(axis=0), -1e300)
            total = total + peak + np.log(np.exp(splits - peak).sum(axis=0)) - math.log(len(splits))
        return total

    def glitch_terms(self, values: Values) -> None:
        return None

    def log_wait(self, values: Values, size: Array, days: Array, ended: bool) -> Array:
        return super().log_wait(self._later(values), size, days, ended)

    def draw_waits(self, values: Values, size: Array, least: Array | float, rng: Generator) -> Array:
        return super().draw_waits(self._later(values), size, least, rng)

    def draw_sizes(self, values: Values, count: int, rng: Generator) -> Array:
        return super().draw_sizes(self._later(values), count, rng)

    @np.errstate(all="ignore")
    def replicas(self, values: Values, rng: Generator, compiled: bool = False) -> Replicas:
        """Each changes at a glitch that is drawn given the record."""
        plain, rows = Rival(self.waits, self.sizes, events=self.events), np.flatnonzero(self.events.scored)
        earlier, later = (plain.replicas(own, rng) for own in (values, self._later(values)))
        for quantity in self.changes:
            splits = self._splits(quantity, values)
            is_later = rows > (splits + rng.gumbel(size=splits.shape)).argmax(axis=0)[:, None]
            getattr(earlier, quantity)[is_later] = getattr(later, quantity)[is_later]
        return earlier


class _AboutTheRecord(Coordinates):
    """Regular waits or sizes pin a law's scale before the change, or after it, or both. Each such ridge is widened,
    and laid along an axis."""

    process: Changing

    def __init__(self, process: Changing, priors: Priors) -> None:
        super().__init__(process, priors)
        self.intricate, self.batch = len(self.names) > 3, max(200, self.batch)

    def transform(self, z: Array) -> tuple[Values, Array]:
        values, log_mass = super().transform(z)
        events = self.process.events
        for law in self.process.laws:
            measured = events.waits[events.has_wait] if law.quantity == "waits" else events.size[events.sized]
            if law.quantity not in self.process.changes or not (width := ridge_width(measured)):
                continue
            scales, factor = [p.name for p in law.parameters if p.unit], FACTORS[law.quantity].name
            for name in (*scales, factor):
                if isinstance(prior := self.priors[name], Prior) and prior.log:
                    centre = np.log(measured.mean() / (law.main_scale(values) if name == factor else 1.0))
                    ends, u = np.log([[prior.low], [prior.high]]), expit(z[:, self.names.index(name)])
                    log_value, log_slope = sinh_about(np.clip(centre, *ends), width, ends, u)
                    values[name] = np.exp(log_value)
                    log_mass += prior.log_density(values[name]) + log_value + log_slope
        return values, log_mass


def rival_named(waits: str | None, sizes: str | None) -> Rival:
    """From the labels of its laws. With one of them it is a factor."""
    laws = (waits and WAIT_LAWS[waits.removesuffix(SUFFIX)], sizes and SIZE_LAWS[sizes.removesuffix(SUFFIX)])
    changes = tuple(quantity for quantity, label in zip(FACTORS, (waits, sizes), strict=True) if SUFFIX in str(label))
    own = (laws[0] or None, laws[1] or None)
    return Changing(*own, changes) if changes else Rival(*own)


def rivals() -> list[Rival]:
    """Each law is there as it is and with a change, but a change in both beside `predictable` would be no memory."""
    return [
        rival_named(waits + wait_change, sizes + size_change)
        for waits, law in WAIT_LAWS.items()
        for variants in [("", SUFFIX) if law.mechanism == MEMORYLESS else ("",)]
        for wait_change in variants
        for sizes in SIZE_LAWS
        for size_change in variants
    ]


def factors() -> list[Rival]:
    """The laws of waits, and then those of sizes."""
    labels = [rival.labels for rival in rivals()]
    waits, sizes = dict.fromkeys(own.waits for own in labels), dict.fromkeys(own.sizes for own in labels)
    return [*(rival_named(law, None) for law in waits), *(rival_named(None, law) for law in sizes)]
