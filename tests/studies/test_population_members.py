"""A member's likelihood and its injections, against the whole process run for a long time."""

from functools import cache

import numpy as np
import pytest
from scipy.special import logsumexp

from glitchfit.records.record import Glitch, Record
from glitchfit.records.spans import Member
from glitchfit.studies.population.hyperparameters import FIRST_INTERIM, Interim
from glitchfit.studies.population.injections import inject
from glitchfit.studies.population.members import MemberTarget

NU, NUDOT, START, END, LIMIT, PULSARS = 10.0, -1e-11, 50_000.0, 54_000.0, 100.0, 300_000
VALUES = FIRST_INTERIM.values | {"tau_centre": 3000.0, "tau_spread": 0.6, "alpha_spread": 0.5, "outliers": 1e-12}
LAW = Interim(VALUES | {"listing_lag": 1000.0, "start_lag": 700.0}, (0, 0, 0)).at(0.0)


def member(glitches=(), guessed=False, gaps=()):
    glitches = tuple(Glitch(mjd, size=size and size * 1e-9) for mjd, size in glitches)
    record = Record("P", glitches, NU, NUDOT, gaps=gaps, observed_since=START, observed_until=END, min_size=LIMIT)
    return Member("P", record, None, (guessed, guessed), 1)


@cache
def simulated(guessed, gaps=()):
    """Each pulsar's count of listed large glitches, the MJDs and sizes of the first two, and its ln α."""
    rng = np.random.default_rng(0)
    ic_is, tau, alpha = np.exp(rng.normal(LAW.means, LAW.spreads, (PULSARS, 3))).T
    means = np.where(rng.random((PULSARS, 2)) < LAW.prompt_shares, 30, LAW.mean_delays)
    first, last = ([START, END] + guessed * rng.exponential(means) * [1, -1]).T
    counts, listed = np.zeros(PULSARS, int), np.full((PULSARS, 2, 2), np.nan)
    on, mjd, lag = np.arange(PULSARS), START - tau * rng.uniform(8, 12, PULSARS), rng.random(PULSARS)
    while len(on):
        rise = (1 - lag) * (1 - rng.random(len(on)) ** (1 / alpha[on]))
        mjd, jump = mjd + rise * tau[on], (lag + rise) * rng.random(len(on))
        lag, size = lag + rise - jump, jump * tau[on] * 86400 * -NUDOT / NU / (1 + ic_is[on]) / 1e-9
        seen = (first[on] < mjd) & (mjd < last[on]) & (size >= LIMIT)
        for opens, closes in gaps:
            seen &= (mjd < opens) | (closes < mjd)
        kept = seen & (counts[on] < 2)
        listed[on[kept], counts[on[kept]]] = np.c_[mjd, size][kept]
        counts[on[seen]] += 1
        on, mjd, lag = on[mjd < END], mjd[mjd < END], lag[mjd < END]
    return counts, listed, np.log(alpha)


ONE = [[(50_000, 54_000), (100, 4000)]]
TWO = [[(50_300, 51_500), (300, 2000)], [(52_300, 53_800), (100, 2000)]]


@pytest.mark.parametrize(
    ("box", "guessed", "gaps", "unsized"),
    [
        (ONE, False, (), False),
        (ONE, True, (), False),
        (TWO, True, (), False),
        (TWO, False, (), True),
    ],
)
def test_the_evidence_is_the_density_of_records(box, guessed, gaps, unsized):
    counts, listed, log_alpha = simulated(guessed, gaps)
    (low, high), rng = np.moveaxis(np.array(box, float), 2, 0), np.random.default_rng(1)
    inside = (low < listed[:, : len(box)]) & (listed[:, : len(box)] < high)
    inside[:, 0, 1] |= unsized
    inside = (counts == len(box)) & inside.all(axis=(1, 2))
    volume, weights, logs = (high - low).prod() / ((high - low)[0, 1] if unsized else 1), [], []
    for glitches in rng.uniform(low, high, (1000, *low.shape)).tolist():
        glitches[0][1] = None if unsized else glitches[0][1]
        target = MemberTarget(member(glitches, guessed, gaps), LAW)
        z = rng.logistic(size=(300, len(target.names)))
        weights.append(np.exp(target.log_weight(z)))
        logs.append(target.points(z).logs[:, 2])
    shares = volume * np.mean(weights, axis=1)
    error = np.hypot(shares.std() / len(shares) ** 0.5, inside.sum() ** 0.5 / PULSARS)
    assert error < 0.05 * inside.mean()
    assert shares.mean() == pytest.approx(inside.mean(), abs=4 * error)
    assert np.average(logs, weights=weights) == pytest.approx(log_alpha[inside].mean(), abs=0.05)


@pytest.mark.parametrize(("guessed", "gaps"), [(False, ()), (True, ()), (False, ((51_000.0, 53_000.0),))])
def test_injections_are_found_as_often_as_simulated_pulsars(guessed, gaps):
    counts = simulated(guessed, gaps)[0]
    found, quiet = inject(member((), guessed, gaps), LAW, 100_000, END, np.random.default_rng(2))
    shares = np.bincount(found.outcomes.sum(axis=1), np.exp(found.log_weights))[:5]
    shares[0] = np.exp(logsumexp(quiet.log_weights))
    assert shares == pytest.approx(np.bincount(counts)[:5] / PULSARS, abs=0.005)
