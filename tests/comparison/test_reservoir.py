from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from conftest import assert_quantiles_agree, label, reference

import glitchfit
from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.fits import ModelFit
from glitchfit.comparison.ranking import Evidences
from glitchfit.comparison.verdicts import reservoir
from glitchfit.inference.exact.fit import weigh_problem
from glitchfit.inference.model import Model
from glitchfit.inference.posterior import Posterior, quantiles
from glitchfit.inference.problem import Problem
from glitchfit.model.options import Options
from glitchfit.model.processes.rival import Rival
from glitchfit.model.rivals import LognormalWaits
from glitchfit.report.json_writer import to_json
from glitchfit.support.workers import Failure

REFERENCE = reference("brownian")


@pytest.mark.parametrize("row", REFERENCE["posteriors"], ids=label)
def test_the_brownian_posterior_matches_the_reference(row):
    model = Model.of(row["eta"], mechanism="brownian", fixed=row.get("set"))
    found = weigh_problem(Problem.of(glitchfit.load(row["pulsar"]), model), 11).posterior(16_000)
    assert found.converged and found.log_evidence == pytest.approx(row["log_evidence"], abs=0.1)
    assert_quantiles_agree({name: quantiles(x)._asdict() for name, x in found.samples.items()}, row["parameters"])


@pytest.mark.parametrize("row", REFERENCE["lognormal_waits"], ids=label)
def test_the_lognormal_waits_match_the_reference(row):
    found = weigh_problem(Problem(glitchfit.load(row["pulsar"]), Model(Rival(LognormalWaits))), 1)
    assert found.evidence.log_evidence == pytest.approx(row["log_evidence"] + np.log(0.95), abs=0.1)


def test_a_brownian_fit_is_saved_with_its_figures_and_opens_again(cli):
    found = cli("fit J0537-6910 --process brownian --nudot-err 1e-12 --seed 1 --jobs 1 --json")
    folder = Path("J0537-6910-gaussian-brownian")
    assert found["converged"] and found["process"] == "brownian" and found["checks"]["r_forward"]["passed"]
    assert_quantiles_agree(found["parameters"], REFERENCE["posteriors"][0]["parameters"])
    assert (folder / "waits.png").exists() and glitchfit.load_result(folder).summary() == found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pulsar", "log_bayes_factor", "verdict", "mechanism"),
    [
        ("vela", 12.6, "established", "state-dependent"),
        ("J0537-6910", 66.6, "established", "brownian"),
        ("crab", -2.2, "undecided", None),
    ],
)
def test_the_default_comparison_matches_the_reference(pulsar, log_bayes_factor, verdict, mechanism):
    found = glitchfit.compare(pulsar, sensitivity=False, seed=1).summary()["reservoir"]
    assert found["log_bayes_factor"] == pytest.approx(log_bayes_factor, abs=0.3) and found["verdict"] == verdict
    assert mechanism in (None, found["mechanisms"][0]["name"])


def test_the_three_answers_lead_and_the_released_keys_keep_their_meaning():
    result = glitchfit.compare("J0537-6910", "gaussian", sensitivity=False, seed=1, jobs=1)
    found, text = result.summary(), " ".join(str(result).split())
    places = [text.index(words) for words in ("glitches? Yes", "Most likely brownian", "What is I_c/I_s? 8", "ln Z")]
    assert places == sorted(places) and "and the activity" in text and "A rival wins" in text
    assert list(found["reservoir"]["ic_is"].values()) == pytest.approx([80, 86, 92], abs=1)
    assert (found["verdict"], found["best_stress_model"], found["best_fit"]["rate"]) == (
        "rival",
        "gaussian",
        "standard",
    )
    assert (
        "glitchfit's extension" in text and found["reservoir"]["unseen_share"] == found["reservoir_fit"]["unseen_share"]
    )
    # The sizes that are seen repay (1 + I_c/I_s) times the activity of the spin-down, and the rest is unseen.
    seen = (1 + found["reservoir"]["ic_is"]["median"]) * found["reservoir_fit"]["activity"]
    assert found["reservoir"]["unseen_share"]["median"] == pytest.approx(1 - seen, abs=0.02)
    assert found["averaged"]["ic_is"]["median"] > 100 and found["baseline_wins"]


def test_shuffled_sizes_establish_nothing():
    record = glitchfit.load("J0537-6910", until=53000)
    sizes = np.random.default_rng(1).permutation(record.size)
    shuffled = replace(record, glitches=tuple(replace(g, size=y) for g, y in zip(record.glitches, sizes, strict=True)))
    result = glitchfit.compare(shuffled, "uniform", sensitivity=False, seed=1, jobs=1)
    true = glitchfit.compare(record, "uniform", sensitivity=False, seed=1, jobs=1).summary()["reservoir"]
    found = result.summary()["reservoir"]
    assert (true["verdict"], found["verdict"]) == ("established", "undecided") and found["log_bayes_factor"] < 3
    assert "no number to quote" in str(result)


def test_classes_are_means_and_scatter_replaces_the_rigid_models():
    candidates = Candidates.of(["uniform", "gaussian"], None, None, Options(scatter=True), {}, {})
    evidences = Evidences(candidates.problems(glitchfit.load("vela")))
    given = {
        "uniform": (900, 5),
        "uniform+scatter": (60, 10),
        "gaussian/brownian": (14, 20),
        "waits:predictable": (2, 30),
    }
    for name, problem in evidences.problems.items():
        evidence, ratio = given.get(name, (1e-9 if "/" in name or "+" in name else 1, 1))
        samples = {parameter: np.full((1, 10), float(ratio)) for parameter in problem.free}
        evidences.fits[name] = ModelFit(Posterior(problem, "exact", 1, samples, 10, (), np.log(evidence), 0.01))
    found = to_json(reservoir(evidences, evidences.models))
    assert found["log_bayes_factor"] == pytest.approx(np.log((30 + 7 + 2) / 3)) and found["verdict"] == "undecided"
    assert [m["probability"] for m in found["mechanisms"]] == pytest.approx(np.array([30, 7, 2]) / 39)
    assert list(found["ic_is"].values()) == [10, 10, 30] and found["best_model"] == "uniform+scatter"
    evidences.fits["gaussian"] = Failure("it does not count")
    assert reservoir(evidences, evidences.models).verdict == "undecided"
    evidences.fits["uniform/brownian"] = Failure("it does")
    assert reservoir(evidences, evidences.models).verdict is None


def test_a_comparison_goes_on_without_a_process_that_cannot_honour_an_option(cli):
    found = cli("compare vela --until 50000 --eta uniform --min-size 100 --no-sensitivity --no-plots --jobs 1 --json")
    assert "--min-size" in found["reservoir"]["absent"]["brownian"] and len(found["reservoir"]["mechanisms"]) == 2
    alone = cli(
        "compare vela --until 50000 --eta uniform --process brownian --no-sensitivity --jobs 1 --no-plots --json"
    )
    assert alone["verdict"] is alone["best_fit"] is None and alone["reservoir"]["verdict"]
