"""Tables whose cells come ready-made: xlsx workbooks, pandas DataFrames and astropy Tables."""

import io
import warnings
import zipfile
from typing import Any

import numpy as np

from glitchfit.errors import InputError
from glitchfit.records import content
from glitchfit.records.delimited import with_unit
from glitchfit.records.grid import MAX_COLUMNS, Grid, Row, grid_of_cells
from glitchfit.records.headings import Hints


def _text(value: Any) -> str:
    if value is None or value is np.ma.masked or str(value) == "<NA>":
        return ""
    if isinstance(value, float):
        # The exponent marks the point as a decimal point, whatever the text cells around it use.
        return f"{float(value)!r}e0" if "e" not in repr(float(value)) and np.isfinite(value) else repr(float(value))
    return (value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)).strip()


def _sheets(data: bytes) -> dict[str, list[Row]]:
    import openpyxl

    if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > content.MAX_UNPACKED_BYTES:
        raise content.too_large("the unpacked workbook", content.MAX_UNPACKED_BYTES)
    sheets = {}
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
        rows = enumerate(sheet.iter_rows(values_only=True), 1)
        sheets[sheet.title] = [(line, [_text(value) for value in row[:MAX_COLUMNS]]) for line, row in rows if row]
    return sheets


def read_xlsx(data: bytes, hints: Hints) -> Grid:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            sheets = _sheets(data)
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError("it is a zip file but no readable xlsx workbook. Save it again as xlsx or CSV.") from None
    grids, refusals = {}, []
    for title, rows in sheets.items():
        try:
            grids[title] = grid_of_cells("xlsx", rows, hints)
        except InputError as error:
            refusals.append(InputError(f"sheet {title!r}: {error}"))
    if not grids:
        raise refusals[0] if refusals else InputError("the workbook has no sheet. Save it again.")
    (title, grid), *others = grids.items()
    if others:
        unread = ", ".join(repr(name) for name, _ in others)
        grid.remarks.append(f"only sheet {title!r} was read; glitches also seem to be listed in {unread}")
    return grid


def read_frame(table: Any, hints: Hints) -> Grid:
    """A pandas DataFrame or an astropy Table. Its first row is line 1."""
    if hasattr(table, "colnames"):
        format, names = "astropy Table", list(table.colnames)
        header = [with_unit(name, getattr(table[name], "unit", None)) for name in names]
        columns = [_astropy_values(table[name]) for name in names]
    elif hasattr(table, "iloc") and hasattr(table, "columns"):
        if any(name is not None and name not in table.columns for name in table.index.names):
            table = table.reset_index()
        format, header = "pandas DataFrame", [str(name) for name in table.columns]
        columns = [table.iloc[:, index].tolist() for index in range(len(header))]
    else:
        raise InputError(f"cannot read a {type(table).__name__}. Give a name, a path, a DataFrame or an astropy Table.")
    rows = [(line, [_text(value) for value in row]) for line, row in enumerate(zip(*columns, strict=True), 1)]
    return grid_of_cells(format, [(0, header), *rows], hints)


def _astropy_values(column: Any) -> list[Any]:
    if hasattr(column, "jd1"):  # a Time
        return list(column.utc.isot)
    return list(getattr(column, "value", column))
