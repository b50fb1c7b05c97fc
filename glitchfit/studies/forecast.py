"""The next glitch, drawn from the posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from glitchfit.arrays import Array
from glitchfit.errors import InputError
from glitchfit.inference.mixture import effective_size, normalised, resample
from glitchfit.inference.posterior import Posterior, quantiles
from glitchfit.model.likelihood import Path
from glitchfit.model.simulator import run_chains, size_unit
from glitchfit.records.record import SIZE_UNIT, Record
from glitchfit.records.values import mjd_to_date

DRAWS = 40_000


@dataclass(frozen=True)
class NextGlitch:
    start: float
    """The MJD until which the pulsar is known to have been quiet."""
    mjd: Array
    size: Array

    def summary(self, within: float) -> dict[str, Any]:
        epochs = quantiles(self.mjd)
        return {
            "quiet_until_mjd": self.start,
            "next_glitch_mjd": epochs,
            "next_glitch_date": {name: mjd_to_date(mjd) for name, mjd in epochs.items()},
            "next_glitch_size": quantiles(self.size),
            "within_days": within,
            "probability_within": float(np.mean(self.mjd <= self.start + within)),
        }


def check_forecastable(record: Record) -> None:
    if record.watched_until != record.observed_until:
        raise InputError(
            "a monitoring gap lies between the last glitch and --observed-until, so a glitch may have been missed. "
            "Give a date before the gap."
        )


def next_glitch(posterior: Posterior) -> NextGlitch:
    problem, rng = posterior.problem, np.random.default_rng([posterior.seed, 3])
    model, events, last = problem.model, problem.events, problem.record.glitches[-1]
    start = problem.record.observed_until or last.mjd
    values = posterior.draws(DRAWS, rng)
    tau, one = values["tau"], np.ones(1, int)

    row = int(np.flatnonzero(events.is_glitch)[-1])
    path = Path.of(events, values, [row])
    after = path.lag[0] - path.jump[0]
    if not last.has_size:
        # If it has no wait either, it is not in the likelihood, and nothing is known of its lag.
        before = (
            np.clip(path.lag[0], 1e-12, model.rate.highest_lag) if events.time[row] == last.mjd else rng.random(DRAWS)
        )
        after = before - run_chains(model, values, before[:, None], one, rng, resume=False).size[:, 0]
    lag = after + (start - last.mjd) / tau

    if not last.has_size and start > last.mjd:  # the fit could not count this quiet time
        control = model.rate_values(values)
        with np.errstate(all="ignore"):
            log_survival = model.rate.integral(after, 1 - after, *control) - model.rate.integral(lag, 1 - lag, *control)
        log_survival = np.where(lag < model.rate.highest_lag, np.nan_to_num(log_survival, nan=-1e300), -1e300)
        if log_survival.max() < -1e200 or effective_size(weights := normalised(log_survival)) < 100:
            raise InputError(
                "the fit cannot explain so long a quiet time after a glitch of unknown size. Give its size."
            )
        kept = resample(weights, DRAWS, rng)
        values, lag, tau = {name: x[kept] for name, x in values.items()}, lag[kept], tau[kept]

    # With epoch errors the lag at the catalogued epoch may be just outside its range.
    origin = np.clip(lag, 0.0, model.rate.highest_lag)
    drawn = run_chains(model, values, origin[:, None], one, rng, resume=True)
    mjd = start + (np.maximum(origin - lag, 0.0) + drawn.wait[:, 0]) * tau
    return NextGlitch(start, mjd, drawn.size[:, 0] * size_unit(values, events.days_per_size) * SIZE_UNIT)
