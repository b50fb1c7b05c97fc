from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from conftest import fitted, reference
from scipy import stats

import glitchfit
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.problem import Problem
from glitchfit.model.process import Model
from glitchfit.studies.checks import LEVEL, run_checks
from glitchfit.studies.comparison import averaged, ranked


def assert_matches_reference(found):
    expected = {
        r.get("eta") or r["model"]: r["log_evidence"]
        for r in reference("posteriors") + reference("baselines")
        if r["pulsar"] == found["pulsar"]
    }
    ours = {model["name"]: model["log_evidence"] for model in found["models"] if model["name"] != "horseshoe"}
    assert ours == pytest.approx({name: expected[name] for name in ours}, abs=0.1)
    assert list(ours.values()) == sorted(ours.values(), reverse=True)
    assert sum(model["probability"] for model in found["models"]) == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("pulsar", ["vela", "crab"])
def test_every_model_matches_the_reference(pulsar):
    found = glitchfit.compare(pulsar, seed=1).summary()
    assert len(found["models"]) == 11 and found["converged"]
    assert_matches_reference(found)


def test_a_baseline_wins_for_the_crab(cli):
    text = cli("compare crab --eta power-law --eta uniform --seed 1 --no-sensitivity --out crab")
    assert "A baseline wins: poisson-lognormal" in text
    assert "A baseline wins" in Path("crab/report.html").read_text(encoding="utf-8")


def test_vela_under_other_priors(cli):
    found = cli("compare vela --eta uniform --seed 1 --json --no-plots --jobs 1")
    assert_matches_reference(found)
    assert not found["baseline_wins"] and found["averaged"]["ic_is"]["median"] == pytest.approx(60.57, abs=0.05)
    # Three log-uniform priors that hold the whole posterior: ln Z moves by the log of their volume.
    for label, factor in (("wider", 1.5), ("narrower", 0.75)):
        other = found["prior_sensitivity"][label]
        assert other["same_best"]
        assert other["models"][0]["log_evidence"] == pytest.approx(-395.39 - 3 * np.log(factor), abs=0.06)


@pytest.mark.parametrize(
    ("eta", "values"), [("power-law", {"alpha": 2}), ("gaussian", {"alpha": 0.5, "sigma_g": 0.05})]
)
def test_the_true_kind_is_preferred(eta, values):
    record = glitchfit.simulate(40, eta, like="vela", tau=1700, ic_is=60, seed=1, **values)
    best = glitchfit.compare(record, ["power-law", "gaussian", "uniform"], sensitivity=False, seed=1, jobs=1).summary()[
        "models"
    ][0]
    assert best["name"] == eta and best["probability"] > 0.95


def test_one_failed_model_does_not_lose_the_others():
    result = glitchfit.compare("vela", ["power-law", "uniform"], fixed={"beta": 0.1}, sensitivity=False, seed=1, jobs=1)
    models = result.summary()["models"]
    assert (models[0]["name"], models[-1]["name"], models[-1]["log_evidence"]) == ("uniform", "power-law", None)
    assert "no path" in models[-1]["error"] and any("power-law failed" in warning for warning in result.warnings)
    result.save("out")


def test_ties_and_averages():
    def score(log_evidence, low):
        slices = {"alpha": np.linspace(low, low + 1, 400).tolist()}
        return {"log_evidence": log_evidence, "log_evidence_err": 0.01, "converged": True, "slices": slices}

    assert [row["tied_with"] for row in ranked({"a": score(0, 0), "b": score(0.02, 0), "c": score(-0.1, 0)})] == [
        ["a"],
        ["b"],
        [],
    ]
    mixed = averaged({"a": score(np.log(3), 0), "b": score(0, 10)})["alpha"]
    assert mixed == pytest.approx({"q05": 0.05 / 0.75, "median": 0.5 / 0.75, "q95": 10.8}, abs=0.01)


def test_checks_find_the_known_failures():
    crab, vela = fitted("crab"), fitted("vela").summary()["checks"]
    assert crab.summary()["checks"]["size_distribution"]["passed"] is False
    assert "fails on the distribution of sizes" in str(crab)
    forward = fitted("J0537-6910", "uniform", until=56000).summary()["checks"]["r_forward"]
    assert forward["p_value"] < 0.001 and forward["observed"] == pytest.approx(0.95, abs=0.01)
    assert list(forward["replicas"].values()) == pytest.approx([0.01, 0.30, 0.58], abs=0.06)
    assert vela["r_forward"]["passed"] and vela["r_backward"]["passed"]


def test_a_check_fails_no_more_often_than_its_level():
    # Records drawn from Vela's posterior, judged against that same posterior: the least forgiving case.
    draws, p_values = fitted("vela", "uniform").samples, []
    samples = {name: draws[name][None] for name in ("alpha", "ic_is", "tau", "x1")}
    for seed, index in enumerate(np.random.default_rng(1).choice(len(draws["tau"]), 300)):
        record = glitchfit.simulate(
            None, "uniform", like="vela", seed=seed, **{n: x[0, index] for n, x in samples.items()}
        )
        checks = run_checks(Posterior(Problem.of(record, Model.named("uniform")), "exact", seed, samples, 1e4))
        p_values.append([check["p_value"] for check in checks.values()])
    assert np.all((np.array(p_values) < LEVEL).sum(axis=0) <= stats.binom.ppf(0.999, 300, LEVEL))
    assert min(stats.kstest(column, "uniform").pvalue for column in np.transpose(p_values)) > 1e-3


def test_a_check_with_too_few_pairs_is_not_called_passed():
    vela = glitchfit.load("vela")
    result = glitchfit.fit(replace(vela, glitches=vela.glitches[:4]), "uniform", seed=1)
    assert result.summary()["checks"]["wait_autocorrelation"]["passed"] is None and "All 5" in str(result)
    result.save("out")
