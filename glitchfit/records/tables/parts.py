"""A file's tables: each is read with its own headings and units, and one may continue the one before it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from glitchfit.records.formats.content import MAX_ROWS, too_many_rows
from glitchfit.records.formats.sheet import Row, Sheet
from glitchfit.records.headings import Hints
from glitchfit.records.names import Names, Spin
from glitchfit.records.tables.glitches import read_table
from glitchfit.records.tables.header import HeadedRows, NoHeader, looks_like_data
from glitchfit.records.tables.layouts import find_any_table
from glitchfit.records.tables.listing import Listing
from glitchfit.records.tables.naming import only_mention_in
from glitchfit.support.errors import InputError
from glitchfit.support.notes import as_note

_CONTINUED = re.compile(r"(?i)(?<![a-z])cont(?:inued|inuation|'?d|\b)|Continued|contcaption")
_EPOCH = re.compile(r"[45]\d{4}(?!\d)|6[0-5]\d{3}(?!\d)")


@dataclass
class Parts:
    tables: list[list[Listing]] = field(default_factory=list)
    """Each with its continuations."""
    unread: list[str] = field(default_factory=list)
    """Remarks on those that may list glitches, and could not be read."""
    follow_a_refusal: bool = False

    @property
    def first(self) -> Listing:
        return self.tables[0][0]

    @property
    def are_several(self) -> bool:
        """If so, a table's title decides whose it is."""
        return len(self.tables) > 1 or self.follow_a_refusal

    @property
    def spins(self) -> dict[Names, Spin]:
        """The first that is given for each name. Among several tables, one with no names speaks for its title's."""
        listings, spins = list(chain(*self.tables)), dict[Names, Spin]()
        for listing in listings:
            for names, spin in listing.spins.items():
                if (
                    any(owner := names if any(names) or not self.are_several else listing.title)
                    or listing is self.first
                ):
                    spins.setdefault(owner, spin)
        return spins


@dataclass
class _Previous:
    sheet: Sheet
    table: HeadedRows
    listing: Listing

    def fits(self, rows: Sequence[Row]) -> bool:
        """Whether these rows have its columns, under its headings or none."""
        headings = [row.cells for row in self.table.preamble]
        for row in rows:
            if looks_like_data(row, self.table.columns):
                return len(row.cells) in {
                    len(self.table.columns.headings),
                    *(len(own.cells) for own in self.table.sample),
                }
            if sum(map(bool, row.cells)) > 1 and row.cells not in headings:
                return False
        return False


def _held(sheet: Sheet) -> list[Row]:
    if len(rows := list(islice(sheet.rows, MAX_ROWS + 1))) > MAX_ROWS:
        raise too_many_rows()
    return rows


def _read(sheet: Sheet, hints: Hints, before: _Previous | None) -> tuple[_Previous, bool]:
    """And whether it continues the one before. It does if it says so, or has the same columns and no other caption."""
    continues, owner = False, only_mention_in(sheet.caption)
    if before:
        rows = sheet.rows = _held(sheet)
        fits, says_so = before.fits(rows), bool(_CONTINUED.search(sheet.caption))
        continues = says_so or (fits and sheet.caption in ("", before.sheet.caption))
        if continues and fits:
            headings = [row for row in before.table.preamble if sum(map(bool, row.cells)) > 1]
            sheet = replace(
                sheet,
                rows=[*headings, *(row for row in rows if row.cells != [sheet.caption])],
                units=before.sheet.units | sheet.units,
            )
    inherited = (owner if any(owner) else before.listing.last_named) if before and continues else Names()
    sheet, table = find_any_table(sheet, hints)
    if before and continues:
        table.columns = table.columns.with_units_of(before.table.columns)
    listing = read_table(sheet, table, hints, inherited)
    if set(listing.glitches) == {Names()} and not any(listing.title):
        listing.title = listing.last_named = owner
    return _Previous(sheet, table, listing), continues


def _has_epochs(sheet: Sheet) -> bool:
    rows = sheet.rows[:100] if isinstance(sheet.rows, list) else []
    return sum(any(map(_EPOCH.match, row.cells)) for row in rows) > 1


def _no_glitch(listing: Listing) -> InputError:
    reasons = "".join([f" L{note[1:]}." for _, note in listing.notes if as_note(note).line][:2])
    return InputError(f"it lists no glitch that can be read.{reasons} Give a table with a row for each glitch.")


def read_sheets(sheets: Iterable[Sheet], hints: Hints) -> Parts:
    parts, before, refusals, headless = Parts(), None, list[InputError](), list[InputError]()
    for sheet in sheets:
        if sheet.title:  # it may be one of several, so its rows may be looked at twice
            sheet.rows = _held(sheet)
        try:
            before, continues = _read(sheet, hints, before)
        except InputError as error:
            before, reason = None, error.with_flags
            if isinstance(error, NoHeader):
                headless.append(InputError(f"{sheet.title}: {reason}") if sheet.title else error)
            elif not parts.tables:
                refusals.append(error)
            if _has_epochs(sheet) or not isinstance(error, NoHeader):
                parts.unread.append(f"{sheet.title} was not read: {reason.rstrip('.')}")
            continue
        if len(before.listing):
            parts.tables += [] if continues and parts.tables else [[]]
            parts.tables[-1].append(before.listing)
        elif any(as_note(note).line for _, note in before.listing.notes):
            refusals += [] if parts.tables else [_no_glitch(before.listing)]
            parts.unread.append(f"{sheet.title} was not read: {_no_glitch(before.listing).with_flags.rstrip('.')}")
        else:
            headless.insert(0, _no_glitch(before.listing))
    # A table that names no pulsar is no stand-in for an earlier one that was refused.
    if not parts.tables or (refusals and not any(chain(parts.first.title, *parts.first.glitches))):
        raise [*refusals, *headless, InputError("it holds no table. Give a table with a row for each glitch.")][0]
    return replace(parts, follow_a_refusal=bool(refusals))
