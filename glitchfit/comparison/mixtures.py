"""Posteriors that are mixed over models by their evidence."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from glitchfit.comparison.fits import Fits, ModelFit
from glitchfit.comparison.ranking import best_first, counted
from glitchfit.inference.exact.mixture import normalise
from glitchfit.inference.posterior import Interval, quantiles
from glitchfit.model.processes.registry import STATE_DEPENDENT
from glitchfit.support.arrays import Array

AVERAGED = ("alpha", "ic_is", "is_fraction")
Part: TypeAlias = tuple[ModelFit, float]
"""A model, and ln of its weight."""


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
