"""The flags and the Python keywords, which follow from one declaration."""

import inspect
from pathlib import Path

import pytest

import glitchfit
from glitchfit import commands
from glitchfit.cli.parser import Subcommand, parse

LIKE = "simulate --like vela --eta uniform --set tau=1700 --set ic_is=60 --seed 1"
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
    "--dec": "-30:90",
    "--set": "alpha=2",
    "--prior": "alpha=uniform:1:2",
    "--method": "abc",
    "--distance": "ks",
    "--out": "elsewhere",
    "--figure-format": "svg",
    "--scheduler": "tcp://127.0.0.1:1",
    "--url": "http://127.0.0.1:1/",
}


def every_flag(command):
    words = []
    for own in Subcommand.named(command).options.values():
        if own.flag.startswith("-"):
            flag = own.flag.replace("--", "--no-") if own.parameter.default is True else own.flag
            words += [flag, VALUES.get(flag, "7")] if own.option.metavar else [flag]
    return words


@pytest.mark.parametrize("command", commands.purposes())
def test_every_flag_reaches_its_keyword_and_help_lists_it(command, capsys):
    options = Subcommand.named(command).options
    needed = ["x" for own in options.values() if own.parameter.default is own.parameter.empty]
    given = parse([command, *needed, *every_flag(command)]).keywords
    assert set(given) >= {name for name, own in options.items() if own.flag.startswith("-")}
    with pytest.raises(SystemExit):
        parse([command, "--help"])
    shown = capsys.readouterr().out
    assert all(word in shown for word in every_flag(command) if word.startswith("--"))


def test_help_shows_a_call_s_real_signature():
    parameters = inspect.signature(glitchfit.fit).parameters
    assert {"min_size", "scatter", "encoding"} < set(parameters) and parameters["method"].default == "exact"
    assert all(f"    {name}: " in glitchfit.fit.__doc__ for name in parameters)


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
        ("simulate -n 2 --eta uniform --eta gaussian", "--eta is given 2 times"),
        ("show vela --catalogue absent.csv --catalogue own.csv", "only the last (own.csv)"),
        ("simulate -n 2 --set alpha=1 --set alpha=2", "--set alpha is given 2 times"),
        ("show vela --min-size 1e-6", "write `--min-size 1000`"),
        ("list --min-size 1e-6", "write `--min-size 1000`"),
        ("show vela --size-unit 1e-6", "have no effect"),
    ],
)
def test_what_is_dropped_is_named_and_the_command_still_runs(cli, line, words):
    Path("own.csv").write_text("pulsar,mjd,size (1e-9)\n" + "".join(f"vela,5{i}000,{i + 1}\n" for i in range(6)))
    assert "e-06e-9" not in cli(line) and words in cli.err


def test_a_survey_names_a_line_that_holds_no_glitch(cli):
    cli("survey --eta uniform --until 47000 --drop-line 9999 --no-plots --jobs 1")
    assert "`--drop-line 9999` has no effect" in cli.err


def test_a_simulated_catalogue_honours_the_size_limit(cli):
    cli(f"{LIKE} -n 40 --min-size 800 --out fake.csv")
    sizes = [glitch["size"] for glitch in cli("show --catalogue fake.csv --json")["glitches"]]
    assert len(sizes) == 40 and min(sizes) >= 8e-7
