"""Sorting a table's rows: glitches, titles that name a pulsar, and what is neither."""

import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from glitchfit.records.formats.content import MAX_ROWS, too_many_rows
from glitchfit.records.formats.sheet import Row
from glitchfit.records.headings import Hints, is_numeric, is_quantity, offset_in, read_heading
from glitchfit.records.names import Names, name_key
from glitchfit.records.tables.columns import Columns
from glitchfit.records.tables.header import HeadedRows, looks_like_data
from glitchfit.records.tables.listing import Listing
from glitchfit.records.tables.naming import NAME_ROLES, mention_in, title_in
from glitchfit.records.values import is_unknown
from glitchfit.support.errors import InputError
from glitchfit.support.notes import Code

_SUMS = {"total", "totals", "sum", "mean", "average", "median"}


class Cells:
    """A column of text, packed so that it takes no more room than it did in the file."""

    def __init__(self, cells: Iterable[str] = ()) -> None:
        self.packed: list[str] = []
        self.loose: list[str] = []
        for cell in cells:
            self.append(cell)

    def append(self, cell: str) -> None:
        self.loose.append(cell)
        if len(self.loose) == 4096:
            self.packed.append("\0".join(cell.replace("\0", " ") for cell in self.loose))
            self.loose = []

    def __iter__(self) -> Iterator[str]:
        for part in self.packed:
            yield from part.split("\0")
        yield from self.loose


class Entry(NamedTuple):
    line: int
    names: Names
    cells: dict[str, str]
    """By role."""
    further: list[dict[str, str]]
    """The rows below it that only add a term to its recovery."""


@dataclass
class Entries:
    cells: dict[str, Cells]
    """By role."""
    lines: array = field(default_factory=lambda: array("q"))
    names: list[Names] = field(default_factory=list)
    further: dict[int, list[dict[str, str]]] = field(default_factory=dict)
    """By the place of their glitch."""

    def __iter__(self) -> Iterator[Entry]:
        for place, (line, names, *row) in enumerate(zip(self.lines, self.names, *self.cells.values(), strict=True)):
            yield Entry(line, names, dict(zip(self.cells, row, strict=True)), self.further.get(place, []))


def _is_words(cell: str) -> bool:
    return cell[:1].isalpha() and not is_unknown(cell)


def _is_header(row: Row, columns: Columns) -> bool:
    """Whether the row repeats the header or its units. Other headings or units would be misread, and are refused."""
    own, other = columns.heading("size"), Columns.of(row.cells, Hints())
    size = read_heading("".join(row.cells[columns.claims["size"][0] :][:1]))
    other_unit = bool((size.is_bare or other.usable) and size.unit and size.unit != own.unit)
    offset = offset_in("".join(row.cells[columns.epoch :][:1]))
    other_unit = other_unit or (offset is not None and offset != (columns.headings[columns.epoch].offset or 0))
    places = [(c.epoch, c.claims["size"][0], c.heading("size").is_step) for c in (columns, other) if c.usable]
    fits = len(row.cells) == len(columns.headings) or not row.commented
    if fits and (other_unit or places[0] != places[-1]):
        raise InputError(
            f"line {row.line} starts a table with other headings or units. Give each table in a file of its own."
        )
    return (
        other.usable or bool(size.is_bare and size.unit) or row.cells == [heading.text for heading in columns.headings]
    )


class _Sorter:
    def __init__(self, table: HeadedRows, listing: Listing, inherited: Names) -> None:
        self.columns, self.delimiter, self.listing = table.columns, table.delimiter, listing
        self.place = place = {role: indices[0] for role, indices in self.columns.claims.items()}
        headed = (index for index, heading in enumerate(self.columns.headings) if heading.text)
        self.width = max(*headed, *place.values()) + 1
        last = self.columns.used.get(self.width - 1, "")
        self.ends_in_text = is_quantity(last) or not (is_numeric(last) or last == "date")
        self.needed = (
            max(i for role, i in place.items() if role not in ("reference", "size_limit") and not is_quantity(role)) + 1
        )
        self.has_names = any(role in place for role in NAME_ROLES)
        self.entries = Entries({role: Cells() for role in place if role not in NAME_ROLES})
        self.current = next(filter(None, map(title_in, reversed(table.above))), inherited)
        self.follows_a_glitch = False

    def add(self, row: Row) -> None:
        cells = {role: row.cells[index] if index < len(row.cells) else "" for role, index in self.place.items()}
        names, is_data = Names.of(cells.get("pulsar", ""), cells.get("j_name", "")), looks_like_data(row, self.columns)
        if not is_data and self.follows_a_glitch and self._is_recovery_term(row, cells, names):
            self.entries.further.setdefault(len(self.entries.lines) - 1, []).append(cells)
            return
        if not is_data and self._is_prose(row, cells):
            return
        self.follows_a_glitch = self._is_whole(row, cells, names, is_data) and self._is_named(row, names, is_data)
        if not self.follows_a_glitch:
            return
        if self.delimiter and len(row.cells) < self.needed and is_data:
            text = f"{len(row.cells)} cells under {self.width} headings; the last are taken as empty"
            self.listing.note(names, row.line, text)
        self.current = names if any(names) else self.current
        self.entries.lines.append(row.line)
        self.entries.names.append(self.current)
        for role, column in self.entries.cells.items():
            column.append(cells[role])
        if len(self.entries.lines) > MAX_ROWS:
            raise too_many_rows()

    def _is_recovery_term(self, row: Row, cells: dict[str, str], names: Names) -> bool:
        return (
            not row.commented
            and names in (Names(), self.current)
            and all(is_unknown(cells[role]) for role in (self.columns.epoch_role, "size"))
            and any(re.fullmatch(r"q\d?", role) and re.match(r"[\d.]", cell) for role, cell in cells.items())
        )

    def _is_prose(self, row: Row, cells: dict[str, str]) -> bool:
        """An empty row, a repeated header, a title or a comment. A title sets the pulsar of the rows below."""
        if not any(row.cells) or _is_header(row, self.columns):
            return True
        if (title := title_in(row)) and not (self.has_names and (row.commented or cells["size"])):
            self.current, self.follows_a_glitch = title, False
            return True
        if not self.has_names and self.entries.lines and (name := mention_in(row)):
            self.listing.remark(
                f"line {row.line} mentions {name}, but is no title, so the rows below stay with those above"
            )
        return row.commented

    def _is_whole(self, row: Row, cells: dict[str, str], names: Names, is_data: bool) -> bool:
        """Not a total, nor a row whose cells may have slipped."""
        if next(filter(None, row.cells)).lower().rstrip(":") in _SUMS:
            self.listing.note(Names(), row.line, "skipped: it sums up other rows", Code.SKIPPED)
            return False
        surplus = bool(self.delimiter) and any(row.cells[len(self.columns.headings) :])
        if surplus and self.ends_in_text and _is_words(row.cells[self.width - 1]):
            surplus = False  # an unquoted delimiter in the last, textual cell
            if self.place.get("reference") == self.width - 1:
                cells["reference"] = f"{self.delimiter.strip()} ".join(row.cells[self.width - 1 :])
        # Between spaces an empty cell leaves no trace but too few cells, or words where numbers belong.
        has_words = any(_is_words(cells.get(role, "")) for role in ("size", "size_err"))
        if surplus or (self.delimiter == " " and (len(row.cells) < self.width - self.ends_in_text or has_words)):
            text = f"skipped: its {len(row.cells)} cells do not fit the {self.width} headings"
            self.listing.note(names if len(row.cells) > 1 and is_data else Names(), row.line, text, Code.SKIPPED)
            return False
        return True

    def _is_named(self, row: Row, names: Names, is_data: bool) -> bool:
        if self.has_names and not any(names):
            if not any(self.current) or not is_data:
                self.listing.note(names, row.line, "skipped: it names no pulsar", Code.SKIPPED)
                return False
            self.listing.note(self.current, row.line, "no pulsar is named; taken to be that of the row above")
        return True


def entries_of(table: HeadedRows, listing: Listing, inherited: Names) -> Entries:
    """Each row's cells by role. A row whose cells may have slipped is reported and skipped."""
    sorter = _Sorter(table, listing, inherited)
    for row in table.rows:
        sorter.add(row)
    listing.last_named = sorter.current
    _settle_names(sorter.entries, sorter.has_names, listing)
    return sorter.entries


def _settle_names(entries: Entries, has_names: bool, listing: Listing) -> None:
    distinct = set(entries.names)
    if not has_names and len(distinct) == 1:  # one title: the table is still of whichever pulsar the user names
        listing.title, entries.names = entries.names[0], [Names()] * len(entries.names)
        return
    # J1234-5612a beside J1234-5612 bears a footnote. The pulsars of a cluster have capitals, or two letters.
    keys = {name_key(name) for names in distinct for name in names}

    def plain(name: str) -> str:
        marked = name[-1:].islower() and name[-2:-1].isdigit() and name_key(name)[0] in "JB"
        return name[:-1] if marked and name_key(name[:-1]) in keys else name

    changed = {names: Names(*map(plain, names)) for names in distinct}
    for old, new in sorted(changed.items()):
        if old != new:
            listing.notes.append(
                (new, f"the last letter of {' '.join(filter(None, old))} is taken for a footnote mark")
            )
    entries.names = [changed[names] for names in entries.names]
