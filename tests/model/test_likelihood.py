from dataclasses import replace

import numpy as np
import oracle
import pytest
from conftest import label, record_and_options, reference
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import dblquad, quad
from scipy.special import log_ndtr

import glitchfit
from glitchfit.model.events import Events
from glitchfit.model.processes.rival import Rival
from glitchfit.model.processes.state_dependent.rigid import Rigid
from glitchfit.model.rivals import GammaWaits
from glitchfit.model.rules import Rules
from glitchfit.model.special import log_normal_cdf

POINT = {"alpha": 0.7, "ic_is": 60.5, "tau": 1900.0, "x1": 0.88, "mu_g": 0.6, "sigma_g": 0.4}
GAUSSIAN = Rules.named("gaussian")


def log_likelihood(model, events, values):
    return Rigid(model, events=events).log_likelihood(values)


def ln_l(record, **changes):
    return log_likelihood(GAUSSIAN, record.events(), POINT | changes)[0]


@pytest.mark.parametrize("row", reference("log_likelihood"), ids=label)
def test_matches_the_reference(row):
    record, options = record_and_options(row)
    like = glitchfit.likelihood(record, **options)
    found = like.log_likelihood([row["parameters"][name] for name in like.names])
    assert found == pytest.approx(row["log_likelihood"], abs=row.get("tolerance", 1e-6))


def test_an_ensemble_equals_its_points_and_forbidden_paths_are_minus_infinity():
    vela, offsets = glitchfit.load("vela"), np.array([0.1, 0.85, 0.88, 0.99])
    together = log_likelihood(GAUSSIAN, vela.events(), POINT | {"x1": offsets})
    assert list(together) == pytest.approx([ln_l(vela, x1=x1) for x1 in offsets])
    assert list(np.isfinite(together)) == [False, True, True, False]


def test_a_gap_splits_the_record_into_independent_parts():
    whole = glitchfit.load("vela", gaps=[(52000, 52500)])
    parts = ln_l(glitchfit.load("vela", until=52000)) + ln_l(glitchfit.load("vela", since=52000), x1=0.87)
    assert np.isfinite(parts) and ln_l(whole, x1_2=0.87) == pytest.approx(parts)


def last_lag(record):
    scale = (1 + POINT["ic_is"]) * record.days_per_size * 1e9
    return POINT["x1"] + (np.ptp(record.mjd) - scale * record.size.sum()) / POINT["tau"]


@pytest.mark.parametrize("size", [None, 0.0, -1e-9])
def test_a_glitch_without_a_size_gives_its_wait_and_ends_the_segment(size):
    vela = glitchfit.load("vela")
    glitches = list(vela.glitches)
    glitches[15] = replace(glitches[15], size=size)
    before, after = (replace(vela, glitches=vela.glitches[rows]) for rows in (slice(15), slice(16, None)))
    start = last_lag(before)
    end = start + (vela.mjd[15] - vela.mjd[14]) / POINT["tau"]
    wait = np.log(oracle.RATE["standard"](end, POINT) / POINT["tau"]) - oracle.exposure("standard", start, end, POINT)
    expected = ln_l(before) + wait + ln_l(after, x1=0.87)
    assert ln_l(replace(vela, glitches=tuple(glitches)), x1_2=0.87) == pytest.approx(expected)


def test_quiet_time_adds_its_survival():
    vela = glitchfit.load("vela")
    start = last_lag(vela)
    survival = -oracle.exposure("standard", start, start + 500 / POINT["tau"], POINT)
    assert ln_l(glitchfit.load("vela", observed_until=vela.mjd[-1] + 500)) == pytest.approx(ln_l(vela) + survival)
    assert ln_l(replace(vela, observed_until=70000)) == -np.inf


@pytest.mark.parametrize("error", [0.0, 1e-9])
def test_vanishing_epoch_errors_give_the_plain_likelihood(error):
    vela = glitchfit.load("vela")
    exact = replace(vela, glitches=tuple(replace(g, mjd_err=error) for g in vela.glitches))
    assert log_likelihood(GAUSSIAN, exact.events(True), POINT)[0] == pytest.approx(ln_l(vela), abs=1e-8)


@pytest.mark.parametrize(("eta", "rate"), [("gaussian", "standard"), ("power-law", "tangent"), ("uniform", "linear")])
def test_epoch_errors_match_adaptive_quadrature(eta, rate):
    # The second window crosses X = 1 and the last two overlap, so they meet at 0.9 + 0.1 × 0.09/0.12.
    time, jump, errors = (
        np.array([0.0, 0.68, 0.9, 1.0]),
        np.array([0.2, 0.5, 0.3, 0.1]),
        np.array([0.02, 0.05, 0.09, 0.03]),
    )
    windows = [(-0.02, 0.02), (0.63, 0.73), (0.81, 0.975), (0.975, 1.03)]
    p = oracle.DEFAULTS | {"alpha": 0.6, "ic_is": 1.0, "tau": 1.0, "x1": 0.5, "sigma_g": 0.4, "beta": 0.195}
    expected = 0.0
    for i, (low, high) in enumerate(windows):
        offset = p["x1"] - jump[:i].sum()

        def integrand(t, i=i, offset=offset):
            lag = offset + t
            value = oracle.jump_density(eta, jump[i], lag, p)
            value *= oracle.RATE[rate](lag, p) * np.exp(-oracle.exposure(rate, 0, lag, p)) if i else 1
            return value * (np.exp(oracle.exposure(rate, 0, lag - jump[i], p)) if i < 3 else 1)

        top = min(
            high,
            np.inf if rate == "linear" else 1 - offset,
            jump[i] / p["beta"] - offset if eta == "power-law" else high,
        )
        expected += np.log(quad(integrand, low, top, epsrel=1e-6)[0] / (high - low))
    events = Events.build(time, jump, np.zeros(4, bool), 0.5, errors=errors)
    assert log_likelihood(Rules.named(eta, rate), events, p)[0] == pytest.approx(expected, abs=2e-3)


def test_baseline_waits_integrate_over_epochs_and_count_quiet_time():
    events = Events.build(np.array([0.0, 100.0]), np.ones(2), np.zeros(2, bool), 1.0, 180.0, np.array([20.0, 30.0]))
    law = stats.gamma(3.0, scale=40.0)
    expected = dblquad(lambda b, a: law.pdf(b - a) * law.sf(180 - b), -20, 20, 70, 130)[0] / (40 * 60)
    assert Rival(GammaWaits).on(events).log_likelihood({"wait_mean": 120.0, "wait_shape": 3.0})[0] == pytest.approx(
        np.log(expected), abs=1e-5
    )


@given(st.sampled_from(oracle.FAMILIES), st.floats(-7, 0.3), st.floats(0, 1), st.floats(-1, 0), st.floats(-1, 2))
def test_every_density_integrates_to_one(eta, log_lag, mu, log_sigma, log_beta_e):
    model, lag = Rules.named(eta), np.array([10**log_lag])
    p = dict.fromkeys(("mu_g", "mu_h"), mu) | dict.fromkeys(("sigma_g", "sigma_h"), 10**log_sigma)
    others = {"beta_e": 10**log_beta_e, "delta": round(3 * mu, 1), "median_l": lag[0] * 10**log_sigma}
    shape = [np.array([value]) for value in model.shape_values(oracle.DEFAULTS | p | others)]
    start = oracle.least_jump(eta, lag, oracle.DEFAULTS)
    with np.errstate(all="ignore"):
        total = oracle.integral(lambda x: np.exp(model.eta.log_density(x, lag, *shape)), start, lag)
        part = oracle.integral(lambda x: np.exp(model.eta.log_density(x, lag, *shape)), start, 0.4 * lag)
        assert total[0] == pytest.approx(1.0, rel=1e-5)
        assert model.eta.cdf(0.4 * lag, lag, *shape)[0] == pytest.approx(part[0], abs=1e-5)


@given(
    st.sampled_from(oracle.FAMILIES),
    st.sampled_from(list(oracle.RATE)),
    st.lists(st.floats(0, 1), min_size=9, max_size=9),
)
def test_the_likelihood_is_never_nan(eta, rate, cube):
    model = Rules.named(eta, rate)
    values = {p.name: p.prior.quantile(np.array([u])) for p, u in zip(model.parameters, cube, strict=False)}
    values |= {"ic_is": 10 ** (4 * cube[6]), "tau": 10 ** (3 + 3 * cube[7]), "x1": cube[8]}
    assert log_likelihood(model, glitchfit.load("vela").events(cube[4] > 0.5), values)[0] < np.inf


def test_a_large_ensemble_summed_in_blocks_gives_each_point_its_own_value():
    truth = {"alpha": 0.5, "mu_g": 0.5, "sigma_g": 0.125, "ic_is": 60.0, "tau": 1700.0, "x1": 0.9}
    events, model = glitchfit.simulate(500, like="vela", seed=1, **truth).events(), Rules.named("gaussian")
    alphas = np.linspace(0.3, 3, 70)
    alone = [log_likelihood(model, events, truth | {"alpha": alpha})[0] for alpha in alphas]
    assert np.isfinite(alone).all()
    np.testing.assert_allclose(log_likelihood(model, events, truth | {"alpha": alphas}), alone, rtol=1e-12)


@pytest.mark.parametrize(
    ("eta", "rate"), [("lognormal", "tangent"), ("uniform", "linear"), ("exponential", "standard")]
)
def test_a_size_limit_matches_quadrature(eta, rate):
    # The second glitch is under the limit of 0.1, and there is quiet time at the end.
    time, jump = np.array([0.0, 0.3, 0.5, 0.9]), np.array([0.3, 0.05, 0.4, 0.2])
    p = oracle.DEFAULTS | {"alpha": 0.6, "ic_is": 1.0, "tau": 1.0, "x1": 0.6, "median_l": 0.1}
    lag = p["x1"] + time - np.r_[0, np.cumsum(jump)[:-1]]

    def seen(x):
        return oracle.RATE[rate](x, p) * (1 - oracle.jump_cdf(eta, np.array([0.1]), np.array([x]), p)[0])

    expected = sum(np.log(oracle.jump_density(eta, jump[i], lag[i], p)) for i in (0, 2, 3))
    expected += np.log(oracle.RATE[rate](lag[2:], p)).sum()
    expected -= sum(quad(seen, a, b)[0] for a, b in zip(lag - jump, [*lag[1:], lag[3] - jump[3] + 0.2], strict=True))
    events = Events.build(time, jump, np.zeros(4, bool), 0.5, quiet_until=1.1, min_size=0.1)
    assert log_likelihood(Rules.named(eta, rate), events, p)[0] == pytest.approx(expected, abs=1e-3)


@given(st.lists(st.floats(-40, 40), min_size=1, max_size=20))
def test_the_tabulated_normal_integral_is_scipys(z):
    np.testing.assert_allclose(log_normal_cdf(np.array(z)), log_ndtr(z), rtol=1e-13, atol=1e-12)
