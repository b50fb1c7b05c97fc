"""The public way to get a record. It is apart from `api` so that reading a catalogue imports no sampler."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from glitchfit.errors import InputError
from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.download import SITES
from glitchfit.records.record import Record
from glitchfit.records.selection import Epoch, Selection

log = logging.getLogger("glitchfit")
_FILE_ENDINGS: tuple[str, ...] = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".ecsv",
    ".xlsx",
    ".xls",
    ".db",
    ".gz",
    ".tar",
    ".html",
    ".htm",
)
_FILE_ENDINGS += (".par", ".tex", ".fits", ".fit", ".vot", ".xml", ".mrt", ".tbl", ".ipac", ".json", ".ods")


def _is_name(source: Any) -> bool:
    if not isinstance(source, str) or source in SITES:
        return False
    return not (
        "/" in source or "\\" in source or source.lower().endswith(_FILE_ENDINGS) or Path(source[:200]).is_file()
    )


def load(
    source: Any = None,
    pulsar: str | None = None,
    *,
    catalogue: Any = None,
    since: Epoch | None = None,
    until: Epoch | None = None,
    min_size: float | None = None,
    gaps: Iterable[tuple[Epoch, Epoch]] = (),
    observed_until: Epoch | None = None,
    drop_lines: Iterable[int] = (),
    nu: float | None = None,
    nudot: float | None = None,
    nudot_err: float | None = None,
    psrcat: str | PathLike[str] | None = None,
    columns: Mapping[str, str | int] | None = None,
    size_unit: str | float | None = None,
) -> Record:
    """One pulsar's record.

    `source` is a pulsar's name, looked up in `catalogue` (by default the bundled one); or it is the catalogue itself:
    a path, "atnf", "jbo", a pandas DataFrame or an astropy Table, from which `pulsar` chooses if it holds several.
    The other arguments are the command line's options of the same names. The record's notes are logged as warnings.
    """
    if source is not None:
        if catalogue is None and not _is_name(source):
            catalogue = source
        elif isinstance(source, str) and pulsar is None:
            pulsar = source
        else:
            raise InputError("give one pulsar and one catalogue, as in load('vela', catalogue='glitch.db').")
    selection = Selection.of(since, until, min_size, gaps, observed_until, drop_lines)
    record = open_catalogue(catalogue, psrcat=psrcat, columns=columns, size_unit=size_unit).record(pulsar, nu, nudot)
    if stray := selection.drop_lines - {glitch.line for glitch in record.glitches}:
        raise InputError(
            f"--drop-line {min(stray)}: that line holds no glitch of {record.pulsar}. `show` gives the lines."
        )
    record = selection.apply(record)
    if not record.glitches:
        raise InputError(
            f"too few glitches: the selection leaves none of {record.pulsar}. Widen --since, --until or --min-size."
        )
    if nudot_err is not None:
        if not 0 <= nudot_err < -record.spin()[1] / 2:
            raise InputError(
                f"--nudot-err {nudot_err:g} is out of range: give the standard deviation of ν̇ in Hz/s, "
                f"under half of |ν̇| = {-record.spin()[1]:g}."
            )
        record = replace(record, nudot_err=nudot_err)
    for note in record.notes:
        log.warning(note)
    return record
