"""HTML tables."""

import math
import re
from collections.abc import Iterator
from html.parser import HTMLParser
from itertools import chain, pairwise, takewhile
from typing import NamedTuple

from glitchfit.records.formats.content import Content
from glitchfit.records.formats.html_cells import Cell, is_left_out, is_unseen, unseen_classes
from glitchfit.records.formats.sheet import MAX_COLUMNS, Row, Sheet
from glitchfit.records.names import NAME, Names
from glitchfit.records.values import DASHES
from glitchfit.support.errors import InputError
from glitchfit.support.notes import Code, Note

CHUNK, MAX_DEPTH = 1 << 16, 100
_TITLES = ("caption", "figcaption", "h1", "h2", "h3", "h4")


class Boundary(NamedTuple):
    """Where a table or a figure starts or ends, with what was last said outside any table."""

    tag: str
    prose: str = ""


class _Rows(HTMLParser):
    """Closing tags are optional, as they are in HTML. A caption or a heading is a row of one cell."""

    def __init__(self) -> None:
        super().__init__()
        self.done: list[Row | Boundary] = []
        self.line, self.has_table, self.depth = 0, False, 0
        self.cells: list[Cell] = []
        self.cell: Cell | None = None
        self.hidden_classes, self.row_is_unseen = set[str](), False
        self.unseen_lines, self.prose = list[int](), ""
        self.above: dict[int, tuple[Cell, int]] = {}
        """By column: a cell that spans rows, and how many more."""

    def _inherit(self) -> None:
        while (column := len(self.cells)) in self.above:
            cell, left = self.above.pop(column)
            self.cells.append(cell)
            if left > 1:
                self.above[column] = (cell, left - 1)

    def end_row(self) -> None:
        if self.cells:
            while len(self.cells) <= max(self.above, default=-1):
                self._inherit()
                self.cells += [Cell()] * (len(self.cells) < max(self.above, default=-1))
            if self.row_is_unseen:
                self.unseen_lines.append(self.line)
            else:
                self.done.append(Row(self.line, list(map(str, self.cells))))
        self.cells, self.cell = [], None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.rpartition(":")[2]  # as in mml:msup
        unseen = is_unseen(tag, dict(attrs), self.hidden_classes)
        if tag in ("table", "figure"):
            self.depth += tag == "table"
            if self.depth > MAX_DEPTH:
                raise InputError(f"its tables are nested over {MAX_DEPTH} deep. Give the glitch table alone.")
            self.end_row()
            self.done.append(Boundary(tag, " ".join(self.prose.split())))
            self.prose = ""
        elif tag == "tr" or (tag in _TITLES and self.cell is None):
            self.end_row()
            self.row_is_unseen = unseen
            self.line, self.has_table = self.getpos()[0], self.has_table or tag == "tr"
            if tag != "tr":
                self.cell = Cell()
                self.cells, self.above = [self.cell], {}
        elif tag in ("td", "th") and is_left_out(dict(attrs)):
            self.cell = None
        elif tag in ("td", "th") and self.has_table and len(self.cells) < MAX_COLUMNS:
            spans = {name: int(value) for name, value in attrs if value and re.fullmatch(r"\s*[0-9]{1,6}\s*", value)}
            self._inherit()
            self.cell = Cell(unseen)
            for cell in [self.cell, *[Cell()] * (min(spans.get("colspan", 1), MAX_COLUMNS) - 1)]:
                if (rows := spans.get("rowspan", 1)) != 1:
                    self.above[len(self.cells)] = (cell, rows - 1 if rows else 10**9)
                self.cells.append(cell)
        elif self.cell is not None:
            self.cell.start(tag, unseen)
            if tag == "img" and not unseen and (formula := dict(attrs).get("alt") or "").startswith("$"):
                self.cell.add(formula)
        elif tag == "p":
            self.prose = ""

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", *_TITLES):
            self.cell = None
        elif tag in ("table", "thead", "tbody", "figure"):
            self.end_row()
            self.done += [Boundary(f"/{tag}")] if tag in ("table", "figure") else []
            self.above, self.depth = {}, max(self.depth - (tag == "table"), 0)
        elif self.cell is not None:
            self.cell.end(tag.rpartition(":")[2])

    def handle_data(self, data: str) -> None:
        if self.cdata_elem == "style":
            self.hidden_classes |= unseen_classes(data)
        elif self.cell is not None:
            self.cell.add(data)
        elif not self.cdata_elem:
            self.prose = (self.prose + data)[-300:]


def is_html(content: Content) -> bool:
    return bool(
        re.match(r"\s*<(?:!|\?xml|(?:html|head|body|table|meta|title|center|div|tr|h\d|p|style)\b)", content.head, re.I)
    )


def _parsed(content: Content, parser: _Rows) -> Iterator[Row | Boundary]:
    text = content.text
    try:
        for start in range(0, len(text), CHUNK):
            parser.feed(text[start : start + CHUNK])
            yield from parser.done
            parser.done = []
        parser.close()
    except AssertionError:  # how html.parser rejects a malformed declaration
        raise InputError(f"line {parser.getpos()[0]}: the HTML is malformed. Save the page again.") from None
    if not parser.has_table:
        raise InputError("it is a web page or XML without a table, perhaps an error page. Fetch it again.")
    parser.end_row()
    yield from parser.done


def html_rows(content: Content) -> Iterator[Row]:
    return (row for row in _parsed(content, _Rows()) if isinstance(row, Row))


def _sheet(rows: list[Row], prose: str, unseen_lines: list[int]) -> Sheet:
    titles = list(takewhile(lambda row: len(row.cells) == 1, rows))
    # Pages often break one table up under subheadings, so only a change of pulsar or columns starts another.
    caption = " ".join(NAME.findall((titles[-1].cells[0] if titles else prose).translate(DASHES).replace("_", " ")))
    sheet = Sheet("HTML table", rows, f"the table at line {rows[len(titles)].line}", caption=caption)
    sheet.notes = [(Names(), Note("skipped: the page hides it", Code.SKIPPED, line)) for line in unseen_lines]
    return sheet


def read_html(content: Content) -> list[Sheet]:
    """Headings and captions go with the table that follows them or, at the end of a figure, with its table."""
    parser, tables, rows, prose, in_figure = _Rows(), list[tuple[list[Row], str]](), list[Row](), "", 0
    for item in chain(_parsed(content, parser), [Boundary("/table")]):
        if isinstance(item, Row):
            rows.append(item)
        elif any(len(row.cells) > 1 for row in rows):
            tables.append((rows, prose))
            rows, prose = [], item.prose
        elif item.tag == "/figure" and len(tables) > in_figure:
            tables[in_figure][0][:0], rows = rows, []
        else:
            prose = item.prose or prose
        in_figure = len(tables) if isinstance(item, Boundary) and item.tag == "figure" else in_figure
    starts = [0, *(own[0].line for own, _ in tables[1:]), math.inf]
    return [
        _sheet(own, said, [line for line in parser.unseen_lines if start <= line < stop])
        for (own, said), (start, stop) in zip(tables, pairwise(starts), strict=False)
    ]
