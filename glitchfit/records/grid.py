"""A table as numbered rows of text cells, and the search for its header."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeAlias

from glitchfit.errors import InputError
from glitchfit.records.columns import Columns
from glitchfit.records.headings import Hints

Row: TypeAlias = tuple[int, list[str]]
HEADER_SEARCH_ROWS = 500
MAX_COLUMNS = 500
COMMENT_MARKS = ("#", "%", "//")


@dataclass
class Grid:
    format: str
    header: Row
    rows: list[Row]
    delimiter: str = ""
    """Empty where the cells came ready-made, as from a spreadsheet."""
    remarks: list[str] = field(default_factory=list)


def is_comment(text: str) -> bool:
    return text.lstrip(' \t"').startswith(COMMENT_MARKS)


def uncommented(text: str) -> str:
    """The text with its comment mark blanked, so that columns stay aligned."""
    body = text.lstrip("#%/ ")
    return " " * (len(text) - len(body)) + body


def looks_like_data(cells: list[str], columns: Columns) -> bool:
    return len(cells) > columns.epoch and sum(c.isdigit() for c in cells[columns.epoch]) >= 3


def find_header(
    count: int, readings: Callable[[int], Iterable[tuple[str, list[str], bool]]], hints: Hints
) -> tuple[int, str, list[str]]:
    """The header's index among `count` rows, the way to split it, and its cells.

    `readings(i)` gives row i split in each possible way: (way, cells, is it a comment). Titles and comments may
    mention a column or two, so the header is the row that names the most before the data begin.
    """
    best: tuple[tuple[int, bool], int, str, Columns] | None = None
    nearest: tuple[int, list[str]] = (0, [])
    for index in range(min(count, HEADER_SEARCH_ROWS)):
        for way, cells, commented in readings(index):
            if best and index > best[1] and way == best[2] and not commented and looks_like_data(cells, best[3]):
                return best[1], way, [heading.text for heading in best[3].headings]
            columns = Columns.of(cells[:MAX_COLUMNS], hints)
            if len(columns.claims) > nearest[0]:
                nearest = (len(columns.claims), cells)
            if not columns.usable:
                continue
            if looks_like_data(cells, columns) and not commented:  # columns chosen by number, and no header
                return index - 1, way, [""] * len(cells)
            score = (len(columns.claims), not commented)
            if not best or score > best[0] or (score == best[0] and index > best[1]):
                best = (score, index, way, columns)
    if best:
        return best[1], best[2], [heading.text for heading in best[3].headings]
    raise _no_header(nearest[1], hints)


def _no_header(nearest: list[str], hints: Hints) -> InputError:
    claims = Columns.of(nearest, hints).claims
    wanted = [role for role in ("mjd", "size") if role not in claims and not (role == "mjd" and "date" in claims)]
    missing = " or ".join({"mjd": "the epoch", "size": "the size (Δν/ν)"}[role] for role in wanted)
    seen = f" among {[cell[:40] for cell in nearest[:20]]}" if nearest else ""
    remedy = " ".join(f"--column {role}=HEADING" for role in wanted)
    return InputError(f"found no column for {missing}{seen}. Name it, or give its number, with {remedy}.")


def grid_of_cells(format: str, rows: list[Row], hints: Hints) -> Grid:
    rows = [(line, cells) for line, cells in rows if any(cells)]

    def readings(index: int) -> list[tuple[str, list[str], bool]]:
        first, *rest = rows[index][1]
        return [("", [uncommented(first).strip(), *rest], is_comment(first))]

    index, _, header = find_header(len(rows), readings, hints)
    return Grid(format, (rows[max(index, 0)][0], header), rows[index + 1 :])
