"""The next glitch, drawn from one posterior or from every model's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from glitchfit.arrays import Array, Values
from glitchfit.errors import InputError
from glitchfit.inference.exact.fit import Weighed, weighed
from glitchfit.inference.exact.mixture import effective_size, normalised, resample
from glitchfit.inference.posterior import Posterior, quantiles
from glitchfit.inference.problem import Entrant, LawProblem
from glitchfit.model.rivals import SizeLaw, WaitLaw, rivals
from glitchfit.model.simulator import size_unit
from glitchfit.parallel import Failure, Workers
from glitchfit.progress import Progress, silent
from glitchfit.records.record import SIZE_UNIT, Record
from glitchfit.records.values import mjd_to_date
from glitchfit.studies.contest import Contest
from glitchfit.studies.ranking import Row, Scores, law_key, ranked

DRAWS = 40_000
FEWEST_DRAWS = 100
NOTHING = np.empty(0)


@dataclass(frozen=True)
class NextGlitch:
    start: float
    """The MJD until which the pulsar is known to have been quiet."""
    mjd: Array
    size: Array
    log_quiet: float = 0.0
    """ln of the chance of any quiet time that the evidence could not count."""
    notes: tuple[str, ...] = ()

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


class Unexplained(InputError):
    """The model gives next to no chance to what has happened since the last glitch with a size."""


def check_forecastable(record: Record) -> None:
    if record.watched_until != record.observed_until:
        raise InputError(
            "a monitoring gap lies between the last glitch and --observed-until, so a glitch may have been missed. "
            "Give a date before the gap."
        )


def _given(log_weights: Array, values: Values, rng: Generator) -> tuple[Values, float]:
    """The draws resampled by these weights, and ln of the weights' mean."""
    if log_weights.max() == -np.inf or effective_size(weights := normalised(log_weights)) < FEWEST_DRAWS:
        raise Unexplained(
            "the fit cannot explain the time that has passed since a glitch of unknown size. Give its size."
        )
    kept = resample(weights, len(weights), rng)
    return {name: x[kept] for name, x in values.items()}, float(log_weights.max() - math.log(weights.max() * len(kept)))


def _lag_now(posterior: Posterior, count: int, rng: Generator) -> tuple[Values, float, tuple[str, ...]]:
    """Draws of the parameters and, as "lag", of the lag where the quiet time ends."""
    record, likelihood = posterior.problem.record, posterior.problem.likelihood
    state = posterior.draws(count, rng)
    state["lag"] = likelihood.final_lag(state, rng)
    if record.glitches[-1].has_size:
        return state, 0.0, ()

    # The likelihood stops at a glitch without a size. Draw each such size, and weigh each wait that followed.
    first, mjd, after_gap = int(np.flatnonzero(record.counted)[-1]), record.mjd, record.after_gap
    notes = ["the last glitch has no size, so the forecast draws one from the model and carries the lag forward"]
    for i in range(first, len(record)):
        if i > first and after_gap[i]:
            state["lag"] = rng.random(count)
            notes.append(f"nothing is known of the lag at MJD {mjd[i]:g}, after a gap, so it is drawn afresh there")
        elif i > first:
            state, _ = _given(likelihood.log_wait(state, state["lag"], mjd[i] - mjd[i - 1], ended=True), state, rng)
            state["lag"] += (mjd[i] - mjd[i - 1]) / state["tau"]
        if not record.glitches[i].has_size:
            before = np.clip(state["lag"], 1e-12, likelihood.model.rate.highest_lag)
            state["lag"] = likelihood.onward(state, before, rng, wait=False).final_lag
    quiet = (record.observed_until or mjd[-1]) - mjd[-1]
    state, log_quiet = _given(likelihood.log_wait(state, state["lag"], quiet, ended=False), state, rng)
    return state | {"lag": state["lag"] + quiet / state["tau"]}, log_quiet, tuple(notes)


def next_glitch(posterior: Posterior, count: int = DRAWS) -> NextGlitch:
    problem, rng = posterior.problem, np.random.default_rng([posterior.seed, 3])
    start = problem.record.observed_until or problem.record.glitches[-1].mjd
    state, log_quiet, notes = _lag_now(posterior, count if problem.likelihood.is_exact else count // 4, rng)
    # With epoch errors the lag at the catalogued epoch may be just outside its range.
    origin = np.clip(state["lag"], 0.0, problem.model.rate.highest_lag)
    drawn = problem.likelihood.onward(state, origin, rng).glitches
    mjd = start + (np.maximum(origin - state["lag"], 0.0) + drawn.wait[:, 0]) * state["tau"]
    size = drawn.size[:, 0] * size_unit(state, problem.events.days_per_size) * SIZE_UNIT
    reached = np.isfinite(mjd)
    if reached.mean() < 0.99:
        notes += (f"{100 - 100 * reached.mean():.0f} % of the draws never reach --min-size, and are left out",)
    return NextGlitch(start, mjd[reached], size[reached], log_quiet, notes)


def _next_by_law(problem: LawProblem, values: Values, rng: Generator) -> NextGlitch:
    """A law gives the epoch or the size, and leaves the other empty."""
    record, law, last = problem.record, problem.law, problem.record.glitches[-1]
    start, log_quiet = record.observed_until or last.mjd, 0.0
    if issubclass(law, SizeLaw):
        return NextGlitch(start, NOTHING, law.draw(rng, record.min_size, *values.values()) * SIZE_UNIT)
    assert issubclass(law, WaitLaw)
    sizes = record.size[-1:] if last.has_size else record.size[record.size > 0]  # an unknown size is like the others
    state = values | {"undone": rng.choice(sizes, len(next(iter(values.values())))) / SIZE_UNIT * record.days_per_size}
    if not last.has_size and start > last.mjd:
        log_weights = law.log_wait(np.array(start - last.mjd), state["undone"], tuple(values.values()), ended=False)
        state, log_quiet = _given(log_weights, state, rng)
    undone = state.pop("undone")
    return NextGlitch(
        start, last.mjd + law.draw(rng, start - last.mjd, undone, tuple(state.values())), NOTHING, log_quiet
    )


@np.errstate(all="ignore")
def next_of(fit: Weighed, seed: int, count: int = DRAWS) -> NextGlitch:
    if isinstance(fit.entrant, LawProblem):
        rng = np.random.default_rng([seed, 3])
        return _next_by_law(fit.entrant, fit.draws(rng, count), rng)
    return next_glitch(fit.posterior(seed), count)


@dataclass
class Average:
    """Each entrant's score and forecast, and their mixture."""

    scores: Scores = field(default_factory=dict)
    forecasts: dict[str, NextGlitch] = field(default_factory=dict)

    @property
    def models(self) -> list[Row]:
        return ranked(self.scores)

    def weights(self) -> dict[str, float]:
        """Of each entrant. A law has that of all the rivals that use it."""
        found, pairs = dict.fromkeys(self.scores, 0.0), rivals()
        for row in self.models:
            for name in map(law_key, pairs[row["name"]]) if row["baseline"] else [row["name"]]:
                found[name] += row["probability"] or 0.0
        return found

    def mixed(self, rng: Generator) -> NextGlitch:
        weights = self.weights()
        if not self.forecasts or not any(weights.values()):
            raise InputError(f"no model could be fitted: {self.models[-1]['error']}")

        def mixture(parts: Mapping[str, Array]) -> Array:
            shares = np.array([weights[name] * bool(len(part)) for name, part in parts.items()])
            counts = np.bincount(resample(shares, DRAWS, rng), minlength=len(parts))
            return np.concatenate([np.resize(part, n) for part, n in zip(parts.values(), counts, strict=True)])

        mjd, size = (mixture({n: getattr(f, key) for n, f in self.forecasts.items()}) for key in ("mjd", "size"))
        return replace(self.forecasts[max(self.forecasts, key=weights.__getitem__)], mjd=mjd, size=size)


def score_of(fit: Weighed, log_quiet: float = 0.0) -> dict[str, Any]:
    found = fit.evidence
    return {
        "log_evidence": found.log_evidence + log_quiet,
        "log_evidence_err": found.error,
        "converged": not found.failures,
    }


def _outlook(entrant: Entrant, seed: int) -> tuple[dict[str, Any], NextGlitch | None, Posterior | None]:
    fit = weighed(entrant, seed)
    try:
        forecast = next_of(fit, seed)
    except Unexplained:  # no failure: the model is as good as ruled out
        return score_of(fit, -1e3), None, None
    return score_of(fit, forecast.log_quiet), forecast, None if isinstance(entrant, LawProblem) else fit.posterior(seed)


def average_forecast(
    record: Record, contest: Contest, seed: int, workers: Workers, progress: Progress = silent
) -> tuple[Average, Posterior | None]:
    """With the posterior of the heaviest lag model."""
    average, posteriors = Average(), dict[str, Posterior | None]()

    def run(entrants: Mapping[str, Entrant], start: float, share: float) -> None:
        results: dict[int, Any] = {}
        progress("fitting", start)
        for index, result in workers.run([(_outlook, entrant, seed) for entrant in entrants.values()]):
            results[index] = result
            progress("fitting", start + share * len(results) / len(entrants))
        for name, result in zip(entrants, (results[index] for index in sorted(results)), strict=True):
            average.scores[name], forecast, posteriors[name] = (
                (result, None, None) if isinstance(result, Failure) else result
            )
            if forecast:
                average.forecasts[name] = forecast

    share = 0.5 if contest.options.scatter else 1.0
    run(contest.entrants(record), 0.0, share)
    run(
        contest.scattered(record, {row["name"]: row["log_evidence"] for row in average.models if not row["error"]}),
        share,
        1 - share,
    )
    return average, next((posteriors[row["name"]] for row in average.models if posteriors.get(row["name"])), None)
