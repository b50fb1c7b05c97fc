"""Catalogues that the table reader reads back exactly."""

import csv
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, TextIO

from glitchfit.records.record import Glitch, Record, known_quantities
from glitchfit.records.spin import usual_error
from glitchfit.support.errors import InputError

HEADER = ("pulsar", "mjd", "mjd_err", "dnu_nu_1e-9", "dnu_nu_err_1e-9", "nu_hz", "nudot_hz_per_s", "reference")
_SETTING = re.compile(
    rb'(?m)^(?:\xef\xbb\xbf)?"?# glitchfit (gap|observed_since|observed_until|min_size|nudot_err|spin_as_given)'
    rb'((?: \d[\d.]*(?:e[-+]\d+)?)*)"?[,;\t]*\r?$'
)


def inert(cell: Any) -> Any:
    """The cell, with text that a spreadsheet would run as a formula marked as text."""
    return "'" + cell if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _in_size_unit(size: float | None) -> Decimal | None:
    return None if size is None else Decimal(format(Decimal(repr(float(size))).scaleb(9), "f"))


def write_catalogue(
    file: TextIO,
    pulsar: str,
    glitches: Iterable[Glitch],
    nu: float | None,
    nudot: float | None,
    further: Sequence[str] = (),
) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*HEADER, *further])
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
            *(getattr(g, name) for name in further),
        )
        for g in glitches
    )


class Settings(NamedTuple):
    """What a record holds beside its rows. A written record states each in a comment."""

    gaps: tuple[tuple[float, float], ...] = ()
    observed_until: float | None = None
    min_size: float = 0.0
    spin_as_given: bool = False
    observed_since: float | None = None
    nudot_err: float | None = None


def write_record(file: TextIO, record: Record) -> None:
    settings = [f"gap {start!r} {end!r}" for start, end in record.gaps]
    names = ("observed_since", "observed_until", "min_size")
    settings += [f"{name} {float(x)!r}" for name in names if (x := getattr(record, name))]
    settings += ["spin_as_given"] if {"--nu", "--nudot"} & set(record.spin_sources) else []
    if record.nudot_err != usual_error(record.nudot):
        settings.append(f"nudot_err {float(record.nudot_err or 0)!r}")
    file.writelines(f"# glitchfit {setting}\n" for setting in settings)
    glitches = sorted((*record.glitches, *record.unscored), key=lambda glitch: glitch.mjd)
    further = [
        name for name in known_quantities(glitches) if not (name == "q" and record.permanent)
    ]  # or it cuts twice
    write_catalogue(file, record.pulsar, glitches, record.nu, record.nudot, further)


def split_settings(data: bytes) -> tuple[Settings, bytes]:
    """The settings at the head of a file, and the file with those lines left blank."""
    head, settings = data[:100_000], Settings()
    for name, text in _SETTING.findall(head):
        try:
            match name, list(map(float, text.split())):
                case b"gap", [start, end] if start < end:
                    settings = settings._replace(gaps=(*settings.gaps, (start, end)))
                case b"observed_since", [mjd]:
                    settings = settings._replace(observed_since=mjd)
                case b"observed_until", [mjd]:
                    settings = settings._replace(observed_until=mjd)
                case b"min_size", [size]:
                    settings = settings._replace(min_size=size)
                case b"nudot_err", [error] if error >= 0:
                    settings = settings._replace(nudot_err=error)
                case b"spin_as_given", []:
                    settings = settings._replace(spin_as_given=True)
                case _:
                    raise ValueError(text)
        except ValueError:
            raise InputError(
                f"cannot read the comment '# glitchfit {(name + text).decode()}'. Mend or remove it."
            ) from None
    return settings, data if settings == Settings() else _SETTING.sub(b"", head) + data[len(head) :]
