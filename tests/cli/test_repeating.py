"""The command that a result prints gives that result again."""

import inspect
import shlex
from datetime import UTC, datetime
from pathlib import Path

import pytest
from conftest import FIXTURES
from test_flags import every_flag

import glitchfit
from glitchfit.cli.main import _repeatable
from glitchfit.cli.parser import Subcommand, parse

READING = {"psrcat": str(FIXTURES / "spin.db"), "columns": {"size": "y"}, "size_unit": 1e-9, "encoding": "utf-8"}
CUTS = {"since": 50100, "until": "2020-01-01", "drop_lines": [4]}
RECORD = READING | CUTS | {"catalogue": "own.csv", "gaps": [(51000, 51100)], "observed_until": 58000}
RECORD |= {"add": [(57900, 1500)], "nu": 11.2, "nudot": -1.5e-11, "min_size": 100}
MODEL = {"eta": "uniform", "priors": {"tau": "log-uniform:500:1e5"}, "fixed": {"alpha": 1}}
POPULATION = {"priors": {"tau_centre": "log-uniform:500:1e5"}, "fixed": {"alpha_spread": 1, "tau_spread": 1}}
STAR = {"radius": [11, 13], "entrainment": 2, "crust_edge": (0.4, 0.08)}
SCRUTINY = {"robustness": True, "against": "bundled", "shuffles": 1}
WINDOW = {"within": 100, "between": (58100, 58200)}
WATCH = {"until": 54_000, "within": 900, "larger_than": 1000, "backtest": True}
CASES = [
    ("fit", "vela", RECORD | MODEL | {"rate": "fast", "nudot_err": 1e-13, "epoch_errors": True}),
    (
        "fit",
        "vela",
        MODEL | {"until": 45000, "permanent": True, "method": "abc", "distance": "ks", "simulations": 100_000},
    ),
    ("compare", "vela", {"until": 44000, "eta": "uniform", "process": "brownian", "sensitivity": False}),
    ("analyse", "vela", MODEL | WINDOW | STAR | SCRUTINY | {"until": 44000, "sensitivity": False}),
    ("forecast", "vela", MODEL | WINDOW | {"until": 48600, "average": True, "backtest": True}),
    ("forecast", "vela", MODEL | {"until": 44000, "scatter": True}),
    ("forecast", "vela", {"until": 41400, "population": "pop"}),
    ("watch", None, {"add": [("vela", 61000, 2000)], "dec": (-50, 30), "sort": "unlisted"}),
    ("survey", "own.csv", READING | CUTS | MODEL | {"min_glitches": 9, "shuffles": 1, "out": "out"}),
    ("population", "own.csv", READING | CUTS | POPULATION | STAR | {"min_glitches": 5, "exclude": "crab"}),
    ("population", "own.csv", READING | POPULATION | {"spans": "spans.csv", "min_size": 50}),
    ("watch", "own.csv", READING | POPULATION | WATCH | {"observed_since": 49_500, "observed_until": 54_000}),
]
LONG = ("analyse", "forecast", "watch")
WITHOUT_EFFECT = {
    "jobs",
    "progress",
    "scheduler",
    "plots",
    "figure_format",
    "titles",
    "seed",
    "record",
    "folder",
    "all",
}


@pytest.mark.parametrize(
    ("call", "source", "keywords"),
    [pytest.param(*case, id=case[0], marks=[pytest.mark.slow] * (case[0] in LONG)) for case in CASES],
)
def test_the_printed_call_gives_the_same_result(call, source, keywords):
    counts = {"vela": 12, "crab": 6, "J1048-5832": 6}
    rows = (
        f"{name},{50000 + 650 * i + i * i},{900 + 170 * (i * 7 % 5)}\n" for name in counts for i in range(counts[name])
    )
    Path("own.csv").write_text("pulsar,mjd,y\n" + "".join(rows))
    Path("spans.csv").write_text("pulsar,start,end\n" + "".join(f"{name},49500,53500\n" for name in counts))
    if "population" in keywords:
        glitchfit.population(out="pop", plots=False)
    first = getattr(glitchfit, call)(source, **keywords, jobs=1, seed=3)
    command = first.summary()["command"]
    assert all(f" {name}=" in command for name in keywords)
    again = eval(command[:-1] + ", jobs=1)", {"glitchfit": glitchfit}).summary()
    assert {key for key, value in first.summary().items() if again[key] != value} <= {"fits_run", "fits_reused"}
    if "sensitivity" in keywords:
        first.save("saved", plots=False)
        assert "narrower" not in Path("saved/report.html").read_text(encoding="utf-8")


def test_the_cases_try_every_keyword():
    parameters = {name for call, _, _ in CASES for name in inspect.signature(getattr(glitchfit, call)).parameters}
    assert parameters - WITHOUT_EFFECT == {name for _, _, keywords in CASES for name in keywords}


@pytest.mark.parametrize("command", ["analyse", "fit", "compare", "forecast", "survey", "population", "watch"])
def test_the_printed_command_keeps_every_option_that_changes_a_number(command):
    words = [command, *every_flag(command)]
    given, again = parse(words).keywords, parse(shlex.split(_repeatable(words, Subcommand.named(command)))[1:]).keywords
    assert {name for name in given if given[name] != again.get(name)} <= {"seed", "out", "overwrite"}


def test_today_is_printed_as_its_date():
    printed = _repeatable(
        ["forecast", "today", "--observed-until", "today", "--between=today:2100"], Subcommand.named("forecast")
    )
    today = datetime.now(UTC).date()
    assert printed == f"glitchfit forecast today --observed-until {today} --between={today}:2100"


def test_a_word_is_quoted_as_every_shell_reads_it_and_stays_text():
    words = ["show", "--catalogue", "my table.csv", "--column", 'size=$(rm x) "Δν"']
    line = _repeatable(words, Subcommand.named("show"))
    assert '--catalogue "my table.csv"' in line and "'size=$(rm x)" in line and shlex.split(line)[1:] == words
