"""The members with spans, and the running and saving of their draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from glitchfit.comparison.schedule import Schedule
from glitchfit.inference.model import Model
from glitchfit.inference.posterior import Interval
from glitchfit.model.priors import Prior
from glitchfit.records.spans import Member, spans_of
from glitchfit.studies.population.hierarchy import Cloud
from glitchfit.studies.population.members import FittedMember
from glitchfit.studies.population.pooling import Watched
from glitchfit.studies.population.selection import Exposure
from glitchfit.studies.population.traits import Trait, spin_down_of
from glitchfit.studies.population.watched import Order, Sample, SpanProblem, Tilt, draw_member
from glitchfit.support.arrays import Array, Values
from glitchfit.support.workers import Failure

QUIET_DRAWS = 1500


@dataclass(frozen=True, kw_only=True)
class WatchedMember(FittedMember):
    model: Model
    traits: Sequence[Trait]
    own: Sample
    """Under its own priors."""
    tilted: Sample | None = None
    tilts: tuple[Tilt, ...] = ()

    @property
    def problem(self) -> SpanProblem:
        return SpanProblem(self.record, self.model)

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.own.log_weights))

    @property
    def log_evidence_err(self) -> float:
        return self.own.error

    @property
    def shares(self) -> dict[str, float]:
        return {self.model.rules.eta.name: 1.0}

    @property
    def converged(self) -> bool:
        return not self.own.failures

    def _cloud(self, sample: Sample) -> Cloud:
        coordinates = np.column_stack([trait.coordinate(sample.values[trait.name]) for trait in self.traits])
        weights = np.exp(sample.log_weights.astype(float) - self.log_evidence)
        return Cloud(spin_down_of(self.record), self.traits, coordinates, weights, sample.tried)

    def cloud(self) -> Cloud:
        return self._cloud(self.tilted or self.own)

    def alone(self) -> dict[str, Interval]:
        cloud = self._cloud(self.own)
        return cloud.intervals(cloud.weights)

    def values(self) -> Values:
        return (self.tilted or self.own).values


def exposure_of(member: Member) -> Exposure:
    return Exposure(spin_down_of(member.record), tuple(end - start for start, end in spans_of(member.record)))


def watched_of(member: Member) -> Watched:
    record, spans = member.record, spans_of(member.record)
    sizes = [glitch.size if glitch.has_size else None for glitch in record.glitches]
    return Watched(
        spans[0][0], spans[-1][1], sum(exposure_of(member).lengths), record.spin()[0], record.mjd.tolist(), sizes
    )


def _as_arrays(sample: Sample) -> dict[str, Array]:
    labels = {"_log_weights": sample.log_weights, "_numbers": np.array([sample.error, sample.tried])}
    return sample.values | labels | {"_points": sample.points, "_failures": np.array(sample.failures, str)}


def _from_arrays(saved: dict[str, Array]) -> Sample:
    log_weights, (error, tried), failures = (saved.pop(name) for name in ("_log_weights", "_numbers", "_failures"))
    points = saved.pop("_points")
    return Sample(saved, points, log_weights, float(error), int(tried), failures.tolist())


@dataclass
class Sampler:
    """Draws what is ordered, and counts the fits."""

    schedule: Schedule
    model: Model
    traits: Sequence[Trait]
    run: int = 0
    reused: int = 0

    def _samples(self, orders: Sequence[Order], start: float, share: float) -> list[Sample | Failure]:
        schedule, key = self.schedule, self.model.key(0)
        places = [(o.problem.record, [key, [tilt.bells for tilt in o.tilts], o.effort, schedule.seed]) for o in orders]
        saved = (schedule.cache.read_arrays(*place) for place in places)
        samples: dict[int, Sample | Failure] = {i: _from_arrays(arrays) for i, arrays in enumerate(saved) if arrays}
        missing = sorted(set(range(len(orders))) - set(samples), key=lambda i: -len(orders[i].problem.record))
        self.reused, self.run = self.reused + len(samples), self.run + len(missing)
        schedule.progress("fitting", start)
        tasks = [(draw_member, orders[index], schedule.seed) for index in missing]
        for done, (place, sample) in enumerate(schedule.workers.run(tasks), 1):
            if isinstance(sample, Sample):
                schedule.cache.write_arrays(*places[missing[place]], _as_arrays(sample))
            samples[missing[place]] = sample
            schedule.progress("fitting", start + share * done / len(tasks))
        return [samples[index] for index in range(len(orders))]

    def members(self, chosen: Sequence[Member], share: float) -> list[FittedMember]:
        """One that cannot be fitted has its error, and is no `WatchedMember`."""
        samples = self._samples([Order(SpanProblem(member.record, self.model)) for member in chosen], 0.0, share)
        return [
            WatchedMember(name, record, model=self.model, traits=self.traits, own=sample)
            if isinstance(sample, Sample)
            else FittedMember(name, record, error=sample.message, crashed=not sample.bad_input)
            for (name, record, _), sample in zip(chosen, samples, strict=True)
        ]

    def towards(
        self, members: Sequence[WatchedMember], points: Values, effort: int, start: float, share: float
    ) -> list[WatchedMember]:
        """Drawn again near these points. A member keeps the draws that it has if that fails."""
        orders = [
            Order(member.problem, (*member.tilts, tilt), member.tilted or member.own, effort)
            for member in members
            for tilt in [Tilt.towards(points, member.cloud())]
        ]
        return [
            replace(member, tilted=sample, tilts=order.tilts)
            if isinstance(sample, Sample) and not sample.failures
            else member
            for member, order, sample in zip(members, orders, self._samples(orders, start, share), strict=True)
        ]

    def quiet_member(self, member: Member, points: Values, rng: Generator) -> tuple[WatchedMember, float]:
        """With its chance of being an outlier. Its `tilted` draws are pooled ones, straight from the population."""
        problem, spin_down = SpanProblem(member.record, self.model), spin_down_of(member.record)
        priors = {
            name: prior.quantile(rng.random(QUIET_DRAWS)) if isinstance(prior, Prior) else np.full(QUIET_DRAWS, prior)
            for name, prior in problem.priors.items()
        }
        chosen = rng.integers(len(points["outliers"]), size=QUIET_DRAWS)
        points = {name: x[chosen] for name, x in points.items()}
        is_outlier = rng.random(QUIET_DRAWS) < points["outliers"]
        typical = {trait.name: trait.draw(points, spin_down, rng) for trait in self.traits}
        pooled = {name: np.where(is_outlier, x, typical.get(name, x)) for name, x in priors.items()}
        samples = []
        for values in (priors, pooled):
            log_weights = np.log(problem.quiet_chance(values, rng) / QUIET_DRAWS + 1e-300 * np.ones(QUIET_DRAWS))
            with_lag = values | {"lag": problem.final_lag(values, rng)}
            samples.append(Sample(with_lag, np.empty(0), log_weights, 0.0, QUIET_DRAWS, ()))
        quiet = WatchedMember(*member[:2], model=self.model, traits=self.traits, own=samples[0], tilted=samples[1])
        return quiet, float(np.average(is_outlier, weights=np.exp(samples[1].log_weights)))
