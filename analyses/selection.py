"""What selecting pulsars for their glitches does to a population fit, and whether the shuffle test is fair.

python analyses/selection.py [selection] [null]

Behind docs/calibration.md.
"""

import logging
import sys
import tempfile
from pathlib import Path
from typing import Any

import loky
import numpy as np
import pandas as pd
from scipy import stats

import glitchfit
from glitchfit.records.record import SIMULATED
from glitchfit.support.arrays import Array

CATALOGUES, MEMBERS, WATCHED, NU = 20, 44, 25 * 365.25, 10.0
SHAPE = {"beta": stats.loguniform(1e-3, 0.5), "delta": stats.uniform(0, 1.5)}
PRIORS = {"beta": "log-uniform:1e-3:0.5", "delta": "uniform:0:1.5"}
CENTRES = {"ic_is": (75.0, 0.3), "tau": (4000.0, 0.6), "alpha": (1.2, 0.5)}
"""And spreads: near those of the real pulsars."""
SHUFFLES = 9
OUT = Path("results/selection")


def rows(name: str, days: Array, sizes: Array, nudot: float) -> pd.DataFrame:
    columns = {"pulsar": name, "mjd": 50000 + days, "size (1e-9)": sizes, "nu": NU, "nudot": nudot}
    return pd.DataFrame(columns | {"reference": SIMULATED})


def selected(slope: float, count: int, rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, float]]:
    """Pulsars that glitched four times or more while they were watched, and each one's true I_c/I_s."""
    tables, truths = list[pd.DataFrame](), {}
    while len(tables) < count:
        spin_down = float(stats.loguniform.rvs(3e-13, 3e-11, random_state=rng))
        own = {n: centre * np.exp(spread * rng.standard_normal()) for n, (centre, spread) in CENTRES.items()}
        own |= {name: own[name] * (spin_down / 1e-11) ** slope for name in ("tau", "alpha")}
        shape: dict[str, Any] = {name: law.rvs(random_state=rng) for name, law in SHAPE.items()}
        run = glitchfit.simulate(3000, "free-power-law", alpha=own["alpha"], seed=int(rng.integers(2**31)), **shape)
        days = (run["time"].to_numpy() - rng.uniform(0, run["time"].iloc[-1] / 2)) * own["tau"]
        seen = (days > 0) & (days < WATCHED)
        if seen.sum() >= 4:
            unit = own["tau"] * spin_down * 86400 / ((1 + own["ic_is"]) * 1e-9 * NU)
            truths[name := f"J{len(tables):04d}+0000"] = own["ic_is"]
            tables.append(rows(name, days[seen], run["size"].to_numpy()[seen] * unit, -spin_down))
    return pd.concat(tables), truths


def selection_trial(slope: float, seed: int) -> list[dict[str, Any]]:
    logging.disable()
    table, truths = selected(slope, MEMBERS, np.random.default_rng([seed, int(-slope)]))
    found = glitchfit.population(table, eta="free-power-law", priors=PRIORS, seed=seed, jobs=1).summary()
    true = {
        f"{name}_{key}": x for name, pair in CENTRES.items() for key, x in zip(("centre", "spread"), pair, strict=True)
    }
    true |= {"ic_is_slope": 0.0, "tau_slope": slope, "alpha_slope": slope}
    pairs = [(name, x, found["parameters"][name]) for name, x in true.items()]
    pairs += [("a member's pooled ic_is", truths[row["name"]], row["ic_is"]) for row in found["pulsars"]]
    scores = [
        {
            "slope": slope,
            "parameter": name,
            "bias": q["median"] - x if name.endswith("slope") else np.log(q["median"] / x),
            "covered": q["q05"] <= x <= q["q95"],
            "converged": found["converged"],
        }
        for name, x, q in pairs
    ]
    OUT.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(scores).to_csv(OUT / f"slope{slope:+.0f}-seed{seed}.csv", index=False)
    print(slope, seed, found["converged"], found["failures"], flush=True)
    return scores


def selection() -> None:
    slopes, seeds = [0.0, -1.0] * CATALOGUES, np.repeat(range(CATALOGUES), 2).tolist()
    found = pd.DataFrame(
        [row for trial in loky.get_reusable_executor().map(selection_trial, slopes, seeds) for row in trial]
    )
    groups = found.groupby(["slope", "parameter"])
    table = groups.agg(
        bias=("bias", "mean"), error=("bias", "sem"), coverage=("covered", "mean"), converged=("converged", "mean")
    )
    print(
        "The bias of a slope is a difference, and of any other parameter a difference of logarithms.",
        table.round(2),
        sep="\n",
    )


def null_trial(seed: int) -> float:
    logging.disable()
    rng = np.random.default_rng(seed)
    tables = [
        rows(f"J{k:04d}+0000", np.cumsum(rng.gamma(2, 500, n)), rng.lognormal(6, 1, n), -(10 ** rng.uniform(-12, -11)))
        for k, n in enumerate(rng.integers(5, 10, 4))
    ]
    with tempfile.TemporaryDirectory() as out:
        result = glitchfit.survey(
            pd.concat(tables), out=out, min_glitches=4, eta="free-power-law", shuffles=SHUFFLES, seed=seed, jobs=1
        )
    return result.summary()["memory"]["p_value"]


def null() -> None:
    """Catalogues of four pulsars with independent waits and sizes."""
    p = np.array(list(loky.get_reusable_executor().map(null_trial, range(CATALOGUES))))
    spread = p - np.random.default_rng(0).random(len(p)) / (1 + SHUFFLES)  # p takes only ten values
    print(f"p: {np.sort(p)}; KS test of uniformity: {stats.kstest(spread, 'uniform').pvalue:.2f}")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("selection", "null"):
        {"selection": selection, "null": null}[name]()
