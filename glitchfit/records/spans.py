"""A catalogue's records, each cut to the spans in which its pulsar was watched."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from glitchfit.model.events import too_small
from glitchfit.records.catalogue import Catalogue
from glitchfit.records.record import SIZE_UNIT, Record
from glitchfit.records.recoveries import require_q
from glitchfit.records.selection import YEAR, Selection, discovery_start
from glitchfit.records.sky import Sky
from glitchfit.records.tables.span_table import SpanTable
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

Span = tuple[float, float]
TWO_YEARS, RECENT_BINS = 730.5, 6


class Start(StrEnum):
    DISCOVERY = auto()
    DATE = auto()
    FILE = auto()
    FILE_OR_DISCOVERY = auto()
    FILE_OR_DATE = auto()


class End(StrEnum):
    OBSERVED_UNTIL = auto()
    UNTIL = auto()
    LATEST_GLITCH = auto()
    FILE = auto()


@dataclass
class Faults:
    """What was left out or mended."""

    unreadable_lines: list[int] = field(default_factory=list)
    reversed_lines: list[int] = field(default_factory=list)
    overlapping_lines: list[int] = field(default_factory=list)
    without_span: list[str] = field(default_factory=list)
    without_spin: list[str] = field(default_factory=list)
    glitches_outside: dict[str, int] = field(default_factory=dict)


class Coverage(NamedTuple):
    """How the spans were set."""

    start: Start
    end: End
    end_mjd: float
    file: str | None
    faults: Faults
    was_cut: bool
    """Whether `until` was given."""


class Member(NamedTuple):
    """A pulsar with enough glitches. If it has an error, it cannot be fitted."""

    name: str
    record: Record
    error: str | None = None
    is_guessed: tuple[bool, bool] = (False, False)
    """Of the start of its spans, and of their end."""
    min_glitches: int = 0
    """So many made it a member."""
    sky: Sky | None = None


def without_gaps(spans: list[Span], gaps: tuple[Span, ...]) -> list[Span]:
    for opens, closes in gaps:
        parts = (part for start, end in spans for part in ((start, min(end, opens)), (max(start, closes), end)))
        spans = [(start, end) for start, end in parts if start < end]
    return spans


def spans_of(record: Record) -> list[Span]:
    assert record.observed_since is not None and record.observed_until is not None
    return without_gaps([(record.observed_since, record.observed_until)], record.gaps)


def recent_counts(epochs: list[float], end: float) -> list[int]:
    return np.histogram(epochs, end - TWO_YEARS * np.arange(RECENT_BINS, -1, -1))[0].tolist()


def listed_spans(catalogue: Catalogue, table: SpanTable, open_end: float, faults: Faults) -> dict[str, list[Span]]:
    """By pulsar. Spans that overlap, or that end on one day and start on the next, are joined."""
    spans: dict[str, list[Span]] = defaultdict(list)
    faults.unreadable_lines += table.unreadable
    for names, start, end, line in sorted(table.rows, key=lambda row: (row.start, row.line)):
        own, is_reversed = spans[catalogue.identify(names)], start >= end
        if start >= (end := open_end if end == math.inf else end):
            faults.reversed_lines += [line] if is_reversed else []
        elif own and start <= own[-1][1] + 1:
            if start < own[-1][1] - 1:  # one span's last day may be the next one's first
                faults.overlapping_lines.append(line)
            own[-1] = (own[-1][0], max(own[-1][1], end))
        else:
            own.append((start, end))
    return dict(spans)


def _open_end(catalogue: Catalogue, selection: Selection) -> tuple[End, float]:
    """Of a span that has none of its own."""
    if (watched := selection.observed_until) is not None:
        if any(selection.until < mjd <= watched for mjd in catalogue.epochs()):
            raise InputError(
                f"{option('--observed-until')} claims quiet until MJD {watched:g}, but {option('--until')} leaves "
                "out glitches before that. Move one of the two."
            )
        return End.OBSERVED_UNTIL, watched
    return (End.UNTIL, selection.until) if selection.until < math.inf else (End.LATEST_GLITCH, max(catalogue.epochs()))


def _has_start(selection: Selection) -> bool:
    return selection.from_discovery or selection.observed_since is not None


def _ending(catalogue: Catalogue, selection: Selection, table: SpanTable | None) -> tuple[End, float]:
    """The end of the latest span, and what sets it. An option can cut a file's spans short, but not prolong them."""
    ending, end = _open_end(catalogue, selection)
    if not table:
        return ending, end
    stated = max((row.end for row in table.rows if row.end < math.inf), default=-math.inf)
    is_open = _has_start(selection) or any(row.end == math.inf for row in table.rows)
    if (is_open and end >= stated) or (end < stated and ending is not End.LATEST_GLITCH):
        return ending, end
    if ending is End.OBSERVED_UNTIL:
        raise InputError(
            f"{option('--observed-until')} would have no effect: every span in {table.name} ends by then. Leave it "
            "out, or leave blank the end of each span that goes on."
        )
    return End.FILE, stated


def within_spans(record: Record, spans: list[Span], min_size: float) -> Record:
    inside = [g for g in record.glitches if any(start <= g.mjd <= end for start, end in spans)]
    small = tuple(g for g in inside if too_small((g.size or 0.0) / SIZE_UNIT, min_size))
    return replace(
        record,
        glitches=tuple(g for g in inside if g not in small),
        unscored=small,
        min_size=min_size,
        gaps=tuple((before[1], after[0]) for before, after in pairwise(spans)),
        observed_since=spans[0][0],
        observed_until=spans[-1][1],
    )


@dataclass
class _Cutter:
    catalogue: Catalogue
    selection: Selection
    listed: dict[str, list[Span]]
    first_date: float
    open_end: float
    end: float
    faults: Faults

    def _spans(self, name: str, whole: Record) -> list[Span]:
        selection, spans = self.selection, self.listed.get(name, [])
        if not spans and selection.observed_since is not None:
            spans = [(selection.observed_since, self.open_end)]
        elif not spans and selection.from_discovery and whole.glitches:
            first = whole.glitches[0].mjd
            spans = [
                (
                    discovery_start(whole, first) if whole.discovered else min(self.first_date, first - YEAR),
                    self.open_end,
                )
            ]
        return without_gaps(spans, (*whole.gaps, (-math.inf, selection.since), (self.end, math.inf)))

    def member(self, name: str, min_glitches: int) -> Member | None:
        selection, min_size = self.selection, self.selection.min_size or 0.0
        cuts = replace(selection, observed_since=None, from_discovery=False, observed_until=None, min_size=0.0)
        whole = replace(self.catalogue.record_or_quiet(name), observed_since=None, observed_until=None)
        record, spans, is_listed = cuts.apply(whole), self._spans(name, whole), bool(self.listed.get(name))
        large = within_spans(record, [(-math.inf, math.inf)], min_size)
        least = max(min_glitches, not is_listed)  # one that is not in the file is known only for having glitched
        if not spans:
            if len(large) < max(least, 1) or is_listed or _has_start(selection):
                return None
            self.faults.without_span.append(name)
            return Member(name, large, "no span: it is not known when it was watched; add it to the file")
        if len(watched := within_spans(record, spans, min_size)) < len(large):
            self.faults.glitches_outside[name] = len(large) - len(watched)
        if len(watched) < least:
            return None
        if not watched.has_spin:
            self.faults.without_spin.append(name)
            return Member(
                name, watched, "no spin: ν and a negative ν̇ are needed, from its columns or a psrcat.db that lists it"
            )
        is_guessed = (not is_listed and selection.from_discovery, not is_listed and selection.observed_until is None)
        return Member(name, watched, None, is_guessed, least, self.catalogue.sky(name))


def _start(selection: Selection, table: SpanTable | None, min_glitches: int) -> Start:
    if min_glitches < (0 if table else 1):
        raise InputError(
            f"{option(f'--min-glitches {min_glitches}')} is out of range: give 1 or more, or 0 with "
            f"{option('--spans')} and a file that lists the quiet pulsars too."
        )
    if selection.from_discovery:
        return Start.FILE_OR_DISCOVERY if table else Start.DISCOVERY
    return (Start.FILE_OR_DATE if table else Start.DATE) if _has_start(selection) else Start.FILE


def watched_members(
    catalogue: Catalogue, selection: Selection, table: SpanTable | None, min_glitches: int
) -> tuple[list[Member], Coverage]:
    """Each record holds the glitches that reach the size limit. By default, spans run from discovery."""
    selection.check_dates(catalogue.glitches())
    selection = selection if table or _has_start(selection) else replace(selection, from_discovery=True)
    start, faults, members = _start(selection, table, min_glitches), Faults(), []
    (ending, end), (_, open_end) = _ending(catalogue, selection, table), _open_end(catalogue, selection)
    listed = listed_spans(catalogue, table, open_end, faults) if table else {}
    cutter = _Cutter(catalogue, selection, listed, min(catalogue.epochs()), open_end, end, faults)
    for name in sorted({*catalogue.counts(), *listed}):
        try:
            member = cutter.member(name, min_glitches)
        except InputError as error:
            member = Member(name, Record(name, ()), error.with_flags)
        members += [member] if member else []
    if selection.permanent:
        require_q((member.record for member in members), f"any pulsar of {catalogue.source.name}")
    return members, Coverage(start, ending, end, table and table.name, faults, selection.until < math.inf)
