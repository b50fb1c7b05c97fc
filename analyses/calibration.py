"""Are the intervals right? The runs behind docs/calibration.md.

python analyses/calibration.py [exact] [abc] [fixed-truth]
"""

import logging
import sys
from pathlib import Path

import loky
import pandas as pd

import glitchfit

OUT = Path("results/calibration")
PRIORS = {"alpha": "log-uniform:0.3:1000"}
RECORDS = 40


def exact() -> None:
    for eta in ("gaussian", "power-law", "uniform"):
        result = glitchfit.calibrate(eta, trials=250, priors=PRIORS, seed=1)
        print(result, end="\n\n", flush=True)
        result.save(OUT / eta, overwrite=True)


def abc() -> None:
    result = glitchfit.calibrate(trials=100, method="abc", simulations=1_000_000, priors=PRIORS, seed=1)
    print(result, end="\n\n", flush=True)
    result.save(OUT / "abc", overwrite=True)


def covered(method: str, alpha: float, seed: int) -> dict[str, bool]:
    logging.disable()
    truth = {"alpha": alpha, "mu_g": 0.5, "sigma_g": 0.125, "ic_is": 60.0, "tau": 1700.0}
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
    runs = {"exact": exact, "abc": abc, "fixed-truth": fixed_truth}
    for name in sys.argv[1:] or runs:
        runs[name]()
