"""The Brownian process of Carlin & Melatos (2020, arXiv:2004.00168), with a release that the sizes do not show.

The lag wanders as it rises, and fires at 1. It then restarts r + ΔX below that, with ΔX drawn from η(ΔX | 1 - r).
"""

from collections.abc import Iterator, Mapping
from typing import ClassVar, Self

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from glitchfit.model.events import Events
from glitchfit.model.parameters import IC_IS, TAU, Parameter
from glitchfit.model.priors import Prior, Priors, log_uniform
from glitchfit.model.processes.base import StressProcess
from glitchfit.model.processes.coordinates import Coordinates, ridge_width, sinh_about
from glitchfit.model.processes.first_passage import draw_passage, log_passage
from glitchfit.model.processes.size_driven import SizeDriven
from glitchfit.model.simulator import CHUNK, Glitches, run_chains, size_unit
from glitchfit.support.arrays import Array, Values
from glitchfit.support.errors import InputError

MU = Parameter(
    "mu_b", r"\mu", log_uniform(1e-2, 1e4), 50.0, meaning="μ, the lag's steady rise over its random wandering"
)
RELEASE = Parameter(
    "release",
    "r",
    Prior(0.0, 1.0),
    0.0,
    (0.0, 1.0),
    meaning="r, the share of the critical lag that each glitch releases unseen",
    physical_range=True,
)


class Brownian(SizeDriven, StressProcess):
    mechanism = "brownian"
    families = ("free-power-law", "gaussian", "lognormal", "two-part")
    reasons: ClassVar = {
        "rate": "it fires at a threshold, and has no rate",
        "scatter": "its lag wanders already",
        "epoch_errors": "its likelihood takes the epochs as exact",
        "min_size": "its likelihood needs every glitch",
        "method": "only its exact likelihood is implemented",
    }

    def parameters(self, segments: int) -> tuple[Parameter, ...]:
        return (MU, *self.rules.parameters, IC_IS, TAU, RELEASE)

    def on(self, events: Events) -> Self:
        events.refuse_zero_wait("the Brownian process")
        return super().on(events)

    def coordinates(self, priors: Priors) -> Coordinates:
        return _AboveTheLargestJump(self, priors)

    def unseen_share(self, values: Values) -> Array | None:
        if not values["release"].any():
            return None
        events = self.events
        return values["release"] / self._distance(values, events.size[events.sized].mean())

    def _distance(self, values: Values, size: Array) -> Array:
        return np.minimum(values["release"] + size / size_unit(values, self.events.days_per_size), 1.0)

    def log_wait(self, values: Values, size: Array, days: Array, ended: bool) -> Array:
        log_density = log_passage(days / values["tau"], self._distance(values, size), values["mu_b"], ended)
        return log_density - np.log(values["tau"]) if ended else log_density

    def draw_waits(self, values: Values, size: Array, least: Array | float, rng: Generator) -> Array:
        return values["tau"] * draw_passage(self._distance(values, size), values["mu_b"], least / values["tau"], rng)

    def _jumps(self, values: Values, count: int, rng: Generator) -> Array:
        starts = np.repeat(1 - values["release"][:, None], count, axis=1)
        return run_chains(self.rules, values, starts, np.ones(count, int), rng, resume=False).glitches.size.T

    def draw_sizes(self, values: Values, count: int, rng: Generator) -> Array:
        return self._jumps(values, count, rng) * size_unit(values, self.events.days_per_size)

    def lags_before(self, values: Values, rng: Generator) -> Array:
        return np.tile(1 - values["release"], (len(self.events), 1))

    def _terms(self, values: Values) -> Array:
        events, terms = self.events, self._wait_terms(values)
        unit, top = size_unit(values, events.days_per_size), 1 - values["release"]
        jump = events.size[events.sized, None] / unit
        log_eta = self.rules.eta.log_density(jump, top, *self.rules.shape_values(values))
        terms[events.sized] += np.where(jump <= top, log_eta - np.log(unit), -np.inf)
        return terms

    def stream(self, values: Mapping[str, float], n: int, rng: Generator, chunk: int = CHUNK) -> Iterator[Glitches]:
        """Always in chunks of one length, so that a seed gives the same sequence however it is read."""
        point = {name: np.array([value]) for name, value in values.items()}
        jump, time = self._jumps(point, 1, rng), np.zeros(1)
        for done in range(0, n, CHUNK):
            last, jump = jump[-1:], self._jumps(point, min(CHUNK, n - done), rng)
            if np.isnan(jump).any():
                raise InputError(f"the family {self.rules.eta.name} allows no jump with {dict(values)}. Change them.")
            distance = np.minimum(values["release"] + np.r_[last, jump[:-1]], 1.0)
            wait = draw_passage(distance, point["mu_b"], 0.0, rng)[:, 0]
            time = time[-1] + np.cumsum(wait)
            yield Glitches(time, wait, np.ones(len(wait)), jump[:, 0])


class _AboveTheLargestJump(Coordinates):
    """τ is mapped onto the range in which the largest glitch fits below the threshold."""

    process: Brownian

    def __init__(self, process: Brownian, priors: Priors) -> None:
        super().__init__(process, priors)
        # A small I_c/I_s with a large release is a mode of its own, in which the sizes hardly matter.
        self.cuts = {"ic_is": (0.3,), **process.rules.eta.cuts}
        self.sharing = 2 if "ic_is" in self.names else 1
        waits = process.events.waits[process.events.has_wait]
        self.mean_wait = waits.mean()
        self.wait_ridge = ridge_width(waits) if {"tau", RELEASE.name} <= set(self.names) else None

    def _tau_about_the_waits(self, least: Array, ridge: Array, z: Array) -> tuple[Array, Array]:
        """Regular waits pin τ to a thin ridge."""
        prior = self.priors["tau"]
        assert isinstance(prior, Prior) and self.wait_ridge
        ends = np.log([np.maximum(least, prior.low), np.full(len(z), prior.high)])
        centre = np.clip(np.log(ridge), *ends)
        log_tau, log_slope = sinh_about(centre, self.wait_ridge, ends, expit(z))
        return np.exp(log_tau), prior.log_density(np.exp(log_tau)) + log_tau + log_slope

    def _release_about_a_reset(self, released: Array, largest: Array, z: Array) -> tuple[Array, Array]:
        """Regular waits and sizes have a thin mode, in which the largest jump and the release take the whole lag."""
        prior = self.priors[RELEASE.name]
        assert isinstance(prior, Prior) and self.size_ridge
        centre = prior.cdf(released / (released + largest))
        share, log_slope = sinh_about(centre, self.size_ridge, np.array([[0.0], [1.0]]), expit(z))
        return prior.quantile(share), log_slope

    def transform(self, z: Array) -> tuple[Values, Array]:
        events, columns = self.process.events, dict(zip(self.names, z.T, strict=True))
        values, sizes = self._fixed_values(len(z)), events.size[events.sized]
        for name in (MU.name, IC_IS.name):
            if isinstance(prior := self.priors[name], Prior):
                values[name] = prior.at_logit(columns[name])
        days, log_slope = (1 + values["ic_is"]) * events.days_per_size, np.zeros(len(z))
        # In days of spin-down. The release must make up the part of a wait that the sizes do not undo.
        largest, released = days * sizes.max(), np.maximum(self.mean_wait - days * sizes.mean(), 1e-9)
        if self.wait_ridge and self.size_ridge:
            values["release"], log_slope = self._release_about_a_reset(released, largest, columns["release"])
        elif isinstance(prior := self.priors[RELEASE.name], Prior):
            values["release"] = prior.at_logit(columns["release"])
        top = 1 - values["release"]
        least = largest / top
        if self.wait_ridge:
            values["tau"], log_mass = self._tau_about_the_waits(least, released / values["release"], columns["tau"])
        else:
            floor, excess, log_mass = self._tau_above(least, columns)
            values["tau"] = floor + excess
        scale = days / values["tau"]
        shape, log_stretch = self._shape(self.process.rules, columns, scale * sizes.mean(), scale * sizes.min() / top)
        return values | shape, log_mass + log_slope + log_stretch
