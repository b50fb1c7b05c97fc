"""A watched span: the steady start of the lag and of the rivals."""

import numpy as np
import pytest
from conftest import assert_quantiles_agree, evidence_of, reference
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import glitchfit
from glitchfit.model.events import Events
from glitchfit.model.jumps import FAMILIES
from glitchfit.model.processes.rival import Rival
from glitchfit.model.rivals import WAIT_LAWS
from glitchfit.model.rules import Rules
from glitchfit.model.steady import SteadyLag
from glitchfit.records.record import Glitch

STEADY = [name for name, eta in FAMILIES.items() if eta.share_moments]


@pytest.mark.parametrize(
    "row",
    [pytest.param(row, marks=[pytest.mark.slow] * (row["pulsar"] == "J1413-6141")) for row in reference("spans")],
    ids=lambda row: row["pulsar"],
)
def test_fits_match_the_reference(row):
    span = {"observed_since": row["observed_since"], "observed_until": row["observed_until"]}
    summary = glitchfit.fit(row["pulsar"], row["eta"], until=row["observed_until"], seed=1, **span).summary()
    assert summary["converged"]
    assert summary["log_evidence"] == pytest.approx(row["log_evidence"], abs=0.1)
    assert_quantiles_agree(summary["parameters"] | {"ic_is": summary["ic_is_ideal"]}, row["parameters"])


@pytest.mark.parametrize("name", STEADY)
@given(places=st.tuples(*[st.floats(0.02, 0.98)] * 2))
def test_moments_of_the_share_match_quadrature(name, places):
    eta = FAMILIES[name]
    shape = [p.prior.quantile(np.array([u])) for p, u in zip(eta.parameters, places, strict=False)]
    log_share = np.linspace(np.log(shape[0][0]) + 1e-12 if eta.cutoff else -30, 0, 60_001)
    density = np.exp(eta.log_density(np.exp(log_share), np.ones(1), *shape))
    expected = [integrate.simpson(density * np.exp((n + 1) * log_share), x=log_share) for n in (1, 2)]
    assert np.ravel(eta.share_moments(*shape)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("eta", "shape"), [("uniform", {}), ("free-power-law", {"beta": 1e-3, "delta": 1.1})])
def test_the_steady_laws_have_the_moments_of_a_long_run(eta, shape):
    run = glitchfit.simulate(400_000, eta=eta, alpha=2.0, seed=1, **shape)
    lag, wait = np.asarray(run.lag_before), np.asarray(run.wait)
    a, b = SteadyLag.of(Rules.named(eta), {name: np.array(x) for name, x in (shape | {"alpha": 2.0}).items()})
    assert (lag.mean(), lag.std()) == pytest.approx((stats.beta.mean(a, b), stats.beta.std(a, b)), rel=0.02)
    assert np.average(lag - wait / 2, weights=wait) == pytest.approx(stats.beta.mean(a, b + 1), rel=0.02)


def test_the_span_adds_the_terms_of_the_uniform_familys_exact_laws():
    """With an unsized glitch and a gap, each of which opens a segment."""
    epochs = 50_000 + 100.0 * np.arange(9)
    glitches = tuple(Glitch(t, size=None if i == 2 else 1e-7) for i, t in enumerate(epochs))
    plain = glitchfit.Record("x", glitches, 10.0, -1e-11, gaps=((50_520.0, 50_580.0),))
    watched = glitchfit.load(plain, observed_since=49_800)
    point = {"alpha": 1.5, "ic_is": 70.0, "tau": 1000.0, "x1": 0.5, "x1_2": 0.6, "x1_3": 0.3}
    with_span, without = (glitchfit.likelihood(record, eta="uniform") for record in (watched, plain))
    first_wait = np.log(1.5 / 0.5 / 1000) + 1.5 * np.log(0.5 / 0.7)
    expected = stats.beta.logpdf(0.3, 2, 2.5) + first_wait + stats.beta.logpdf([0.6, 0.3], 2, 1.5).sum()
    values = [point[name] for name in with_span.names]
    assert with_span.log_likelihood(values) - without.log_likelihood(values) == pytest.approx(expected)
    assert with_span.log_likelihood([(point | {"x1": 0.19})[name] for name in with_span.names]) == -np.inf


def test_the_lag_before_a_glitch_keeps_its_mass_when_that_hugs_the_critical_lag():
    headroom = np.geomspace(1e-12, 1 - 1e-9, 200_000)
    steady = SteadyLag(np.full(len(headroom), 3.0), np.full(len(headroom), 0.002))
    density = np.exp(steady.log_density_before_a_glitch(1 - headroom, headroom))
    assert integrate.trapezoid(density, headroom) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("law", "values"),
    [("poisson", [300]), ("gamma", [300, 4]), ("lognormal", [300, 0.8]), ("two-humped", [100, 5, 900, 9, 0.3])],
)
def test_a_rivals_first_wait_is_a_density(law, values):
    waits = WAIT_LAWS[law]
    point = {parameter.name: value for parameter, value in zip(waits.parameters, values, strict=True)}

    def density(lead):
        events = Events.build(np.array([lead]), np.ones(1), np.zeros(1, bool), 1.0, watched_since=0.0)
        return np.exp(Rival(waits).on(events).log_likelihood(point)[0])

    assert integrate.quad(density, 0, 30_000, points=[300, 3000])[0] == pytest.approx(1, abs=1e-4)


def test_a_first_glitch_with_no_size_still_ends_a_wait():
    """For the uniform η the first wait from a random moment has the density (α + 2)(1 - w/τ)^(α + 1)/τ."""
    record = glitchfit.load("J1413-6141")
    record = glitchfit.Record("x", (Glitch(51_000.0), *record.glitches), record.nu, record.nudot)
    fixed = {"alpha": 3.0, "tau": 4000.0}
    near, far = (
        evidence_of(glitchfit.load(record, observed_since=t), "uniform", fixed=fixed) for t in (50_900, 49_000)
    )
    assert near.log_evidence - far.log_evidence == pytest.approx(4 * np.log(3900 / 2000), abs=0.05)


def test_discovery_dates():
    starts = {"crab": 39491, "J0537-6910": 50449, "J0631+1036": 49718, "J1740-3015": 46066, "J1413-6141": 50925}
    assert {name: glitchfit.load(name, observed_since="discovery").observed_since for name in starts} == starts
    assert glitchfit.load("vela", observed_since="discovery", since=45000).observed_since == 45000


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit vela --eta uniform --observed-since 45000", "--since"),
        ("fit vela --eta uniform --observed-since 40000 --since 45000", "leaves out a glitch"),
        ("fit vela --observed-since 40000", "free-power-law"),
        ("fit vela --eta uniform --rate fast --observed-since 40000", "standard rate"),
        ("fit vela --eta uniform --process brownian --observed-since 40000", "long-run law"),
        ("fit vela --eta uniform --scatter --observed-since 40000", "--scatter"),
        ("fit vela --eta uniform --epoch-errors --observed-since 40000", "--epoch-errors"),
        ("fit vela --eta uniform --min-size 100 --observed-since 40000", "--min-size"),
        ("fit vela --eta uniform --method abc --observed-since 40000", "exact"),
        ("fit vela --eta uniform --prior x1=uniform:0:0.5 --observed-since 40000", "x1"),
        ("compare vela --eta gaussian --observed-since 40000", "free-power-law"),
        ("analyse vela --scatter --observed-since 40000", "--scatter"),
    ],
)
def test_what_a_span_cannot_go_with_is_refused(cli, words, message):
    cli(words, status=2)
    assert message in cli.err


def test_a_comparison_leaves_out_what_has_no_steady_start_and_keeps_the_span(cli):
    words = "compare J1413-6141 --observed-since discovery --eta uniform --eta gaussian --no-sensitivity --no-plots"
    summary = cli(words, "--seed 1 --jobs 1 --out saved --json")
    assert set(summary["reservoir"]["absent"]) == {"gaussian", "brownian", "predictable", "scatter in the lag"}
    assert len(summary["models"]) == 1 + 120
    assert glitchfit.load_result("saved").summary()["record"]["observed_since"] == 50925
    cli("show J1413-6141 --observed-since discovery --out record.csv")
    assert glitchfit.load("record.csv").observed_since == 50925
