"""Does `population` recover a known population from a catalogue that is listed late?

    python analyses/population.py [FILE]

Each pulsar is run for ten times its τ before it is discovered. Its lateness is uniform, which the model's is not.
"""

import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from trials import run_trials

import glitchfit

CATALOGUES, PULSARS = 20, 600
END_YEAR, YEAR = 2026, 365.25
TRUTH = {"ic_is": (80.0, 0.05, 0.3), "tau": (4052.0, -1.0, 0.5), "alpha": (0.6, -0.1, 0.8)}
"""Centre, slope and spread. The critical lag is 0.022 rad/s in every pulsar, but for its spread."""


def mjd_of(year: float) -> float:
    return 51544 + YEAR * (year - 2000)


def glitches(
    spin_down: float, nu: float, span: tuple[float, float], rng: np.random.Generator
) -> list[tuple[float, float]]:
    ic_is, tau, alpha = (
        centre * np.exp(slope * spin_down + spread * rng.normal()) for centre, slope, spread in TRUTH.values()
    )
    mjd, lag, listed = span[0] - tau * rng.uniform(10, 12), rng.random(), list[tuple[float, float]]()
    while True:
        rise = (1 - lag) * (1 - rng.random() ** (1 / alpha))
        mjd, jump = mjd + rise * tau, (lag + rise) * rng.random()
        lag += rise - jump
        if mjd > span[1]:
            return listed
        if mjd > span[0] and (size := jump * tau * 86400 * 1e-11 * np.exp(spin_down) / nu / (1 + ic_is)) > 1e-7:
            listed.append((mjd, size))


def write_catalogue(folder: Path, seed: int, pulsars: int = PULSARS) -> tuple[Path, Path]:
    """A table of glitches, and a psrcat with the spins and the years of discovery."""
    rng, rows, entries = np.random.default_rng(seed), [], ["#CATALOGUE simulated"]
    for number in range(pulsars):
        name, year = f"J{number // 60:02}{number % 60:02}+8900", int(rng.integers(1970, 2016))
        spin_down = min(rng.normal(-6.0, 2.5), 2.0)
        nu = 10 * np.exp(0.25 * spin_down + 0.4 * rng.normal())
        start = year - 1 + rng.uniform(0, 6) * (rng.random() < 0.3)
        end = END_YEAR - rng.uniform(0, 14) * (rng.random() < 0.5)
        rows += [(name, mjd, 1e9 * size) for mjd, size in glitches(spin_down, nu, (mjd_of(start), mjd_of(end)), rng)]
        entries += [f"PSRJ {name} abc+{year % 100:02}", f"F0 {nu}", f"F1 {-1e-11 * np.exp(spin_down)}", "@-----"]
    pd.DataFrame(rows, columns=["pulsar", "mjd", "dnu_nu_1e-9"]).to_csv(table := folder / "glitches.csv", index=False)
    (psrcat := folder / "psrcat.db").write_text("\n".join(entries))
    return table, psrcat


def trial(seed: int) -> dict[str, object]:
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        table, psrcat = write_catalogue(Path(folder), seed)
        found = glitchfit.population(table, psrcat=psrcat, seed=seed, jobs=1).summary()
    row: dict[str, object] = {"seed": seed, "members": len(found["pulsars"]), "converged": found["converged"]}
    row |= {"failures": found["failures"], "checks_passed": all(own["passed"] for own in found["checks"].values())}
    for name, values in TRUTH.items():
        for part, truth in zip(("centre", "slope", "spread"), values, strict=True):
            own = found["parameters"][f"{name}_{part}"]
            row |= {f"{name}_{part}": own["median"], f"{name}_{part}_covered": own["q05"] <= truth <= own["q95"]}
    return row


if __name__ == "__main__":
    rows = run_trials(trial, range(CATALOGUES), "population.jsonl")
    print(rows.drop(columns=["seed", "failures"]).astype(float).agg(["mean", "median", "min", "max"]).T)
    print("centres and slopes covered:", rows.filter(regex="(centre|slope)_covered").to_numpy().mean())
