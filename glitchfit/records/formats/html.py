"""HTML tables."""

import re
from collections.abc import Iterator
from html.parser import HTMLParser

from glitchfit.records.formats.content import Content
from glitchfit.records.formats.html_cells import Cell, is_left_out, is_unseen, unseen_classes
from glitchfit.records.formats.sheet import MAX_COLUMNS, Row, Sheet
from glitchfit.support.errors import InputError

CHUNK = 1 << 16
_TITLES = ("caption", "h1", "h2", "h3", "h4")


class _Rows(HTMLParser):
    """Closing tags are optional, as they are in HTML. A caption or a heading is a row of one cell."""

    def __init__(self) -> None:
        super().__init__()
        self.done: list[Row] = []
        self.line, self.has_table = 0, False
        self.cells: list[Cell] = []
        self.cell: Cell | None = None
        self.hidden_classes, self.row_is_unseen = set[str](), False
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
            self.done.append(Row(self.line, ["" if self.row_is_unseen else str(cell) for cell in self.cells]))
        self.cells, self.cell = [], None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        unseen = is_unseen(tag, dict(attrs), self.hidden_classes)
        if tag == "tr" or (tag in _TITLES and self.cell is None):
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

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", *_TITLES):
            self.cell = None
        elif tag in ("table", "thead", "tbody"):
            self.end_row()
            self.above = {}
        elif self.cell is not None:
            self.cell.end(tag)

    def handle_data(self, data: str) -> None:
        if self.cdata_elem == "style":
            self.hidden_classes |= unseen_classes(data)
        elif self.cell is not None:
            self.cell.add(data)


def is_html(content: Content) -> bool:
    return bool(
        re.match(r"\s*<(?:!|\?xml|(?:html|head|body|table|meta|title|center|div|tr|h\d|p|style)\b)", content.head, re.I)
    )


def html_rows(content: Content) -> Iterator[Row]:
    parser, text = _Rows(), content.text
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


def read_html(content: Content) -> list[Sheet]:
    return [Sheet("HTML table", html_rows(content))]
