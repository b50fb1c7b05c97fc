"""The Jodrell Bank glitch page, `gTable.html`."""

import re
from collections.abc import Iterator
from itertools import islice

from glitchfit.records.formats.content import Content
from glitchfit.records.formats.html import html_rows, is_html
from glitchfit.records.formats.sheet import Row, Sheet
from glitchfit.records.names import Names
from glitchfit.records.values import plain_signs
from glitchfit.support.notes import Code, Note

CREDIT = "Jodrell Bank Glitch Catalogue (Espinoza et al. 2011, MNRAS 414, 1679; Basu et al. 2022, MNRAS 510, 4049)"
CUT_OFF = Note("the page ends before its table does, so later glitches may be missing", Code.CUT_OFF)
COLUMNS = 11  # index, name, J-name, number, MJD, error, Δν/ν, error, Δν̇/ν̇, error, references
_HEADER = ["name", "J-name", "MJD", "MJD error", "dF/F (1e-9)", "dF/F error", "reference"]
_ERROR = r"\+/?-|±|err(or)?"
_OWN_HEADINGS = {
    4: "mjd|epoch|days",
    5: f"{_ERROR}|days",
    6: r"[dδ](f/f|ν/ν)|1e-9|10\^?-9",
    7: rf"{_ERROR}|1e-9|10\^?-9",
}


def _is_data(cells: list[str]) -> bool:
    return len(cells) > 1 and (cells[0].rstrip(".").isdigit() or bool(re.search(r"\d{4}[-+−]\d\d", cells[1][:30])))


def is_jbo(content: Content) -> bool:
    """Its rows, under its own headings or none."""
    for _, cells, _ in islice(html_rows(content), 500) if is_html(content) else ():
        if len(cells) >= COLUMNS and _is_data(cells):
            if re.match(r"\d{5}\b", cells[4]):
                return True
        elif not _is_data(cells):
            if any(cells[COLUMNS:]):  # more columns than its own, so the headings must say what each holds
                return False
            for column, words in _OWN_HEADINGS.items():
                if re.sub(rf"{words}|[\s()\[\]×x]", "", plain_signs("".join(cells[column : column + 1])).lower()):
                    return False
    return False


def read_jbo(content: Content) -> list[Sheet]:
    def rows() -> Iterator[Row]:
        yield Row(0, _HEADER)
        for line, cells, _ in html_rows(content):
            if _is_data(cells) and (len(cells) < COLUMNS or any(cells[COLUMNS:])):
                skipped = Note(f"skipped: expected {COLUMNS} cells, found {len(cells)}", Code.SKIPPED, line)
                sheet.notes.append((Names.of(*cells[1:3]), skipped))
            elif _is_data(cells):
                yield Row(line, [*cells[1:3], *cells[4:8], cells[10]])

    sheet, ending = (
        Sheet("Jodrell Bank gTable.html", rows(), credit=CREDIT, own_header=True),
        content.text[-(10**6) :].lower(),
    )
    sheet.labels = ["Pulsar name", "J-name", "MJD", "+/-", "dF/F", "+/-", "References", "No.", "dF1/F1", "its +/-"]
    if max(ending.rfind("</table"), ending.rfind("</html")) <= ending.rfind("<td"):
        sheet.notes.append((Names(), CUT_OFF))
    return [sheet]
