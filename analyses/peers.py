"""What the benchmark measures glitchfit against: the ways one would do the same work without it."""

import logging
import math
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

import glitchfit
from glitchfit.inference.approximate.distances import FullDistance
from glitchfit.inference.model import Model
from glitchfit.inference.problem import Problem

Array = NDArray[Any]
CHAINS = 2000
WIDTH = 0.125 / math.sqrt(2)


def _truncated_normal(u: Array, top: Array | float) -> Array:
    bottom = ndtr(-0.5 / WIDTH)
    return 0.5 + WIDTH * ndtri(bottom + u * (ndtr((top - 0.5) / WIDTH) - bottom))


QUANTILES: dict[str, Callable[[Array, Array], Array]] = {
    "power-law": lambda u, lag: lag / (10 - 9 * u) ** 2,
    "gaussian": _truncated_normal,
}


def numpy_simulator(n: int, eta: str, alpha: float) -> Array:
    """Inverse-CDF sampling across many chains, at the default shape parameters, giving the same four columns."""
    rng, quantile = np.random.default_rng(1), QUANTILES[eta]
    out, lag, clock = np.empty((4, n // CHAINS, CHAINS)), np.zeros(CHAINS), np.zeros(CHAINS)
    for step in range(n // CHAINS):
        wait = (1 - lag) * (1 - rng.random(CHAINS) ** (1 / alpha))
        lag, clock = lag + wait, clock + wait
        jump = quantile(rng.random(CHAINS), lag)
        out[0, step], out[1, step], out[2, step], out[3, step] = clock, wait, lag, jump
        lag = lag - jump
    return out


@numba.njit
def _scalar_log_likelihood(p: Array, t: Array, y: Array, c: float) -> float:
    alpha, mu, sigma, ratio, tau, lag = p
    s, total = (1 + ratio) * c / tau, 0.0
    for i in range(len(t)):
        if i:
            total -= alpha * math.log(1 - lag)
            lag += (t[i] - t[i - 1]) / tau
        if lag >= 1 or s * y[i] > lag:
            return -math.inf
        if i:
            total += math.log(alpha / tau) + (alpha - 1) * math.log(1 - lag)
        mass = sigma * math.sqrt(math.pi) / 2 * (math.erfc((mu - lag) / sigma) - math.erfc(mu / sigma))
        if mass <= 0:
            return -math.inf
        total += math.log(s / mass) - ((s * y[i] - mu) / sigma) ** 2
        lag -= s * y[i]
    return total


@numba.njit
def _from_cube(u: Array) -> Array:
    return np.array(
        [10 ** (5 * u[0] - 2), u[1], 10 ** (2 * u[2] - 2), 10 ** (8 * u[3] - 2), 10 ** (5 * u[4] + 1), u[5]]
    )


def dynesty_fit(record: glitchfit.Record, seed: int) -> tuple[float, float, float]:
    """Seconds, ln Z and its error for the Gaussian η, with compilation left out."""
    import dynesty

    data = (record.mjd, record.size / 1e-9, record.days_per_size)
    _scalar_log_likelihood(_from_cube(np.full(6, 0.5)), *data)
    start = time.perf_counter()
    sampler = dynesty.NestedSampler(
        _scalar_log_likelihood,
        _from_cube,
        6,
        nlive=500,
        sample="rwalk",
        logl_args=data,
        rstate=np.random.default_rng(seed),
    )
    sampler.run_nested(print_progress=False)
    return time.perf_counter() - start, sampler.results.logz[-1], sampler.results.logzerr[-1]


def pyabc_rate(record: glitchfit.Record, jobs: int) -> float:
    """Simulations per second when pyABC drives glitchfit's simulator and distance."""
    import pyabc

    logging.getLogger("ABC").setLevel(logging.ERROR)
    problem = Problem.of(record, Model.of("gaussian"))
    distance = FullDistance(*problem.events.waits_and_sizes())
    priors = {name: prior for name, prior in problem.free.items() if name != "x1"}

    def model(cube: dict[str, float]) -> dict[str, float]:
        rng = np.random.default_rng()
        values = problem.complete_values({name: p.quantile(np.array([cube[name]])) for name, p in priors.items()}, rng)
        found = distance.discrepancies(*problem.process.replicas(values, rng, compiled=True)[:2])
        return {"distance": float(np.nan_to_num(np.linalg.norm(found), nan=1e9))}

    model(dict.fromkeys(priors, 0.5))
    abc = pyabc.ABCSMC(
        model,
        pyabc.Distribution(**{name: pyabc.RV("uniform", 0, 1) for name in priors}),
        lambda simulated, _: simulated["distance"],
        population_size=1000,
        sampler=pyabc.sampler.MulticoreEvalParallelSampler(jobs),
    )
    with tempfile.TemporaryDirectory() as folder:
        abc.new(f"sqlite:///{folder}/abc.db", {"distance": 0.0})
        start = time.perf_counter()
        history = abc.run(max_nr_populations=5)
        return history.total_nr_simulations / (time.perf_counter() - start)
