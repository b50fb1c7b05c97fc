"""From a user's table, already split into cells, to glitches."""

import re
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

from glitchfit.errors import InputError
from glitchfit.records.columns import Columns
from glitchfit.records.conventions import DecimalMark, day_comes_first, numbers_in, size_unit
from glitchfit.records.grid import Grid, Row, is_comment, looks_like_data
from glitchfit.records.headings import NUMERIC_ROLES, Hints, Unit, read_heading
from glitchfit.records.listing import Listing, Names, Spin
from glitchfit.records.record import SIMULATED
from glitchfit.records.values import date_to_mjd, is_unknown, measurement

JD_OF_MJD_ZERO = Decimal("2400000.5")
Entry = tuple[int, Names, dict[str, str]]


def read_table(grid: Grid, hints: Hints) -> Listing:
    listing = Listing(grid.format)
    for remark in grid.remarks:
        listing.remark(remark)
    columns, rows = _columns_and_rows(grid, hints)
    for index in columns.stray_errors():
        listing.remark(f"column {index + 1} holds errors, but of what is unclear; it is not used. See --column")
    entries = _entries(rows, columns, grid.delimiter, listing)
    _use_decimal_points(entries, grid.delimiter, listing)
    _use_mjd(entries, columns, listing)
    unit, error_unit = _size_units(entries, columns, hints, listing)
    listing.sizes_in_hz = unit.hertz
    for line, names, cells in entries:
        listing.add(
            names,
            line,
            cells["mjd"],
            cells["size"],
            epoch_err=cells.get("mjd_err", ""),
            size_err=cells.get("size_err", ""),
            reference=cells.get("reference", ""),
            exponents=(unit.exponent, error_unit.exponent),
        )
        if names not in listing.spins and any(spin := _spin(cells, columns)):
            listing.spins[names] = spin
    return listing


def _columns_and_rows(grid: Grid, hints: Hints) -> tuple[Columns, list[Row]]:
    line, header = grid.header
    columns = Columns.of(header, hints)
    columns.check(hints, line)
    rows = [row for row in grid.rows if any(row[1]) and row[1] != header and not is_comment(row[1][0])]
    if rows and not looks_like_data(rows[0][1], columns):
        below = [read_heading(cell) for cell in rows[0][1]]
        if any(h.unit for h in below) and all(h.is_bare or h.role in ("mjd", "date") or h.text == "d" for h in below):
            if len(below) != len(header) and grid.delimiter == " ":
                raise InputError(f"line {rows[0][0]}: cannot match these units to columns. Put them in the headings.")
            units = [heading.unit for heading in below] + [None] * len(header)
            headings = [replace(h, unit=h.unit or unit) for h, unit in zip(columns.headings, units, strict=False)]
            return Columns(headings, columns.claims), rows[1:]
    return columns, rows


def _entries(rows: list[Row], columns: Columns, delimiter: str, listing: Listing) -> list[Entry]:
    """Each row's cells by role. A row whose cells may have slipped is reported and skipped."""
    width = max(index for index, heading in enumerate(columns.headings) if heading.text or index == 0) + 1
    width = max(width, *(indices[0] + 1 for indices in columns.claims.values()))
    place = {role: indices[0] for role, indices in columns.claims.items()}
    ends_in_text = width - 1 not in [place.get(role) for role in (*NUMERIC_ROLES, "date")]
    needed = max(index for role, index in place.items() if role != "reference") + 1
    entries: list[Entry] = []
    for line, cells in rows:
        found = {role: cells[index] if index < len(cells) else "" for role, index in place.items()}
        names = Names(*("" if is_unknown(name := found.get(role, "")) else name for role in ("pulsar", "j_name")))
        surplus = bool(delimiter) and any(cells[len(columns.headings) :])
        if surplus and ends_in_text and _is_words(cells[width - 1]):
            surplus = False  # an unquoted delimiter in the last, textual cell
            if place.get("reference") == width - 1:
                found["reference"] = f"{delimiter.strip()} ".join(cells[width - 1 :])
        # Between spaces an empty cell leaves no trace but too few cells, or words where numbers belong.
        slipped = delimiter == " " and (
            len(cells) < width - ends_in_text or any(_is_words(found.get(role, "")) for role in ("size", "size_err"))
        )
        if surplus or slipped:
            owner = names if len(cells) > 1 and looks_like_data(cells, columns) else Names()
            listing.note(owner, line, f"skipped: its {len(cells)} cells do not fit the {width} headings")
            continue
        if not any(names) and {"pulsar", "j_name"} & set(place):
            if not entries or not looks_like_data(cells, columns):
                listing.note(names, line, "skipped: it names no pulsar")
                continue
            names = entries[-1][1]
            listing.note(names, line, "no pulsar is named; taken to be that of the row above")
        if delimiter and len(cells) < needed and looks_like_data(cells, columns):
            listing.note(names, line, f"{len(cells)} cells under {width} headings; the last are taken as empty")
        entries.append((line, names, found))
    return entries


def _is_words(cell: str) -> bool:
    return cell[:1].isalpha() and not is_unknown(cell)


def _use_decimal_points(entries: list[Entry], delimiter: str, listing: Listing) -> None:
    mark = DecimalMark.of((cells[r] for *_, cells in entries for r in NUMERIC_ROLES if r in cells), delimiter)
    for line, names, cells in entries:
        for role in NUMERIC_ROLES:
            if (cell := cells.get(role)) and not (role == "mjd" and re.search(r"[a-df-zA-DF-Z]|\.\d+\.", cell)):
                cells[role] = mark.plain(cell, line)
                if mark.is_doubtful(cell):
                    listing.note(names, line, f"this file has decimal commas, so {cell!r} is read as {cells[role]}")


def _use_mjd(entries: list[Entry], columns: Columns, listing: Listing) -> None:
    """Turn calendar dates and Julian dates into MJD."""
    role = "mjd" if "mjd" in columns.claims else "date"
    heading = columns.heading(role).text
    numbers = numbers_in(cells[role] for *_, cells in entries)

    def all_between(low: float, high: float) -> bool:
        return bool(numbers) and low <= min(numbers) and max(numbers) <= high

    compact_dates, julian = all_between(19000101, 21001231), all_between(2430000, 2480000)
    if all_between(1960, 2100):
        raise InputError(f"column {heading!r} seems to hold years. Give the epochs as MJD or as YYYY-MM-DD.")
    if role == "date" and numbers and not compact_dates and not julian:
        raise InputError(
            f"column {heading!r} holds plain numbers, which may be MJD or a spreadsheet's count of days. "
            f"Format them as dates or, if they are MJD, say so with --column mjd={heading!r}."
        )
    if julian:
        listing.remark(f"column {heading!r} is read as Julian dates")
    day_first = day_comes_first((line, cells[role]) for line, _, cells in entries)
    for *_, cells in entries:
        cell = cells["mjd"] = cells[role]
        with suppress(ValueError, ArithmeticError):  # what stays unreadable is reported with its row
            if julian:
                cells["mjd"] = re.sub(r"^[\d.]+", lambda jd: str(Decimal(jd[0]) - JD_OF_MJD_ZERO), cell)
            elif compact_dates or not numbers_in([cell]):
                cells["mjd"] = repr(date_to_mjd(cell.removesuffix(".0e0"), day_first))


def _size_units(entries: list[Entry], columns: Columns, hints: Hints, listing: Listing) -> tuple[Unit, Unit]:
    if hints.size_unit:
        return hints.size_unit, hints.size_unit
    simulated = all(cells.get("reference") == SIMULATED for *_, cells in entries)
    unit, remark = size_unit(columns.heading("size"), (cells["size"] for *_, cells in entries), simulated)
    if remark:
        listing.remark(remark)
    error_unit = (columns.heading("size_err").unit if "size_err" in columns.claims else None) or unit
    if error_unit.hertz and not unit.hertz:
        raise InputError(
            "the sizes are fractions but their errors are in hertz. Choose with --column size_err=HEADING."
        )
    return unit, error_unit


def _spin(cells: dict[str, str], columns: Columns) -> Spin:
    def number(role: str) -> float | None:
        if role not in cells:
            return None
        unit = columns.heading(role).unit
        try:
            return measurement(cells[role], unit.exponent if unit else 0)[0]
        except ValueError:
            return None

    nu = number("nu")
    return Spin(nu if nu and nu > 0 else None, number("nudot"))
