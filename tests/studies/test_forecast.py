from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import glitchfit
from glitchfit.inference.exact.fit import fit_evidence
from glitchfit.inference.model import Model
from glitchfit.inference.problem import Problem
from glitchfit.model.options import Options
from glitchfit.records.record import Glitch
from glitchfit.report.json_writer import to_json
from glitchfit.studies.backtest import run_backtest
from glitchfit.studies.forecast import Present, count_between, next_glitch
from glitchfit.support.workers import Workers

FIXED = {"alpha": 0.7, "ic_is": 60.5, "tau": 1900.0}
PINNED = {"x1": "uniform:0.88:0.880001"}


def headroom_after(record):
    released = (1 + FIXED["ic_is"]) * record.nu / (-record.nudot * 86400) * record.size.sum()
    return 1 - 0.88 - (np.ptp(record.mjd) - released) / FIXED["tau"]


@pytest.mark.parametrize("quiet", [0, 600])
def test_known_parameters_give_the_closed_form(quiet):
    vela = glitchfit.load("vela")
    record = glitchfit.load("vela", observed_until=vela.mjd[-1] + quiet if quiet else None)
    found = glitchfit.forecast(record, "uniform", fixed=FIXED, priors=PINNED, within=200, seed=1).summary()
    law = stats.beta(1, FIXED["alpha"], vela.mjd[-1] + quiet, headroom_after(vela) * FIXED["tau"] - quiet)
    assert list(law.cdf(list(found["next_glitch_mjd"].values()))) == pytest.approx([0.05, 0.5, 0.95], abs=0.01)
    assert found["probability_within"] == pytest.approx(law.cdf(vela.mjd[-1] + quiet + 200), abs=0.01)
    median = np.datetime64("1858-11-17") + int(found["next_glitch_mjd"]["median"])
    assert found["next_glitch_date"]["median"] == str(median)


def test_the_lag_is_carried_through_glitches_without_sizes(cli):
    found = cli("forecast J1341-6220 --eta power-law --observed-until 58400 --seed 1 --json")
    assert (
        58400 < found["next_glitch_mjd"]["q05"] < found["next_glitch_mjd"]["q95"] < 62000
        and "carries the lag" in cli.err
    )
    # With known parameters, two uniform jumps and the wait between them can be followed by hand.
    vela, rng, tau, alpha = glitchfit.load("vela"), np.random.default_rng(1), FIXED["tau"], FIXED["alpha"]
    record = replace(vela, glitches=(*vela.glitches, Glitch(vela.mjd[-1] + 600), Glitch(vela.mjd[-1] + 1900)))
    after = (1 - headroom_after(vela) + 600 / tau) * rng.random(400_000)
    before = np.minimum(after + 1300 / tau, 1.0)
    weights = stats.beta.pdf(1300 / tau, 1, alpha, scale=1 - after)
    waits = tau * (1 - before * rng.random(len(before))) * rng.beta(1, alpha, len(before))
    expected = np.quantile(waits, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
    found = glitchfit.forecast(record, "uniform", fixed=FIXED, priors=PINNED, seed=1).summary()["next_glitch_mjd"]
    assert np.array(list(found.values())) - record.mjd[-1] == pytest.approx(expected, abs=20)


def test_a_forecast_says_what_it_assumes(cli):
    text = cli("forecast vela --until 50000 --eta uniform --seed 1 --no-plots")
    assert "--average" in text and "almost surely come since 1994-08-27" in " ".join(text.split())


def on_day(monkeypatch, mjd):
    monkeypatch.setattr("glitchfit.studies.forecast.today_mjd", lambda: mjd + 0.7)


def test_the_chances_from_today_match_the_closed_form_and_a_simulation(monkeypatch):
    vela, rng, tau, alpha = glitchfit.load("vela"), np.random.default_rng(1), FIXED["tau"], FIXED["alpha"]
    on_day(monkeypatch, 61300)
    result = glitchfit.forecast(vela, "uniform", fixed=FIXED, priors=PINNED, seed=1)
    found, law = result.summary()["from_today"], stats.beta(1, alpha, vela.mjd[-1], headroom_after(vela) * tau)
    assert (found["start"], found["end"]) == (61300, 61665)
    assert found["probability_since"] == pytest.approx(law.cdf(61300), abs=0.01)
    assert found["probability_if_quiet"] == pytest.approx(1 - law.sf(61665) / law.sf(61300), abs=0.012)
    assert law.sf(list(found["next_glitch_mjd"].values())) / law.sf(61300) == pytest.approx(
        [0.95, 0.5, 0.05], abs=0.012
    )
    lag, mjd, glitched = np.full(100_000, 1 - headroom_after(vela)), vela.mjd[-1], False
    for _ in range(15):
        wait = (1 - lag) * rng.beta(1, alpha, len(lag))
        mjd, lag = mjd + wait * tau, (lag + wait) * rng.random(len(lag))
        glitched |= (mjd > 61300) & (mjd < 61665)
    assert found["probability"] == pytest.approx(glitched.mean(), abs=0.01)
    text = " ".join(str(result).split())
    assert (
        text.index("From 2026-09-17 to 2027-09-17") < text.index("if nobody knows") < text.index("first glitch after")
    )
    for name in ("forecast", "probability"):
        axes = result.figure(name).axes[0]
        assert axes.texts[0].get_text() == "today, 2026-09-17" and list(axes.lines[-1].get_xdata()) == [61300] * 2


def test_a_record_that_was_watched_until_today_has_one_chance(monkeypatch):
    on_day(monkeypatch, 61000)
    found = glitchfit.forecast("vela", "uniform", observed_until=61000, fixed=FIXED, within=90, seed=1).summary()
    ahead = found["from_today"]
    assert ahead["probability"] == ahead["probability_if_quiet"] == found["probability_within"]
    assert (ahead["end"], ahead["probability_since"], ahead["next_glitch_mjd"]) == (61090, 0, found["next_glitch_mjd"])


def test_with_no_model_named_the_forecast_is_the_average(cli):
    found = cli("forecast vela --since 54000 --seed 1 --jobs 1 --no-plots --json")
    assert found["average"] and sum(model["probability"] for model in found["models"]) == pytest.approx(1)
    assert glitchfit.forecast("vela", since=54000, seed=1, jobs=1).summary()["from_today"] == found["from_today"]
    assert not cli("forecast vela --since 54000 --rate fast --seed 1 --no-plots --json")["average"]


@pytest.mark.slow
def test_the_average_follows_the_evidence_and_quiet_time_moves_its_weights(cli):
    def run(options=""):
        return cli(
            f"forecast J0537-6910 --until 56000 {options} --average --eta uniform --seed 1 --json --no-plots --jobs 1"
        )

    found, record = run(), glitchfit.load("J0537-6910", until=56000)
    assert found["models"][0]["name"].startswith("predictable") and len(found["models"]) == 128
    line = np.polyfit(record.size[:-1], np.diff(record.mjd), 1)
    assert found["next_glitch_mjd"]["median"] - record.mjd[-1] == pytest.approx(
        np.polyval(line, record.size[-1]), abs=6
    )

    def rivals_share(until):
        models = glitchfit.forecast(
            glitchfit.load("vela", until=47000, observed_until=until), "uniform", average=True, seed=1, jobs=1
        )
        return sum(model["probability"] for model in models.summary()["models"] if model["baseline"])

    assert rivals_share(None) < rivals_share(47500)


def test_a_forecast_of_large_glitches_waits_for_one():
    record = glitchfit.load("vela", min_size=1000)
    found = glitchfit.forecast(record, "uniform", fixed=FIXED, priors=PINNED, seed=1).summary()
    rng = np.random.default_rng(1)
    lag, time = np.full(100_000, 1 - headroom_after(glitchfit.load("vela"))), np.zeros(100_000)
    waiting, least = np.ones(100_000, bool), 1000 * (1 + FIXED["ic_is"]) * record.days_per_size / FIXED["tau"]
    while waiting.any():
        wait = (1 - lag) * rng.beta(1, FIXED["alpha"], len(lag))
        jump = (lag + wait) * rng.random(len(lag))
        lag, time, waiting = lag + wait - jump, time + wait * waiting, waiting & (jump < least)
    assert found["next_glitch_mjd"]["median"] - record.mjd[-1] == pytest.approx(
        np.median(time) * FIXED["tau"], rel=0.02
    )
    assert found["next_glitch_size"]["q05"] > 1e-6


def test_a_glitch_that_was_held_impossible_is_a_miss():
    record = glitchfit.load("vela", until=48600)
    late = replace(record, glitches=(*record.glitches[:10], replace(record.glitches[10], mjd=record.mjd[9] + 2500)))
    found = to_json(run_backtest(late, Model.of("uniform", priors=PINNED, fixed=FIXED), 1, Workers(1)))
    assert (found["n"], found["impossible"], found["coverage_90"], found["log_score_gain"]) == (1, 1, 0, None)
    assert found["rivals"]["poisson"]["log_score_gain"] is not None


def test_a_backtest_counts_a_score_whose_own_evidence_did_not_settle(monkeypatch):
    def unsettled(*arguments):
        fit = fit_evidence(*arguments)
        return replace(fit, evidence=replace(fit.evidence, error=1.0))

    monkeypatch.setattr("glitchfit.studies.backtest.fit_evidence", unsettled)
    result = glitchfit.forecast(glitchfit.load("vela", until=48600), "uniform", backtest=True, seed=1, jobs=1)
    assert result.summary()["backtest"]["not_converged"] == 1 and not result.converged


@pytest.mark.slow
def test_updating_from_one_glitch_to_the_next_is_as_good_as_refitting(monkeypatch):
    def trials():
        return to_json(run_backtest(glitchfit.load("vela", until=50400), Model.of("uniform"), 1, Workers(1)).trials)

    updated = trials()
    monkeypatch.setattr("glitchfit.studies.backtest.RUN", 1)
    for ours, fresh in zip(updated, trials(), strict=True):
        assert ours["log_score"] == pytest.approx(fresh["log_score"], abs=0.08)
        assert ours["forecast_mjd"]["median"] == pytest.approx(fresh["forecast_mjd"]["median"], abs=25)


@pytest.mark.slow
def test_the_averaged_backtest_of_j0537_does_as_well_as_its_best_rival(cli):
    found = cli("forecast J0537-6910 --until 56000 --average --backtest --seed 1 --json --no-plots")["backtest"]
    assert found["n"] == 35 and found["mean_abs_error"] < 15.5 and found["log_score_gain"] > 1.0
    predictable = found["rivals"]["predictable"]
    assert [predictable["mean_abs_error"], predictable["log_score_gain"]] == pytest.approx([14.4, 1.21], rel=0.03)


@pytest.mark.parametrize("average", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_backtest_cannot_see_the_glitch_it_predicts(average):
    record = glitchfit.load("vela", until=49560)
    moved = replace(record.glitches[10], mjd=record.mjd[10] + 300, size=9e-7)
    changed = replace(record, glitches=(*record.glitches[:10], moved, record.glitches[11]))
    results = [
        glitchfit.forecast(r, "uniform", average=average, backtest=True, seed=1, jobs=1) for r in (record, changed)
    ]
    first, second = (result.summary()["backtest"]["trials"] for result in results)
    assert first[0]["forecast_mjd"] == second[0]["forecast_mjd"] and first[0]["log_score"] != second[0]["log_score"]
    assert first[0]["lag_weight"] == second[0]["lag_weight"]
    assert first[0]["poisson_median_mjd"] == second[0]["poisson_median_mjd"]
    assert first[1]["forecast_mjd"] != second[1]["forecast_mjd"]
    results[0].save("out")


def test_the_log_score_is_the_predictive_density():
    record = glitchfit.load("vela", until=48600)
    (trial,) = glitchfit.forecast(record, "uniform", backtest=True, fixed=FIXED, priors=PINNED, seed=1).summary()[
        "backtest"
    ]["trials"]
    law = stats.beta(
        1, FIXED["alpha"], record.mjd[9], headroom_after(replace(record, glitches=record.glitches[:10])) * FIXED["tau"]
    )
    assert trial["log_score"] == pytest.approx(law.logpdf(record.mjd[10]), abs=0.03)
    assert trial["poisson_log_score"] == pytest.approx(
        stats.expon(0, np.ptp(record.mjd[:10]) / 9).logpdf(np.diff(record.mjd)[9])
    )


@pytest.mark.parametrize(
    ("record", "ours", "poisson", "coverage"),
    [("vela", 350, 466, 0.75), pytest.param("J0537-6910 --until 56000", 18, 44, 0.86, marks=pytest.mark.slow)],
)
def test_backtests_match_an_independent_implementation(cli, record, ours, poisson, coverage):
    found = cli(f"forecast {record} --eta uniform --backtest --seed 1 --json --no-plots")["backtest"]
    assert [found["mean_abs_error"], found["poisson_mean_abs_error"]] == pytest.approx([ours, poisson], rel=0.05)
    assert found["coverage_90"] == pytest.approx(coverage, abs=1.01 / found["n"]) and found["log_score_gain"] > 0


def test_a_chance_within_some_days_is_that_of_the_same_window(cli):
    line = "forecast vela --min-size 2500 --within 3042 --between 58515.6:61557.6 --eta uniform --seed 1"
    found = cli(line, "--json --out out")
    assert found["probability_within"] == pytest.approx(found["window"]["probability"], abs=1e-4)
    assert found["next_glitch_mjd"]["q95"] is None and "no glitch reaches `--min-size`" in cli.err
    assert "perhaps never" in str(glitchfit.load_result("out"))


def plain_simulation(lag, least, horizon, alpha, jump_below, scatter, rng):
    """When each chain first has a jump of `least`, and how many it has, until the horizon."""
    time, first, count = np.zeros(len(lag)), np.full(len(lag), np.inf), np.zeros(len(lag))
    while (time < horizon).any():
        wait = (1 - lag) * rng.beta(1, alpha, len(lag))
        time, jump = time + wait, jump_below(lag + wait, rng)
        seen = (jump >= least) & (time < horizon)
        first, count, lag = np.where(seen, np.minimum(first, time), first), count + seen, lag + wait - jump
        if scatter:
            lag = stats.truncnorm.rvs(-lag / scatter, (1 - lag) / scatter, lag, scatter, random_state=rng)
    return first, count


@pytest.mark.parametrize(
    ("eta", "fixed", "horizon"),
    [
        ("uniform", {"alpha": 0.7}, 2.0),
        ("uniform", {"alpha": 0.7, "scatter": 0.1}, 2.0),
        ("power-law", {"alpha": 300.0, "beta": 1e-8}, 0.5),  # thousands of small glitches come between
    ],
    ids=["rigid", "scatter", "many-small"],
)
def test_forecasts_under_a_size_limit_match_plain_simulation(eta, fixed, horizon):
    def jump_below(lag, rng):
        return lag * (rng.random(len(lag)) if eta == "uniform" else (1 + rng.random(len(lag)) * (1e4 - 1)) ** -2)

    record, rng, count = glitchfit.load("vela", min_size=1000), np.random.default_rng(1), 3000
    model = Model.of(eta, options=Options(scatter="scatter" in fixed))
    # In a third of the draws no jump can reach the limit.
    tau = np.resize([1900.0, 1900.0, 300.0], count)
    values = {name: np.full(count, x) for name, x in (fixed | {"ic_is": 60.5}).items()} | {"tau": tau}
    now, start = Present(Problem(record, model).process, values, np.full(count, 0.8)), record.mjd[-1]
    least = 1000 * 61.5 * record.days_per_size / 1900
    first, counts = plain_simulation(
        np.full(count, 0.8), least, horizon, fixed["alpha"], jump_below, fixed.get("scatter"), rng
    )
    glitch = next_glitch(record, [now], rng)
    for share in (0.3, 1.0):
        expected = 2 / 3 * np.mean(first < share * horizon)
        assert glitch.chance_within(share * horizon * 1900) == pytest.approx(expected, abs=0.03)
    window = count_between(glitch, [now], (start, start + horizon * 1900), rng)
    assert window.mean() == pytest.approx(2 / 3 * counts.mean(), abs=0.06)
