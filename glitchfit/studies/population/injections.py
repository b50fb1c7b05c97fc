"""The whole process run forward: simulated pulsars with a member's spin and spans, and a member's own future."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from glitchfit.records.spans import Member, spans_of
from glitchfit.studies.population.hyperparameters import Points, PopulationLaw
from glitchfit.support.arrays import Array, Values
from glitchfit.support.compiling import kernel

MOST_GLITCHES = 600
"""Of any size, in an injection. Only outliers have more, and nearly all of those are decided long before."""
MOST_AHEAD = 3000
HOPELESS = 14.0
"""Where α times the least large jump is more, the lag all but never gets so high."""
PERIOD_YEARS = (24, 12, 6, 2)
"""Glitches are counted between so many years before the catalogue's end."""


class Runs(NamedTuple):
    """Axes: run, interval between the edges."""

    counts: Array
    """Of large glitches."""
    first_sizes: Array
    """Of the first of them, in units of 1e-9; NaN if there is none."""
    first_mjds: Array
    final_lags: Array
    """NaN for a run that had too many glitches to be followed to its end."""


@kernel()
def _run(rng: Generator, state: Array, edges: Array, most: int, counts: Array, firsts: Array, final: Array) -> None:
    for n in range(len(state)):
        lag, mjd, end, tau, alpha, least, exposure = state[n]
        for _ in range(most):
            rise = (lag - 1) * math.expm1(-exposure / alpha)
            if mjd + rise * tau > end:
                final[n] = lag + max(end - mjd, 0.0) / tau
                break
            mjd, jump = mjd + rise * tau, (lag + rise) * rng.random()
            lag, exposure = lag + rise - jump, rng.standard_exponential()
            if jump >= least:
                interval = np.searchsorted(edges, mjd)
                counts[n, interval] += 1
                if counts[n, interval] == 1:
                    firsts[0, n, interval], firsts[1, n, interval] = jump, mjd


def run_on(
    days_per_size: float,
    logs: Array,
    lags: Array,
    times: tuple[Array, Array],
    edges: Array,
    least_size: float,
    rng: Generator,
    most: int = MOST_GLITCHES,
    exposures: Array | None = None,
) -> Runs:
    """From these lags, between these MJDs. `exposures` are the values of Λ at each run's first glitch."""
    ic_is, tau, alpha = np.exp(logs.T.astype(float))
    unit, exposures = (
        (1 + ic_is) * days_per_size / tau,
        rng.standard_exponential(len(tau)) if exposures is None else exposures,
    )
    counts, final = np.zeros((len(tau), len(edges) + 1), np.int32), np.full(len(tau), np.nan)
    can_glitch = (unit * least_size < 1) & (unit * least_size * alpha < HOPELESS)
    firsts = np.full((2, *counts.shape), np.nan)
    ends = np.where(can_glitch, times[1], -np.inf)
    state = np.column_stack([np.minimum(lags, 1.0), times[0], ends, tau, alpha, unit * least_size, exposures])
    _run(rng, state, np.asarray(edges, float), most, counts, firsts, final)
    return Runs(counts, firsts[0] / unit[:, None], firsts[1], final)


def run_pooled(
    days_per_size: float,
    draws: Values,
    repeats: int,
    edges: Array,
    end: float,
    least_size: float,
    rng: Generator,
    most: int = MOST_AHEAD,
) -> Runs:
    """Each of a pulsar's pooled draws so many times, from the end of its listing."""
    own = {name: np.repeat(x, repeats).astype(float) for name, x in draws.items()}
    logs = np.log(np.column_stack([own["ic_is_ideal"], own["tau"], own["alpha"]]))
    return run_on(
        days_per_size, logs, own["lag"], (own["listed_until"], np.full(len(logs), end)), edges, least_size, rng, most
    )


def period_edges(end: float) -> Array:
    return end - 365.25 * np.array(PERIOD_YEARS)


@np.errstate(all="ignore")
def inject(
    member: Member, law: PopulationLaw, count: int, catalogue_end: float, rng: Generator
) -> tuple[Points, Points]:
    """Pulsars drawn from `law`: those with a large glitch listed, or as many as a member needs; and those with none.

    The outcomes of the first are their large glitches in each period, and of the second the final lag and its MJD.
    Each one's first glitch is made to come in time, and its weight is the chance of that.
    """
    points, spans = law.draw(count, member.is_guessed, rng), np.ravel(spans_of(member.record))
    (_, tau, alpha), (start, end) = np.exp(points.logs.T), (spans[[0, -1]] + points.delays * [1, -1]).T
    lags = rng.beta(2, alpha + 1)
    whole = np.nan_to_num(-alpha * np.log1p(-np.clip((end - start) / tau / (1 - lags), 0.0, 1.0)), posinf=np.inf)
    chance, periods = -np.expm1(-whole), period_edges(catalogue_end)
    edges, exposures = np.unique([*spans, *periods]), -np.log1p(-chance * rng.random(count))
    runs = run_on(
        member.record.days_per_size,
        points.logs,
        lags,
        (start, end),
        edges,
        member.record.min_size,
        rng,
        exposures=exposures,
    )
    upper = np.append(edges, np.inf)
    in_period = np.searchsorted(periods, upper)[:, None] == np.arange(len(periods) + 1)
    counts = runs.counts @ (in_period & (np.searchsorted(spans, upper) % 2 == 1)[:, None])
    is_found, is_quiet = counts.sum(axis=1) >= max(member.min_glitches, 1), ~counts.any(axis=1)
    found = points._replace(log_weights=points.log_weights + np.log(chance * is_found), outcomes=counts)
    stays_quiet = 1 - chance * ~is_quiet
    had_none = rng.random(count) * stays_quiet < 1 - chance
    final = np.where(had_none, lags + (end - start) / tau, np.where(np.isnan(runs.final_lags), lags, runs.final_lags))
    quiet = points._replace(
        log_weights=points.log_weights + np.log(stays_quiet), outcomes=np.column_stack([final, end])
    )
    return found, quiet
