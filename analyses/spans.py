"""Does `population` with spans recover a population that is known? Behind docs/population.md.

python analyses/spans.py [FILE.jsonl]
"""

import logging
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats
from trials import run_trials

import glitchfit

END, NU, YEAR = 60_000.0, 5.0, 365.25
AHEAD = 1096.0
"""Days of glitches after the end, to score `watch` against."""
SMALLEST_SEEN = 300.0
"""In 1e-9, where small glitches are missed."""
LAWS = {"ic_is": (80.0, 0.5, 1e-2, 1e6), "tau": (2e4, 0.7, 10, 1e9), "alpha": (1.0, 0.5, 1e-2, 1e3)}
LAWS |= {"beta": (1e-3, 1.0, 1e-6, 0.5), "delta": (1.0, 0.3, 0.0, 3.0)}
"""Centre, spread and range. δ is normal, and the others lognormal."""


class Setting(NamedTuple):
    k: int
    slope: float
    """Of τ and of α."""
    fault: str = "none"

    @property
    def truth(self) -> dict[str, float]:
        centres = {f"{name}_centre": law[0] for name, law in LAWS.items()}
        return centres | {"ic_is_slope": 0.0, "tau_slope": self.slope, "alpha_slope": self.slope}


SOUND = [Setting(k, slope) for k in (1, 4) for slope in (-1.0, 0.0)]
FAULTY = [Setting(1, -1.0, fault) for fault in ("spans twice too long", "small glitches missed")]
TRIALS = SOUND * 20 + FAULTY * 6 + SOUND * 40 + [Setting(1, 0.0)] * 100
"""The last are there to measure the bias in δ's centre."""
MEMBERS = {1: 80, 4: 30}


def pulsar(setting: Setting, nudot: float, days: float, rng: Generator) -> pd.DataFrame:
    """Its span opens at a random moment of a long run."""
    values: dict[str, Any] = {}
    for name, (centre, spread, *ends) in LAWS.items():
        warp, back = (np.array, float) if name == "delta" else (np.log, np.exp)
        mean = warp(centre) + setting.truth.get(f"{name}_slope", 0.0) * np.log(-nudot / 1e-11)
        values[name] = back(stats.truncnorm.rvs(*(warp(ends) - mean) / spread, mean, spread, random_state=rng))
    tau, ic_is = values.pop("tau"), values.pop("ic_is")
    run = glitchfit.simulate(3000, eta="free-power-law", seed=int(rng.integers(2**31)), **values)
    time = run["time"].to_numpy() * tau
    since_opening = time - rng.uniform(time[0], time[-1] - days)
    size = 1e9 * run["size"].to_numpy() * tau * 86400 * -nudot / (NU * (1 + ic_is))
    seen = (since_opening > 0) & (since_opening < days + AHEAD)
    return pd.DataFrame({"mjd": END - days + since_opening[seen], "dnu_nu_1e-9": size[seen]})


def catalogue(setting: Setting, members: int, rng: Generator) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """The glitches, the spans as they are stated, and the share of glitches that were missed."""
    records, spans, happened = [], list[tuple[str, float, float]](), 0
    while len(spans) < members:
        nudot, days = -(10 ** rng.uniform(-14, -10.5)), YEAR * rng.uniform(10, 30)
        glitches, name = pulsar(setting, nudot, days, rng), f"simulated {len(spans)}"
        happened += (glitches["mjd"] < END).sum()
        if setting.fault == "small glitches missed":
            glitches = glitches[glitches["dnu_nu_1e-9"] > SMALLEST_SEEN]
        if (glitches["mjd"] < END).sum() >= setting.k:
            records.append(glitches.assign(pulsar=name, nu_hz=NU, nudot_hz_per_s=nudot))
            spans.append((name, END - days * (2 if setting.fault == "spans twice too long" else 1), END))
    listed = pd.concat(records, ignore_index=True)
    return (
        listed,
        pd.DataFrame(spans, columns=["pulsar", "start_mjd", "end_mjd"]),
        1 - (listed["mjd"] < END).sum() / happened,
    )


def trial(seed: int) -> dict[str, object]:
    logging.disable()
    setting = TRIALS[seed]
    glitches, spans, missed = catalogue(setting, MEMBERS[setting.k], np.random.default_rng(seed))
    population = glitchfit.population(glitches, spans=spans, until=END, min_glitches=setting.k, seed=seed, jobs=1)
    fit, later = population.summary(), set(glitches["pulsar"][glitches["mjd"] > END])
    listed = glitchfit.watch(population, within=AHEAD).summary()["pulsars"]
    row = {"seed": seed, **setting._asdict(), "converged": fit["converged"], "failures": fit["failures"]}
    chances = [(own["probability"], own["name"] in later) for own in listed]
    for name, true in setting.truth.items():
        interval = fit["parameters"][name]
        row |= {name: interval["median"], f"covers {name}": interval["q05"] <= true <= interval["q95"]}
    return row | {"missed": missed if setting.k == 1 else None, "chances": chances}


if __name__ == "__main__":
    rows = run_trials(trial, range(len(TRIALS)), "spans.jsonl")
    groups = rows.groupby(list(Setting._fields))
    names = list(TRIALS[0].truth)
    print(groups.size(), groups[["converged", *(f"covers {name}" for name in names)]].sum().T.to_string(), sep="\n")
    print(groups[[*names, "missed"]].median().T.to_string())
    chances = pd.DataFrame(rows["chances"][rows["fault"] == "none"].dropna().sum(), columns=["forecast", "seen"])
    bins = pd.cut(chances["forecast"], [-1, 0.05, 0.15, 0.3, 0.5, 0.75, 1])
    print(chances.astype(float).groupby(bins, observed=True).agg(["mean", "size"]))
