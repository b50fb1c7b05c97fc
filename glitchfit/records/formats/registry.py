"""The list of formats. Each is a function that recognises it by content and a function that reads it."""

from collections.abc import Callable, Iterable

from glitchfit.records.formats import astronomy, atnf, delimited, html, jbo, json_records, latex, par, psrcat, workbooks
from glitchfit.records.formats.content import Content
from glitchfit.records.formats.sheet import Sheet
from glitchfit.support.errors import InputError

FORMATS: list[tuple[Callable[[Content], bool], Callable[[Content], Iterable[Sheet]]]] = [
    (workbooks.is_ods, workbooks.read_ods),
    (workbooks.is_zip, workbooks.read_xlsx),
    (astronomy.is_fits, astronomy.read_fits),
    (astronomy.is_votable, astronomy.read_votable),
    (astronomy.is_ecsv, astronomy.read_ecsv),
    (astronomy.is_cds, astronomy.read_cds),
    (astronomy.is_ipac, astronomy.read_ipac),
    (par.is_par, par.read_par),
    (psrcat.is_psrcat, psrcat.refuse),
    (atnf.is_atnf, atnf.read_atnf),
    (jbo.is_jbo, jbo.read_jbo),
    (html.is_html, html.read_html),
    (json_records.is_json, json_records.read_json),
    (latex.is_latex, latex.read_latex),
]
"""The first that fits is used. What fits none is delimited text."""
UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old-style or encrypted Excel file",
    b"%PDF-": "a PDF",
    b"{\\rtf": "rich text (RTF)",
    b"PAR1": "a Parquet file",
    b"ARROW1": "an Arrow or Feather file",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"\x93NUMPY": "a NumPy array",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
    b"SQLite format": "an SQLite database",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}


def sheets_in(content: Content) -> Iterable[Sheet]:
    for mark, name in UNREADABLE.items():
        if content.data.startswith(mark):
            raise InputError(f"it is {name}, which cannot be read. Save the table as CSV or plain xlsx.")
    return next((read for recognises, read in FORMATS if recognises(content)), delimited.read_delimited)(content)
