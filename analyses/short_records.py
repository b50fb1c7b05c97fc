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
from glitchfit.studies.population.members import spin_down_of
from glitchfit.studies.population.prior import bundled_fit
from glitchfit.studies.population.trend import Counts, fit_trend

PULSARS = {0: 150, 1: 150, 3: 600}
"""By their count of large glitches."""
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


def calibration(each: int, counts: tuple[int, ...]) -> pd.DataFrame:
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


def scored(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[["probability", "trend_probability", "glitched"]].assign(pulsars=1)
    for name, chance in (("score", rows["probability"]), ("trend_score", rows["trend_probability"])):
        rows[name] = np.log(chance.where(rows["glitched"], 1 - chance).clip(0.001, 0.999))
    return rows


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
    return scored(rows).groupby(rows["n_glitches"] > 0).sum()


def watched(catalogue: str, psrcat: str, spans: str) -> list[glitchfit.Record]:
    opened = open_catalogue(catalogue, psrcat=psrcat, spans=(table := read_spans(spans)))
    return [own.record for own in watched_members(opened, Selection.of(min_size=100), table, 0)[0] if not own.error]


def counts_of(records: list[glitchfit.Record]) -> Counts:
    rows = [(spin_down_of(r), sum(end - start for start, end in spans_of(r)), len(r), 0, 0, 0) for r in records]
    return Counts(*np.array(rows).T)


def in_other_spans(catalogue: str, psrcat: str, spans: str, others: str) -> pd.Series:
    """The bundled population and the trend, both fitted to `spans`, know nothing of these pulsars but their spins."""
    records, rng = watched(catalogue, psrcat, others), np.random.default_rng(0)
    runs = ([simulated(r.spin()[1], *spans_of(r)[0], r.spin()[0], rng)[1] for r in records] for _ in range(1000))
    own, trend = counts_of(records), fit_trend(counts_of(watched(catalogue, psrcat, spans)))
    chances = {
        "probability": np.mean([list(map(bool, run)) for run in runs], axis=0),
        "trend_probability": trend.chances(own.spin_down, own.days),
    }
    return scored(pd.DataFrame(chances | {"glitched": own.glitches > 0})).sum()


if __name__ == "__main__":
    logging.disable()
    print(pd.concat(calibration(each, (count,)) for count, each in PULSARS.items()).groupby("count").mean())
    if sys.argv[1:]:
        print(backtest(*sys.argv[1:4]).to_string())
        print(in_other_spans(*sys.argv[1:]))
