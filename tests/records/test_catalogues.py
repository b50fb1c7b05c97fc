"""The published formats, names, spin parameters and selection."""

import gzip
import hashlib
import io
import shutil
import tarfile
from pathlib import Path

import pytest
from conftest import FIXTURES, SAMPLES

import glitchfit
from glitchfit.records.formats import content


def rows(record):
    return [(g.mjd, g.mjd_err, g.size, g.size_err) for g in record.glitches]


def tarball(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, data in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return buffer.getvalue()


def package():
    files = {"glitch.db": "glitch.db", "psrcat.db": "spin.db"}
    return tarball({f"psrcat_tar/{name}": (FIXTURES / own).read_bytes() for name, own in files.items()})


@pytest.mark.parametrize(
    "name", ["vela", "VELA", "J0835-4510", "PSR J0835−4510", "B0833-45", "0835-4510", "psr b0833–45"]
)
def test_every_spelling_of_a_name(name):
    record = glitchfit.load(name)
    assert (record.pulsar, len(record), record.size[0]) == ("J0835-4510", 26, 2.34e-6)


def test_list_and_show(cli):
    pulsars = cli("list --json")["pulsars"]
    assert len(pulsars) == 9 and sum(p["n_glitches"] for p in pulsars) == 257
    shown = cli("show J1341-6220 --json --nudot -1.5e-11")
    assert shown["nudot"] == -1.5e-11 and shown["nu"] == 5.172242227 and shown["glitches"][-1]["size"] is None
    assert "no positive size" in cli.err and "B0833-45, Vela" in cli("list") and "Espinoza" in cli("show vela")


def test_selection_is_inclusive_and_reported():
    record = glitchfit.load("vela", since=41312, until="2000-01-16", min_size=12)  # MJD 51559.319 is on that day
    assert (record.mjd[0], record.mjd[-1], len(record)) == (41312, 51559.319, 13)
    assert sum("left out by" in note and "line" in note for note in record.notes) == 3


@pytest.mark.parametrize("gap", ["52000:52500", "2001-04-01:2002-08-14", "2001-04-01T00:00:00:2002-08-14T00:00"])
def test_gap_option(cli, gap):
    assert cli(f"show vela --json --gap {gap}")["gaps"] == [[52000, 52500]]


def test_a_long_wait_is_pointed_out_and_known_gaps_apply_to_any_catalogue():
    assert any("--gap 42447.26:46663.69" in note for note in glitchfit.load("crab").notes)
    assert not glitchfit.load("crab", gaps=[(42447.26, 46663.69)]).notes
    Path("own.csv").write_text("mjd,dnu/nu (1e-9)\n55000,100\n59000,200\n")
    assert list(glitchfit.load("own.csv", "0537-6910").after_gap) == [False, True]


def test_atnf_table():
    path = FIXTURES / "glitch.db"
    vela = glitchfit.load("vela", catalogue=path)
    assert rows(vela) == [
        (49000, None, 12e-9, None),
        (50100.25, 0.5, 2210.5e-9, 0.7e-9),
        (51020.7, 8.6, 1830e-9, 12e-9),
    ]
    assert len(vela.notes) == 1 and vela.notes[0].startswith("line 6: unclosed")
    assert vela.source.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    slow = glitchfit.load(path, "J0001+0001")
    assert rows(slow) == [(52000, 350, -3.5e-9, 0.2e-9), (53000, None, None, None)] and "slow" in slow.notes[0]
    twice = glitchfit.load(path, "J0002+0002")
    assert len(twice) == 2 and "line 9: skipped" in twice.notes[0] and "duplicates" in twice.notes[1]
    assert len(glitchfit.load(path, "J0002+0002", drop_lines=[12])) == 1


def test_jodrell_bank_page():
    path = FIXTURES / "gTable.html"
    vela = glitchfit.load(path, "vela")
    assert rows(vela) == [(50100.25, 0.5, 2210.5e-9, 12e-9), (51020, None, 1830e-9, None)]
    assert vela.glitches[0].reference == "Made & up" and vela.notes == ()
    other = glitchfit.load(path, "0001+0001")
    assert rows(other) == [(52000, 3, None, None)] and other.notes[0].startswith("line 11: skipped")


def test_spin_parameters_come_from_the_first_source_that_has_them():
    shutil.copy(FIXTURES / "glitch.db", "table")
    assert glitchfit.load("vela", catalogue="table").spin_source == "the bundled catalogue"
    named = glitchfit.load("J0002+0002", catalogue="table", psrcat=FIXTURES / "spin.db")
    assert (named.nu, named.nudot) == pytest.approx((4.0, -8e-13), rel=1e-12, abs=0)
    Path("psrcat.db.gz").write_bytes(gzip.compress((FIXTURES / "spin.db").read_bytes()))
    beside = glitchfit.load("vela", catalogue="table")
    assert (beside.nu, beside.nudot, beside.spin_source) == (11.0, -1.5e-11, "psrcat.db.gz")
    flagged = glitchfit.load("vela", catalogue="table", nudot=-2e-11)
    assert (flagged.nu, flagged.nudot) == (11.0, -2e-11) and "`--nudot` replaces" in flagged.notes[-2]


def test_the_tarball_is_read_in_memory():
    Path("package").write_bytes(package())
    record = glitchfit.load("vela", catalogue="package")
    assert (len(record), record.nu) == (3, 11.0) and [p.name for p in Path().iterdir()] == ["package"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (package()[:200], "damaged or cut off"),
        (tarball({"other": b"x"}), "no glitch.db"),
        (gzip.compress(b"0" * 300_000), "over the limit"),
        (b"0" * 200_000, "over the limit"),
        ((FIXTURES / "spin.db").read_bytes(), "`psrcat`"),
        (b"<html><body>Not found</body></html>", "error page"),
        (b"PK\x03\x04 and no more", "xlsx"),
        (b"", "empty"),
    ],
    ids=range(8),
)
def test_unusable_files_are_refused(monkeypatch, data, cause):
    monkeypatch.setattr(content, "MAX_FILE_BYTES", 100_000)
    monkeypatch.setattr(content, "MAX_UNPACKED_BYTES", 200_000)
    Path("file").write_bytes(data)
    with pytest.raises(glitchfit.InputError, match=cause):
        glitchfit.load("vela", catalogue="file")


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the publishers' files are not here")
@pytest.mark.parametrize(
    ("name", "total", "pulsars", "vela", "crab"),
    [
        ("atnf-2.7.0-glitch.db", 625, 211, 21, 28),
        ("atnf-1.58-glitch.db", 430, 143, 19, 25),
        ("jbo-25-rows.html", 25, None, None, None),
        ("merged-2022.txt", 716, None, 24, 30),
    ],
)
def test_publishers_files(cli, name, total, pulsars, vela, crab):
    counts = {p["name"]: p["n_glitches"] for p in cli("list --json --catalogue", SAMPLES / name)["pulsars"]}
    assert sum(counts.values()) == total and pulsars in (None, len(counts)) and "skipped" not in cli.err
    assert (counts.get("J0835-4510"), counts.get("J0534+2200")) == (vela, crab)
