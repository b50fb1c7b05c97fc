"""A member is in the catalogue because it glitched often enough: P(N ≥ k), averaged over the population."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from glitchfit.studies.population.counts import TINY, Axis, Grid
from glitchfit.studies.population.traits import Trait
from glitchfit.support.arrays import Array, Values

REPLICAS, RUNS, MORE_RUNS = 4, 128, 4
GOAL_VARIANCE, TYPICAL_MEMBERS = 0.2, 16
PAIRS_PER_BLOCK, FLOOR = 4000, -25.0
SHARE_STEP = 0.4
Lengths = tuple[float, ...]


class Exposure(NamedTuple):
    """All that the chance of a member's glitches depends on."""

    spin_down: float
    lengths: Lengths
    """Of its spans, in days."""

    @property
    def shares(self) -> Lengths:
        """Rounded, so that members share tables: how the time is split matters far less than its total."""
        parts = np.exp(SHARE_STEP * np.round(np.log(np.sort(self.lengths) / max(self.lengths)) / SHARE_STEP))
        return tuple((parts / parts.sum()).tolist())


def _normal_weights(axis: Axis, mean: Array, spread: Array) -> Array:
    """Of the nodes, on a new last axis."""
    middle = axis.nodes.mean()
    about, nearest = axis.nodes - middle, np.clip(mean, axis.nodes[0], axis.nodes[-1]) - middle
    mean, curve = np.broadcast_arrays(mean - middle, -0.5 / spread**2)
    # The quadratic is taken less its peak in the range, and in double precision, since its terms cancel.
    terms = [curve * nearest * (2 * mean - nearest), -2 * curve * mean, curve, np.ones_like(mean)]
    logs = np.stack(terms, axis=-1).reshape(-1, 4) @ [np.ones_like(about), about, about**2, np.log(axis.widths)]
    weights = np.maximum(logs, FLOOR, dtype=np.float32)
    np.exp(weights, out=weights)
    weights *= 1 / (weights @ np.ones(len(about), np.float32))[:, None]
    return weights.reshape(*mean.shape, -1)


@dataclass(frozen=True)
class Average:
    """Of one table, for each of some members, over the population at its spin-down."""

    grid: Grid
    traits: dict[str, Trait]
    exposures: Sequence[Exposure]
    table: Array

    @cached_property
    def _at_tau(self) -> Array:
        """Axes: member, ln(watched time/τ), τ."""
        log_days = np.log([sum(own.lengths) for own in self.exposures])
        return np.array([self.grid.at_log_times(own - self.grid.tau.nodes).T for own in log_days])

    @cached_property
    def alone(self) -> Array:
        """Over each member's own priors."""
        shape = self._shape_weights(lambda name, axis: axis.prior_masses[None])[0]
        by_time = self.grid.alpha.prior_masses @ np.tensordot(shape, self.table, 1)
        return by_time @ self._at_tau @ self.grid.tau.prior_masses

    def _shape_weights(self, of_axis: Callable[[str, Axis], Array]) -> Array:
        weights = np.ones((1, 1))
        for name, axis in self.grid.shapes.items():
            product = weights[:, :, None] * of_axis(name, axis)[:, None, :]
            weights = product.reshape(len(product), -1)
        return weights.astype(np.float32)

    def _weights(self, name: str, axis: Axis, values: Values, spin_down: Array | float) -> Array:
        if name not in self.traits:
            return axis.prior_masses[None].astype(np.float32)
        return _normal_weights(axis, *self.traits[name].normals(values).at(spin_down))

    def _typical(self, values: Values) -> Array:
        columns = {name: x[:, None] for name, x in values.items()}
        spin_down = np.array([own.spin_down for own in self.exposures])
        shape = self._shape_weights(lambda name, axis: self._weights(name, axis, values, 0.0))
        by_alpha = (shape @ self.table.reshape(len(self.table), -1)).reshape(-1, *self.table.shape[1:])
        tau = self._weights("tau", self.grid.tau, columns, spin_down)
        by_time = self._weights("alpha", self.grid.alpha, columns, spin_down) @ by_alpha
        by_time = np.broadcast_to(by_time, (*tau.shape[:2], by_time.shape[-1]))
        return np.einsum("mpt,pmt->pm", by_time.swapaxes(0, 1) @ self._at_tau, tau)

    def at(self, values: Values) -> Array:
        """For each point (rows) and member (columns)."""
        outliers, step = values["outliers"][:, None], max(PAIRS_PER_BLOCK // max(len(self.exposures), 40), 16)
        blocks = ({name: x[i : i + step] for name, x in values.items()} for i in range(0, len(outliers), step))
        typical = np.maximum(np.concatenate(list(map(self._typical, blocks))), TINY)
        return outliers * self.alone + (1 - outliers) * typical


def averages(
    grid: Grid, traits: Sequence[Trait], exposures: Sequence[Exposure], table_for: Callable[[Lengths], Array]
) -> list[Average]:
    """Members whose time is split alike share a table."""
    groups = defaultdict(list)
    for exposure in exposures:
        groups[exposure.shares].append(exposure)
    named = {trait.name: trait for trait in traits}
    return [Average(grid, named, own, table_for(shares).astype(np.float32)) for shares, own in groups.items()]


def log_gain(parts: Sequence[Average], values: Values) -> Array:
    """The sum over members of ln(its average in the population / its average alone)."""
    logs = (np.log(part.at(values) / part.alone).sum(axis=1) for part in parts)
    return sum(logs, np.zeros(len(values["outliers"])))


@dataclass(frozen=True)
class SelectionEffect:
    """The part of the likelihood that needs no draws: 1/P(N ≥ k) for every member, and P(N = 0) for a quiet one."""

    grid: Grid
    traits: Sequence[Trait]
    exposures: Sequence[Exposure]
    quiet_exposures: Sequence[Exposure]
    min_glitches: int
    seed: int
    runs: int = RUNS

    @cached_property
    def _replicas(self) -> list[Array]:
        """Independent tables, whose scatter gives the Monte Carlo error."""
        rng, count = np.random.default_rng([self.seed, 13]), REPLICAS if self.min_glitches > 1 else self.min_glitches
        return [self.grid.at_least(self.min_glitches, self.runs, rng) for _ in range(count)]

    def _detection(self, at_least: Array) -> list[Average]:
        return averages(
            self.grid, self.traits, self.exposures, lambda shares: self.grid.over_spans(at_least, shares)[-1]
        )

    @cached_property
    def _at_least(self) -> Array:
        return sum(self._replicas[1:], self._replicas[0]) / len(self._replicas)

    @cached_property
    def _detected(self) -> list[Average]:
        return self._detection(self._at_least) if self.min_glitches else []

    @cached_property
    def _quiet(self) -> list[Average]:
        def table_for(shares: Lengths) -> Array:
            return np.prod([self.grid.for_part(self.grid.quiet, share) for share in shares], axis=0)

        return averages(self.grid, self.traits, self.quiet_exposures, table_for)

    def log_factor(self, values: Values) -> Array:
        """Over that for the members on their own."""
        return log_gain(self._quiet, values) - log_gain(self._detected, values)

    def rough_log_factor(self, values: Values) -> Array:
        """The same from a few typical members, for a search."""
        return np.sum([weight * log_gain([part], values) for weight, part in self._typical_members], axis=0)

    @cached_property
    def _typical_members(self) -> list[tuple[float, Average]]:
        """Each stands for its neighbours in spin-down. Gaps are closed."""
        parts = []
        for sign, exposures in ((1, self.quiet_exposures), (-1, self.exposures if self._replicas else ())):
            if exposures:
                table = self.grid.quiet.astype(np.float32) if sign > 0 else self._at_least[-1]
                places = np.array(sorted((own.spin_down, np.log(sum(own.lengths))) for own in exposures))
                count = min(TYPICAL_MEMBERS, len(places))
                means = np.repeat(places, count, axis=0).reshape(count, -1, 2).mean(axis=1)
                typical = [Exposure(spin_down, (np.exp(log_days),)) for spin_down, log_days in means]
                part = Average(self.grid, {trait.name: trait for trait in self.traits}, typical, table)
                parts.append((sign * len(places) / count, part))
        return parts

    @property
    def log_factor_alone(self) -> float:
        quiet, detected = (sum(np.log(part.alone).sum() for part in parts) for parts in (self._quiet, self._detected))
        return float(quiet - detected)

    def variance(self, values: Values) -> float:
        """The Monte Carlo variance that P(N ≥ k) adds to ln L, averaged over these points."""
        if len(self._replicas) < 2:
            return 0.0
        sums = [sum(np.log(part.at(values)).sum(axis=1) for part in self._detection(own)) for own in self._replicas]
        return float(np.var(sums, axis=0, ddof=1).mean() / len(sums))

    def count_chances(self, values: Values, bins: int, rng: Generator) -> Array:
        """For each point, member and count from k up: its chance, given the selection. The last count is "or more"."""
        least, most = self.min_glitches, self.min_glitches + bins - 1
        table, parts = self.grid.at_least(most, RUNS, rng), []
        for group in averages(self.grid, self.traits, self.exposures, lambda _: np.zeros(0)):
            own = self.grid.over_spans(table, group.exposures[0].shares)
            at_least = [Average(self.grid, group.traits, group.exposures, row).at(values) for row in own]
            parts.append(np.stack([np.ones_like(at_least[0]), *at_least], axis=-1)[..., least:])
        at_least_so_many = np.minimum.accumulate(np.concatenate(parts, axis=1), axis=-1)
        return -np.diff(at_least_so_many, append=0.0) / at_least_so_many[..., :1]
