"""Which member glitches next: each runs on from its pooled draws, from the end of its listing and through a window."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from glitchfit.inference.posterior import Interval, quantiles
from glitchfit.model.processes.base import FURTHEST
from glitchfit.records.record import SECONDS_PER_DAY, SIZE_UNIT
from glitchfit.records.sky import Sky
from glitchfit.records.spans import Coverage
from glitchfit.records.values import epoch_option
from glitchfit.studies.population.hyperparameters import PIVOT
from glitchfit.studies.population.injections import run_pooled
from glitchfit.studies.population.outcome import MemberRow, Population, PopulationDraws, Watched
from glitchfit.studies.population.trend import Counts, large_share, trend_chances
from glitchfit.support.arrays import Array, Values
from glitchfit.support.errors import InputError, unknown_name
from glitchfit.support.json_form import in_json
from glitchfit.support.notes import option
from glitchfit.support.seeding import pulsar_rng

WITHIN = 365.0
RUNS, FEWEST_SIZES = 4000, 20
STRAIN_AT_1_KPC = math.sqrt(5 * 6.674e-11 * 1e38 / (2 * 299_792_458.0**3 * 10 * SECONDS_PER_DAY)) / 3.0857e19
"""h0 = √(5 G I (Δν/ν) / (2 c³ T)) / d at Δν/ν = 1, for I = 1e38 kg m² and T = 10 d (arXiv:1907.04717)."""
ORDERS = {"chance": "probability", "unlisted": "unlisted_probability", "strain": "strain"}


class WatchWindow(NamedTuple):
    start: float
    end: float

    @classmethod
    def of(cls, coverage: Coverage, within: float | None, between: Any) -> "WatchWindow":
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


@in_json(optional=("glitched", "sky"))
class Candidate(NamedTuple):
    name: str
    n_glitches: int
    last_glitch_mjd: float | None
    probability: float = 0.0
    trend_probability: float | None = None
    """None for a pulsar that is no member."""
    size: Interval | None = None
    """Δν/ν of the first glitch in the window that counts, if one comes."""
    unfinished: float = 0.0
    """The share of runs that glitched too often to be followed to the window's end."""
    glitched: bool | None = None
    unlisted_probability: float | None = None
    """As in the population."""
    expected_count: float | None = None
    nu: float | None = None
    strain: float | None = None
    """If all the energy of a glitch of the median size left as gravitational waves."""
    outlier: bool = False
    own_forecast: bool = False
    """Whether the chance is from its own whole record, and not from the population."""
    sky: Sky | None = None


def size_limit(larger_than: float | None, min_size: float) -> float:
    if larger_than is not None and not min_size <= larger_than < math.inf:
        raise InputError(
            f"{option(f'--larger-than {larger_than:g}')} is out of range: the population knows only glitches of "
            f"{min_size:g} or more, in units of 1e-9. Raise it, or fit with a lower {option('--min-size')}."
        )
    return min_size if larger_than is None else larger_than


def _watched(row: MemberRow) -> Watched:
    assert row.watched
    return row.watched


def _trend(population: Population, days: float, larger_than: float) -> Array:
    def counted(row: MemberRow) -> tuple[float, ...]:
        sizes = np.array([size for size in _watched(row).size if size]) / SIZE_UNIT
        spin_down = math.log(-(row.nudot or 0) / PIVOT)
        glitches = (row.n_glitches, len(sizes), is_large(sizes, larger_than).sum(), _watched(row).min_glitches)
        return spin_down, _watched(row).watched_days, *glitches

    counts = Counts(*np.array(list(map(counted, population.members))).T)
    return trend_chances(counts, days, 1.0 if larger_than == population.min_size else large_share(counts))


def is_large(size: Array, larger_than: float) -> Array:
    return size >= larger_than * (1 - 1e-12)


def with_outcomes(row: Candidate, counts: Array, first_sizes: Array, unfinished: float) -> Candidate:
    """From each run's large glitches in the window."""
    glitched, distance = counts > 0, row.sky and row.sky.distance
    size = quantiles(first_sizes[glitched] * SIZE_UNIT) if glitched.sum() >= FEWEST_SIZES else None
    return row._replace(
        probability=float(glitched.mean()),
        size=size,
        unfinished=unfinished,
        expected_count=float(counts.mean()),
        strain=STRAIN_AT_1_KPC * math.sqrt(size.median) / distance if size and distance else None,
    )


def candidate(row: MemberRow, draws: Values, window: WatchWindow, larger_than: float, seed: int) -> Candidate:
    rng, watched = pulsar_rng(seed, row.name, 16), _watched(row)
    days_per_size, repeats = SIZE_UNIT * watched.nu / (-(row.nudot or 0) * SECONDS_PER_DAY), RUNS // len(draws["tau"])
    runs = run_pooled(days_per_size, draws, repeats, np.array([window.start]), window.end, larger_than, rng)
    bare = Candidate(
        row.name,
        row.n_glitches,
        max(watched.mjd, default=None),
        unlisted_probability=row.unlisted_probability,
        nu=watched.nu,
        outlier=row.is_outlier,
        sky=row.sky or Sky(),
    )
    unfinished = float(np.mean(np.isnan(runs.final_lags) & (runs.counts[:, 1] == 0)))
    return with_outcomes(bare, runs.counts[:, 1], runs.first_sizes[:, 1], unfinished)


def candidates(
    population: Population, draws: PopulationDraws, window: WatchWindow, larger_than: float, seed: int
) -> list[Candidate]:
    trend = _trend(population, window.end - window.start, larger_than)
    return [
        candidate(row, {name: x[index] for name, x in draws.members.items()}, window, larger_than, seed)._replace(
            trend_probability=float(trend[index])
        )
        for index, row in enumerate(population.members)
    ]


class Targets(NamedTuple):
    """Which candidates are listed, and in what order."""

    sort: str = "chance"
    declinations: tuple[float, float] | None = None

    @classmethod
    def of(cls, sort: str, dec: Any) -> "Targets":
        if sort not in ORDERS:
            raise unknown_name(f"order for {option('--sort')}:", sort, ORDERS)
        if dec is None:
            return cls(sort)
        with suppress(ValueError, TypeError):
            low, high = (float(str(end).replace("−", "-")) for end in dec)
            if -90 <= low < high <= 90:
                return cls(sort, (low, high))
        raise InputError(f"give the least and the greatest declination in degrees, as in {option('--dec -30:90')}.")

    def listed(self, rows: list[Candidate]) -> list[Candidate]:
        if self.declinations:
            low, high = self.declinations
            rows = [row for row in rows if row.sky and row.sky.dec is not None and low <= row.sky.dec <= high]
            if not rows:
                raise InputError(
                    f"no pulsar is known to lie within {option('--dec')}. Widen it, or give {option('--psrcat')}."
                )
        if self.sort == "strain" and not any(row.strain for row in rows):
            raise InputError(
                f"{option('--sort strain')} needs distances. Fit the population with {option('--psrcat')}."
            )
        return sorted(rows, key=lambda row: (-(getattr(row, ORDERS[self.sort]) or 0), -row.probability, row.name))
