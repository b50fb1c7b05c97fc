"""Files of several tables, and tables that have no header on top."""

import io
import json

import openpyxl
import pandas as pd
import pytest
from conftest import FIXTURES, SAMPLES, needs_samples
from test_formats import read
from test_markup import HEAD, page, tabular

import glitchfit

A, B = "J1234-5612", "B0000+01"
EARLY, LATE, OTHER = ("55000 & 1", "55100 & 2"), ("56000 & 3", "56100 & 4"), ("51000 & 8", "52000 & 9")


def sizes(record):
    return [round(size * 1e9, 6) for size in record.size]


def floated(table, above="", below=""):
    return rf"\begin{{table}}{above}{table}{below}\end{{table}}" + "\n"


def workbook(**sheets):
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def cells(*rows):
    return ["<tr><td>" + row.replace("&", "<td>") for row in rows]


@pytest.mark.parametrize(
    "text",
    [
        floated(tabular(*OTHER), below=rf"\caption{{Spin-ups that we see in {B}}}")
        + floated(tabular(*EARLY), below=rf"\caption{{The same, for PSR~{A} (B1231$-$55)}}"),
        rf"\subsection{{{B}}}{tabular(*OTHER)}\subsection{{Timing {A}}}{tabular(*EARLY)}",
        floated(rf"\caption{{{B}}}{tabular(*OTHER)}\caption{{{A}}}{tabular(*EARLY)}"),
        f"<h2>{B}</h2>{page(*cells(*OTHER))}<h2>New timing of {A}</h2>{page(*cells(*EARLY))}",
        f"<p>For {B}:</p>{page(*cells(*OTHER))}<p>For <b>{A}</b>:</p>{page(*cells(*EARLY))}",
        "<html>"
        + "".join(
            f"<figure>{page(*cells(*rows))}<figcaption>Table: {name}</figcaption></figure>"
            for name, rows in ((B, OTHER), (A, EARLY))
        ),
        workbook(
            README=[["our glitches"]],
            **{f"PSR_{B}": [["MJD", "size (1e-9)"], [51000, 8], [52000, 9]]},
            **{f"{A} glitches": [["dnu (uHz)", "epoch", "F0"], [0.01, 55000, 10], [0.02, 55100, 10]]},
        ),
        json.dumps(
            {"by": "us", B: {"1": {"mjd": 51000, "size": 8e-9}, "2": {"mjd": 52000, "size": 9e-9}}}
            | {A: {"1": {"mjd": 55000, "size": 1e-9}, "2": {"mjd": 55100, "size": 2e-9}}}
        ),
    ],
    ids=["captions below", "sections", "one float", "headings", "paragraphs", "figures", "sheets", "json"],
)
def test_each_pulsar_gets_its_own_table(text):
    assert (sizes(read(text, A)), sizes(read(text, B))) == ([1, 2], [8, 9])
    assert all("gives no unit" in note for note in read(text, A).notes)
    with pytest.raises(glitchfit.InputError, match="no pulsar 'vela'"):
        read(text, "vela")


FIRST = floated(tabular(*EARLY), rf"\caption{{Glitches of {A}}}")


@pytest.mark.parametrize(
    "text",
    [
        FIRST + floated(tabular(*LATE), r"\ContinuedFloat\caption{More}"),
        FIRST + floated(tabular(*LATE, head=""), r"\contcaption{}"),
        FIRST + floated(tabular(*LATE, head=r"MJD & $\Delta\nu/\nu$"), r"\caption{Table 1 (cont.)}"),
        FIRST + floated(tabular(*LATE), rf"\caption{{Glitches of {A}}}"),
        floated(tabular(*EARLY) + r"\quad" + tabular(*LATE), below=rf"\caption{{Glitches of {A}}}"),
        floated(tabular(*OTHER), rf"\caption{{{B}}}") + FIRST + floated(tabular(*LATE), r"\caption{continued}"),
        page(*cells(*EARLY)) + page(*cells(*LATE), head=""),
        page() + page(*cells(*EARLY, *LATE), head=""),
    ],
)
def test_a_continued_table_is_joined(text):
    assert sizes(read(text, A)) == [1, 2, 3, 4] and not read(text, A).notes


def test_a_pulsars_block_runs_on_into_the_continuation():
    first = tabular(f"{B} & {OTHER[0]}", f"{A} & {EARLY[0]}", head=f"PSR & {HEAD}")
    second = floated(tabular(f" & {EARLY[1]}", head=f"PSR & {HEAD}"), r"\caption{Continued}")
    assert sizes(read(first + second)) == [1, 2]


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (floated(tabular(*LATE), rf"\caption{{Rejected candidates in {A}}}"), f"table 2 also lists glitches of {A}"),
        (floated(tabular(*LATE), r"\caption{Simulated glitches}"), "table 2 also lists glitches of no named pulsar"),
        (floated(tabular(*LATE, head="MJD & residual")), "table 2 was not read: found no column for the size"),
        (
            floated(tabular(*LATE, head="MJD & size"), rf"\caption{{{B}}}"),
            "table 2 was not read: column 'size' gives no",
        ),
    ],
)
def test_a_table_that_is_left_unread_is_named(second, words):
    record = read(FIRST + second)
    assert sizes(record) == [1, 2] and [words in note for note in record.notes] == [True]


def test_with_no_name_the_first_of_several_tables_is_read_and_that_is_said():
    record = glitchfit.load(FIXTURES / "tables" / "sheet-per-pulsar.xlsx")
    assert record.pulsar == "J1842-6127" and "only sheet 'J1842-6127' was read" in record.notes[0]


def test_a_row_that_a_page_hides_is_named():
    record = read(page(*cells(*EARLY), "<tr hidden><td>55500<td>3"))
    assert sizes(record) == [1, 2] and record.notes == ("line 4: skipped: the page hides it",)


FRAME = pd.DataFrame({"pulsar": [A, A], "mjd": [55000.5, 55100.5], "size (1e-9)": [1, 2]})


@pytest.mark.parametrize(
    "text",
    [
        *(FRAME.to_json(orient=how) for how in ("index", "columns", "records", "split", "table")),
        *(FRAME.set_index("mjd").to_json(orient=how) for how in ("index", "columns")),
        json.dumps({"glitches": {f"G{i + 1}": row for i, row in FRAME.to_dict("index").items()}, "version": 2}),
        json.dumps({"data": {A: FRAME.drop(columns="pulsar").to_dict("list")}}),
        FRAME.T.to_csv(),
        FRAME.T.to_string(),
        workbook(
            Sheet=[["Glitches"], ["", "unit", "G1", "G2"], ["MJD", "d", 55000.5, 55100.5], ["dF/F", "1e-9", 1, 2]]
        ),
    ],
)
def test_a_table_keyed_or_laid_out_another_way(text):
    record = read(text)
    assert (record.mjd.tolist(), sizes(record)) == ([55000.5, 55100.5], [1, 2])


JODRELL_BANK = [
    ["1", "B1231-55", "1234-5612", "1", "55000", "X", "1", "0.1", "X", "X", "Made up, 2020"],
    ["2", "B1231-55", "1234-5612", "2", "55100.5", "3", "2", "X", "0.4", "0.1", "Made up"],
]
ATNF = [
    ["B1231-55", A, "55000(2)", "1.0(1)", "0.9(6)", "0.1", "20(3)", "mup+20"],
    ["-", "-", "-", "-", "-", "0.2", "100", "-"],
    ["B1231-55", A, "55100.5", "2", "-", "-", "-", "mup21"],
]


@pytest.mark.parametrize(("rows", "name"), [(JODRELL_BANK, "Jodrell Bank"), (ATNF, "ATNF")])
@pytest.mark.parametrize("separator", [",", "\t", "  ", "xlsx"])
def test_a_public_catalogue_without_its_header_is_known_by_its_columns(rows, name, separator):
    quoted = ([f'"{c}"' if separator in c else c for c in row] for row in rows)
    record = read(workbook(copy=rows) if separator == "xlsx" else "\n".join(map(separator.join, quoted)))
    assert (record.mjd.tolist(), sizes(record), record.size_err[0]) == ([55000, 55100.5], [1, 2], 1e-10)
    assert name in record.source.credit and [name in note for note in record.notes] == [True]


def test_other_columns_without_a_header_are_not_guessed():
    with pytest.raises(glitchfit.InputError, match="found no column"):
        read("\n".join(",".join([*row[:4], *row[6:10], *row[4:6]]) for row in JODRELL_BANK))


@needs_samples
@pytest.mark.parametrize(("name", "header"), [("jbo-2026-10.csv", 1), ("atnf-2.7.0-glitch.db", 3)])
def test_a_real_copy_without_its_header_reads_as_it_does_with_it(name, header):
    bare = "".join((SAMPLES / name).read_text().splitlines(keepends=True)[header:])
    for pulsar in ("vela", "J0537-6910", "J1740-3015"):
        whole = glitchfit.load(pulsar, catalogue=SAMPLES / name, size_unit=1e-9)
        assert sizes(read(bare, pulsar)) == pytest.approx(sizes(whole), nan_ok=True)


@pytest.mark.parametrize(
    "footer", ["", "<tr><td></td><td>Updated 2026-10-01</td></tr>", "<tr><td>2</td><td>glitches</td></tr>"]
)
def test_an_excerpt_of_jodrell_banks_page_has_no_warning(footer):
    rows = "".join("<tr><td>" + "</td><td>".join(row) + "</td></tr>\n" for row in JODRELL_BANK)
    assert read(rows + footer).notes == ()


def test_only_a_table_that_names_the_pulsar_is_read_behind_one_that_is_refused():
    refused = floated(tabular(*OTHER, head="MJD & size"), r"\caption{Others}")
    assert sizes(read(refused + FIRST)) == [1, 2]
    for text, name in ((refused + floated(tabular(*EARLY), r"\caption{Made up}"), A), (refused + FIRST, "vela")):
        with pytest.raises(glitchfit.InputError, match="gives no unit"):
            read(text, name)
