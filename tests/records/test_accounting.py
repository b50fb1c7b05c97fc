"""Every column and row is read, or named as unused."""

import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import FIXTURES, SAMPLES
from hypothesis import given, settings
from hypothesis import strategies as st

import glitchfit

PULSAR = "J1234-5612"
TABLES = FIXTURES / "tables"
NO_UNIT = {"size_unit": "1e-9"}


def read(text, **options):
    Path("table").write_text(text, encoding="utf-8")
    return glitchfit.load(PULSAR, catalogue="table", **options)


def tabular(layout, *rows):
    return f"\\begin{{tabular}}{{{layout}}}\n" + "".join(f"{row} \\\\\n" for row in rows) + "\\end{tabular}"


def as_json(**keys):
    return json.dumps(keys)


# Each holds a glitch at MJD 55000.75 with Δν/ν = (1250 ± 5)e-9, in a star with ν = 4 Hz.
SECOND_CASES = {
    "time before date": ("UT,Date,size (1e-9),err\n18:00,18 Jun 2009,1250,5\n", {}),
    "time under a date's heading": ("Date;Time (UTC);size (1e-9);err\n18.06.2009;6:00 pm;1250;5\n", {}),
    "time beside a whole MJD": ("MJD\tUT\tRA\tsize (1e-9)\terr\n55000\t18:00:00\t08:35:20\t1250\t5\n", {}),
    "two decaying terms": (
        "GLEP GLF0(uHz) err GLF0D_1(nHz) GLF0D_2 GLF0D_1_err GLF0D_2_err\n55000.75 3 0.012 500 1.5 9.6 0.0128\n",
        {},
    ),
    "signed errors": ("mjd,size (1e-9),+err,-err\n55000.75,1250,2,-5\n", {}),
    "named sides": ("dnu_nu_err_minus,mjd,dnu_nu_1e-9,dnu_nu_err_plus\n3,55000.75,1250,5\n", {}),
    "VizieR's sides": ("MJD|dnu/nu (1e-9)|E_dnu/nu|e_dnu/nu\n55000.75|1250|1|5\n", {}),
    "a chosen column's error": ("e_Hop,when,Hop\n5,55000.75,1250\n", {"columns": {"size": "Hop", "mjd": 2}, **NO_UNIT}),
    "a chosen column ending in a side": (
        "mjd,spin_up,Q,spin_up_err\n55000.75,1250,1,5\n",
        {"columns": {"size": 2}, **NO_UNIT},
    ),
    "numbers split twice": (
        tabular(
            r"*{1}{r@{.}l}|r@{.}l@{$\,\pm\,$}l",
            r"\multicolumn{2}{c}{MJD} & \multicolumn{3}{c}{$\Delta\nu/\nu$ (ppm)}",
            "55000 & 75 & 1 & 250 & 0.005",
        ),
        {},
    ),
    "an error split off": (tabular("lr@{}l", r"MJD & \multicolumn{2}{c}{size (ppb)}", "55000.75 & 1250 & (5)"), {}),
    "an error under no heading": (
        "<table><tr><th>MJD<th colspan=2>size (ppb)<tr><td>55000.75<td>1250<td>± 5</table>",
        {},
    ),
    "an offset in the heading": ("MJD - 50000,size (1e-9)\n5000.75(2),1250(5)\n", {}),
    "an offset in a comment": ("# Epochs are JD − 2 450 000\nepoch size(1e-9)\n5001.25 1250(5)\n", {}),
    "a bare offset": ("epoch,size\n(+55000),(1e-9)\n0.75,1250(5)\n", {}),
    "siunitx": (
        tabular("SS", r"{MJD} & {$\Delta\nu$ [\unit[per-mode=symbol]{\nHz}]}", r"55000.75 & \num{5000(20)}"),
        {},
    ),
    "a block of units": (as_json(meta={"units": {"dnu": "nHz"}}, data=[{"mjd": 55000.75, "dnu": 5000, "err": 20}]), {}),
    "units beside columns": (as_json(units={"dnu": "nHz"}, mjd=[55000.75], dnu=[5000], err=[20]), {}),
    "described columns": (
        as_json(
            columns=[{"name": "mjd"}, {"name": "dnu", "unit": "nHz"}, {"name": "err"}], data=[[55000.75, 5000, 20]]
        ),
        {},
    ),
    "a column of units": ("mjd,dnu,err,unit\n55000.75,5000,20,nHz\n", {}),
    "semicolons and no comma": ("date;size (1e-6)\n2009-06-18 18:00;1.250 ± 0.005\n", {}),
    "semicolons and commas elsewhere": ("date;size (1e-9);err;Q\n2009-06-18 18:00;1.250;5;0,25\n", {}),
    "semicolons and grouped thousands": ("mjd;size (1e-9);err;Q\n55,000.75;1,250;5;0.25\n", {}),
    "marked headings": ("Gl. Epochᵃ,Δν/ν (b) (1e-9),err^2\n55000.75,1250,5\n", {}),
    "stacked headings": (
        tabular(
            "cc",
            r"\begin{tabular}[c]{@{}c@{}}Gl. Epoch\\ (MJD)\end{tabular}"
            r" & \makecell[c]{$\Delta\nu/\nu^{a,b}$\\($10^{-9}$)}",
            "55000.75 & 1250(5)",
        ),
        {},
    ),
    "no header and a comma": (
        "55000.75 1250 5 Parkes,Hobart,Jodrell\n",
        {"columns": {"mjd": 1, "size": 2, "size_err": 3}, **NO_UNIT},
    ),
    "a wider page": (
        "<table><tr><th><th>Pulsar name<th>J-name<th>No.<th>MJD<th>+/-<th>dF/F<th>+/-<th>dF1/F1<th>+/-"
        "<th>References<th>Q<tr><th><th><th><th><th>days<th>days<th>1e-9<th>1e-9<th>1e-3<th>1e-3<th><th>"
        f"<tr><td>1<td>{PULSAR}<td>1234-5612<td>1<td>55000.75<td>X<td>1250<td>5<td>X<td>X<td>Made up<td>0.1</table>",
        {},
    ),
}


@pytest.mark.parametrize("case", SECOND_CASES)
def test_each_kind_written_another_way(case):
    text, options = SECOND_CASES[case]
    record = read(text, nu=4, **options)
    assert [*record.mjd, *record.size, *record.size_err] == pytest.approx([55000.75, 1250e-9, 5e-9], rel=1e-12, abs=0)
    assert not any("not used" in note or "skipped" in note for note in record.notes)


def test_a_decaying_step_is_added_as_in_a_timing_model():
    whole = glitchfit.load(TABLES / "table-glf0d.csv", PULSAR, nu=5)
    assert whole.size[0] == pytest.approx(318.6e-9) and "'GLF0 (Hz)' plus 'GLF0D (Hz)'" in whole.notes[0]
    permanent = glitchfit.load(TABLES / "table-glf0d.csv", PULSAR, nu=5, columns={"size": "GLF0 (Hz)"})
    assert permanent.size[0] == pytest.approx(254.88e-9) and "'GLF0D (Hz)') is not used" in permanent.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        (TABLES / "limit-flag.mrt").read_text().replace("J1147-6023", PULSAR),
        "mjd,size (1e-9),is_upper_limit\n55000,1,no\n55100,2,no\n55200,3,yes\n",
        "mjd,,size (1e-9)\n55000,,1\n55100,,2\n55200,≤,3\n",
    ],
    ids=range(3),
)
def test_a_limit_is_no_size(text):
    record = read(text)
    assert list(np.flatnonzero(np.isnan(record.size))) == [2] and "flagged as a limit" in record.notes[0]


def test_an_error_that_dwarfs_its_size_is_named_and_does_not_swamp_a_fit():
    record = glitchfit.load(TABLES / "error-dwarfs-size.csv", PULSAR, nu=5, nudot=-1e-12)
    assert record.notes[0].startswith("line 3: the error dwarfs the size")
    assert record.size_err[1] == 2.1 and list(record.events().size_err[:2]) == pytest.approx([0.4, 0])
    assert "dwarfs" in read(f"PSRJ {PULSAR}\nF0 4\nGLEP_1 55000\nGLF0_1 5e-6 1 0.3\n").notes[1]
    assert read("mjd,size (1e-9)\n55000,0.3(9)\n").notes == ()


@pytest.mark.parametrize(
    ("heading", "cell", "named"),
    [
        ("err_sys", "3", True),
        ("scale", "10", True),
        ("time (AEST)", "04:00", True),
        ("dnu_d (uHz)", "0.3", True),
        ("", "7", True),
        ("upper", "9", True),
        ("τ", "0.1", False),
        ("RA", "08:35:20", False),
        ("recovery timescale", "30", False),
        ("dF1/F1 err", "0.1", False),
        ("flag", "", False),
    ],
)
def test_an_unused_column_is_a_warning_only_if_it_could_matter(heading, cell, named):
    record = read(f"date,size (1e-9),{heading},ref\n2009-06-18,2,{cell},Made up\n")
    assert [f"column 3 ({heading!r}) is not used".replace(" ('')", "") in note for note in record.notes] == [
        True
    ] * named
    assert (record.mjd[0], record.size[0], record.columns[2].role) == (55000, 2e-9, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mjd,dnu,unit\n55000,2,nHz\n55100,3,uHz\n", "several units"),
        (tabular("cc", r"MJD & $\Delta\nu$", r"(d) & (\stepunit)", "55000 & 20"), "cannot square the unit"),
        ("mjd,size (1e-9)\n55000,2\nMJD-50000,(1e-9)\n5100,3\n", "line 3 starts a table with other"),
        (tabular("cc", "Day & Hop", "55000 & 2"), r"among \['Day', 'Hop'\]"),
        ("PSR 1231-55\nP 0.2\nDM 30\n", r"^table: it is a timing model with no glitch\. Give"),
        (f"PSRJ {PULSAR}\nF0 4\nGLEP_1 0\nGLF0_1 0\n", r"^table: it is a timing model with no glitch\. Give"),
    ],
    ids=range(6),
)
def test_what_cannot_be_read_properly_is_refused(text, message):
    with pytest.raises(glitchfit.InputError, match=message):
        read(text, nu=4)


@pytest.mark.parametrize("spin", ["P 0.25\nPDOT 62.5 1", "P0 0.25\nP1 6.25e-14", "F 4\nF1 -1e-12", "F0 4\nP1 62.5"])
def test_every_spelling_of_a_timing_models_spin(spin):
    record = read(f"PSR {PULSAR}\n{spin}\nGLEP_1 55000\nGLF0_1 5e-6\n")
    assert (record.nu, record.nudot) == pytest.approx((4, -1e-12), rel=1e-12, abs=0)


def test_a_vizier_pair_is_read_from_either_file():
    folder = Path(shutil.copytree(TABLES / "vizier-pair", "pair"))
    readme, table = folder / "ReadMe", folder / "table2.dat"
    assert glitchfit.load(readme, "J1147-6023") == glitchfit.load(table, "J1147-6023")
    glitches = glitchfit.load(table, "J1147-6023").glitches

    rule = "-" * 80
    other = f"Byte-by-byte Description of file: refs.dat\n{rule}\n Bytes Format Units Label Explanations\n{rule}\n"
    other += f"   1-  4  A4   ---     Key       Code\n{rule}\n\n"
    readme.write_text(
        readme.read_text().replace("Byte-by-byte", other + "Byte-by-byte").replace(": table2", ": table*")
    )
    (folder / "refs.dat").write_text("abcd\n")
    (folder / "table2.dat.gz").write_bytes(gzip.compress(table.read_bytes()))
    table.unlink()
    record = glitchfit.load(readme, "J1147-6023")
    assert (record.glitches, record.source.name) == (glitches, "table2.dat.gz")
    with pytest.raises(glitchfit.InputError, match=r"ReadMe, which holds no rows\. Put refs\.dat table\*\.dat"):
        glitchfit.load(shutil.copy(readme, "."), "J1147-6023")


def test_show_accounts_for_every_column(cli):
    Path("t.csv").write_text("No.,Epoch,err,dnu,err,TOAs\n,(JD-2400000),(h),(nHz),,\n1,55000.5,6,20,1,0.1\n")
    assert [tuple(column.values()) for column in cli("show vela --catalogue t.csv --json")["columns"]] == [
        ("No.", None, ""),
        ("Epoch", "mjd", "days from MJD -0.5"),
        ("err", "mjd_err", "0.0416667 d"),
        ("dnu", "size", "Δν in units of 1e-9 Hz"),
        ("err", "size_err", "Δν in units of 1e-9 Hz"),
        ("TOAs", None, ""),
    ]
    assert "Columns not used: No., TOAs." in cli("show vela --catalogue t.csv")


def test_a_glitch_listed_twice_counts_once():
    text = "mjd,size (1e-9)\n55000,103\n55200,50\n55000,100\n55200,60\n55400,7\n55400.5,7\n"
    record = read(text)
    assert [glitch.line for glitch in record.glitches] == [2, 3, 5, 6, 7]
    assert "line 2 is kept" in record.notes[0] and sum("both are kept" in note for note in record.notes) == 2
    assert read(text, drop_lines=[2]).glitches[0].line == 4


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the publishers' files are not here")
def test_the_atnf_tables_duplicate(cli):
    lines = [glitch.line for glitch in glitchfit.load(SAMPLES / "atnf-2.7.0-glitch.db", "J1801-2451").glitches]
    assert 545 in lines and 563 not in lines
    assert "line 545 is kept" in " ".join(cli("list --json --catalogue", SAMPLES / "atnf-2.7.0-glitch.db")["warnings"])


EXTRAS = {
    # kind: its headings, and each row's epoch, size and own cell, from the true MJD and size
    "clock": (["UT", "Time", "time of day", "local time"], lambda t, y: (int(t), y, f"{t % 1 * 24:02.0f}:00")),
    "decay": (["GLF0D", "GLF0D_1 (uHz)", "dnu_d", "transient"], lambda t, y: (t, y * 0.75, y * 0.25)),
    "limit": (["l_GLF0", "limit", "GLF0 lim", "flag"], lambda t, y: (t, y, "<")),
    "error": (["err_hi", "GLF0_err_lo", "GLF0 sys err", "upper"], lambda t, y: (t, y, y / 8)),
    "unit": (["unit", "GLF0 units", "scale"], lambda t, y: (t, y, "uHz")),
    "offset": (["(JD-2400000)", "(MJD-40000)"], None),
}


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(st.integers(164000, 240000), st.integers(1, 99)), min_size=2, max_size=4, unique_by=lambda g: g[0]
    ),
    st.sampled_from([(kind, heading) for kind, (headings, _) in EXTRAS.items() for heading in headings]),
    st.sampled_from([",", "\t", ";", " | "]),
    st.permutations(range(3)),
)
def test_an_extra_column_or_row_is_read_or_named(glitches, extra, separator, order):
    (kind, heading), (mjd, step) = extra, (np.array(sorted(glitches)) / 4).T
    if kind == "offset":
        shift = 0.5 if "2400000" in heading else -40000
        rows = [
            ["Epoch", "GLF0", "Q"],
            [heading, "(uHz)", ""],
            *([t + shift, y, 1] for t, y in zip(mjd, step, strict=True)),
        ]
    else:
        rows = [["Epoch", "GLF0 (uHz)", heading], *map(EXTRAS[kind][1], mjd, step)]
    record = read("".join(separator.join(str(row[i]) for i in order) + "\n" for row in rows), nu=1)
    if not any(repr(heading) in note and "not used" in note for note in record.notes):
        size = step * (np.nan if kind == "limit" else 1e-6)
        np.testing.assert_allclose([record.mjd, record.size], [mjd, size], rtol=1e-12)
        of_epoch = (
            heading == "err_hi" and order.index(2) == order.index(0) + 1
        )  # it names nothing, and follows the epoch
        np.testing.assert_allclose(record.column("mjd_err"), step / 8 if of_epoch else np.nan)
        np.testing.assert_allclose(record.size_err, size / 8 if kind == "error" and not of_epoch else np.nan)
