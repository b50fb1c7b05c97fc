"""Posteriors that are mixed over models by their evidence."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

from glitchfit.comparison.fits import Fits, ModelFit
from glitchfit.comparison.ranking import best_first, counted
from glitchfit.inference.exact.weights import normalise, resample
from glitchfit.inference.posterior import Interval, quantiles
from glitchfit.model.processes.registry import STATE_DEPENDENT
from glitchfit.support.arrays import Array, Values
from glitchfit.support.json_form import in_json

AVERAGED = ("alpha", "ic_is", "is_fraction")
DRAWS = 20_000
Part: TypeAlias = tuple[ModelFit, float]
"""A model, and ln of its weight."""


@in_json(merged=True)
class Averages(NamedTuple):
    """Over the η families of one process. α differs between rates, and is mixed within one."""

    averaged: Mapping[str, Interval] = {}
    alpha_rate: str | None = None
    alpha_by_rate: Mapping[str, Interval] = {}


def mixture_draws(parts: Iterable[Part], name: str) -> tuple[Array, Array] | None:
    """A parameter's draws and their weights, over the models that fit it."""
    reported = [(fit.posterior.reported, log_weight) for fit, log_weight in parts]
    if not (having := [(values[name].ravel(), log_weight) for values, log_weight in reported if name in values]):
        return None
    sizes = np.array([len(draws) for draws, _ in having])
    weights = np.repeat(normalise(np.array([log_weight for _, log_weight in having])) / sizes, sizes)
    return np.concatenate([draws for draws, _ in having]), weights


def mixture_interval(parts: Iterable[Part], name: str) -> Interval | None:
    return quantiles(*mixed) if (mixed := mixture_draws(parts, name)) else None


def joint_draws(parts: Sequence[Part], pools: Mapping[str, Sequence[Part]], rng: Generator) -> tuple[Values, Array]:
    """Equally weighted draws, and the name of the model among `parts` that each row comes from.

    Each parameter follows the mixture of its own pool. In a row whose model is not in that pool it is drawn apart.
    """
    parts = [part for part in parts if part[0].posterior.samples]
    if not parts:
        return {}, np.zeros(0, str)
    sizes = np.array([next(iter(fit.posterior.samples.values())).size for fit, _ in parts])
    weights = np.repeat(normalise(np.array([log_weight for _, log_weight in parts])) / sizes, sizes)
    # In order of I_c/I_s, systematic resampling keeps its quantiles to one draw.
    order = np.argsort(ratios[0]) if (ratios := mixture_draws(parts, "ic_is")) else np.arange(len(weights))
    rows = order[resample(weights[order], DRAWS, rng)]
    owners = np.searchsorted(np.cumsum(sizes), rows, "right")
    places, values = rows - (np.cumsum(sizes) - sizes)[owners], {}
    for name, pool in pools.items():
        if not (mixed := mixture_draws(pool, name)):
            continue
        values[name], members = mixed[0][resample(mixed[1], DRAWS, rng)], {fit.model.name for fit, _ in pool}
        for number, (fit, _) in enumerate(parts):
            if fit.model.name in members and name in fit.posterior.reported:
                values[name][owners == number] = fit.posterior.reported[name].ravel()[places[owners == number]]
    return values, np.array([fit.model.name for fit, _ in parts])[owners]


def family_parts(models: Fits, mechanism: str = STATE_DEPENDENT) -> list[Part]:
    """The mechanism's models that count and are not ruled out, best first."""
    fits = best_first(counted(models)).values()
    return [(fit, fit.log_evidence) for fit in fits if fit.model.mechanism == mechanism and not fit.ruled_out]


def with_rate(parts: Iterable[Part], rate: str | None) -> list[Part]:
    return [part for part in parts if part[0].model.process.labels.rate == rate]


def averages(models: Fits, mechanism: str = STATE_DEPENDENT) -> Averages:
    parts = family_parts(models, mechanism)
    rates = dict.fromkeys(filter(None, (fit.model.process.labels.rate for fit, _ in parts)))
    by_rate = {rate: alpha for rate in rates if (alpha := mixture_interval(with_rate(parts, rate), "alpha"))}
    rate = next(iter(by_rate), None)
    mixed = {name: by_rate.get(rate or "") if name == "alpha" else mixture_interval(parts, name) for name in AVERAGED}
    return Averages({name: interval for name, interval in mixed.items() if interval}, rate, by_rate)
