from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np
import pytest
from conftest import assert_quantiles_agree, label, reference
from scipy.special import logsumexp

import glitchfit
from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.fits import ModelFit
from glitchfit.comparison.ranking import Evidences
from glitchfit.comparison.verdicts import log_priors, reservoir, reservoir_test
from glitchfit.inference.exact.fit import fit_evidence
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
    found = fit_evidence(Problem.of(glitchfit.load(row["pulsar"]), model), 11).posterior(16_000)
    assert found.converged and found.log_evidence == pytest.approx(row["log_evidence"], abs=0.1)
    assert_quantiles_agree({name: quantiles(x)._asdict() for name, x in found.samples.items()}, row["parameters"])


@pytest.mark.parametrize("row", REFERENCE["lognormal_waits"], ids=label)
def test_the_lognormal_waits_match_the_reference(row):
    found = fit_evidence(Problem(glitchfit.load(row["pulsar"]), Model(Rival(LognormalWaits))), 1)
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
def test_the_rigid_comparison_matches_the_reference(pulsar, log_bayes_factor, verdict, mechanism):
    """The reference has only the plain laws."""

    def log_mean(name):
        own = [m["log_evidence"] for m in plain if m["mechanism"] == name]
        return logsumexp(own) - np.log(len(own))

    found = glitchfit.compare(pulsar, scatter=False, sensitivity=False, seed=1).summary()
    plain = [
        m for m in found["models"] if not any(law in m["name"] for law in ("change", "humped", "inverse", "regular"))
    ]
    reservoir = logsumexp([log_mean(name) for name in ("state-dependent", "brownian", "predictable")]) - np.log(3)
    assert reservoir - log_mean("memoryless") == pytest.approx(log_bayes_factor, abs=0.3)
    assert found["reservoir"]["verdict"] == verdict and mechanism in (None, found["reservoir"]["mechanisms"][0]["name"])


def test_the_screen_ranks_each_family_once_and_agrees_with_the_figure_and_the_keys():
    result = glitchfit.compare(
        "J0537-6910", ["gaussian", "lognormal"], scatter=False, sensitivity=False, seed=1, jobs=1
    )
    found, lines = result.summary(), str(result).splitlines()
    rows = [line.split("  ")[0] for line in takewhile(bool, lines[[line[:2] for line in lines].index("--") + 1 :])]
    assert rows == ["gaussian *", "predictable (no η)", "lognormal", "no memory"]
    assert [label.get_text() for label in result.figure("evidence").axes[0].get_yticklabels()] == rows
    assert found["reservoir"]["best_model"] == found["models"][0]["name"] == "gaussian/brownian"
    assert "The best model is gaussian/brownian" in str(result) and str(result).count("ln B") == 1
    assert sum("Memory? Yes" in line and "established (ln B" in line for line in lines) == 1 and "rival" not in str(
        result
    )
    assert not {"verdict", "best_fit", "baseline_wins", "stress_log_bayes_factor", "relaxed_rivals"} & set(found)
    assert list(found["reservoir"]["ic_is"].values()) == pytest.approx([80, 86, 92], abs=1)
    assert found["best_stress_model"] in ("gaussian", "lognormal") and "predictable" not in found["best_rival"]
    assert found["reservoir"]["unseen_share"] == found["reservoir_fit"]["unseen_share"]
    # The sizes that are seen repay (1 + I_c/I_s) times the activity of the spin-down, and the rest is unseen.
    seen = (1 + found["reservoir"]["ic_is"]["median"]) * found["activity"]
    assert found["reservoir"]["unseen_share"]["median"] == pytest.approx(1 - seen, abs=0.02)
    assert found["averaged"]["ic_is"]["median"] > 100


def test_compare_and_analyse_give_one_answer():
    options = {"eta": "uniform", "until": 50000, "sensitivity": False, "seed": 3, "jobs": 1}
    compared, analysed = (call("vela", **options).summary() for call in (glitchfit.compare, glitchfit.analyse))
    assert compared["scatter"] and compared["reservoir"] == analysed["reservoir"]


@pytest.mark.parametrize("command", ["compare", "analyse"])
@pytest.mark.parametrize("flag", ["--epoch-errors", "--observed-since 1968", "--set x1=0.88", "--no-scatter"])
def test_an_option_that_excludes_scatter_implies_a_rigid_lag(cli, command, flag):
    text = cli(f"{command} vela --until 47000 --eta uniform {flag} --no-sensitivity --no-plots --jobs 1 --out out")
    assert text.count("without scatter") == (flag != "--no-scatter")
    assert not any("scatter" in model["name"] for model in glitchfit.load_result("out").summary()["models"])


def test_shuffled_sizes_establish_nothing():
    record = glitchfit.load("J0537-6910", until=53000)
    sizes = np.random.default_rng(1).permutation(record.size)
    shuffled = replace(record, glitches=tuple(replace(g, size=y) for g, y in zip(record.glitches, sizes, strict=True)))
    result = glitchfit.compare(shuffled, "uniform", scatter=False, sensitivity=False, seed=1, jobs=1)
    true = glitchfit.compare(record, "uniform", scatter=False, sensitivity=False, seed=1, jobs=1).summary()["reservoir"]
    found = result.summary()["reservoir"]
    assert (true["verdict"], found["verdict"]) == ("established", "undecided") and found["log_bayes_factor"] < 3
    assert "not established" in str(result) and "I_c/I_s" not in str(result)


def test_classes_are_means_and_scatter_replaces_the_rigid_models():
    candidates = Candidates.of(["uniform", "gaussian"], None, None, Options(scatter=True), {}, {})
    evidences = Evidences(candidates.problems(glitchfit.load("vela", nudot_err=0)))
    given = {
        "uniform": (900, 5),
        "uniform+scatter": (60, 10),
        "gaussian/brownian": (14, 20),
        "waits:predictable": (2, 30),
    }
    for name, problem in evidences.problems.items():
        evidence, ratio = given.get(name, (1 if ":" in name else 1e-9, 1))
        samples = {parameter: np.full((1, 10), float(ratio)) for parameter in problem.free}
        evidences.fits[name] = ModelFit(Posterior(problem, "exact", 1, samples, 10, (), np.log(evidence), 0.01))
    found = to_json(reservoir(evidences.models))
    assert found["log_bayes_factor"] == pytest.approx(np.log((30 + 7 + 2) / 3)) and found["verdict"] == "undecided"
    assert [m["probability"] for m in found["mechanisms"]] == pytest.approx(np.array([30, 7, 2]) / 39)
    assert [m["log_bayes_factor"] for m in found["mechanisms"]] == pytest.approx(np.log([30, 7, 2]))
    assert list(found["ic_is"].values()) == [10, 10, 30] and found["best_model"] == "uniform+scatter"
    evidences.fits["gaussian"] = Failure("it does not count")
    assert reservoir(evidences.models).verdict == "undecided"
    evidences.fits["uniform/brownian"] = Failure("it does")
    assert reservoir(evidences.models).verdict is None


def test_a_comparison_goes_on_without_a_process_that_cannot_honour_an_option(cli):
    found = cli("compare vela --until 50000 --eta uniform --min-size 100 --no-sensitivity --no-plots --jobs 1 --json")
    assert "--min-size" in found["reservoir"]["absent"]["brownian"] and len(found["reservoir"]["mechanisms"]) == 2
    alone = cli(
        "compare vela --until 50000 --eta uniform --process brownian --no-sensitivity --jobs 1 --no-plots --json"
    )
    assert alone["best_stress_model"] is None and not alone["reservoir"]["absent"] and alone["reservoir"]["verdict"]


def test_a_quarter_of_each_laws_weight_is_on_its_changing_version():
    evidences = Evidences(Candidates.of("uniform", None, None, Options(), {}, {}).problems(glitchfit.load("vela")))
    for name, problem in evidences.problems.items():
        evidence = 5 if name.startswith("waits") and "change" in name else 9 if "change" in name else 1
        evidences.fits[name] = ModelFit(Posterior(problem, "exact", 1, {}, 10, (), np.log(evidence), 0.01))
    assert reservoir_test(evidences.models).log_bayes_factor == pytest.approx(-np.log((3 + 5) / 4 * (3 + 9) / 4))
    assert np.exp(list(log_priors(evidences.models).values())).sum() == pytest.approx(2)
