"""From a table to its glitches. Each row is read once, when every column's meaning is known."""

import math
import re

from glitchfit.records.formats.sheet import Sheet
from glitchfit.records.headings import Hints, Sign, is_numeric, read_heading
from glitchfit.records.names import Names, Spin
from glitchfit.records.record import QUANTITIES
from glitchfit.records.tables.companions import LIMIT, doubtful_columns
from glitchfit.records.tables.entries import Entry, entries_of
from glitchfit.records.tables.header import HeadedRows
from glitchfit.records.tables.listing import Listing
from glitchfit.records.tables.meaning import Meaning, meaning_of
from glitchfit.records.values import (
    day_fraction,
    is_unknown,
    measurement,
    middle_of_window,
    number_or_none,
    symmetric,
    whole_window,
    without_marks,
)
from glitchfit.support.notes import Code, as_note, option

Measured = tuple[float | None, float | None]
ASYMMETRIC = "where an error is asymmetric, the larger side is used"


def read_table(sheet: Sheet, table: HeadedRows, hints: Hints, inherited: Names) -> Listing:
    """`inherited` is the pulsar of any first rows that name none."""
    listing, columns = Listing(sheet.format, sheet.credit, part=sheet.title), table.columns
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
    if any(role.endswith("_err2") for role in columns.claims):
        listing.remark(ASYMMETRIC)
    meaning = meaning_of(table, entries, hints, listing, trusted=sheet.own_header)
    listing.columns, listing.size_unit = meaning.account(sheet), meaning.units["size"]
    for entry in entries:
        _GlitchRow(entry, meaning, listing).add()
    if sheet.notes:
        listing.notes = sorted(sheet.notes + listing.notes, key=lambda item: as_note(item[1]).line or 0)
    return listing


class _GlitchRow:
    def __init__(self, entry: Entry, meaning: Meaning, listing: Listing) -> None:
        self.line, self.names, self.cells, self.further = entry
        self.meaning, self.columns, self.units, self.listing = meaning, meaning.columns, meaning.units, listing

    def add(self) -> None:
        """A glitch with a damaged size still happened; one without an epoch is skipped."""
        epoch = self.columns.epoch_role
        self.cells[epoch] = middle_of_window(whole_window(self.cells[epoch], self.cells.get("window_end", "")))
        for role, cell in self.cells.items():
            if role == "date" or is_numeric(role):
                self.cells[role] = self._plain(cell, is_date=role == "date")
        self.cells["mjd"] = self._with_clock(self.meaning.calendar.mjd(self.cells[epoch]))
        mjd, mjd_err = self._with_error("epoch", "mjd")
        if mjd is not None:
            values = {name: self._quantity(name) for name in QUANTITIES if name in self.cells and name != "q"}
            values |= dict(zip(("size", "size_err", "q"), self._size(), strict=True)) | {"mjd": mjd, "mjd_err": mjd_err}
            self.listing.glitches[self.names].append(self.line, self.cells.get("reference", ""), **values)
        if self.names not in self.listing.spins and any(spin := Spin(self._spin("nu"), self._spin("nudot"))):
            self.listing.spins[self.names] = spin

    def _plain(self, cell: str, is_date: bool) -> str:
        """Without footnote marks, with one error, and with a decimal point."""
        if (unmarked := without_marks(cell)) != cell:
            self._note(f"{cell[:40]!r} bears a mark, and is read as {unmarked[:40]}")
        if (even := symmetric(unmarked)) != unmarked:
            self.listing.remark(ASYMMETRIC)
        if is_date:
            return even
        plain = self.meaning.mark.plain(even, self.line)
        if plain != even and self.meaning.mark.is_doubtful(even):
            self._note(f"this file has decimal commas, so {even!r} is read as {plain}")
        return plain

    def _with_clock(self, mjd: str) -> str:
        clock = self.cells.get("clock", "")
        if is_unknown(clock) or not re.fullmatch(r"\d+(\.0*)?(e0)?", mjd):  # a fraction holds the time already
            return mjd
        if (fraction := day_fraction(clock)) is None:
            self.listing.note(Names(), self.line, f"cannot read the time of day {clock[:40]!r}; taken as 0 h")
            return mjd
        return repr(float(mjd) + fraction)

    def _spin(self, role: str) -> float | None:
        if role not in self.cells:
            return None
        heading, cell = self.columns.heading(role), self.cells[role]
        exponent = heading.unit.exponent if heading.unit else 0
        if not exponent and not heading.is_angular:
            cell = cell.removesuffix("Hz" if role == "nu" else "Hz/s")
        value = number_or_none(cell, exponent)
        if value is None and not is_unknown(cell):
            self.listing.remark(f"cells of column {heading.text[:40]!r} that hold more than a number are not used")
        if value and role == "nudot" and heading.sign:
            value = -abs(value) if heading.sign is Sign.MAGNITUDE else -value
        return value / (math.tau if heading.is_angular else 1) if value else None

    def _note(self, text: str, code: Code = Code.OTHER) -> None:
        self.listing.note(self.names, self.line, text, code)

    def _size(self) -> tuple[float | None, float | None, float | None]:
        """With its error and its Q."""
        if LIMIT.fullmatch(flag := self.cells.get("size_limit", "")):
            self._note(f"the size is flagged as a limit ({flag}); taken as unknown")
            return None, None, None
        if (stated := read_heading(self.cells["size_unit"]).unit if "size_unit" in self.cells else None) and (
            stated.exponent != (self.columns.heading("size").unit or stated).exponent
        ):
            self._note(f"the size is in another unit ({self.cells['size_unit'][:40]}) than the rest; taken as unknown")
            return None, None, None
        (size, error), decaying = self._with_error("size", "size"), 0.0
        for role in self.units:
            if role.startswith("decay") and "_" not in role and size is not None:
                part, part_error = self._with_error("decaying step", role)
                if part:  # a missing error is unknown, not zero
                    size, decaying = size + part, decaying + part
                    error = math.hypot(error, part_error) if error and part_error else None
        return size, error, self._q(decaying / size if decaying and size else None)

    def _quantity(self, name: str) -> float | None:
        unit = self.columns.heading(name).unit
        return self._measure(QUANTITIES[name].symbol, self.cells[name], unit.exponent if unit else 0)[0]

    def _q(self, of_the_steps: float | None) -> float | None:
        """The sum of the terms of the recovery, which may have a column each or a row each."""
        rows = [
            self.cells,
            *({role: self._plain(cell, False) for role, cell in row.items() if role[0] == "q"} for row in self.further),
        ]
        terms = []
        for role, cell in (item for row in rows for item in row.items() if re.fullmatch(r"q\d?", item[0])):
            percent = self.columns.heading(role).is_percent or cell.endswith("%")
            terms.append(self._measure("Q", cell.rstrip("% "), -2 * percent)[0])
        known = [term for term in terms if term is not None]
        return math.fsum(known) if known else of_the_steps

    def _with_error(self, what: str, role: str) -> Measured:
        """The error is that of its own column, the larger if there are two, or else that in the value's cell."""
        value, bracket = self._measure(what, self.cells[role], self._exponent(role))
        if value is None and what == "epoch":
            return None, None
        sides = (self._error(f"{what} error", side, value) for side in (f"{role}_err", f"{role}_err2"))
        return value, max((error for error in sides if error is not None), default=bracket)

    def _exponent(self, role: str) -> int:
        return self.units[role].exponent if role in self.units else 0

    def _measure(self, what: str, cell: str, exponent: int) -> Measured:
        try:
            measured = measurement(cell, exponent)
        except ValueError:
            measured = None, None
            if what != "epoch":
                self._note(f"cannot read the {what} {cell[:40]!r}; taken as unknown")
        if what == "epoch" and measured[0] is None:
            self._note(f"skipped: cannot read the epoch {cell[:40]!r}", Code.SKIPPED)
        elif "(" in cell and ")" not in cell and measured[0] is not None:
            self._note(f"unclosed bracket in {cell!r}; read as {cell + ')'!r}")
        return measured

    def _error(self, what: str, role: str, value: float | None) -> float | None:
        if not (cell := self.cells.get(role, "").lstrip("± ")):
            return None
        heading = self.columns.heading(role)
        percent = role in self.units and (heading.is_percent or cell.endswith("%"))
        error = self._measure(what, cell.rstrip("% ") if percent else cell, -2 if percent else self._exponent(role))[0]
        if error is None:
            return None
        if error < 0 and not heading.is_one_sided:
            self._note(f"the {what} {cell!r} is negative; its magnitude is used")
        if percent:
            return None if value is None else abs(error * value)
        return abs(error) * (1 if role in self.units else heading.days or 1)
