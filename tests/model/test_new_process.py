"""The process in the manual is written once, and works everywhere."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from test_docs import blocks

import glitchfit
from glitchfit.model.processes.registry import PROCESSES


@pytest.fixture(autouse=True)
def at_random():
    exec(blocks("developing.md")[1][1], names := {})
    PROCESSES.append(names["AtRandom"])
    yield
    PROCESSES.pop()


def test_it_is_fitted_drawn_saved_forecast_and_simulated(cli):
    found = cli("fit vela --process at-random --eta uniform --seed 1 --jobs 1 --json --out out")
    waits = np.diff(glitchfit.load("vela").mjd)
    expected = stats.invgamma(len(waits), scale=waits.sum()).ppf([0.05, 0.5, 0.95])
    assert found["converged"] and list(found["parameters"]["tau"].values()) == pytest.approx(expected, rel=0.02)
    assert {path.stem for path in Path("out").glob("*.png")} == {"corner", "eta", "checks"}
    assert glitchfit.load_result("out").summary() == found
    ahead = glitchfit.forecast("vela", "uniform", process="at-random", within=500, seed=1).summary()
    assert ahead["probability_within"] == pytest.approx(1 - (1 + 500 / waits.sum()) ** -len(waits), abs=0.01)
    assert glitchfit.simulate(4000, "uniform", process="at-random", seed=1)["size"].mean() == pytest.approx(
        0.5, abs=0.02
    )


def test_it_joins_a_comparison_and_is_given_no_option_that_it_did_not_ask_for(cli):
    line = "compare vela --until 45000 --eta uniform --no-sensitivity --seed 1 --jobs 1 --json"
    found = cli(line, "--scatter --out out")
    assert "at-random" in {m["name"] for m in found["reservoir"]["mechanisms"]} and Path("out/evidence.png").exists()
    assert glitchfit.load_result("out").summary() == found
    assert "--epoch-errors" in cli(line, "--epoch-errors --no-plots")["reservoir"]["absent"]["at-random"]
    for option in ("--scatter", "--epoch-errors", "--min-size 10", "--rate fast", "--method abc"):
        cli("fit vela --process at-random", option, status=2)
        assert f"cannot honour `{option.split()[0]}`" in cli.err
