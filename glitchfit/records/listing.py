"""What every reader returns: glitches and remarks under the names that the file gives them."""

from dataclasses import dataclass, field
from typing import NamedTuple

from glitchfit.records.record import Glitch
from glitchfit.records.values import measurement

JODRELL_BANK = (
    "Jodrell Bank Glitch Catalogue (Espinoza et al. 2011, MNRAS 414, 1679; Basu et al. 2022, MNRAS 510, 4049)"
)
ATNF = "ATNF Pulsar Catalogue (Manchester et al. 2005, AJ 129, 1993)"


class Names(NamedTuple):
    """Either may be empty."""

    name: str = ""
    j_name: str = ""


class Spin(NamedTuple):
    nu: float | None
    nudot: float | None


@dataclass
class Listing:
    format: str
    credit: str = ""
    rows: list[tuple[Names, Glitch]] = field(default_factory=list)
    notes: list[tuple[Names, str]] = field(default_factory=list)
    """A note under no name concerns every pulsar."""
    spins: dict[Names, Spin] = field(default_factory=dict)
    sizes_in_hz: bool = False

    def note(self, names: Names, line: int, text: str) -> None:
        self.notes.append((names, f"line {line}: {text}"))

    def remark(self, text: str) -> None:
        self.notes.append((Names(), text))

    def _measured(
        self, names: Names, line: int, what: str, cell: str, exponent: int = 0
    ) -> tuple[float | None, float | None]:
        try:
            found = measurement(cell, exponent)
        except ValueError:
            self.note(names, line, f"cannot read the {what} {cell[:40]!r}; taken as unknown")
            return None, None
        if "(" in cell and ")" not in cell:
            self.note(names, line, f"unclosed bracket in {cell!r}; read as {cell + ')'!r}")
        return found

    def _error(self, names: Names, line: int, what: str, cell: str, exponent: int) -> float | None:
        error = self._measured(names, line, what, cell.lstrip("± "), exponent)[0] if cell else None
        if error is not None and error < 0:
            self.note(names, line, f"the {what} {cell!r} is negative; its magnitude is used")
        return None if error is None else abs(error)

    def add(
        self,
        names: Names,
        line: int,
        epoch: str,
        size: str,
        *,
        epoch_err: str = "",
        size_err: str = "",
        reference: str = "",
        exponents: tuple[int, int] = (-9, -9),
    ) -> None:
        """Read one row's cells. A glitch with a damaged size still happened; one without an epoch is skipped."""
        try:
            if measurement(epoch)[0] is None:
                raise ValueError(epoch)
        except ValueError:
            self.note(names, line, f"skipped: cannot read the epoch {epoch[:40]!r}")
            return
        mjd, mjd_bracket = self._measured(names, line, "epoch", epoch)
        assert mjd is not None
        value, bracket = self._measured(names, line, "size", size, exponents[0])
        mjd_err = self._error(names, line, "epoch error", epoch_err, 0)
        error = self._error(names, line, "size error", size_err, exponents[1])
        glitch = Glitch(
            mjd,
            mjd_bracket if mjd_err is None else mjd_err,
            value,
            bracket if error is None else error,
            reference,
            line,
        )
        self.rows.append((names, glitch))
