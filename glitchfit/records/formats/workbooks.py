"""Spreadsheets: Excel's xlsx and LibreOffice's ods."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from typing import Any
from xml.etree import ElementTree

from glitchfit.records.formats import content as limits
from glitchfit.records.formats.content import Content
from glitchfit.records.formats.sheet import MAX_COLUMNS, Row, Sheet, cell_text
from glitchfit.support.errors import InputError
from glitchfit.support.host import without_warnings

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)


@contextmanager
def _reading(format: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception:  # whatever the zip and XML parsers raise
        raise InputError(
            f"it is a zip file but no readable {format} workbook. Unpack it, or save it again as xlsx or CSV."
        ) from None


def _archive(content: Content) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content.data))
    if sum(member.file_size for member in archive.infolist()) > limits.MAX_UNPACKED_BYTES:
        raise limits.too_large("the unpacked workbook", limits.MAX_UNPACKED_BYTES)
    if "word/document.xml" in archive.namelist():
        raise InputError("it is a Word document, which cannot be read. Save the table as CSV or xlsx.")
    return archive


def is_zip(content: Content) -> bool:
    return content.data.startswith(b"PK\x03\x04")


def read_xlsx(content: Content) -> list[Sheet]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[Row]:
        with _reading("xlsx"):
            sheet.reset_dimensions()  # some writers state them wrongly
            for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
                yield Row(line, [cell_text(value) for value in row[:MAX_COLUMNS]])

    with _reading("xlsx"), without_warnings():  # about styles, which are not read
        _archive(content)
        book = openpyxl.load_workbook(io.BytesIO(content.data), read_only=True, data_only=True)
    return [Sheet("xlsx", rows(sheet), f"sheet {sheet.title!r}", caption=sheet.title) for sheet in book.worksheets]


def is_ods(content: Content) -> bool:
    return is_zip(content) and b"application/vnd.oasis.opendocument.spreadsheet" in content.data[:200]


def _ods_cell(cell: ElementTree.Element) -> str:
    if (number := cell.get(f"{_OFFICE}value")) is not None:
        if cell.get(f"{_OFFICE}value-type") == "percentage":
            return f"{100 * float(number):.12g}%"
        return number if number.isdecimal() else cell_text(float(number))
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    return (
        cell.get(f"{_OFFICE}date-value") or " ".join("".join(p.itertext()) for p in cell.findall(f"{_TEXT}p")).strip()
    )


def _ods_rows(content: Content) -> Iterator[tuple[str, Row]]:
    title, line = "", 1
    with _reading("ods"):
        for event, element in ElementTree.iterparse(_archive(content).open("content.xml"), ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                title, line = element.get(f"{_TABLE}name", ""), 1
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                cells: list[str] = []
                for cell in element:
                    cells += [_ods_cell(cell)] * min(
                        int(cell.get(f"{_TABLE}number-columns-repeated", 1)), MAX_COLUMNS - len(cells)
                    )
                while cells and not cells[-1]:
                    cells.pop()
                repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
                yield from ((title, Row(line + k, cells)) for k in range(repeats if cells else 0))
                line += repeats
                element.clear()


def read_ods(content: Content) -> Iterator[Sheet]:
    for title, rows in groupby(_ods_rows(content), lambda item: item[0]):
        yield Sheet("ods", (row for _, row in rows), f"sheet {title!r}", caption=title)
