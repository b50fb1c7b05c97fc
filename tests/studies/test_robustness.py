import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import glitchfit
from glitchfit.comparison import fits, schedule
from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.repeats import RepeatSchedule, counted_fits, repeat_from
from glitchfit.comparison.verdicts import Reservoir, Verdict
from glitchfit.inference.exact.reweighting import DrawSource, for_record, pareto_k
from glitchfit.inference.model import Model
from glitchfit.inference.posterior import Interval, Posterior
from glitchfit.inference.problem import Problem
from glitchfit.model.options import Options
from glitchfit.model.processes.rival import Rival
from glitchfit.model.rivals import Poisson
from glitchfit.records.changes import Change, changed_records
from glitchfit.records.download import cache_folder
from glitchfit.report.robustness_text import short_answer
from glitchfit.studies.analysis import Scrutiny
from glitchfit.studies.robustness import ChangeRow, Robustness, _can_reweight
from glitchfit.support.workers import Workers

QUICK = {"eta": "uniform", "sensitivity": False, "seed": 1, "jobs": 1}
PLANTED = 6


def with_size(record, index, size):
    glitches = list(record.glitches)
    glitches[index] = replace(glitches[index], size=size, size_err=None)
    return replace(record, glitches=tuple(glitches))


@cache
def planted():
    """A true lag, with one size ten times too large."""
    record = glitchfit.simulate(12, "uniform", like="vela", alpha=0.3, tau=1700, ic_is=60, seed=1)
    record = with_size(record, PLANTED, 10 * record.size[PLANTED])
    return record, glitchfit.analyse(record, robustness=True, **QUICK)


def test_the_table_points_at_a_size_that_is_wrong():
    record, result = planted()
    found = result.summary()
    rows = [row for row in found["robustness"]["rows"] if row["change"] == "without_size"]
    shifts = [row["log_bayes_factor"] - found["reservoir"]["log_bayes_factor"] for row in rows]
    assert [row["mjd"] for row in rows] == record.mjd.tolist() and np.argmax(np.abs(shifts)) == PLANTED
    assert f"(MJD {record.mjd[PLANTED]:.0f})" in " ".join(str(result).split())
    assert not (cache_folder() / "unfinished").exists() or not list((cache_folder() / "unfinished").iterdir())


@pytest.mark.parametrize("index", [2, PLANTED, 9])
def test_a_row_is_what_an_analysis_of_the_edited_record_gives(index):
    record, result = planted()
    row = result.summary()["robustness"]["rows"][index]
    refit = glitchfit.analyse(with_size(record, index, None), **QUICK).summary()["reservoir"]
    assert row["log_bayes_factor"] == pytest.approx(refit["log_bayes_factor"], abs=0.5)
    assert row["verdict"] == refit["verdict"]
    ours, theirs = (np.log(list(own["ic_is"].values())) for own in (row, refit))
    assert ours == pytest.approx(theirs, abs=np.ptp(theirs) / 5)


def test_the_rows_are_saved_drawn_and_opened_again():
    result = planted()[1]
    result.save("out", plots=False)
    restored = glitchfit.load_result("out")
    assert restored.summary() == result.summary() and str(restored) == str(result)
    assert Path("out/robustness.tex").read_text().count("no size for") == 12
    assert len(restored.figure("robustness").axes[0].get_yticklabels()) == 15
    assert len(restored.figure("influence").axes[2].containers) == 12
    assert "each size in turn unknown" in Path("out/methods.tex").read_text()


@pytest.mark.slow
def test_a_killed_run_resumes_and_a_half_of_three_glitches_is_not_made(monkeypatch):
    def counted(problem, *others):
        fitted.append(problem)
        return weighed(problem, *others)

    def kill(stage, fraction):
        if stage == "shuffling":
            raise KeyboardInterrupt

    fitted, weighed = [], fits.fit_evidence
    monkeypatch.setattr(fits, "fit_evidence", counted)
    options = QUICK | {"until": 43700, "fixed": {"alpha": 1}, "robustness": True, "shuffles": 1, "seed": None}
    with pytest.raises(KeyboardInterrupt):
        glitchfit.analyse("vela", progress=kill, **options)
    fitted.clear()
    result = glitchfit.analyse("vela", **options)
    found = result.summary()
    assert fitted and all(list(problem.record.size) != list(result.record.size) for problem in fitted)
    assert {len(problem.record.size[problem.record.size > 0]) for problem in fitted} == {5}
    halves = [row for row in found["robustness"]["rows"] if row["change"].endswith("half")]
    assert all("too few glitches" in row["error"] for row in halves)
    assert sum("could not be made" in warning for warning in result.warnings) >= 2
    (factor,) = found["shuffles"]["log_bayes_factors"]
    assert found["shuffles"]["p_value"] == (1 if factor >= found["reservoir"]["log_bayes_factor"] else 0.5)


@pytest.mark.parametrize(("fails_up_to", "is_made"), [(fits.Depth.QUICK, True), (fits.Depth.FULL, False)])
def test_a_row_is_given_up_only_if_a_full_fit_does_not_converge(monkeypatch, fails_up_to, is_made):
    def failing(request, *others):
        fit = fits.fit_model(request, *others)
        fails = fit.depth <= fails_up_to and not fit.is_rival
        return replace(fit, posterior=replace(fit.posterior, failures=("too few draws",))) if fails else fit

    monkeypatch.setattr(schedule, "fit_model", failing)
    candidates = Candidates.of("uniform", None, "state-dependent", Options(), {}, {"alpha": 1})
    row = counted_fits(glitchfit.load("vela", until=47000), candidates)
    RepeatSchedule(1, Workers(1)).run([row])
    assert (repeat_from(row.main).error is None) == is_made


def test_reweighting_gives_a_poisson_laws_closed_form():
    """With a log-uniform prior, n waits that sum to T have Z ∝ Γ(n)/Tⁿ, and an inverse-gamma posterior."""
    record = glitchfit.load("vela")
    waits, model = np.diff(record.mjd), Model(Rival(Poisson))
    draws = stats.invgamma.rvs(len(waits), scale=waits.sum(), size=(1, 4000), random_state=1)
    source = DrawSource.of(
        Posterior(Problem(record, model), "exact", 1, {"wait_mean": draws}, 4000, (), 0.0, 0.0), 4000
    )
    moved = for_record(source, Problem(with_size(record, 3, None), model))
    n, total = len(waits) - 1, waits.sum() - waits[3]
    expected = math.lgamma(n) - n * math.log(total) - math.lgamma(n + 1) + (n + 1) * math.log(waits.sum())
    assert moved.is_sound and moved.posterior.log_evidence == pytest.approx(expected, abs=0.02)
    few = for_record(source, Problem(replace(record, glitches=record.glitches[:3]), model))
    assert few is None or not few.is_sound


@pytest.mark.parametrize("k", [0.4, 0.9])
def test_pareto_k_is_that_of_the_weights_tail(k):
    assert pareto_k(stats.genpareto.rvs(k, size=20_000, random_state=1)) == pytest.approx(k, abs=0.15)


def test_which_changes_a_record_gets():
    def others(record):
        return {own.change: own for own in changed_records(record, None) if own.change is not Change.WITHOUT_SIZE}

    disputed, plain = others(record := glitchfit.load("J1341-6220")), others(glitchfit.load("J0537-6910"))
    assert set(plain) == {Change.FIRST_HALF, Change.SECOND_HALF}
    assert [len(disputed[half].record) for half in plain] == [18, 17]
    sizes = disputed[Change.OTHER_CATALOGUE].record.size
    assert sizes[(sizes != record.size) & (sizes > 0)] == pytest.approx([3078.2e-9, 3066.7e-9], abs=1e-12)
    assert disputed[Change.PERMANENT].record.glitches == glitchfit.load("J1341-6220", permanent=True).glitches


@pytest.mark.parametrize(
    ("change", "ratio", "stands"),
    [
        (Change.OTHER_CATALOGUE, Interval(1.0, 6.8, 14.0), False),  # J1341-6220 with Jodrell Bank's sizes
        (Change.OTHER_CATALOGUE, Interval(9.4, 9.5, 9.6), True),
        (Change.OTHER_CATALOGUE, None, False),
        (Change.FIRST_HALF, Interval(1.0, 2.0, 3.0), True),
    ],
)
def test_the_ratio_stands_if_no_median_moves_by_more_than_the_intervals_width(change, ratio, stands):
    whole = Reservoir(7.0, Verdict.ESTABLISHED, ic_is=Interval(12.7, 21.4, 30.2))
    assert Robustness.of([ChangeRow(change, None, "", 7.0, Verdict.ESTABLISHED, ratio)], whole).ic_is_stands is stands


def test_the_screen_leads_with_ranges_and_names_what_moves_each_most():
    ratio = Interval(50, 60, 70)
    rows = [
        ChangeRow(Change.WITHOUT_SIZE, 51559.3, None, 12.0, Verdict.ESTABLISHED, Interval(71, 80, 90)),
        ChangeRow(Change.PERMANENT, None, "", 2.0, Verdict.UNDECIDED, Interval(10, 20, 55)),
    ]
    whole = Reservoir(4.0, Verdict.ESTABLISHED, ic_is=ratio)
    (alert,) = short_answer(Scrutiny(Robustness(False, False, rows)), whole)
    verdict, _, about_ratio = alert.text.partition("I_c/I_s")
    assert "from +2.0 to +12.0" in verdict and "falls most with permanent sizes. The verdict does not stand" in verdict
    assert "from 20 to 80, and moves most with permanent sizes. It does not stand (1 of 2" in about_ratio


def test_the_screen_names_the_glitch_that_holds_the_evidence_though_another_moves_it_more():
    def screen(*factors):
        rows = [ChangeRow(Change.WITHOUT_SIZE, 50000 + i, None, x, Verdict.UNDECIDED) for i, x in enumerate(factors)]
        return short_answer(Scrutiny(Robustness(True, None, rows)), Reservoir(1.0, Verdict.UNDECIDED))[0]

    assert "(MJD 50000), and falls most with no size for 1995-10-12 (MJD 50002)." in screen(2.8, 0.9, -0.4)
    assert "rises" not in screen(1.5, -0.4) and "falls" not in screen(2.8, 1.1)


def test_a_glitch_that_bounds_a_parameter_is_not_reweighted():
    """For Vela these are three: the largest, the smallest, and the smallest for the wait before it."""
    record = glitchfit.load("vela")
    rows = [changed for changed in changed_records(record, None) if changed.change is Change.WITHOUT_SIZE]
    assert [index for index, changed in enumerate(rows) if not _can_reweight(changed, record)] == [19, 20, 24]
