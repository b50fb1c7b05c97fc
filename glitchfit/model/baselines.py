"""Two models without stress, scored on the same waits and sizes as the likelihood.

Each is a law for the waits and an independent law for the sizes, so its evidence is a product of two small integrals.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, gammaln, logsumexp

from glitchfit.arrays import Array
from glitchfit.model.epochs import gauss_legendre
from glitchfit.model.events import Events
from glitchfit.model.parameters import Prior, log_uniform

MEAN_WAIT = log_uniform(10.0, 1e6)
MEAN_SIZE = log_uniform(1e-3, 1e5)
GAMMA_SHAPE = log_uniform(0.1, 100.0)
LOG_WIDTH = log_uniform(0.1, 10.0)
EPOCH_NODES = 6


def _log_gamma_density(x: Array, mean: Array, shape: Array | float) -> Array:
    return shape * np.log(shape / mean) - gammaln(shape) + (shape - 1) * np.log(x) - shape * x / mean


def gamma_waits(events: Events, mean: Array, shape: Array | float = 1.0) -> Array:
    """ln L of independent gamma waits, each epoch integrated over its window in turn."""
    nodes, weights = gauss_legendre(EPOCH_NODES if events.has_windows else 1)
    epochs = (events.time - events.early)[:, None] + (events.early + events.late)[:, None] * nodes
    log_weights = np.log(weights)[:, None]
    total = np.zeros_like(mean)
    for rows in events.segment_rows:
        forward = log_weights + np.zeros_like(mean)
        for i in range(rows.start + 1, rows.stop):
            wait = np.maximum(epochs[i] - epochs[i - 1][:, None], 1e-300)[..., None]
            if events.is_glitch[i]:
                step = _log_gamma_density(wait, mean, shape)
            else:
                step = np.log(gammaincc(shape, shape * wait / mean))
            forward = np.logaddexp.reduce(forward[:, None] + step, axis=0) + log_weights
        total += np.logaddexp.reduce(forward, axis=0)
    return total


def gamma_sizes(events: Events, mean: Array, shape: Array) -> Array:
    y = events.size[events.size > 0]
    return (
        len(y) * (shape * np.log(shape / mean) - gammaln(shape))
        + (shape - 1) * np.log(y).sum()
        - shape * y.sum() / mean
    )


def lognormal_sizes(events: Events, median: Array, width: Array) -> Array:
    log_y = np.log(events.size[events.size > 0])
    mean_square = log_y.var() + (log_y.mean() - np.log(median)) ** 2
    return -len(log_y) * (mean_square / (2 * width**2) + np.log(width * math.sqrt(2 * math.pi))) - log_y.sum()


@dataclass(frozen=True)
class Law:
    log_likelihood: Callable[..., Array]
    priors: tuple[Prior, ...]


BASELINES = {
    "poisson-lognormal": (Law(gamma_waits, (MEAN_WAIT,)), Law(lognormal_sizes, (MEAN_SIZE, LOG_WIDTH))),
    "gamma-gamma": (Law(gamma_waits, (MEAN_WAIT, GAMMA_SHAPE)), Law(gamma_sizes, (MEAN_SIZE, GAMMA_SHAPE))),
}


def _on_grid(law: Law, events: Events, priors: list[Prior], box: Array, count: int) -> tuple[float, Array]:
    """The integral over a box of the prior's unit cube, and the smaller box that holds nearly all of it."""
    nodes, weights = gauss_legendre(count)
    axes = [low + (high - low) * nodes for low, high in box]
    cube = [axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")]
    log_l = law.log_likelihood(events, *(prior.quantile(u) for prior, u in zip(priors, cube, strict=True)))
    volumes = np.prod(np.meshgrid(*[(high - low) * weights for low, high in box], indexing="ij"), axis=0).ravel()
    kept = log_l > log_l.max() - 20
    margin = 2 * np.ptp(box, axis=1) / count
    tighter = np.array([[u[kept].min() - m, u[kept].max() + m] for u, m in zip(cube, margin, strict=True)])
    return float(logsumexp(log_l, b=volumes)), np.clip(tighter, box[:, :1], box[:, 1:])


@np.errstate(all="ignore")
def baseline_evidence(name: str, events: Events, prior_scale: float = 1.0) -> tuple[float, float]:
    """ln Z, and as its error the change between the last two grids."""
    log_evidence = error = 0.0
    for law in BASELINES[name]:
        priors = [prior.scaled(prior_scale, (0.0, math.inf)) for prior in law.priors]
        box = np.array([[0.0, 1.0]] * len(priors))
        estimates = []
        for count in (32, 32, 64, 96):
            estimate, box = _on_grid(law, events, priors, box, count)
            estimates.append(estimate)
        log_evidence += estimates[-1]
        error += abs(estimates[-1] - estimates[-2])
    return log_evidence, error
