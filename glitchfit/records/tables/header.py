"""Finding a table's header, and the units that are stated in, under or above it."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice, takewhile

from glitchfit.records.formats.sheet import MAX_COLUMNS, Row, Sheet
from glitchfit.records.headings import Heading, Hints, is_numeric, offset_in, read_heading, unit_in_prose
from glitchfit.records.tables.columns import Columns
from glitchfit.records.tables.companions import with_companions
from glitchfit.records.tables.naming import NAME_ROLES, mention_in, with_name_columns
from glitchfit.records.values import date_to_mjd, measurement
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

HEADER_SEARCH_ROWS = 500
_BRACKETED = re.compile(r"[(\[][^\W\d].*[)\]]")
_OTHER_UNITS = re.compile(r"hz|\b(?:m?rad|dex|log|s)\b", re.IGNORECASE)


class NoHeader(InputError):
    """This sheet is no table of glitches, though another may be."""


@dataclass
class HeadedRows:
    columns: Columns
    above: list[Row]
    """Titles and comments before the data."""
    rows: Iterator[Row]
    delimiter: str
    """Empty where the cells came ready-made, as from a spreadsheet."""
    sample: list[Row]
    """The first rows of data."""
    preamble: list[Row]
    """All that stands before the data."""


def looks_like_data(row: Row, columns: Columns) -> bool:
    cell = "".join(row.cells[columns.epoch : columns.epoch + 1])
    if row.commented or len(re.findall(r"\d", cell)) < 3:
        return False
    return cell.replace(".", "").isdecimal() or not (mention_in(Row(row.line, [cell])) or offset_in(cell) is not None)


def _holds_values(row: Row, hints: Hints) -> bool:
    """Whether a row, split this way, has an epoch and a size in the columns that the user numbered."""
    columns = Columns.of(row.cells[:MAX_COLUMNS], hints)

    def reads(cell: str, reader: Callable[[str], object]) -> bool:
        with suppress(ValueError):
            return reader(cell.replace(",", ".")) is not None
        return False

    return columns.usable and all(
        reads(cell, measurement) or reads(cell, date_to_mjd)
        for cell in (row.cells[columns.epoch], row.cells[columns.claims["size"][0]])
    )


def _search(sheet: Sheet, head: Sequence[Row], hints: Hints) -> tuple[int, str, list[str]]:
    """The header's index, the way to split it, and its cells.

    Titles and comments may mention a column or two, so the header is the row that names the most before the data begin.
    """
    best: tuple[tuple[int, bool], int, str, Columns] | None = None
    nearest: tuple[int, list[str]] = (0, [])
    for index in range(len(head)):
        readings = list(sheet.readings(head, index))
        if hints.columns:  # with no header, only the values show which mark parts the cells
            readings.sort(key=lambda reading: not _holds_values(reading[1], hints))
        for way, row in readings:
            if best and index > best[1] and way == best[2] and looks_like_data(row, best[3]):
                return best[1], way, [heading.text for heading in best[3].headings]
            columns = Columns.of(row.cells[:MAX_COLUMNS], hints)
            if len(columns.claims) > nearest[0] or (not nearest[1] and not way and len(row.cells) > 1):
                nearest = (len(columns.claims), row.cells)
            if not columns.usable:
                continue
            if looks_like_data(row, columns):  # columns chosen by number, and no header
                return index - 1, way, [""] * len(row.cells)
            score = (len(columns.claims), not row.commented)
            if not best or score > best[0] or (score == best[0] and index > best[1]):
                best = (score, index, way, columns)
            if len(way) == 1 and any(
                after.cells[0].count(way) == len(row.cells) - 1 for after in head[index + 1 :][:1]
            ):
                break  # the next row has the same delimiters, so spaces only part the words of a heading
    if best:
        return best[1], best[2], [heading.text for heading in best[3].headings]
    raise _no_header(nearest[1], hints)


def _no_header(nearest: list[str], hints: Hints) -> NoHeader:
    claims = Columns.of(nearest, hints).claims
    wanted = [role for role in ("mjd", "size") if role not in claims and not (role == "mjd" and "date" in claims)]
    missing = " or ".join({"mjd": "the epoch", "size": "the size (Δν/ν)"}[role] for role in wanted)
    seen = f" among {[cell[:40] for cell in nearest[:20]]}" if nearest else ""
    remedy = " ".join(option(f"--column {role}=HEADING") for role in wanted)
    return NoHeader(f"found no column for {missing}{seen}. Name it, or give its number, with {remedy}.")


def _with_units(columns: Columns, units: Sequence[str], line: int, hints: Hints) -> Columns:
    """The headings with the units that stand apart from them."""

    def merge(index: int, heading: Heading) -> Heading:
        below = read_heading(text := "".join(units[index : index + 1]))
        if index == columns.claims["size"][0] and not hints.size_unit:
            strange = _OTHER_UNITS.search(text) or (_BRACKETED.fullmatch(text) and below.stem and not heading.unit)
            unknown = not below.unit and not below.role and strange
            if unknown or (below.unit and heading.unit and below.unit.exponent != heading.unit.exponent):
                raise InputError(
                    f"line {line}: cannot square the unit {text!r} with {heading.text!r}. Say which with "
                    f"{option('--size-unit')}."
                )
        role = None if below.is_radio_frequency else heading.role
        unit = below.unit if below.unit and (not heading.unit or below.unit.hertz) else heading.unit
        return replace(
            heading,
            role=role,
            unit=unit,
            days=heading.days or below.days,
            offset=heading.offset if below.offset is None else below.offset,
            is_percent=heading.is_percent or below.is_percent,
        )

    headings = [merge(*item) for item in enumerate(columns.headings)]
    claims = {
        role: with_unit
        for role, with_unit in columns.claims.items()
        if role != "nu" or headings[with_unit[0]].role or role in hints.columns
    }
    return Columns(headings, claims)


def _is_units_row(row: Row, columns: Columns, delimiter: str) -> bool:
    cells = [read_heading(cell) for cell in row.cells]
    if not any(
        c.unit
        or c.days
        or c.is_percent
        or c.offset is not None
        or _OTHER_UNITS.search(c.text)
        or _BRACKETED.fullmatch(c.text)
        for c in cells
    ):
        return False
    bare = [cell.is_bare or cell.role in ("mjd", "date") or cell.text == "d" for cell in cells]
    if delimiter == " " and len(cells) != len(columns.headings):
        if 2 * sum(bare) >= len(bare) and not unit_in_prose(" ".join(row.cells)):
            raise InputError(f"line {row.line}: cannot match these units to columns. Put them in the headings.")
        return False
    size = columns.claims["size"][0]
    # A glitch whose epoch is damaged is no row of units, though its size may be 3.1e-9.
    return (
        size < len(cells)
        and len(cells[size].text) < 24
        and not re.match(r"(?!10?(?![\d.])|1(\.0*)?e)[\d.]", cells[size].text)
    )


def find_table(sheet: Sheet, head: list[Row], rows: Iterator[Row], hints: Hints) -> HeadedRows:
    """`head` are the sheet's first rows, and `rows` the rest."""
    index, way, header = _search(sheet, head, hints)
    line, columns = head[max(index, 0)].line, Columns.of(header, hints)
    columns = _with_units(columns, [sheet.units.get(heading, "") for heading in header], line, hints)

    is_text = [not h.is_error and not is_numeric(h.role) for h in columns.headings]
    delimiter, body = sheet.split(way, head, index, chain(head[index + 1 :], rows), is_text)
    first, above = list(islice(body, HEADER_SEARCH_ROWS)), head[: index + (not any(header))]
    for row in list(first):
        if looks_like_data(row, columns):
            break
        if _is_units_row(row, columns, delimiter):
            columns = _with_units(columns, row.cells, row.line, hints)
            first.remove(row)
    data = [row for row in first if looks_like_data(row, columns)]
    columns = with_companions(columns, data, columns.choose(hints))
    columns.check(hints, line)
    prose = [" ".join(row.cells) for row in [*above, *(row for row in first if not looks_like_data(row, columns))]]
    remarks = [" ".join(row.cells) for row in [*above, *(r for r in first if r.commented or not any(r.cells[1:]))]]
    if columns.headings[columns.epoch].offset is None and (offset := next(filter(None, map(offset_in, remarks)), None)):
        columns.headings[columns.epoch] = replace(columns.headings[columns.epoch], offset=offset)
    if not columns.heading("size").unit:
        stated = set(filter(None, map(unit_in_prose, prose)))
        if len(stated) > 1 and not hints.size_unit:
            raise InputError(
                f"its titles and comments give several units for the sizes. Say which with {option('--size-unit')}."
            )
        columns.headings[columns.claims["size"][0]] = replace(columns.heading("size"), unit=next(iter(stated), None))
    columns = with_name_columns(columns, data, chosen=any(role in hints.columns for role in NAME_ROLES))
    preamble = list(takewhile(lambda row: row not in data[:1], head)) if not delimiter else []
    return HeadedRows(columns, above, chain(first, body), delimiter, data, preamble)
