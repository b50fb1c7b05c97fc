from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ATNF, needs_samples, reference
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import glitchfit
from glitchfit.comparison import schedule
from glitchfit.inference.groups import arviz
from glitchfit.model.priors import log_uniform
from glitchfit.records.record import SIMULATED
from glitchfit.records.shuffling import shuffle
from glitchfit.studies.population import pooling
from glitchfit.studies.population.hierarchy import Cloud
from glitchfit.studies.population.traits import Trait

SMALL = "population --catalogue own.csv --eta uniform --set alpha=1 --set tau_slope=0 --jobs 1 --out out --json"


def write_catalogue(count=4, n=10):
    """Pulsars with I_c/I_s = 60, and one whose spin is not known."""
    tables = [pd.DataFrame({"pulsar": "J2359+0000", "mjd": np.arange(4) * 100 + 50000, "size (1e-9)": 5})]
    for k in range(count):
        like = glitchfit.Record(f"J000{k}+0000", (), 10.0, -1e-12 * 3**k)
        record = glitchfit.simulate(n, "uniform", like=like, alpha=1, tau=1000, ic_is=60, seed=k)
        columns = {"pulsar": like.pulsar, "mjd": record.mjd, "size (1e-9)": record.size * 1e9}
        tables.append(pd.DataFrame(columns | {"nu": like.nu, "nudot": like.nudot, "reference": SIMULATED}))
    pd.concat(tables).to_csv("own.csv", index=False)


def cloud(count, rng):
    """The posterior of a likelihood that is normal in ln φ, under a log-uniform prior."""
    logs = rng.normal(np.log(50), 0.8, (count, 1))
    return Cloud(1.0, [Trait("ic_is", log_uniform(1e-2, 1e6))], logs, np.full(count, 1 / count), count)


def point(centre, spread, slope=0.0, outliers=0.1):
    names = ("ic_is_centre", "ic_is_spread", "ic_is_slope", "outliers")
    return {name: np.array([x]) for name, x in zip(names, (centre, spread, slope, outliers), strict=True)}


@settings(max_examples=20)
@given(st.floats(20, 100), st.floats(0.3, 5), st.floats(-0.5, 0.5), st.floats(0, 0.5))
def test_a_members_likelihood_is_the_convolution_of_two_normals(centre, spread, slope, outliers):
    mean, ends = np.log(centre) + slope, np.log([1e-2, 1e6])
    inside = stats.norm.pdf(np.log(50), mean, np.hypot(0.8, spread)) / np.diff(stats.norm.cdf(ends, mean, spread))[0]
    whole, rng = cloud(100_000, np.random.default_rng(1)), np.random.default_rng(2)
    values = point(centre, spread, slope, outliers)
    for draws in (whole, whole.thin(20_000, whole.ratios(values)[0], rng)):
        assert draws.likelihood(values)[0] == pytest.approx(outliers + (1 - outliers) * inside * np.ptp(ends), rel=0.03)


def test_a_member_stays_in_when_one_of_its_families_is_ruled_out():
    rows = [(p, g.mjd, g.size) for p in ("vela", "J1048-5832") for g in glitchfit.load(p).glitches[:7]]
    table = pd.DataFrame([*rows, ("vela", 46000, 1e-13)], columns=["pulsar", "mjd", "dnu/nu"])
    fixed = {"tau": 5000, "alpha": 2, "ic_is_slope": 0, "ic_is_spread": 1}
    result = glitchfit.population(table, eta=["power-law", "uniform"], fixed=fixed, out="out", plots=False, jobs=1)
    found = result.summary()
    assert [row["error"] for row in found["pulsars"]] == [None, None] and found["pulsars"][0]["families"][
        "uniform"
    ] == 1
    assert [(row["name"], row["log_evidence"] is None) for row in found["families"]] == [
        ("uniform", False),
        ("power-law", True),
    ]


def test_the_stated_variance_is_that_of_repeated_draws():
    rng, values = np.random.default_rng(1), point(200, 0.2)
    clouds = [cloud(1000, rng) for _ in range(400)]
    found = np.var([np.log(draws.likelihood(values)) for draws in clouds])
    assert np.mean([draws.variance(values) for draws in clouds]) == pytest.approx(found, rel=0.2)


def test_a_small_catalogue_is_recovered_saved_and_reused(cli):
    write_catalogue()
    found = cli(SMALL)
    centre, (*members, unknown) = found["parameters"]["ic_is_centre"], found["pulsars"]
    assert (
        found["converged"]
        and 40 < centre["q05"] < 60 < centre["q95"] < 90
        and "alpha_centre" not in found["parameters"]
    )
    assert "--nudot" in unknown["error"] and all(row["outlier_probability"] < 0.05 for row in members)
    assert found["monte_carlo_variance"] < 0.6 and all(row["effective_draws"] > 10 for row in members)
    restored = glitchfit.load_result("out")
    assert restored.summary() == found and "no evidence that it does" in " ".join(str(restored).split())
    assert float(arviz().from_netcdf("out/posterior.nc").posterior["ic_is_centre"].median()) == centre["median"]
    assert len(pd.read_csv("out/population.csv")) == 5 and Path("out/population.png").exists()

    again = cli(f"{SMALL} --no-plots --exclude J0000+0000 --prior ic_is_spread=log-uniform:0.2:2")
    assert again["fits_run"] == 0 and len(again["pulsars"]) == 4 and again["parameters"]["ic_is_spread"]["q05"] > 0.2
    assert glitchfit.load_result("out/earlier").summary() == found


def test_it_says_so_when_a_member_did_not_converge_or_its_draws_are_too_few(cli, monkeypatch):
    def unsettled(request, *others):
        score = fit_model(request, *others)
        failures = ("no",) if request.problem.record.pulsar == "J0001+0000" else ()
        return replace(score, posterior=replace(score.posterior, failures=failures))

    write_catalogue(2, 5)
    fit_model = schedule.fit_model
    monkeypatch.setattr(schedule, "fit_model", unsettled)
    monkeypatch.setattr(pooling, "WORST_VARIANCE", 1e-5)
    variance, member = cli(f"{SMALL} --no-plots", status=3)["failures"]
    assert "Monte Carlo variance" in variance and member.endswith(": J0001+0000")


def test_shuffles_find_the_memory_of_simulated_pulsars_and_families_are_ranked():
    write_catalogue(2, 25)
    fixed = {"alpha": 1, "tau_slope": 0, "ic_is_slope": 0, "outliers": 0}
    tested = glitchfit.survey("own.csv", out="out", eta="uniform", fixed={"alpha": 1}, shuffles=2, plots=False, jobs=1)
    found = tested.summary()
    assert found["memory"]["p_value"] == pytest.approx(1 / 3) and found["memory"]["excess"] > 10
    assert sum(row["excess"] for row in found["pulsars"][:2]) == pytest.approx(found["memory"]["excess"])
    assert "against 2 shuffles" in " ".join(str(glitchfit.load_result("out")).split())
    found = glitchfit.population("own.csv", eta=["increasing-power-law", "uniform"], fixed=fixed, jobs=1).summary()
    best, other = found["families"]  # the mixture spends a factor of two on each member's choice
    assert best["name"] == "uniform" and other["log_evidence"] < best["log_evidence"] - 10
    assert best["log_evidence"] - found["log_evidence"] == pytest.approx(2 * np.log(2), abs=0.15)


@pytest.mark.parametrize("pulsar", ["J0537-6910", "J1341-6220"])
def test_a_shuffle_keeps_the_waits_the_sizes_and_the_segments(pulsar):
    record = glitchfit.load(pulsar)
    other = shuffle(record, np.random.default_rng(1))
    assert list(other.events().first) == list(record.events().first)
    for ours, theirs in zip(other.events().waits_and_sizes(), record.events().waits_and_sizes(), strict=True):
        np.testing.assert_allclose(np.sort(ours), np.sort(theirs))
        assert not np.allclose(ours, theirs, equal_nan=True)


@needs_samples
@pytest.mark.slow
def test_the_atnf_pulsars_match_the_reference():
    expected = reference("population")
    found = glitchfit.population(**ATNF, eta="free-power-law").summary()
    assert found["converged"] and found["log_bayes_factor"] == pytest.approx(expected["log_bayes_factor"], abs=2)
    for name, interval in expected["parameters"].items():
        width = interval["q95"] - interval["q05"]
        for key, share in (("q05", 0.35), ("median", 0.15), ("q95", 0.35)):
            assert found["parameters"][name][key] == pytest.approx(interval[key], abs=share * width), (name, key)
    ours, theirs = (
        [p["name"] for p in run["pulsars"] if (p["outlier_probability"] or 0) > 0.5] for run in (found, expected)
    )
    assert ours == theirs and sum(not row["error"] for row in found["pulsars"]) == 44


def test_a_glitch_under_the_size_limit_moves_with_its_wait():
    def small_ones(record):
        waits = np.searchsorted(record.mjd, [glitch.mjd for glitch in record.unscored], "right")
        ends = np.r_[record.mjd, record.observed_until]
        return sorted(
            (g.size, g.mjd - ends[i - 1], ends[i] - g.mjd) for g, i in zip(record.unscored, waits, strict=True)
        )

    record = glitchfit.load("J1740-3015", min_size=20, observed_until=61000)
    other = shuffle(record, np.random.default_rng(1))
    assert len(record.unscored) > 10 and list(other.mjd) != list(record.mjd)
    np.testing.assert_allclose(small_ones(other), small_ones(record), atol=1e-6)
