"""Q, the share of a glitch that recovered, and the record of the parts that did not."""

from collections.abc import Iterable
from dataclasses import replace

from glitchfit.records.differences import matched_pairs
from glitchfit.records.record import Glitch, Record, where
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option


def _has_q(glitch: Glitch) -> bool:
    return glitch.has_size and glitch.q is not None and glitch.q >= 0


def knows_q(record: Record) -> bool:
    return any(map(_has_q, (*record.glitches, *record.unscored, *record.recovered)))


def require_q(records: Iterable[Record], subject: str) -> None:
    if not any(map(knows_q, records)):
        raise InputError(
            f"{option('--permanent')} needs Q, the share of a glitch that recovered, and none is known for {subject}. "
            "Give a table with a column Q, a par file with GLF0D terms, or the ATNF table."
        )


def unusable_q(record: Record) -> list[str]:
    strays = [glitch for glitch in record.glitches if glitch.has_size and glitch.q is not None and not _has_q(glitch)]
    return [f"{where(strays)}: Q is negative, and is not used"] if strays else []


def left_no_step(glitch: Glitch) -> bool:
    return _has_q(glitch) and (glitch.q or 0.0) >= 1


def with_q_of(record: Record, other: Record) -> Record:
    """`other` with `record`'s Q for each glitch that both list, so that no cut size is set against a whole one."""
    if other.permanent or not record.permanent:
        return other
    listed = replace(record, glitches=(*record.glitches, *record.unscored, *record.recovered))
    shares = {id(theirs): ours.q for ours, theirs in matched_pairs(listed, other)}
    return replace(other, glitches=tuple(replace(g, q=shares.get(id(g), g.q)) for g in other.glitches))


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
    ) + (
        f". Those with a Q of 1 or more ({len(record.recovered)}) left no step, and are left out"
        if record.recovered
        else ""
    )
