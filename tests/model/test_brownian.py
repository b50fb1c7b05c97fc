from dataclasses import replace

import mpmath
import numpy as np
import pandas as pd
import pytest
from conftest import evidence_of, label, reference
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import cumulative_trapezoid, quad

import glitchfit
from glitchfit.inference.model import Model
from glitchfit.inference.problem import Problem
from glitchfit.model.processes.first_passage import draw_passage, log_passage

REFERENCE = reference("brownian")
POINT = {"mu_b": 1.5, "ic_is": 60, "tau": 1700, "release": 0.02}


def passage(t, d, mu, ended=True):
    return np.exp(log_passage(np.reshape(t, (-1, 1)), np.array(d), np.array([mu]), ended))[:, 0]


def walk(d, mu, count, rng):
    """Small steps, each of which may also have touched the threshold on its way."""
    step = min(mu, 1.0) * d * d / 100
    lag, waits, time = np.full(count, 1 - d), [], 0.0
    while len(lag):
        moved, time = np.abs(lag + step + rng.normal(0, np.sqrt(step / mu), len(lag))), time + step
        fired = rng.random(len(lag)) < np.exp(-2 * mu * (1 - lag) * np.maximum(1 - moved, 0) / step)
        waits.append(time - step * rng.random(fired.sum()))
        lag = moved[~fired]
    return np.concatenate(waits)


@pytest.mark.parametrize("row", REFERENCE["log_likelihood"], ids=label)
def test_the_likelihood_matches_the_reference(row):
    like = glitchfit.likelihood(row["pulsar"], row["eta"], process="brownian")
    assert like.log_likelihood(row["parameters"]) == pytest.approx(row["log_likelihood"], abs=1e-5)


@pytest.mark.parametrize("mu", [0.02, 2, 2000])
@pytest.mark.parametrize("d", [0.3, 0.99])
def test_the_density_integrates_to_one_and_agrees_with_the_draws_and_with_a_plain_walk(mu, d):
    t, rng = np.geomspace(1e-7, 60, 40_000), np.random.default_rng(1)
    cdf = cumulative_trapezoid(passage(t, d, mu), t, initial=0)
    assert cdf[-1] == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose(passage(t, d, mu, ended=False), 1 - cdf, atol=2e-5)
    middle = np.interp(0.5, cdf, t)
    drawn, late = (draw_passage(np.full((20_000, 1), d), np.array([mu]), least, rng)[:, 0] for least in (0.0, middle))
    for uniform in (
        np.interp(drawn, t, cdf),
        2 * np.interp(late, t, cdf) - 1,
        np.interp(walk(d, mu, 3000, rng), t, cdf),
    ):
        assert stats.kstest(uniform, "uniform").pvalue > 1e-3


@settings(max_examples=25)
@given(st.floats(-2, 1.5), st.floats(0.01, 1), st.floats(-1, 0.5))
def test_the_density_is_the_inverse_of_its_laplace_transform(log_mu, d, log_t):
    mu = 10**log_mu

    def transform(p):
        q = mpmath.sqrt(mu * mu + 2 * p * mu)
        start, end = (mpmath.exp(-mu * x) * (q * mpmath.cosh(q * x) + mu * mpmath.sinh(q * x)) for x in (1 - d, 1))
        return start / end

    t = 10**log_t * d * min(mu, 1)
    with mpmath.workdps(40):
        assert passage(t, d, mu)[0] == pytest.approx(float(mpmath.invertlaplace(transform, t)), rel=1e-6, abs=1e-12)


def test_segments_add_and_quiet_time_is_the_survival_function():
    def ln_l(**selection):
        return glitchfit.likelihood(glitchfit.load("vela", **selection), "uniform", process="brownian").log_likelihood(
            POINT
        )

    vela = glitchfit.load("vela")
    assert ln_l(gaps=[(52000, 52500)]) == pytest.approx(ln_l(until=52000) + ln_l(since=52000))
    d = 0.02 + 61 * vela.days_per_size * vela.size[-1] * 1e9 / 1700
    ended = quad(lambda t: passage(t, d, 1.5)[0], 0, (61000 - vela.mjd[-1]) / 1700)[0]
    assert ln_l(observed_until=61000) - ln_l() == pytest.approx(np.log(1 - ended))


@glitchfit.family()
def rising(jump, lag):
    return 1.5 * np.log(jump)


@pytest.mark.parametrize("eta", ["increasing-power-law", rising], ids=str)
def test_simulated_jumps_follow_eta_and_each_wait_repays_the_one_before(eta):
    found = glitchfit.simulate(20_000, eta, process="brownian", mu_b=500, release=0.2, seed=1)
    assert stats.kstest((found["size"] / 0.8) ** 2.5, "uniform").pvalue > 1e-3
    assert np.polyfit(found["size"][:-1], found["wait"][1:], 1) == pytest.approx([1, 0.2], abs=0.005)
    np.testing.assert_allclose(np.diff(found["time"]), found["wait"][1:], rtol=1e-6)


def test_a_forecast_from_known_parameters_is_the_first_passage_time():
    record = glitchfit.load("vela", observed_until=61000)
    fixed, pinned = {name: POINT[name] for name in ("mu_b", "ic_is", "release")}, {"tau": "uniform:1700:1700.01"}
    found = glitchfit.forecast(record, "uniform", process="brownian", fixed=fixed, priors=pinned, seed=1).summary()
    d = 0.02 + 61 * record.days_per_size * record.size[-1] * 1e9 / 1700
    survival = passage((np.r_[61000, *found["next_glitch_mjd"].values()] - record.mjd[-1]) / 1700, d, 1.5, ended=False)
    assert survival[1:] / survival[0] == pytest.approx([0.95, 0.5, 0.05], abs=0.01)


def test_a_family_that_takes_one_of_its_names_stays_out_of_it():
    clashing = glitchfit.family(lambda jump, lag, release: release * np.log(jump), release="uniform:0:1")
    with pytest.raises(glitchfit.InputError, match="Rename"):
        glitchfit.fit("vela", clashing, process="brownian")
    vela = glitchfit.load("vela")
    result = glitchfit.compare(replace(vela, glitches=vela.glitches[:6]), clashing, sensitivity=False, seed=1, jobs=1)
    assert result.converged and "goes on without lambda/brownian" in str(result)


def regular_record():
    rng = np.random.default_rng(65)
    mjd, sizes = 45_000 + np.cumsum(rng.normal(400, 5, 24)), rng.normal(1e-7, 2e-9, 24)
    table = pd.DataFrame({"mjd": mjd, "dnu_nu_1e-9": sizes * 1e9})
    return glitchfit.load(table, "regular", nu=11.2, nudot=-1.57e-11)


@pytest.mark.parametrize(
    ("eta", "fixed", "names"),
    [("uniform", {}, ("tau", "ic_is", "release")), ("two-part", {"release": 0.5, "tau": 500}, ("mu_g", "median_l"))],
)
def test_the_coordinates_for_a_regular_record_hold_the_same_prior_mass(monkeypatch, eta, fixed, names):
    problem = Problem.of(regular_record(), Model.of(eta, mechanism="brownian", fixed=fixed))

    def mass_and_means():
        coordinates = problem.process.coordinates(problem.priors)
        cube = stats.qmc.Sobol(len(coordinates.names), seed=1).random_base2(19)
        with np.errstate(all="ignore"):
            values, log_mass = coordinates.transform(stats.logistic.ppf(cube))
        mass = np.exp(np.nan_to_num(log_mass, nan=-np.inf))
        return [mass.mean(), *(np.average(np.nan_to_num(np.log(values[name])), weights=mass) for name in names)]

    on_the_ridges = mass_and_means()
    monkeypatch.setattr("glitchfit.model.processes.coordinates.REGULAR", 0.0)
    assert on_the_ridges == pytest.approx(mass_and_means(), rel=0.01)


def test_a_regular_record_has_a_settled_evidence():
    assert not evidence_of(regular_record(), "two-part", "brownian").failures
