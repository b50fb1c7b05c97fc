"""How a column gives its epochs: as MJD, calendar dates, Julian dates or days from an offset."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal

from glitchfit.records.headings import JD_OF_MJD_ZERO, Heading
from glitchfit.records.tables.conventions import day_comes_first, is_number, numbers_in
from glitchfit.records.values import date_to_mjd, today_mjd
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

MJD_OF_SPREADSHEET_ZERO = 15018


@dataclass(frozen=True)
class Calendar:
    name: str
    offset: Decimal = Decimal(0)
    compact_dates: bool = False
    """As in 20180528."""
    day_first: bool = True

    def mjd(self, cell: str) -> str:
        """With its error, if it has one. What cannot be read is returned as it is."""
        with suppress(ValueError, ArithmeticError):
            if self.offset:
                return _add_offset(cell, self.offset)
            if self.compact_dates or not is_number(cell):
                return repr(date_to_mjd(cell.removesuffix(".0e0"), self.day_first))
        return cell


def calendar_of(
    heading: Heading, cells: Iterable[str], lines: Iterable[int], says_date: bool, remark: Callable[[str], None]
) -> Calendar:
    """`cells` is gone through more than once."""
    numbers, label = numbers_in(cells), f"column {heading.text!r}"

    def all_between(low: float, high: float) -> bool:
        return bool(len(numbers) and low <= numbers.min() and numbers.max() <= high)

    compact_dates, julian = all_between(19000101, 21001231), all_between(2430000, 2480000)
    offset = -JD_OF_MJD_ZERO if julian else heading.offset or Decimal(0)
    name = "JD" if julian else "MJD" if len(numbers) and not compact_dates else "calendar date, UTC"
    if julian:
        remark(f"{label} is read as Julian dates")
    elif offset and all_between(-today_mjd(), today_mjd() + 1 - float(offset)):
        name = f"days from MJD {offset:f}"
        remark(f"{label} is read as {name}, as the table says")
    elif offset:
        remark(f"{label} is said to count from MJD {offset:f}, which its values do not suit; that is ignored")
        offset = Decimal(0)
    elif all_between(1960, 2100):
        raise InputError(f"{label} seems to hold years. Give the epochs as MJD or as YYYY-MM-DD.")
    elif says_date and not compact_dates and any("±" not in cell for cell in filter(is_number, cells)):
        if not (all_between(0, today_mjd() + 1) and numbers.max() + MJD_OF_SPREADSHEET_ZERO > today_mjd() + 1):
            raise InputError(
                f"{label} holds plain numbers, which may be MJD or a spreadsheet's count of days. "
                f"Format them as dates or, if they are MJD, say so with {option('--column mjd=HEADING')}."
            )
        remark(f"{label} is read as MJD; as a spreadsheet's days it would reach into the future")
    return Calendar(name, offset, compact_dates, day_comes_first(zip(lines, cells, strict=True)))


def _add_offset(cell: str, offset: Decimal) -> str:
    """An error in brackets counts in the last digit, which the offset may move."""
    if not (match := re.fullmatch(r"(-?[\d.]+)(?:e0)?(?:\s*\((\d+)\))?(.*)", cell)):
        return cell
    value = Decimal(match[1])
    error = f" ± {Decimal(match[2]).scaleb(-len(match[1].partition('.')[2])):f}" if match[2] else ""
    return f"{value + offset:f}{error}{match[3]}"
