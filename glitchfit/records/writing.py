"""Catalogues that the table reader reads back exactly."""

import csv
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, TextIO

from glitchfit.records.record import Glitch

HEADER = ("pulsar", "mjd", "mjd_err", "dnu_nu_1e-9", "dnu_nu_err_1e-9", "nu_hz", "nudot_hz_per_s", "reference")


def inert(cell: Any) -> Any:
    """The cell, with text that a spreadsheet would run as a formula marked as text."""
    return "'" + cell if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _in_size_unit(size: float | None) -> Decimal | None:
    return None if size is None else Decimal(format(Decimal(repr(float(size))).scaleb(9), "f"))


def write_catalogue(
    file: TextIO, pulsar: str, glitches: Iterable[Glitch], nu: float | None, nudot: float | None
) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(HEADER)
    writer.writerows(
        (
            inert(pulsar),
            g.mjd,
            g.mjd_err,
            _in_size_unit(g.size),
            _in_size_unit(g.size_err),
            nu,
            nudot,
            inert(g.reference),
        )
        for g in glitches
    )
