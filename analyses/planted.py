"""Does `analyse --robustness` point at a planted glitch, and leave a sound record standing? Behind docs/validation.md.

python analyses/planted.py [FILE.jsonl]
"""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from trials import run_trials

import glitchfit
from glitchfit.records.record import Glitch

GLITCHES, FAMILIES = 20, ["gaussian", "lognormal"]
TRIALS = ["giant", "tenfold", "sound"] * 12
LAG: dict[str, Any] = {"alpha": 0.1, "mu_g": 0.5, "sigma_g": 0.3, "tau": 1700.0, "ic_is": 60.0}


def with_size(record: glitchfit.Record, index: int, size: float | None) -> glitchfit.Record:
    glitches = (replace(g, size=size, size_err=None) if i == index else g for i, g in enumerate(record.glitches))
    return replace(record, glitches=tuple(glitches))


def with_a_giant(index: int, rng: Generator) -> glitchfit.Record:
    """No memory. One size is five times the largest of the others, and so is the wait after it."""
    waits, sizes = rng.gamma(2.0, 200.0, GLITCHES), 500e-9 * rng.lognormal(0.0, 0.8, GLITCHES)
    waits[index + 1], sizes[index] = 5 * waits.max(), 5 * sizes.max()
    glitches = (Glitch(t, size=y) for t, y in zip((42000 + waits.cumsum()).tolist(), sizes.tolist(), strict=True))
    return glitchfit.Record("giant", tuple(glitches), 11.1946, -1.5666e-11)


def trial(seed: int) -> dict[str, object]:
    logging.disable()
    kind, index = TRIALS[seed], int((rng := np.random.default_rng(seed)).integers(GLITCHES - 1))
    record = (
        with_a_giant(index, rng) if kind == "giant" else glitchfit.simulate(GLITCHES, like="vela", seed=seed, **LAG)
    )
    if kind == "tenfold":
        record = with_size(record, index, 10 * record.size[index])
    summary = glitchfit.analyse(record, FAMILIES, robustness=True, seed=seed, jobs=1).summary()
    whole, test = summary["reservoir"], summary["robustness"]
    factors = np.array([row["log_bayes_factor"] for row in test["rows"][:GLITCHES]], float)
    edited = with_size(record, index, None)
    refit = glitchfit.analyse(edited, FAMILIES, sensitivity=False, seed=seed, jobs=1).summary()["reservoir"]
    ours, theirs = (np.log(list((own["ic_is"] or {"": np.nan}).values())) for own in (test["rows"][index], refit))
    return {
        "seed": seed,
        "kind": kind,
        "ln_b": whole["log_bayes_factor"],
        "established": whole["verdict"] == "established",
        "verdict_stands": test["verdict_stands"],
        "ic_is_stands": test["ic_is_stands"],
        "shifts": (factors - whole["log_bayes_factor"]).round(2).tolist(),
        "planted": index,
        "not_made": sum(bool(row["error"]) for row in test["rows"]),
        "ln_b_error": abs(factors[index] - refit["log_bayes_factor"]),
        "ic_is_error": np.abs(ours - theirs).max() / np.ptp(theirs),
    }


if __name__ == "__main__":
    rows = run_trials(trial, range(len(TRIALS)), "planted.jsonl")
    shifts = np.array(rows["shifts"].tolist(), float)
    rows["moves_most"] = np.nanargmax(np.abs(shifts), axis=1) == rows["planted"]
    rows["lowers_most"] = np.nanargmin(shifts, axis=1) == rows["planted"]
    groups = rows.assign(records=1).groupby(["kind", "established"])
    counted = ["records", "moves_most", "lowers_most", "verdict_stands", "ic_is_stands", "not_made"]
    print(groups[counted].sum().to_string())
    print(groups["ln_b"].agg(["min", "max"]), rows[["ln_b_error", "ic_is_error"]].max(), sep="\n")
