"""Records with no memory that the plain rivals describe badly."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import glitchfit
from glitchfit.inference.exact.fit import fit_evidence
from glitchfit.inference.model import Model
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.problem import Problem
from glitchfit.model.priors import Tailed, parse_prior
from glitchfit.model.processes.changing import factors, rival_named, rivals
from glitchfit.model.processes.rival import Rival
from glitchfit.model.rivals import InverseGamma, LognormalSizes, TwoHumpedWaits
from glitchfit.records.record import Glitch
from glitchfit.studies.forecast import next_glitch, present

N = 30


def record_of(waits, sizes):
    rng = np.random.default_rng(1)
    days, sizes = (law.rvs(N, random_state=rng) for law in (waits, sizes))
    glitches = (Glitch(t, size=y * 1e-9) for t, y in zip(45000 + np.cumsum(days), sizes, strict=True))
    return glitchfit.Record("independent", tuple(glitches), 11.19, -1.5666e-11)


def compared(record, eta="gaussian", **options):
    return glitchfit.compare(record, eta, **{"sensitivity": False, "scatter": False, "seed": 1, "jobs": 1} | options)


@given(st.sampled_from([1e-3, 1e6]), st.floats(1e-6, 1 - 1e-6))
def test_a_prior_with_a_tail_is_the_mixture_that_it_claims(end, mass):
    prior = Tailed.of((0.1, 10.0), end)
    body, tail = stats.loguniform(0.1, 10), stats.loguniform(*((end, 0.1) if end < 1 else (10, end)))
    value = prior.quantile(np.array(mass))
    assert 0.95 * body.cdf(value) + 0.05 * tail.cdf(value) == pytest.approx(mass) == prior.cdf(value)
    if not np.isclose(value, prior.body).any():
        assert np.exp(prior.log_density(value)) == pytest.approx(0.95 * body.pdf(value) + 0.05 * tail.pdf(value))
    assert parse_prior("width", str(prior)) == prior


def test_the_evidence_of_regular_sizes_matches_quadrature():
    record = record_of(stats.expon(0, 900), stats.norm(1500, 15))
    logs = np.log(record.size * 1e9)

    def given_width(log_width):  # the median integrates in closed form
        width = np.exp(log_width)
        return stats.norm.logpdf(logs, logs.mean(), width).sum() + np.log(width * np.sqrt(2 * np.pi / N))

    peak = given_width(np.log(logs.std()))
    mass = integrate.quad(lambda x: np.exp(given_width(x) - peak), np.log(1e-3), np.log(0.1))[0]
    expected = peak + np.log(mass * 0.05 / np.log(100) / np.log(1e8)) - logs.sum()
    found = fit_evidence(Problem(record, Model(Rival(sizes=LognormalSizes))), 1).evidence
    assert found.log_evidence == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("waits", "sizes"),
    [(stats.expon(0, 900), stats.norm(1500, 45)), (stats.norm(900, 36), stats.lognorm(1, scale=500))],
    ids=["sizes", "waits"],
)
def test_regularity_is_not_memory(waits, sizes):
    found = compared(record_of(waits, sizes)).summary()
    assert found["reservoir"]["verdict"] in ("undecided", "disfavoured")
    assert found["reservoir"]["log_bayes_factor"] < 3


@pytest.mark.parametrize(
    ("waits", "sizes"),
    [(stats.expon(0, 1), stats.lognorm(1, scale=10)), (stats.expon(0, 300), stats.lognorm(0.5, scale=1e6))],
    ids=["waits", "sizes"],
)
def test_waits_or_sizes_beyond_the_rivals_priors_are_not_memory(waits, sizes):
    found = compared(record_of(waits, sizes), "lognormal").summary()["reservoir"]
    assert found["log_bayes_factor"] < 3 and found["verdict"] in ("undecided", "disfavoured")


def test_the_evidence_of_a_rate_that_changes_once_matches_quadrature():
    waits = stats.expon.rvs(scale=np.repeat([100, 700], 10), random_state=np.random.default_rng(1))
    glitches = tuple(Glitch(t, size=1e-7) for t in 45000 + np.r_[0, np.cumsum(waits)])
    mean, factor = np.meshgrid(np.geomspace(10, 1e6, 500), np.geomspace(0.01, 100, 400))
    splits = [
        stats.expon.logpdf(waits[:k, None, None], scale=mean).sum(axis=0)
        + stats.expon.logpdf(waits[k:, None, None], scale=mean * factor).sum(axis=0)
        for k in range(len(waits))
    ]
    problem = Problem(glitchfit.Record("changing", glitches, 10.0, -1e-11), Model(rival_named("poisson+change", None)))
    assert fit_evidence(problem, 1).evidence.log_evidence == pytest.approx(np.log(np.exp(splits).mean()), abs=0.05)


def test_a_record_that_changes_halfway_is_not_memory():
    step = np.repeat([1, 2], N // 2)
    result = compared(record_of(stats.norm(200 * step, 40 * step), stats.norm(300 * step, 60 * step)))
    found = result.summary()
    assert found["reservoir"]["verdict"] == "disfavoured" and found["best_rival"].count("+change") == 2
    assert all(check["passed"] for check in result.model(found["best_rival"]).summary()["checks"].values())
    result.save("out", plots=False)
    assert "change its scale once" in Path("out/methods.tex").read_text()
    assert glitchfit.load_result("out").summary() == found


def test_the_memoryless_class_is_every_pair_of_laws_and_predictable_does_not_change():
    mechanisms = [rival.labels.mechanism for rival in rivals()]
    assert (mechanisms.count("memoryless"), mechanisms.count("predictable"), len(factors())) == (10 * 12, 6, 23)


def test_a_forecast_lies_after_the_change():
    record, rng = glitchfit.load("vela"), np.random.default_rng(1)
    values = {"wait_mean": 100.0, "wait_change": 7.0, "size_median": 50.0, "size_width": 0.5, "size_change": 0.1}
    problem = Problem(record, Model(rival_named("poisson+change", "lognormal+change")))
    posterior = Posterior(problem, "exact", 1, {name: np.full((1, 9), x) for name, x in values.items()}, 9)
    drawn = next_glitch(record, [present(posterior, 5000, rng)], rng)
    assert stats.kstest(drawn.mjd - record.mjd[-1], stats.expon(0, 700).cdf).pvalue > 0.01
    assert stats.kstest(drawn.size * 1e9, stats.lognorm(0.5, scale=5).cdf).pvalue > 0.01


@pytest.mark.parametrize("least", [0.0, 300.0])
def test_the_freer_laws_draw_what_scipy_does(least):
    def above(cdf):
        return lambda x: (cdf(x) - cdf(least)) / (1 - cdf(least))

    rng, one = np.random.default_rng(1), np.ones(5000)
    with np.errstate(all="ignore"):
        waits = TwoHumpedWaits.draw(rng, least, one, tuple(x * one for x in (100.0, 0.8, 900.0, 12.0, 0.3)))
    humps = above(lambda x: 0.3 * stats.gamma.cdf(x, 0.8, scale=125) + 0.7 * stats.gamma.cdf(x, 12, scale=75))
    assert stats.kstest(waits, humps).pvalue > 0.01
    sizes = InverseGamma.draw(rng, least, 40 * one, 0.7 * one)
    assert stats.kstest(sizes, above(stats.invgamma(0.7, scale=28).cdf)).pvalue > 0.01


def test_the_freer_laws_are_those_of_scipy():
    x, one = np.geomspace(3, 3000, 7), np.ones(1)
    values = tuple(value * one for value in (100.0, 0.8, 900.0, 12.0, 0.3))
    first, second = stats.gamma(0.8, scale=125), stats.gamma(12, scale=75)
    for ended, method in ((True, "pdf"), (False, "sf")):
        expected = 0.3 * getattr(first, method)(x) + 0.7 * getattr(second, method)(x)
        assert np.exp(TwoHumpedWaits.log_wait(x, one, values, ended)) == pytest.approx(expected, rel=1e-9)
    law = stats.invgamma(0.7, scale=0.7 * 40)
    assert InverseGamma.log_density(x, 40 * one, 0.7 * one) == pytest.approx(law.logpdf(x))
    assert InverseGamma.log_survival(25.0, 40 * one, 0.7 * one) == pytest.approx(law.logsf(25))


def test_waits_in_two_humps_do_not_pass_for_memory():
    vela = glitchfit.load("vela")
    result = compared(vela, "uniform").summary()
    evidences = {model["name"]: model["log_evidence"] for model in result["models"]}
    assert result["best_rival"].startswith("two-humped") and result["reservoir"]["verdict"] == "established"
    assert evidences["two-humped-bimodal"] > evidences["gamma-bimodal"] + 3
