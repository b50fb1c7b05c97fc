import numpy as np
import pytest
from scipy import stats

import glitchfit
from glitchfit.inference.approximate import abc, density_table
from glitchfit.model.priors import Prior
from glitchfit.model.rules import Rules
from glitchfit.records.selection import Selection
from glitchfit.support.progress import silent


@pytest.mark.parametrize(
    "options",
    [
        {"method": "abc", "simulations": 400_000},
        {"method": "abc", "simulations": 400_000, "distance": "ks"},
        {"method": "abc", "simulations": 400_000, "distance": "kde"},
        pytest.param({"method": "kde"}, marks=pytest.mark.slow),
        {"method": "kde", "fixed": {"mu_g": 0.85, "sigma_g": 0.69}},
    ],
)
def test_vela_intervals_hold_the_exact_medians(options):
    """Too few simulations to converge leave an interval wide, but must not move it."""
    result = glitchfit.fit("vela", seed=1, **options)
    found = result.summary()
    ratio, alpha = found["parameters"]["ic_is"], found["parameters"]["alpha"]
    assert ratio["q05"] < 60.6 < ratio["q95"] < 2.5 * ratio["q05"] and alpha["q05"] < 0.63 < alpha["q95"]
    assert found["approximate"] and found["log_evidence"] is None and found["log_evidence_err"] is None
    assert len(found["checks"]) == 7 and (result.converged or options["method"] == "abc")
    result.save("fit", plots=False)
    restored = glitchfit.load_result("fit")
    assert restored.summary() == found and "approximate" in str(restored)


def test_abc_is_not_let_off_when_its_ratio_cannot_give_the_spin_up():
    result = glitchfit.fit("crab", method="abc", simulations=400_000, seed=1)
    found = result.summary()
    assert found["parameters"]["is_fraction"]["median"] < found["activity"] / 3
    assert found["checks"]["activity"]["passed"] is False and "fails on the activity" in str(result)


def test_abc_converges_once_the_tolerance_no_longer_matters(cli):
    found = cli("fit crab --eta power-law --method abc --simulations 400000 --seed 1 --json --no-plots")
    assert found["converged"] and found["diagnostics"]["narrowing"] < 1.3


@pytest.mark.slow
def test_abc_keeps_the_long_tail_of_alpha_whatever_the_seed():
    fits = [glitchfit.fit("vela", method="abc", seed=seed) for seed in range(1, 7)]
    tails = [np.mean(fit.samples["alpha"] > 5) for fit in fits]
    assert max(tails) < 2 * min(tails) and sum(fit.converged for fit in fits) >= 3


@pytest.mark.parametrize("options", [{"method": "abc", "simulations": 200_000}, {"method": "kde"}])
def test_results_do_not_depend_on_jobs(options):
    results = []
    for jobs in (1, 3):
        density_table._latest.clear()
        results.append(glitchfit.fit("J0537-6910", "uniform", seed=1, jobs=jobs, **options))
    assert results[0].summary() == results[1].summary()
    results[0].save("fit")


@pytest.mark.slow
def test_abc_shows_the_small_alpha_that_the_forward_correlation_asks_for():
    record = glitchfit.load("J0537-6910", until=56000)
    found = glitchfit.fit(record, "uniform", method="abc", simulations=1_000_000, seed=1).summary()
    assert found["parameters"]["alpha"]["median"] < 0.1
    assert found["diagnostics"]["simulations"] <= 1_000_000


def test_abc_does_not_claim_convergence_when_no_record_comes_near():
    result = glitchfit.fit("vela", method="abc", simulations=100_000, priors={"tau": "uniform:10:20"}, seed=1)
    assert not result.converged
    # A wait of years needs τ of years, so no family can make the record either.
    assert {model["probability"] for model in result.summary()["models"]} == {0.0}
    assert "None of them can make" in " ".join(str(result).split()) and "passes" not in str(result)


def test_abc_does_not_claim_convergence_while_its_tolerance_sets_the_posterior():
    result = glitchfit.fit("vela", method="abc", distance="ks", simulations=100_000, seed=1)
    assert not result.converged and "Raise `simulations`" in result.warnings[0]


def test_abc_does_not_claim_convergence_when_a_few_draws_hold_the_weight(monkeypatch):
    monkeypatch.setattr(abc, "_remembering", lambda proposals: proposals[-1].widen(0.05))
    result = glitchfit.fit("vela", method="abc", simulations=100_000, seed=1)
    assert not result.converged and "effective sample size" in result.warnings[0]


def test_abc_honours_a_size_limit():
    record = glitchfit.simulate(80, "uniform", like="vela", alpha=1.0, tau=1700, ic_is=60, seed=2)
    cut = Selection(min_size=1e9 * np.median(record.size)).apply(record)
    found = glitchfit.fit(cut, "uniform", method="abc", simulations=150_000, fixed={"alpha": 1.0, "tau": 1700}, seed=1)
    assert np.median(found.samples["ic_is"]) == pytest.approx(60, rel=0.1)


def test_the_density_table_reproduces_the_beta_law_between_its_nodes():
    table = density_table.DensityTable(Rules.named("uniform"), {"alpha": Prior(0.01, 1000, log=True)}, 1, silent)
    for alpha in (0.55, 17.0):
        law = stats.beta(1, alpha + 1)
        x = law.ppf([[0.1, 0.3, 0.5, 0.7]])
        found = table.log_likelihood({"alpha": np.full(4, alpha)}, np.log(x), np.log(x))
        np.testing.assert_allclose(found / 2, np.log(x * law.pdf(x))[0], atol=0.07)
