"""The records that a referee would ask about."""

import math
from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum, auto
from typing import NamedTuple

from glitchfit.records import bundled
from glitchfit.records.record import Record
from glitchfit.records.recoveries import knows_q, permanent_remark
from glitchfit.records.selection import Selection


class Change(StrEnum):
    WITHOUT_SIZE = auto()
    FIRST_HALF = auto()
    SECOND_HALF = auto()
    OTHER_CATALOGUE = auto()
    PERMANENT = auto()
    NO_RELEASE = auto()
    WIDER_PRIORS = auto()
    NARROWER_PRIORS = auto()


class Changed(NamedTuple):
    change: Change
    record: Record
    mjd: float | None = None
    detail: str | None = None


def _halves(record: Record) -> Iterator[Changed]:
    middle = math.ceil(len(record) / 2)
    for change, glitches, since, quiet_until in (
        (Change.FIRST_HALF, record.glitches[:middle], record.observed_since, None),
        (Change.SECOND_HALF, record.glitches[middle:], None, record.observed_until),
    ):
        small = tuple(g for g in record.unscored if glitches[0].mjd <= g.mjd <= (quiet_until or glitches[-1].mjd))
        half = replace(record, glitches=glitches, unscored=small, observed_since=since, observed_until=quiet_until)
        yield Changed(change, replace(half, notes=()))


def changed_records(record: Record, other: Record | None) -> Iterator[Changed]:
    for index, glitch in enumerate(record.glitches):
        if glitch.has_size:
            glitches = (
                *record.glitches[:index],
                replace(glitch, size=None, size_err=None),
                *record.glitches[index + 1 :],
            )
            yield Changed(Change.WITHOUT_SIZE, replace(record, glitches=glitches), glitch.mjd)
    yield from _halves(record)
    if other is not None:
        yield Changed(Change.OTHER_CATALOGUE, other, detail=f"the {len(other)} glitches of {other.source.name}")
    if (alternative := bundled.with_other_sizes(record)) != record:
        yield Changed(Change.OTHER_CATALOGUE, Selection().apply(alternative), detail="Jodrell Bank's sizes")
    if knows_q(record) and not record.permanent:
        permanent = Selection(permanent=True).apply(record)
        yield Changed(Change.PERMANENT, permanent, detail=permanent_remark(permanent))
