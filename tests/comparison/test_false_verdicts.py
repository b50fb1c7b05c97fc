"""Records with no memory that the plain rivals describe badly."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import glitchfit
from glitchfit.inference.exact.fit import weigh_problem
from glitchfit.inference.model import Model
from glitchfit.inference.problem import Problem
from glitchfit.model.priors import Tailed, parse_prior
from glitchfit.model.processes.rival import Changing, Rival
from glitchfit.model.rivals import InverseGamma, Lognormal, Poisson, TwoHumpedWaits
from glitchfit.records.record import Glitch

N = 30


def record_of(waits, sizes):
    rng = np.random.default_rng(1)
    days, sizes = (law.rvs(N, random_state=rng) for law in (waits, sizes))
    glitches = (Glitch(t, size=y * 1e-9) for t, y in zip(45000 + np.cumsum(days), sizes, strict=True))
    return glitchfit.Record("independent", tuple(glitches), 11.19, -1.5666e-11)


def compared(record, eta="gaussian", **options):
    return glitchfit.compare(record, eta, **{"sensitivity": False, "seed": 1, "jobs": 1} | options)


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
    found = weigh_problem(Problem(record, Model(Rival(sizes=Lognormal))), 1).evidence
    assert found.log_evidence == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("waits", "sizes"),
    [(stats.expon(0, 900), stats.norm(1500, 45)), (stats.norm(900, 36), stats.lognorm(1, scale=500))],
    ids=["sizes", "waits"],
)
def test_regularity_is_not_memory(waits, sizes):
    found = compared(record_of(waits, sizes)).summary()
    assert found["reservoir"]["verdict"] in ("undecided", "disfavoured") and found["verdict"] != "lag"
    assert found["reservoir"]["log_bayes_factor"] < 3


@pytest.mark.parametrize(
    ("waits", "sizes", "held"),
    [
        (stats.expon(0, 1), stats.lognorm(1, scale=10), "wait_mean"),
        (stats.expon(0, 300), stats.lognorm(0.5, scale=1e6), "size_median"),
    ],
    ids=["waits", "sizes"],
)
def test_a_verdict_that_rests_on_the_edge_of_a_rivals_prior_is_withheld(waits, sizes, held):
    result = compared(record_of(waits, sizes), "lognormal")
    found, relaxed = result.summary()["reservoir"], result.summary()["relaxed_rivals"]
    assert found["log_bayes_factor"] > 3 > relaxed["log_bayes_factor"] and result.summary()["verdict"] != "lag"
    assert (found["verdict"], found["withheld"]) == ("undecided", "established")
    assert held.partition("_")[0] in relaxed["gains"][0]["widened"][0] and "is widened" in " ".join(str(result).split())
    result.save("out", plots=False)
    assert "is widened" in Path("out/table.tex").read_text() and not Path("out/ratio.tex").exists()
    assert glitchfit.load_result("out").summary() == result.summary()


def test_the_evidence_of_a_rate_that_changes_once_matches_quadrature():
    waits = stats.expon.rvs(scale=np.repeat([100, 700], 10), random_state=np.random.default_rng(1))
    glitches = tuple(Glitch(t, size=1e-7) for t in 45000 + np.r_[0, np.cumsum(waits)])
    mean, factor = np.meshgrid(np.geomspace(10, 1e6, 500), np.geomspace(0.01, 100, 400))
    splits = [
        stats.expon.logpdf(waits[:k, None, None], scale=mean).sum(axis=0)
        + stats.expon.logpdf(waits[k:, None, None], scale=mean * factor).sum(axis=0)
        for k in range(len(waits))
    ]
    problem = Problem(glitchfit.Record("changing", glitches, 10.0, -1e-11), Model(Changing(Poisson)))
    assert weigh_problem(problem, 1).evidence.log_evidence == pytest.approx(np.log(np.exp(splits).mean()), abs=0.05)


def test_a_record_that_changes_halfway_is_not_memory():
    step = np.repeat([1, 2], N // 2)
    result = compared(record_of(stats.norm(200 * step, 40 * step), stats.norm(300 * step, 60 * step)))
    found = result.summary()["reservoir"]
    assert found["log_bayes_factor"] > 3 and (found["verdict"], found["withheld"]) == ("undecided", "established")
    assert "the typical wait may change once" in " ".join(str(result).split())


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
    waits = next(gain for gain in result["relaxed_rivals"]["gains"] if gain["stand_in"] == "two-humped")
    assert waits["log_evidence_gain"] > 3 and result["reservoir"]["verdict"] == "established"
    assert result["relaxed_rivals"]["log_bayes_factor"] < result["reservoir"]["log_bayes_factor"] - 3
