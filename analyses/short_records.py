"""Are the answers for short records calibrated, and how does the bundled population fare on real pulsars?

python analyses/short_records.py [CATALOGUE PSRCAT SPANS OTHER_SPANS]

SPANS are Jodrell Bank's, and OTHER_SPANS another programme's. Without them only the simulation runs.
"""

import logging
import sys

import numpy as np
import pandas as pd

import glitchfit
from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.record import Glitch
from glitchfit.records.selection import Selection
from glitchfit.records.spans import spans_of, watched_members
from glitchfit.records.tables.span_table import read_spans
from glitchfit.studies.population.prior import bundled_fit

EACH, COUNTS = 150, (0, 1, 3)
START, END, AHEAD, NU, YEAR_2010 = 50_000.0, 57_000.0, 1800.0, 8.0, 55_197


def simulated(
    nudot: float, start: float, end: float, nu: float, rng: np.random.Generator
) -> tuple[dict[str, float], list[Glitch]]:
    """A pulsar of the bundled population, run for ten times its τ before it is watched, and its large glitches."""
    drawn, x = rng.integers(1000), np.log(-nudot / 1e-11)
    law = {name: draws[drawn] for name, draws in bundled_fit()[1].items()}
    truth = {
        name: law[f"{name}_centre"] * np.exp(law[f"{name}_slope"] * x + law[f"{name}_spread"] * rng.normal())
        for name in ("ic_is", "tau", "alpha")
    }
    mjd, lag, glitches = start - truth["tau"] * rng.uniform(10, 12), rng.random(), []
    while (mjd := mjd + truth["tau"] * (rise := (1 - lag) * (1 - rng.random() ** (1 / truth["alpha"])))) < end:
        jump = (lag + rise) * rng.random()
        lag, size = lag + rise - jump, jump * truth["tau"] * 86400 * -nudot / nu / (1 + truth["ic_is"])
        glitches += [Glitch(mjd, size=size)] if mjd > start and size >= 1e-7 else []
    return truth, glitches


def calibration(each: int = EACH, counts: tuple[int, ...] = COUNTS) -> pd.DataFrame:
    rng, rows = np.random.default_rng(0), {count: list[dict[str, float]]() for count in counts}
    while min(map(len, rows.values())) < each:
        truth, glitches = simulated(nudot := -(10 ** rng.uniform(-13, -11)), START, END + AHEAD, NU, rng)
        seen = tuple(glitch for glitch in glitches if glitch.mjd < END)
        if len(rows.get(len(seen), range(each))) < each:
            record = glitchfit.Record("P", seen, NU, nudot, observed_since=START, observed_until=END)
            found = glitchfit.forecast(record, between=(END, END + AHEAD), seed=1).summary()
            own = found["from_population"] or {}
            row = {name: float(bool(own) and own[name]["q05"] < x < own[name]["q95"]) for name, x in truth.items()}
            chance = found["window"]["probability"] if own else 0.0
            rows[len(seen)].append(row | {"count": len(seen), "chance": chance, "glitched": len(glitches) > len(seen)})
    return pd.DataFrame([row for own in rows.values() for row in own])


def backtest(catalogue: str, psrcat: str, spans: str) -> pd.DataFrame:
    listed = glitchfit.watch(
        catalogue, psrcat=psrcat, spans=spans, min_glitches=0, until=YEAR_2010, within=2191, backtest=True
    )
    print(
        "converged:",
        listed.converged,
        {k: v for k, v in listed.summary()["backtest"].items() if not isinstance(v, list)},
    )
    rows = listed.to_frame().dropna(subset="glitched").astype({"glitched": bool})
    for name, chance in (("score", rows["probability"]), ("trend_score", rows["trend_probability"])):
        rows[name] = np.log(chance.where(rows["glitched"], 1 - chance).clip(0.001, 0.999))
    columns = ["probability", "trend_probability", "glitched", "score", "trend_score"]
    return rows.assign(pulsars=1).groupby(rows["n_glitches"] > 0)[["pulsars", *columns]].sum()


def in_other_spans(catalogue: str, psrcat: str, spans: str) -> None:
    table, rng = read_spans(spans), np.random.default_rng(0)
    members, _ = watched_members(
        open_catalogue(catalogue, psrcat=psrcat, spans=table), Selection.of(min_size=100), table, 0
    )
    records = [member.record for member in members if not member.error]
    counts = [
        sum(bool(simulated(r.spin()[1], *spans_of(r)[0], r.spin()[0], rng)[1]) for r in records) for _ in range(100)
    ]
    print(
        f"of {len(records)}, {sum(map(bool, map(len, records)))} glitched; expected",
        np.quantile(counts, [0.05, 0.5, 0.95]),
    )


if __name__ == "__main__":
    logging.disable()
    trials = calibration()
    print(
        trials.groupby("count").mean(),
        trials.groupby(pd.cut(trials["chance"], [-1, 0.1, 0.3, 0.6, 1]))[["chance", "glitched"]].agg(["mean", "size"]),
        sep="\n",
    )
    if sys.argv[1:]:
        print(backtest(*sys.argv[1:4]).to_string())
        in_other_spans(sys.argv[1], sys.argv[2], sys.argv[4])
