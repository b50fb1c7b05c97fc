"""The watch list: its chances, its rival and its backtest."""

import csv
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import simulated_catalogue
from test_population import FEW

import glitchfit
from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.selection import Selection
from glitchfit.records.values import epoch_option
from glitchfit.report.watch_text import incompleteness
from glitchfit.studies.population.injections import run_on
from glitchfit.studies.population.scoring import Later
from glitchfit.studies.population.trend import Counts, large_share, trend_chances
from glitchfit.studies.population.watch import WatchWindow

CUT, RUNS = 56_000.0, 100_000


def chance(ahead, least=0.0, lag=0.3):
    logs, times = np.tile(np.log([999, 1000, 2]), (RUNS, 1)), (np.zeros(RUNS), np.full(RUNS, ahead.end))
    runs = run_on(1.0, logs, np.full(RUNS, lag), times, [ahead.start], least, np.random.default_rng(1))
    return np.mean(runs.counts[:, 1] > 0)


def test_chances_match_the_closed_forms():
    assert chance(WatchWindow(0, 200)) == pytest.approx(1 - (0.5 / 0.7) ** 2, abs=0.005)
    # Long unwatched, the lag has its steady law, for which the first wait exceeds w with the chance (1 - w/τ)^(α + 2).
    assert chance(WatchWindow(9000, 9200), lag=0.99) == pytest.approx(1 - 0.8**4, abs=0.005)
    # Two jumps of over 0.6 cannot come within 0.2 τ, so the chance is their rate (α + 2)(1 - 0.6)^(α + 1) times that.
    assert chance(WatchWindow(9000, 9200), least=0.6) == pytest.approx(0.2 * 4 * 0.4**3, abs=0.003)


def test_the_trend_recovers_gamma_mixed_poisson_rates_from_selected_pulsars():
    rng = np.random.default_rng(1)
    spin_down, days = rng.uniform(-6, 2, 30_000), rng.uniform(3000, 15_000, 30_000)
    rate = 3e-4 * np.exp(0.4 * spin_down) * rng.gamma(1.5, 1 / 1.5, 30_000)
    share, count = 1 / (1 + np.exp(-0.5 * spin_down)), rng.poisson(rate * days)
    counts = Counts(
        *(x[count >= 2] for x in (spin_down, days, count, count, rng.binomial(count, share), 0 * count + 2))
    )
    chances, true = trend_chances(counts, 1000, large_share(counts)), -np.expm1(-1000 * share * rate)[count >= 2]
    for group in np.array_split(np.argsort(chances), 4):
        assert chances[group].mean() == pytest.approx(true[group].mean(), rel=0.08)


def backtest(glitches, spans, **options):
    spans = spans.assign(end_mjd=60_000.0)
    return glitchfit.watch(glitches, spans=spans, until=CUT, within=1500, backtest=True, fixed=FEW, jobs=1, **options)


@cache
def scored():
    return backtest(*simulated_catalogue(24, seed=3, end=60_000.0))


@pytest.mark.slow
def test_a_backtest_scores_the_glitches_that_were_cut():
    summary, (glitches, _) = scored().summary(), simulated_catalogue(24, seed=3, end=60_000.0)
    assert summary["window"] == {"start": CUT, "end": CUT + 1500}
    later = set(glitches[glitches["mjd"].between(CUT, CUT + 1500) & (glitches["dnu_nu_1e-9"] >= 100)]["pulsar"])
    chances = {row["name"]: row["probability"] for row in summary["pulsars"]}
    assert list(chances.values()) == sorted(chances.values(), reverse=True)
    score = sum(np.log(np.clip(p if name in later else 1 - p, 0.001, 0.999)) for name, p in chances.items())
    test = summary["backtest"]
    assert (test["seen"], test["expected"]) == (len(later & set(chances)), pytest.approx(sum(chances.values())))
    assert test["log_score"] == pytest.approx(score)
    opened = glitchfit.load_result(scored().save("saved"))
    assert (opened.summary(), str(opened), opened.figures) == (summary, str(scored()), ["watch", "reliability"])
    with Path("saved/watch.csv").open() as file:
        assert [row["name"] for row in csv.DictReader(file)] == list(chances)


def test_a_pulsar_that_nobody_watched_is_not_scored():
    later, names = Later(open_catalogue(), Selection(), None), ["J0537-6910", "J0835-4510"]
    assert later.watched(names, WatchWindow(55_000, 56_000)) == set(names)
    assert later.watched(names, WatchWindow(55_900, 57_000)) == {"J0835-4510"}  # between RXTE and NICER


def test_nothing_after_the_cut_reaches_the_fit():
    glitches, spans = simulated_catalogue(24, seed=3, end=60_000.0)
    others = spans[["pulsar"]].assign(mjd=CUT + 20, **{"dnu_nu_1e-9": 5000.0})
    changed = pd.concat([glitches[glitches["mjd"] <= CUT], others, others.assign(mjd=59_000.0)])
    first, second = scored().summary(), backtest(changed, spans).summary()
    assert second["backtest"]["seen"] == len(second["pulsars"]) > first["backtest"]["seen"]
    for row in (*first["pulsars"], *second["pulsars"]):
        del row["glitched"]
    assert second["pulsars"] == first["pulsars"]


def test_a_saved_population_answers_for_another_window(cli):
    glitches, spans = simulated_catalogue(12, seed=2)
    spans.replace({"star 0": "=star_%[0"}).to_csv("s.csv", index=False)
    glitches.replace({"star 0": "=star_%[0"}).to_csv("g.csv", index=False)
    few = (f"--set {name}={value}" for name, value in FEW.items())
    first = cli("watch --catalogue g.csv --spans s.csv --min-glitches 0 --jobs 1 --no-plots --json", *few)
    assert first["window"]["start"] == epoch_option("today", "")
    assert "'=star" in Path("watch-g/watch.csv").read_text()
    assert cli("watch watch-g --no-plots --json")["pulsars"] == first["pulsars"]
    text = cli("watch watch-g/population --between 2030-01-01:2039-12-31 --larger-than 100 --out other")
    assert "count as unwatched" in " ".join(text.split())
    assert Path("other/watch.png").exists()
    cli(
        "population --catalogue g.csv --spans s.csv --seed 5 --jobs 1 --no-plots --out watch-g",
        *[f"--set {name}={value}" for name, value in FEW.items()],
    )
    assert glitchfit.watch("watch-g").summary()["seed"] == 5  # the newer of the folder's two
    cli("watch watch-g --until 50000", status=2)
    cli("watch watch-g --out watch-g/population", status=2)
    cli("watch other", status=2)
    assert "needs a population" in cli.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--between 62000:61900", "Swap"),
        ("--until 56000 --between 55000:57000", "before the spans end"),
        ("--until 56000 --within 9000 --backtest", "latest glitch"),
        ("--backtest", "--until"),
        ("--within 10 --between 62000:63000", "Keep one"),
        ("--within -5", "out of range"),
        ("--larger-than 10", "knows only glitches of 100"),
        ("nowhere", "no folder"),
    ],
)
def test_a_wrong_window_is_refused_before_any_fit(cli, words, message):
    cli("watch", words, status=2)
    assert message in cli.err
    assert not list(Path().iterdir())


def test_only_a_falling_count_of_glitches_is_called_incomplete():
    assert incompleteness([60, 49, 36, 23, 13, 1], 61_000)
    assert not incompleteness([24, 55, 43, 60, 55, 41], 55_197)
    assert not incompleteness([3, 2, 4, 3, 2, 0], 55_197)
