from dataclasses import replace

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import logsumexp

import glitchfit
from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.fits import ROUGH_ERROR, Depth, Request, fit_model
from glitchfit.model.joint_prior import mean_rise
from glitchfit.model.options import Options
from glitchfit.model.processes.state_dependent.scattered import Scattered
from glitchfit.model.rates import RATES
from glitchfit.model.rules import Rules

POINT = {"alpha": 0.7, "ic_is": 60.5, "tau": 1900.0, "scatter": 0.05}


@pytest.mark.parametrize(
    ("rate", "alpha", "scatter"),
    [
        ("standard", 0.02, 0.08),
        ("standard", 100.0, 0.01),
        ("tangent", 0.3, 0.05),
        ("linear", 3.0, 0.1),
        ("linear", 0.05, 0.3),
    ],
)
def test_the_filter_agrees_with_a_particle_filter(rate, alpha, scatter):
    p = POINT | {"alpha": alpha, "scatter": scatter}
    made = glitchfit.simulate(12, "uniform", rate, like="vela", seed=1, x1=0.02 if alpha == 100 else 0.9, **p)
    record = replace(made, glitches=tuple(replace(g, size_err=0.03 * g.size) for g in made.glitches))
    like, rng = glitchfit.likelihood(record, "uniform", rate, scatter=True), np.random.default_rng(1)
    data = (record.mjd, record.size * 1e9, record.size_err * 1e9, record.days_per_size)
    expected, mean_lag = oracle.particle_filter(*data, p, rate, 300_000, rng)
    assert like.log_likelihood(p) == pytest.approx(expected, abs=0.05)
    hidden = Scattered(Rules.named("uniform", rate)).on(record.events())
    values = {name: np.full(4000, value) for name, value in p.items()}
    assert hidden.log_likelihood(p)[0] == pytest.approx(expected, abs=0.1)
    lags = hidden.final_state(values, rng)
    assert lags.mean() == pytest.approx(mean_lag, abs=0.06 * lags.std())


@pytest.mark.parametrize(
    ("eta", "rate", "selection"),
    [
        ("uniform", "standard", {}),
        ("gaussian", "tangent", {"observed_until": 48000}),
        ("lognormal", "linear", {"min_size": 100}),
        ("free-power-law", "exponential", {"gaps": [(44000, 44100)]}),
        ("two-part", "fast", {"min_size": 1200, "observed_until": 48000}),
    ],
)
def test_little_scatter_gives_the_rigid_likelihood_integrated_over_its_offsets(eta, rate, selection):
    vela = glitchfit.load("vela", until=47600, **selection)
    exact = {part: tuple(replace(g, size_err=None) for g in getattr(vela, part)) for part in ("glitches", "unscored")}
    record, p = (
        replace(vela, **exact),
        oracle.DEFAULTS | POINT | {"alpha": 3.0, "tau": 2600.0, "beta": 1e-4, "sigma_g": 0.4, "a": 0.5},
    )
    nodes = 1500 if "gaps" in selection else 10_000  # α > 1 leaves this grid no pole to miss
    rigid, grid = glitchfit.likelihood(record, eta, rate), (np.arange(nodes) + 0.5) / nodes
    offsets = {"x1": grid[:, None], "x1_2": grid} if "gaps" in selection else {"x1": grid}
    terms = rigid.log_likelihood(p | offsets)
    scattered = glitchfit.likelihood(record, eta, rate, scatter=True)
    errors = [
        scattered.log_likelihood(p | {"scatter": s}) - logsumexp(terms) + np.log(terms.size) for s in (0.1, 0.001)
    ]
    assert abs(errors[1]) < 0.03 < abs(errors[0])


def test_the_history_is_the_lag_given_the_whole_record():
    # Were the lag drawn from the glitches before it alone, its steps would not be those of the model.
    truth = POINT | {"alpha": 2.0, "scatter": 0.03}
    record, rng = glitchfit.simulate(150, "uniform", like="vela", seed=1, x1=0.5, **truth), np.random.default_rng(1)
    true_lag = glitchfit.simulate(150, "uniform", seed=1, x1=0.5, alpha=2.0, scatter=0.03)["lag_before"].to_numpy()
    history = (
        Scattered(Rules.named("uniform"))
        .on(record.events())
        .history({n: np.full(400, x) for n, x in truth.items()}, rng)
    )
    kicks = history.after - history.before + record.size[:, None] * 1e9 * 61.5 * record.days_per_size / 1900
    low, high = np.quantile(history.before, [0.05, 0.95], axis=1)
    assert kicks.std() == pytest.approx(0.03, rel=0.1) and np.mean((low < true_lag) & (true_lag < high)) > 0.75


@settings(max_examples=60)
@given(
    st.sampled_from(oracle.FAMILIES),
    st.sampled_from(list(oracle.RATE)),
    st.sampled_from([None, 50]),
    st.integers(0, 99),
)
def test_the_filter_is_never_nan_or_infinite(eta, rate, min_size, seed):
    like = glitchfit.likelihood(glitchfit.load("vela", until=47600, min_size=min_size), eta, rate, scatter=True)
    points = like.prior_transform(np.random.default_rng(seed).random((20, len(like.names))))
    with np.errstate(all="ignore"):
        assert np.all(like._likelihood._terms(dict(zip(like.names, points.T, strict=True))) != np.inf)
    assert np.all(like.log_likelihood(points[:2]) < np.inf)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_rough_search_finds_the_narrow_mode_of_a_nearly_rigid_lag(seed):
    candidates = Candidates.of("horseshoe", None, "state-dependent", Options(scatter=True), {}, {})
    problem = candidates.problems(glitchfit.load("vela"))["horseshoe+scatter"]
    rigid = -403.17  # of the reference; the broad modes alone give under -409
    assert fit_model(Request(problem, Depth.ROUGH), seed).log_evidence == pytest.approx(rigid, abs=2 * ROUGH_ERROR)


@given(st.sampled_from(["gaussian", "horseshoe", "lognormal", "two-part"]), st.integers(0, 99))
def test_the_quick_densities_at_the_nodes_are_the_plain_ones(eta, seed):
    family, rng = Rules.named(eta).eta, np.random.default_rng(seed)
    shape = [own.prior.stretch(1.5, own.domain).quantile(rng.random((30, 1, 1))) for own in family.parameters]
    jump = np.repeat(10 ** rng.uniform(-5, 0, (30, 4, 1)), 6, axis=2)
    lag = jump + (1 - jump) * rng.random(jump.shape) ** 3
    with np.errstate(all="ignore"):
        assert family.at_nodes(jump, lag, *shape) == pytest.approx(family.log_density(jump, lag, *shape), abs=1e-4)


def test_scatter_does_not_refill_the_reservoir():
    found = glitchfit.fit("crab", "gaussian", scatter=True, seed=1).summary()
    supplied = {end: (1 + ratio) * found["activity"] for end, ratio in found["parameters"]["ic_is"].items()}
    assert supplied == pytest.approx({"q05": 0.9, "median": 1.2, "q95": 1.6}, abs=0.1)


@pytest.mark.parametrize("rate", [name for name, rate in RATES.items() if rate.has_likelihood])
@pytest.mark.parametrize("control", [0.05, 1.0, 8.0])
def test_the_mean_rise_is_the_integral_of_the_survival_function(rate, control):
    def exposure(lag):
        return RATES[rate].integral(lag, 1 - lag, control)

    top = min(RATES[rate].highest_lag, 1 + 30 * control if rate == "exponential" else 60)
    expected = integrate.quad(lambda x: np.exp(exposure(0.0) - exposure(x)), 0, top)[0]
    assert mean_rise(RATES[rate], np.array(control)) == pytest.approx(expected, rel=1e-4)


def test_the_default_prior_is_the_flat_one_cut_at_the_mean_rise():
    like, rng = glitchfit.likelihood("vela", "uniform", scatter=True), np.random.default_rng(1)
    points = dict(zip(like.names, like.prior_transform(rng.random((20_000, 4))).T, strict=True))
    alpha, scatter = (stats.loguniform(0.01, high).rvs(100_000, random_state=rng) for high in (1000, 1))
    kept = scatter < 1 / (1 + alpha)
    for name, flat in (("alpha", alpha), ("scatter", scatter)):
        assert stats.ks_2samp(points[name], flat[kept]).pvalue > 0.01
    own = glitchfit.likelihood("vela", "uniform", scatter=True, priors={"scatter": "log-uniform:0.01:1"})
    assert like.log_prior(POINT) - own.log_prior(POINT) == pytest.approx(-np.log(kept.mean()), abs=0.01)
    assert like.log_prior(POINT | {"alpha": 20.0}) == -np.inf < own.log_prior(POINT | {"alpha": 20.0})


def test_an_alpha_that_leaves_no_room_for_the_default_scatter_is_explained():
    with pytest.raises(glitchfit.InputError, match="least default scatter"):
        glitchfit.fit("vela", "uniform", scatter=True, fixed={"alpha": 200})
