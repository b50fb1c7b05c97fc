"""KDEs of long simulations, tabulated on a grid of the dimensionless parameters.

Each node is simulated once, so the likelihood built from the table is a fixed, continuous function: there is no
fresh noise for a walker to stick on. τ and I_c/I_s only rescale waits and sizes, and need no grid.
"""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.ndimage import gaussian_filter1d

from glitchfit.model.parameters import Parameter
from glitchfit.model.priors import Prior, Priors, Shaped
from glitchfit.model.rules import Rules
from glitchfit.model.simulator import sequence
from glitchfit.support.arrays import Array, Values
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option
from glitchfit.support.progress import Progress

GLITCHES = 40_000
NODES = {0: (), 1: (61,), 2: (31, 21), 3: (21, 13, 9), 4: (7, 7, 7, 7)}
"""Per axis, by the number of axes."""
LOWEST, HIGHEST, STEP = -24.0, 12.0, 0.02
"""The grid of ln(value / mean)."""
BINS = round((HIGHEST - LOWEST) / STEP)
TAIL_POINTS, TAIL_WIDTH = 100, 0.7
FLOOR = 1e-10


def log_kde(values: Array) -> Array:
    """The density of ln(value), binned. Scott's bandwidth, but wider for the sparse smallest values."""
    logs = np.log(np.maximum(values, 1e-300))
    bins = np.clip((logs - LOWEST) / STEP + 0.5, 0, BINS - 1).astype(np.intp)
    counts = np.bincount(bins, minlength=BINS).astype(float)
    tail = np.diff(np.minimum(np.cumsum(counts), TAIL_POINTS), prepend=0.0)
    width = max(bins.std() * len(values) ** -0.2, 0.5)
    smooth = gaussian_filter1d(counts - tail, width, mode="constant", truncate=6)
    smooth += gaussian_filter1d(tail, max(width, TAIL_WIDTH / STEP), mode="constant", truncate=6)
    return smooth / (len(values) * STEP)


def check_affordable(rules: Rules, priors: Priors) -> None:
    if (axes := sum(isinstance(priors[p.name], Prior) for p in rules.parameters)) not in NODES:
        raise InputError(
            f"the KDE likelihood tabulates at most {max(NODES)} parameters, and {rules.name} has {axes}. "
            f"Use {option('--method exact')} or abc, or fix some with {option('--set')}."
        )


class DensityTable:
    def __init__(self, rules: Rules, priors: Priors, jobs: int, progress: Progress) -> None:
        names = [parameter.name for parameter in rules.parameters]
        self.axes = {p.name: _axis(p, prior) for p in rules.parameters if isinstance(prior := priors[p.name], Prior)}
        self.shape = NODES[len(self.axes)]
        ticks = [prior.quantile(np.linspace(0, 1, n)) for prior, n in zip(self.axes.values(), self.shape, strict=True)]
        fixed = {name: value for name in names if not isinstance(value := priors[name], Prior)}
        nodes = [fixed | dict(zip(self.axes, node, strict=True)) for node in itertools.product(*ticks)]
        self.log_means = np.empty(len(nodes))
        self.densities = np.empty((2, len(nodes), BINS), np.float32)

        def fill(index: int) -> None:
            glitches = sequence(rules, nodes[index], GLITCHES, np.random.default_rng(index))
            mean = glitches.wait.mean()  # of the sizes too, in the long run
            self.log_means[index] = math.log(mean)
            self.densities[:, index] = log_kde(glitches.wait / mean), log_kde(glitches.size / mean)

        pool = ThreadPoolExecutor(jobs)
        try:
            for done, _ in enumerate(pool.map(fill, range(len(nodes)))):
                progress("simulating", done / len(nodes))
        finally:
            pool.shutdown(cancel_futures=True)

    def _corners(self, values: Values, count: int) -> tuple[Array, Array]:
        """The nodes around each point (columns), and their weights."""
        nodes, weights = np.zeros((1, count), np.intp), np.ones((1, count))
        for (name, axis), length in zip(self.axes.items(), self.shape, strict=True):
            position = np.clip(axis.cdf(values[name]), 0, 1 - 1e-12) * (length - 1)
            cell = position.astype(np.intp)
            nodes = np.r_[nodes * length + cell, nodes * length + cell + 1]
            weights = np.r_[weights * (1 + cell - position), weights * (position - cell)]
        return nodes, weights

    def log_likelihood(self, values: Values, log_waits: Array, log_sizes: Array) -> Array:
        """Of the logs of dimensionless waits and sizes: one row per datum, one column per point."""
        nodes, weights = self._corners(values, log_waits.shape[1])
        log_mean = (weights * self.log_means[nodes]).sum(axis=0)
        total = np.zeros(len(log_mean))
        for table, logs in zip(self.densities.reshape(2, -1), (log_waits, log_sizes), strict=True):
            position = np.clip((logs - log_mean - LOWEST) / STEP, 1, BINS - 2)
            cell = position.astype(np.intp)
            index = nodes[:, None] * BINS + cell
            below, above = (np.einsum("cp,cdp->dp", weights, table.take(index + k)) for k in (0, 1))
            total += np.log(below + (position - cell) * (above - below) + FLOOR).sum(axis=0)
        return total


_latest: dict[tuple[object, ...], DensityTable] = {}


def density_table(rules: Rules, priors: Priors, jobs: int, progress: Progress) -> DensityTable:
    """The table depends on neither the data nor the seed, so a run of fits shares one."""
    key = (rules, *(priors[parameter.name] for parameter in rules.parameters))
    if key not in _latest:
        _latest.clear()
        _latest[key] = DensityTable(rules, priors, jobs, progress)
    return _latest[key]


def _axis(parameter: Parameter, prior: Prior) -> Prior:
    """A scale is gridded in its logarithm, whatever prior the user gave it."""
    if isinstance(prior, Shaped):
        low, high = prior.quantile(np.array([1e-4, 1 - 1e-4]))
        prior = Prior(float(low), float(high))
    if not parameter.prior.log:
        return prior
    return Prior(
        prior.low or min(parameter.prior.low, prior.high / 100), min(prior.high, parameter.domain[1] - 1e-6), log=True
    )
