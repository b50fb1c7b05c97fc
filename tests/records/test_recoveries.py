from pathlib import Path

import pandas as pd
import pytest
from conftest import ATNF, FIXTURES, PULSARS, needs_samples
from test_formats import read

import glitchfit
from glitchfit.commands.shared.loading import other_record
from glitchfit.records import bundled

ATNF_ROWS = """Name J2000 Glitch Epoch Frac Freq Incr
B1231-55 J1234-5612 55000(2) 100(10) 0.9(6) 0.15(2) 20(3) mup+20
-        -          -        -       -      0.1     100   mup+20

B1231-55 J1234-5612 56000    50      -      -       -     mup21
"""
PAR = "PSRJ J1234-5612\nF0 10\nGLEP_1 55000\nGLF0_1 7.5e-7 1 8e-8\nGLF0D_1 2.5e-7 1 6e-8\n"
PAR += "GLTD_1 9\nGLEP_2 56000\nGLF0_2 5e-7"


@pytest.mark.parametrize(
    "text",
    [
        "mjd,size (1e-9),Q\n55000,100(10),0.25(3)\n56000,50,",
        "mjd;size (1e-9);recovery (%)\n55000;100,0(10,0);25\n56000;50;-",
        "mjd,size (1e-9),Q1,Q2,Q1 err\n55000,100(10),0.2,0.05,0.01\n56000,50,,,",
        "mjd  size(1e-9)  Q\n55000 100(10) 0.25\n56000 50",
        "GLEP,GLF0 (Hz),err,GLF0D (Hz),err,F0\n55000,7.5e-7,8e-8,2.5e-7,6e-8,10\n56000,5e-7,,,,10",
        ATNF_ROWS,
        PAR,
    ],
    ids=["column", "per cent", "terms", "ragged", "steps", "atnf", "par"],
)
def test_q_is_read_and_cuts_its_size(text):
    whole, cut = read(text), read(text, permanent=True)
    assert [glitch.q for glitch in whole.glitches] == [pytest.approx(0.25), None]
    assert whole.size * 1e9 == pytest.approx([100, 50]) and cut.size * 1e9 == pytest.approx([75, 50])
    assert cut.size_err[0] == pytest.approx(7.5e-9) and any("1 of 2 sizes" in note for note in cut.notes)
    assert glitchfit.load(cut, permanent=True).glitches == cut.glitches


def test_a_glitch_that_recovered_wholly_is_left_out_and_a_negative_q_is_not_used(cli):
    record = read("mjd,size (1e-9),Q\n54000,70,1\n55000,100,1.4\n56000,50,-0.1\n57000,10,0.5", permanent=True)
    assert record.size * 1e9 == pytest.approx([50, 5]) and glitchfit.Record.from_dict(record.to_dict()) == record
    assert "line 4: Q is negative, and is not used" in record.notes
    assert any("1 or more (2) left no step" in note for note in record.notes)
    assert " 1.4" in cli("show --catalogue table") and "Q is negative" in cli.err


def test_another_catalogue_is_cut_as_the_record_was(cli):
    rows = [(54000, 70, 1), (55000, 100, 0.25), (56000, 50, ""), (57000, 10, 0.5)]
    Path("here.csv").write_text("mjd,size (1e-9),Q\n" + "".join(f"{t},{y},{q}\n" for t, y, q in rows))
    Path("there.csv").write_text("mjd,size (1e-9),Q\n" + "".join(f"{t},{y},{'' if q else 0.9}\n" for t, y, q in rows))
    assert cli("show vela --catalogue here.csv --against there.csv --permanent --json")["differences"] == []
    record = glitchfit.load("vela", catalogue="here.csv", permanent=True)
    assert other_record(record, "there.csv", {}).size * 1e9 == pytest.approx([75, 50, 5])


@pytest.mark.parametrize("command", ["fit J0537-6910", f"survey --min-glitches 2 --catalogue {FIXTURES}/glitches.csv"])
def test_with_no_q_there_is_no_permanent_part(cli, command):
    cli(f"{command} --permanent", status=2)
    assert "`--permanent` needs Q" in cli.err


@pytest.mark.parametrize("flag", ["", "--permanent"])
def test_a_written_record_is_cut_once(cli, flag):
    cli(f"show vela {flag} --out own.csv")
    again = glitchfit.load("own.csv", permanent=not flag)
    assert again.size == pytest.approx(glitchfit.load("vela", permanent=True).size, rel=1e-12)
    assert any(glitch.q for glitch in again.glitches) == (not flag)


def test_every_bundled_q_reaches_its_glitch():
    listed = pd.read_csv(bundled.FOLDER / "recoveries.csv")
    found = {(r.pulsar, g.mjd, g.q) for r in map(glitchfit.load, PULSARS) for g in r.glitches if g.q is not None}
    assert found == set(listed[["pulsar", "mjd", "q"]].itertuples(index=False, name=None))


@needs_samples
def test_the_atnf_tables_sums_are_the_bundled_ones():
    theirs = {round(glitch.mjd): glitch.q for glitch in glitchfit.load("vela", **ATNF).glitches}
    ours = {round(g.mjd): g.q for g in glitchfit.load("vela").glitches if g.q and round(g.mjd) in theirs}
    assert len(ours) > 10 and ours == pytest.approx(
        {mjd: theirs[mjd] for mjd in ours}, rel=5e-3
    )  # ours have three digits
