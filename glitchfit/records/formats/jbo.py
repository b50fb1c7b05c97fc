"""The Jodrell Bank glitch page, `gTable.html`."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from glitchfit.records.formats.content import Content
from glitchfit.records.formats.html import html_rows, is_html
from glitchfit.records.formats.sheet import Row, Sheet
from glitchfit.records.names import Names, is_pulsar_name
from glitchfit.records.values import is_unknown, plain_signs
from glitchfit.support.notes import Code, Note

CREDIT = "Jodrell Bank Glitch Catalogue (Espinoza et al. 2011, MNRAS 414, 1679; Basu et al. 2022, MNRAS 510, 4049)"
CUT_OFF = Note("the page ends before its table does, so later glitches may be missing", Code.CUT_OFF)
COLUMNS = 11  # index, name, J-name, number, MJD, error, Δν/ν, error, Δν̇/ν̇, error, references
_HEADER = ["name", "J-name", "MJD", "MJD error", "dF/F (1e-9)", "dF/F error", "reference"]
_MJD = re.compile(r"\d{5}\b")
_ERROR = r"\+/?-|±|err(or)?"
_OWN_HEADINGS = {
    4: "mjd|epoch|days",
    5: f"{_ERROR}|days",
    6: r"[dδ](f/f|ν/ν)|1e-9|10\^?-9",
    7: rf"{_ERROR}|1e-9|10\^?-9",
}


def _is_data(cells: list[str]) -> bool:
    """It names a pulsar, or has an index and an epoch. A footer does neither."""
    has_epoch = cells[0].rstrip(".").isdigit() and bool(_MJD.match("".join(cells[4:5])))
    return has_epoch or any(is_pulsar_name(cell[:40]) for cell in cells[1:3])


def has_its_columns(cells: list[str]) -> bool:
    """An index, two names, the glitch's number, its epoch, and five numbers that may be unknown."""
    if len(cells) < COLUMNS - 1 or not (cells[0].rstrip(".").isdigit() and cells[3].isdigit() and _MJD.match(cells[4])):
        return False
    return is_pulsar_name(cells[2]) and all(is_unknown(c) or re.fullmatch(r"[-+−]?[\d.,eE-]+", c) for c in cells[5:10])


def is_jbo(content: Content) -> bool:
    """Its rows, under its own headings or none."""
    for _, cells, _ in islice(html_rows(content), 500) if is_html(content) else ():
        if len(cells) >= COLUMNS and _is_data(cells):
            if _MJD.match(cells[4]):
                return True
        elif not _is_data(cells):
            if any(cells[COLUMNS:]):  # more columns than its own, so the headings must say what each holds
                return False
            for column, words in _OWN_HEADINGS.items():
                if re.sub(rf"{words}|[\s()\[\]×x]", "", plain_signs("".join(cells[column : column + 1])).lower()):
                    return False
    return False


def as_sheet(listed: Iterable[Row], exact: bool = False) -> Sheet:
    """Unless its cells are `exact`, a reference may have been split into several, or into none."""

    def rows() -> Iterator[Row]:
        yield Row(0, _HEADER)
        for line, given, _ in listed:
            cells = [*given[:10], " ".join(given[10:]).strip()] if not exact and has_its_columns(given) else given
            if _is_data(cells) and (len(cells) < COLUMNS or any(cells[COLUMNS:])):
                skipped = Note(f"skipped: expected {COLUMNS} cells, found {len(cells)}", Code.SKIPPED, line)
                sheet.notes.append((Names.of(*cells[1:3]), skipped))
            elif _is_data(cells):
                yield Row(line, [*cells[1:3], *cells[4:8], cells[10]])

    sheet = Sheet("Jodrell Bank gTable.html", rows(), credit=CREDIT, own_header=True)
    sheet.labels = ["Pulsar name", "J-name", "MJD", "+/-", "dF/F", "+/-", "References", "No.", "dF1/F1", "its +/-"]
    return sheet


def read_jbo(content: Content) -> list[Sheet]:
    sheet, ending = as_sheet(html_rows(content), exact=True), content.text[-(10**6) :].lower()
    is_excerpt = "<table" not in content.head.lower() and ending.rstrip().endswith("</tr>")
    if max(ending.rfind("</table"), ending.rfind("</html")) <= ending.rfind("<td") and not is_excerpt:
        sheet.notes.append((Names(), CUT_OFF))
    return [sheet]
