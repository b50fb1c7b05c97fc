"""Tables with no header on top: one that lies sideways, and a copy of a public catalogue's rows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice, zip_longest

from glitchfit.records.formats import atnf, jbo
from glitchfit.records.formats.sheet import MAX_COLUMNS, Row, Sheet
from glitchfit.records.headings import Hints
from glitchfit.records.names import Names
from glitchfit.records.tables.columns import Columns
from glitchfit.records.tables.header import HEADER_SEARCH_ROWS, HeadedRows, NoHeader, find_table
from glitchfit.support.errors import InputError

SIDEWAYS = "the table lies sideways, so each glitch's line is the number of its column"


def _splittings(sheet: Sheet, head: Sequence[Row]) -> dict[str, list[Row]]:
    """The rows, by each way to split them."""
    ways = defaultdict(list)
    for index in range(len(head)):
        for way, row in sheet.readings(head, index):
            ways[way].append(row)
    return ways


def _turned(sheet: Sheet, head: Sequence[Row], hints: Hints) -> Iterator[Sheet]:
    for rows in _splittings(sheet, head).values() if len(head) < MAX_COLUMNS else ():
        grid = [row.cells for row in rows if any(row.cells[1:]) and not row.commented]
        if Columns.of([cells[0] for cells in grid], hints).usable:
            titles = [
                Row(0, [" ".join(row.cells)])
                for row in head
                if row.line not in {r.line for r in rows if r.cells in grid}
            ]
            columns = (Row(number, list(cells)) for number, cells in enumerate(zip_longest(*grid, fillvalue=""), 1))
            notes = [*sheet.notes, (Names(), SIDEWAYS)]
            yield Sheet(sheet.format or "text", [*titles, *columns], sheet.title, notes=notes, caption=sheet.caption)


def _recognised(sheet: Sheet, head: Sequence[Row], rest: Iterator[Row]) -> Iterator[Sheet]:
    for way, rows in _splittings(sheet, head).items():
        for catalogue in (jbo, atnf):
            if 2 * sum(catalogue.has_its_columns(row.cells) for row in rows) > sum(not row.commented for row in head):
                every = (own for row in chain(head, rest) for how, own in sheet.readings([row], 0) if how == way)
                copy = catalogue.as_sheet(row for row in every if not row.commented)
                remark = f"it has no header, and is read as a copy of the {copy.format}, whose columns it has"
                copy.notes.append((Names(), remark))
                yield replace(copy, format=f"copy of the {copy.format}", title=sheet.title)
                return


def _table_in(sheet: Sheet, hints: Hints) -> HeadedRows:
    rows = iter(sheet.rows)
    return find_table(sheet, list(islice(rows, HEADER_SEARCH_ROWS)), rows, hints)


def _sideways_table(sheet: Sheet, head: Sequence[Row], hints: Hints) -> tuple[Sheet, HeadedRows] | None:
    for turned in _turned(sheet, head, hints):
        try:
            return turned, _table_in(turned, hints)
        except NoHeader:
            continue
        except InputError as error:
            reason = error.with_flags
            raise InputError(f"it lies sideways, and its rows are read as columns: {reason}") from None
    return None


def find_any_table(sheet: Sheet, hints: Hints) -> tuple[Sheet, HeadedRows]:
    """And the sheet as it had to be laid out."""
    rows = (row for row in sheet.rows if any(row.cells))
    head = list(islice(rows, HEADER_SEARCH_ROWS))
    try:
        table = find_table(sheet, head, rows, Hints() if sheet.own_header else hints)
    except InputError as refusal:
        if turned := _sideways_table(sheet, head, hints):
            return turned
        for copy in _recognised(sheet, head, rows) if isinstance(refusal, NoHeader) and not hints.columns else ():
            with suppress(NoHeader):
                return copy, _table_in(copy, Hints())
        raise
    # If no row fits its headings, they may be the words of a row's label.
    is_doubtful = table.delimiter == " " and all(len(row.cells) < len(table.columns.headings) for row in table.sample)
    return (is_doubtful and _sideways_table(sheet, head, hints)) or (sheet, table)
