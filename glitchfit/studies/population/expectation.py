"""What the population's model expects of one pulsar, whose record may be of any length."""

import math
from typing import NamedTuple

import numpy as np

from glitchfit.inference.posterior import Interval, quantiles
from glitchfit.model.processes.base import FURTHEST
from glitchfit.records.record import SIZE_UNIT, Record
from glitchfit.records.sky import Sky, is_magnetar
from glitchfit.records.spans import spans_of
from glitchfit.records.values import today_mjd
from glitchfit.studies.forecast import FromToday
from glitchfit.studies.outlook import Window
from glitchfit.studies.population.injections import run_pooled
from glitchfit.studies.population.prior import PopulationPrior, as_member, posterior_under
from glitchfit.support.arrays import Array, Values
from glitchfit.support.json_form import in_json

REPEATS, FEWEST_RUNS, STEPS_TO_THE_NEXT = 4, 20, 300


@in_json(merged=True)
class Pooled(NamedTuple):
    """A pulsar's parameters, with the population as their prior."""

    population: str
    from_population: dict[str, Interval] | None
    """None for an outlier."""
    outlier_probability: float
    is_magnetar: bool
    narrowing: dict[str, float]
    """The population's 90 % interval over the pulsar's, in the logarithm."""
    n_large: int
    large_size: float
    """The least, in units of 1e-9."""
    watched_days: float
    is_of_glitchers: bool
    pooled_converged: bool


@in_json(optional=("window",))
class Ahead(NamedTuple):
    """Of its large glitches."""

    quiet_until_mjd: float
    within_days: float
    from_today: FromToday
    next_glitch_mjd: Interval
    next_glitch_size: Interval | None
    window: Window | None


def pooled_values(record: Record, sky: Sky | None, prior: PopulationPrior, seed: int) -> tuple[Pooled, Values]:
    magnetar = is_magnetar(*record.spin(), sky)
    member = as_member(record, max(prior.min_size, record.min_size), today := math.floor(today_mjd()))
    row, draws = posterior_under(member, prior, today, seed)
    intervals = None if magnetar or row.is_outlier else {name: own for name, own in row.pooled.items() if own}
    days = sum(end - start for start, end in spans_of(member.record))
    own = (row.n_glitches, member.record.min_size, round(days, 1), prior.is_of_glitchers, row.converged)
    return Pooled(prior.name, intervals, row.outlier_probability or 0.0, magnetar, dict(row.narrowing), *own), draws


def _dates(mjd: Array) -> Interval:
    return Interval(*np.quantile(np.nan_to_num(mjd, nan=np.inf), [0.05, 0.5, 0.95], method="nearest").tolist())


def look_ahead(
    record: Record, draws: Values, least: float, within: float, window: tuple[float, float] | None, seed: int
) -> Ahead:
    rng, known = np.random.default_rng([seed, 3]), float(draws["listed_until"].max())
    start = max(known, math.floor(today_mjd()))

    def counts(low: float, high: float) -> Array:
        """Before `low`, and between the two."""
        return run_pooled(record.days_per_size, draws, REPEATS, np.array([low]), high, least, rng).counts.T

    since, coming = counts(start, start + within) > 0
    far = run_pooled(record.days_per_size, draws, 1, np.array([start]), start + FURTHEST, least, rng, STEPS_TO_THE_NEXT)
    first, sizes, is_quiet = np.fmin.reduce(far.first_mjds, axis=1), far.first_sizes[:, 1], far.counts[:, 0] == 0
    if_quiet = is_quiet.sum() >= FEWEST_RUNS
    today = FromToday(
        start,
        start + within,
        probability=float(coming.mean()),
        probability_if_quiet=float(coming[~since].mean()) if if_quiet else None,
        probability_since=float(since.mean()),
        next_glitch_mjd=_dates(first[is_quiet]) if if_quiet else None,
    )
    size = quantiles(sizes[sizes > 0] * SIZE_UNIT) if (sizes > 0).sum() >= FEWEST_RUNS else None
    inside = window and counts(*window)[1]
    between = (
        None
        if window is None or inside is None
        else Window(*window, float(np.mean(inside > 0)), float(np.mean(inside)))
    )
    return Ahead(known, within, today, _dates(first), size, between)
