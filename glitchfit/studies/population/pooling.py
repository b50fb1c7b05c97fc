"""A member's posterior with the population as its prior."""

import math

import numpy as np
from numpy.random import Generator

from glitchfit.inference.exact.size_errors import summed_size_error
from glitchfit.inference.exact.weights import effective_size, resample
from glitchfit.inference.posterior import quantiles, with_error
from glitchfit.model.priors import Prior
from glitchfit.records.bundled import disputed_sizes
from glitchfit.records.spans import Member, spans_of
from glitchfit.studies.population.hyperparameters import NAMES, PopulationLaw
from glitchfit.studies.population.injections import run_on
from glitchfit.studies.population.likelihood import Reweighter
from glitchfit.studies.population.outcome import MemberRow, Watched
from glitchfit.support.arrays import Values

RUNS = 4000


def bare_row(member: Member, converged: bool = True) -> MemberRow:
    record = member.record
    return MemberRow(
        member.name, len(record), record.nudot, converged, member.error, disputed_sizes(record), record.notes
    )


def _watched(member: Member) -> Watched:
    record, spans = member.record, spans_of(member.record)
    glitches = (record.mjd.tolist(), [glitch.size for glitch in record.glitches])
    days = sum(end - start for start, end in spans)
    gaps, small = list(map(list, record.gaps)), [[glitch.mjd, glitch.size or 0.0] for glitch in record.unscored]
    return Watched(spans[0][0], spans[-1][1], days, record.spin()[0], *glitches, member.min_glitches, gaps, small)


def pool(
    member: Member, draws: Reweighter, population: Values, catalogue_end: float, rng: Generator, took_part: bool = True
) -> tuple[MemberRow, Values]:
    """`population` holds draws of the hyperparameters. With the row come equally weighted draws of the member.

    If it took no part in their fit, its record has yet to favour some of them over the others. Unless it is then
    found to be an outlier it is taken to be none, since their law describes no real pulsar.
    """
    record, weights = member.record, draws.weights(population)
    weights = (weights / weights.sum(axis=1 if took_part else None, keepdims=True)).sum(axis=0)
    outlier = float(weights @ draws.points.is_outlier / weights.sum())
    weights *= 1 if took_part or outlier > 0.5 else ~draws.points.is_outlier
    points = draws.points.at(resample(weights, RUNS, rng))
    (lags, listed_until), (ideal, tau, alpha) = points.outcomes.T, np.exp(points.logs.T.astype(float))
    times = (listed_until, np.full(RUNS, catalogue_end))
    unlisted = run_on(record.days_per_size, points.logs, lags, times, np.zeros(0), record.min_size, rng).counts
    error = math.hypot((record.nudot_err or 0.0) / -record.spin()[1], summed_size_error(record))
    values = {"ic_is": with_error(ideal, error, Prior(0.0, math.inf), rng), "tau": tau, "alpha": alpha}
    intervals = {name: quantiles(x) for name, x in values.items()}

    # Its own record has less say than the population if it narrows the population's interval by less than √2.
    law = PopulationLaw.of(population, draws.spin_down)
    typical = (law.means + law.spreads * rng.standard_normal((20, *law.means.shape))).reshape(-1, len(NAMES))
    widths = np.ptp(np.quantile(typical, [0.05, 0.95], axis=0), axis=0)
    narrowing = {
        n: float(w / math.log(own.q95 / own.q05)) for (n, own), w in zip(intervals.items(), widths, strict=True)
    }
    borrowed = [name for name, factor in narrowing.items() if outlier < 0.5 and factor < math.sqrt(2)]
    row = bare_row(member)._replace(
        **intervals,  # type: ignore[arg-type]
        outlier_probability=outlier,
        unlisted_probability=float(np.mean(unlisted > 0)),
        mostly_population=borrowed,
        effective_draws=effective_size(weights),
        watched=_watched(member),
        narrowing=narrowing,
        sky=member.sky,
    )
    values |= {"ic_is_ideal": ideal, "lag": lags, "listed_until": listed_until}
    return row, values
