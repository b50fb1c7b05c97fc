"""Table 1 of Carlin & Melatos (2019), rebuilt from simulations. docs/validation.md states the criteria."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal, stats

import glitchfit

EXPONENTIAL, POWER, FLAT = "exponential", "power law", "uniform"
FALLING, RISING, ONE_PEAK, SEVERAL = "decreasing", "increasing", "unimodal", "non-monotonic"
COLUMNS = ((10.0, "wait"), (10.0, "size"), (0.1, "wait"), (0.1, "size"))
PAPER = {
    "power-law": (EXPONENTIAL, POWER, POWER, POWER),
    "uniform": (EXPONENTIAL, FALLING, FLAT, FLAT),
    "increasing-power-law": (EXPONENTIAL, FALLING, RISING, RISING),
    "exponential": (EXPONENTIAL, FALLING, EXPONENTIAL, FALLING),
    "exponential-stretch": (EXPONENTIAL, FALLING, EXPONENTIAL, FALLING),
    "gaussian": (EXPONENTIAL, FALLING, ONE_PEAK, ONE_PEAK),
    "gaussian-stretch": (EXPONENTIAL, FALLING, ONE_PEAK, ONE_PEAK),
    "trigonometric": (EXPONENTIAL, FALLING, SEVERAL, ONE_PEAK),
    "horseshoe": (EXPONENTIAL, SEVERAL, SEVERAL, SEVERAL),
}
CLOSE, BINS, PROMINENCE = 0.05, 40, 0.1


def is_power_law(x: NDArray[np.float64]) -> bool:
    edges = np.geomspace(np.quantile(x, 0.2), np.quantile(x, 0.98), 21)
    log_x, log_density = np.log10(edges[1:]), np.log10(np.histogram(x, edges, density=True)[0] + 1e-30)
    line = stats.linregress(log_x, log_density)
    scatter = np.std(log_density - line.slope * log_x)
    return bool(edges[-1] > 10 * edges[0] and line.slope < -1 and scatter < 0.1)


def shape(x: NDArray[np.float64]) -> str:
    if stats.kstest(x, "expon", (0, x.mean())).statistic < CLOSE:
        return EXPONENTIAL
    if stats.kstest(x, "uniform", (0, x.max())).statistic < CLOSE:
        return FLAT
    if is_power_law(x):
        return POWER
    counts = np.histogram(x, BINS, (0, np.quantile(x, 0.995)))[0]
    peaks = signal.find_peaks(np.r_[0, counts, 0], prominence=PROMINENCE * counts.max())[0]
    if len(peaks) > 1:
        return SEVERAL
    return FALLING if peaks[0] <= 0.1 * BINS else RISING if peaks[0] > 0.9 * BINS else ONE_PEAK


def table() -> str:
    """Markdown. A bold entry differs from the paper's, which follows it."""
    lines = ["| η | " + " | ".join(f"{column}s, α = {alpha:g}" for alpha, column in COLUMNS) + " |", "|---" * 5 + "|"]
    for eta, expected in PAPER.items():
        cells = []
        for (alpha, column), theirs in zip(COLUMNS, expected, strict=True):
            ours = shape(glitchfit.simulate(10**6, eta, alpha=alpha, seed=1)[column].to_numpy())
            agrees = ours == theirs or (theirs == FALLING and ours in (EXPONENTIAL, POWER))
            cells.append(ours if agrees else f"**{ours}** ({theirs})")
        lines.append(f"| {eta} | " + " | ".join(cells) + " |")
    return "\n".join(lines) + "\n"
