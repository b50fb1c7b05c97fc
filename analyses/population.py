"""Writes the tables of docs/population.md that have no spans: the ATNF pulsars, rigid, with scatter and shuffled.

python analyses/population.py [CATALOGUE]

CATALOGUE is `atnf` by default, which needs `glitchfit download atnf`. The fits are kept in results/population.
"""

import logging
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from nine_pulsars import interval, table
from selection import rows

import glitchfit
from glitchfit.records.shuffling import shuffle

OUT, PAGE = Path("results/population"), Path(__file__).parents[1] / "docs" / "population.md"
SHUFFLES = 19
Summary = dict[str, Any]


def shuffled_catalogue(catalogue: str, names: list[str]) -> pd.DataFrame:
    rng, tables = np.random.default_rng(1), []
    for name in names:
        record = shuffle(glitchfit.load(name, catalogue=catalogue), rng)
        tables.append(rows(name, record.mjd - 50000, record.size * 1e9, record.spin()[1]).assign(nu=record.nu))
    return pd.concat(tables)


def parameters(runs: dict[str, Summary]) -> str:
    names = next(iter(runs.values()))["parameters"]
    cells = [[f"`{name}`", *(interval(run["parameters"][name]) for run in runs.values())] for name in names]
    others = {
        "`log_bayes_factor`": lambda run: f"{run['log_bayes_factor']:+.0f}",
        "summed ln Z of the members": lambda run: f"{run['log_evidence'] - run['log_bayes_factor']:.0f}",
        "outliers": lambda run: ", ".join(p["name"] for p in run["pulsars"] if (p["outlier_probability"] or 0) > 0.5),
        "ln B, one η against each its own": lambda run: ", ".join(
            f"`{family['name']}` {family['log_evidence'] - run['log_evidence']:+.0f}"
            + " (not converged)" * (not family["converged"])
            for family in run["families"]
        ),
        "Monte Carlo variance": lambda run: (
            f"{run['monte_carlo_variance']:.2f}" + ("" if run["converged"] else ", not converged")
        ),
    }
    return table(["", *runs], cells + [[label, *map(cell, runs.values())] for label, cell in others.items()])


def memory(run: Summary) -> str:
    test = run["memory"]
    members = sorted((p for p in run["pulsars"] if "excess" in p), key=lambda p: -p["excess"])
    cells = [[p["name"], str(p["n_glitches"]), f"{p['excess']:+.1f}"] for p in members[:6]]
    cells.append([f"the other {len(members) - 6}", "", f"{sum(p['excess'] for p in members[6:]):+.1f}"])
    total = (
        f"**{test['excess']:+.0f} ± {test['excess_sd']:.0f}** (p = {test['p_value']:.2g}, {test['shuffles']} shuffles)"
    )
    return table(["pulsar", "glitches", "excess in ln Z"], [*cells, ["all", "", total]])


def fill_page(tables: dict[str, str]) -> None:
    page = PAGE.read_text(encoding="utf-8")
    for mark, text in tables.items():
        page = re.sub(f"(?s)(?<=<!-- {mark} -->\n).*?(?=\n<!-- end -->)", f"\n{text}\n", page, count=1)
    PAGE.write_text(page, encoding="utf-8")


def main(catalogue: str = "atnf") -> None:
    logging.getLogger("glitchfit").setLevel(logging.ERROR)
    runs = {"rigid": glitchfit.population(catalogue, out=OUT / "rigid").summary()}
    runs["with scatter"] = glitchfit.population(catalogue, out=OUT / "scatter", scatter=True).summary()
    names = [pulsar["name"] for pulsar in runs["rigid"]["pulsars"] if not pulsar["error"]]
    runs["rigid, shuffled"] = glitchfit.population(shuffled_catalogue(catalogue, names), out=OUT / "shuffled").summary()
    tested = glitchfit.survey(catalogue, out=OUT / "memory", min_glitches=4, shuffles=SHUFFLES).summary()
    fill_page({"parameters": parameters(runs), "memory": memory(tested)})


if __name__ == "__main__":
    main(*sys.argv[1:])
