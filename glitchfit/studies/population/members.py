"""One member's posterior under the interim prior: a rigid lag, the standard rate and the uniform η.

Only the large glitches are scored, which lower the lag by r or more. They come at the rate λQ, with Q = 1 - r/X, so

    ∫ λQ dX = α [(1 - r) ln((1 - X₁)/(1 - X₂)) - r ln(X₂/X₁)],        each X raised to r if it is lower.

The lag at the start of a watched span is Beta(2, α + 1), the process's long-run law.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from glitchfit.inference.target import Effort, Target, log_logistic
from glitchfit.model.events import too_small
from glitchfit.model.processes.coordinates import sinh_about
from glitchfit.records.record import SIZE_UNIT, Record
from glitchfit.records.spans import Member, spans_of
from glitchfit.studies.population.hyperparameters import NAMES, PIVOT, PROMPT_DELAY, Points, PopulationLaw
from glitchfit.support.arrays import Array, Values

RATIO_RANGE = np.log([1e-4, 1e10])
TAU_SCALE, ALPHA_SCALE = 2.0, 1.2
"""The logistic scales of ln(τ - its floor) and of ln α, from which a search starts."""
SHORTEST_REACH = 1.0
"""Days. The catalogue ends with some member's glitch, whose listing would otherwise have no room to end."""
LEAST_LOG_HEADROOM = -600.0


class Segment(NamedTuple):
    """A stretch in which the sizes fix the lag's path. Its first and last events are its ends, and have no size."""

    times: Array
    sizes: Array
    """In units of 1e-9."""
    opens_a_span: bool
    closes_a_span: bool
    """If not, it ends with a glitch of unknown size, which counts as large."""

    @classmethod
    def of(cls, events: list[tuple[float, float]], opens: bool, closes: bool) -> "Segment":
        times, sizes = np.transpose(events)
        return cls(times, sizes, opens, closes)


def spin_down_of(record: Record) -> float:
    return math.log(-record.spin()[1] / PIVOT)


def segments_of(member: Member) -> list[Segment]:
    """A guessed end is drawn in to the nearest listed glitch."""
    record, spans, segments = member.record, spans_of(member.record), []
    listed = sorted((*record.glitches, *record.unscored), key=lambda glitch: glitch.mjd)
    for number, (start, end) in enumerate(spans):
        own = [(g.mjd, g.size / SIZE_UNIT if g.size else 0.0) for g in listed if start <= g.mjd <= end]
        if member.is_guessed[0] and number == 0:
            start = own[0][0] if own else end
        if member.is_guessed[1] and number == len(spans) - 1:
            end = own[-1][0] if own else start
        events, opens = [(start, 0.0)], True
        for mjd, size in own:
            events.append((mjd, size))
            if not size:
                segments.append(Segment.of(events, opens, False))
                events, opens = [(mjd, 0.0)], False
        segments.append(Segment.of([*events, (end, 0.0)], opens, True))
    return segments


def exposure(first: Array, first_headroom: Array, second: Array, second_headroom: Array, least: Array) -> Array:
    """∫ λQ dX over α, between two lags."""
    headrooms = np.minimum(first_headroom, 1 - least) / np.minimum(second_headroom, 1 - least)
    lags = np.maximum(second, least + 1e-300) / np.maximum(first, least + 1e-300)
    return (1 - least) * np.log(headrooms) - least * np.log(lags)


class Delay(NamedTuple):
    days: Array
    is_late: Array
    quiet: Array
    """The days watched between the guessed end and the nearest listed glitch."""
    log_mass: Array

    @classmethod
    def of(cls, law: PopulationLaw, side: int, reach: float, longest_quiet: Array, u: Array) -> "Delay":
        """From its law, cut to the delays that keep that glitch listed and the lag in range."""
        least, reach = np.maximum(reach - longest_quiet, 0.0), max(reach, SHORTEST_REACH)
        means, prompt = np.array([[PROMPT_DELAY], [law.mean_delays[0, side]]]), law.prompt_shares[0, side]
        kept = -np.expm1((least - reach) / means)
        masses = np.array([[prompt], [1 - prompt]]) * np.exp(-least / means) * kept
        share = masses[0] / masses.sum(axis=0)
        is_late = u >= share
        level = np.where(is_late, (u - share) / (1 - share) * kept[1], u / share * kept[0])
        days = least - np.where(is_late, means[1], means[0]) * np.log1p(-level)
        return cls(days, is_late, np.clip(reach - days, 0.0, longest_quiet), np.log(masses.sum(axis=0)))


class MemberTarget(Target):
    """Its coordinates fill the sliver of (I_c/I_s, τ, the lag in each segment) that the record allows."""

    effort = Effort(700, 400, 3000, 2, 0.014, 0.3)

    def __init__(self, member: Member, law: PopulationLaw) -> None:
        self.member, self.law, self.segments = member, law, segments_of(member)
        record, sizes = member.record, np.concatenate([segment.sizes for segment in self.segments])
        self.names = [*NAMES, *(f"x{number}" for number in range(len(self.segments)))]
        self.names += [name for name, is_guessed in zip(("start", "end"), member.is_guessed, strict=True) if is_guessed]
        self.batch = max(100, 40_000 // len(sizes))
        # I_c/I_s crowds about the value at which the sizes repay the spin-down, the closer the more there are.
        days, total = sum(np.ptp(segment.times) for segment in self.segments), sizes.sum()
        repaying = max(days, 1.0) / (record.days_per_size * total) if total else 1.0
        self.ratio_width = sizes.max() / total if total else 1.0
        self.ratio_centre = law.means[0, 0] if self.ratio_width > 0.4 else np.clip(math.log(repaying), *RATIO_RANGE)

    @np.errstate(all="ignore")
    def points(self, z: Array) -> Points:
        """Their weights are the likelihood, times the volume of the logs and the lags per unit volume of the cube."""
        record, columns = self.member.record, dict(zip(self.names, z.T, strict=True))
        log_ratio, log_weights = sinh_about(self.ratio_centre, self.ratio_width, RATIO_RANGE, expit(columns["ic_is"]))
        unit = (1 + np.exp(log_ratio)) * record.days_per_size
        # In days of spin-down: each event's lag just before it, over that at its segment's start.
        paths = [
            (s.times - s.times[0])[:, None] - np.r_[0.0, s.sizes[:-1].cumsum()][:, None] * unit for s in self.segments
        ]
        lows = [(path - s.sizes[:, None] * unit).min(axis=0) for s, path in zip(self.segments, paths, strict=True)]
        tops = [path.max(axis=0) for path in paths]
        floor = np.maximum(np.max(np.subtract(tops, lows), axis=0), unit * max(record.min_size, 1e-3))
        excess, log_alpha = (
            floor * np.exp(TAU_SCALE * columns["tau"]),
            self.law.means[0, 2] + ALPHA_SCALE * columns["alpha"],
        )
        tau, alpha = floor + excess, np.exp(log_alpha)
        log_weights += np.log(TAU_SCALE * ALPHA_SCALE * excess / tau) - log_logistic(z[:, 1:3])

        least, delays, lag = unit * record.min_size / tau, dict[int, Delay](), np.zeros(len(z))
        end = np.full(len(z), self.segments[-1].times[-1])
        for number, (segment, path, low, top) in enumerate(zip(self.segments, paths, lows, tops, strict=True)):
            slack = excess + (floor - (top - low))
            room = slack if segment.opens_a_span else np.minimum(slack, (lag - least) * tau + low)
            # The path's distance from the critical lag goes as u^(1/α), which takes up the pole of λ.
            log_u = log_expit(-columns[f"x{number}"])
            log_share = np.where(log_u / alpha > LEAST_LOG_HEADROOM, log_u / alpha, np.nan)
            log_weights += np.log(room / tau / alpha) + log_share - log_u
            before = (path - low - room * np.expm1(log_share)) / tau
            headroom = (top - path + (slack - room) + room * np.exp(log_share)) / tau
            jumps = segment.sizes[:, None] * unit / tau
            waits = exposure((before - jumps)[:-1], (headroom + jumps)[:-1], before[1:], headroom[1:], least)
            is_sized = (segment.sizes > 0) & ~too_small(segment.sizes, record.min_size)
            is_large = np.r_[is_sized[:-1], not segment.closes_a_span]
            log_weights += np.log(alpha / tau / before[is_large]).sum(axis=0) - np.log(headroom[is_large]).sum(axis=0)
            log_weights += is_sized.sum() * np.log(unit / tau) - alpha * waits.sum(axis=0)
            lag, rise = before[-1], np.zeros(len(z))
            if number == 0 and "start" in columns:
                reach = segment.times[0] - spans_of(record)[0][0]
                delays[0] = Delay.of(self.law, 0, reach, before[0] * tau, expit(columns["start"]))
                rise = delays[0].quiet / tau
            if segment.opens_a_span:
                first, first_headroom = before[0] - rise, headroom[0] + rise
                log_weights += np.log((alpha + 1) * (alpha + 2) * first) + alpha * np.log(first_headroom)
                log_weights -= alpha * exposure(first, first_headroom, before[0], headroom[0], least)
        if "end" in columns:
            delays[1] = Delay.of(
                self.law, 1, spans_of(record)[-1][1] - end[0], headroom[-1] * tau, expit(columns["end"])
            )
            rise, end = delays[1].quiet / tau, end + delays[1].quiet
            log_weights -= alpha * exposure(lag, headroom[-1], lag + rise, headroom[-1] - rise, least)
            lag = lag + rise

        days, is_late = np.zeros((len(z), 2)), np.zeros((len(z), 2), bool)
        for side, delay in delays.items():
            days[:, side], is_late[:, side], log_weights = delay.days, delay.is_late, log_weights + delay.log_mass
        logs = np.column_stack([log_ratio, np.log(tau), log_alpha])
        return Points(logs, np.zeros(len(z), bool), days, is_late, log_weights, np.column_stack([lag, end]))

    def _log_weight(self, z: Array) -> Array:
        points = self.points(z)
        return points.log_weights + np.logaddexp(*self.law.log_densities(points.logs))

    def values(self, z: Array) -> Values:
        return dict(zip(NAMES, np.exp(self.points(z).logs.T), strict=True))
