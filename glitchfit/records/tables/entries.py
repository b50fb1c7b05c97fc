"""Sorting a table's rows: glitches, titles that name a pulsar, and what is neither."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from glitchfit.records.formats.content import MAX_ROWS, too_many_rows
from glitchfit.records.formats.sheet import Row
from glitchfit.records.names import Names, name_key
from glitchfit.records.tables.columns import Columns
from glitchfit.records.tables.header import Table, looks_like_data
from glitchfit.records.tables.headings import Hints, is_numeric, offset_in, read_heading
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


@dataclass
class Entries:
    cells: dict[str, Cells]
    """By role."""
    lines: array = field(default_factory=lambda: array("q"))
    names: list[Names] = field(default_factory=list)

    def __iter__(self) -> Iterator[Entry]:
        for line, names, *row in zip(self.lines, self.names, *self.cells.values(), strict=True):
            yield Entry(line, names, dict(zip(self.cells, row, strict=True)))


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


def entries_of(table: Table, listing: Listing, inherited: Names) -> Entries:
    """Each row's cells by role. A row whose cells may have slipped is reported and skipped."""
    columns, delimiter = table.columns, table.delimiter
    width = max(index for index, heading in enumerate(columns.headings) if heading.text or index == 0) + 1
    width = max(width, *(indices[0] + 1 for indices in columns.claims.values()))
    place = {role: indices[0] for role, indices in columns.claims.items()}
    last = columns.used.get(width - 1, "")
    ends_in_text = last.startswith("q") or not (is_numeric(last) or last == "date")
    needed = (
        max(index for role, index in place.items() if role not in ("reference", "size_limit") and role[0] != "q") + 1
    )
    has_names = any(role in place for role in NAME_ROLES)
    entries = Entries({role: Cells() for role in place if role not in NAME_ROLES})
    current = next(filter(None, map(title_in, reversed(table.above))), inherited)

    for row in table.rows:
        line, cells, is_data = row.line, row.cells, looks_like_data(row, columns)
        by_role = {role: cells[index] if index < len(cells) else "" for role, index in place.items()}
        if not is_data:
            if not any(cells) or _is_header(row, columns):
                continue
            if (title := title_in(row)) and not (has_names and (row.commented or by_role["size"])):
                current = title
                continue
            if not has_names and entries.lines and (name := mention_in(row)):
                listing.remark(f"line {line} mentions {name}, but is no title, so the rows below stay with those above")
            if row.commented:
                continue
        if next(filter(None, cells)).lower().rstrip(":") in _SUMS:
            listing.note(Names(), line, "skipped: it sums up other rows", Code.SKIPPED)
            continue
        names = Names.of(by_role.get("pulsar", ""), by_role.get("j_name", ""))
        surplus = bool(delimiter) and any(cells[len(columns.headings) :])
        if surplus and ends_in_text and _is_words(cells[width - 1]):
            surplus = False  # an unquoted delimiter in the last, textual cell
            if place.get("reference") == width - 1:
                by_role["reference"] = f"{delimiter.strip()} ".join(cells[width - 1 :])
        # Between spaces an empty cell leaves no trace but too few cells, or words where numbers belong.
        slipped = delimiter == " " and (
            len(cells) < width - ends_in_text or any(_is_words(by_role.get(role, "")) for role in ("size", "size_err"))
        )
        if surplus or slipped:
            listing.note(
                names if len(cells) > 1 and is_data else Names(),
                line,
                f"skipped: its {len(cells)} cells do not fit the {width} headings",
                Code.SKIPPED,
            )
            continue
        if has_names and not any(names):
            if not any(current) or not is_data:
                listing.note(names, line, "skipped: it names no pulsar", Code.SKIPPED)
                continue
            listing.note(current, line, "no pulsar is named; taken to be that of the row above")
        if delimiter and len(cells) < needed and is_data:
            listing.note(names, line, f"{len(cells)} cells under {width} headings; the last are taken as empty")
        current = names if any(names) else current
        entries.lines.append(line)
        entries.names.append(current)
        for role, column in entries.cells.items():
            column.append(by_role[role])
        if len(entries.lines) > MAX_ROWS:
            raise too_many_rows()
    listing.last_named = current
    _settle_names(entries, has_names, listing)
    return entries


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
