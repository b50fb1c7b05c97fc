import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import stats

import glitchfit
from glitchfit.model.jumps import FAMILIES
from glitchfit.model.rates import RATES
from glitchfit.model.rules import Rules
from glitchfit.model.simulator import run_chains

LEVEL = 1e-4  # about 150 tests share it


def test_the_oracle_knows_every_family_and_rate():
    assert set(oracle.FAMILIES) == set(FAMILIES)
    assert {*oracle.RATE, "threshold"} == set(RATES)


def pairs():
    """Each pair is compiled apart. Every family and every rate is in the quick ones."""
    for i, eta in enumerate(oracle.FAMILIES):
        for j, rate in enumerate([*oracle.RATE, "threshold"]):
            yield pytest.param(eta, rate, marks=[] if j in (0, i) else [pytest.mark.slow])


@pytest.mark.parametrize(("eta", "rate"), list(pairs()))
def test_draws_pass_the_probability_integral_test(eta, rate):
    given = {} if rate in ("exponential", "threshold") else {"alpha": 2.0}
    run, p = glitchfit.simulate(4000, eta, rate, seed=1, **given), oracle.DEFAULTS | given
    lag, wait = run["lag_before"].to_numpy(), run["wait"].to_numpy()
    assert stats.kstest(oracle.jump_cdf(eta, run["size"].to_numpy(), lag, p), "uniform").pvalue > LEVEL
    if rate == "threshold":
        assert lag == pytest.approx(1.0, abs=1e-15)
    else:
        exposure = oracle.integral(lambda x: oracle.RATE[rate](x, p), lag - wait, lag)
        assert stats.kstest(exposure, "expon").pvalue > LEVEL


@pytest.mark.parametrize(
    ("eta", "values"),
    [(eta, {"alpha": alpha}) for eta in oracle.FAMILIES for alpha in (0.01, 1000.0)]
    + [
        ("gaussian", {"alpha": 1000.0, "mu_g": 0.9, "sigma_g": 0.01}),
        ("gaussian", {"alpha": 5.0, "mu_g": 0.5, "sigma_g": 0.01}),
        ("gaussian", {"alpha": 1.0, "mu_g": -0.3, "sigma_g": 0.05}),
        ("horseshoe", {"alpha": 0.3, "mu_h": 0.48, "sigma_h": 0.1}),
        ("horseshoe", {"alpha": 1.0, "mu_h": 0.4, "sigma_h": 0.25}),
        ("horseshoe", {"alpha": 100.0, "mu_h": 0.9, "sigma_h": 0.1}),
        ("horseshoe", {"alpha": 1.0, "mu_h": -0.2, "sigma_h": 0.3}),
        ("horseshoe", {"alpha": 1000.0, "mu_h": 0.001, "sigma_h": 1.0}),
        ("exponential", {"alpha": 1000.0, "beta_e": 0.1}),
        ("free-power-law", {"alpha": 1.0, "delta": 1.0}),
        ("lognormal", {"alpha": 1000.0, "median_l": 0.5, "sigma_l": 0.5}),
    ],
)
def test_extreme_parameters_stay_exact(eta, values):
    run = glitchfit.simulate(20_000, eta, seed=2, **values)
    lag, size = run["lag_before"].to_numpy(), run["size"].to_numpy()
    assert np.isfinite(run.to_numpy()).all() and np.all((size > 0) & (size <= lag) & (lag < 1))
    assert stats.kstest(oracle.jump_cdf(eta, size, lag, oracle.DEFAULTS | values), "uniform").pvalue > LEVEL


@pytest.mark.parametrize("alpha", [0.3, 3.0, 1000.0])
def test_uniform_jumps_give_the_beta_laws(alpha):
    run = glitchfit.simulate(400_000, "uniform", alpha=alpha, seed=3)[::20]  # thinned to independence
    assert stats.kstest(run["lag_before"], "beta", (2, alpha)).pvalue > LEVEL
    for column in (run["wait"], run["size"], run["lag_before"] - run["size"]):
        assert stats.kstest(column, "beta", (1, alpha + 1)).pvalue > LEVEL


def test_the_sequence_is_unbroken_across_chunks_and_the_file_is_exact(cli):
    cli("simulate -n 140000 --set alpha=0.5 --seed 4 --out run.csv")
    run = pd.read_csv("run.csv", dtype=str).map(float)
    assert list(run) == ["time", "wait", "lag_before", "size"]
    pd.testing.assert_frame_equal(run, glitchfit.simulate(140_000, alpha=0.5, seed=4), check_exact=True)
    time, wait, lag, size = run.to_numpy().T
    np.testing.assert_allclose(lag[1:], lag[:-1] - size[:-1] + wait[1:], atol=1e-15)
    np.testing.assert_allclose(time, np.cumsum(wait), rtol=1e-12)
    assert not run.head(10).equals(glitchfit.simulate(10, alpha=0.5, seed=5))


def test_a_simulated_catalogue_is_read_back_and_has_no_real_gap(cli):
    cli("simulate -n 90 --like J0537-6910 --set tau=300 --set ic_is=110 --seed 1 --out like.csv")
    record = glitchfit.load("like.csv")
    made = glitchfit.simulate(90, like="J0537-6910", tau=300, ic_is=110, seed=1)
    assert list(record.mjd) == list(made.mjd) and list(record.size) == list(made.size)
    assert (record.nu, record.nudot, record.gaps, record.notes) == (made.nu, made.nudot, (), ())
    assert glitchfit.summary(record).summary()["activity"] == pytest.approx(1 / 111, rel=0.03)


@pytest.mark.parametrize("eta", oracle.FAMILIES)
def test_many_short_chains_follow_the_same_laws(eta):
    model, p, starts = Rules.named(eta), oracle.DEFAULTS | {"alpha": 2.0}, np.full((1500, 1), 0.3)
    _, wait, lag, size = map(
        np.ravel, run_chains(model, p, starts, np.array([3]), np.random.default_rng(1), True).glitches
    )
    assert stats.kstest(oracle.jump_cdf(eta, size, lag, p), "uniform").pvalue > LEVEL
    assert stats.kstest(2 * np.log((1 - lag + wait) / (1 - lag)), "expon").pvalue > LEVEL


def test_scatter_kicks_the_lag_by_a_truncated_normal(cli):
    cli("simulate -n 5000 --eta uniform --scatter --set scatter=0.2 --seed 1 --out run.csv")
    _, wait, lag, size = pd.read_csv("run.csv").to_numpy().T
    centre, after = (lag - size)[:-1], (lag - wait)[1:]
    assert (
        stats.kstest(stats.truncnorm.cdf(after, -centre / 0.2, (1 - centre) / 0.2, centre, 0.2), "uniform").pvalue
        > LEVEL
    )
