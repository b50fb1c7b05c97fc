"""One row's cells as a glitch."""

import math
import re
from dataclasses import dataclass

from glitchfit.records.names import Names
from glitchfit.records.tables.columns import Columns
from glitchfit.records.tables.companions import LIMIT
from glitchfit.records.tables.headings import Unit, read_heading
from glitchfit.records.tables.listing import Listing
from glitchfit.records.values import measurement
from glitchfit.support.notes import Code

Measured = tuple[float | None, float | None]


@dataclass
class GlitchRow:
    listing: Listing
    names: Names
    line: int
    cells: dict[str, str]
    columns: Columns
    units: dict[str, Unit]
    """Of the columns that make up the size and its error."""

    def add(self) -> None:
        """A glitch with a damaged size still happened; one without an epoch is skipped."""
        mjd, mjd_err = self._with_error("epoch", "mjd")
        if mjd is not None:
            reference = self.cells.get("reference", "")
            self.listing.glitches[self.names].append(self.line, reference, mjd, mjd_err, *self._size())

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
                size, error = size + (part or 0), math.hypot(error or 0, part_error or 0) or None
                decaying += part or 0
        return size, error, self._q(decaying / size if decaying and size else None)

    def _q(self, of_the_steps: float | None) -> float | None:
        """The sum of its columns, one for each term of the recovery."""
        terms = []
        for role in (role for role in self.cells if re.fullmatch(r"q\d?", role)):
            percent = self.columns.heading(role).is_percent or self.cells[role].endswith("%")
            terms.append(self._measure("Q", self.cells[role].rstrip("% "), -2 * percent)[0])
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
