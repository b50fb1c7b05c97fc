"""Every format, and the ways in which ordinary files could be misread."""

import gzip
import io
import json
import re
import subprocess
import sys
import zipfile
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl
import pytest
from astropy.table import Table
from conftest import FIXTURES, SAMPLES
from hypothesis import given, settings
from hypothesis import strategies as st

import glitchfit
from glitchfit.records.formats import delimited

CASES = json.loads((FIXTURES / "tables" / "expected.json").read_text())
NU = 11.1946499395


class Word(NamedTuple):
    """One argument, though it may hold spaces."""

    text: str

    def __str__(self):
        return self.text


def read(data, pulsar="J1234-5612", **options):
    Path("table").write_bytes(data if isinstance(data, bytes) else data.encode())
    return glitchfit.load(pulsar, catalogue="table", **options)


@pytest.mark.parametrize("case", [c for c in CASES if "refusal" not in c["expect"]], ids=lambda case: case["file"])
def test_ordinary_files(cli, case):
    shown = cli("show --json --catalogue", FIXTURES / "tables" / case["file"], *map(Word, case["args"]))
    glitches = shown["glitches"]
    found = {"n": len(glitches), "nu": shown["nu"], "nudot": shown["nudot"]}
    found |= {f"{end}_{key}": value for end, i in (("first", 0), ("last", -1)) for key, value in glitches[i].items()}
    assert {key: found[key] for key in case["expect"]} == pytest.approx(case["expect"], rel=1e-7, abs=0)


def test_periods_under_frequency_headings_and_a_step_in_no_stated_unit():
    record = glitchfit.load(FIXTURES / "tables" / "period-under-f-heading.csv", "vela")
    assert (record.nu, record.nudot) == (NU, -1.5666e-11) and "look like a period" in record.notes[0]
    with pytest.raises(glitchfit.InputError, match=r"1e-9 or Δν in nHz.*size_unit"):
        glitchfit.load(FIXTURES / "tables" / "df-1e9.csv", "vela")
    assert "does not say hertz" in read("mjd,dnu (1e-6)\n55000,2\n", nu=8).notes[0]


@pytest.mark.parametrize(
    ("columns", "cells", "pulsar", "spin"),
    [
        ("F0,F1", "11.19,-6400", "vela", (11.19, -1.5666e-11)),
        ("F0,F1", "0.0893,-1.56e-11", "vela", (NU, -1.56e-11)),
        ("nudot", "1.56e-11", "vela", (NU, -1.5666e-11)),
        ("freq,F1 (1e-15)", "1400,-6400", "J1234-5612", (None, -6.4e-12)),
        ("F0,F1", "0.125,1e-13", "J1234-5612", (None, None)),
    ],
)
def test_a_tables_spin_must_be_physical_and_near_the_catalogued(columns, cells, pulsar, spin):
    record = read(f"mjd,dnu/nu (1e-9),{columns}\n55000,2,{cells}\n", pulsar)
    assert (record.nu, record.nudot) == spin and "not used" in record.notes[0]


A, B = "J1234-5612", "J2345+0123"


@pytest.mark.parametrize(
    "text",
    [
        f"Magnetar,mjd,size (1e-9)\n{A},55000,2\n{A},55100,3\n{B},55200,4\n",
        f",mjd,size (1e-9)\nPSR {A},55000,2\n,55100,3\nPSR {B},55200,4\n",
        f"name,ID,mjd,size (1e-9)\nG1,{A},55000,2\nG2,{A},55100,3\nG1,{B},55200,4\n",
        f"name,jname,mjd,size (1e-9)\nG1,{A},55000,2\nG2,{A},55100,3\nG1,{B},55200,4\n",
        f'psr,mjd,size (1e-9)\n{A}†,55000,2\n",55100,3\n{B},55200,4\n',
        f'psr mjd size(1e-9)\n{A} 55000 2\n" 55100 3\n{B} 55200 4\n" 55300 5\n',
        f"psr,mjd,size (1e-9)\nB1231-55 ({A}),55000,2\nB1231-55,55100,3\n{B} [1],55200,4\n",
        f"psr,mjd,size (1e-9)\n{A},55000,2\n{A}b,55100,3\n{A}A,55200,4\n",
        f"mjd,size (1e-9)\nPSR {A}\n55000,2\n55100,3\nGlitches of PSR {B} (Parkes)\n55200,4\n",
        f"psr,mjd,size (1e-9)\n{A},,\n,55000,2\n,55100,3\n{B},,\n,55200,4\n",
        f"== {B} ==\nmjd size(1e-9)\n55200 4\n\n== {A} ==\nmjd size(1e-9)\n55000 2\n55100 3\n",
        f"<h2>{A}</h2><table><tr><th>MJD<th>size (1e-9)<tr><td>55000<td>2<tr><td>55100<td>3</table>"
        f"<table><caption>{B}</caption><tr><th>MJD<th>size (1e-9)<tr><td>55200<td>4</table>",
        f"<table><tr><th rowspan=2>MJD<th>size<th rowspan=2>PSR<tr><th>(1e-9)<tr><td>55000<td>2<td rowspan=2>{A}"
        f"<tr><td>55100<td>3<tr><td>55200<td>4<td>{B}</table>",
        json.dumps({A: [{"mjd": 55000, "size_1e-9": 2}, {"mjd": 55100, "size_1e-9": 3}], B: [{"mjd": 55200}]}),
        "# size in units of 1e-9\nmjd,size\n55000,2\n55100,3\n",
        "n,mjd,size (1e-9)\n#N/A,55000,2\n#REF!,55100,3\n",
        "mjd,size\n# MJD,1e-9\n55000,2\n55100,3\n",
    ],
    ids=range(17),
)
def test_names_and_units_are_found_wherever_they_stand(text):
    record = read(text)
    assert (list(record.mjd), list(record.size)) == ([55000, 55100], [2e-9, 3e-9])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("mjd,size (1e-9)\n55000,2\nmjd,size (1e-6)\n55100,3\n", "line 3 starts a table with other"),
        ("mjd,size (1e-9)\n55000,2\nsize (1e-9),mjd\n3,55100\n", "line 3 starts a table with other"),
        ("mjd,size (1e-9)\nd,1e-6\n55000,2\n", "cannot square the unit"),
        ("mjd,dnu\nd,rad/s\n55000,2\n", "cannot square the unit"),
        ("PSRJ J1234-5612\nF0 8\n", "timing model with no glitch"),
        ("PSRJ J1234-5612\nGLEP_1 55000\nGLEP_1 55001\n", "given twice"),
        ('[{"mjd": 5', "damaged JSON"),
        (b"SIMPLE  = nothing", "FITS"),
        ('<VOTABLE><STREAM href="http://127.0.0.1:1/x"/></VOTABLE>', "nothing is fetched"),
        (b"PAR1\0\0", "Parquet"),
        (b"%PDF-1.5", "PDF"),
    ],
    ids=range(11),
)
def test_refusals_name_the_cause(data, message):
    with pytest.raises(glitchfit.InputError, match=message):
        read(data)


def test_b_and_j_names_with_the_same_digits_stay_apart():
    path = FIXTURES / "tables" / "b-and-j-same-digits.csv"
    assert len(glitchfit.load(path, "J1234-56")) == 3
    with pytest.raises(glitchfit.InputError, match="different pulsars"):
        glitchfit.load(path, "1234-56")


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the publishers' files are not here")
def test_every_atnf_pulsar_keeps_its_own_name(cli):
    path = SAMPLES / "atnf-2.7.0-glitch.db"
    listed = {pulsar["name"] for pulsar in cli("list --json --catalogue", path)["pulsars"]}
    assert "J1901+0716" in listed and "J1859+07" not in listed


def test_a_title_about_another_pulsar_is_pointed_out():
    assert "title names J0835-4510" in read("# Vela\nmjd,size (1e-9)\n55000,2\n", "crab").notes[0]
    assert "no title" in read(f"mjd,size (1e-9)\n55000,2\n# and now {B}\n55100,2\n").notes[0]


def test_errors_keep_their_units():
    (glitch,) = read("mjd,error,size,error\nd,h,1e-9,%\n55000,6,200,5\n").glitches
    assert (glitch.mjd_err, glitch.size_err) == pytest.approx((0.25, 1e-8), abs=0)


def test_a_timing_model_gives_the_whole_step():
    record = read(
        "PSR B1231-55\nF0 8 1 1e-9\nF1 -6.4D-12\nGLEP_1 55000 1 0.5\nGLF0_1 8D-6 1 3e-8\nGLF0D_1 8e-7 4e-8\nGLTD_1 10\n"
        "GLEP_2 55000\nGLF0D_2 1.6e-6 1.2e-7\nGLTD_2 2\n#GLEP_3 55500\nGLF0_3 1e-6\n"
        "GLEP_4 56000\nGLF0_4 8e-8\nGLF0D_4 1e-6\n",
        None,
    )
    assert (record.pulsar, record.glitches[0].mjd_err) == ("B1231-55", 0.5)
    assert record.nudot == pytest.approx(-6.4e-12 - 2.4e-6 / 1000 / 86400, rel=1e-12, abs=0)  # with the decays
    assert [*record.size, record.size_err[0]] == pytest.approx([1.3e-6, 1e-8, 13e-8 / 8], rel=1e-12, abs=0)
    assert [bool(re.search(word, " ".join(record.notes))) for word in ("whole step", "no GLEP_3", "no decay")] == [
        True
    ] * 3


def test_a_deluxetable():
    record = read(
        r"""\begin{tabular}{cc} Telescope & Band \\ Parkes & L \\ \end{tabular}
\begin{deluxetable*}{lcc}
\tablecaption{Glitches\label{tab:g}}
\tablehead{\colhead{Epoch} & \colhead{$\Delta\dot{\nu}/\dot{\nu}$} & \colhead{$\Delta\nu_{\rm g}/\nu$} \\
\colhead{(MJD)} & \colhead{($10^{-3}$)} & \colhead{($\times 10^{-9}$)}}
\startdata
\cutinhead{PSR~J1234$-$5612}
55\,000(2)\tablenotemark{a} & \nodata & $212.4^{+0.4}_{-0.6}$ \\[2pt] % 55001 & 1 & 1 \\
55100 & 3 & \phn$35.1\pm0.2$$^{b}$ \\
\cutinhead{PSR J2345+0123}
55200 & 3 & 4
\enddata
\end{deluxetable*}"""
    )
    found = [(g.line, g.mjd, g.mjd_err, g.size, g.size_err) for g in record.glitches]
    assert found == [(8, 55000, 2, 212.4e-9, 0.6e-9), (9, 55100, None, 35.1e-9, 0.2e-9)]


def test_years_are_years(cli):
    shown = cli("show vela --since 2000 --until 2004 --gap 2001:2002.5 --json")
    assert [round(g["mjd"]) for g in shown["glitches"]] == [51559, 53193] and shown["gaps"] == [[51910, 52457.5]]


def test_show_against_finds_a_tenfold_error(cli):
    rows = {
        g.mjd: [g.mjd, g.mjd_err or "", g.size or "", g.size_err or ""] for g in glitchfit.load("J1341-6220").glitches
    }
    rows[54468][2] = 3078.2e-9
    rows[54871][0] = 54900
    first = rows.pop(min(rows))
    rows[60000] = [60000, 1, 5e-9, ""]
    Path("other.csv").write_text("mjd,err,dnu/nu,err\n" + "".join(",".join(map(str, r)) + "\n" for r in rows.values()))
    assert [tuple(row.values()) for row in cli("show J1341-6220 --against other.csv --json")["differences"]] == [
        (first[0], "only_here", first[2], None),
        (54468, "size", 317.2e-9, 3078.2e-9),
        (54871, "epoch", 54871, 54900),
        (60000, "only_there", None, 5e-9),
    ]
    assert "3078.2" in cli("show J1341-6220 --against other.csv") and "agrees" in cli("show vela --against bundled")


def test_too_many_rows_are_refused_before_any_is_read(monkeypatch):
    monkeypatch.setattr(delimited, "MAX_ROWS", 10)
    with pytest.raises(glitchfit.InputError, match="more than can be held"):
        read("no header\n" + "1\n" * 20)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space")
def test_a_file_near_the_limit_is_read_within_two_gigabytes():
    rows = (
        f"J{i % 20:02}34-5612,{40000 + i / 100:.4f},0.5,{i % 977 + 1}.25,0.3,Made up 2020\n" for i in range(1_800_000)
    )
    Path("big.csv").write_text("pulsar,mjd,err,dnu/nu (1e-9),err,ref\n" + "".join(rows))
    command = f"ulimit -v 2000000; exec {sys.executable} -m glitchfit show J0134-5612 --catalogue big.csv --json"
    done = subprocess.run(["sh", "-c", command], capture_output=True, text=True)
    assert Path("big.csv").stat().st_size > 88e6 and len(json.loads(done.stdout)["glitches"]) == 90_000


def _xlsx(table):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in table:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


def _ods(table):
    def cell(value):
        return (
            f'<t:table-cell o:value="{value}"/>'
            if isinstance(value, float)
            else f"<t:table-cell><x:p>{escape(value)}</x:p></t:table-cell>"
        )

    spaces = " ".join(
        f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for k, n in zip("tox", ("table", "office", "text"), strict=True)
    )
    rows, buffer = "".join(f"<t:table-row>{''.join(map(cell, row))}</t:table-row>" for row in table), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", f"<o:document-content {spaces}><t:table>{rows}</t:table></o:document-content>")
    return buffer.getvalue()


def _joined(separator, start="", end="\n", before="", after=""):
    return lambda table: before + "".join(start + separator.join(map(str, row)) + end for row in table) + after


LAYOUTS = {
    "csv": _joined(","),
    "gzip": lambda table: gzip.compress(_joined("\t")(table).encode()),
    "markdown": _joined(" | ", "| ", " |\n"),
    "aligned": lambda table: "".join("".join(f"{cell!s:<32}" for cell in row) + "\n" for row in table),
    "html": _joined("<td>", "<tr><td>", before="<table>", after="</table>"),
    "latex": lambda table: _joined(" & ", end=" \\\\\n", before="\\begin{tabular}{lll}\n", after="\\end{tabular}")(
        table
    ).replace("%", "\\%"),
    "xlsx": _xlsx,
    "ods": _ods,
}
ASTROPY = ["fits", "votable", "ascii.mrt", "ascii.ipac", "ascii.ecsv"]
UNITS = {"1e-9": 1e-9, "1e-6": 1e-6, "uHz": 1e-6 / NU, "nHz": 1e-9 / NU, "Hz": 1 / NU}


@pytest.mark.filterwarnings("ignore:.*Invalid unit string")
@settings(max_examples=250)
@given(
    st.lists(
        st.tuples(st.floats(41000, 60000), st.floats(1e-9, 1e-5)),
        min_size=2,
        max_size=6,
        unique_by=lambda g: round(g[0]),
    ),
    st.sampled_from([*LAYOUTS, *ASTROPY, "json", "par"]),
    st.sampled_from(["PSR", "Name", "ID", "PSR (J2000)"]),
    st.sampled_from(["MJD", "Epoch", "GLEP (MJD)", "t_g"]),
    st.sampled_from([("dnu/nu", "dnu"), ("Δν/ν", "Δν"), ("DF_F", "DF"), ("size", "size")]),
    st.sampled_from(list(UNITS)),
    st.sampled_from(["heading", "row", "comment"]),
    st.permutations(range(3)),
)
def test_one_record_in_any_format_heading_and_unit_comes_back(glitches, layout, name, epoch, sizes, unit, place, order):
    mjd, size = np.array(sorted(glitches)).T
    heading, values = sizes["Hz" in unit], (size / UNITS[unit]).tolist()
    body = [*(["J0835-4510", t, y] for t, y in zip(mjd.tolist(), values, strict=True)), [B, 50000.5, values[0]]]
    if layout == "par":
        steps = "".join(f"GLEP_{i} {t}\nGLF0_{i} {y * NU}\n" for i, (t, y) in enumerate(glitches, 1))
        data = f"PSRJ J0835-4510\nF0 {NU}\n{steps}"
    elif layout == "json":
        data = json.dumps([dict(zip((name, epoch, f"{heading} ({unit})"), row, strict=True)) for row in body])
    elif layout in ASTROPY:
        names = [re.sub(r"\W+", "_", text.replace("Δ", "d").replace("ν", "nu")) for text in (name, epoch, heading)]
        Table(rows=body, names=names, units=[None, "d", unit]).write("written", format=layout, overwrite=True)
        data = Path("written").read_bytes()
    else:
        head = [[name, epoch, f"{heading} ({unit})" if place == "heading" else heading]]
        head += [["PSR", "(days)", f"({unit})"]] * (place != "heading")
        table = [[row[i] for i in order] for row in head + body]
        table[1][0] = f"# {table[1][0]}" if place == "comment" and layout in ("csv", "gzip", "xlsx") else table[1][0]
        data = LAYOUTS[layout](table)
    record = read(data, "vela")
    np.testing.assert_allclose([record.mjd, record.size], [mjd, size], rtol=1e-4 if layout == "ascii.mrt" else 1e-9)


def test_a_par_files_spin_down_is_the_mean_of_its_model():
    assert glitchfit.load(FIXTURES / "tables" / "spin-down-drifts.par").nudot == pytest.approx(
        -4.819016e-12, rel=1e-6, abs=0
    )
    terms = "F0 8\nF1 -6e-12\nF2 4e-22\nF3 1e-29\nPEPOCH 55100\n"
    terms += "GLEP_1 55000\nGLF0_1 1e-5\nGLF1_1 -2e-13\nGLF2_1 1e-21\n"
    terms += "GLF0D_1 3e-6\nGLTD_1 200\nGLF0D2_1 1e-6\nGLTD2_1 900\nGLEP_2 55400\nGLF0_2 1e-6\nGLF1_2 -1e-13\n"
    record = read(f"PSRJ J1234-5612\n{terms}GLEP_3 56000\nGLF0_3 2e-6\nGLF1_3 -9e-13\n")
    t = (np.arange(100_000) + 0.5) / 100 * 86400  # seconds since the first glitch
    since = t - 100 * 86400
    nudot = -6e-12 + 4e-22 * since + 1e-29 * since**2 / 2 - 2e-13 + 1e-21 * t - 1e-13 * (t > 400 * 86400)
    nudot -= sum(step / (days * 86400) * np.exp(-t / (days * 86400)) for step, days in ((3e-6, 200), (1e-6, 900)))
    assert record.nudot == pytest.approx(nudot.mean(), rel=1e-6, abs=0) and "F1 alone" in " ".join(record.notes)


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the samples are not here")
def test_a_real_timing_model_gives_velas_known_spin_down():
    assert glitchfit.load(SAMPLES / "utmost-vela.par").nudot == pytest.approx(-1.5666e-11, rel=0.01, abs=0)
    assert glitchfit.load(SAMPLES / "utmost-vela.par").size[0] == pytest.approx(3062e-9, rel=1e-3)


def test_a_spin_down_that_is_unlike_the_known_one_is_pointed_out():
    for record in (glitchfit.load("vela", nudot=-1.315e-11), read("mjd,size (1e-9),F1\n55000,2,-1.315e-11\n", "vela")):
        assert record.nudot == -1.315e-11 and "16 % slower" in " ".join(record.notes) and not record.nudot_is_catalogued
    assert "slower" not in " ".join(glitchfit.load("vela", nudot=-1.56e-11).notes)


def test_a_recovery_that_the_data_cannot_have_seen_is_left_out():
    glitch = "GLEP_{0} {1}\nGLF0_{0} 3e-5 1 3e-9\nGLF0D_{0} 2e-5 1 {2}\nGLTD_{0} 1000\n"
    listed = [(1, 56500, "4e-9"), (2, 57000, "4e-9"), (3, 57500, ""), (4, 58500, "4e-9")]
    record = read("PSRJ J1234-5612\nF0 10\nSTART 56666\nFINISH 58378\n" + "".join(glitch.format(*g) for g in listed))
    assert record.size * 1e9 == pytest.approx([3000, 5000, 5000, 3000])
    assert record.size_err * 1e9 == pytest.approx([0.3, 0.5, np.nan, 0.3], nan_ok=True)
    assert [glitch.q for glitch in record.glitches] == [None, 0.4, 0.4, None]
    assert sum("outside START..FINISH" in note for note in record.notes) == 2


def test_a_decaying_step_with_no_error_leaves_the_sizes_error_unknown():
    record = read("GLEP,GLF0 (Hz),err,GLF0D (Hz),F0\n55000,7.5e-7,1e-7,2.5e-7,10\n56000,5e-7,1e-7,,10")
    assert record.size_err * 1e9 == pytest.approx([np.nan, 10], nan_ok=True)
