"""The KS scan over α of Carlin & Melatos (2019), appendix: long simulations scaled to the observed means."""

import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import ks_2samp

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


@dataclass(frozen=True)
class Scan:
    record: Record
    observed: tuple[Array, Array]
    edges: tuple[Array, Array]
    densities: Array
    """Axes: α, waits or sizes, bin."""
    summary: dict[str, Any]


def scan_alpha(
    record: Record,
    rules: Rules,
    given: Mapping[str, float],
    seed: int,
    n: int = GLITCHES,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Scan:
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

    def step(alpha: float) -> tuple[dict[str, float], list[Array]]:
        # One seed for every α, so that noise moves neighbouring points together.
        glitches = sequence(rules, values | {"alpha": alpha}, n, np.random.default_rng(seed))
        row, densities = {"alpha": float(alpha)}, []
        for name, data, simulated, bins in (
            ("wait", waits, glitches.wait, edges[0]),
            ("size", sizes, glitches.size, edges[1]),
        ):
            scaled = simulated * (data.mean() / simulated.mean())
            test = ks_2samp(data, scaled)
            row |= {f"ks_{name}": float(test.statistic), f"p_{name}": float(test.pvalue)}
            densities.append(np.histogram(scaled, BINS, (0, bins[-1]))[0] / (n * bins[1]))
        return row, densities

    steps = []
    with ThreadPoolExecutor(job_count(jobs)) as pool:
        for result in pool.map(step, ALPHAS):
            steps.append(result)
            progress("simulating", len(steps) / len(ALPHAS))
    grid = [row for row, _ in steps]
    distances = np.array([row["ks_wait"] for row in grid])
    close = ALPHAS[distances <= distances.min() + FLAT / math.sqrt(len(waits))]
    open_ends = (bool(close[0] == ALPHAS[0]), bool(close[-1] == ALPHAS[-1]))
    summary = {
        "pulsar": record.pulsar,
        "n_glitches": len(record),
        "eta": rules.eta.name,
        "rate": rules.rate.name,
        "seed": seed,
        "n_simulated": n,
        "best_alpha": float(ALPHAS[distances.argmin()]),
        "flat": any(open_ends),
        "bound": {(False, True): "lower", (True, False): "upper"}.get(open_ends),
        "alpha_range": [float(close[0]), float(close[-1])],
        "grid": grid,
    }
    return Scan(record, (waits, sizes), edges, np.array([densities for _, densities in steps]), summary)
