"""The watch list: its chances, its rival and its backtest."""

import csv
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import SAMPLES, needs_samples, reference, simulated_catalogue

import glitchfit
from glitchfit.model.rules import Rules
from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.selection import Selection
from glitchfit.records.spans import watched_members
from glitchfit.records.values import epoch_option
from glitchfit.report.span_text import incompleteness
from glitchfit.studies.population.scoring import Later
from glitchfit.studies.population.trend import Counts, large_share, trend_chances
from glitchfit.studies.population.watch import Window, first_jumps
from glitchfit.studies.population.watched_members import exposure_of

CUT, RUNS = 56_000.0, 100_000
JBO = {"catalogue": SAMPLES / "jbo-2026-10.csv", "psrcat": SAMPLES / "atnf-2.7.0-psrcat.db.gz"}


def chance(ahead, least=0.0, lag=0.3):
    values = {name: np.full(RUNS, x) for name, x in {"alpha": 2.0, "tau": 1000.0, "lag": lag}.items()}
    jumps, _ = first_jumps(Rules.named("uniform"), values, ahead, np.full(RUNS, least), np.random.default_rng(1))
    return np.isfinite(jumps).mean()


def test_chances_match_the_closed_forms():
    assert chance(Window(0, 200)) == pytest.approx(1 - (0.5 / 0.7) ** 2, abs=0.005)
    # Long unwatched, the lag has its steady law, for which the first wait exceeds w with the chance (1 - w/τ)^(α + 2).
    assert chance(Window(9000, 9200), lag=0.99) == pytest.approx(1 - 0.8**4, abs=0.005)
    # Two jumps of over 0.6 cannot come within 0.2 τ, so the chance is their rate (α + 2)(1 - 0.6)^(α + 1) times that.
    assert chance(Window(9000, 9200), least=0.6) == pytest.approx(0.2 * 4 * 0.4**3, abs=0.003)


def test_the_trend_recovers_gamma_mixed_poisson_rates_from_selected_pulsars():
    rng = np.random.default_rng(1)
    spin_down, days = rng.uniform(-6, 2, 30_000), rng.uniform(3000, 15_000, 30_000)
    rate = 3e-4 * np.exp(0.4 * spin_down) * rng.gamma(1.5, 1 / 1.5, 30_000)
    share, count = 1 / (1 + np.exp(-0.5 * spin_down)), rng.poisson(rate * days)
    counts = Counts(*(x[count >= 2] for x in (spin_down, days, count, count, rng.binomial(count, share))))
    chances, true = trend_chances(counts, 2, 1000, large_share(counts)), -np.expm1(-1000 * share * rate)[count >= 2]
    for group in np.array_split(np.argsort(chances), 4):
        assert chances[group].mean() == pytest.approx(true[group].mean(), rel=0.08)


@needs_samples
def test_the_trend_matches_the_reference():
    rows, catalogue = reference("watch")["pulsars"], open_catalogue(JBO["catalogue"], psrcat=JBO["psrcat"])
    members, _, _ = watched_members(catalogue, Selection.of(until=55197, observed_since="discovery"), None, 1)
    chosen = [member for member in members if member.name in {row["name"] for row in rows}]
    columns = [
        (exposure_of(m).spin_down, *exposure_of(m).lengths, len(m.record), len(m.record), sum(m.record.size >= 1e-7))
        for m in chosen
    ]
    counts = Counts(*np.transpose(columns))
    for key, share in (("trend_0", 1.0), ("trend_100", large_share(counts))):
        expected = {row["name"]: row[key] for row in rows}
        assert trend_chances(counts, 1, 1096, share) == pytest.approx([expected[m.name] for m in chosen], abs=0.02)


LOW_ALPHA = {"alpha_centre": "log-uniform:0.01:10"}
PRIORS = {"default": {}, "low α": LOW_ALPHA, "wide": LOW_ALPHA | {"ic_is_spread": "log-uniform:1:5"}}
WIDE_SHARE = 3 / 5 * np.log(5) / np.log(50)
"""Of the default priors."""


@cache
def until_2010(priors, seed, **fixed):
    """The reference's pulsars. It holds only the mode in which I_c/I_s spreads widely."""
    options = {"until": 55197, "observed_since": "discovery", "min_glitches": 1, "shape_population": False}
    left_out = ["J0537-6910", "J2301+5852"]
    return glitchfit.population(**JBO, **options, exclude=left_out, priors=PRIORS[priors], fixed=fixed, seed=seed)


@pytest.mark.slow
@needs_samples
@pytest.mark.parametrize("seed", [0, 1])
def test_a_narrow_spread_is_not_lost_to_the_wide_one(seed):
    ours, theirs = until_2010("low α", seed).summary(), reference("second_population")["narrow"]
    assert ours["converged"] and ours["parameters"]["ic_is_spread"]["median"] < 0.3
    assert ours["spans"]["may_miss_a_mode"]
    assert ours["log_bayes_factor"] + np.log(3 / 5) == pytest.approx(theirs["log_bayes_factor"], abs=2)
    for name in theirs["parameters"]:
        found, expected = (quantiles_of(fit["parameters"], name) for fit in (ours, theirs))
        assert found[1] == pytest.approx(expected[1], abs=np.ptp(expected) / 3), name


@pytest.mark.slow
@needs_samples
@pytest.mark.xfail(reason="a minor mode has too few of the members' draws; the user is warned", raises=AssertionError)
def test_the_wide_spread_keeps_the_share_that_its_own_fit_gives_it():
    pairs = [(until_2010("low α", seed), until_2010("wide", seed)) for seed in (0, 1)]
    gaps = [wide.summary()["log_bayes_factor"] - whole.summary()["log_bayes_factor"] for whole, wide in pairs]
    share = np.mean([whole.samples["ic_is_spread"] > 1 for whole, _ in pairs])
    assert share > np.log(5) / np.log(50) * np.exp(np.mean(gaps)) / 2


@pytest.mark.slow
@needs_samples
def test_a_fit_converges_where_the_first_peaks_mislead():
    assert glitchfit.population(**JBO, until=53005, observed_since="discovery", min_glitches=1).summary()["converged"]


def quantiles_of(parameters, name):
    found = np.array([parameters[name][key] for key in ("q05", "median", "q95")])
    return np.log(found) if name.endswith("centre") else found


@pytest.mark.slow
@needs_samples
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("priors", "mode", "share"), [("default", "steady_rate", 1.0), ("wide", "wide", WIDE_SHARE)])
def test_the_population_matches_the_second_implementation(priors, mode, share, seed):
    ours, theirs = until_2010(priors, seed).summary(), reference("second_population")[mode]
    assert ours["converged"]
    assert ours["log_bayes_factor"] + np.log(share) == pytest.approx(theirs["log_bayes_factor"], abs=3)
    for name in theirs["parameters"]:
        found, expected = (quantiles_of(fit["parameters"], name) for fit in (ours, theirs))
        assert found[1] == pytest.approx(expected[1], abs=np.ptp(expected) / 3), name
        assert np.ptp(found) > np.ptp(expected) / 2, name


@pytest.mark.slow
@needs_samples
@pytest.mark.parametrize("seed", [0, 1])
def test_the_far_end_of_the_ridge_has_enough_draws(seed):
    assert until_2010("wide", seed).summary()["spans"]["tail_variance"] < 1


def unlike_the_reference(result):
    """The free parameters whose medians are off by over a third of its intervals."""
    ours, theirs = result.summary()["parameters"], reference("watch")["parameters"]
    pairs = {name: (quantiles_of(ours, name), quantiles_of(theirs, name)) for name in theirs if name in ours}
    assert len(pairs) >= 9
    return [name for name, (found, expected) in pairs.items() if abs(found[1] - expected[1]) > np.ptp(expected) / 3]


@pytest.mark.slow
@needs_samples
@pytest.mark.xfail(strict=True, reason="the reference holds only a minor mode of its posterior; see its README")
def test_the_population_matches_the_reference():
    assert not unlike_the_reference(until_2010("default", 0))


@pytest.mark.slow
@needs_samples
def test_the_population_matches_the_reference_at_its_slope_of_tau():
    slope = reference("watch")["parameters"]["tau_slope"]["median"]
    assert not unlike_the_reference(until_2010("wide", 0, tau_slope=slope))


@pytest.mark.slow
@needs_samples
@pytest.mark.parametrize("size", [0, 100])
@pytest.mark.parametrize("priors", ["default", "wide"])
def test_the_chances_match_the_reference(priors, size):
    rows = glitchfit.watch(until_2010(priors, 0), within=1096, larger_than=size).summary()["pulsars"]
    chances = {row["name"]: row["probability"] for row in rows}
    assert np.mean([abs(chances[row["name"]] - row[f"chance_{size}"]) for row in reference("watch")["pulsars"]]) < 0.05


def backtest(glitches, spans, **options):
    spans = spans.assign(end_mjd=60_000.0)
    return glitchfit.watch(
        glitches, spans=spans, until=CUT, within=1500, backtest=True, eta="uniform", jobs=1, **options
    )


@cache
def scored():
    return backtest(*simulated_catalogue(24, seed=3, end=60_000.0))


def test_a_backtest_scores_the_glitches_that_were_cut():
    summary, (glitches, _) = scored().summary(), simulated_catalogue(24, seed=3, end=60_000.0)
    assert summary["window"] == {"start": CUT, "end": CUT + 1500}
    later = set(glitches[glitches["mjd"].between(CUT, CUT + 1500)]["pulsar"])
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
    assert later.watched(names, Window(55_000, 56_000)) == set(names)
    assert later.watched(names, Window(55_900, 57_000)) == {"J0835-4510"}  # between RXTE and NICER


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
    first = cli("watch --catalogue g.csv --spans s.csv --min-glitches 0 --eta uniform --jobs 1 --no-plots --json")
    assert first["window"]["start"] == epoch_option("today", "")
    assert "'=star" in Path("watch-g/watch.csv").read_text()
    assert cli("watch watch-g --no-plots --json")["pulsars"] == first["pulsars"]
    text = cli("watch watch-g/population --between 2030-01-01:2039-12-31 --larger-than 100 --out other")
    assert "count as unwatched" in " ".join(text.split())
    assert Path("other/watch.png").exists()
    cli("watch watch-g --until 50000", status=2)
    cli("watch watch-g --out watch-g/population", status=2)
    cli("watch other", status=2)
    assert "population with spans" in cli.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--between 62000:61900", "Swap"),
        ("--until 56000 --between 55000:57000", "before the spans end"),
        ("--until 56000 --within 9000 --backtest", "latest glitch"),
        ("--backtest", "--until"),
        ("--within 10 --between 62000:63000", "Keep one"),
        ("--within -5", "out of range"),
        ("--larger-than -1", "out of range"),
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
