"""FITS, VOTable, CDS/MRT, IPAC and ECSV, through astropy, which is imported only when one of them is met."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile

from glitchfit.records.formats.content import Content
from glitchfit.records.formats.delimited import read_delimited
from glitchfit.records.formats.frames import astropy_sheet
from glitchfit.records.formats.sheet import Sheet
from glitchfit.support.errors import InputError
from glitchfit.support.host import without_warnings


@contextmanager
def _reading(format: str) -> Iterator[None]:
    try:
        with without_warnings():  # of departures from the standard that it can mend
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # astropy passes on whatever its parsers raise
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"it is {format}, but damaged ({cause}). Write the file again, or save it as CSV.") from None


def is_fits(content: Content) -> bool:
    return content.data.startswith(b"SIMPLE  =")


def read_fits(content: Content) -> list[Sheet]:
    from astropy.io import fits
    from astropy.table import Table

    with _reading("FITS"):
        parts = enumerate(fits.open(io.BytesIO(content.data)))
        tables = {n: part for n, part in parts if isinstance(part, fits.BinTableHDU | fits.TableHDU)}
        sheets = [astropy_sheet(Table.read(part), "FITS", f"extension {n}", part.name) for n, part in tables.items()]
    if not sheets:
        raise InputError("it is FITS, but holds no table. Give a table with a row for each glitch.")
    return sheets


def is_votable(content: Content) -> bool:
    return bool(re.match(r"\s*<", content.head) and re.search(r"<(?:\w+:)?VOTABLE\b", content.head))


def read_votable(content: Content) -> list[Sheet]:
    from astropy.io import votable

    if re.search(r"<(?:\w+:)?STREAM[^>]*href|<!ENTITY", content.text):
        raise InputError("it is a VOTable whose data lie elsewhere, and nothing is fetched. Save it with its data.")
    with _reading("a VOTable"):
        tables = enumerate(votable.parse(io.BytesIO(content.data), verify="ignore").iter_tables(), 1)
        return [
            astropy_sheet(table.to_table(use_names_over_ids=True), "VOTable", f"table {n}", table.name)
            for n, table in tables
        ]


def _read_text(content: Content, format: str, name: str) -> list[Sheet]:
    from astropy.io import ascii

    with _reading(f"a {name} table"):
        return [astropy_sheet(ascii.read(content.text.rstrip().split("\n"), format=format, guess=False), name)]


def is_cds(content: Content) -> bool:
    return bool(re.search("^Byte-by-byte Description", content.head, re.M | re.I))


def read_cds(content: Content) -> list[Sheet]:
    return _read_text(content, "cds", "CDS/MRT")


def is_ipac(content: Content) -> bool:
    return bool(
        re.search(
            r"^\|.*\|[ \t]*\n\|(?:[ -]*(?:double|float|real|int|long|char|date|[dfrilc])[ -]*\|)+[ \t]*$",
            content.head,
            re.M,
        )
    )


def read_ipac(content: Content) -> list[Sheet]:
    return _read_text(content, "ipac", "IPAC")


def is_ecsv(content: Content) -> bool:
    return content.head.startswith("# %ECSV")


def read_ecsv(content: Content) -> list[Sheet]:
    """astropy reads the header. The rows are split here, to keep their lines and to outlive a damaged one."""
    from astropy.table.meta import get_header_from_yaml

    header = list(takewhile(lambda line: line.startswith("#"), (line for _, line in content.lines())))
    (sheet,) = read_delimited(content, "ECSV", skip=len(header))
    with _reading("ECSV"):
        columns = get_header_from_yaml(line[2:] for line in header[1:] if line.startswith("# "))["datatype"]
        sheet.units = {str(column["name"]): str(column["unit"]) for column in columns if column.get("unit")}
    return [sheet]
