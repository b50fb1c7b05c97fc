"""Choosing part of a record, and pointing out what in it deserves a second look."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glitchfit.records.bundled import disputed_sizes
from glitchfit.records.duplicates import near_misses, without_repeats
from glitchfit.records.record import SIMULATED, SIZE_UNIT, SLIPPED_ERROR, Glitch, Record, where
from glitchfit.records.recoveries import left_no_step, permanent_part, permanent_remark, unusable_q
from glitchfit.records.values import date_to_mjd, epoch_option, why_unobservable
from glitchfit.support.errors import InputError
from glitchfit.support.notes import Code, Note, as_note, option

Epoch = float | str
PLAUSIBLE_SIZES = (1e-13, 1e-3)
LIKELY_A_FRACTION = 1e-3
LARGE_ERROR = 10
DISCOVERY, YEAR = "discovery", 365.0


@dataclass(frozen=True)
class Selection:
    since: float = -math.inf
    until: float = math.inf
    min_size: float | None = None
    gaps: tuple[tuple[float, float], ...] = ()
    observed_until: float | None = None
    drop_lines: frozenset[int] = frozenset()
    permanent: bool = False
    observed_since: float | None = None
    from_discovery: bool = False

    @classmethod
    def of(
        cls,
        since: Epoch | None = None,
        until: Epoch | None = None,
        min_size: float | None = None,
        gaps: Iterable[tuple[Epoch, Epoch]] = (),
        observed_until: Epoch | None = None,
        drop_lines: Iterable[int] = (),
        permanent: bool = False,
        observed_since: Epoch | None = None,
    ) -> "Selection":
        first = -math.inf if since is None else epoch_option(since, "--since")
        last = math.inf if until is None else epoch_option(until, "--until", whole_day=True, so_far=True)
        if first > last:
            raise InputError(f"{option('--since')} {since} is later than {option('--until')} {until}. Swap them.")
        if min_size is not None and not 0 <= min_size < math.inf:
            raise InputError(
                f"{option(f'--min-size {min_size:g}')} is out of range: give Δν/ν in units of 1e-9, zero or more."
            )
        spans = tuple((epoch_option(start, "--gap"), epoch_option(end, "--gap")) for start, end in gaps)
        if any(start >= end for start, end in spans):
            raise InputError(f"{option('--gap')} START:END must start before it ends.")
        watched = None if observed_until is None else epoch_option(observed_until, "--observed-until")
        discovery = str(observed_since).strip().lower() == DISCOVERY
        start = None if observed_since is None or discovery else epoch_option(observed_since, "--observed-since")
        if start is not None and start >= min(last, watched or math.inf):
            raise InputError(f"{option('--observed-since')} {observed_since} is not before the record's end. Move it.")
        return cls(first, last, min_size, spans, watched, frozenset(drop_lines), bool(permanent), start, discovery)

    def check_dates(self, glitches: Iterable[Glitch]) -> None:
        """Refuse a date at which nobody can have watched. A simulation may run on into the future."""
        kept = [glitch for glitch in glitches if glitch.line not in self.drop_lines]
        for glitch in kept:
            if glitch.reference != SIMULATED and (reason := why_unobservable(glitch.mjd)):
                place = f"the glitch on line {glitch.line}" if glitch.line else "a glitch"
                remedy = f", or leave it out with {option(f'--drop-line {glitch.line}')}" if glitch.line else ""
                raise InputError(f"{place} at {reason}. Correct it{remedy}.")
        if not kept or any(glitch.reference == SIMULATED for glitch in kept):
            return
        dates = [
            ("--since", self.since),
            ("--until", self.until),
            *(("--gap", mjd) for gap in self.gaps for mjd in gap),
        ]
        for flag, mjd in (*dates, ("--observed-since", self.observed_since), ("--observed-until", self.observed_until)):
            if mjd is not None and math.isfinite(mjd) and (reason := why_unobservable(mjd)):
                raise InputError(f"{option(flag)}: {reason}. Give a date from 1967 to today.")

    def _wrong_unit(self) -> list[str]:
        if not self.min_size or self.min_size > LIKELY_A_FRACTION:
            return []
        return [
            Note(
                f"{option('--min-size')} is in units of 1e-9, so {self.min_size:g} lies below nearly every glitch. "
                f"For Δν/ν = {self.min_size:g}, write {option(f'--min-size {self.min_size / SIZE_UNIT:g}')}",
                Code.WRONG_UNIT,
            )
        ]

    def idle(self, lines: Callable[[], set[int | None]]) -> list[str]:
        """What will have no effect on a catalogue whose glitches stand on these lines."""
        stray = sorted(self.drop_lines - lines()) if self.drop_lines else []
        return [
            *self._wrong_unit(),
            *(f"{option(f'--drop-line {n}')} has no effect: that line holds no glitch" for n in stray),
        ]

    def _too_small(self, glitch: Glitch) -> bool:
        """A size that is unknown, or listed as zero, is not known to be small."""
        if self.min_size is None or not glitch.size:
            return False
        return glitch.size < self.min_size * SIZE_UNIT * (1 - 1e-12)

    def apply(self, record: Record) -> Record:
        """A record's own size limit and quiet time stay, unless this selection overrides them."""
        glitches = tuple(sorted((*record.glitches, *record.unscored), key=lambda glitch: glitch.mjd))
        own: dict[str, Any] = {"min_size": record.min_size or None} if self.min_size is None else {}
        quiet = record.observed_until
        if self.observed_until is None and quiet is not None and glitches and glitches[-1].mjd <= quiet <= self.until:
            own["observed_until"] = quiet
        if self.observed_since is None and record.observed_since is not None and not self.from_discovery:
            own["observed_since"] = max(record.observed_since, self.since)
        return replace(self, **own)._apply(replace(record, glitches=glitches, unscored=(), min_size=0.0))

    def _span_start(self, record: Record, listed: list[Glitch], kept: list[Glitch]) -> float | None:
        if self.from_discovery:
            is_known = kept or (record.discovered and not listed)
            return max(discovery_start(record, listed[0].mjd if listed else math.inf), self.since) if is_known else None
        if (start := self.observed_since) is None:
            return None
        if kept and kept[0].mjd < start:
            raise InputError(
                f"{record.pulsar} has a glitch at MJD {kept[0].mjd:g}, before {option('--observed-since')} (MJD "
                f"{start:g}). Give an earlier date, or cut the record with {option('--since')}."
            )
        if hidden := [glitch for glitch in listed if start <= glitch.mjd < self.since]:
            raise InputError(
                f"{option('--observed-since')} claims quiet from MJD {start:g}, but {option('--since')} leaves out a "
                f"glitch at MJD {hidden[-1].mjd:g}. Move one of the two."
            )
        return start

    def _apply(self, record: Record) -> Record:
        replace(self, gaps=(*self.gaps, *record.gaps)).check_dates(record.glitches)
        # Lines are dropped first, so that the user can choose which of two duplicates stays.
        dropped = [glitch for glitch in record.glitches if glitch.line in self.drop_lines]
        listed, repeated = without_repeats(g for g in record.glitches if g.line not in self.drop_lines)
        if cuts_sizes := self.permanent and not record.permanent:
            recovered = tuple(g for g in listed if left_no_step(g) and self.since <= g.mjd <= self.until)
            listed = [permanent_part(glitch) for glitch in listed if not left_no_step(glitch)]
            record = replace(record, permanent=True, recovered=recovered)
        kept, notes = listed, list(record.notes)
        if dropped:
            notes.append(Note(f"{where(dropped)}: left out by {option('--drop-line')}", Code.LEFT_OUT))
        notes += repeated
        rules: list[tuple[str, Callable[[Glitch], bool]]] = [
            ("--min-size", self._too_small),
            ("--since", lambda glitch: glitch.mjd < self.since),
            ("--until", lambda glitch: glitch.mjd > self.until),
        ]
        for flag, rejects in rules:
            if dropped := [glitch for glitch in kept if rejects(glitch)]:
                still = ", though a listed size still lowers the lag" if flag == "--min-size" else ""
                notes.append(Note(f"{where(dropped)}: left out by {option(flag)}{still}", Code.LEFT_OUT))
                kept = [glitch for glitch in kept if not rejects(glitch)]
                if flag == "--until" and self.observed_until is not None and dropped[0].mjd <= self.observed_until:
                    raise InputError(
                        f"{option('--observed-until')} claims quiet until MJD {self.observed_until:g}, but "
                        f"{option('--until')} leaves out a glitch at MJD {dropped[0].mjd:g}. Move one of the two."
                    )
        if kept and self.observed_until is not None and self.observed_until < kept[-1].mjd:
            raise InputError(
                f"{option('--observed-until')} (MJD {self.observed_until:g}) is before the last glitch of "
                f"{record.pulsar} (MJD {kept[-1].mjd:g}). Give a later date, or cut the record with "
                f"{option('--until')}."
            )
        notes += self._wrong_unit()
        gaps = tuple(sorted({*record.gaps, *self.gaps}))
        chosen = replace(record, glitches=tuple(kept), gaps=gaps, observed_until=self.observed_until)
        chosen = replace(chosen, observed_since=self._span_start(record, listed, kept))
        notes += [permanent_remark(chosen), *unusable_q(chosen)] if cuts_sizes else []
        if self.min_size and kept:
            end = self.observed_until or kept[-1].mjd
            small = (g for g in listed if g.has_size and self._too_small(g))
            chosen = replace(
                chosen, min_size=self.min_size, unscored=tuple(g for g in small if kept[0].mjd <= g.mjd <= end)
            )
        return replace(chosen, notes=tuple(dict.fromkeys(map(as_note, notes + _concerns(chosen) if kept else notes))))


def discovery_start(record: Record, first_glitch: float) -> float:
    """1 January of the year before the discovery paper or, if that is earlier, a year before the first glitch."""
    if record.discovered is None:
        raise InputError(
            f"it is not known when {record.pulsar} was discovered. Give {option('--psrcat')}, or a date with "
            f"{option('--observed-since')}."
        )
    return min(date_to_mjd(f"{record.discovered - 1}-01-01"), first_glitch - YEAR)


def _concerns(record: Record) -> list[str]:
    glitches = record.glitches
    real = [glitch for glitch in glitches if glitch.reference != SIMULATED]
    low, high = PLAUSIBLE_SIZES
    groups = {
        f"Δν/ν is outside {low:g}..{high:g}; check the unit": [
            g for g in real if g.size and not low < abs(g.size) < high
        ],
        f"the error dwarfs the size; check its unit (a fit ignores an error over {SLIPPED_ERROR} times the size)": [
            g for g in real if g.size and (g.size_err or 0) > LARGE_ERROR * abs(g.size)
        ],
        "inside a monitoring gap; the waits on either side are not counted": [
            g for g in glitches if any(start < g.mjd < end for start, end in record.gaps)
        ],
    }
    notes: list[str] = []
    if unsized := [g for g in glitches if not g.has_size]:
        effect = "a fit counts the wait before it and then starts a new segment"
        notes.append(Note(f"{where(unsized)}: no positive size; {effect}", Code.NO_SIZE))
    notes += [f"{where(group)}: {text}" for text, group in groups.items() if group]
    notes += near_misses(real)
    notes += filter(None, [disputed_sizes(record)])
    if record.observed_until is not None and not glitches[-1].has_size:
        notes.append("the last glitch has no size, so the quiet time after it is not in the likelihood")
    elif record.watched_until != record.observed_until:
        notes.append(f"quiet time is counted only until a gap begins, at MJD {record.watched_until:g}")
    if record.watched_since != record.observed_since:
        notes.append(f"quiet time is counted only from the end of a gap, at MJD {record.watched_since:g}")
    return notes + (_long_waits(record) if real else [])


def _long_waits(record: Record) -> list[str]:
    """Waits that a Poisson process at the pace of the others would give in under one record in twenty."""
    waits = record.series()[0]
    count = np.isfinite(waits).sum()
    if count < 4:
        return []
    others = (np.nansum(waits) - waits) / (count - 1)
    return [
        Note(
            f"{where(pair)}: the wait of {waits[i]:.0f} d is far above the others' mean of {others[i]:.0f} d; "
            f"if nobody was watching, say so with {option(f'--gap {pair[0].mjd!r}:{pair[1].mjd!r}')}",
            Code.LONG_WAIT,
        )
        for i in np.flatnonzero(waits > others * math.log(20 * count))
        for pair in [record.glitches[i - 1 : i + 1]]
    ]
