"""The KS scan over α of Carlin & Melatos (2019), appendix: long simulations scaled to the observed means."""

import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import scipy

from glitchfit.model.parameters import with_defaults
from glitchfit.model.rates import ALPHA
from glitchfit.model.rules import Rules
from glitchfit.model.simulator import sequence
from glitchfit.records.record import Record
from glitchfit.support.arrays import Array
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option
from glitchfit.support.progress import Progress, silent
from glitchfit.support.workers import job_count

ALPHAS = np.geomspace(0.01, 100, 20)
GLITCHES = 10**6
FLAT = 0.1
"""KS distances closer than FLAT/√n, a third of their sampling scatter, cannot be told apart."""
BINS = 120


class GridPoint(NamedTuple):
    alpha: float
    ks_wait: float
    p_wait: float
    ks_size: float
    p_size: float


class Scan(NamedTuple):
    eta: str
    rate: str
    seed: int
    n_simulated: int
    best_alpha: float
    alpha_range: tuple[float, float]
    """Of those that are as good as the best."""
    flat: bool
    """Whether that range reaches an end of the grid. If it reaches only one, the other is a `bound`."""
    bound: str | None
    grid: list[GridPoint]


class Histograms(NamedTuple):
    edges: tuple[Array, Array]
    densities: Array
    """Axes: α, waits or sizes, bin."""


def scan_alpha(
    record: Record,
    rules: Rules,
    given: Mapping[str, float],
    seed: int,
    n: int = GLITCHES,
    jobs: int | None = None,
    progress: Progress = silent,
) -> tuple[Scan, Histograms]:
    if ALPHA not in rules.parameters or ALPHA.name in given:
        raise InputError(
            f"the scan varies alpha, so it needs a {option('--rate')} that has one, and no {option('--set')} alpha."
        )
    if record.min_size:
        raise InputError(
            f"the scan has no physical units, so it cannot honour {option('--min-size')}. Leave that out, or use fit."
        )
    if not 1000 <= n <= 10**8:
        raise InputError(f"{option(f'-n {n}')} is out of range: give from 1000 to 100000000 glitches for each alpha.")
    values = with_defaults(rules.parameters, given, rules.name)
    record.require(3, 3, record.series())
    waits, sizes = (column[np.isfinite(column)] for column in record.series())
    edges = (np.linspace(0, 1.3 * waits.max(), BINS + 1), np.linspace(0, 1.3 * sizes.max(), BINS + 1))

    def step(alpha: float) -> tuple[GridPoint, list[Array]]:
        # One seed for every α, so that noise moves neighbouring points together.
        glitches = sequence(rules, values | {"alpha": alpha}, n, np.random.default_rng(seed))
        tests, densities = list[float](), []
        for data, simulated, bins in zip((waits, sizes), (glitches.wait, glitches.size), edges, strict=True):
            scaled = simulated * (data.mean() / simulated.mean())
            tests += map(float, scipy.stats.ks_2samp(data, scaled))
            densities.append(np.histogram(scaled, BINS, (0, bins[-1]))[0] / (n * bins[1]))
        return GridPoint(float(alpha), *tests), densities

    steps = []
    with ThreadPoolExecutor(job_count(jobs)) as pool:
        for result in pool.map(step, ALPHAS):
            steps.append(result)
            progress("simulating", len(steps) / len(ALPHAS))
    grid = [point for point, _ in steps]
    distances = np.array([point.ks_wait for point in grid])
    low, high = map(float, ALPHAS[distances <= distances.min() + FLAT / math.sqrt(len(waits))][[0, -1]])
    open_ends = (bool(low == ALPHAS[0]), bool(high == ALPHAS[-1]))
    best, bound = grid[distances.argmin()].alpha, {(False, True): "lower", (True, False): "upper"}.get(open_ends)
    scan = Scan(rules.eta.name, rules.rate.name, seed, n, best, (low, high), any(open_ends), bound, grid)
    return scan, Histograms(edges, np.array([densities for _, densities in steps]))
