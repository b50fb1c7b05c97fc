"""The chance of at least so many glitches in a pulsar's spans, tabulated over η's shape, α and span/τ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import betainc, expit

from glitchfit.model.priors import Prior, Priors
from glitchfit.model.rules import Rules
from glitchfit.model.steady import SteadyLag
from glitchfit.studies.population.traits import NARROWEST_SHAPE
from glitchfit.support.arrays import Array

STEP = 0.25
"""In ln α and ln(span/τ). Sampled this finely, even a normal of the least spread keeps its mean to 0.02."""
FINER, DEEPER = 4, 8.0
"""The lag's start is integrated on a grid so many times finer, from this far below the shortest span's logarithm."""
TAIL, TINY = 1e-6, 1e-30
FEWEST_CELLS = 8


class Axis(NamedTuple):
    """Quadrature nodes in a parameter's coordinate. One that is fixed has a single node.

    They are evenly spaced but for the ends, where they crowd smoothly: a population may pile up at its prior's edge.
    """

    nodes: Array
    values: Array
    widths: Array
    prior_masses: Array

    @classmethod
    def of(cls, prior: Prior | float, is_log: bool, step: float) -> "Axis":
        if not isinstance(prior, Prior):
            return cls(np.zeros(1), np.full(1, prior), np.ones(1), np.ones(1))
        low, high = extent(prior, is_log)
        cells = max(math.ceil((high - low) / step - 1e-3), FEWEST_CELLS)
        from_ends = 2 * (np.arange(-2, cells + 2) + 0.5 - np.array([[0], [cells]]))
        nodes = low + (high - low) / (2 * cells) * np.subtract(*np.logaddexp(0.0, from_ends))
        values, widths = np.exp(nodes) if is_log else nodes, np.subtract(*expit(from_ends))
        masses = widths * np.exp(prior.log_density(values) + is_log * nodes)
        return cls(nodes, values, widths, masses / masses.sum())


def extent(prior: Prior, is_log: bool = True) -> Array:
    ends = prior.quantile(np.array([TAIL, 1 - TAIL]))
    return np.log(ends) if is_log else ends


@dataclass(frozen=True)
class Grid:
    """A table's last three axes are the nodes of all the shape's parameters, α, and ln(watched time/τ)."""

    rules: Rules
    shapes: dict[str, Axis]
    alpha: Axis
    tau: Axis
    log_times: Array

    @classmethod
    def of(cls, rules: Rules, priors: Priors, days: Sequence[float]) -> "Grid":
        """`days` are the lengths of all that is to be looked up."""
        tau = priors["tau"]
        assert isinstance(tau, Prior)
        shapes = {
            p.name: Axis.of(priors[p.name], p.prior.log, 2 * NARROWEST_SHAPE * p.prior.length)
            for p in rules.eta.parameters
        }
        first, last = (np.log([min(days), max(days)]) - extent(tau)[::-1]) / STEP
        log_times = STEP * np.arange(math.floor(first) - 1, math.ceil(last) + 3)
        return cls(rules, shapes, Axis.of(priors["alpha"], True, STEP), Axis.of(tau, True, STEP), log_times)

    def at_log_times(self, log_times: Array) -> Array:
        """The weights of a table's last axis (columns) that give its values there (rows), by cubic interpolation."""
        place = np.clip((log_times - self.log_times[0]) / STEP, 1, len(self.log_times) - 2.001)
        below, weights, near = place.astype(int), np.zeros((len(place), len(self.log_times)), np.float32), (-1, 0, 1, 2)
        for j in near:
            weights[np.arange(len(place)), below + j] = math.prod((place - below - i) / (j - i) for i in near if i != j)
        return weights

    def for_part(self, table: Array, share: float) -> Array:
        """The table of a span that is this share of the watched time."""
        return table if share == 1 else np.clip(table @ self.at_log_times(self.log_times + math.log(share)).T, 0, 1)

    def over_spans(self, at_least: Array, shares: Sequence[float]) -> Array:
        """P(N ≥ j) for the glitches of several spans together. Each starts afresh, as in the likelihood."""
        if len(shares) == 1:
            return self.for_part(at_least, shares[0])
        total = np.empty_like(at_least)
        for cell in range(at_least.shape[1]):  # the sum takes several copies, and a whole table can be 100 MB
            total[:, cell] = self._cell_over_spans(at_least[:, cell], shares)
        return total

    def _cell_over_spans(self, at_least: Array, shares: Sequence[float]) -> Array:
        total, *others = (self.for_part(at_least, share) for share in shares)
        for part in others:
            exactly = -np.diff(total, axis=0, prepend=np.float32(1))
            total = total + np.array([(exactly[: j + 1] * part[j::-1]).sum(axis=0) for j in range(len(total))])
        return total

    @cached_property
    def _cells(self) -> dict[str, Array]:
        mesh = np.meshgrid(*(axis.values for axis in self.shapes.values()), indexing="ij")
        return {name: values.ravel() for name, values in zip(self.shapes, mesh, strict=True)}

    def _steady(self, alpha: float, repeats: int = 1) -> tuple[SteadyLag, list[Array]]:
        shape = {name: np.repeat(values, repeats) for name, values in self._cells.items()}
        count = len(next(iter(shape.values()))) if shape else repeats
        return SteadyLag.of(self.rules, shape | {"alpha": np.full(count, alpha)}), list(shape.values())

    @cached_property
    def quiet(self) -> Array:
        """P(N = 0) = ⟨(1 - span/(τ H))^α⟩ over the starting headroom H, by quadrature."""
        edges = np.arange(round(FINER * (min(self.log_times[0], 0.0) - DEEPER) / STEP), 1) * (STEP / FINER)
        edges = np.r_[edges[:-1], edges[-2] / 2.0 ** np.arange(1, 6), 0.0]  # for a large α, H is close to 1
        inside = edges[:-1, None] + (np.arange(4) + 0.5) / 4 * np.diff(edges)[:, None]
        used = np.exp(np.minimum(self.log_times[:, None, None] - inside, 0.0))
        columns = []
        for alpha in self.alpha.values:
            (a, b), _ = self._steady(alpha)
            masses = np.diff(betainc(b[:, None] + 1, a[:, None], np.exp(edges)))
            columns.append(masses @ ((1 - used) ** alpha).mean(axis=2).T)
        return np.stack(columns, axis=1)

    def at_least(self, most: int, runs: int, rng: Generator) -> Array:
        """P(N ≥ j) for j = 1..most (first axis). Beyond the first it is from so many runs for each cell."""
        table = np.empty((most, *self.quiet.shape), np.float32)
        for index, alpha in enumerate(self.alpha.values if most > 1 else ()):
            table[:, :, index] = self._simulate(alpha, most, runs, rng)
        table[0] = 1 - self.quiet
        return table

    def _simulate(self, alpha: float, most: int, runs: int, rng: Generator) -> Array:
        assert self.rules.eta.sample
        steady, shape = self._steady(alpha, runs)
        headroom, time, bins, shares = steady.draw_headroom(rng), 0.0, len(self.log_times) + 1, []
        cells = np.arange(len(headroom)) // runs
        for _ in range(most):
            wait = -headroom * np.expm1(-rng.standard_exponential(len(headroom)) / alpha)
            time, headroom = time + wait, headroom - wait
            place = np.clip(np.ceil((np.log(time + TINY) - self.log_times[0]) / STEP), 0, bins - 1).astype(int)
            counts = np.bincount(cells * bins + place, minlength=(cells[-1] + 1) * bins).reshape(-1, bins)
            shares.append(np.cumsum(counts[:, :-1], axis=1) / runs)
            headroom = headroom + self.rules.eta.sample(rng, 1 - headroom, *shape)
        return np.array(shares)
