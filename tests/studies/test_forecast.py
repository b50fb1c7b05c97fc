from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import glitchfit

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


def test_a_last_glitch_without_a_size_still_gives_a_forecast(cli):
    found = cli("forecast J1341-6220 --eta power-law --observed-until 58400 --seed 1 --json")
    assert 58400 < found["next_glitch_mjd"]["q05"] < found["next_glitch_mjd"]["q95"] < 62000


def test_a_backtest_cannot_see_the_glitch_it_predicts():
    record = glitchfit.load("vela", until=49560)
    moved = replace(record.glitches[10], mjd=record.mjd[10] + 300, size=9e-7)
    changed = replace(record, glitches=(*record.glitches[:10], moved, record.glitches[11]))
    results = [glitchfit.forecast(r, "uniform", backtest=True, seed=1, jobs=1) for r in (record, changed)]
    first, second = (result.summary()["backtest"]["trials"] for result in results)
    assert first[0]["forecast_mjd"] == second[0]["forecast_mjd"] and first[0]["log_score"] != second[0]["log_score"]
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
