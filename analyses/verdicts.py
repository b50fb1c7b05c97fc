"""How often `compare` finds a lag where there is none, and where there is one. Behind docs/calibration.md.

python analyses/verdicts.py
"""

import logging
from typing import Any

import loky
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

import glitchfit
from glitchfit.records.record import Glitch

GLITCHES, RECORDS_OF_EACH, RECORDS_WITH_A_LAG = 30, 15, 20
WAITS, SIZES = ("poisson", "gamma"), ("lognormal", "gamma", "pareto", "bimodal")


def without_a_lag(waits: str, sizes: str, rng: np.random.Generator) -> glitchfit.Record:
    """Its parameters span those of the real pulsars."""

    def between(low: float, high: float) -> float:
        return float(stats.loguniform.rvs(low, high, random_state=rng))

    def gamma(mean: float, shape: float) -> NDArray[np.float64]:
        return rng.gamma(shape, mean / shape, GLITCHES)

    def lognormal(median: float) -> NDArray[np.float64]:
        return rng.lognormal(np.log(median), between(0.3, 2.5), GLITCHES)

    def pareto(largest: float, beta: float, power: float) -> NDArray[np.float64]:
        return largest * (1 + rng.random(GLITCHES) * (beta**power - 1)) ** (1 / power)

    laws = {
        "lognormal": lambda: lognormal(between(10, 1000)),
        "gamma": lambda: gamma(between(30, 2000), between(0.4, 8)),
        "pareto": lambda: pareto(between(300, 5000), between(1e-4, 0.03), 1 - rng.uniform(0.3, 2.0)),
        "bimodal": lambda: np.where(
            rng.random(GLITCHES) < rng.uniform(0.2, 0.8), lognormal(between(1, 30)), lognormal(between(300, 3000))
        ),
    }
    mjd = 45000 + np.cumsum(gamma(between(100, 1000), 1.0 if waits == "poisson" else between(0.5, 10)))
    glitches = tuple(Glitch(t, size=y * 1e-9) for t, y in zip(mjd.tolist(), laws[sizes]().tolist(), strict=True))
    return glitchfit.Record("no lag", glitches, 10.0, -1e-11)


def like_vela(seed: int) -> glitchfit.Record:
    """At the medians of Vela's best model."""
    shape: dict[str, Any] = {"mu_g": 0.86, "sigma_g": 0.43, "median_l": 0.005, "sigma_l": 4.0, "f_l": 0.23}
    return glitchfit.simulate(GLITCHES, "two-part", like="vela", seed=seed, alpha=0.63, ic_is=60.6, tau=1735, **shape)


def trial(waits: str, sizes: str, seed: int) -> dict[str, object]:
    logging.disable()
    record = like_vela(seed) if waits == "lag" else without_a_lag(waits, sizes, np.random.default_rng(seed))
    found = glitchfit.compare(record, sensitivity=False, seed=seed, jobs=1).summary()
    row = {
        "waits": waits,
        "sizes": sizes,
        "ln_b": found["stress_log_bayes_factor"],
        "verdict": found["verdict"] or "none",
    }
    print(seed, *row.values(), found["best_stress_model"], found["best_rival"], flush=True)
    return row


if __name__ == "__main__":
    kinds = [(waits, sizes) for waits in WAITS for sizes in SIZES] * RECORDS_OF_EACH + [
        ("lag", "two-part")
    ] * RECORDS_WITH_A_LAG
    rows = pd.DataFrame(loky.get_reusable_executor().map(trial, *zip(*kinds, strict=True), range(len(kinds))))
    rows["over_3"] = rows["ln_b"] > 3
    print(rows.groupby(["waits", "sizes"]).agg(n=("ln_b", "size"), over_3=("over_3", "sum"), most=("ln_b", "max")))
    print(
        pd.crosstab(rows["waits"], rows["verdict"]), rows.groupby(rows["waits"] == "lag")["ln_b"].describe(), sep="\n"
    )
