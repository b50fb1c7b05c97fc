"""A cell is what its reader sees."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_formats import read

import glitchfit
from glitchfit.records.formats.tex_markup import printed

HEAD = r"MJD & $\Delta\nu/\nu$ ($10^{-9}$)"


def tabular(*rows, head=HEAD, preamble=""):
    return preamble + "\n\\begin{tabular}{ll}\n" + "".join(f"{row} \\\\\n" for row in (head, *rows)) + r"\end{tabular}"


def page(*rows, head="<th>MJD<th>Δν/ν (1e-9)", style=""):
    return f"<html><style>{style}</style><table><tr>{head}\n" + "\n".join(rows) + "</table>"


@pytest.mark.parametrize(
    ("preamble", "cell"),
    [
        ("", r"\st{99.1}21.5(3)"),
        ("", r"21.5(3)\xcancel{$9^{a}$}"),
        ("", r"\DIFdelbeginFL \DIFdelFL{99}\DIFdelendFL \DIFaddbeginFL \DIFaddFL{21.5(3)}\DIFaddendFL"),
        ("", r"\deleted[id=AB]{99}\added[id=AB]{21.5(3)}"),
        (r"\usepackage[final]{changes}", r"\replaced{21.5(3)}{99}"),
        (r"\documentclass{aastex631}", r"\replaced{99}{21.5(3)}"),
        ("", r"\edit1{21.5(3)}"),
        ("", r"\textcolor[rgb]{1,0,0}{\sout{99} 21.5(3)}"),
        ("", r"{\color{red!50}21.5(3)}"),
        ("", r"\cellcolor[gray]{0.9}\colorbox{yellow}{$\mathbf{21.5}(3)$}"),
        ("", r"\iffalse 99\else 21.5(3)\fi"),
        (r"\newif\ifdraft \draftfalse", r"\ifdraft 99 \else 21.5(3) \fi"),
        (r"\newcommand{\old}[1]{} \def\new#1{\textcolor{blue}{#1}}", r"\old{99}\new{21.5(3)}"),
        (r"\newcommand\fix[2]{\sout{#1} #2}", r"\fix{99}{21.5(3)}"),
        (r"\NewDocumentCommand{\fix}{m m}{\sout{#1} #2}", r"\fix{99}{21.5(3)}"),
        (r"\newcommand{\new}[2][red]{\textcolor{#1}{#2}}", r"\new{21.5}\new[blue]{(3)}"),
        (r"\newcommand{\old}{\sout} \let\gone=\old", r"\old{99}\gone{98}21.5(3)"),
        ("", r"\kern2pt\resizebox{1cm}{!}{$\mathcolor{red}{21.5(3)}$}"),
        ("", r"\tablenum{21.5(3)}"),
    ],
)
def test_a_latex_cell_is_what_is_printed(preamble, cell):
    record = read(tabular("55000 & 7", f"56000 & {cell}", preamble=preamble))
    assert (record.size[1], record.size_err[1], record.glitches[1].line, record.notes) == (21.5e-9, 0.3e-9, 5, ())


@pytest.mark.parametrize("cell", [r"\replaced{12}{34}", r"\was{12}34", r"12\mine{34}", r"\a{12} \b{345}"])
def test_an_unknown_command_inside_a_number_makes_it_unknown(cell):
    record = read(tabular("55000 & 7", f"56000 & {cell}"))
    assert record.glitches[1].size is None and "cannot read the size" in record.notes[0]


def test_a_citation_after_a_number_is_a_mark():
    record = read(tabular("55000 & 7", r"56000 & 21.5\citep[][]{2013}"))
    assert record.size[1] == 21.5e-9 and "bears a mark" in record.notes[0]


@pytest.mark.parametrize("environment", ["supertabular", "xtabular", "NiceTabular", "tblr", "longtblr"])
def test_other_packages_tables_are_read(environment):
    assert read(tabular("55000 & 7", "56000 & 8").replace("tabular", environment)).size.tolist() == [7e-9, 8e-9]


@pytest.mark.parametrize(
    "cell", ["<m:mn>2</m:mn><m:mo>×</m:mo><m:msup><m:mn>10</m:mn><m:mn>2</m:mn></m:msup>", '<img alt="$200$">']
)
def test_a_formula_with_a_namespace_or_as_a_picture_is_read(cell):
    assert read(page(f"<tr><td>55000<td>{cell}")).size.tolist() == [200e-9]


def test_an_unknown_command_around_a_number_is_named():
    record = read(tabular("55000 & 7", r"56000 & \mine{12}"))
    assert record.size[1] == 12e-9 and record.notes[0].startswith(r"line 5: \mine is not understood")


@pytest.mark.parametrize(
    "row",
    [
        "\\begin{comment}\n55500 & 9 \\\\\n\\end{comment}",
        "\\iffalse \\ifx\\a\\b\\fi\n55500 & 9 \\\\\n\\fi",
        "\\sout{55500} &\n\\sout{9} \\\\\n",
        "\\deleted{\n55500 & 9 \\\\\n}",
    ],
)
def test_latex_rows_that_are_switched_off_are_no_glitches(row):
    record = read(tabular("55000 & 7", row + "\n\\rowcolor{gray!20} 56000 & 8"))
    assert [(g.mjd, g.line) for g in record.glitches] == [(55000, 4), (56000, 8)] and not record.notes


@pytest.mark.parametrize(
    "names",
    [
        ["", "", r"\multirow{-3}{*}{J1234$-$5612}"],
        ["", "", r"\multirow{-2}*{J1234$-$5612}"],
        ["", r"\multirow{-2.5}{2cm}[1ex]{J1234$-$5612}", None],
        [r"\multirow{2}{*}{J1234$-$5612}", "", ""],
    ],
)
def test_a_name_that_spans_rows_is_of_its_block(names):
    own = [f"{name} & 5500{i} & {i + 1}" for i, name in enumerate(names) if name is not None]
    other = [r"\hline & 51000 & 50", r"\multirow{-2}{*}{B0000+01} & 52000 & 60"]
    text = tabular(*other, r"\hline " + own[0], *own[1:], head=f"PSR & {HEAD}")
    assert len(read(text)) == len(own) and len(read(text, "B0000+01")) == 2 and not read(text).notes


def test_macros_that_never_end_get_a_message():
    with pytest.raises(glitchfit.InputError, match="without end"):
        read(tabular(r"55000 & \a", preamble=r"\def\a{\a\a\a\a\a\a\a\a\a\a\a\a}"))


PIECES = [r"\sout", r"\iffalse ", r"\else ", r"\fi ", r"\def\a#1", r"\a", r"\textcolor", r"\multirow{-2}{*}", "#1"]


@given(st.lists(st.sampled_from([*PIECES, "{", "}", "\n", "55001", "&", r"\\", "%", "[", "]"]), max_size=25))
def test_any_markup_keeps_the_lines_and_crashes_nothing(pieces):
    text = "".join(pieces)
    with contextlib.suppress(glitchfit.InputError):
        assert printed(text).count("\n") == text.count("\n")
        read(tabular("55000 & 7", text))


@pytest.mark.parametrize(
    "cell",
    [
        '<span class="sortkey">000021</span>21.5(3)',
        "<span hidden><b>9</b>9</span>21.5(3)",
        '21.5(3)<span style="color: red; visibility: hidden">00</span>',
        '<span class="key">7</span>21.5(3)',
        "<del>99</del> <ins>21.5(3)</ins>",
        '<span style="text-decoration: line-through">99</span>21.5(3)',
        "<math><semantics><mrow>\n <mn>21.5</mn>\n <mo>&#x2062;</mo> <mo>(</mo><mn>3</mn><mo>)</mo></mrow>"
        '<annotation-xml encoding="MathML-Content"><cn>21.5</cn></annotation-xml></semantics></math>',
        "<math><mn>2.15</mn><mo>(</mo><mn>3</mn><mo>)</mo><mo>×</mo><msup><mn>10</mn><mn>1</mn></msup></math>",
        '<span class="katex"><math><mn>21.5</mn><mo>±</mo><mn>0.3</mn></math>'
        '<span class="katex-html">21.5±0.3</span></span>',
        r"\(21.5 \pm 0.3\)",
    ],
)
def test_an_html_cell_is_what_is_shown(cell):
    record = read(page("<tr><td>55000<td>7", f"<tr><td>56000<td>{cell}", style="td span, .key { display: none }"))
    assert (record.size[1], record.size_err[1], record.notes) == (21.5e-9, 0.3e-9, ())


def test_hidden_html_rows_and_columns_are_left_out_and_a_subscript_joins_no_number():
    head = "<th>MJD<th><math><mfrac><mrow><mi>Δ</mi><msub><mi>ν</mi><mi>g</mi></msub></mrow><mi>ν</mi></mfrac>"
    head += "<mo>(</mo><msup><mn>10</mn><mrow><mo>−</mo><mn>6</mn></mrow></msup><mo>)</mo></math>"
    rows = [
        "<tr><td>55000<td hidden>4<td>2",
        '<tr style="display:none"><td>55500<td>3',
        "<tr><td>56000<td>1<sub>2</sub>",
    ]
    assert [(g.mjd, g.size) for g in read(page(*rows, head=head)).glitches] == [(55000, 2e-6), (56000, None)]
