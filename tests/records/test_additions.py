from dataclasses import replace
from pathlib import Path

import pytest
from conftest import PULSARS

import glitchfit


def essentials(record):
    glitches, unscored = ([replace(g, line=None) for g in part] for part in (record.glitches, record.unscored))
    return (
        record.pulsar,
        glitches,
        unscored,
        record.nu,
        record.nudot,
        record.gaps,
        record.observed_until,
        record.min_size,
    )


@pytest.mark.parametrize("pulsar", PULSARS)
def test_a_written_record_reads_back_the_same(cli, pulsar):
    cli(f"show {pulsar} --out own.csv")
    assert essentials(glitchfit.load("own.csv")) == essentials(glitchfit.load(pulsar))


def test_gaps_quiet_time_a_size_limit_and_a_given_spin_read_back_too(cli):
    cli(
        "show vela --gap 52000:52500 --observed-until 61000 --min-size 100 --nudot -5e-11",
        "--add 60900:2000(3) --out a.csv",
    )
    chosen = {"gaps": [(52000, 52500)], "observed_until": 61000, "min_size": 100, "nudot": -5e-11}
    assert essentials(glitchfit.load("a.csv")) == essentials(glitchfit.load("vela", add="60900:2000(3)", **chosen))
    assert glitchfit.load("a.csv", until=58000).observed_until is None
    cli("show crab --out a.csv", status=2)


def test_glitches_are_added_from_the_line_and_from_files(cli):
    Path("new.csv").write_text("pulsar,date,size (1e-9)\nB0833-45,2026-03-01,17\ncrab,2026-04-01,5\n")
    found = cli("show vela --add 2026-11-03T12:00:2400.5 --add new.csv --json")
    assert [(g["mjd"], g["size"]) for g in found["glitches"][-2:]] == [(61100, 1.7e-8), (61347.5, 2.4005e-6)]
    assert len(found["glitches"]) == 28 and "2 added" in found["source"]["name"]
    assert len(glitchfit.load(glitchfit.load("vela"), add=[(61000, 5)], since=60000)) == 2
    times = ["2026-01-01:30", "2026-01-02T12:30:00:45", "2026-01-03T12:2400", "2026-01-04:12"]
    assert glitchfit.load("vela", add=times).size[-4:] * 1e9 == pytest.approx([30, 45, 2400, 12])
    for line, words in (
        ("61000:2.4e-6", "units of 1e-9"),
        ("2026-01-01T12:30", "with no size"),
        ("2026-01-01T12:30:45", "with no size"),
        ("2026-01-01T12:30+01:30", "with no size"),
        ("soon:5", "cannot read 'soon'"),
        ("absent.csv", "cannot read"),
    ):
        cli(f"show vela --add {line}", status=2)
        assert words in cli.err
