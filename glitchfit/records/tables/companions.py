"""Columns that qualify the epoch or the size, which only their cells reveal, and unused ones that might."""

import re
from collections.abc import Sequence
from dataclasses import replace

from glitchfit.records.formats.sheet import Row
from glitchfit.records.headings import Heading, is_derivative, read_heading
from glitchfit.records.tables.columns import EPOCH_ROLES, Columns
from glitchfit.records.values import CLOCK, is_unknown
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

LIMIT = re.compile(r"[<>≤≥]=?|(upper|lower)([ _]limit)?|[ul]l|true|yes|1(\.0e0)?", re.I)
_NO_LIMIT = re.compile(r"=|false|no|0(\.0e0)?", re.I)
_TIME_OF_DAY = re.compile(r"(time(ofday)?|hour|clock)?(utc?|gmt)?(time)?(hhmm(ss)?)?")
_QUALIFIES = re.compile(
    r"^l_|lim(it)?s?(?![a-z])|bound|offset|scale(?<!timescale)|factor|multipl|correct|unit|exponent|zone|transient|decaying"
    r"|(?<![a-z])(flag|lo|hi|low|high|lower|upper|min|max|minus|plus|precision|accuracy|tolerance)(?![a-z])|^[-+]$"
)


def _cells(rows: Sequence[Row], index: int) -> list[str]:
    return [row.cells[index] for row in rows if index < len(row.cells) and not is_unknown(row.cells[index])]


def _role_of(index: int, columns: Columns, cells: list[str]) -> str | None:
    heading, size = columns.headings[index], columns.claims["size"][0]
    names_size = heading.role == "size" or heading.stem == columns.headings[size].stem
    signs = any(cell[0] in "<>≤≥" for cell in cells)
    if heading.is_limit and (names_size or heading.is_bare):
        return "size_limit" if all(LIMIT.fullmatch(c) or _NO_LIMIT.fullmatch(c) for c in cells) else None
    if not cells or heading.is_limit:
        return None
    if signs and all(len(cell) < 3 for cell in cells) and (index + 1 == size or (index - 1 == size and heading.stem)):
        return "size_limit"
    if "unit" in heading.text.lower() and (names_size or heading.is_bare) and all(map(_is_unit, cells)):
        return "size_unit"
    if heading.stem and _TIME_OF_DAY.fullmatch(heading.stem) and not heading.is_error:
        clocks = sum(bool(CLOCK.fullmatch(cell)) for cell in cells)
        return "clock" if 2 * clocks > len(cells) else None
    if not heading.text and all(cell[0] == "±" for cell in cells):
        return "size_err" if index - 1 == size else "mjd_err" if index - 1 == columns.epoch else None
    return None


def _is_unit(cell: str) -> bool:
    return (heading := read_heading(cell)).is_bare and heading.unit is not None


def with_companions(columns: Columns, rows: Sequence[Row], chosen: set[int]) -> Columns:
    """With a time of day, a limit flag, a column of units and errors under no heading. `chosen`: by the user."""
    claims, headings = dict(columns.claims), list(columns.headings)
    for index in range(len(headings)):
        role = None if index in chosen else _role_of(index, columns, _cells(rows, index))
        others = {name: rest for name, indices in claims.items() if (rest := [i for i in indices if i != index])}
        if role and role not in claims and Columns(headings, others).usable:
            claims = others | {role: [index]}
    for index in claims.get("size_unit", []):
        size = headings[claims["size"][0]]
        units = {read_heading(cell).unit for cell in _cells(rows, index)} | {size.unit} - {None}
        if len(units) > 1:
            raise InputError(f"column {headings[index].text!r} gives the sizes several units. Convert them to one.")
        headings[claims["size"][0]] = replace(size, unit=units.pop())
    return Columns(headings, claims)


def _might_matter(index: int, columns: Columns, cells: list[str], whole_days: bool) -> bool:
    heading, used = columns.headings[index], columns.used
    before: Heading | None = columns.headings[index - 1] if index else None
    follows_value = used.get(index - 1, "").split("_")[0] in (*EPOCH_ROLES, "size")
    if heading.role == "decay":
        return True
    if is_derivative(heading.text) or heading.role in ("nu", "nudot", "reference", "pulsar", "j_name"):
        return False
    if heading.is_error:  # of a column that is not used either, it does not matter
        owners = [i for i, other in enumerate(columns.headings) if not other.is_error and other.stem == heading.stem]
        if heading.is_bare:
            return before is None or follows_value or before.is_error or before.role in ("pulsar", "j_name")
        return (
            any(i in used for i in owners) if owners else follows_value or bool(re.search("stat|sys|tot", heading.stem))
        )
    if heading.is_limit and not heading.is_bare:
        return any(columns.headings[i].stem == heading.stem for i in used)
    has_hours = whole_days and re.search(r"time(?!scale)|hour|(?<![a-z])utc?\b", heading.text.lower())
    unnamed = not heading.text and follows_value and before is not None and bool(before.text)
    signs = all(cell[0] in "<>≤≥" and len(cell) < 3 for cell in cells)
    return bool(has_hours or unnamed or signs or _QUALIFIES.search(heading.text.lower()))


def doubtful_columns(columns: Columns, rows: Sequence[Row]) -> list[str]:
    """A warning for each unused column that could change an epoch, a size or an error."""
    whole_days = not any(re.search(r":|^\d+[.,]\d*[1-9]\d*(?![\d.])", cell) for cell in _cells(rows, columns.epoch))
    return [
        f"column {index + 1}{f' ({heading.text[:40]!r})' if heading.text else ''} is not used, though it may qualify "
        f"an epoch, a size or an error. If it does, fold it into that column, or choose it with {option('--column')}"
        for index, heading in enumerate(columns.headings)
        if index not in columns.used
        and (cells := _cells(rows, index))
        and _might_matter(index, columns, cells, whole_days)
    ]
