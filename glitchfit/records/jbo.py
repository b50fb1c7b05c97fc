"""The Jodrell Bank glitch page, `gTable.html`."""

import re
from html.parser import HTMLParser

from glitchfit.errors import InputError
from glitchfit.records.listing import JODRELL_BANK, Listing, Names
from glitchfit.records.values import is_unknown

COLUMNS = 11  # index, name, J-name, number, MJD, error, Δν/ν, error, Δν̇/ν̇, error, references


class _Rows(HTMLParser):
    """Each table row's line and cells. Closing tags are optional, as they are in HTML."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[int, list[list[str]]]] = []
        self.cell: list[str] = []

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag == "tr":
            self.rows.append((self.getpos()[0], []))
            self.cell = []
        elif tag in ("td", "th") and self.rows:
            self.cell = []
            self.rows[-1][1].append(self.cell)
        elif tag in ("br", "sup"):
            self.cell.append(" " if tag == "br" else "^")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self.cell = []

    def handle_data(self, data: str) -> None:
        self.cell.append(data)


def is_html(text: str) -> bool:
    return bool(re.match(r"\s*<(?:!|\?xml|(?:html|head|body|table|meta|title|center|div|tr|h\d|p)\b)", text, re.I))


def html_rows(lines: list[str]) -> list[tuple[int, list[str]]]:
    parser = _Rows()
    try:
        parser.feed("\n".join(lines))
        parser.close()
    except AssertionError:  # how html.parser rejects a malformed declaration
        raise InputError(f"line {parser.getpos()[0]}: the HTML is malformed. Save the page again.") from None
    return [(line, [" ".join("".join(cell).split()) for cell in cells]) for line, cells in parser.rows]


def is_complete(text: str) -> bool:
    lowered = text.lower()
    return max(lowered.rfind("</table"), lowered.rfind("</html")) > lowered.rfind("<td")


def _is_data(cells: list[str]) -> bool:
    return len(cells) > 1 and (cells[0].rstrip(".").isdigit() or bool(re.search(r"\d{4}[-+−]\d\d", cells[1][:30])))


def is_jbo(rows: list[tuple[int, list[str]]]) -> bool:
    return any(len(cells) >= COLUMNS and _is_data(cells) and re.match(r"\d{5}\b", cells[4]) for _, cells in rows)


def read_jbo(rows: list[tuple[int, list[str]]]) -> Listing:
    listing = Listing("Jodrell Bank gTable.html", credit=JODRELL_BANK)
    for line, cells in rows:
        if not _is_data(cells):
            continue
        names = Names(*("" if is_unknown(cell) else cell for cell in cells[1:3]))
        if len(cells) < COLUMNS or any(cells[COLUMNS:]) or not any(names):
            listing.note(names, line, f"skipped: expected a name and {COLUMNS} cells in all, found {len(cells)}")
        else:
            listing.add(names, line, cells[4], cells[6], epoch_err=cells[5], size_err=cells[7], reference=cells[10])
    return listing
