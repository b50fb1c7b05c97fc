from dataclasses import replace

import numpy as np
import pytest
from conftest import (
    PULSARS,
    assert_quantiles_agree,
    atnf,
    evidence_of,
    fitted,
    label,
    needs_samples,
    quantiles_agree,
    record_and_options,
    reference,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from quadrature import power_law_posterior
from scipy import stats
from scipy.integrate import cumulative_trapezoid
from scipy.special import logsumexp

import glitchfit
from glitchfit.inference.exact import ensemble, evidence
from glitchfit.inference.exact.mixture import Mixture
from glitchfit.inference.exact.weights import effective_size
from glitchfit.inference.model import Model
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.problem import Problem
from glitchfit.inference.target import Target
from glitchfit.model.priors import Prior
from glitchfit.model.processes.state_dependent.conjugate import Conjugate
from glitchfit.model.processes.state_dependent.rigid import Rigid
from glitchfit.model.rules import Rules
from glitchfit.records.selection import Selection

QUICK = {
    "J0835-4510-gaussian",
    "J0835-4510-uniform-min_size=1000",
    "J0534+2200-power-law",
    "J0537-6910-uniform-scatter=True",
}


def log_likelihood(model, events, values):
    return Rigid(model, events=events).log_likelihood(values)


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(r, marks=[] if label(r) in QUICK else [pytest.mark.slow], id=label(r))
        for r in reference("posteriors")
    ],
)
def test_matches_the_reference(row):
    record, options = record_and_options(row)
    found = glitchfit.fit(record, **options, seed=11).summary()
    assert found["converged"] and found["ess_min"] >= 2000
    assert found["log_evidence"] == pytest.approx(row["log_evidence"], abs=0.1) and found["log_evidence_err"] < 0.03
    assert_quantiles_agree(found["parameters"] | {"ic_is": found["ic_is_ideal"]}, row["parameters"])
    if row["pulsar"] == "J0537-6910":
        assert found["checks"]["r_forward"]["passed"] == found["scatter"]


@pytest.mark.parametrize("row", [r for r in reference("posteriors") if label(r) not in QUICK], ids=label)
def test_the_evidence_of_every_other_row_matches_the_reference(row):
    record, options = record_and_options(row)
    found = evidence_of(record, options.pop("eta"), **options)
    assert not found.failures and found.log_evidence == pytest.approx(row["log_evidence"], abs=0.1)


class TwoModes(Target):
    """A broad mode and a narrow one. Each holds an evidence of 1, times its weight."""

    names = ("a", "b")
    batch = 10**5

    def __init__(self, narrow):
        self.narrow = narrow

    def values(self, z):
        return dict(zip(self.names, z.T, strict=True))

    def _log_weight(self, z):
        modes = stats.norm.pdf(z, -1, 0.5).prod(axis=1) + self.narrow * stats.norm.pdf(z, 2, 0.03).prod(axis=1)
        return np.log(modes) - stats.logistic.logpdf(z).sum(axis=1)


@pytest.mark.parametrize(("narrow", "checks", "flagged"), [(30, 1, True), (30, 3, False), (0, 1, False)])
def test_a_second_search_finds_a_narrow_mode_that_the_first_missed(monkeypatch, narrow, checks, flagged):
    true, calls = evidence.search, []

    def blind_at_first(target, *others):
        calls.append(target)
        return true(TwoModes(0) if len(calls) == 1 else target, *others)

    monkeypatch.setattr(evidence, "search", blind_at_first)
    monkeypatch.setattr(evidence, "MOST_CHECKS", checks)
    found, _ = evidence.find_evidence(TwoModes(narrow), 1)
    assert any("independent search" in failure for failure in found.failures) == flagged
    assert found.log_evidence == pytest.approx(0 if flagged else np.log(1 + narrow), abs=0.05)


@needs_samples
@pytest.mark.parametrize("seed", [2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 3))])
def test_a_posterior_with_cusps_converges(seed):
    found = glitchfit.fit(atnf("J1645-0317"), "free-power-law", seed=seed).summary()
    assert found["converged"] and found["log_evidence"] == pytest.approx(-61.0, abs=0.05)


def test_coordinates_that_crowd_towards_the_cusps_leave_the_evidence_alone(monkeypatch):
    monkeypatch.setattr("glitchfit.model.processes.state_dependent.paths.CUSP_POWER", 100.0)
    assert evidence_of(glitchfit.load("vela"), "uniform").log_evidence == pytest.approx(-395.39, abs=0.05)


@pytest.mark.slow
def test_a_thin_plateau_gets_the_mass_that_quadrature_gives_it():
    vela, found = glitchfit.load("vela"), fitted("vela", "power-law").summary()
    log_evidence, quantiles = power_law_posterior(vela.mjd, vela.size, vela.nu, vela.nudot, (2000, 100, 14))
    assert found["log_evidence"] == pytest.approx(log_evidence, abs=0.05)
    assert_quantiles_agree(
        found["parameters"], {n: dict(zip(("q05", "median", "q95"), q, strict=True)) for n, q in quantiles.items()}
    )


@pytest.mark.parametrize(
    ("pulsar", "eta"),
    [
        pytest.param(pulsar, eta, marks=[] if (pulsar, eta) == ("vela", "gaussian") else [pytest.mark.slow])
        for pulsar in PULSARS
        for eta in ("gaussian", "power-law", "free-power-law", "lognormal", "two-part")
    ],
)
def test_two_seeds_agree(pulsar, eta):
    first, second = (fitted(pulsar, eta, seed).summary() for seed in (1, 2))
    assert first["converged"] and second["converged"]
    assert first["log_evidence"] == pytest.approx(second["log_evidence"], abs=0.1)
    warned = " ".join(first["warnings"] + second["warnings"])
    flagged = [name for name in first["parameters"] if f"an end of {name}'s interval" in warned]
    loose = [
        name for name in flagged if not quantiles_agree(name, *(fit["parameters"][name] for fit in (first, second)))
    ]
    assert len(loose) <= 2
    assert_quantiles_agree(first["parameters"], {n: q for n, q in second["parameters"].items() if n not in loose})
    for name in flagged:  # a quantile between two modes is ill defined, but the modes' masses are not
        assert stats.ks_2samp(*(np.ravel(fitted(pulsar, eta, seed).samples[name]) for seed in (1, 2))).statistic < 0.02


@pytest.mark.parametrize(("share", "warned"), [(0.0, False), (0.05, True), (0.0525, True), (0.2, False)])
def test_an_interval_that_ends_between_two_modes_is_flagged(share, warned):
    draws = np.random.default_rng(0).normal(size=(32, 800))
    draws[:, : round(800 * share)] -= 12
    chains = ensemble.Walkers(draws[..., None], {"mu_g": draws}, 800, draws.size, 1.0, np.zeros(draws.size))
    assert ["mu_g's interval" in remark for remark in chains.remarks] == [True] * warned


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 6])
def test_the_two_parts_are_found_in_both_roles(seed):
    # J0537-6910's small glitches suit either part. One population for both roles loses the rarer at these seeds.
    assert np.mean(fitted("J0537-6910", "two-part", seed).samples["f_l"] > 0.5) == pytest.approx(0.056, abs=0.01)


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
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
    log_l = log_likelihood(Rules.named("horseshoe"), glitchfit.load("vela").events(), values)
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
    expected = logsumexp(log_likelihood(Rules.named("uniform", rate), record.events(), values)) - np.log(600_000)
    texts = {name: f"uniform:{low}:{high}" for name, (low, high) in priors.items()}
    found = glitchfit.fit(record, "uniform", rate, priors=texts, fixed=fixed, seed=1).summary()
    assert found["log_evidence"] == pytest.approx(expected, abs=0.05)
    assert found["fixed"] == fixed and not set(fixed) & set(found["parameters"])


def test_the_same_seed_gives_the_same_numbers():
    assert glitchfit.fit(glitchfit.load("vela"), "gaussian", seed=1, jobs=1).summary() == fitted("vela").summary()


def test_prior_edges_are_reported():
    assert fitted("vela").summary()["prior_edges"] == {"mu_g": ["upper"], "sigma_g": ["upper"]}
    assert fitted("crab", "power-law").summary()["prior_edges"]["alpha"] == ["upper"]
    assert any("sigma_g is unconstrained above" in warning for warning in fitted("vela").warnings)
    assert fitted("vela").summary()["unconstrained"] == ["mu_g", "sigma_g"]
    problem = Problem.of(glitchfit.load("vela"), Model.of("uniform"))
    for draws, expected in ((np.linspace(0, 1, 99), {"x1": ""}), (np.linspace(0.2, 0.8, 99), {})):
        assert Posterior(problem, "exact", 1, {"x1": draws[None]}, 99).unconstrained == expected
    assert fitted("vela", "uniform").warnings == []


def test_derived_quantities():
    draws = fitted("vela").samples
    np.testing.assert_allclose(draws["is_fraction"], 1 / (1 + draws["ic_is"]))
    nudots = draws["x_cr"] / (2 * np.pi * 86400 * draws["tau"])
    assert stats.kstest(nudots, "norm", (1.5666e-11, 1.5666e-13)).pvalue > 1e-3


def test_the_size_error_shift_matches_refits():
    vela = glitchfit.load("vela")
    # One uncertain size, moved by one standard deviation each way.
    glitches = [replace(g, size_err=g.size_err if i == 4 else None) for i, g in enumerate(vela.glitches)]
    medians = []
    for sign in (1, -1):
        moved = [replace(g, size=g.size + sign * (g.size_err or 0)) for g in glitches]
        medians.append(
            np.median(glitchfit.fit(replace(vela, glitches=tuple(moved)), "uniform", seed=1).samples["ic_is_ideal"])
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


@pytest.mark.parametrize(
    ("name", "given", "law"),
    [
        ("alpha", stats.lognorm(0.5), stats.lognorm(0.5)),
        ("alpha", "normal:0.2:0.5", stats.truncnorm(-0.4, np.inf, 0.2, 0.5)),
        ("tau", "log-normal:1900:0.1", stats.lognorm(0.1, scale=1900)),
        ("ic_is", stats.norm(60, 0.5), stats.norm(60, 0.5)),
        ("x1", stats.beta(5, 2), stats.beta(5, 2)),
    ],
)
def test_any_prior_agrees_with_the_default_fit_reweighted(name, given, law):
    default, result = fitted("vela", "uniform"), glitchfit.fit("vela", "uniform", priors={name: given}, seed=2)
    x, found = default.samples["ic_is_ideal" if name == "ic_is" else name], result.summary()
    weights = law.pdf(x) * (1 if name == "x1" else x * np.log(1e8 if name == "ic_is" else 1e5))
    assert found["log_evidence"] == pytest.approx(default.summary()["log_evidence"] + np.log(weights.mean()), abs=0.04)
    expected = np.quantile(x, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
    ideal = found["parameters"] | {"ic_is": found["ic_is_ideal"]}
    assert_quantiles_agree(ideal, {name: dict(zip(("q05", "median", "q95"), expected, strict=True))})
    result.save("out", plots=False)
    assert found["warnings"] == [] and glitchfit.load_result("out").summary() == found


def test_a_prior_that_the_data_contradict_is_reported():
    result = glitchfit.fit("vela", "uniform", priors={"alpha": "log-normal:5:0.2"}, fixed={"tau": 1800}, seed=1)
    assert "the two conflict" in result.warnings[0]


def test_the_default_interval_holds_the_errors_of_nudot_and_the_sizes():
    found, draws = fitted("vela").summary(), fitted("vela").samples
    assert list(found["parameters"]["ic_is"].values()) == pytest.approx([59.5, 60.6, 61.7], abs=0.07)
    assert list(found["ic_is_ideal"].values()) == pytest.approx([60.18, 60.57, 60.82], abs=0.03)
    spread = np.hypot(0.01, found["ic_is_size_error"] / 61.6)
    assert stats.kstest((1 + draws["ic_is"]) / (1 + draws["ic_is_ideal"]), "norm", (1, spread)).pvalue > 1e-3
    assert np.median(fitted("vela").to_arviz().posterior["ic_is"]) == found["parameters"]["ic_is"]["median"]


@pytest.mark.parametrize(
    ("given", "error"),
    [({}, 0.01), ({"nudot": -1.5666e-11}, 0.0), ({"nu": 11.2}, 0.01), ({"nudot_err": 0.05 * 1.5666e-11}, 0.05)],
)
def test_an_error_in_nudot_passes_into_the_ratio_and_the_critical_lag(cli, given, error):
    record = glitchfit.load("vela", until=47000, **given)
    exact = replace(record, glitches=tuple(replace(glitch, size_err=None) for glitch in record.glitches))
    result = glitchfit.fit(exact, "uniform", seed=1)
    draws = result.samples
    factors = (1 + draws["ic_is"]) / (1 + draws["ic_is_ideal"])
    np.testing.assert_allclose(draws["x_cr"], 2 * np.pi * 1.5666e-11 * 86400 * draws["tau"] * factors)
    assert (factors.mean(), factors.std()) == pytest.approx((1, error), abs=error / 50)
    result.save("out", plots=False)
    np.testing.assert_array_equal(glitchfit.load_result("out").samples["ic_is"], draws["ic_is"])
    if "nudot_err" not in given:
        cli("show vela --out own.csv", *(f"--{name} {value}" for name, value in given.items()))
        assert glitchfit.load("own.csv").nudot_err == record.nudot_err


def test_a_narrow_prior_on_the_ratio_is_combined_with_the_error_of_nudot():
    default = fitted("vela", "uniform").samples["ic_is"]
    weights, found = (
        stats.norm.pdf(default, 62, 0.6),
        glitchfit.fit("vela", "uniform", priors={"ic_is": "normal:62:0.6"}, seed=2),
    )
    expected = np.quantile(default, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
    assert list(found.summary()["parameters"]["ic_is"].values()) == pytest.approx(expected, abs=0.15)


def test_a_grid_that_stays_too_coarse_is_not_called_converged(monkeypatch):
    monkeypatch.setattr(evidence, "MOST_REFINEMENTS", 0)
    monkeypatch.setattr("glitchfit.model.processes.state_dependent.scattered.NODE_COUNTS", np.array([3]))
    fixed = {"alpha": 0.6, "ic_is": 60.5, "scatter": 0.08}
    result = glitchfit.fit("vela", "uniform", scatter=True, fixed=fixed, seed=1)
    assert not result.converged and "finest grid" in result.warnings[0]
    monkeypatch.setattr(evidence, "MOST_REFINEMENTS", 3)
    assert (
        glitchfit.fit("vela", "uniform", scatter=True, fixed=fixed, seed=1).summary()["diagnostics"]["refinements"] > 0
    )


def test_glitches_that_a_catalogue_lacks_under_the_limit_are_pointed_out():
    record = glitchfit.simulate(120, "uniform", like="vela", alpha=1.0, tau=1700, ic_is=60, seed=1)
    listed = Selection(min_size=300).apply(record)
    results = [glitchfit.fit(r, "uniform", seed=1) for r in (listed, replace(listed, unscored=()))]
    assert [any("does not list" in warning for warning in result.warnings) for result in results] == [False, True]


@pytest.mark.parametrize(("alpha", "converged"), [(0.13, True), (0.05, False)])
def test_a_small_alpha_is_resolved_until_rounding_stops_it(alpha, converged):
    record = glitchfit.simulate(20, "uniform", like="vela", alpha=alpha, tau=1700, ic_is=60, seed=1)
    result = glitchfit.fit(record, "uniform", seed=1)
    low, high = np.quantile(result.samples["ic_is"], [0.001, 0.999])
    assert result.converged == converged and high - low < 1e-4
    assert low < 60 < high if converged else any("rounding" in warning for warning in result.warnings)


@pytest.mark.parametrize("prior", [Prior(0.01, 1000.0, log=True), Prior(0.0, 3.0), Prior(2.0, 2.5, log=True)], ids=str)
@pytest.mark.parametrize(("waits", "exposure"), [(1, 0.3), (25, 40.0), (25, 0.004), (25, 1e-14), (300, 3000.0)])
def test_alpha_is_integrated_out_and_drawn_as_quadrature_has_it(prior, waits, exposure):
    logs = np.linspace(np.log(prior.low or 1e-9), np.log(prior.high), 400_001)
    log_density = waits * logs - exposure * np.exp(logs) + prior.log_density(np.exp(logs)) + logs
    masses = cumulative_trapezoid(np.exp(log_density - log_density.max()), logs, initial=0)
    law, exposures = Conjugate.of(prior, waits), np.full(3000, exposure)
    with np.errstate(all="ignore"):
        log_integral, draws = law.log_integral(exposures)[0], law.draw(exposures, np.random.default_rng(1))
    assert log_integral == pytest.approx(log_density.max() + np.log(masses[-1]), abs=1e-3)
    assert stats.kstest(np.interp(np.log(draws), logs, masses / masses[-1]), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("dimensions", [1, 4, 7])
def test_a_mixtures_density_and_draws_are_scipys(dimensions):
    rng = np.random.default_rng(1)
    points = rng.normal(size=(900, dimensions)) @ rng.normal(size=(dimensions, dimensions)) * 1e-5 + 7
    mixture = Mixture.fit(np.r_[points, points - 7], np.repeat([3.0, 1.0], 900), 4, rng, steps=40)
    laws = [stats.multivariate_t(m, f @ f.T, 6) for m, f in zip(mixture.means, mixture.factors, strict=True)]
    expected = logsumexp([law.logpdf(points) for law in laws], b=mixture.weights[:, None], axis=0)
    drawn = mixture.draw(20_000, rng)
    assert mixture.log_density(points) == pytest.approx(expected, abs=1e-6)
    assert np.mean(drawn[:, 0] > 3) == pytest.approx(0.75, abs=0.02)
    assert stats.ks_2samp(drawn[drawn[:, 0] > 3, -1], points[:, -1]).statistic < 0.08


@settings(max_examples=40)
@given(st.integers(1, 9), st.integers(1, 3000), st.integers(0, 6), st.booleans())
def test_a_mixture_covers_points_that_are_few_close_or_collinear(dimensions, count, digits, has_a_twin):
    """Twin coordinates make each scale singular, so that its floor is used."""
    rng = np.random.default_rng(count)
    points, weights = 5 + rng.standard_t(3, (count, dimensions)) * 10.0**-digits, rng.random(count)
    points[:, -1] = points[:, 0 if has_a_twin else -1]
    mixture = Mixture.fit(points, weights, 6, rng)
    assert (mixture.log_density(points) > -100).all()
    assert mixture.reweight(points, weights).weights.sum() == pytest.approx(1)
    assert np.median(np.abs(mixture.draw(200, rng) - 5)) < 20 * 10.0**-digits + 1e-5


def test_the_effective_size_of_weights_whose_squares_underflow():
    """A long record gives a search such weights."""
    assert effective_size(np.array([1e-200, 1e-200, 2e-200, 0.0])) == pytest.approx(16 / 6)
