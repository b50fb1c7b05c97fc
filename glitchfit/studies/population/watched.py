"""A member with spans. Each span starts from the long-run law, so all of its quiet time counts.

Its own priors are too broad for a pulsar with a glitch or two to have many draws where the population lies. So it is
drawn alone, and then again with its posterior tilted towards an estimate of the population.
"""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from glitchfit.inference.exact.adaptive import weigh_near
from glitchfit.inference.exact.annealing import search
from glitchfit.inference.exact.evidence import Evidence, find_evidence
from glitchfit.inference.exact.mixture import normalise
from glitchfit.inference.exact.targets import ProcessTarget
from glitchfit.inference.model import Model
from glitchfit.inference.target import THOROUGH, Effort, Target, log_logistic
from glitchfit.model.events import Events
from glitchfit.model.priors import Priors
from glitchfit.model.processes.coordinates import Coordinates
from glitchfit.model.steady import SteadyLag
from glitchfit.records.record import Record
from glitchfit.records.spans import spans_of
from glitchfit.studies.population.hierarchy import Cloud
from glitchfit.studies.population.summing import LOWEST
from glitchfit.studies.population.traits import Normals, Trait, ladder, mode_numbers
from glitchfit.support.arrays import Array, Values
from glitchfit.support.host import one_blas_thread

WIDENING, UNTILTED, SLIGHT_MODE, LOOSE_SHARE = 1.15, 0.03, 0.03, 0.5
STARTS = 16
"""Draws of the lag from which a quiet span may have started."""
LEAN = Effort(400, 200, 1500, 2, 0.03, 0.4)
FULL = THOROUGH._replace(goal=0.02)
SHORT_RECORD, VERY_SHORT_RECORD = 7, 3
KEPT = 3000
EVEN_OFFSETS = 1.5
"""Up to about this logit, the coordinate of an x1 is not stretched."""
TOP_OFFSET = 20.0
"""The logit of an x1 that puts the path's top at the critical lag."""


class Bell(NamedTuple):
    height: float
    normals: list[tuple[float, float]]
    """Each trait's mean and standard deviation."""

    @classmethod
    def over(cls, means: Array, spreads: Array, height: float) -> "Bell":
        """A little wider than all these normals (rows) together."""
        spread = WIDENING * np.sqrt(np.mean(spreads**2, axis=0) + means.var(axis=0))
        return cls(height, list(zip(means.mean(axis=0).round(2).tolist(), spread.round(3).tolist(), strict=True)))


def _piled(traits: Sequence[Trait], means: Array, spreads: Array) -> tuple[Array, Array]:
    """A trait (column) whose trend has passed its prior's edge piles up there, the more tightly the further past."""
    edges = np.transpose([trait.edges for trait in traits])
    has_passed = np.clip(middle := means.mean(axis=0), *edges) != middle
    inside = np.where(has_passed, np.clip(means, *edges), means)
    return inside, spreads / (1 + abs(means - inside) / spreads)


class Tilt(NamedTuple):
    """A widened estimate of the population at one spin-down, over the member's own prior, and with a floor."""

    traits: Sequence[Trait]
    bells: list[Bell]
    """A close one and a ladder of loose ones for each mode of the population's posterior."""

    @classmethod
    def towards(cls, points: Values, member: Cloud) -> "Tilt":
        numbers, bells = mode_numbers(points), []
        modes = [own for own in numbers == np.unique(numbers)[:, None] if own.mean() >= SLIGHT_MODE]
        laws = [Normals.of(member.traits, each).at(member.spin_down) for each in (points, *ladder(points))]
        close_share, loose_share = (1 - LOOSE_SHARE) / len(modes), LOOSE_SHARE / (len(laws) - 1) / len(modes)
        for own in modes:
            close, lowest, *higher = ((means[own], spreads[own]) for means, spreads in laws)
            bells.append(Bell.over(*_piled(member.traits, *close), close_share))
            bells.append(Bell.over(*lowest, loose_share))  # in case there is no pile
            bells += [Bell.over(*_piled(member.traits, *rung), loose_share) for rung in higher]
        # Each is divided by the member's evidence under it, or the best of them would take nearly all the draws.
        evidences = UNTILTED + member.weights @ cls(member.traits, bells)._ratios(member.values)
        heights = [float(f"{bell.height / evidence:.2g}") for bell, evidence in zip(bells, evidences, strict=True)]
        return cls(member.traits, [Bell(height, bell.normals) for height, bell in zip(heights, bells, strict=True)])

    def _ratios(self, values: Values) -> Array:
        """Each bell's (columns) density over the prior's, at each point."""
        coordinates = np.array([trait.coordinate(values[trait.name]) for trait in self.traits])
        log_prior = sum(trait.log_prior(x) for trait, x in zip(self.traits, coordinates, strict=True))
        low, high = np.transpose([trait.edges for trait in self.traits])
        mean, spread = np.moveaxis(np.array([bell.normals for bell in self.bells]), -1, 0)
        mean = np.clip(mean, low - spread, high + spread)  # far outside, its tail would hold no mass
        kept = ndtr((high - mean) / spread) - ndtr((low - mean) / spread)
        constant = -((mean / spread) ** 2 / 2 + np.log(spread * kept * math.sqrt(2 * math.pi))).sum(axis=1)
        logs = (mean / spread**2) @ coordinates - (0.5 / spread**2) @ coordinates**2 + constant[:, None] - log_prior
        return np.exp(np.maximum(logs, LOWEST)).T

    def log_factor(self, values: Values) -> Array:
        return np.log(UNTILTED + self._ratios(values) @ [bell.height for bell in self.bells])


@np.errstate(all="ignore")
def survival(headroom: Array, values: Values, days: float) -> Array:
    return np.maximum(1 - days / (values["tau"] * headroom), 0.0) ** values["alpha"]


def steady_starts(model: Model, values: Values, rng: Generator) -> Array:
    """Several headrooms (rows) for each point."""
    steady = SteadyLag.of(model.rules, values)
    return np.array([steady.draw_headroom(rng) for _ in range(STARTS)])


@dataclass(frozen=True)
class SpanProblem:
    record: Record
    model: Model

    @cached_property
    def _pieces(self) -> list[Record]:
        return [
            replace(self.record, glitches=glitches, gaps=(), observed_since=start, observed_until=end)
            for start, end in spans_of(self.record)
            for glitches in [tuple(g for g in self.record.glitches if start <= g.mjd <= end)]
        ]

    @cached_property
    def events(self) -> Events:
        return Events.join([piece.events() for piece in self._pieces if piece.glitches])

    @cached_property
    def priors(self) -> Priors:
        return self.model.resolve_priors(len(self.events.starts) if self.record.glitches else 0)

    def quiet_chance(self, values: Values, rng: Generator) -> Array | float:
        """An unbiased estimate of the chance that its spans without a glitch had none."""
        lengths = [end - start for piece in self._pieces if not piece.glitches for start, end in spans_of(piece)]
        chances = (survival(steady_starts(self.model, values, rng), values, days).mean(axis=0) for days in lengths)
        return math.prod(chances, start=1.0)

    def final_lag(self, values: Values, rng: Generator) -> Array:
        """One draw of the lag at the end of its last span, for each point."""
        last, rules = self._pieces[-1], self.model.rules
        (start, end), process = spans_of(last)[0], self.model.process.on(self.events) if last.glitches else None
        if process and last.glitches[-1].has_size:
            return process.final_state(values, rng)
        headroom = steady_starts(self.model, values, rng)
        if process:  # the likelihood stops at a glitch with no size
            assert rules.eta.sample
            start, steady = last.glitches[-1].mjd, SteadyLag.of(rules, values)
            is_known = self.events.time[-1] == start
            lags = [process.final_state(values, rng) if is_known else rng.beta(*steady) for _ in range(STARTS)]
            headroom = np.array([1 - lag + rules.eta.sample(rng, lag, *rules.shape_values(values)) for lag in lags])
        scores = np.log(survival(headroom, values, end - start) + 1e-300 * headroom) + rng.gumbel(size=headroom.shape)
        chosen = np.take_along_axis(headroom, scores.argmax(axis=0)[None], axis=0)[0]
        return np.minimum(1 - chosen + (end - start) / values["tau"], 1.0)


class _SpanTarget(ProcessTarget):
    def __init__(self, coordinates: Coordinates, problem: SpanProblem, tilt: Tilt | None) -> None:
        super().__init__(coordinates)
        self.problem, self.tilt = problem, tilt
        self.offsets = [axis for axis, name in enumerate(self.names) if name not in problem.model.parameters(0)]
        if len(problem.record) <= SHORT_RECORD:  # its posterior has no narrow modes
            self.effort, self.cuts, self.sharing = LEAN, {}, 1
        else:
            self.effort = FULL

    def _steady_logit(self, z: Array) -> tuple[Array, Array]:
        """About the mean and standard deviation of the lag's logit in the long run, given the other coordinates."""
        if len(self.problem.record) > SHORT_RECORD:
            return np.zeros(len(z)), np.ones(len(z))
        at_the_top = z.copy()  # β's coordinate depends on the lag, and the law is narrow only there
        at_the_top[:, self.offsets] = TOP_OFFSET
        a, b = SteadyLag.of(self.problem.model.rules, self.coordinates.transform(at_the_top)[0])
        return np.nan_to_num(np.log(a / (b + 1))), np.nan_to_num(np.sqrt(1 / a + 1 / (b + 1)), nan=1.0)

    @np.errstate(all="ignore")
    def _stretch(self, z: Array) -> tuple[Array, Array]:
        """With ln of the Jacobian. A lean proposal would miss two parts of the posterior of ln(1 - x1): a tail of
        length 1/α, and a funnel in which tiny jumps keep the lag just below its critical value."""
        stretched, upper = z.copy(), np.maximum(z[:, self.offsets], 0.0) / EVEN_OFFSETS
        middle, width = (x[:, None] for x in self._steady_logit(z))
        stretched[:, self.offsets] = middle + width * (z[:, self.offsets] + EVEN_OFFSETS * (np.sinh(upper) - upper))
        return stretched, np.log(width * np.cosh(upper)).sum(axis=1) + log_logistic(stretched) - log_logistic(z)

    def values(self, z: Array) -> Values:
        return super().values(self._stretch(z)[0])

    def _log_weight(self, z: Array) -> Array:
        stretched, log_jacobian = self._stretch(z)
        values, log_weight = self.coordinates.weighted_values(stretched)
        log_weight += log_jacobian
        allowed = np.isfinite(log_weight)
        values, rng = {name: x[allowed] for name, x in values.items()}, np.random.default_rng(zlib.crc32(z.tobytes()))
        log_weight[allowed] += np.log(self.problem.quiet_chance(values, rng))
        if self.tilt:
            log_weight[allowed] += self.tilt.log_factor(values)
        return log_weight

    def sharper(self, z: Array) -> Target | None:
        sharper = self.coordinates.sharper(self.values(z)) if len(self.problem.record) > SHORT_RECORD else None
        return _SpanTarget(sharper, self.problem, self.tilt) if sharper else None


class Sample(NamedTuple):
    """Weighted draws of a member's posterior under its own priors, with its `lag` at the end of its span."""

    values: Values
    points: Array
    log_weights: Array
    """They sum to its evidence."""
    error: float
    tried: int
    failures: Sequence[str]


class Order(NamedTuple):
    problem: SpanProblem
    tilts: tuple[Tilt, ...] = ()
    """The one to use comes last, after those that led to the `earlier` draws."""
    earlier: Sample | None = None
    effort: int = 1
    """So many times the usual draws."""


def _weigh(target: _SpanTarget, order: Order, rng: Generator) -> tuple[Evidence, Target]:
    """A short record is weighed from its earlier draws or one small search, and has the full search if that fails."""
    effort, glitches = target.effort._replace(fewest_batches=2 * order.effort), len(order.problem.record)
    start = None
    if (earlier := order.earlier) and glitches <= SHORT_RECORD:
        start = earlier.points.astype(float), earlier.log_weights + order.tilts[-1].log_factor(earlier.values)
    elif glitches <= VERY_SHORT_RECORD and (rough := search(target, effort.particles, rng)).populations:
        start = rough.draws(effort.particles, rng), np.zeros(effort.particles)
    if start and (evidence := weigh_near(target, *start, effort, rng)).trusted:
        return evidence, target
    evidence, proposal = find_evidence(target, int(rng.integers(2**31)), effort=effort)
    if evidence.failures and not order.tilts and target.effort == LEAN:  # it would fail the whole population
        target.effort = FULL
        evidence, proposal = find_evidence(target, int(rng.integers(2**31)))
    return evidence, proposal.target


@one_blas_thread()
def draw_member(order: Order, seed: int) -> Sample:
    problem, tilt = order.problem, order.tilts[-1] if order.tilts else None
    rng = np.random.default_rng([seed, zlib.crc32(problem.record.pulsar.encode()), len(order.tilts)])
    coordinates = problem.model.process.on(problem.events).coordinates(problem.priors)
    evidence, target = _weigh(_SpanTarget(coordinates, problem, tilt), order, rng)
    # Light draws are thinned, which leaves every sum unbiased.
    chance = np.minimum(order.effort * KEPT * normalise(evidence.log_weights), 1.0)
    kept = np.diff(np.floor(np.cumsum(chance) + rng.random()), prepend=0.0) > 0
    values = target.values(points := evidence.points[kept])
    values |= {name: np.full(len(points), x) for name, x in problem.priors.items() if isinstance(x, float)}
    log_weights = evidence.log_weights[kept] - np.log(chance[kept] * len(kept))
    log_weights -= tilt.log_factor(values) if tilt else 0.0
    own = {name: values[name] for name in problem.model.parameters(0)} | {"lag": problem.final_lag(values, rng)}
    return Sample(own, points.astype(np.float32), log_weights, evidence.error, len(kept), evidence.failures)
