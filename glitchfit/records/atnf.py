"""The ATNF glitch table, `glitch.db`."""

import re

from glitchfit.records.listing import ATNF, Listing, Names
from glitchfit.records.values import is_unknown, plain_signs

COLUMNS = 8  # name, J-name, epoch, Δν/ν, Δν̇/ν̇, Q, T_d, reference
_HEADER = re.compile(r"\s*Name\s+J2000\s+Glitch\s+Epoch\s+Frac\s+Freq", re.IGNORECASE)
_SLOW = "[s]"


def _header_line(lines: list[str]) -> int | None:
    return next((number for number, line in enumerate(lines[:50], 1) if _HEADER.match(line)), None)


def is_atnf(lines: list[str]) -> bool:
    return _header_line(lines) is not None


def read_atnf(lines: list[str]) -> Listing:
    listing = Listing("ATNF glitch.db", credit=f"glitch table of the {ATNF}")
    header = _header_line(lines) or 0
    for number, line in enumerate(lines[header:], header + 1):
        cells = plain_signs(line).split()
        is_heading = "(MJD)" in line or _HEADER.match(line) or not line.strip("_-= \t")
        if not cells or is_heading or cells[0].startswith("#") or cells[:4] == ["-"] * 4:
            continue  # dashes only add a term to the recovery fit of the glitch above
        names = Names(*("" if is_unknown(cell) else cell for cell in cells[:2]))
        if len(cells) < COLUMNS or not any(names):
            listing.note(names, number, f"skipped: expected a name and {COLUMNS} columns in all, found {len(cells)}")
            continue
        if _SLOW in cells[2] + cells[3]:
            listing.note(names, number, "a slow glitch, kept as if it were sudden; --drop-line leaves it out")
        epoch, size = (cell.replace(_SLOW, "") for cell in cells[2:4])
        listing.add(names, number, epoch, size, reference=" ".join(cells[COLUMNS - 1 :]))
    return listing
