"""A table of when each pulsar was watched, in any format that a table of glitches may have."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from glitchfit.records.formats.content import Content, gunzip, read_bytes
from glitchfit.records.formats.frames import read_frame
from glitchfit.records.formats.registry import sheets_in
from glitchfit.records.formats.sheet import Sheet
from glitchfit.records.headings import JD_OF_MJD_ZERO
from glitchfit.records.names import Names, Spin
from glitchfit.records.tables.conventions import day_comes_first
from glitchfit.records.values import (
    FIRST_YEAR,
    LAST_YEAR,
    date_to_mjd,
    epoch_option,
    is_unknown,
    measurement,
    why_unobservable,
    without_marks,
)
from glitchfit.support.errors import InputError

HEAD = 200
_WHEN = r"(mjd|jd|date|epoch|utc|time|obs|observed|t|d|days)*"
ROLES = {
    "pulsar": re.compile(r"(pulsar|psr|source)?[jb]?(name)?"),
    "start": re.compile(rf"{_WHEN}(start|begin|first|from|since){_WHEN}"),
    "end": re.compile(rf"{_WHEN}(end|stop|finish|last|to|until){_WHEN}"),
    "nu": re.compile(r"(nu|ν|f0|frequency)(hz)?"),
    "nudot": re.compile(r"(nudot|ν̇|f1|fdot)(hzpers|hzs|hzs1|s2)?"),
}
NEEDED = {"pulsar", "start", "end"}
DOCUMENTED = {"pulsar": "pulsar", "start": "startmjd", "end": "endmjd", "nu": "nuhz", "nudot": "nudothzpers"}
OPEN = ("present", "now", "ongoing", "current")


class SpanRow(NamedTuple):
    names: Names
    start: float
    end: float
    """Infinite if the span goes on."""
    line: int


class SpanTable(NamedTuple):
    name: str
    rows: list[SpanRow]
    spins: dict[Names, Spin]
    unreadable: list[int]
    """The numbers of lines."""


def _columns(headings: list[str]) -> dict[str, int] | None:
    """None if this is no header. The documented heading wins over any other."""
    words, columns = [re.sub(r"[^\w\u0307]|_", "", heading.lower()) for heading in headings], {}
    for role, pattern in ROLES.items():
        places = [i for i, word in enumerate(words) if word and pattern.fullmatch(word)]
        columns[role] = [i for i in places if words[i] == DOCUMENTED[role]] or places
    if not all(columns[role] for role in NEEDED):
        return None
    for role in ("start", "end"):
        if len(columns[role]) > 1:
            rivals = " and ".join(repr(headings[i]) for i in columns[role])
            raise InputError(f"{rivals} could each be a span's {role}. Name only the right one {role}_mjd.")
    return {role: places[0] for role, places in columns.items() if places}


def _rows(sheet: Sheet) -> Iterator[tuple[int, dict[str, str], str]]:
    """Each row's line, its cells by role, and the delimiter."""
    rest = iter(sheet.rows)
    head = list(islice(rest, HEAD))
    headers = ((i, way, row) for i in range(len(head)) for way, row in sheet.readings(head, i))
    for index, way, header in headers:
        if columns := _columns(header.cells):
            is_text = [i == columns["pulsar"] for i in range(len(header.cells))]
            delimiter, rows = sheet.split(way, head, index, chain(head[index + 1 :], rest), is_text)
            for line, cells, commented in rows:
                if any(cells) and not commented and cells != header.cells:
                    yield line, {role: cells[i] if i < len(cells) else "" for role, i in columns.items()}, delimiter
            return


def _number(cell: str, delimiter: str) -> float | None:
    return measurement(without_marks(cell if delimiter == "," else cell.replace(",", ".")))[0] if cell else None


def _epoch(cell: str, delimiter: str, day_first: bool, is_end: bool) -> float:
    """Raises ValueError. A date or a year that ends a span includes all of it."""
    if is_end and (cell.lower() in OPEN or not cell):
        return math.inf
    if re.fullmatch(r"\d{4}|today", cell):
        return epoch_option(cell, "--spans", whole_day=is_end, so_far=True)
    try:
        mjd = _number(cell, delimiter)
    except ValueError:
        mjd = date_to_mjd(cell, day_first)
        return math.nextafter(mjd + 1, 0) if is_end and ":" not in cell else mjd
    if mjd is None:
        raise ValueError(cell)
    if FIRST_YEAR < mjd < LAST_YEAR:
        return epoch_option(mjd, "--spans")
    return mjd - float(JD_OF_MJD_ZERO) if mjd > JD_OF_MJD_ZERO else mjd


def _table(name: str, sheets: Iterator[Sheet]) -> SpanTable:
    table, listed = SpanTable(name, [], {}, []), [row for sheet in sheets for row in _rows(sheet)]
    day_first = day_comes_first((line, cells[role]) for line, cells, _ in listed for role in ("start", "end"))
    for line, cells, delimiter in listed:
        try:
            start, end = (_epoch(cells[role], delimiter, day_first, role == "end") for role in ("start", "end"))
            if is_unknown(cells["pulsar"]):
                raise ValueError(line)
        except (ValueError, InputError):
            table.unreadable.append(line)
            continue
        for mjd in (start, end):
            if mjd < math.inf and (reason := why_unobservable(mjd)):
                raise InputError(f"line {line}: {reason}. Correct it; for a span that goes on, leave the end blank.")
        table.rows.append(SpanRow(names := Names.of(cells["pulsar"]), start, end, line))
        with suppress(ValueError):  # it is then reported as a pulsar with no spin, unless psrcat has one
            spin = Spin(_number(cells.get("nu", ""), delimiter), _number(cells.get("nudot", ""), delimiter))
            table.spins.update({names: spin} if any(spin) else {})
    if not table.rows:
        raise InputError(
            "no span could be read. Give the columns pulsar, start_mjd and end_mjd, with MJDs or dates as YYYY-MM-DD."
        )
    return table


def read_spans(source: Any) -> SpanTable:
    """`source` is a path or a table in memory."""
    if not isinstance(source, str | PathLike):
        return _table("the table of spans", iter([read_frame(source)]))
    data = read_bytes(path := Path(source).expanduser())
    try:
        return _table(path.name, iter(sheets_in(Content(gunzip(data)))))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
