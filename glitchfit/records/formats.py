"""Recognising a catalogue's format from its content."""

from glitchfit.errors import InputError
from glitchfit.records import atnf, jbo, psrcat
from glitchfit.records.content import decode, gunzip, is_tar, split_lines, tar_members
from glitchfit.records.delimited import read_delimited
from glitchfit.records.grid import grid_of_cells
from glitchfit.records.headings import Hints
from glitchfit.records.listing import Listing, Names, Spin
from glitchfit.records.sheets import read_xlsx
from glitchfit.records.table import read_table

CUT_OFF = "the page ends before its table does, so later glitches may be missing"


def read_content(data: bytes, hints: Hints) -> tuple[Listing, dict[Names, Spin]]:
    """The glitches, and the spin parameters of a psrcat.db packed with them."""
    data = gunzip(data)
    spins = {}
    if is_tar(data):
        members = tar_members(data, {"glitch.db", psrcat.FILE_NAME})
        if "glitch.db" not in members:
            raise InputError("the archive holds no glitch.db. Give ATNF's psrcat_pkg.tar.gz, or the table itself.")
        data = members["glitch.db"]
        if psrcat.FILE_NAME in members:
            spins = psrcat.read_psrcat(members[psrcat.FILE_NAME])
    return require_rows(_read(data, hints)), spins


def require_rows(listing: Listing) -> Listing:
    if not listing.rows:
        reasons = "".join(f" {note.capitalize()}." for _, note in listing.notes[:2])
        raise InputError(f"it lists no glitch that can be read.{reasons} Give a table with a row for each glitch.")
    return listing


def _read(data: bytes, hints: Hints) -> Listing:
    if data.startswith(b"PK\x03\x04"):
        return read_table(read_xlsx(data, hints), hints)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old-style or encrypted Excel file. Save it as plain xlsx or CSV.")
    text = decode(data)
    lines = split_lines(text)
    if not text.strip():
        raise InputError("it is empty. Give a table with a row for each glitch.")
    if psrcat.is_psrcat(text):
        raise InputError("it is psrcat.db, which lists no glitches. Give it with --psrcat, and glitch.db here.")
    if atnf.is_atnf(lines):
        listing = atnf.read_atnf(lines)
    elif not jbo.is_html(text):
        return read_table(read_delimited(lines, hints), hints)
    else:
        rows = jbo.html_rows(lines)
        if not rows:
            raise InputError("it is a web page without a table, perhaps an error page. Fetch it again.")
        if not jbo.is_jbo(rows):
            return read_table(grid_of_cells("HTML table", rows, hints), hints)
        listing = jbo.read_jbo(rows)
        if not jbo.is_complete(text):
            listing.remark(CUT_OFF)
    if hints:
        listing.remark(f"--column and --size-unit do not apply to the {listing.format} format")
    return listing
