"""The public way to get a record. It is apart from `api` so that reading a catalogue imports no sampler."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from glitchfit.api.keywords import public
from glitchfit.records.additions import listed_additions, with_additions
from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.download import SITES
from glitchfit.records.names import Spin
from glitchfit.records.record import Record
from glitchfit.records.recoveries import require_q, with_q_of
from glitchfit.records.selection import Epoch, Selection
from glitchfit.records.spin import Offer, choose_spin
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option
from glitchfit.support.progress import log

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


def _with_spin(record: Record, nu: float | None, nudot: float | None) -> Record:
    spin, source, notes = choose_spin([Offer(record.spin_source, Spin(record.nu, record.nudot))], nu, nudot)
    record = record if nudot is None else replace(record, nudot_err=None)
    return replace(record, nu=spin.nu, nudot=spin.nudot, spin_source=source, notes=(*record.notes, *notes))


@public
def load(
    source: Any = None,
    pulsar: str | None = None,
    *,
    catalogue: Any = None,
    since: Epoch | None = None,
    until: Epoch | None = None,
    min_size: float | None = None,
    gaps: Iterable[tuple[Epoch, Epoch]] = (),
    observed_since: Epoch | None = None,
    observed_until: Epoch | None = None,
    drop_lines: Iterable[int] = (),
    add: Any = None,
    permanent: bool = False,
    nu: float | None = None,
    nudot: float | None = None,
    nudot_err: float | None = None,
    psrcat: str | PathLike[str] | None = None,
    columns: Mapping[str, str | int] | None = None,
    size_unit: str | float | None = None,
    encoding: str | None = None,
) -> Record:
    """One pulsar's record. Its notes are logged as warnings."""
    if source is not None:
        if catalogue is None and not _is_name(source):
            catalogue = source
        elif isinstance(source, str) and pulsar is None:
            pulsar = source
        else:
            raise InputError("give one pulsar and one catalogue, as in load('vela', catalogue='glitch.db').")
    selection = Selection.of(since, until, min_size, gaps, observed_until, drop_lines, permanent, observed_since)
    hints: dict[str, Any] = {"columns": columns, "size_unit": size_unit, "encoding": encoding}
    if catalogue is None and not add and any(hints.values()):
        log.warning(
            f"{option('--column')}, {option('--size-unit')} and {option('--encoding')} have no effect: they describe a "
            f"table given with {option('--catalogue')} or {option('--add')}"
        )
    if isinstance(catalogue, Record):
        if psrcat or pulsar:
            raise InputError("this record is read already, so `psrcat` and `pulsar` cannot change it. Leave them out.")
        record, told = _with_spin(catalogue, nu, nudot), catalogue.notes
    else:
        own = {} if catalogue is None else hints
        record, told = open_catalogue(catalogue, psrcat=psrcat, **own).record(pulsar, nu, nudot), ()
    record = with_additions(
        record, listed_additions(add), hints if catalogue is None or isinstance(catalogue, Record) else {}
    )
    if stray := selection.drop_lines - {glitch.line for glitch in record.glitches}:
        raise InputError(
            f"{option(f'--drop-line {min(stray)}')}: that line holds no glitch of {record.pulsar}. `show` gives the "
            "lines."
        )
    record = selection.apply(record)
    if not record.glitches:
        raise InputError(
            f"too few glitches: the selection leaves none of {record.pulsar}. Widen {option('--since')}, "
            f"{option('--until')} or {option('--min-size')}."
        )
    if permanent:
        require_q([record], record.pulsar)
    if nudot_err is not None:
        if not 0 <= nudot_err < -record.spin()[1] / 2:
            raise InputError(
                f"{option(f'--nudot-err {nudot_err:g}')} is out of range: give the standard deviation of ν̇ in Hz/s, "
                f"under half of |ν̇| = {-record.spin()[1]:g}."
            )
        record = replace(record, nudot_err=nudot_err)
    for note in record.notes:
        if note not in told:
            log.warning(note)
    return record


def other_record(record: Record, against: Any, chosen: Mapping[str, Any]) -> Record:
    """The same pulsar in another catalogue, with this record's spin and under the selection that was `chosen`."""
    if isinstance(against, Record):
        other = replace(against, notes=())
    else:
        source = None if isinstance(against, str) and against == "bundled" else against
        catalogue = open_catalogue(source, psrcat=chosen.get("psrcat"))
        other = catalogue.record(record.pulsar, record.nu)
        other = replace(other, notes=tuple(catalogue.notes(other.pulsar)))
    gaps = tuple(sorted({*other.gaps, *record.gaps}))
    own = {name: getattr(record, name) for name in ("nu", "nudot", "nudot_err", "spin_source")}
    since, until = chosen.get("since"), chosen.get("until")
    selection = Selection.of(since, until, record.min_size or None, gaps, record.observed_until, (), record.permanent)
    return selection.apply(with_q_of(record, replace(other, **own)))
