"""Writes the last tables of docs/results.md: the whole Jodrell Bank catalogue, and its forecasts against what came.

python analyses/whole_catalogue.py CATALOGUE PSRCAT SPANS OLD

SPANS says when Jodrell Bank timed each pulsar, and OLD is the ATNF glitch table 1.58. Fits are kept in results/.
"""

import logging
import sys
from pathlib import Path
from typing import Any

import numpy as np
from nine_pulsars import interval, table, write_tables

import glitchfit

OUT = Path("results/whole-catalogue")
CUTS, AHEAD, SAME_GLITCH = {"2004": 53005, "2007": 54101, "2010": 55197}, 1096, 30
SHOWN = [f"{name}_{part}" for name in ("ic_is", "alpha", "x_cr") for part in ("centre", "slope")]
SHOWN += ["ic_is_spread", "alpha_spread", "tau_spread", "outliers", "listing_lag", "up_to_date"]
Summary = dict[str, Any]


def members(run: Summary) -> list[Summary]:
    return [row for row in run["pulsars"] if not row["error"]]


def parameters(runs: dict[str, Summary]) -> str:
    def column(run: Summary) -> list[str]:
        return [
            f"{len(members(run))}, {sum(row['n_glitches'] for row in members(run))}",
            *(interval(run["parameters"][name]) if name in run["parameters"] else "" for name in SHOWN),
            str(sum(not check["passed"] for check in run["checks"].values())),
            f"{run['monte_carlo_variance']:.2f}{'' if run['converged'] else ', not converged'}",
        ]

    labels = ["pulsars, large glitches", *(f"`{name}`" for name in SHOWN), "failed checks", "Monte Carlo variance"]
    return table(["", *runs], list(map(list, zip(labels, *map(column, runs.values()), strict=True))))


def backtest_row(year: str, **catalogue: Any) -> list[str]:
    summary = glitchfit.watch(**catalogue, until=CUTS[year], within=AHEAD, backtest=True, out=OUT / year).summary()
    test = summary["backtest"]
    return [
        year + ("" if summary["converged"] else ", not converged"),
        *(f"{test[key]:.0f}" for key in ("scored", "expected", "trend_expected", "seen")),
        f"{test['log_score']:.1f}",
        f"{test['log_score'] - test['trend_log_score']:+.1f} ± {test['gain_err']:.1f}",
    ]


def unlisted(old: Summary, whole: Summary) -> str:
    """The members of the old table to which the new one adds a large glitch, after their last and before its end."""
    later, end = {row["name"]: row["mjd"] for row in members(whole)}, old["spans"]["coverage"]["end_mjd"]
    chances = np.array([row["unlisted_probability"] for row in members(old)])
    seen = np.array(
        [any(row["mjd"][-1] + SAME_GLITCH < t <= end for t in later.get(row["name"], [])) for row in members(old)]
    )
    groups = {"under 0.1": chances < 0.1, "0.1 to 0.5": (chances >= 0.1) & (chances <= 0.5), "over 0.5": chances > 0.5}
    rows = [
        [label, str(own.sum()), f"{chances[own].sum():.1f}", str(seen[own].sum())]
        for label, own in (groups | {"all": chances >= 0}).items()
    ]
    return table(["`unlisted_probability`", "pulsars", "expected", "listed since"], rows)


def main(catalogue: str, psrcat: str, spans: str, old: str) -> None:
    def fit(name: str, source: str = catalogue, **options: Any) -> Summary:
        return glitchfit.population(source, psrcat=psrcat, out=OUT / name, **options).summary()

    whole = fit("guessed")
    runs = {
        "the default": whole,
        "Jodrell Bank's spans, k = 0": fit("spans", spans=spans, min_glitches=0),
        "every end taken as quiet": fit("quiet", observed_until=whole["spans"]["coverage"]["end_mjd"]),
    }
    header = ["cut", "pulsars", "expected", "by the trend", "seen", "log score", "gain over the trend"]
    parts = {
        "whole": parameters(runs),
        "backtests": table(header, [backtest_row(year, catalogue=catalogue, psrcat=psrcat) for year in CUTS]),
        "unlisted": unlisted(fit("old", old), whole),
    }
    write_tables(parts)


if __name__ == "__main__":
    logging.disable()
    main(*sys.argv[1:])
