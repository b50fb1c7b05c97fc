"""A table's epochs as MJD, from calendar dates, times of day, Julian dates and offsets."""

import re
from contextlib import suppress
from decimal import Decimal
from itertools import repeat

from glitchfit.records.names import Names
from glitchfit.records.tables.columns import Columns
from glitchfit.records.tables.conventions import day_comes_first, numbers_in
from glitchfit.records.tables.entries import Cells, Entries
from glitchfit.records.tables.headings import JD_OF_MJD_ZERO
from glitchfit.records.tables.listing import Listing
from glitchfit.records.values import CLOCK, date_to_mjd, is_unknown, middle_of_window, today_mjd
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

MJD_OF_SPREADSHEET_ZERO = 15018


def use_middles(entries: Entries, listing: Listing) -> None:
    """Of the epochs that are given as windows, in one cell or two."""
    role, changed = "mjd" if "mjd" in entries.cells else "date", False

    def middle(cell: str, end: str) -> str:
        nonlocal changed
        window = cell if is_unknown(end) else f"{cell} to {end}"
        changed |= (plain := middle_of_window(window)) != window
        return plain

    entries.cells[role] = Cells(map(middle, entries.cells[role], entries.cells.pop("window_end", None) or repeat("")))
    if changed:
        listing.remark("an epoch that is given as a window is read as its middle, with half its width as the error")


def use_mjd(entries: Entries, columns: Columns, listing: Listing) -> str:
    """Rewrites the epochs, and returns the unit that they were in."""
    role = "mjd" if "mjd" in columns.claims else "date"
    heading, cells = columns.heading(role), entries.cells[role]
    numbers, label = numbers_in(cells), f"column {heading.text!r}"

    def all_between(low: float, high: float) -> bool:
        return bool(len(numbers) and low <= numbers.min() and numbers.max() <= high)

    compact_dates, julian = all_between(19000101, 21001231), all_between(2430000, 2480000)
    offset = -JD_OF_MJD_ZERO if julian else heading.offset or Decimal(0)
    unit = "JD" if julian else "MJD" if len(numbers) and not compact_dates else "calendar date, UTC"
    if julian:
        listing.remark(f"{label} is read as Julian dates")
    elif offset and all_between(-today_mjd(), today_mjd() + 1 - float(offset)):
        unit = f"days from MJD {offset:f}"
        listing.remark(f"{label} is read as {unit}, as the table says")
    elif offset:
        listing.remark(f"{label} is said to count from MJD {offset:f}, which its values do not suit; that is ignored")
        offset = Decimal(0)
    elif all_between(1960, 2100):
        raise InputError(f"{label} seems to hold years. Give the epochs as MJD or as YYYY-MM-DD.")
    elif (
        role == "date"
        and len(numbers)
        and not compact_dates
        and not all("±" in cell for cell in cells if numbers_in([cell]).size)
    ):
        if not (all_between(0, today_mjd() + 1) and numbers.max() + MJD_OF_SPREADSHEET_ZERO > today_mjd() + 1):
            raise InputError(
                f"{label} holds plain numbers, which may be MJD or a spreadsheet's count of days. "
                f"Format them as dates or, if they are MJD, say so with {option('--column mjd=HEADING')}."
            )
        listing.remark(f"{label} is read as MJD; as a spreadsheet's days it would reach into the future")
    entries.cells["mjd"] = cells
    if len(numbers) == len(entries.lines) and not (offset or compact_dates or "clock" in entries.cells):
        return unit
    day_first = day_comes_first(zip(entries.lines, cells, strict=True))

    def as_mjd(cell: str, clock: str, line: int) -> str:
        with suppress(ValueError, ArithmeticError):  # what stays unreadable is reported with its row
            if offset:
                cell = _add_offset(cell, offset)
            elif compact_dates or not len(numbers_in([cell])):
                cell = repr(date_to_mjd(cell.removesuffix(".0e0"), day_first))
            if not is_unknown(clock) and re.fullmatch(r"\d+(\.0*)?(e0)?", cell):  # a fraction holds the time already
                if time := CLOCK.fullmatch(clock):
                    hours = int(time[1]) % (12 if time[4] else 25) + 12 * ((time[4] or "").lower() == "pm")
                    return repr(float(cell) + (hours + int(time[2]) / 60 + float(time[3] or 0) / 3600) / 24)
                listing.note(Names(), line, f"cannot read the time of day {clock[:40]!r}; taken as 0 h")
        return cell

    entries.cells["mjd"] = Cells(map(as_mjd, cells, entries.cells.get("clock") or repeat(""), entries.lines))
    return unit


def _add_offset(cell: str, offset: Decimal) -> str:
    """An error in brackets counts in the last digit, which the offset may move."""
    if not (match := re.fullmatch(r"(-?[\d.]+)(?:e0)?(?:\s*\((\d+)\))?(.*)", cell)):
        return cell
    value = Decimal(match[1])
    error = f" ± {Decimal(match[2]).scaleb(-len(match[1].partition('.')[2])):f}" if match[2] else ""
    return f"{value + offset:f}{error}{match[3]}"
