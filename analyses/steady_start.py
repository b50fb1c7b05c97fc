"""What does a population with spans owe to the Beta start? Behind docs/population.md and tests/reference/README.md.

python analyses/steady_start.py FILE.jsonl CATALOGUE PSRCAT

The Jodrell Bank pulsars are fitted again with the long-run law itself at the opening of each span. The few segments
that open on a glitch, and the few spans without one, keep the Beta law.
"""

import logging
import sys
from functools import partial
from itertools import product
from typing import Any, get_args

import numpy as np
import pandas as pd
from long_run_law import RULES, LongRunLaw, Start, glitch_chance, use
from nine_pulsars import interval
from trials import run_trials

import glitchfit
from glitchfit.model.steady import SteadyLag

REFERENCE = {"until": 55197, "shape_population": False, "exclude": ["J0537-6910", "J2301+5852"]}
WIDE = {"alpha_centre": "log-uniform:0.01:10", "ic_is_spread": "log-uniform:1:5"}
CASES: dict[str, dict[str, Any]] = {
    "whole": {},
    "until 2010": {"until": 55197},
    "reference": REFERENCE,
    "reference, wide mode": REFERENCE | {"priors": WIDE},
}
TRIALS = list(product(range(3), CASES, get_args(Start)))
SHAPES = [
    (alpha, *shape) for shape in ((3.5e-5, 0.84), (1e-2, 1.5), (1e-5, 1.5), (1e-3, 2.7)) for alpha in (0.1, 1, 10)
]
"""α, β and δ. The first β and δ are the whole catalogue's, and the second the paper's power law."""
TIMES = np.array([1e-4, 1e-3, 1e-2, 0.1, 1])
"""Spans, over τ."""


def trial(law: LongRunLaw, catalogue: str, psrcat: str, number: int) -> dict[str, object]:
    logging.disable()
    seed, case, start = TRIALS[number]
    with use(law, start):
        fit = glitchfit.population(
            catalogue, psrcat=psrcat, observed_since="discovery", min_glitches=1, seed=seed, jobs=1, **CASES[case]
        ).summary()
    kept = {key: fit[key] for key in ("converged", "failures", "log_evidence", "log_bayes_factor", "parameters")}
    spans = {key: fit["spans"][key] for key in ("steady_rate_probability", "tail_variance")}
    members = [row["log_evidence"] for row in fit["pulsars"] if not row["error"]]
    return {"seed": number, "case": case, "start": start, "members": members} | kept | spans


def chances(law: LongRunLaw, alpha: float, beta: float, delta: float) -> pd.DataFrame:
    """P(N ≥ 1) by the table and by the Beta law, over that in a long run of glitchfit's own simulator."""
    fixed: dict[str, Any] = {"alpha": alpha, "beta": beta, "delta": delta}
    waits = glitchfit.simulate(2_000_000, eta=RULES.eta.name, seed=1, **fixed)["wait"].to_numpy()
    true = np.minimum(waits[:, None], TIMES).sum(axis=0) / waits.sum()
    values = {name: np.array([x]) for name, x in fixed.items()}
    table = glitch_chance(partial(law.log_density, values), alpha, TIMES)
    approximate = glitch_chance(SteadyLag.of(RULES, values).log_density, alpha, TIMES)
    return pd.DataFrame([table / true, approximate / true], ["table", "Beta"], TIMES)


def main(catalogue: str, psrcat: str) -> None:
    law = LongRunLaw.simulate()
    print(pd.concat({shape: chances(law, *shape) for shape in SHAPES}).round(2).to_string())
    rows = run_trials(partial(trial, law, catalogue, psrcat), range(len(TRIALS)), "steady_start.jsonl")
    members = rows[rows["case"] == "whole"].groupby("start")["members"].apply(lambda own: np.mean(own.tolist(), axis=0))
    changes = abs(members["long run"] - members["Beta"])
    print(f"a pulsar's own ln Z moves by: median, 95 % and most {np.quantile(changes, [0.5, 0.95, 1]).round(2)}")
    intervals = pd.DataFrame(rows.pop("parameters").tolist()).map(interval, na_action="ignore")
    print(rows.drop(columns="members").join(intervals).sort_values(["case", "start", "seed"]).to_string())


if __name__ == "__main__":
    main(*sys.argv[2:])
