"""Users' own tables, however they were saved."""

import contextlib
import csv
import datetime
import io
import random
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from astropy.table import MaskedColumn, Table
from conftest import FIXTURES
from hypothesis import given, settings
from hypothesis import strategies as st

import glitchfit
from glitchfit.records.record import SIMULATED, Glitch
from glitchfit.records.writing import write_catalogue

CLEAN = (FIXTURES / "glitches.csv").read_text(encoding="utf-8")
HEADER, *BODY = csv.reader(io.StringIO(CLEAN))
VELA = [
    (50100.25, 0.5, 2210.5e-9, 12e-9),
    (51020, 2, 1830e-9, 7.5e-9),
    (51300.125, None, 14.25e-9, None),
    (52480.5, 0.01, 2950e-9, 20e-9),
    (53390, 4, 1204.5e-9, 3e-9),
    (54111.75, 1, 1999e-9, 1e-9),
]
NU = 11.1946499395


def read(data, **options):
    Path("table").write_bytes(data if isinstance(data, bytes) else data.encode())
    return glitchfit.load("vela", catalogue="table", **options)


def rows(record):
    return [(g.mjd, g.mjd_err, g.size, g.size_err) for g in record.glitches]


def delimited(table, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n", **options).writerows(table)
    return text.getvalue()


def aligned(table, justify):
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "".join("  ".join(justify(c, w) for c, w in zip(row, widths, strict=True)).rstrip() + "\n" for row in table)


def decimal_commas(table):
    return [[re.sub(r"(?<=\d)\.(?=\d)", ",", cell) for cell in row] for row in table]


LAYOUTS = {
    "csv": delimited,
    "tsv": lambda table: delimited(table, "\t"),
    "quoted": lambda table: delimited(table, quoting=csv.QUOTE_ALL),
    "semicolons": lambda table: "sep=;\n" + delimited(decimal_commas(table), ";"),
    "tsv-commas": lambda table: delimited(decimal_commas(table), "\t"),
    "left": lambda table: aligned(table, str.ljust),
    "right": lambda table: aligned(table, str.rjust),
}
SAVINGS = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf16-unmarked": lambda text: text.encode("utf-16-be"),
    "western-code-page": lambda text: text.replace("Δν/ν", "dF/F").encode("cp1252"),
    "lost-greek": lambda text: text.encode("cp1252", "replace"),
    "full-width": lambda text: text.replace("51020", "５１０２０"),
    "cr": lambda text: text.replace("\n", "\r"),
    "titled": lambda text: "Vela, by MJD and size\n\n# MJD size\n" + text.replace("\n", "\n\n# a remark\n"),
    "unicode-minus": lambda text: text.replace("-", "−"),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_way_of_saving_gives_the_same_record(layout, saving):
    record = read(SAVINGS[saving](LAYOUTS[layout]([HEADER, *random.Random(1).sample(BODY, len(BODY))])))
    assert rows(record) == VELA and record.notes == ()


def test_xlsx_with_a_cover_sheet_title_rows_and_dates():
    book = openpyxl.Workbook()
    book.active.append(["Notes on the next sheet"])
    sheet = book.create_sheet("glitches")
    for row in [["My glitches"], [], HEADER, *([r[0], *(float(c) if c else None for c in r[1:5]), r[5]] for r in BODY)]:
        sheet.append(row)
    sheet["B5"] = datetime.datetime(1998, 7, 26)
    book.save("book.xlsx")
    record = glitchfit.load("book.xlsx", "vela")
    assert rows(record) == VELA and record.glitches[0].line == 4


def test_dataframes_astropy_tables_and_ecsv():
    frame = pd.read_csv(FIXTURES / "glitches.csv")
    assert rows(glitchfit.load(frame, "vela")) == rows(glitchfit.load(frame.set_index("pulsar"), "vela")) == VELA
    mjd, mjd_err, size, size_err = np.array(VELA, float).T
    psrqpy = Table({"JNAME": ["J0835-4510"] * 6, "MJD": mjd, "DeltaF1/F1": size * 1e3, "DeltaF/F": size})
    psrqpy["MJD_ERR"], psrqpy["DeltaF/F_ERR"] = (MaskedColumn(x, mask=np.isnan(x)) for x in (mjd_err, size_err))
    assert rows(glitchfit.load(psrqpy)) == VELA
    with_units = Table(
        {"name": ["PSR B0833-45"] * 6, "epoch": mjd, "size": size * NU * 1e6}, units={"size": "uHz", "epoch": "d"}
    )
    with_units.write("table.ecsv")
    for source in (with_units, "table.ecsv"):
        np.testing.assert_allclose(glitchfit.load(source).size, size, rtol=1e-12)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Δν/ν(10-9)", "2340"),
        ("∆ν / ν [×10⁻⁶]", "2.34"),
        (r"$\Delta\nu/\nu$ ($10^{-9}$)", "2340"),
        ("10^9 dF/F", "2340"),
        ("DNU_NU_1E-6", "2.34"),
        ("Glitch size (ppm)", "2.34"),
        ("delta nu over nu", "2.34e-6"),
        ("size", "2340"),
        ("df/f", "2.34×10⁻⁶"),
        ("Δν (µHz)", repr(2.34 * NU)),
        ("dnu_Hz", repr(2.34e-6 * NU)),
        ("Δν (10^-6 Hz)", repr(2.34 * NU)),
        ("Delta nu", repr(2.34 * NU)),
    ],
)
def test_size_headings_and_units(heading, cell):
    record = read(delimited([["Epoch (MJD)", "Δν̇/ν̇ (10^-3)", "error", heading], ["50000", "7", "1", cell]]))
    assert record.size[0] == pytest.approx(2.34e-6, rel=1e-12) and record.glitches[0].size_err is None
    assert bool(record.notes) == (heading in ("delta nu over nu", "size", "df/f", "Delta nu"))


@pytest.mark.parametrize(
    "cell", ["2024-04-29", "2024/04/29", "29 Apr 2024", "April 29, 2024", "29.04.2024", "4/29/2024", "20240429"]
)
def test_calendar_dates(cell):
    assert read(delimited([["Date", "size (1e-9)"], [cell, "5"]])).mjd[0] == 60429


def test_a_row_of_units_and_a_heading_over_two_lines():
    assert read("MJD,size\n(days),(1e-6)\n50000,2.5\n").size[0] == 2.5e-6
    assert read('MJD,"size\n(1e-6)"\n50000,2.5\n').size[0] == 2.5e-6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mjd,size\n50000,2.5\n", "size_unit="),
        ("mjd,size (1e-9)\n50000,2.5e-6\n", "size_unit="),
        ("mjd,dnudot/nudot\n50000,2.5e-6\n", "columns={'size'"),
        ("mjd,Δν̇/ν̇\n50000,2.5e-6\n", "columns={'size'"),
        ("mjd,dnu (?Hz)\n50000,25\n", "columns={'size'"),
        ("mjd,df/f,dnu/nu\n50000,1e-6,2e-6\n", "line 1.*could each be"),
        ("date,size (1e-9)\n03/04/2020,5\n", "line 2.*day from month"),
        ("date,size (1e-9)\n45411,5\n", "columns={'mjd'"),
        ("epoch,size (1e-9)\n2004.5,5\n", "years"),
        ("mjd\tsize (1e-9)\n50000\t2,340\n", "line 2.*thousands"),
    ],
)
def test_doubt_is_a_question_not_a_guess(text, message):
    with pytest.raises(glitchfit.InputError, match=message):
        read(text)


def test_an_error_column_that_belongs_to_nothing_is_pointed_out():
    record = read("error,size (1e-9),mjd\n1,5,50000\n")
    assert rows(record) == [(50000, None, 5e-9, None)] and "column 1" in record.notes[0]


def test_options_settle_the_doubt(cli):
    Path("odd.csv").write_text("when,how big,+/-\n50000,2.5,0.5\n")
    shown = cli("show vela --catalogue odd.csv --column mjd=when --column size=2 --size-unit 1e-6 --json")["glitches"][
        0
    ]
    assert (shown["size"], shown["size_err"]) == (2.5e-6, 0.5e-6)
    assert len(read("50000 2.5\n51000 3\n", columns={"mjd": 1, "size": 2}, size_unit=1e-6)) == 2


def test_damaged_rows_are_reported_by_line_and_spare_other_pulsars():
    damage = 'vela,55OOO,1,5,1,a\nB0833-45,56000,1,lots,1,"open\n'
    damage += "vela,56500,5,1,5,1,a\ncrab,what,1,1,1,a\nVela,57000,1,7,1,b, c\n"
    record = read(CLEAN + damage)
    assert rows(record) == [*VELA, (56000, 1, None, 1e-9), (57000, 1, 7e-9, 1e-9)]
    assert {int(re.match(r"line (\d+)", note)[1]) for note in record.notes} == {10, 11, 12}


positive = st.none() | st.floats(1e-30, 1e-3)
references = st.text(st.characters(categories=["L", "N", "P", "Zs"]), max_size=12).map(lambda t: ("a" + t).strip())


@given(
    st.lists(
        st.tuples(
            st.floats(4e4, 6e4), st.none() | st.floats(0, 100), st.none() | st.floats(1e-12, 1e-3), positive, references
        ),
        min_size=1,
        max_size=8,
        unique_by=lambda entry: entry[0],
    )
)
def test_writing_and_reading_returns_the_record(entries):
    glitches, text = [Glitch(*entry) for entry in entries], io.StringIO()
    write_catalogue(text, "J0835-4510", glitches, 11.25, -1.3e-11)
    record = read(text.getvalue())
    found = [(*row, g.reference) for row, g in zip(rows(record), record.glitches, strict=True)]
    assert sorted(found, key=repr) == sorted(entries, key=repr) and (record.nu, record.nudot) == (11.25, -1.3e-11)


PIECES = [
    *',;\t"|#()-±.e \n\r',
    "vela",
    "mjd",
    "date",
    "size",
    "(1e-9)",
    "dnu",
    "Hz",
    "err",
    "50000",
    "2,340",
    "1e999",
    "nu",
]
PIECES += ["<table>", "<tr>", "<td>", "<![", "# %ECSV 1.0\n", "03/04/2020", "2450000.5", "²", SIMULATED]
noise = st.lists(st.sampled_from(PIECES) | st.text(max_size=3), max_size=30).map("".join)


@settings(max_examples=400)
@given(
    st.sampled_from(["", *(p.read_text(encoding="utf-8") for p in sorted(FIXTURES.iterdir()) if p.is_file())]),
    st.floats(0, 1),
    noise,
)
def test_arbitrary_text_gives_a_record_or_a_clear_error(start, where, text):
    cut = int(where * len(start))
    try:
        record = read(start[:cut] + text + start[cut:])
    except glitchfit.InputError as error:
        assert str(error).endswith((".", ")"))
    else:
        assert np.isfinite(record.mjd).all() and np.all(np.diff(record.mjd) >= 0) and not np.isinf(record.size).any()


@given(st.sampled_from([b"", b"\x1f\x8b", b"PK\x03\x04", b"\xff\xfe"]), st.binary(max_size=200))
def test_arbitrary_bytes_give_a_clear_error(mark, data):
    with pytest.raises(glitchfit.InputError):
        read(mark + data)


@pytest.mark.parametrize("encoding", ["cp1253", "gbk", "shift_jis"])
def test_another_encoding_is_named_and_never_misread_in_silence(cli, encoding):
    Path("t.csv").write_bytes("mjd,Δν/ν (1e-9)\n50000,100\n51000,200\n".encode(encoding))
    cli("show --catalogue t.csv", status=2)
    assert "Windows-1252" in cli.err and "--encoding" in cli.err
    assert cli(f"show --catalogue t.csv --json --encoding {encoding}")["glitches"][1]["size"] == 2e-7
    Path("t.csv").write_bytes("mjd,dnu (μHz)\n50000,1\n51000,2\n".encode(encoding))
    with contextlib.suppress(AssertionError):  # it may be refused
        cli("show --catalogue t.csv --nu 10")
    assert "--encoding" in cli.err
    cli("show --catalogue t.csv --encoding zlib", status=2)
    assert "no encoding of text" in cli.err


@pytest.mark.parametrize("dot", ["·", "•", "˙", "\u0307", "."])
def test_a_dot_after_the_letter_is_a_derivative(dot):
    record = read(f"mjd,Δν{dot}/ν{dot} (1e-3),Δν/ν·10^9\n50000,3,100\n51000,4,200\n")
    assert list(record.size) == pytest.approx([1e-7, 2e-7])


@pytest.mark.parametrize("name", ["-", "", "vela"])
def test_a_row_of_a_further_recovery_term_adds_to_the_glitch_above_and_to_no_other(name):
    lines = ["vela,50000,100,0.1", f"{name},,,0.02", f"{name},-,-,3%", "vela,51000,200,0.4,slipped,9", f"{name},,,0.3"]
    record = read("\n".join(["pulsar,mjd,size (1e-9),q", *lines, "vela,52000,300,"]))
    assert [glitch.q for glitch in record.glitches] == [pytest.approx(0.15), None]


def test_a_sideways_table_with_rival_rows_says_that_it_lies_sideways():
    rows = ["MJD,50000,51000,52000", "MJD or size error,1,2,1", "size (1e-9),100,200,300", "size error,1,2,3"]
    assert list(read("\n".join(rows)).size_err) == pytest.approx([1e-9, 2e-9, 3e-9])
    with pytest.raises(glitchfit.InputError, match=r"lies sideways.*could each be the size"):
        read("\n".join([*rows[:3], "size,1,2,3"]))


def test_one_very_large_size_does_not_change_the_unit_of_the_rest():
    sizes = [1.2e-4, *[2e-6] * 20]
    with pytest.raises(glitchfit.InputError, match="gives no unit"):
        read("mjd,dnu_nu\n" + "".join(f"{50000 + 100 * i},{size}\n" for i, size in enumerate(sizes)))


@pytest.mark.parametrize(
    "name", ["1E 1048.1-5937", "1E_1048.1-5937", "J1048-5937", "AX_1838.0-0655", "AX J1838.0-0655"]
)
def test_a_name_that_psrcat_lists_as_an_association_joins_it(name):
    entries = {"J1050-5953": "XRS:1E_1048.1-5937", "J1838-0655": "XRS:AX_J1838.0-0655[gh08],GRS:HESS_J1837-069"}
    Path("p.db").write_text("".join(f"PSRJ {j}\nF0 2\nF1 -1e-12\nASSOC {own}\n@---\n" for j, own in entries.items()))
    Path("g.csv").write_text(f"pulsar,mjd,size (1e-9)\n{name},50000,100\n")
    record = glitchfit.load("g.csv", psrcat="p.db")
    assert (record.pulsar, record.nu) == ("J1050-5953" if "1048" in name else "J1838-0655", 2)


def test_deep_nesting_is_refused(cli):
    Path("t.html").write_text("<table><tr><td>" * 20_000)
    cli("show --catalogue t.html", status=2)
    assert "nested over 100 deep" in cli.err
    Path("out").mkdir()
    Path("out/summary.json").write_text('{"a":' * 50_000 + "1" + "}" * 50_000)
    cli("plot out", status=2)
    assert "damaged" in cli.err


@pytest.mark.parametrize("line", ["calibrate --trials 1e9", "calibrate -n 1e6", "simulate -n 1e12"])
def test_a_count_past_its_limit_is_refused(cli, line):
    cli(line, status=2)
    assert "1e9" in cli.err or "out of range" in cli.err
