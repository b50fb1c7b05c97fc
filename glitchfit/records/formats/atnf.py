"""The ATNF glitch table, `glitch.db`."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from glitchfit.records.formats.content import Content
from glitchfit.records.formats.sheet import Row, Sheet
from glitchfit.records.names import Names, is_pulsar_name
from glitchfit.records.values import number_or_none, plain_signs
from glitchfit.support.notes import Code, Note, option

CREDIT = "ATNF Pulsar Catalogue (Manchester et al. 2005, AJ 129, 1993)"
COLUMNS = 8  # name, J-name, epoch, Δν/ν, Δν̇/ν̇, Q, T_d, reference
_HEADER = re.compile(r"\s*Name\s+J2000\s+Glitch\s+Epoch\s+Frac\s+Freq", re.IGNORECASE)
_SLOW = "[s]"


def _header_line(content: Content) -> int:
    return next((number for number, line in islice(content.lines(), 50) if _HEADER.match(line)), 0)


def is_atnf(content: Content) -> bool:
    return bool(_header_line(content))


def has_its_columns(cells: list[str]) -> bool:
    """Two names, an epoch, four numbers that may be unknown, and the code of a reference."""
    if len(cells) < COLUMNS or not (cells[:4] == ["-"] * 4 or re.match(r"\d{5}\b", cells[2])):
        return False
    numbers = all(re.fullmatch(r"[-+−*]?[\d.()\[\]s]*(?:e0)?", cell) for cell in cells[3:7])
    return numbers and (cells[1] == "-" or is_pulsar_name(cells[1])) and bool(re.match(r"[a-z]+\+?\d\d|-$", cells[7]))


def read_atnf(content: Content) -> list[Sheet]:
    lines = islice(content.lines(), _header_line(content), None)
    return [as_sheet(Row(number, line.split()) for number, line in lines)]


def _total(terms: list[str]) -> str:
    known = [value for value in map(number_or_none, terms) if value is not None]
    return f"{sum(known):.10g}" if known else ""


def _glitches(listed: Iterable[Row]) -> Iterator[tuple[Row, list[str]]]:
    """Each row with its terms of Q. A row of dashes only adds a term to the recovery of the glitch above."""
    last: tuple[Row, list[str]] | None = None
    for number, given, _ in listed:
        cells, line = [plain_signs(cell) or "-" for cell in given], " ".join(given)
        if not cells or cells[0].startswith("#") or "(MJD)" in line or _HEADER.match(line):
            continue
        if cells[:4] == ["-"] * 4:
            last = last and (last[0], last[1] + cells[5:6])
        elif line.strip("_-= \t"):
            yield from [last] if last else []
            last = (Row(number, cells), cells[5:6])
    yield from [last] if last else []


def as_sheet(listed: Iterable[Row]) -> Sheet:
    def rows() -> Iterator[Row]:
        yield Row(0, ["name", "J-name", "MJD", "dF/F (1e-9)", "Q", "reference"])
        for (number, cells, _), terms in _glitches(listed):
            names = Names.of(*cells[:2])
            if len(cells) < COLUMNS or not any(names):
                note = f"skipped: expected a name and {COLUMNS} columns in all, found {len(cells)}"
                sheet.notes.append((names, Note(note, Code.SKIPPED, number)))
                continue
            if _SLOW in cells[2] + cells[3]:
                note = f"a slow glitch, kept as if it were sudden; {option('--drop-line')} leaves it out"
                sheet.notes.append((names, Note(note, Code.SLOW_GLITCH, number)))
            yield Row(
                number,
                [
                    *cells[:2],
                    *(cell.replace(_SLOW, "") for cell in cells[2:4]),
                    _total(terms),
                    " ".join(cells[COLUMNS - 1 :]),
                ],
            )

    sheet = Sheet("ATNF glitch.db", rows(), credit=f"glitch table of the {CREDIT}", own_header=True)
    sheet.labels = ["Name", "J2000 Name", "Glitch Epoch", "Frac Freq Incr", "Q", "Ref", "Frac Freq Deriv Incr", "T_d"]
    return sheet
