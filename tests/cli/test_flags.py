"""Every flag of every command changes the outcome, is named in a warning, or is refused."""

from contextlib import nullcontext
from pathlib import Path

import pytest

import glitchfit
from glitchfit.cli import commands, plotting
from glitchfit.cli.main import main
from glitchfit.cli.parser import build_parser
from glitchfit.records.download import Download
from glitchfit.results.base import Result

COMMANDS = next(action for action in build_parser()._actions if action.dest == "command").choices
LIKE = "simulate --like vela --eta uniform --set tau=1700 --set ic_is=60 --seed 1"
BASES = {
    "list": ["list"],
    "simulate": ["simulate -n 5 --eta uniform --seed 1", LIKE],
    "download": ["download jbo"],
    "calibrate": ["calibrate", "calibrate --like vela"],
    "survey": ["survey"],
    "plot": ["plot saved"],
    "star": ["star saved", "star saved --out other"],
    "population": ["population"],
    "watch": ["watch", "watch ."],
}
VALUES = {
    "--catalogue": "own.csv",
    "--psrcat": "spin.db",
    "--column": "size=3",
    "--size-unit": "1e-6",
    "--encoding": "cp1253",
    "--since": "45000",
    "--until": "57000",
    "--min-size": "1500",
    "--drop-line": "9999",
    "--gap": "52000:52500",
    "--observed-since": "40000",
    "--observed-until": "61000",
    "--spans": "spans.csv",
    "--nu": "11",
    "--nudot": "-1e-11",
    "--nudot-err": "1e-13",
    "--against": "own.csv",
    "--bandwidth": "0.5",
    "--like": "crab",
    "--eta": "power-law",
    "--rate": "fast",
    "--process": "brownian",
    "--exclude": "crab",
    "--add": "60900:100",
    "--between": "62000:62100",
    "--parameter": "alpha",
    "--crust-edge": "0.4:0.08",
    "--set": "alpha=2",
    "--prior": "alpha=uniform:1:2",
    "--method": "abc",
    "--distance": "ks",
    "--out": "elsewhere",
    "--figure-format": "svg",
    "--scheduler": "tcp://127.0.0.1:1",
    "--url": "http://127.0.0.1:1/",
}
NUMBERS = {
    "-n",
    "--seed",
    "--jobs",
    "--simulations",
    "--trials",
    "--within",
    "--larger-than",
    "--min-glitches",
    "--timeout",
    "--shuffles",
    "--radius",
    "--entrainment",
}


@pytest.fixture
def outcome(monkeypatch, capsys):
    """What a command prints and writes. In place of a long call, what that call is given."""
    calls = []

    def spy(*arguments, progress=None, **keywords):
        calls.append({name: getattr(value, "to_dict", lambda v=value: v)() for name, value in keywords.items()})
        return Result("summary", {"warnings": []}, ["done"], {})

    for name in set(COMMANDS) & set(dir(glitchfit)) - {"simulate"}:
        monkeypatch.setitem(vars(glitchfit), name, spy)
    monkeypatch.setattr(Result, "_save", lambda self, *arguments, **_: calls.append(arguments[:3]))
    monkeypatch.setattr(commands, "download", lambda *given: calls.append(given[:3]) or Download("", "", "", 0))
    monkeypatch.setattr(commands, "second_process", lambda writes_data: nullcontext())
    monkeypatch.setattr(plotting, "open_result", lambda path: Result("summary", {}, [], {"lag": lambda: "lag"}))
    monkeypatch.setattr(
        plotting, "render_figure", lambda draw, ending: calls.append((draw.args[-2:], draw.keywords)) or {ending: b""}
    )
    monkeypatch.setattr(
        plotting, "stage_files", lambda folder, _, overwrite: nullcontext(calls.append(overwrite) or Path())
    )
    Path("own.csv").write_text("pulsar,mjd,size (1e-9)\n" + "".join(f"vela,5{i}000,{i + 1}\n" for i in range(6)))
    Path("spin.db").write_text("PSRJ J0835-4510\nPSRB B0833-99\nF0 11.3\nF1 -1.6e-11\n@---\n")

    def run(line):
        calls.clear()
        status = main(line.split())
        out, err = capsys.readouterr()
        return (status, out, list(calls)), err

    return run


@pytest.mark.parametrize(
    "line",
    [
        "summary vela --observed-until 61000",
        "calibrate --like vela --gap 52000:52500",
        "simulate -n 5 --jobs 2",
        "simulate -n 5 --catalogue own.csv",
        "scan vela --nudot -1e-11",
        "watch --radius 12",
        "forecast vela --eta uniform --eta gaussian",
    ],
)
def test_an_option_that_is_not_used_is_refused(cli, line):
    cli(line, status=2)
    assert line.split()[-2] in cli.err or "--average" in cli.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fit vela --eta uniform --eta gaussian", "--eta is given 2 times"),
        ("show vela --catalogue absent.csv --catalogue own.csv", "only the last (own.csv)"),
        ("fit vela --set alpha=1 --set alpha=2", "--set alpha is given 2 times"),
        ("show vela --min-size 1e-6", "write --min-size 1000"),
        ("list --min-size 1e-6", "write --min-size 1000"),
        ("show vela --size-unit 1e-6", "have no effect"),
    ],
)
def test_what_is_dropped_is_named_and_the_command_still_runs(outcome, line, words):
    (status, out, _), err = outcome(line)
    assert status == 0 and words in err and "e-06e-9" not in out


def test_a_survey_names_a_line_that_holds_no_glitch(cli):
    cli("survey --eta uniform --until 47000 --drop-line 9999 --no-plots --jobs 1")
    assert "--drop-line 9999 has no effect" in cli.err


def test_a_simulated_catalogue_honours_the_size_limit(cli):
    cli(f"{LIKE} -n 40 --min-size 800 --out fake.csv")
    sizes = [glitch["size"] for glitch in cli("show --catalogue fake.csv --json")["glitches"]]
    assert len(sizes) == 40 and min(sizes) >= 8e-7
