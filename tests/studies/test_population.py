"""The joint fit, and its result. `test_population_members.py` tests each member's part."""

import json
from functools import cache
from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import pytest
from conftest import FIXTURES, SAMPLES, needs_samples, simulated_catalogue
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import glitchfit
from glitchfit.inference.target import Target, log_logistic
from glitchfit.model.priors import Prior, log_uniform
from glitchfit.records.record import Glitch, Record
from glitchfit.records.spans import Member
from glitchfit.studies.population import samples
from glitchfit.studies.population.adaptation import sample
from glitchfit.studies.population.hyperparameters import FIRST_INTERIM, HYPERPARAMETERS, NAMES
from glitchfit.studies.population.likelihood import Hyperposterior, Reweighter
from glitchfit.support.progress import silent

MEMBER = Member("P", Record("P", (Glitch(50_000.0, size=1e-6),), 10.0, -2e-11), None, (False, True), 1)
FEW = {f"{name}_{part}": value for name in NAMES for part, value in (("spread", 0.3), ("slope", 0.0))}
FEW |= {"tau_slope": -1.0, "outliers": 0.0}
"""As `simulated_catalogue` has them."""
JBO = {"catalogue": SAMPLES / "jbo-2026-10.csv", "psrcat": SAMPLES / "atnf-2.7.0-psrcat.db.gz"}


def observed(count, rng):
    """Draws of the interim prior, weighted by a measurement of ln I_c/I_s = 4.3 ± 0.2 and a delay under 500 d."""
    points = FIRST_INTERIM.at(np.log(2)).draw(count, MEMBER.is_guessed, rng)
    points = points._replace(log_weights=points.log_weights + stats.norm.logpdf(points.logs[:, 0], 4.3, 0.2))
    return Reweighter(MEMBER, points.at(points.delays[:, 1] < 500), FIRST_INTERIM)


def population(**changes):
    return {name: np.full(1, value) for name, value in (FIRST_INTERIM.values | changes).items()}


@settings(max_examples=15, deadline=None)
@given(st.floats(60, 100), st.floats(0.2, 0.5), st.floats(-0.1, 0.3), st.floats(0, 0.3), st.floats(0, 1))
def test_reweighting_gives_the_closed_form(centre, spread, slope, outliers, prompt):
    values = population(
        ic_is_centre=centre, ic_is_spread=spread, ic_is_slope=slope, outliers=outliers, up_to_date=prompt
    )
    own = stats.norm.pdf(4.3, np.log(centre) + slope * np.log(2), np.hypot(spread, 0.2))
    soon = np.dot([prompt, 1 - prompt], stats.expon.cdf(500, scale=[30, 3000]))
    expected = ((1 - outliers) * own + outliers / np.log(1e8)) * soon
    assert np.exp(observed(200_000, np.random.default_rng(0)).total(values).log) == pytest.approx(expected, rel=0.05)


def test_the_stated_variance_is_that_of_repeated_draws():
    rng, values = np.random.default_rng(0), population(tau_spread=0.3, alpha_spread=0.5)
    law = FIRST_INTERIM.at(np.log(2))
    repeats = [Reweighter(MEMBER, law.draw(2000, MEMBER.is_guessed, rng), FIRST_INTERIM) for _ in range(300)]
    logs, variances = np.swapaxes([own.total(values) for own in repeats], 0, 1)
    assert logs.var() == pytest.approx(variances.mean(), rel=0.25)


def test_with_no_members_the_stretches_of_the_ridge_make_up_the_prior():
    priors = {"alpha_spread": log_uniform(0.1, 5.0), "tau_slope": Prior(-1.2, -0.4), "outliers": Prior(0.0, 0.5)}
    values, weights = sample(Hyperposterior.parts([], priors, FIRST_INTERIM, 1), np.random.default_rng(0), silent)
    for name, prior in priors.items():
        assert [weights @ (prior.cdf(values[name]) < q) for q in (0.2, 0.5, 0.8)] == pytest.approx(
            [0.2, 0.5, 0.8], abs=0.05
        )


class FarAndNarrow(Target):
    names, batch = list("abcdefghij"), 10**5

    def values(self, z):
        return dict(zip(self.names, z.T, strict=True))

    def _log_weight(self, z):
        along = stats.norm.logpdf(z[:, 0], 3, 0.5)
        return along + stats.norm.logpdf(z[:, 1:], z[:, :1] / 2, 0.3).sum(axis=1) - log_logistic(z)


@pytest.mark.parametrize("seed", range(3))
def test_the_sampler_climbs_to_a_posterior_away_from_its_start(seed):
    values, weights = sample([FarAndNarrow()], np.random.default_rng(seed), silent)
    mean = weights @ values["a"]
    assert (mean, (weights @ (values["a"] - mean) ** 2) ** 0.5) == pytest.approx((3, 0.5), abs=0.06)


@cache
def fitted(least):
    glitches, spans = simulated_catalogue(80, seed=1)
    return glitchfit.population(glitches, spans=spans, min_glitches=least, fixed=FEW, jobs=1)


@pytest.mark.parametrize("least", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (0, 3))])
def test_a_known_population_is_recovered_however_its_members_are_selected(least):
    assert fitted(least).summary()["converged"]
    for name, truth in {"ic_is_centre": 80, "tau_centre": 3000, "alpha_centre": 1.5}.items():
        logs = np.log(fitted(least).samples[name])
        assert abs(logs.mean() - np.log(truth)) < 3 * logs.std() < 1.2


def test_the_result_says_the_physics_and_opens_whole():
    result, summary = fitted(0), fitted(0).summary()
    assert "Melatos & Millhouse" in " ".join(str(result).split())
    assert not {"listing_lag", "up_to_date"} & set(summary["parameters"])
    assert summary["checks"]["members_with_1"]["observed"] == sum(r["n_glitches"] == 1 for r in summary["pulsars"])
    assert all(check["passed"] for check in summary["checks"].values())
    assert {row["unlisted_probability"] for row in summary["pulsars"]} == {0}
    opened = glitchfit.load_result(result.save("saved"))
    assert (opened.summary(), str(opened)) == (summary, str(result))
    assert {"spin.png", "counts.png"} <= {path.name for path in Path("saved").iterdir()}


@pytest.mark.slow
def test_late_listing_is_inferred_and_taking_it_for_quiet_fails_the_checks():
    glitches, spans = simulated_catalogue(80, seed=1)
    cuts = pd.Series(56_000 - np.random.default_rng(0).uniform(0, 4000, 80) * (np.arange(80) % 8 > 0), spans["pulsar"])
    glitches = glitches[glitches["mjd"].between(52_000, glitches["pulsar"].map(cuts))]
    glitches = glitches.merge(spans.drop(columns=["start_mjd", "end_mjd"]))
    options = {"observed_since": 52_000, "fixed": FEW, "jobs": 1}
    late, quiet = (glitchfit.population(glitches, observed_until=end, **options) for end in (None, 57_500))
    rate = np.log(late.samples["tau_centre"])
    assert abs(rate.mean() - np.log(3000)) < 3 * rate.std()
    assert all(check["passed"] for check in late.summary()["checks"].values())
    assert not quiet.summary()["checks"]["glitches_in_last_2_years"]["passed"]
    assert "fails its checks" in str(glitchfit.watch(quiet)) and "fails" not in str(glitchfit.watch(late))


def test_a_long_record_has_the_errors_of_a_fit():
    result = glitchfit.population(exclude="crab", fixed=FEW, jobs=1)
    (pooled,) = (row["ic_is"] for row in result.summary()["pulsars"] if row["name"] == "J0537-6910")
    assert np.log(pooled["q95"] / pooled["q05"]) > 2 * 1.645 * 0.01
    said = " ".join(str(result).split())
    assert "chosen for their many glitches" in said and "Quote `analyse`'s for J0537-6910" in said


def test_too_few_draws_are_reported(cli, monkeypatch):
    glitches, spans = simulated_catalogue(30, seed=2)
    monkeypatch.setattr(samples, "DRAWS", 20)
    found = glitchfit.population(glitches, spans=spans, fixed=FEW, jobs=1).summary()
    assert not found["converged"] and found["monte_carlo_variance"] > 1


def test_a_second_run_draws_only_what_is_missing_here_or_on_dask(cli):
    glitches, spans = simulated_catalogue(14, seed=2)
    glitches.to_csv("g.csv", index=False)
    pd.concat([spans, spans[:1]]).to_csv("s.csv", index=False)
    words = "population --catalogue g.csv --spans s.csv --jobs 1 --no-plots --json"
    words += "".join(f" --set {name}={value}" for name, value in FEW.items())
    first, second = cli(words), cli(words.replace("--jobs 1", "--jobs 2"))
    assert "overlap" in cli.err
    assert (second["fits_run"], second["fits_reused"]) == (0, first["fits_run"])
    assert second["parameters"] == first["parameters"]
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    for path in sorted(Path("population-g/fits").iterdir())[::4]:  # as if it had been killed
        path.write_bytes(path.read_bytes()[:100])
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        third = cli(words, f"--scheduler {cluster.scheduler_address}")
        assert 0 < third["fits_run"] == cluster.scheduler.n_tasks < first["fits_run"]
    assert third["parameters"] == first["parameters"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--min-glitches 0", "quiet pulsars"),
        ("--eta gaussian", "uniform"),
        ("--until 55000 --observed-until 58000", "claims quiet"),
        ("--min-size 1e5", "needs 2 pulsars"),
        (" ".join(f"--set {name}={FIRST_INTERIM.values[name]}" for name in HYPERPARAMETERS), "nothing to fit"),
    ],
)
def test_what_cannot_be_fitted_is_refused(cli, words, message):
    cli("population", words, status=2)
    assert message in cli.err


@pytest.mark.parametrize("folder", ["format-3/population", "format-4/population", "format-4/spans"])
def test_an_earlier_population_opens_whole_and_is_not_forecast_from(cli, folder):
    opened, saved = glitchfit.load_result(FIXTURES / folder), (FIXTURES / folder / "summary.json").read_text("utf-8")
    assert json.loads(saved).items() <= opened.summary().items()
    assert "An earlier release" in " ".join(str(opened).split())
    assert ("counts" in opened.figures) == folder.endswith("spans")
    cli(f"plot {FIXTURES / folder} --out figures")
    cli(f"watch {FIXTURES / folder} --out list", status=2)
    assert "fit it again" in cli.err


@needs_samples
@pytest.mark.slow
@pytest.mark.parametrize(
    "spans", [{}, {"spans": SAMPLES / "jbo-spans.csv", "min_glitches": 0}], ids=["guessed", "given"]
)
def test_three_seeds_agree_on_the_whole_catalogue(spans):
    found = [glitchfit.population(**JBO, **spans, seed=seed).summary() for seed in range(3)]
    assert all(own["converged"] and all(check["passed"] for check in own["checks"].values()) for own in found)
    for name in found[0]["parameters"]:
        low, medians, high = np.transpose([list(own["parameters"][name].values()) for own in found])
        assert np.ptp(medians) < np.mean(high - low) / 4, name
