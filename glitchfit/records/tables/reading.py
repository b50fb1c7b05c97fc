"""From a sheet's cells to glitches."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal

from glitchfit.errors import InputError
from glitchfit.records.formats.sheet import Sheet
from glitchfit.records.names import Names, Spin
from glitchfit.records.record import SIMULATED
from glitchfit.records.tables.columns import Columns
from glitchfit.records.tables.conventions import DecimalMark, day_comes_first, numbers_in, size_unit
from glitchfit.records.tables.entries import Cells, Entries, entries_of
from glitchfit.records.tables.header import NoHeader, Table, find_table
from glitchfit.records.tables.headings import NUMERIC_ROLES, Hints, Unit
from glitchfit.records.tables.listing import Listing
from glitchfit.records.values import date_to_mjd, measurement, symmetric, today_mjd, without_marks

JD_OF_MJD_ZERO = Decimal("2400000.5")
MJD_OF_SPREADSHEET_ZERO = 15018


def read_sheets(sheets: Iterable[Sheet], hints: Hints) -> Listing:
    """The first sheet that lists glitches."""
    listing, title, others, refusals = None, "", [], []
    for sheet in sheets:
        try:
            table = find_table(sheet, Hints() if sheet.own_header else hints)
        except InputError as error:
            if listing is None and not isinstance(error, NoHeader):
                raise
            refusals.append(InputError(f"{sheet.title}: {error}") if sheet.title else error)
            continue
        if listing is None:
            listing, title = _read(sheet, table, hints), sheet.title
        else:
            others.append(sheet.title)
    if listing is None:
        raise refusals[0] if refusals else InputError("it holds no table. Give a table with a row for each glitch.")
    if others:
        listing.remark(f"only {title} was read; glitches also seem to be listed in {', '.join(others)}")
    if not len(listing):
        reasons = "".join(f" {note.capitalize()}." for _, note in listing.notes[:2])
        raise InputError(f"it lists no glitch that can be read.{reasons} Give a table with a row for each glitch.")
    return listing


def _read(sheet: Sheet, table: Table, hints: Hints) -> Listing:
    listing, columns = Listing(sheet.format, sheet.credit), table.columns
    if sheet.own_header and hints:
        listing.remark(f"--column and --size-unit do not apply to the {sheet.format} format")
        hints = Hints()
    for index in columns.stray_errors():
        listing.remark(f"column {index + 1} holds errors, but of what is unclear; it is not used. See --column")
    entries = entries_of(table, listing)
    _use_plain_numbers(entries, table.delimiter, listing)
    _use_mjd(entries, columns, listing)
    unit, error_unit = _size_units(entries, columns, hints, listing, sheet.own_header)
    listing.sizes_in_hz = unit.hertz
    for line, names, *row in zip(entries.lines, entries.names, *entries.cells.values(), strict=True):
        cells = dict(zip(entries.cells, row, strict=True))
        _Entry(listing, names, line, cells, columns).add(unit, error_unit)
        if names not in listing.spins and any(spin := _spin(cells, columns)):
            listing.spins[names] = spin
    if sheet.notes:
        listing.notes = sorted(
            sheet.notes + listing.notes, key=lambda item: int(m[1]) if (m := re.match(r"line (\d+)", item[1])) else 0
        )
    return listing


def _rewrite(entries: Entries, role: str, change: Callable[[str, Names, int], str]) -> None:
    entries.cells[role] = Cells(map(change, entries.cells[role], entries.names, entries.lines))


def _use_plain_numbers(entries: Entries, delimiter: str, listing: Listing) -> None:
    """Without footnote marks, with one error, and with decimal points."""
    roles = [role for role in NUMERIC_ROLES if role in entries.cells]
    lopsided = False

    def unmarked(cell: str, names: Names, line: int) -> str:
        nonlocal lopsided
        if (plain := without_marks(cell)) != cell:
            listing.note(names, line, f"{cell[:40]!r} bears a mark, and is read as {plain[:40]}")
        even = symmetric(plain)
        lopsided |= even != plain
        return even

    for role in roles + ["date"] * ("date" in entries.cells):
        _rewrite(entries, role, unmarked)
    if lopsided:
        listing.remark("where an error is asymmetric, the larger side is used")
    mark = DecimalMark.of((cell for role in roles for cell in entries.cells[role]), delimiter)

    def pointed(cell: str, names: Names, line: int) -> str:
        if re.search(r"\.\d+\.\d{4}|[A-Za-z]{3}", cell):  # a date
            return cell
        if mark.is_doubtful(cell):
            listing.note(names, line, f"this file has decimal commas, so {cell!r} is read as {mark.plain(cell, line)}")
        return mark.plain(cell, line)

    for role in roles:
        _rewrite(entries, role, pointed)


def _use_mjd(entries: Entries, columns: Columns, listing: Listing) -> None:
    """Turn calendar dates and Julian dates into MJD."""
    role = "mjd" if "mjd" in columns.claims else "date"
    heading, cells = columns.heading(role).text, entries.cells[role]
    numbers = numbers_in(cells)

    def all_between(low: float, high: float) -> bool:
        return bool(len(numbers) and low <= numbers.min() and numbers.max() <= high)

    compact_dates, julian = all_between(19000101, 21001231), all_between(2430000, 2480000)
    if all_between(1960, 2100):
        raise InputError(f"column {heading!r} seems to hold years. Give the epochs as MJD or as YYYY-MM-DD.")
    if role == "date" and len(numbers) and not compact_dates and not julian:
        if not (all_between(0, today_mjd() + 1) and numbers.max() + MJD_OF_SPREADSHEET_ZERO > today_mjd() + 1):
            raise InputError(
                f"column {heading!r} holds plain numbers, which may be MJD or a spreadsheet's count of days. "
                f"Format them as dates or, if they are MJD, say so with --column mjd={heading!r}."
            )
        listing.remark(f"column {heading!r} is read as MJD; as a spreadsheet's days it would reach into the future")
    if julian:
        listing.remark(f"column {heading!r} is read as Julian dates")
    entries.cells["mjd"] = cells
    if len(numbers) == len(entries.lines) and not julian and not compact_dates:
        return
    day_first = day_comes_first(zip(entries.lines, cells, strict=True))

    def as_mjd(cell: str, names: Names, line: int) -> str:
        with suppress(ValueError, ArithmeticError):  # what stays unreadable is reported with its row
            if julian:
                return re.sub(r"^[\d.]+", lambda jd: str(Decimal(jd[0]) - JD_OF_MJD_ZERO), cell)
            if compact_dates or not len(numbers_in([cell])):
                return repr(date_to_mjd(cell.removesuffix(".0e0"), day_first))
        return cell

    _rewrite(entries, "mjd", as_mjd)


def _size_units(entries: Entries, columns: Columns, hints: Hints, listing: Listing, trusted: bool) -> tuple[Unit, Unit]:
    if hints.size_unit:
        return hints.size_unit, hints.size_unit
    trusted = trusted or all(reference == SIMULATED for reference in entries.cells.get("reference", [""]))
    unit, remark = size_unit(columns.heading("size"), entries.cells["size"], trusted)
    if remark:
        listing.remark(remark)
    error_unit = (columns.heading("size_err").unit if "size_err" in columns.claims else None) or unit
    if error_unit.hertz and not unit.hertz:
        raise InputError(
            "the sizes are fractions but their errors are in hertz. Choose with --column size_err=HEADING."
        )
    return unit, error_unit


@dataclass
class _Entry:
    listing: Listing
    names: Names
    line: int
    cells: dict[str, str]
    columns: Columns

    def _note(self, text: str) -> None:
        self.listing.note(self.names, self.line, text)

    def _measured(self, what: str, cell: str, exponent: int = 0) -> tuple[float | None, float | None]:
        try:
            found = measurement(cell, exponent)
        except ValueError:
            self._note(
                f"skipped: cannot read the epoch {cell[:40]!r}"
                if what == "epoch"
                else f"cannot read the {what} {cell[:40]!r}; taken as unknown"
            )
            return None, None
        if what == "epoch" and found[0] is None:
            self._note(f"skipped: cannot read the epoch {cell[:40]!r}")
        if "(" in cell and ")" not in cell:
            self._note(f"unclosed bracket in {cell!r}; read as {cell + ')'!r}")
        return found

    def _error(self, what: str, role: str, value: float | None, exponent: int) -> float | None:
        if not (cell := self.cells.get(role, "").lstrip("± ")):
            return None
        heading = self.columns.heading(role)
        percent = role == "size_err" and (heading.is_percent or cell.endswith("%"))
        error = self._measured(what, cell.rstrip("% ") if percent else cell, -2 if percent else exponent)[0]
        if error is None or (percent and value is None):
            return None
        if error < 0:
            self._note(f"the {what} {cell!r} is negative; its magnitude is used")
        return abs(
            error * value
            if percent and value is not None
            else error * (heading.days or 1)
            if role == "mjd_err"
            else error
        )

    def add(self, unit: Unit, error_unit: Unit) -> None:
        """A glitch with a damaged size still happened; one without an epoch is skipped."""
        mjd, mjd_bracket = self._measured("epoch", self.cells["mjd"])
        if mjd is None:
            return
        size, bracket = self._measured("size", self.cells["size"], unit.exponent)
        mjd_err = self._error("epoch error", "mjd_err", mjd, 0)
        error = self._error("size error", "size_err", size, error_unit.exponent)
        values = (mjd, mjd_bracket if mjd_err is None else mjd_err, size, bracket if error is None else error)
        self.listing.glitches[self.names].append(self.line, self.cells.get("reference", ""), *values)


def _spin(cells: dict[str, str], columns: Columns) -> Spin:
    def number(role: str) -> float | None:
        if role not in cells:
            return None
        unit = columns.heading(role).unit
        try:
            return measurement(cells[role], unit.exponent if unit else 0)[0]
        except ValueError:
            return None

    return Spin(number("nu") or None, number("nudot") or None)
