"""Glitches that the catalogue does not have yet."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from glitchfit.records.catalogue import Catalogue, open_catalogue
from glitchfit.records.names import Names, is_pulsar_name
from glitchfit.records.record import SIZE_UNIT, Glitch, Record
from glitchfit.records.values import date_to_mjd, epoch_option, measurement
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

ADDED = "added"
WITH_ADDITIONS = ", with "
"""Follows the catalogue's name."""
LIKELY_A_FRACTION = 1e-3


def listed_additions(given: Any) -> list[Any]:
    """One addition may stand for a list of them."""
    single = isinstance(given, str | PathLike) or not isinstance(given, list | tuple)
    pair = isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], int | float)
    return [] if given is None else [given] if single or pair else list(given)


def _typed_glitch(when: Any, size: Any) -> Glitch:
    try:
        value, error = measurement(str(size), -9)
    except ValueError:
        value, error = -1.0, None
    if value is not None and value <= LIKELY_A_FRACTION * SIZE_UNIT:
        raise InputError(
            f"{option('--add')}: cannot use the size {size}. Give Δν/ν in units of 1e-9, as in 2400 or 2400(3)."
        )
    return Glitch(epoch_option(when, "--add"), size=value, size_err=error, reference=ADDED)


def _when_and_size(text: str) -> list[str]:
    """The last part of a time of day is no size."""
    try:
        date_to_mjd(text)
    except ValueError:
        return text.rsplit(":", 1)
    if not re.search(r"[T ]\d\d?:\d\d(:\d\d(\.\d*)?)?([-+]\d\d:\d\d|\s*(Z|UTC?))?$", text.strip()):
        return text.rsplit(":", 1)
    raise InputError(
        f"{option('--add')} {text}: that reads as a date and time, with no size. Write WHEN:SIZE, and give the "
        "seconds with a time of day, as in 2026-01-01T12:30:00:2400."
    )


def with_additions(record: Record, additions: Iterable[Any], hints: Mapping[str, Any]) -> Record:
    """Each is WHEN:SIZE, a pair of those, or a table. `hints` say how to read the tables."""
    added, notes = list[Glitch](), list(record.notes)
    for addition in additions:
        if isinstance(addition, tuple | list) and len(addition) == 2:
            added.append(_typed_glitch(*addition))
        elif isinstance(addition, str) and ":" in addition and not Path(addition).expanduser().exists():
            added.append(_typed_glitch(*_when_and_size(addition)))
        else:
            table = open_catalogue(addition, **hints)
            other = table.record(record.pulsar, record.nu)
            added += [replace(glitch, line=None, reference=glitch.reference or ADDED) for glitch in other.glitches]
            notes += [f"{table.source.name}: {note}" for note in table.notes(other.pulsar)]
    if not added:
        return record
    glitches = tuple(sorted((*record.glitches, *added), key=lambda glitch: glitch.mjd))
    source = replace(record.source, name=f"{record.source.name}{WITH_ADDITIONS}{len(added)} added")
    return replace(record, glitches=glitches, source=source, notes=tuple(notes))


def additions_by_pulsar(additions: Any, names: Catalogue) -> dict[str, list[Glitch]]:
    """For a whole catalogue. Each is PULSAR:WHEN:SIZE, those three, or a table that names its pulsars."""
    added = defaultdict[str, list[Glitch]](list)
    for addition in [] if additions is None else additions if isinstance(additions, list) else [additions]:
        if isinstance(addition, str) and ":" in addition and not Path(addition).expanduser().exists():
            name, _, rest = addition.partition(":")
            if ":" not in rest or (not is_pulsar_name(name) and name[:1].isdigit()):
                raise InputError(f"say whose glitch it is, as in {option('--add vela:2026-11-02:2100')}.")
            addition = (name, *_when_and_size(rest))
        if isinstance(addition, tuple) and len(addition) == 3:
            added[names.identify(Names.of(addition[0]))].append(_typed_glitch(*addition[1:]))
            continue
        for name in (table := open_catalogue(addition)).counts():
            added[names.identify(Names.of(name))] += [
                replace(glitch, line=None) for glitch in table.record(name).glitches
            ]
    return added
