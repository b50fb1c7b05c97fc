"""The next glitch, drawn from one posterior or from every model's."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from glitchfit.comparison.fits import Fits
from glitchfit.comparison.ranking import best_first, counted
from glitchfit.comparison.verdicts import log_priors
from glitchfit.inference.exact.weights import Weights, normalise, resample
from glitchfit.inference.posterior import Interval, Posterior, quantiles
from glitchfit.model.processes.base import FURTHEST, Process, Step
from glitchfit.records.record import SIZE_UNIT, Record
from glitchfit.records.values import epoch_option, today_mjd
from glitchfit.support.arrays import Array, Values
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

DRAWS = 40_000
FEWEST_DRAWS, FEWEST_QUIET = 100, 200
MOST_STEPS, STEPS_TO_TODAY = 100_000, 1000
NEGLIGIBLE = 12.0
"""A model this far behind in ln Z would get no draw."""


@dataclass(frozen=True)
class NextGlitch:
    start: float
    """The MJD until which the pulsar is known to have been quiet."""
    mjd: Array
    size: Array
    """Where no glitch reaches the size limit, the epoch is infinite and the size NaN."""
    steps: list[Step]
    """Each model's share of the draws. Longer runs go on from these, so that all of a forecast's chances agree."""
    notes: tuple[str, ...] = ()

    @property
    def epochs(self) -> Interval:
        never = 1e300  # infinity cannot be interpolated
        return Interval(*(mjd if mjd < 1e200 else math.inf for mjd in quantiles(np.minimum(self.mjd, never))))

    def chance_within(self, days: float) -> float:
        return float(np.mean(self.mjd <= self.start + days))


class FromToday(NamedTuple):
    """The chances of a glitch from `start` to `end`."""

    start: float
    end: float
    probability: float
    """If nobody knows what has happened since the record's end."""
    probability_if_quiet: float | None
    """If no glitch has come since. None if the model all but rules that out."""
    probability_since: float
    """That one has come since."""
    next_glitch_mjd: Interval | None
    """If none has."""


class Unexplained(InputError):
    """The model gives next to no chance to what has happened since the last glitch with a size."""


def check_forecastable(record: Record) -> None:
    if record.watched_until != record.observed_until:
        raise InputError(
            f"a monitoring gap lies between the last glitch and {option('--observed-until')}, so a glitch may have "
            "been missed. Give a date before the gap."
        )


class Present(NamedTuple):
    """Draws of one model's parameters and state, where the quiet time ends."""

    process: Process
    values: Values
    state: Array
    log_since: float = 0.0
    """ln of the chance of what has happened since the last glitch with a size, which the evidence cannot count."""
    notes: tuple[str, ...] = ()

    def at(self, points: Array) -> "Present":
        return self._replace(values={n: x[points] for n, x in self.values.items()}, state=self.state[..., points])

    def after(self, days: float, ended: bool, rng: Generator) -> "Present":
        state, log_weights = self.process.wait(self.values, self.state, days, ended)
        if not (weights := Weights.of(log_weights, FEWEST_DRAWS)):
            raise Unexplained(
                "the fit cannot explain the time that has passed since a glitch of unknown size. Give its size."
            )
        moved = self._replace(state=state, log_since=self.log_since + weights.log_mean)
        return moved.at(resample(weights.normalised, len(log_weights), rng))


def present(posterior: Posterior, count: int, rng: Generator) -> Present:
    record, process = posterior.problem.record, posterior.problem.process
    values = posterior.draws(count if process.is_exact else count // 4, rng)
    now = Present(process, values, process.final_state(values, rng))
    if record.glitches[-1].has_size:
        return now

    # The likelihood stops at a glitch without a size. Draw each such size, and weigh each wait that followed.
    first, mjd, after_gap = int(np.flatnonzero(record.counted)[-1]), record.mjd, record.after_gap
    notes = ["the last glitch has no size, so the forecast draws one from the model and carries the lag forward"]
    for i in range(first, len(record)):
        if forgotten := i > first and after_gap[i]:
            notes.append(f"nothing is known of the lag at MJD {mjd[i]:g}, after a gap, so it is drawn afresh there")
        elif i > first:
            now = now.after(mjd[i] - mjd[i - 1], True, rng)
        if not record.glitches[i].has_size:
            now = now._replace(state=process.fire(now.values, None if forgotten else now.state, rng))
    return now.after((record.observed_until or mjd[-1]) - mjd[-1], False, rng)._replace(notes=tuple(notes))


def next_glitch(record: Record, parts: list[Present], rng: Generator) -> NextGlitch:
    """From the draws of one model or several, the heaviest first."""
    start, notes = record.observed_until or record.glitches[-1].mjd, parts[0].notes
    steps = [part.process.step(part.values, part.state, rng) for part in parts]
    days, size = np.concatenate([step.days for step in steps]), np.concatenate([step.size for step in steps])
    reached = np.isfinite(days)
    if not reached.any():
        raise InputError(
            f"the fit gives no chance to a glitch that reaches {option('--min-size')} within a century. Lower it."
        )
    if reached.mean() < 0.99:
        notes += (
            f"in {100 - 100 * reached.mean():.0f} % of the draws no glitch reaches {option('--min-size')} within a "
            "century. The dates and chances count those draws; the size is that of a glitch that does come",
        )
    return NextGlitch(start, start + days, size * SIZE_UNIT, steps, notes)


def window_of(record: Record, between: Any) -> tuple[float, float] | None:
    if between is None:
        return None
    if not (isinstance(between, tuple | list) and len(between) == 2):
        raise InputError(f"{option('--between')} needs a start and an end.")
    start, end = epoch_option(between[0], "--between"), epoch_option(between[1], "--between", whole_day=True)
    last = record.glitches[-1].mjd if record.glitches else record.observed_until or math.floor(today_mjd())
    known = record.observed_until or last
    if start >= end:
        raise InputError(f"{option('--between')} must start before it ends.")
    if start < last or end <= known:
        raise InputError(
            f"{option('--between')} lies in the past: it must start after the last glitch (MJD {last:.7g}), and end "
            f"after the record does (MJD {known:.7g}). Move it, or cut the record with {option('--until')}."
        )
    if end > known + FURTHEST:
        raise InputError(f"{option('--between')} ends over a century after the record. Give an earlier end.")
    return start, end


class WindowCounts(NamedTuple):
    """Each draw's glitches in a window."""

    counts: Array
    first_sizes: Array
    """In units of 1e-9."""
    unfinished: Array
    """Whether it was still short of the window's end when the steps ran out."""


def count_glitches(
    first: NextGlitch,
    parts: list[Present],
    window: tuple[float, float],
    steps: int,
    rng: Generator,
    most: float = math.inf,
    larger_than: float = -math.inf,
) -> WindowCounts:
    """Each draw goes on from its next glitch to the window's end, or until it has counted `most`."""
    ends = np.cumsum([part.state.shape[-1] for part in parts])
    runs = WindowCounts(np.zeros(ends[-1], int), np.full(ends[-1], np.nan), np.zeros(ends[-1], bool))
    places = np.split(np.arange(ends[-1]), ends[:-1])
    for part, (days, size, state), going in zip(parts, first.steps, places, strict=True):
        mjd = np.full(len(going), first.start)
        for _ in range(steps):
            mjd = mjd + days
            counts = (window[0] <= mjd) & (mjd <= window[1]) & ~(size < larger_than)
            is_first = counts & (runs.counts[going] == 0)
            runs.first_sizes[going[is_first]] = size[is_first]
            runs.counts[going] += counts
            kept = np.flatnonzero((mjd <= window[1]) & (runs.counts[going] < most))
            going, mjd, part = going[kept], mjd[kept], part._replace(state=state).at(kept)
            if not len(going):
                break
            days, size, state = part.process.step(part.values, part.state, rng)
        runs.unfinished[going] = True
    return runs


def count_between(first: NextGlitch, parts: list[Present], window: tuple[float, float], rng: Generator) -> Array:
    """How many glitches fall in the window, for each draw."""
    runs = count_glitches(first, parts, window, MOST_STEPS, rng)
    if runs.unfinished.any():
        raise InputError(
            f"the model puts over {MOST_STEPS} glitches before the end of {option('--between')}. Give an earlier one."
        )
    return runs.counts


def from_today(first: NextGlitch, parts: list[Present], days: float, rng: Generator) -> FromToday:
    start = max(float(math.floor(today_mjd())), first.start)
    quiet = replace(first, start=start, mjd=first.mjd[first.mjd >= start])
    is_known = len(quiet.mjd) >= FEWEST_QUIET
    if start == first.start:
        chance = first.chance_within(days)
    else:  # a draw that glitches so often that it has not reached today is sure to glitch in the window
        runs = count_glitches(first, parts, (start, start + days), STEPS_TO_TODAY, rng, most=1)
        chance = float(np.mean((runs.counts > 0) | runs.unfinished))
    return FromToday(
        start,
        start + days,
        chance,
        quiet.chance_within(days) if is_known else None,
        1 - len(quiet.mjd) / len(first.mjd),
        quiet.epochs if is_known else None,
    )


def average_models(models: Fits, rng: Generator, count: int = DRAWS) -> tuple[Fits, list[Present]]:
    """The fits that count, given all that is known, and draws of each in proportion to its posterior probability."""
    models, priors, parts, log_weights = counted(models), log_priors(models), {}, dict[str, float]()
    for name, fit in sorted(best_first(models).items(), key=lambda item: -item[1].log_evidence - priors[item[0]]):
        if not (lead := fit.log_evidence + priors[name] - max(log_weights.values(), default=-math.inf)) > -NEGLIGIBLE:
            break
        # A minor model needs few draws, unless they must also weigh the time since a glitch with no size.
        share = math.exp(min(lead, 0.0)) if fit.problem.record.glitches[-1].has_size else 1.0
        try:
            parts[name] = present(fit.posterior, max(round(share * count / 2), FEWEST_DRAWS), rng)
            log_evidence = fit.log_evidence + parts[name].log_since
            log_weights[name] = log_evidence + priors[name]
        except Unexplained:  # no failure: the model is as good as ruled out
            log_evidence = fit.log_evidence - 1e3
        models[name] = replace(fit, posterior=replace(fit.posterior, log_evidence=log_evidence))
    if not (kept := sorted(log_weights, key=lambda name: -log_weights[name])):
        reasons = [getattr(fit, "message", "the time since the last glitch is too long") for fit in models.values()]
        raise InputError(f"no model could be fitted: {reasons[-1]}")
    shares = normalise(np.array([log_weights[name] for name in kept]))
    counts = np.bincount(resample(shares, count, rng), minlength=len(kept))
    chosen = (parts[name].at(np.arange(n) % parts[name].state.shape[-1]) for name, n in zip(kept, counts, strict=True))
    return models, [part for part in chosen if part.state.size]
