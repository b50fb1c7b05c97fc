"""Are the intervals right? The runs behind docs/validation.md.

python analyses/calibration.py [RUN ...]    # exact, default-priors, brownian, small-alpha, min-size, ...
"""

import json
import logging
import sys
from pathlib import Path
from typing import Any

import loky
import pandas as pd

import glitchfit

OUT = Path("results/calibration")
PRIORS = {"alpha": "log-uniform:0.3:1000"}
TRIALS = {"gaussian": 250, "power-law": 250, "uniform": 250, "free-power-law": 80, "lognormal": 80, "two-part": 40}
LIKE_VELA = {"alpha": "log-uniform:0.3:3", "ic_is": "log-uniform:40:90", "tau": "log-uniform:1200:2500"}
RECORDS = 40


def run(name: str, eta: str, trials: int, seed: int = 1, **options: Any) -> None:
    options.setdefault("priors", PRIORS)
    result = glitchfit.calibrate(eta, trials=trials, seed=seed, **options)
    print(result, end="\n\n", flush=True)
    result.save(OUT / name, overwrite=True)


def exact() -> None:
    for eta, trials in TRIALS.items():
        run(eta, eta, trials)


def default_priors() -> None:
    run("default-priors", "gaussian", 200, priors={})


def brownian() -> None:
    run("brownian", "gaussian", 200, process="brownian", priors={})


def small_alpha() -> None:
    run("small-alpha", "uniform", 100, priors={"alpha": "log-uniform:0.05:0.3"})
    fits = pd.json_normalize(json.loads((OUT / "small-alpha" / "summary.json").read_text())["fits"])
    covered = fits.filter(like="ranks").apply(lambda ranks: ranks.between(0.05, 0.95))
    groups = covered.groupby([pd.cut(fits["truth.alpha"], [0.05, 0.1, 0.15, 0.3]), fits["converged"]], observed=True)
    print(groups.sum().assign(trials=groups.size()))


def min_size() -> None:
    for trials, seed, limit in ((200, 1, 800), (300, 7, 800), (300, 7, None)):
        run(f"min-size-{limit}-{seed}", "uniform", trials, seed, like="vela", n=20, min_size=limit, priors=LIKE_VELA)


def scatter() -> None:
    for seed in (1, 2):
        run(f"scatter-{seed}", "uniform", 120, seed, scatter=True, priors={})


def abc() -> None:
    run("abc", "gaussian", 100, method="abc", simulations=1_000_000)


def covered(method: str, alpha: float, seed: int) -> dict[str, bool]:
    logging.disable()
    truth: dict[str, Any] = {"alpha": alpha, "mu_g": 0.5, "sigma_g": 0.125, "ic_is": 60.0, "tau": 1700.0}
    record = glitchfit.simulate(None, "gaussian", "standard", like="vela", seed=seed, **truth)
    simulations = 2_000_000 if method == "abc" else None
    result = glitchfit.fit(record, method=method, simulations=simulations, seed=seed, jobs=1)
    found = result.summary()["parameters"]
    inside = {name: found[name]["q05"] <= value <= found[name]["q95"] for name, value in truth.items()}
    return inside | {"converged": result.converged}


def fixed_truth() -> None:
    """How often the approximate methods' 90 % intervals hold one true point, on records like Vela's."""
    pool, rows = loky.get_reusable_executor(), {}
    for method in ("abc", "kde"):
        for alpha in (0.5, 15.0):
            trials = pool.map(covered, [method] * RECORDS, [alpha] * RECORDS, range(RECORDS))
            rows[method, alpha] = pd.DataFrame(list(trials)).mean()
    print(pd.DataFrame(rows).T.round(3))


if __name__ == "__main__":
    runs = {
        f.__name__.replace("_", "-"): f
        for f in (exact, default_priors, brownian, small_alpha, min_size, scatter, abc, fixed_truth)
    }
    for name in sys.argv[1:] or runs:
        runs[name]()
