"""Users' own families."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import oracle
import pytest
from conftest import fitted
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import glitchfit
from glitchfit.model.rules import Rules

RAMP = """import numpy as np, glitchfit
open("ran", "a").close()
@glitchfit.family(k="log-uniform:0.1:10")
def ramp(jump, lag, k):
    return (k - {}) * np.log(jump)
"""


@glitchfit.family(mu_g="uniform:0:1", sigma_g="log-uniform:0.01:1")
def bell(jump, lag, mu_g, sigma_g):
    return -(((jump - mu_g) / sigma_g) ** 2)


@glitchfit.family()
def rising(jump, lag):
    return 1.5 * np.log(jump)


@glitchfit.family(k=stats.loguniform(0.01, 10))
def ramp(jump, lag, k):
    return (k - 1) * np.log(jump)


@glitchfit.family(beta="log-uniform:1e-6:0.5")
def cut(jump, lag, beta):
    return np.where(jump >= beta * lag, -1.5 * np.log(jump), -np.inf)


@glitchfit.family()
def mixture_interval(jump, lag):
    return -5 * jump + np.log(lag - jump)


RAMP_ETA, BELL_ETA = Rules.named(ramp).eta, Rules.named(bell).eta


def density(eta, jump, lag, *shape):
    with np.errstate(all="ignore"):
        return eta.log_density(*(np.atleast_1d(float(x)) for x in (jump, lag, *shape)))[0]


@pytest.mark.parametrize(
    ("family", "expected"), [pytest.param(bell, -396.46, marks=pytest.mark.slow), (rising, -428.01)]
)
def test_vela_gets_the_evidence_of_the_built_in_family(family, expected):
    result = glitchfit.fit("vela", family, seed=1)
    assert result.converged and result.summary()["log_evidence"] == pytest.approx(expected, abs=0.05)
    if family is bell:
        theirs = fitted("vela").summary()["checks"]
        for name, check in result.summary()["checks"].items():
            assert check["p_value"] == pytest.approx(theirs[name]["p_value"], abs=0.08)


@pytest.mark.parametrize(
    ("family", "twin", "rate", "values"),
    [
        (bell, "gaussian", "standard", {"alpha": 2.0, "mu_g": 0.5, "sigma_g": 0.125}),
        (bell, "gaussian", "standard", {"alpha": 0.01, "mu_g": 0.5, "sigma_g": 0.125}),
        (bell, "gaussian", "standard", {"alpha": 1000.0, "mu_g": 0.9, "sigma_g": 0.01}),
        (bell, "gaussian", "linear", {"alpha": 0.2, "mu_g": 0.9, "sigma_g": 0.9}),
        (rising, "increasing-power-law", "standard", {"alpha": 1000.0}),
        (cut, "power-law", "standard", {"alpha": 2.0, "beta": 0.01}),
        (mixture_interval, "mixed", "standard", {"alpha": 2.0}),
        (mixture_interval, "mixed", "standard", {"alpha": 1000.0}),
    ],
)
def test_draws_pass_the_probability_integral_test(monkeypatch, family, twin, rate, values):
    monkeypatch.setitem(oracle.G, "mixed", lambda x, lag, p: np.exp(-5 * x) * (lag - x))
    run = glitchfit.simulate(20_000, family, rate, seed=2, **values)
    lag, size = run["lag_before"].to_numpy(), run["size"].to_numpy()
    assert (
        np.all((size > 0) & (size <= lag))
        and stats.kstest(oracle.jump_cdf(twin, size, lag, values), "uniform").pvalue > 1e-4
    )


@settings(max_examples=25)
@given(st.floats(-2, 1), st.floats(-6, 0), st.floats(0.01, 0.99))
def test_a_steep_pole_and_a_narrow_peak_are_integrated(log_k, log_lag, share):
    k, lag = 10**log_k, 10**log_lag
    assert density(RAMP_ETA, share * lag, lag, k) == pytest.approx(
        stats.powerlaw.logpdf(share * lag, k, scale=lag), abs=1e-3
    )
    width = 1e-5 * lag
    assert density(BELL_ETA, share * lag, lag, share * lag, width) == pytest.approx(
        -np.log(width * np.pi**0.5), abs=1e-3
    )


@pytest.mark.parametrize("width", [1e-2, 1e-3, 1e-4, 1e-5])
def test_a_spike_on_a_floor_is_integrated(width):
    @glitchfit.family()
    def spiked(jump, lag):
        return np.log(1 + stats.norm.pdf(jump, 0.3712, width))

    assert density(Rules.named(spiked).eta, 0.7, 0.9) == pytest.approx(-np.log(1.9), abs=5e-3)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda jump, lag, k: np.log(jump - k), r"returned NaN at jump = .*, k = "),
        (lambda jump, lag, k: np.zeros(3), r"returned the shape \(3,\).*k = "),
        (lambda jump, lag, k: np.sum(jump), "depends on other elements"),
        (lambda jump, lag, k: -(1 + k) * np.log(jump), "cannot be normalised.*k = "),
        (lambda jump, lag, k: -2 * np.log(lag - jump), "cannot be normalised"),
        (lambda jump, lag, k: np.full_like(jump, -np.inf), "zero wherever"),
        (lambda jump, lag, k: 0 if jump < k else 1, "failed.*arrays"),
        (lambda jump, k: jump, r"must take \(jump, lag\)"),
    ],
    ids=range(8),
)
def test_a_faulty_function_is_named_with_its_values(function, message):
    function.__name__ = "mine"
    with pytest.raises(glitchfit.InputError, match=f"the family mine .*{message}"):
        glitchfit.fit("vela", glitchfit.family(k="uniform:0.1:1")(function))


def test_it_works_with_the_options_of_the_likelihood():
    point = {"alpha": 0.7, "ic_is": 60.5, "tau": 1900.0, "x1": 0.88, "mu_g": 0.6, "sigma_g": 0.4, "scatter": 0.05}
    for min_size, options in (
        (100, {}),
        (None, {"epoch_errors": True}),
        (None, {"scatter": True}),
        (100, {"scatter": True}),
    ):
        record = glitchfit.load("vela", min_size=min_size)
        ours, theirs = (
            glitchfit.likelihood(record, eta, **options).log_likelihood(point) for eta in (bell, "gaussian")
        )
        assert np.isfinite(ours) and ours == pytest.approx(theirs, abs=2e-3)


@pytest.mark.slow
def test_a_family_from_a_file_is_saved_without_its_code_and_refitted_when_it_changes(cli):
    Path("own.py").write_text(RAMP.format(1))
    found = cli("fit vela --until 47000 --eta own.py:ramp --set ic_is=60.5 --seed 1 --json --out fit")
    Path("ran").unlink()
    code = "import glitchfit, json; r = glitchfit.load_result('fit'); r.corner(); r.save('again')"
    code += "; print(json.dumps(r.summary()))"
    opened = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert json.loads(opened.stdout) == found and not Path("ran").exists()
    assert glitchfit.load_result("again").to_arviz().posterior_predictive["size"].shape[-1] == found["n_glitches"]

    survey = "survey --eta own.py:ramp --process state-dependent --until 47000 --set alpha=0.9 --no-plots --json"
    first = cli(f"{survey} --jobs 2")
    assert first["pulsars"][0]["best_stress_model"] == "ramp" and cli(f"{survey} --jobs 1")["fits_run"] == 0
    Path("own.py").write_text(RAMP.format(0.99))
    assert cli(f"{survey} --jobs 1")["fits_run"] == 1


def test_a_family_from_a_script_serves_the_other_commands():
    assert glitchfit.scan("vela", rising, n=2000, seed=1).summary()["best_alpha"] == pytest.approx(
        glitchfit.scan("vela", "increasing-power-law", n=2000, seed=1).summary()["best_alpha"], rel=0.7
    )
    fixed = {"alpha": 0.7, "ic_is": 60.5, "tau": 1900.0}
    ours, theirs = (
        glitchfit.forecast("vela", eta, fixed=fixed, seed=1).summary() for eta in (rising, "increasing-power-law")
    )
    assert ours["next_glitch_size"] == pytest.approx(theirs["next_glitch_size"], rel=0.05)
