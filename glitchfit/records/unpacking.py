"""From a file's bytes, packed or not, to its listing."""

import re

from glitchfit.records.formats import psrcat
from glitchfit.records.formats.content import Content, gunzip, is_tar, tar_members
from glitchfit.records.formats.registry import sheets_in
from glitchfit.records.headings import Hints
from glitchfit.records.names import Names, Spin
from glitchfit.records.tables.parts import Parts, read_sheets
from glitchfit.support.errors import InputError, NoGlitches


def _read(content: Content, hints: Hints) -> Parts:
    """A wrong guess at the encoding can only mislead through a heading, since numbers and names are in ASCII."""
    try:
        parts = read_sheets(sheets_in(content), hints)
    except InputError as error:
        if not content.assumed or isinstance(error, NoGlitches):
            raise
        raise InputError(f"{error.with_flags} (And {content.doubt}.)") from None
    if content.assumed and any(
        re.search(r"[^\0-\x7fµ×±·°¹²³–]", own.heading) for own in parts.first.columns if own.role
    ):
        parts.first.remark(content.doubt)
    return parts


def read_content(data: bytes, hints: Hints) -> tuple[Parts, dict[Names, Spin]]:
    """The glitches, and the spin parameters of a psrcat.db packed with them."""
    data, spins = gunzip(data), {}
    if is_tar(data):
        members = tar_members(data, {"glitch.db", psrcat.FILE_NAME})
        if "glitch.db" not in members:
            raise InputError("the archive holds no glitch.db. Give ATNF's psrcat_pkg.tar.gz, or the table itself.")
        data = members["glitch.db"]
        if psrcat.FILE_NAME in members:
            spins = psrcat.read_psrcat(members[psrcat.FILE_NAME])
    try:
        return _read(Content(data, hints.encoding), hints), spins
    except MemoryError:
        pass  # raised outside, once what was read has been let go
    raise InputError("it does not fit in the memory at hand. Save it as CSV, or give part of it.")
