"""Calibration and surveys: locally, killed and resumed, and on Dask."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import distributed
import numpy as np
import pytest

import glitchfit
from glitchfit.model.processes.state_dependent.rigid import Rigid
from glitchfit.studies.calibration import CalibrationTrial
from glitchfit.support.workers import Failure, Workers, run_tasks

SURVEY = "survey --eta uniform --eta exponential-stretch --min-glitches 30 --until 57000 --no-plots"
SMALL_SURVEY = "survey --eta uniform --until 47000 --no-plots"
EASY = {
    "n": 12,
    "priors": {"alpha": "log-uniform:0.5:20"},
    "fixed": {"ic_is": 60, "tau": 1000, "x1": 0.5},
    "seed": 1,
    "jobs": 1,
}


def wait_for(condition, process):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline and process.poll() is None
        time.sleep(0.02)


def start(*words):
    return subprocess.Popen([sys.executable, "-m", *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def saved_fits(folder):
    return sorted(Path(folder).glob("fits/*.json"))


@pytest.mark.slow
def test_calibration_passes_the_true_likelihood_and_catches_a_wrong_one(monkeypatch):
    right = glitchfit.calibrate("uniform", trials=30, **EASY)
    assert right.summary()["ranks_uniform"] and right.summary()["parameters"]["alpha"]["coverage_90"] >= 0.75
    right.save("out")
    true = Rigid.path_terms

    def wrong(self, path, values):
        return true(self, path, values | {"alpha": 2 * values["alpha"]})

    monkeypatch.setattr(Rigid, "path_terms", wrong)
    caught = glitchfit.calibrate("uniform", trials=30, **EASY)
    assert not caught.summary()["ranks_uniform"] and "not uniform" in str(caught)


@pytest.mark.parametrize(("stray", "uniform"), [(0, True), (18, False)])
def test_calibration_catches_a_minority_of_intervals_that_miss_on_both_sides(monkeypatch, stray, uniform):
    even = 240 - 2 * stray
    ranks = [0.0, 1.0] * stray + [(place + 0.5) / even for place in range(even)]

    def trial(experiment, seed, number):
        return CalibrationTrial({}, {"alpha": ranks[number]}, True, 0)

    monkeypatch.setattr("glitchfit.studies.calibration._trial", trial)
    result = glitchfit.calibrate("uniform", trials=240, **EASY)
    assert result.summary()["parameters"]["alpha"]["ks_p"] > 0.1  # so the KS test alone would pass both
    assert result.summary()["ranks_uniform"] is uniform and ("not uniform" in str(result)) is not uniform
    title = result.figure().axes[0].get_title()
    assert ("coverage 0.90, p = 1\n" if uniform else "coverage 0.77, p = 1.8e-09\n") in title


@pytest.mark.parametrize(("flagged", "passes"), [(20, True), (26, False)])
def test_calibration_judges_the_fits_that_converged_unless_over_a_quarter_did_not(cli, monkeypatch, flagged, passes):
    def trial(experiment, seed, number):
        rank = 0.0 if number < flagged else (number - flagged + 0.5) / (100 - flagged)
        return CalibrationTrial({}, {"alpha": rank}, number >= flagged, 0)

    monkeypatch.setattr("glitchfit.studies.calibration._trial", trial)
    found = cli("calibrate --trials 100 --jobs 1 --no-plots --json", status=0 if passes else 3)
    assert (found["ranks_uniform"], found["share_flagged"]) == (passes, flagged / 100)
    assert found["parameters"]["alpha"]["coverage_90"] == pytest.approx(0.9, abs=0.015)


def test_calibration_counts_fits_that_fail(monkeypatch):
    monkeypatch.setattr(Rigid, "path_terms", lambda *_: 1 / 0)
    result = glitchfit.calibrate("uniform", trials=3, **EASY)
    assert (result.summary()["failed"], result.summary()["ranks_uniform"]) == (3, False)
    assert "ZeroDivisionError" in result.warnings[0] and not result.converged
    result.save("out")


@pytest.mark.parametrize(
    ("survey", "jobs", "fits"),
    [
        pytest.param(SMALL_SURVEY, "1", 25, id="small"),
        pytest.param(SURVEY, "2", 54, id="large", marks=pytest.mark.slow),
    ],
)
def test_a_survey_killed_and_resumed_gives_the_same_table(cli, survey, jobs, fits):
    assert cli(f"{survey} --jobs 1 --out plain --json")["fits_run"] == fits
    with start("glitchfit", *survey.split(), "--jobs", jobs, "--out", "killed") as process:
        wait_for(lambda: saved_fits("killed"), process)
        process.kill()
    done = len(saved_fits("killed"))
    resumed = cli(f"{survey} --jobs 1 --out killed --json")
    assert (resumed["fits_reused"], resumed["fits_run"]) == (done, fits - done) and 0 < done < fits
    assert Path("killed/survey.csv").read_bytes() == Path("plain/survey.csv").read_bytes()


def test_a_survey_stopped_before_its_checks_reuses_every_evidence_and_adds_them(monkeypatch):
    def survey():
        return glitchfit.survey(out="out", eta="uniform", until=47000, plots=False, jobs=1).summary()

    with monkeypatch.context() as stopped, pytest.raises(ZeroDivisionError):
        stopped.setattr("glitchfit.comparison.schedule.reservoir_test", lambda *_: 1 / 0)
        survey()
    assert not any("checks" in path.read_text() for path in saved_fits("out"))
    resumed = survey()
    assert (resumed["fits_reused"], resumed["fits_run"]) == (25, 0)
    assert sum("checks" in path.read_text() for path in saved_fits("out")) == 1


def test_a_scheduler_with_no_workers_is_announced(cli, monkeypatch):
    monkeypatch.setattr("glitchfit.support.workers.WORKER_SECONDS", 0.2)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=False, **local) as cluster:
        cli(f"calibrate --trials 2 --scheduler {cluster.scheduler_address}", status=2)
    assert "has no workers yet; waiting" in cli.err and "Start some" in cli.err


def test_dask_gives_the_same_numbers():
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        spread = glitchfit.calibrate("uniform", trials=2, scheduler=cluster.scheduler_address, **EASY)
        assert cluster.scheduler.n_tasks >= 2
    assert spread.summary() == glitchfit.calibrate("uniform", trials=2, **EASY).summary()


@pytest.mark.slow
def test_a_survey_on_dask_outlives_a_worker_and_gives_the_same_table(cli):
    plain = cli(f"{SURVEY} --jobs 1 --out plain --json")
    assert [row["name"] for row in plain["pulsars"]] == ["J0537-6910", "J1740-3015"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    cluster = [start("dask", "scheduler", *local, "--port", "0", "--scheduler-file", "scheduler.json")]
    try:
        wait_for(
            lambda: Path("scheduler.json").exists() and Path("scheduler.json").read_text().endswith("}"), cluster[0]
        )
        address = json.loads(Path("scheduler.json").read_text())["address"]
        cluster += [start("dask", "worker", address, *local, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        cluster.append(client := start("glitchfit", *SURVEY.split(), "--scheduler", address, "--out", "dask"))
        wait_for(lambda: saved_fits("dask"), client)
        cluster[1].kill()
        assert len(saved_fits("dask")) < 24 and client.wait(240) == 0
        assert Path("dask/survey.csv").read_bytes() == Path("plain/survey.csv").read_bytes()
    finally:
        for process in cluster:
            process.kill()
            process.wait()


def test_a_survey_reuses_only_what_is_the_same_and_outlives_a_bad_pulsar(cli, monkeypatch):
    def write(last_size):
        sizes = [900, 1500, 700, 2000, last_size]
        rows = [
            f"{name},{50000 + 600 * i + i * i},{size}\n"
            for name in ("vela", "J0001+0001")
            for i, size in enumerate(sizes)
        ]
        Path("own.csv").write_text("pulsar,mjd,size (1e-9)\n" + "".join(rows))

    def run(options=""):
        models = "--eta uniform --process state-dependent"
        return cli(f"survey --catalogue own.csv {models} --min-glitches 5 --jobs 1 --no-plots --json {options}")

    write(1000)
    unknown, vela = run()["pulsars"]
    assert "--nudot" in unknown["error"] and unknown["best_model"] is None and vela["error"] is None
    first = Path("survey-own/survey.csv").read_bytes()
    with np.load(next(Path("survey-own").glob("fits/*_waits_gamma_*.npz"))) as draws:
        assert [draws[name].size for name in draws.files[1:]] == [4000] * 2
    next(Path("survey-own").glob("fits/*_uniform_*.json")).write_text("{damaged")
    assert run()["fits_run"] == 1 and not Path("survey-own/earlier").exists()
    assert run()["converged"]
    assert run("--prior alpha=uniform:0.5:5")["fits_run"] == 1
    assert Path("survey-own/earlier/survey.csv").read_bytes() == first
    assert run("--seed 5")["fits_reused"] == 0
    with monkeypatch.context() as edited:
        edited.setattr("glitchfit.comparison.cache.code_digest", lambda: "other code")
        assert run()["fits_reused"] == 0
    write(1001)
    assert run()["fits_reused"] == 0


def test_a_small_first_batch_does_not_starve_a_larger_one():
    def meet(count):  # it ends only if so many run at once
        Path(f"here-{count}-{os.getpid()}").touch()
        deadline = time.monotonic() + 60
        while len(list(Path().glob(f"here-{count}-*"))) < count and time.monotonic() < deadline:
            time.sleep(0.02)
        return os.getpid()

    with Workers(3) as workers:
        assert [len({pid for _, pid in workers.run([(meet, n)] * n)}) for n in (2, 3)] == [2, 3]


def test_a_task_that_kills_its_worker_is_a_failure_not_a_hang():
    results = dict(run_tasks([(abs, -1), (abs, -2), (os._exit, 1)], jobs=2))
    assert isinstance(results[2], Failure) and len(results) == 3


@pytest.mark.slow
def test_a_survey_shows_failed_checks_and_does_not_hide_a_fit_that_did_not_converge(cli, monkeypatch):
    cli("show vela --out vela.csv")
    line = "survey --catalogue vela.csv --eta uniform --no-plots --jobs 1"
    assert "fails: wait_distribution" in cli(line)
    monkeypatch.setattr("glitchfit.inference.exact.ensemble.ENOUGH_ESS", 10**9)
    monkeypatch.setattr("glitchfit.inference.exact.ensemble.THINNINGS", (1,))
    found = cli(f"{line} --seed 3 --json", status=3)
    assert not found["converged"] and (
        found["pulsars"][0]["reservoir"]["verdict"],
        found["pulsars"][0]["not_converged"],
    ) == (
        None,
        ["uniform"],
    )


@pytest.mark.parametrize("options", [{"min_size": 400}, {"scatter": True}])
def test_calibration_takes_the_options_of_the_likelihood(options):
    fixed = {"alpha": 1, "tau": 1700} | ({"scatter": 0.1} if "scatter" in options else {"x1": 0.8})
    priors = {"ic_is": "log-uniform:40:90"}
    found = glitchfit.calibrate(
        "uniform", trials=10, n=10, fixed=fixed, priors=priors, seed=1, jobs=1, **options
    ).summary()
    assert (
        found["ranks_uniform"] and found["failed"] == 0 and (0.25 < found["share_cut"] < 0.6) == ("min_size" in options)
    )
