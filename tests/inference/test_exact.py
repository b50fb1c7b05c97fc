from dataclasses import replace

import numpy as np
import pytest
from conftest import fitted, reference
from quadrature import power_law_posterior
from scipy.special import logsumexp

import glitchfit
from glitchfit.inference import ensemble
from glitchfit.model.likelihood import log_likelihood
from glitchfit.model.process import Model

QUICK = {
    ("J0835-4510", "gaussian"),
    ("J0835-4510", "trigonometric"),
    ("J0534+2200", "power-law"),
    ("J0537-6910", "gaussian"),
}
PULSARS = [
    "crab",
    "vela",
    "J0537-6910",
    "J0631+1036",
    "J1048-5832",
    "J1341-6220",
    "J1413-6141",
    "J1740-3015",
    "J1801-2304",
]


def assert_quantiles_agree(found, expected):
    for name, interval in expected.items():
        warp = (lambda x: x) if name == "mu_g" else np.log
        tolerance = 0.15 * abs(warp(interval["q95"]) - warp(interval["q05"]))
        for key, value in interval.items():
            assert abs(warp(found[name][key]) - warp(value)) < tolerance, (name, key)


def reference_rows():
    for row in reference("posteriors"):
        marks = [] if (row["pulsar"], row["eta"]) in QUICK else [pytest.mark.slow]
        yield pytest.param(row, marks=marks, id=f"{row['pulsar']}-{row['eta']}-{row['epoch_errors']}")


@pytest.mark.parametrize("row", list(reference_rows()))
def test_matches_the_reference(row):
    found = glitchfit.fit(row["pulsar"], row["eta"], epoch_errors=row["epoch_errors"], seed=11).summary()
    assert found["converged"] and found["ess_min"] >= 2000
    assert found["log_evidence"] == pytest.approx(row["log_evidence"], abs=0.1) and found["log_evidence_err"] < 0.03
    if (row["pulsar"], row["eta"]) == ("J0835-4510", "power-law"):  # see reference/README.md
        vela = glitchfit.load("vela")
        log_evidence, quantiles = power_law_posterior(vela.mjd, vela.size, vela.nu, vela.nudot, (2000, 100, 14))
        assert log_evidence == pytest.approx(row["log_evidence"], abs=0.02)
        assert quantiles["tau"][2] > 1.15 * row["parameters"]["tau"]["q95"]
        for name, (low, median, high) in quantiles.items():
            listed, rel = row["parameters"][name], 0.02 if name == "alpha" else 2e-3  # α's interval is far the widest
            assert [low, median] == pytest.approx([listed["q05"], listed["median"]], rel=rel)
            assert np.log(high / listed["q95"]) > 0.1 * np.log(listed["q95"] / listed["q05"])
            listed["q95"] = high
    assert_quantiles_agree(found["parameters"], row["parameters"])


@pytest.mark.parametrize("eta", ["gaussian", pytest.param("power-law", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "pulsar", [p if p == "J1740-3015" else pytest.param(p, marks=pytest.mark.slow) for p in PULSARS]
)
def test_two_seeds_agree(pulsar, eta):
    first, second = (fitted(pulsar, eta, seed).summary() for seed in (1, 2))
    assert first["converged"] and second["converged"]
    assert first["log_evidence"] == pytest.approx(second["log_evidence"], abs=0.1)
    assert_quantiles_agree(first["parameters"], second["parameters"])


@pytest.mark.parametrize("seed", [1, 2])
def test_a_narrow_mode_is_not_lost_to_a_broad_one(seed):
    # Plain Monte Carlo over a box around Vela's narrow horseshoe mode bounds ln Z from below; the broad mode has -412.
    box = {
        "alpha": (0.3, 1.3),
        "mu_h": (0.1, 0.22),
        "sigma_h": (0.65, 1),
        "ic_is": (60.3, 61),
        "tau": (1690, 1850),
        "x1": (0.84, 0.92),
    }
    rng, n = np.random.default_rng(0), 200_000
    values = {name: rng.uniform(*ends, n) for name, ends in box.items()}
    decades = {"alpha": 5, "sigma_h": 1, "ic_is": 8, "tau": 5}
    log_prior = -sum(np.log(values[name] * count * np.log(10)) for name, count in decades.items())
    log_l = log_likelihood(Model.named("horseshoe"), glitchfit.load("vela").events(), values)
    bound = logsumexp(log_l + log_prior) + np.log(np.prod([b - a for a, b in box.values()]) / n)
    assert -0.2 < fitted("vela", "horseshoe", seed).summary()["log_evidence"] - bound < 0.6


@pytest.mark.parametrize("rate", ["standard", "linear"])
@pytest.mark.parametrize(
    ("priors", "fixed"),
    [
        ({"x1": (0.2, 0.8), "tau": (1500, 9000), "ic_is": (30, 120), "alpha": (0, 10)}, {}),
        ({"x1": (0, 1), "ic_is": (30, 120), "alpha": (0, 10)}, {"tau": 3000}),
        ({"tau": (1500, 9000), "alpha": (0, 10)}, {"x1": 0.6, "ic_is": 70}),
    ],
)
def test_evidence_under_users_priors_matches_plain_monte_carlo(rate, priors, fixed):
    record, rng = glitchfit.load("vela", until=45000), np.random.default_rng(1)
    values = {name: rng.uniform(*ends, 600_000) for name, ends in priors.items()} | fixed
    expected = logsumexp(log_likelihood(Model.named("uniform", rate), record.events(), values)) - np.log(600_000)
    texts = {name: f"uniform:{low}:{high}" for name, (low, high) in priors.items()}
    found = glitchfit.fit(record, "uniform", rate, priors=texts, fixed=fixed, seed=1).summary()
    assert found["log_evidence"] == pytest.approx(expected, abs=0.05)
    assert found["fixed"] == fixed and not set(fixed) & set(found["parameters"])


def test_the_same_seed_gives_the_same_numbers():
    assert glitchfit.fit("vela", seed=1, jobs=1).summary() == fitted("vela").summary()


def test_prior_edges_are_reported():
    assert fitted("vela").summary()["prior_edges"] == {"mu_g": ["upper"], "sigma_g": ["upper"]}
    assert fitted("crab", "power-law").summary()["prior_edges"]["alpha"] == ["upper"]
    assert any("sigma_g is held" in warning for warning in fitted("vela").warnings)
    assert fitted("vela", "uniform").warnings == []


def test_derived_quantities():
    draws = fitted("vela").samples
    np.testing.assert_allclose(draws["is_fraction"], 1 / (1 + draws["ic_is"]))
    np.testing.assert_allclose(draws["x_cr"], 2 * np.pi * 1.5666e-11 * 86400 * draws["tau"])


def test_the_size_error_shift_matches_refits():
    vela = glitchfit.load("vela")
    # One uncertain size, moved by one standard deviation each way.
    glitches = [replace(g, size_err=g.size_err if i == 4 else None) for i, g in enumerate(vela.glitches)]
    medians = []
    for sign in (1, -1):
        moved = [replace(g, size=g.size + sign * (g.size_err or 0)) for g in glitches]
        medians.append(
            np.median(glitchfit.fit(replace(vela, glitches=tuple(moved)), "uniform", seed=1).samples["ic_is"])
        )
    found = glitchfit.fit(replace(vela, glitches=tuple(glitches)), "uniform", seed=1).summary()
    assert found["ic_is_size_error"] == pytest.approx(abs(medians[0] - medians[1]) / 2, rel=0.35)


def test_a_fit_that_reaches_its_limit_is_saved_and_says_so(cli, monkeypatch):
    monkeypatch.setattr(ensemble, "DRAWS", 12)
    monkeypatch.setattr(ensemble, "THINNINGS", (1,))
    assert cli("fit vela --eta uniform --seed 1 --no-plots --json --out short", status=3)["converged"] is False
    assert "did not converge" in cli.err and not glitchfit.load_result("short").converged


@pytest.mark.slow
def test_a_record_at_the_smallest_alpha_says_that_it_did_not_converge():
    result = glitchfit.fit(glitchfit.simulate(like="vela", alpha=0.01, tau=1700, ic_is=60, seed=1), seed=1)
    assert not result.converged and all(np.isfinite(draws).all() for draws in result.samples.values())
    result.save("out")
