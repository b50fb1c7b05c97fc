"""How to read each column's cells: what its heading says, and what only the whole column can tell."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, repeat

from glitchfit.records.formats.sheet import Sheet
from glitchfit.records.headings import Hints, Unit, is_numeric, is_quantity
from glitchfit.records.record import SIMULATED, ColumnUse
from glitchfit.records.tables.columns import Columns
from glitchfit.records.tables.conventions import DecimalMark, size_unit
from glitchfit.records.tables.entries import Cells, Entries
from glitchfit.records.tables.epochs import Calendar, calendar_of
from glitchfit.records.tables.header import HeadedRows
from glitchfit.records.tables.listing import Listing
from glitchfit.records.values import middle_of_window, symmetric, whole_window, without_marks
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option


@dataclass(frozen=True)
class Meaning:
    columns: Columns
    mark: DecimalMark
    calendar: Calendar
    units: dict[str, Unit]
    """Of the columns that make up the size and its error."""

    def account(self, sheet: Sheet) -> tuple[ColumnUse, ...]:
        labels, used = sheet.labels or [heading.text for heading in self.columns.headings], self.columns.used
        return tuple(
            ColumnUse(label or f"column {i + 1}", used.get(i), self._unit_name(used[i]) if i in used else "")
            for i, label in enumerate(labels)
            if label or i in used or 0 < i < len(labels) - 1
        )

    def _unit_name(self, role: str) -> str:
        heading = self.columns.heading(role)
        if role in self.units and is_numeric(role):
            return "per cent" if heading.is_percent else str(self.units[role])
        if role.startswith("mjd_err"):
            return f"{heading.days:.6g} d" if heading.days else "d"
        if role in ("nu", "nudot"):
            scale = f"1e{heading.unit.exponent} " if heading.unit and heading.unit.exponent else ""
            names = {"nu": "rad/s", "nudot": "rad/s²"} if heading.is_angular else {"nu": "Hz", "nudot": "Hz/s"}
            return ("-" if heading.sign else "") + scale + names[role]
        if role in ("mjd", "date", "window_end"):
            return self.calendar.name
        return "UTC" if role == "clock" else ""


def meaning_of(table: HeadedRows, entries: Entries, hints: Hints, listing: Listing, trusted: bool) -> Meaning:
    """The unit in a `trusted` heading is not checked against the values."""
    columns, epoch = table.columns, table.columns.epoch_role

    def windows() -> Iterator[str]:
        return map(whole_window, entries.cells[epoch], entries.cells.get("window_end") or repeat(""))

    def bare(role: str) -> Iterator[str]:
        cells = map(middle_of_window, windows()) if role == epoch else entries.cells[role]
        return map(symmetric, map(without_marks, cells))

    if any(middle_of_window(window) != window for window in windows()):
        listing.remark("an epoch that is given as a window is read as its middle, with half its width as the error")
    others = (cell for row in table.sample for cell in row.cells)
    mark = DecimalMark.of(chain(*map(bare, filter(is_numeric, entries.cells))), table.delimiter, others)
    epochs = Cells(bare(epoch) if epoch == "date" else map(mark.plain, bare(epoch), entries.lines))
    calendar = calendar_of(columns.heading(epoch), epochs, entries.lines, epoch == "date", listing.remark)

    if not (sizes := hints.size_unit):
        trusted = trusted or all(reference == SIMULATED for reference in entries.cells.get("reference", [""]))
        sizes, remark = size_unit(columns.heading("size"), map(mark.plain, bare("size"), entries.lines), trusted)
        if remark:
            listing.remark(remark)
    roles = (role for role in columns.claims if re.match("size|decay", role) and not is_quantity(role))
    return Meaning(columns, mark, calendar, {role: _unit_of(role, columns, sizes, hints) for role in roles})


def _unit_of(role: str, columns: Columns, sizes: Unit, hints: Hints) -> Unit:
    """Of a column that goes with the sizes: its own, or else that of the column that it qualifies."""
    if role == "size" or hints.size_unit:
        return sizes
    owner = role.partition("_")[0]
    unit = columns.heading(role).unit or (sizes if owner == role else _unit_of(owner, columns, sizes, hints))
    if unit.hertz and not sizes.hertz:
        raise InputError(
            f"the sizes are fractions but their errors are in hertz. Choose with {option('--column size_err=HEADING')}."
        )
    return replace(sizes, exponent=unit.exponent)
