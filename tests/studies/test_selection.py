"""P(N ≥ k) and P(N = 0) over a population, against plain simulation."""

import numpy as np
import pytest
from scipy import stats

from glitchfit.model.options import Options
from glitchfit.model.steady import SteadyLag
from glitchfit.studies.population.counts import Grid
from glitchfit.studies.population.design import Design
from glitchfit.studies.population.selection import Exposure, SelectionEffect

POINT = {"outliers": 0.05, "tau_centre": 1e4, "tau_spread": 0.9, "tau_slope": -1.0, "alpha_centre": 1.0}
POINT |= {"alpha_spread": 0.15, "alpha_slope": -0.8, "beta_centre": 1e-4, "beta_spread": 1.5}
POINT |= {"delta_centre": 1.1, "delta_spread": 0.2}
VALUES = {name: np.array([x]) for name, x in POINT.items()}
PULSARS = 200_000


def effect_for(exposures, least, eta="free-power-law", shapes=True):
    design = Design.of(eta, Options(), {}, {}, "--spans", shapes)
    model = design.candidates.stress[0]
    days = [days for own in exposures for days in (*own.lengths, sum(own.lengths))]
    grid = Grid.of(model.rules, model.resolve_priors(0), days)
    return SelectionEffect(grid, design.traits, exposures, [] if least else exposures, least, 1)


def pulsars(spin_down, shapes, rng):
    outlier, values = rng.random(PULSARS) < POINT["outliers"], {}
    for name, ends in {"tau": (10, 1e9), "alpha": (1e-2, 1e3), "beta": (1e-6, 0.5), "delta": (0, 3)}.items():
        warp, back = (np.array, np.array) if name == "delta" else (np.log, np.exp)
        mean, spread = (
            warp(POINT[f"{name}_centre"]) + POINT.get(f"{name}_slope", 0) * spin_down,
            POINT[f"{name}_spread"],
        )
        mean = min(mean, warp(ends)[1] + spread**2 / 0.1)  # a pile at the edge is no narrower than 0.1
        typical = stats.truncnorm.rvs(*(warp(ends) - mean) / spread, mean, spread, PULSARS, random_state=rng)
        own = outlier | (name in ("beta", "delta") and not shapes)
        values[name] = back(np.where(own, rng.uniform(*warp(ends), PULSARS), typical))
    return values


def counts(rules, values, lengths, most, rng, settle=0):
    """With `settle`, the span opens after so many τ, and not from the Beta law."""
    total = np.zeros(PULSARS, int)
    for days in lengths:
        lag = np.full(PULSARS, 0.5) if settle else rng.beta(*np.add(SteadyLag.of(rules, values), [[0], [1]]))
        time, going = np.full(PULSARS, -float(settle)), np.arange(PULSARS)
        while len(going):
            own = {name: x[going] for name, x in values.items()}
            wait = (1 - lag) * (1 - rng.random(len(lag)) ** (1 / own["alpha"]))
            time, lag = time + wait, lag + wait
            lag = lag - rules.eta.sample(rng, lag, *rules.shape_values(own))
            total[going] += (time > 0) & (inside := time < days / own["tau"])
            kept = inside & (total[going] < most)
            going, time, lag = going[kept], time[kept], lag[kept]
    return total


@pytest.mark.parametrize("poisson_like", [False, True])
@pytest.mark.parametrize(("least", "shapes"), [(0, True), (1, True), (1, False), (4, True)])
def test_the_chance_of_being_a_member_matches_simulation(least, shapes, poisson_like, monkeypatch):
    for name, value in {"tau_centre": 8e5, "alpha_centre": 200.0}.items() if poisson_like else ():
        monkeypatch.setitem(POINT, name, value)
        monkeypatch.setitem(VALUES, name, np.array([value]))
    exposures = [Exposure(1.0, (2000.0,)), Exposure(-6.0, (15_000.0,)), Exposure(-2.0, (3000.0, 500.0, 4000.0))]
    effect, rng = effect_for(exposures, least, shapes=shapes), np.random.default_rng(1)
    tabulated = np.hstack([part.at(VALUES)[0] for part in effect._detected or effect._quiet])
    for exposure, chance in zip(exposures, tabulated, strict=True):
        seen = counts(effect.grid.rules, pulsars(exposure.spin_down, shapes, rng), exposure.lengths, least or 1, rng)
        assert chance == pytest.approx(np.mean(seen >= least if least else seen == 0), rel=0.02)


def test_a_quiet_span_matches_a_process_that_has_run_for_long():
    """For the uniform η, whose Beta law is exact."""
    grid, rng = effect_for([Exposure(0.0, (1000.0,))], 0, "uniform").grid, np.random.default_rng(2)
    row, column = np.searchsorted(grid.alpha.values, 2.0), np.searchsorted(grid.log_times, np.log(0.2))
    values = {"alpha": np.full(PULSARS, grid.alpha.values[row]), "tau": np.ones(PULSARS)}
    seen = counts(grid.rules, values, [np.exp(grid.log_times[column])], 1, rng, settle=6)
    assert grid.quiet[0, row, column] == pytest.approx(np.mean(seen == 0), abs=0.004)


def test_the_variance_of_the_selection_is_that_between_seeds():
    exposures = [Exposure(x, (8000.0,)) for x in np.linspace(-6, 1, 30)]
    first = effect_for(exposures, 3, "power-law")
    effects = [SelectionEffect(first.grid, first.traits, exposures, [], 3, seed) for seed in range(16)]
    spread = np.var([effect.log_factor(VALUES)[0] + effect.log_factor_alone for effect in effects], ddof=1)
    assert 1 / 3 < spread / np.mean([effect.variance(VALUES) for effect in effects]) < 3
