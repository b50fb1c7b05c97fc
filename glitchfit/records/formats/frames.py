"""Tables in memory: pandas DataFrames and astropy Tables. The first row is line 1."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

from glitchfit.records.formats.sheet import Row, Sheet, cell_text
from glitchfit.support.errors import InputError


def _sheet(format: str, header: list[str], columns: list[Iterable[Any]]) -> Sheet:
    rows = (Row(line, [cell_text(value) for value in row]) for line, row in enumerate(zip(*columns, strict=True), 1))
    return Sheet(format, chain([Row(0, header)], rows))


def _astropy_values(column: Any) -> Iterable[Any]:
    if hasattr(column, "jd1"):  # a Time
        return column.utc.isot
    return getattr(column, "value", column)


def astropy_sheet(table: Any, format: str = "astropy Table", title: str = "", caption: str = "") -> Sheet:
    sheet = _sheet(format, list(table.colnames), [_astropy_values(table[name]) for name in table.colnames])
    sheet.units = {name: str(unit) for name in table.colnames if (unit := getattr(table[name], "unit", None))}
    sheet.title, sheet.caption = title, caption or title
    return sheet


def read_frame(table: Any) -> Sheet:
    if hasattr(table, "colnames"):
        return astropy_sheet(table)
    if not (hasattr(table, "iloc") and hasattr(table, "columns")):
        raise InputError(f"cannot read a {type(table).__name__}. Give a name, a path, a DataFrame or an astropy Table.")
    if (
        any(name is not None and name not in table.columns for name in table.index.names)
        or table.index.dtype.kind == "O"
    ):
        table = table.reset_index()
    header = [str(name) for name in table.columns]
    return _sheet("pandas DataFrame", header, [table.iloc[:, index].tolist() for index in range(len(header))])
