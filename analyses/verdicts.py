"""How often a comparison finds a reservoir where there is none, and where there is one. Behind docs/validation.md.

python analyses/verdicts.py [FILE.jsonl]
"""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from nine_pulsars import PULSARS
from numpy.random import Generator
from scipy import stats
from trials import run_trials

import glitchfit
from glitchfit.records.record import Glitch

SHORTEST, LONGEST = 12, 30
FIRST_SEED = 1000
"""Lower seeds served to choose the weights of the memoryless laws."""
TRIALS = [
    *[("shuffled", pulsar) for pulsar in PULSARS] * 6,
    *[("regular", part) for part in ("waits", "sizes", "both")] * 18,
    *[("heavy-tailed", part) for part in ("waits", "sizes", "both")] * 16,
    *[("changing", part) for part in ("waits", "sizes", "both")] * 16,
    *[("reservoir", pulsar) for pulsar in ("vela", "J1341-6220")] * 6,
]
RESERVOIRS: dict[str, dict[str, Any]] = {
    "vela": {"eta": "uniform"},
    "J1341-6220": {"eta": "lognormal", "process": "brownian"},
}


def shuffled(pulsar: str, rng: Generator) -> glitchfit.Record:
    """The real epochs, with the known sizes in another order."""
    record = glitchfit.load(pulsar)
    known = [glitch for glitch in record.glitches if glitch.has_size]
    others = (known[index] for index in rng.permutation(len(known)))
    glitches = (replace(next(others), mjd=g.mjd, mjd_err=g.mjd_err) if g.has_size else g for g in record.glitches)
    return replace(record, glitches=tuple(glitches))


def between(low: float, high: float, rng: Generator) -> float:
    return float(stats.loguniform.rvs(low, high, random_state=rng))


def ordinary(n: int, rng: Generator) -> np.ndarray:
    """About one, as scattered as real pulsars' waits or sizes. No rival has the Weibull law."""
    if rng.random() < 0.5:
        return rng.weibull(between(0.7, 4, rng), n)
    return rng.lognormal(0.0, between(0.3, 1.5, rng), n)


def unusual(kind: str, n: int, change: float, rng: Generator) -> np.ndarray:
    if kind == "regular":
        return 1 + between(0.003, 0.1, rng) * rng.standard_normal(n)
    if kind == "heavy-tailed":
        return (1 + rng.pareto(between(0.5, 2, rng), n)) / 5
    return ordinary(n, rng) * np.where(np.arange(n) < n // 2, 1.0, change)


def independent(kind: str, part: str, rng: Generator) -> glitchfit.Record:
    """With Vela's spin. When both change, they change alike, which correlates sizes with waits."""
    n, change = int(rng.integers(SHORTEST, LONGEST + 1)), between(2, 10, rng) ** rng.choice([-1, 1])
    waits, sizes = (
        unusual(kind, n, change, rng) if part in (own, "both") else ordinary(n, rng) for own in ("waits", "sizes")
    )
    mjd, sizes = 45000 + np.cumsum(between(100, 1000, rng) * waits), between(10, 2000, rng) * 1e-9 * sizes
    glitches = tuple(Glitch(t, size=y) for t, y in zip(mjd.tolist(), sizes.tolist(), strict=True))
    return glitchfit.Record(kind, glitches, 11.1946, -1.5666e-11)


def with_a_reservoir(pulsar: str, seed: int) -> glitchfit.Record:
    """As long as the real record, from a draw of its posterior."""
    fit = glitchfit.fit(pulsar, seed=seed, jobs=1, **RESERVOIRS[pulsar])
    draws = fit.samples | {"ic_is": fit.samples["ic_is_ideal"]}
    values: dict[str, Any] = {name: draws[name][0] for name in fit.summary()["priors"]}
    return glitchfit.simulate(None, like=pulsar, seed=seed, **RESERVOIRS[pulsar], **values)


def trial(seed: int) -> dict[str, object]:
    logging.disable()
    (kind, source), rng = TRIALS[seed - FIRST_SEED], np.random.default_rng(seed)
    if kind == "reservoir":
        record = with_a_reservoir(source, seed)
    else:
        record = shuffled(source, rng) if kind == "shuffled" else independent(kind, source, rng)
    found = glitchfit.compare(record, sensitivity=False, seed=seed, jobs=1).summary()
    reservoir = found["reservoir"]
    return {
        "seed": seed,
        "kind": kind,
        "source": "real" if kind == "shuffled" else source,
        "ln_b": reservoir["log_bayes_factor"],
        "verdict": reservoir["verdict"] or "none",
        "not_converged": [model["name"] for model in found["models"] if not model["converged"]],
    }


if __name__ == "__main__":
    # In a mixed order, so that a part of the run speaks for every kind.
    rows = run_trials(
        trial, (FIRST_SEED + np.random.default_rng(0).permutation(len(TRIALS))).tolist(), "verdicts.jsonl"
    )
    print(f"{len(rows)} of {len(TRIALS)} trials")
    print(pd.crosstab([rows["kind"], rows["source"]], rows["verdict"], margins=True))
    print(rows.groupby(["kind", "source"])["ln_b"].describe())
    print((rows["ln_b"] > 3).groupby(rows["kind"]).agg(["sum", "size"]))
