"""From a sheet's cells to glitches."""

import math
import re
from collections.abc import Callable
from dataclasses import replace

from glitchfit.records.formats.sheet import Sheet
from glitchfit.records.names import Names, Spin
from glitchfit.records.record import SIMULATED, ColumnUse
from glitchfit.records.tables.columns import Columns
from glitchfit.records.tables.companions import doubtful_columns
from glitchfit.records.tables.conventions import DecimalMark, size_unit
from glitchfit.records.tables.entries import Cells, Entries, entries_of
from glitchfit.records.tables.epochs import use_middles, use_mjd
from glitchfit.records.tables.glitch_row import GlitchRow
from glitchfit.records.tables.header import Table
from glitchfit.records.tables.headings import Hints, Sign, Unit, is_numeric
from glitchfit.records.tables.listing import Listing
from glitchfit.records.values import measurement, symmetric, without_marks
from glitchfit.support.errors import InputError
from glitchfit.support.notes import as_note, option


def read_table(sheet: Sheet, table: Table, hints: Hints, inherited: Names) -> Listing:
    """`inherited` is the pulsar of any first rows that name none."""
    listing, columns = Listing(sheet.format, sheet.credit), table.columns
    if sheet.own_header and hints:
        listing.remark(f"{option('--column')} and {option('--size-unit')} do not apply to the {sheet.format} format")
        hints = Hints()
    for doubt in doubtful_columns(columns, table.sample):
        listing.remark(doubt)
    if parts := [repr(columns.heading(role).text) for role in columns.claims if re.fullmatch(r"decay\d+", role)]:
        listing.remark(
            f"each size is the whole step, {columns.heading('size').text!r} plus {' plus '.join(parts)}; "
            f"for the permanent part alone, choose its column with {option('--column size=HEADING')}"
        )
    entries = entries_of(table, listing, inherited)
    use_middles(entries, listing)
    _use_plain_numbers(entries, table, listing)
    epoch_unit = use_mjd(entries, columns, listing)
    unit = _size_unit(entries, columns, hints, listing, sheet.own_header)
    units = {role: _unit_of(role, columns, unit, hints) for role in columns.claims if role[:4] in ("size", "deca")}
    listing.part, listing.columns = sheet.title, _account(sheet, columns, epoch_unit, units)
    listing.size_unit = unit
    for line, names, *row in zip(entries.lines, entries.names, *entries.cells.values(), strict=True):
        cells = dict(zip(entries.cells, row, strict=True))
        GlitchRow(listing, names, line, cells, columns, units).add()
        if names not in listing.spins and any(spin := _spin(cells, columns)):
            listing.spins[names] = spin
    if sheet.notes:
        listing.notes = sorted(sheet.notes + listing.notes, key=lambda item: as_note(item[1]).line or 0)
    return listing


def _rewrite(entries: Entries, role: str, change: Callable[[str, Names, int], str]) -> None:
    entries.cells[role] = Cells(map(change, entries.cells[role], entries.names, entries.lines))


def _use_plain_numbers(entries: Entries, table: Table, listing: Listing) -> None:
    """Without footnote marks, with one error, and with decimal points."""
    roles = list(filter(is_numeric, entries.cells))
    lopsided = any(role.endswith("_err2") for role in roles)

    def strip_marks(cell: str, names: Names, line: int) -> str:
        nonlocal lopsided
        if (plain := without_marks(cell)) != cell:
            listing.note(names, line, f"{cell[:40]!r} bears a mark, and is read as {plain[:40]}")
        even = symmetric(plain)
        lopsided |= even != plain
        return even

    for role in [*roles, "date"] if "date" in entries.cells else roles:
        _rewrite(entries, role, strip_marks)
    if lopsided:
        listing.remark("where an error is asymmetric, the larger side is used")
    others = (cell for row in table.sample for cell in row.cells)
    mark = DecimalMark.of((cell for role in roles for cell in entries.cells[role]), table.delimiter, others)

    def use_point(cell: str, names: Names, line: int) -> str:
        if re.search(r"\.\d+\.\d{4}|[A-Za-z]{3}", cell):  # a date
            return cell
        if mark.is_doubtful(cell):
            listing.note(names, line, f"this file has decimal commas, so {cell!r} is read as {mark.plain(cell, line)}")
        return mark.plain(cell, line)

    for role in roles:
        _rewrite(entries, role, use_point)


def _size_unit(entries: Entries, columns: Columns, hints: Hints, listing: Listing, trusted: bool) -> Unit:
    if hints.size_unit:
        return hints.size_unit
    trusted = trusted or all(reference == SIMULATED for reference in entries.cells.get("reference", [""]))
    unit, remark = size_unit(columns.heading("size"), entries.cells["size"], trusted)
    if remark:
        listing.remark(remark)
    return unit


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


def _account(sheet: Sheet, columns: Columns, epoch_unit: str, units: dict[str, Unit]) -> tuple[ColumnUse, ...]:
    def unit_of(role: str) -> str:
        heading = columns.heading(role)
        if role in units and is_numeric(role):
            return "per cent" if heading.is_percent else str(units[role])
        if role.startswith("mjd_err"):
            return f"{heading.days:.6g} d" if heading.days else "d"
        scale = f"1e{heading.unit.exponent} " if heading.unit and heading.unit.exponent else ""
        known = {"mjd": epoch_unit, "date": epoch_unit, "clock": "UTC", "window_end": epoch_unit}
        known |= {"nu": "rad/s", "nudot": "rad/s²"} if heading.is_angular else {"nu": "Hz", "nudot": "Hz/s"}
        known |= {own: f"{'-' * bool(heading.sign)}{scale}{known[own]}" for own in ("nu", "nudot")}
        return known.get(role, "")

    labels, used = sheet.labels or [heading.text for heading in columns.headings], columns.used
    return tuple(
        ColumnUse(label or f"column {index + 1}", used.get(index), unit_of(used[index]) if index in used else "")
        for index, label in enumerate(labels)
        if label or index in used or 0 < index < len(labels) - 1
    )


def _spin(cells: dict[str, str], columns: Columns) -> Spin:
    def number(role: str) -> float | None:
        if role not in cells:
            return None
        heading = columns.heading(role)
        try:
            value = measurement(cells[role], heading.unit.exponent if heading.unit else 0)[0]
        except ValueError:
            return None
        if value and role == "nudot" and heading.sign:
            value = -abs(value) if heading.sign is Sign.MAGNITUDE else -value
        return value and value / (math.tau if heading.is_angular else 1)

    return Spin(number("nu") or None, number("nudot") or None)
