"""A paper's tables: tabular, longtable and deluxetable. astropy reads no spans, marks or second header rows."""

import math
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from glitchfit.records.formats.content import Content
from glitchfit.records.formats.sheet import MAX_COLUMNS, Row, Sheet
from glitchfit.records.formats.tex_markup import ARGUMENT, OPTION, plain, printed
from glitchfit.records.names import NAME, Names, is_pulsar_name
from glitchfit.support.notes import Note

_TABLES = "(?:super|(?:mp)?x)?tabular|NiceTabular|(?:long|tall)?tblr|longtable|(?:split)?deluxetable"
_BEGIN = re.compile(
    rf"\\begin\{{(?:(?:tabular\*|tabular[xy]|xltabular)\}}{OPTION}{ARGUMENT}|(?:{_TABLES})\*?\}})"
    rf"\s*{OPTION}\s*({ARGUMENT})?"
)
_STACKED = re.compile(rf"\\begin\{{tabular\}}{OPTION}{ARGUMENT}((?:(?!\\begin|\\end)[^&])*)\\end\{{tabular\}}")
_COLUMN_TYPE = re.compile(rf"([@!<>]|[A-Za-z])\s*{OPTION}((?:{ARGUMENT})*)")
_END = re.compile(rf"\\enddata|\\end\{{(?:{_TABLES}|xltabular)")
_TITLE = re.compile(
    rf"\\(?:tablecaption|(?:cont)?caption\*?|captionof\{{table\}}|cutinhead|sidehead){OPTION}({ARGUMENT})"
)
_DROPPED = re.compile(rf"\\c(?:mid)?(?:line|rule)(?:\(\w+\))?\*?{OPTION}{ARGUMENT}|^\s*\*?\[[^\]]*\d\w\w\]")
_MULTIROW = re.compile(rf"\\multirow{OPTION}\{{\s*(-?\d*\.?\d*)[^{{}}]*\}}{OPTION}(?:{ARGUMENT}|\*){OPTION}")
_FLOAT = re.compile(r"\\(?:begin|end)\{(?:sideways)?table\*?\}")
_NO_PROSE = re.compile(rf"\\(?:begin|end)(?:{ARGUMENT}|\[[^\]\n]*\])*")
_RULE = re.compile(r"\\(?:h(?:dash)?line|\w+rule|tableline|addlinespace)")


class _Line(NamedTuple):
    row: Row
    spans: dict[int, int]
    """By column: how many rows its cell spans, upwards if negative."""
    after_rule: bool


def is_latex(content: Content) -> bool:
    return bool(_BEGIN.search(content.head)) or len(re.findall(r"&[^&\n]*\\\\[ \t]*$", content.head, re.M)) > 1


def _separators(layout: str) -> dict[int, str]:
    """What `@{...}` prints before each column."""
    layout = re.sub(rf"\*\{{(\d\d?)\}}({ARGUMENT})", lambda many: many[2][1:-1] * int(many[1]), layout[1:-1][:2000])
    places, column = {}, 0
    for kind, argument in _COLUMN_TYPE.findall(layout):
        if kind in "@!":
            places[column] = plain(argument)
        column += kind.isalpha()
    return places


def _rejoin(cells: list[str], separators: dict[int, str]) -> list[str]:
    """A number that is split over columns, as by r@{.}l, is made whole in the first of them."""
    first = 0
    for index in range(1, len(cells)):
        rest = separators.get(index, " ") + cells[index]
        if (
            re.search(r"\d$", cells[first])
            and re.match(r"[.,(±×/:-] ?\d", rest)
            and (separators.get(index) or rest[0] in ".(±")
        ):
            cells[first], cells[index] = cells[first] + rest + (")" if rest.count("(") > rest.count(")") else ""), ""
        elif cells[index] or not separators.get(index):
            first = index
    return cells


def _cells(text: str, line: int, unknown: dict[str, int]) -> tuple[list[str], dict[int, int]]:
    cells, spans = list[str](), {}
    for cell in re.split(r"(?<!\\)&", _DROPPED.sub("", text))[:MAX_COLUMNS]:
        if (tall := _MULTIROW.search(cell)) and tall[1].strip("-."):
            spans[len(cells)] = int(math.copysign(math.ceil(abs(float(tall[1][:6]))), float(tall[1][:6])))
        cell = _MULTIROW.sub("", cell)
        wide = re.search(rf"\\multicolumn\s*\{{?(\d{{1,2}})\}}?\s*{ARGUMENT}|\\(twocolhead)", cell)
        cells.append(plain(cell[wide.end() if wide else 0 :], lambda name: unknown.setdefault(name, line)))
        cells += [""] * (int(wide[1] or 2) - 1) if wide else []
    return cells, spans


def _lines(text: str, start: int, stop: int, separators: dict[int, str], unknown: dict[str, int]) -> Iterator[_Line]:
    """A row ends at a double backslash outside braces. The braces of tablehead do not count."""
    line, depth = text.count("\n", 0, start) + 1, 0
    for token in re.compile(r"\\tablehead\s*\{|\\\\|\\startdata|\\tabularnewline|\\.|[{}]|\Z").finditer(
        text, start, stop
    ):
        if token[0] in ("{", "}"):
            depth = max(depth + (1 if token[0] == "{" else -1), 0)
        elif not token[0] or (not depth and (token[0] == "\\\\" or len(token[0]) > 2)):
            row = text[start : token.start()]
            here = line + row.count("\n", 0, max(row.find("&"), 0))
            yield from (_Line(Row(here, [plain(title)]), {}, True) for title in _TITLE.findall(row))
            cells, spans = _cells(_TITLE.sub("", row), here, unknown)
            yield _Line(Row(here, _rejoin(cells, separators)), spans, bool(_RULE.search(row)))
            line, start = line + text.count("\n", start, token.end()), token.end()


def _block(lines: list[_Line], index: int, column: int, span: int) -> list[list[str]]:
    """The rows that a cell spans. A count is often a rough one that only centres it, so rules have the last word."""
    step, rows = 1 if span > 0 else -1, list[list[str]]()
    while 0 <= index + step < len(lines) and not lines[index + max(step, 0)].after_rule:
        if (cells := lines[(index := index + step)].row.cells)[column:][:1] != [""]:
            return rows[: abs(span) - 1]
        rows.append(cells)
    return rows


def _with_tall_cells(lines: list[_Line]) -> Iterator[Row]:
    """A name is repeated in every row that it spans. Anything else stands once, in the first."""
    for index, (row, spans, _) in enumerate(lines):
        for column, span in spans.items():
            block, text = _block(lines, index, column, span), row.cells[column]
            if is_pulsar_name(text):
                for cells in block:
                    cells[column] = text
            elif span < 0 and block:
                block[: -span - 1 or 1][-1][column], row.cells[column] = text, ""
    return (line.row for line in lines)


def _rows(text: str, start: int, stop: int, layout: str, notes: list[tuple[Names, str]]) -> Iterator[Row]:
    lines = _lines(text, start, stop, _separators(layout), unknown := dict[str, int]())
    yield from _with_tall_cells(list(lines)) if text.find(r"\multirow", start, stop) >= 0 else (x.row for x in lines)
    for name, line in unknown.items():
        remark = (
            f"\\{name[:40]} is not understood, and is ignored around numbers from here on. Check that it changes none"
        )
        notes.append((Names(), Note(remark, line=line)))


def _caption(text: str, earlier: int, start: int, stop: int) -> str:
    """Its float's, wherever that stands; with none, what was last said before it."""
    opened = max((match.end() for match in _FLOAT.finditer(text, 0, start)), default=0)
    in_float = bool(opened) and text[text.rfind("\\", 0, opened) :].startswith(r"\begin")
    closed = end.start() if in_float and (end := _FLOAT.search(text, stop)) else stop
    above, own = _TITLE.findall(text, max(earlier, opened), start), _TITLE.findall(text, start, stop)[:1]
    below = _TITLE.findall(text, stop, closed)[:1]
    if in_float and _TITLE.search(text, opened, begin.start() if (begin := _BEGIN.search(text, opened)) else start):
        below = []  # this float sets its captions above
    marks = re.findall(r"\\(ContinuedFloat|contcaption)", text[max(earlier, opened) : start])
    if titles := (own or below or above[-1:]) + marks:
        return plain(" ".join(titles))
    said = plain(_NO_PROSE.sub("", text[earlier:start]).rstrip().rpartition("\n\n")[2])
    return said if NAME.search(said) or "ontinued" in said else ""


def read_latex(content: Content) -> Iterator[Sheet]:
    text = _STACKED.sub(lambda lines: "{" + lines[1] + "}", printed(content.text))  # a heading set on several lines
    earlier, tables = 0, [(begin.end(), begin[1] or "") for begin in _BEGIN.finditer(text)]
    for number, (start, layout) in enumerate(tables or [(0, "")], 1):
        stop, notes = end.start() if (end := _END.search(text, start)) else len(text), list[tuple[Names, str]]()
        caption = _caption(text, earlier, start, stop)
        rows = chain([Row(text.count("\n", 0, start) + 1, [caption])], _rows(text, start, stop, layout, notes))
        yield Sheet("LaTeX table", rows, f"table {number}", notes=notes, caption=caption)
        earlier = stop
