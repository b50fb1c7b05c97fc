"""The lag's long-run law for `free-power-law`, tabulated from long runs, and put in the Beta law's place."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Literal, NamedTuple
from unittest.mock import patch

import numba
import numpy as np
from scipy import ndimage
from scipy.special import digamma, expit, polygamma

from glitchfit.model.processes.state_dependent import rigid
from glitchfit.model.rules import Rules
from glitchfit.model.steady import SteadyLag
from glitchfit.studies.population import with_spans
from glitchfit.studies.population.counts import Grid
from glitchfit.support.arrays import Array, Values

Start = Literal["Beta", "long run", "long run in P(N ≥ 1) alone"]
RULES = Rules.named("free-power-law")
AXES = np.log(np.geomspace(1e-2, 1e3, 24)), np.log(np.geomspace(1e-6, 0.5, 12)), np.linspace(0, 3, 26)
"""Of ln α, ln β and δ. No node has δ = 1."""
SCORES = np.linspace(-20, 12, 257)
"""The logit of the headroom, 1 - X, in standard deviations from its mean under the Beta law."""
BETA_SHARE = 1e-4
"""Of the law, so that it is not zero where no run went."""


def logit_moments(steady: SteadyLag) -> tuple[Array, Array]:
    return digamma(steady.b + 1) - digamma(steady.a), np.sqrt(polygamma(1, steady.b + 1) + polygamma(1, steady.a))


@numba.njit
def time_density(headrooms: Array, alpha: float, beta: float, delta: float, glitches: int, seed: int) -> Array:
    """The lag rises at unit rate, so its density at a level is the rate at which it passes that level."""
    np.random.seed(seed)
    passes, time, headroom = np.zeros(len(headrooms) + 1), 0.0, headrooms[np.searchsorted(SCORES, 0.0)]
    reach = beta ** (1 - delta) - 1
    for count in range(-glitches // 4, glitches):
        before = headroom * np.exp(-np.random.exponential() / alpha)
        if count >= 0:
            passes[np.searchsorted(headrooms, before)] += 1
            passes[np.searchsorted(headrooms, headroom)] -= 1
            time += headroom - before
        headroom = before + (1 - before) * (1 + reach * np.random.random()) ** (1 / (1 - delta))
    return np.cumsum(passes)[:-1] / time


def score_density(alpha: float, beta: float, delta: float, seed: int) -> Array:
    steady = SteadyLag.of(RULES, {"alpha": np.array(alpha), "beta": np.array(beta), "delta": np.array(delta)})
    mean, width = logit_moments(steady)
    headrooms, mean_share = expit(mean + width * SCORES), steady.b / steady.a / alpha
    glitches = int(np.clip(100 / mean_share, 2e5, 6e6))  # small jumps take long to forget the start
    density = time_density(headrooms, alpha, beta, delta, glitches, seed) * headrooms * (1 - headrooms)
    return density / np.trapezoid(density, SCORES)


@dataclass(frozen=True)
class LongRunLaw:
    table: Array
    """The density of the score, on `AXES` and `SCORES`."""

    @classmethod
    def simulate(cls) -> "LongRunLaw":
        cells = enumerate(product(np.exp(AXES[0]), np.exp(AXES[1]), AXES[2]))
        rows = [score_density(*cell, seed) for seed, cell in cells]
        return cls(np.reshape(rows, (*map(len, AXES), -1)))

    @np.errstate(all="ignore")
    def log_density(self, values: Values, lag: Array, headroom: Array) -> Array:
        """Of the lag at a random moment."""
        steady = SteadyLag.of(RULES, values)
        mean, width = logit_moments(steady)
        point = np.log(values["alpha"]), np.log(values["beta"]), values["delta"]
        places = [np.interp(x, axis, np.arange(len(axis))) for x, axis in zip(point, AXES, strict=True)]
        score = (np.log(headroom / lag) - mean) / width
        places.append(np.interp(score, SCORES, np.arange(len(SCORES)), left=-1, right=-1))  # -1 is off the table
        density = ndimage.map_coordinates(self.table, np.nan_to_num(np.broadcast_arrays(*places), nan=-1), order=1)
        tabulated = np.log((1 - BETA_SHARE) * density / (width * lag * headroom))
        return np.logaddexp(tabulated, np.log(BETA_SHARE) + steady.log_density(lag, headroom))


def glitch_chance(log_density: Callable[[Array, Array], Array], alpha: float, times: Array) -> Array:
    """P(N ≥ 1) in spans of so many τ (last axis), given the density of the lag at their start."""
    logits = np.arange(-30, 16, 0.02)
    lag, headroom = expit(-logits), expit(logits)
    masses = np.exp(log_density(lag, headroom)) * lag * headroom
    survival = np.maximum(1 - times / headroom[:, None], 0) ** alpha
    return masses @ (1 - survival) / masses.sum(axis=-1, keepdims=True)


def use(law: LongRunLaw, start: Start) -> ExitStack:
    """In this process only, so the fit must have one job."""

    class LongRunLag(NamedTuple):
        values: Values

        @classmethod
        def of(cls, rules: Rules, values: Values) -> "LongRunLag":
            return cls(values)

        def log_density(self, lag: Array, headroom: Array) -> Array:
            return law.log_density(self.values, lag, headroom)

        def log_density_before_a_glitch(self, lag: Array, headroom: Array) -> Array:
            return SteadyLag.of(RULES, self.values).log_density_before_a_glitch(lag, headroom)

    class LongRunGrid(Grid):
        @cached_property
        def quiet(self) -> Array:
            shapes, columns = {name: x[:, None] for name, x in self._cells.items()}, []
            for alpha in self.alpha.values:
                log_density = partial(law.log_density, shapes | {"alpha": np.array(alpha)})
                columns.append(1 - glitch_chance(log_density, alpha, np.exp(self.log_times)))
            return np.stack(columns, axis=1)

    patches = ExitStack()
    if start != "Beta":
        patches.enter_context(patch.object(with_spans, "Grid", LongRunGrid))
    if start == "long run":
        patches.enter_context(patch.object(rigid, "SteadyLag", LongRunLag))
    return patches
