"""Writes the tables of docs/population.md that need spans: the Jodrell Bank pulsars, and the backtests of `watch`.

python analyses/whole_catalogue.py [CATALOGUE [PSRCAT [SPANS]]]

CATALOGUE is `jbo` by default, which needs `glitchfit download jbo` and `glitchfit download atnf`. SPANS is another
programme's table of spans and spins, in which to predict the glitches. The fits are kept in results/whole-catalogue.
"""

import logging
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from nine_pulsars import interval, table
from population import fill_page
from scipy import stats

import glitchfit
from glitchfit.model.rules import Rules
from glitchfit.model.steady import SteadyLag
from glitchfit.support.arrays import Array, Values

OUT, YEAR = Path("results/whole-catalogue"), 365.25
CUTS, AHEAD = {"2004": 53005, "2007": 54101, "2010": 55197}, 1096
SHOWN = ["ic_is_centre", "ic_is_spread", "ic_is_slope", "tau_centre", "tau_slope", "alpha_centre", "alpha_slope"]
SHOWN += ["beta_centre", "delta_centre", "x_cr_centre", "x_cr_slope", "lambda0_centre", "lambda0_slope", "outliers"]
RANGES = {"tau": (10, 1e9), "alpha": (1e-2, 1e3), "beta": (1e-6, 0.5), "delta": (0, 3)}
Summary = dict[str, Any]


def ten_years_shorter(whole: Summary) -> pd.DataFrame:
    """Each starts ten years later, but no later than a year before its first glitch."""
    rows = [
        (row["name"], min(row["observed_since"] + 10 * YEAR, row["mjd"][0] - 365), row["observed_until"])
        for row in whole["pulsars"]
        if not row["error"]
    ]
    return pd.DataFrame(rows, columns=["pulsar", "start_mjd", "end_mjd"])


def parameters(runs: dict[str, Summary]) -> str:
    members = [[row for row in run["pulsars"] if not row["error"]] for run in runs.values()]
    cells = [
        ["pulsars, glitches", *(f"{len(own)}, {sum(row['n_glitches'] for row in own)}" for own in members)],
        ["pulsar-years", *(f"{sum(row['watched_days'] for row in own) / YEAR:.0f}" for own in members)],
        *([f"`{name}`", *(interval(run["parameters"][name]) for run in runs.values())] for name in SHOWN),
        [
            "Monte Carlo variance",
            *(f"{r['monte_carlo_variance']:.2f}{'' if r['converged'] else ', not converged'}" for r in runs.values()),
        ],
    ]
    return table(["", *runs], cells)


def backtest_row(year: str, larger_than: float, **catalogue: Any) -> list[str]:
    asked: dict[str, Any] = {"until": CUTS[year], "within": AHEAD, "larger_than": larger_than, "out": OUT / year}
    summary = glitchfit.watch(**catalogue, **asked, backtest=True, plots=bool(larger_than)).summary()
    test = summary["backtest"]
    return [
        year + ("" if summary["converged"] else ", not converged"),
        f"≥ {larger_than:g}e-9" if larger_than else "any",
        *(f"{test[key]:.0f}" for key in ("scored", "expected", "trend_expected", "seen")),
        f"{test['log_score']:.1f}",
        f"{test['log_score'] - test['trend_log_score']:+.1f} ± {test['gain_err']:.1f}",
    ]


def predicted_counts(samples: Values, spans: pd.DataFrame, draws: int = 400) -> Array:
    """Glitches in each span (rows) for each draw of the population, for the pulsars that spin down."""
    rng, rules, spans = np.random.default_rng(1), Rules.named("free-power-law"), spans[spans["nudot_hz_per_s"] < 0]
    shape, spin_down = (len(spans), draws), np.log(-spans[["nudot_hz_per_s"]].to_numpy() / 1e-11)
    chosen = rng.choice(len(samples["outliers"]), draws)
    point, values = {name: x[chosen] for name, x in samples.items()}, {}
    is_outlier = rng.random(shape) < point["outliers"]
    for name, ends in RANGES.items():
        warp, back = (np.array, np.array) if name == "delta" else (np.log, np.exp)
        mean, spread = (
            warp(point[f"{name}_centre"]) + point.get(f"{name}_slope", 0) * spin_down,
            point[f"{name}_spread"],
        )
        low, high = warp(ends)
        typical = stats.truncnorm.rvs((low - mean) / spread, (high - mean) / spread, mean, spread, random_state=rng)
        values[name] = back(np.where(is_outlier, rng.uniform(low, high, shape), typical)).ravel()
    left = np.repeat((spans["end_mjd"] - spans["start_mjd"]).to_numpy(), draws) / values["tau"]
    headroom, counts, going = SteadyLag.of(rules, values).draw_headroom(rng), np.zeros(len(left)), np.arange(len(left))
    assert rules.eta.sample
    for _ in range(100):  # an outlier may glitch without end
        wait = headroom * (1 - rng.random(len(going)) ** (1 / values["alpha"][going]))
        going, headroom, left = (x[wait < left] for x in (going, headroom - wait, left - wait))
        counts[going] += 1
        headroom += rules.eta.sample(rng, 1 - headroom, values["beta"][going], values["delta"][going])
    return counts.reshape(shape)


def main(catalogue: str = "jbo", psrcat: str | None = None, other_spans: str | None = None) -> None:
    logging.getLogger("glitchfit").setLevel(logging.ERROR)
    source: dict[str, Any] = {"catalogue": catalogue, "psrcat": psrcat, "min_glitches": 1}
    whole = glitchfit.population(**source, observed_since="discovery", out=OUT / "whole")
    shorter = glitchfit.population(**source, spans=ten_years_shorter(whole.summary()), out=OUT / "shorter")
    backtests = [backtest_row(year, size, **source) for year in CUTS for size in (0, 100)]
    runs = {"from discovery": whole, "ten years shorter": shorter}
    runs["from discovery, until 2010"] = glitchfit.load_result(OUT / "2010" / "population")
    header = ["cut", "glitch", "pulsars", "expected", "by the trend", "seen", "log score", "gain over the trend"]
    fill_page({"whole": parameters({n: r.summary() for n, r in runs.items()}), "backtests": table(header, backtests)})
    if other_spans:
        counts = predicted_counts(whole.samples, pd.read_csv(other_spans))
        for label, totals in {"glitches": counts.sum(axis=0), "pulsars with one": (counts > 0).sum(axis=0)}.items():
            print(f"in {len(counts)} spans, {label}: 5, 50 and 95 % are {np.quantile(totals, [0.05, 0.5, 0.95])}")


if __name__ == "__main__":
    main(*sys.argv[1:])
