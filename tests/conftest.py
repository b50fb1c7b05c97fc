import gc
import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import glitchfit
from glitchfit.cli.main import main
from glitchfit.inference.exact.fit import fit_evidence
from glitchfit.inference.model import Model
from glitchfit.inference.problem import Problem
from glitchfit.model.options import Options

HERE = Path(__file__).parent
FIXTURES = HERE / "fixtures"
SAMPLES = HERE.parents[1] / "shared" / "samples"
LABELS = ("pulsar", "eta", "rate", "model", "min_size", "epoch_errors", "scatter")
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

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
gc.set_threshold(200_000)  # as the command line does: collecting is a good share of compiling and drawing


def pytest_collection_modifyitems(items):
    """The manual's tests are the longest. Run last, they would leave the other workers idle."""
    items.sort(key=lambda item: item.path.parent != HERE)


ATNF = {"catalogue": SAMPLES / "atnf-2.7.0-glitch.db", "psrcat": SAMPLES / "atnf-2.7.0-psrcat.db.gz"}
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="the ATNF sample is not here")


def atnf(pulsar):
    return glitchfit.load(pulsar, **ATNF)


def evidence_of(record, eta, process="state-dependent", fixed=None, priors=None, **options):
    model = Model.of(eta, "standard", process, Options(**options), priors, fixed)
    return fit_evidence(Problem.of(record, model), 11).evidence


def reference(name):
    return json.loads((HERE / "reference" / f"{name}.json").read_text())


def label(row):
    return "-".join(str(v) if isinstance(v, str) else f"{k}={v}" for k, v in row.items() if k in LABELS and v)


def record_and_options(row):
    """What a row of the reference asks for."""
    options = {key: row[key] for key in ("eta", "rate", "epoch_errors", "scatter") if key in row}
    options |= {"priors": {"scatter": "log-uniform:0.01:1"}} if row.get("scatter") else {}
    return glitchfit.load(row["pulsar"], min_size=row.get("min_size")), options


def quantiles_agree(name, found, expected):
    warp = (lambda x: x) if name in ("mu_g", "delta", "f_l", "release") else np.log
    tolerance = 0.15 * abs(warp(expected["q95"]) - warp(expected["q05"]))
    return all(abs(warp(found[key]) - warp(value)) < tolerance for key, value in expected.items())


def assert_quantiles_agree(found, expected):
    for name, interval in expected.items():
        assert quantiles_agree(name, found[name], interval), (name, found[name], interval)


def simulated_catalogue(count, seed, end=56_000.0):
    """Glitches until `end`, and spans until MJD 56000, for the uniform η, a universal X_cr and I_c/I_s near 80."""
    rng, glitches, spans = np.random.default_rng(seed), [], []
    for number in range(count):
        name, nudot, start = f"star {number}", -(10 ** rng.uniform(-13.3, -11)), rng.uniform(46_000, 52_000)
        tau, alpha, ic_is = np.array([-3e-8 / nudot, 1.5, 80]) * rng.lognormal(0, 0.3, 3)
        mjd, lag = start - 20 * tau, 0.5
        while (mjd := mjd + tau * (wait := (1 - lag) * (1 - rng.random() ** (1 / alpha)))) < end:
            jump = (lag + wait) * rng.random()
            lag += wait - jump
            if mjd > start:
                glitches.append((name, mjd, 1e9 * jump * tau * 86400 * -nudot / (5 * (1 + ic_is))))
        spans.append((name, start, 56_000.0, 5.0, nudot))
    return (
        pd.DataFrame(glitches, columns=["pulsar", "mjd", "dnu_nu_1e-9"]),
        pd.DataFrame(spans, columns=["pulsar", "start_mjd", "end_mjd", "nu_hz", "nudot_hz_per_s"]),
    )


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))


@cache
def fitted(pulsar, eta="gaussian", seed=1, **selection):
    return glitchfit.fit(glitchfit.load(pulsar, **selection), eta, seed=seed)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Every test runs in an empty folder, with a cache of its own, no terminal's width, and one job unless it asks."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("GLITCHFIT_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("COLUMNS", raising=False)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # the other cores run other tests


@pytest.fixture
def cli(capsys):
    """Runs a command, checks its exit status, and returns its JSON or its text. `cli.err` is standard error."""

    def run(*words, status=0):
        words = [part for word in words for part in (word.split() if isinstance(word, str) else [str(word)])]
        capsys.readouterr()
        found = main(words)
        out, run.err = capsys.readouterr()
        assert found == status, run.err
        return strict_json(out) if "--json" in words and status != 2 else out

    return run
