"""Q, the share of a glitch that recovered, and the record of the parts that did not."""

from collections.abc import Iterable
from dataclasses import replace

from glitchfit.records.record import Glitch, Record, where
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option


def _has_q(glitch: Glitch) -> bool:
    return glitch.has_size and glitch.q is not None and 0 <= glitch.q < 1


def knows_q(record: Record) -> bool:
    return any(map(_has_q, (*record.glitches, *record.unscored)))


def require_q(records: Iterable[Record], subject: str) -> None:
    if not any(map(knows_q, records)):
        raise InputError(
            f"{option('--permanent')} needs Q, the share of a glitch that recovered, and none is known for {subject}. "
            "Give a table with a column Q, a par file with GLF0D terms, or the ATNF table."
        )


def unusable_q(record: Record) -> list[str]:
    strays = [glitch for glitch in record.glitches if glitch.has_size and glitch.q is not None and not _has_q(glitch)]
    return [f"{where(strays)}: Q is outside 0..1, and is not used"] if strays else []


def permanent_part(glitch: Glitch) -> Glitch:
    if not (_has_q(glitch) and glitch.size and glitch.q):
        return glitch
    return replace(
        glitch, size=glitch.size * (1 - glitch.q), size_err=glitch.size_err and glitch.size_err * (1 - glitch.q)
    )


def permanent_remark(record: Record) -> str:
    known, sized = sum(map(_has_q, record.glitches)), sum(glitch.has_size for glitch in record.glitches)
    return (
        f"{known} of {sized} sizes are cut to their permanent part; the other {sized - known} have no usable Q, and "
        "stay whole"
    )
