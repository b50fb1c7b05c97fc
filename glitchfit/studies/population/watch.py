"""Which member glitches next: each runs on from its pooled draws, from the end of its span and through a window."""

import math
import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from glitchfit.inference.posterior import Interval, quantiles
from glitchfit.model.processes.base import FURTHEST
from glitchfit.model.rates import JUST_BELOW_ONE, Standard
from glitchfit.model.rules import Rules
from glitchfit.model.simulator import size_unit
from glitchfit.records.record import SECONDS_PER_DAY, SIZE_UNIT
from glitchfit.records.spans import Coverage
from glitchfit.records.values import epoch_option
from glitchfit.studies.population.outcome import Population, PopulationDraws
from glitchfit.studies.population.pooling import MemberRow, Watched
from glitchfit.studies.population.traits import PIVOT
from glitchfit.studies.population.trend import Counts, large_share, trend_chances
from glitchfit.support.arrays import Array, Values
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

WITHIN = 365.0
RUNS_PER_DRAW, MOST_STEPS = 4, 3000
FEWEST_SIZES = 20


class Window(NamedTuple):
    start: float
    end: float

    @classmethod
    def of(cls, coverage: Coverage, within: float | None, between: Any) -> "Window":
        cut = coverage.end_mjd
        if between is None:
            if not 0 < (days := WITHIN if within is None else within) < FURTHEST:
                raise InputError(
                    f"{option(f'--within {days:g}')} is out of range: give days, above 0 and under a century."
                )
            start = cut if coverage.was_cut else max(cut, epoch_option("today", "--within"))
            return cls(start, start + days)
        if within is not None:
            raise InputError(f"{option('--within')} and {option('--between')} both set the window. Keep one.")
        if not (isinstance(between, tuple | list) and len(between) == 2):
            raise InputError(f"{option('--between')} needs a start and an end.")
        start, end = epoch_option(between[0], "--between"), epoch_option(between[1], "--between", whole_day=True)
        if start >= end:
            raise InputError(f"{option('--between')} must start before it ends. Swap the two.")
        if start < math.floor(cut) or end <= cut:
            raise InputError(
                f"{option('--between')} starts before the spans end, at MJD {cut:.7g}. Move it, or cut the catalogue "
                f"with {option('--until')}."
            )
        if end > cut + FURTHEST:
            raise InputError(f"{option('--between')} ends over a century after the spans do. Give an earlier end.")
        return cls(max(start, cut), end)


class Candidate(NamedTuple):
    name: str
    n_glitches: int
    last_glitch_mjd: float | None
    probability: float
    trend_probability: float
    size: Interval | None
    """Δν/ν of the first glitch in the window that counts, if one comes."""
    unfinished: float = 0.0
    """The share of runs that glitched too often to be followed to the window's end."""
    glitched: bool | None = None


def size_limit(larger_than: float | None) -> float:
    if larger_than is not None and not 0 <= larger_than < math.inf:
        raise InputError(
            f"{option(f'--larger-than {larger_than:g}')} is out of range: give Δν/ν in units of 1e-9, zero or more."
        )
    return larger_than or 0.0


def first_jumps(rules: Rules, values: Values, ahead: Window, least: Array, rng: Generator) -> tuple[Array, Array]:
    """The first jump of `least` or more in a window that is given in days from now, or NaN; and who is unfinished."""
    assert rules.eta.sample
    jumps, going = np.full(len(least), np.nan), np.flatnonzero(least < 1)
    lag, days = np.clip(values["lag"][going], 0.0, JUST_BELOW_ONE), np.zeros(len(going))
    for _ in range(MOST_STEPS):
        if not len(going):
            break
        wait = Standard.wait(lag, rng.standard_exponential(len(lag)), values["alpha"][going])  # type: ignore[arg-type]
        lag, days = np.minimum(lag + wait, JUST_BELOW_ONE), days + wait * values["tau"][going]
        jump = rules.eta.sample(rng, lag, *(x[going] for x in rules.shape_values(values)))
        counts = (ahead.start <= days) & (days <= ahead.end) & (jump >= least[going])
        jumps[going[counts]] = jump[counts]
        kept = ~counts & (days <= ahead.end)
        going, lag, days = going[kept], (lag - jump)[kept], days[kept]
    return jumps, going


def _watched(row: MemberRow) -> Watched:
    assert row.watched
    return row.watched


def _trend(population: Population, days: float, larger_than: float) -> Array:
    def counted(row: MemberRow) -> tuple[float, ...]:
        sizes = np.array([size for size in _watched(row).size if size]) / SIZE_UNIT
        spin_down = math.log(-(row.nudot or 0) / PIVOT)
        return spin_down, _watched(row).watched_days, row.n_glitches, len(sizes), is_large(sizes, larger_than).sum()

    counts = Counts(*np.array(list(map(counted, population.members))).T)
    return trend_chances(counts, population.min_glitches, days, large_share(counts) if larger_than else 1.0)


def is_large(size: Array, larger_than: float) -> Array:
    return size >= larger_than * (1 - 1e-12)


def candidates(
    population: Population, draws: PopulationDraws, window: Window, larger_than: float, seed: int
) -> list[Candidate]:
    """Likeliest first."""
    rules, rows = Rules.named(population.families[0].name), []
    trend = _trend(population, window.end - window.start, larger_than)
    for index, row in enumerate(population.members):
        rng, watched = np.random.default_rng([seed, zlib.crc32(row.name.encode()), 16]), _watched(row)
        values = {name: np.repeat(x[index], RUNS_PER_DRAW) for name, x in draws.members.items()}
        unit = size_unit(values, SIZE_UNIT * watched.nu / (-(row.nudot or 0) * SECONDS_PER_DAY))
        ahead = Window(*(mjd - watched.observed_until for mjd in window))
        jumps, unfinished = first_jumps(rules, values, ahead, larger_than / unit, rng)
        sizes = (jumps * unit * SIZE_UNIT)[np.isfinite(jumps)]
        # A run that glitches so often is sure to have some glitch in the window, but maybe no large one.
        chance = (len(sizes) + (0 if larger_than else len(unfinished))) / len(jumps)
        size = quantiles(sizes) if len(sizes) >= FEWEST_SIZES else None
        last, share = max(watched.mjd, default=None), len(unfinished) / len(jumps)
        rows.append(Candidate(row.name, row.n_glitches, last, chance, float(trend[index]), size, share))
    return sorted(rows, key=lambda row: (-row.probability, row.name))
