"""Getting a record from what the user gives. It imports no sampler, so that `show` is quick."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Unpack

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import Option, declared, public
from glitchfit.records.additions import listed_additions, with_additions
from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.download import SITES
from glitchfit.records.names import Names, Spin, display_name
from glitchfit.records.record import Record, Source
from glitchfit.records.recoveries import require_q, with_q_of
from glitchfit.records.selection import Selection
from glitchfit.records.sky import Sky
from glitchfit.records.spin import Offer, choose_spin, usual_error
from glitchfit.support.errors import InputError, NoGlitches
from glitchfit.support.notes import option
from glitchfit.support.progress import log

UNNAMED = "The pulsar"
_FILE_ENDINGS = (
    *(".csv", ".tsv", ".txt", ".dat", ".ecsv", ".xlsx", ".xls", ".db", ".gz", ".tar", ".html", ".htm", ".par", ".tex"),
    *(".fits", ".fit", ".vot", ".xml", ".mrt", ".tbl", ".ipac", ".json", ".ods"),
)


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
    source: Annotated[Any, Option("a pulsar's name; a catalogue; or a Record, to select from it further")] = None,
    pulsar: Annotated[str | None, Option("which of the catalogue's pulsars, if it holds several")] = None,
    **options: Unpack[o.Selected],
) -> Record:
    """One pulsar's record. Its notes are logged as warnings."""
    return _load(source, pulsar, options, may_be_empty=False)[0]


def record_of_any_length(source: Any, options: Mapping[str, Any]) -> tuple[Record, Sky | None]:
    """A par file with no glitch, a name that only psrcat lists, and a spin alone each give an empty one."""
    selection = o.part(o.Selected, options)
    return (source, None) if isinstance(source, Record) and not selection else _load(source, None, selection, True)


def _listed(
    catalogue: Any, pulsar: str | None, options: Mapping[str, Any], hints: Mapping[str, Any], may_be_empty: bool
) -> tuple[Record, Sky | None]:
    nu, nudot = options.get("nu"), options.get("nudot")
    if may_be_empty and catalogue is None and pulsar is None and (nu or nudot):
        return _with_spin(Record(UNNAMED, (), source=Source("the options", "python")), nu, nudot), None
    try:
        opened = open_catalogue(catalogue, psrcat=options.get("psrcat"), **({} if catalogue is None else hints))
    except NoGlitches as model:
        if not may_be_empty:
            raise
        name, source = display_name(model.pulsar) or UNNAMED, Source(Path(catalogue).name, "TEMPO2 or PINT par file")
        record = Record(name, (), model.nu, model.nudot, source.name, source=source, nudot_err=usual_error(model.nudot))
        return _with_spin(record, nu, nudot), None
    name = opened.identify(Names.of(pulsar or ""))
    if may_be_empty and not opened.knows(name) and name in opened.with_spins() and not opened.lends_its_first_table:
        record = _with_spin(opened.record_or_quiet(name), nu, nudot)
        note = f"{opened.source.name} lists no glitch of {name}. Give any that it has had with {option('--add')}"
        return replace(record, notes=(*record.notes, note)), opened.sky(name)
    record = opened.record(pulsar, nu, nudot)
    return record, opened.sky(record.pulsar)


def _load(source: Any, pulsar: str | None, options: Mapping[str, Any], may_be_empty: bool) -> tuple[Record, Sky | None]:
    catalogue, psrcat, add = options.get("catalogue"), options.get("psrcat"), options.get("add")
    nu, nudot, nudot_err = options.get("nu"), options.get("nudot"), options.get("nudot_err")
    if source is not None:
        if catalogue is None and not _is_name(source):
            catalogue = source
        elif isinstance(source, str) and pulsar is None:
            pulsar = source
        else:
            raise InputError("give one pulsar and one catalogue, as in load('vela', catalogue='glitch.db').")
    cuts = o.part(o.Cuts, options) | o.part(o.Recovery, options) | o.part(o.Span, options)
    selection = Selection.of(**cuts, gaps=options.get("gaps") or ())
    hints = {name: value for name, value in o.part(o.Reading, options).items() if name != "psrcat"}
    if catalogue is None and add is None and any(hints.values()):
        log.warning(
            f"{option('--column')}, {option('--size-unit')} and {option('--encoding')} have no effect: they describe a "
            f"table given with {option('--catalogue')} or {option('--add')}"
        )
    if isinstance(catalogue, Record):
        if psrcat or pulsar:
            raise InputError("this record is read already, so `psrcat` and `pulsar` cannot change it. Leave them out.")
        record, sky, told = _with_spin(catalogue, nu, nudot), None, catalogue.notes
    else:
        (record, sky), told = _listed(catalogue, pulsar, options, hints, may_be_empty), ()
    record = with_additions(
        record, listed_additions(add), hints if catalogue is None or isinstance(catalogue, Record) else {}
    )
    if stray := selection.drop_lines - {glitch.line for glitch in record.glitches}:
        raise InputError(
            f"{option(f'--drop-line {min(stray)}')}: that line holds no glitch of {record.pulsar}. `show` gives the "
            "lines."
        )
    record = selection.apply(record)
    if not (record.glitches or may_be_empty):
        raise InputError(
            f"too few glitches: the selection leaves none of {record.pulsar}. Widen {option('--since')}, "
            f"{option('--until')} or {option('--min-size')}."
        )
    if selection.permanent and record.glitches:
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
    return record, sky


def record_of(source: Any, **selection: Any) -> Record:
    return source if isinstance(source, Record) and not selection else load(source, **selection)


def like_record(like: Any, selection: Mapping[str, Any]) -> Record | None:
    if like is None and selection:
        flag = declared(load)[next(iter(selection))].flag
        raise InputError(f"{option(flag)} describes the pulsar of {option('--like')}. Name it, or leave that out.")
    return None if like is None else record_of(like, **selection)


def other_record(record: Record, against: Any, chosen: Mapping[str, Any]) -> Record:
    """The same pulsar in another catalogue, with this record's spin and under the selection that was `chosen`."""
    if isinstance(against, Record):
        other = replace(against, notes=())
    else:
        source = None if isinstance(against, str) and against == "bundled" else against
        catalogue = open_catalogue(source, psrcat=chosen.get("psrcat"))
        typed = None if catalogue.knows(record.pulsar) else chosen.get("pulsar")
        other = catalogue.record(typed or record.pulsar, record.nu)
        other = replace(other, notes=tuple(catalogue.notes(other.pulsar)))
    for note in other.notes:
        log.warning(f"{other.source.name}: {note}")
    gaps = tuple(sorted({*other.gaps, *record.gaps}))
    own = {name: getattr(record, name) for name in ("nu", "nudot", "nudot_err", "spin_source")}
    since, until = chosen.get("since"), chosen.get("until")
    selection = Selection.of(since, until, record.min_size or None, gaps, record.observed_until, (), record.permanent)
    return selection.apply(with_q_of(record, replace(other, **own)))
