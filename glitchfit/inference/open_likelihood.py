"""The likelihood and priors of one problem, for any sampler."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from glitchfit.inference.problem import Problem
from glitchfit.support.arrays import Array, Values
from glitchfit.support.errors import InputError
from glitchfit.support.progress import log

AGREEMENT, FINEST_LEVEL = 0.01, 4
HOPELESS = 0.1
"""An error above this in ln L is reported."""


class OpenLikelihood:
    """A point holds the values of `names`, in order. Each method takes one point, or an array of them."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._warned = problem, False
        self._likelihood = problem.process
        self.names = list(problem.free)

    def __repr__(self) -> str:
        return f"<likelihood of {self._problem.record.pulsar}, {self._problem.model.name}: {', '.join(self.names)}>"

    def _columns(self, point: Any) -> tuple[Values, tuple[int, ...]]:
        try:
            if isinstance(point, Mapping):
                point = np.stack(np.broadcast_arrays(*(point[name] for name in self.names)), axis=-1)
            points = np.asarray(point, float)
            usable = points.shape[-1:] == (len(self.names),)
        except (KeyError, TypeError, ValueError):
            usable = False
        if not usable:
            raise InputError(f"a point must hold {len(self.names)} numbers, in this order: {', '.join(self.names)}.")
        return dict(zip(self.names, points.reshape(-1, len(self.names)).T, strict=True)), points.shape[:-1]

    def log_likelihood(self, point: Any) -> Any:
        """ln L, a density per day and per 1e-9 of size; -inf where the model cannot be. Priors play no part."""
        values, shape = self._columns(point)
        count, problem = len(values[self.names[0]]), self._problem
        valid = np.ones(count, bool)
        for name, x in values.items():  # only the path limits an offset
            low, high = (-np.inf, np.inf) if name in problem.offsets else problem.parameters[name].domain
            valid &= (low <= x) & (x <= high) & np.isfinite(x)
        log_likelihoods = np.full(count, -np.inf)
        if valid.any():
            values |= {name: np.full(count, value) for name, value in problem.fixed.items()}
            log_likelihoods[valid] = self._resolve({name: x[valid] for name, x in values.items()})
        return log_likelihoods.reshape(shape)[()]

    @np.errstate(invalid="ignore")
    def _resolve(self, values: Values) -> Array:
        """Each point on finer grids, until two agree."""
        likelihood = self._likelihood
        estimate = likelihood.log_likelihood(values)
        rough, change = np.arange(0 if likelihood.is_exact else len(estimate)), np.zeros(0)
        while len(rough) and likelihood.level < FINEST_LEVEL:
            likelihood = likelihood.finer()
            finer = likelihood.log_likelihood({name: x[rough] for name, x in values.items()})
            change, estimate[rough] = np.abs(finer - estimate[rough]), finer
            rough = rough[change > AGREEMENT]
        if not self._warned and (change[np.isfinite(change)] > HOPELESS).any():
            self._warned = True
            log.warning(f"at some points ln L is not resolved to {HOPELESS}")
        return estimate

    def log_prior(self, point: Any) -> Any:
        values, shape = self._columns(point)
        return self._problem.joint_prior.log_density(values).reshape(shape)[()]

    def prior_transform(self, cube: Any) -> Array:
        """From the unit cube to points that are distributed as the prior."""
        values, shape = self._columns(cube)
        return np.column_stack(list(self._problem.joint_prior.from_cube(values).values())).reshape(*shape, -1)


def fixed_log_likelihood(problem: Problem) -> float:
    """Of a problem with no free parameter."""
    return float(OpenLikelihood(problem)._resolve({name: np.full(1, x) for name, x in problem.fixed.items()})[0])
