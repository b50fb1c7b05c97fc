"""Paragraphs and tables, written once and shown in the terminal or on a page."""

import math
import re
import shutil
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple, TypeAlias

from glitchfit.support.notes import spell

WIDTH, NARROWEST, FOLDED = 110, 40, 14
NAMED = 8


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: tuple[int, ...] = (0,)
    """The columns that hold text. The rest hold numbers, and align right."""


class Alert(NamedTuple):
    """A paragraph that the reader must not miss."""

    text: str


Block: TypeAlias = str | Alert | Table


def printable(text: str) -> str:
    """Without the control characters by which a file's text could drive the terminal, and spelled for its reader."""
    return "".join(c if c.isprintable() else " " for c in spell(text))


def _width(text: str) -> int:
    return sum(not unicodedata.combining(c) for c in text)


def terminal_width() -> int | None:
    """None if the output is no terminal, and COLUMNS is not set."""
    columns = shutil.get_terminal_size((0, 0)).columns
    return max(columns, NARROWEST) if columns else None


def wrap(text: str, first: str = "", later: str = "", width: int | None = None) -> str:
    width = width or min(terminal_width() or WIDTH, WIDTH)
    # A number stays on one line with its symbol, unit and interval.
    text = re.sub(r"(?<=\d) (?=%|M☉|± |\(\d)|(?<=±) |(?<=ln) (?=[BZL]\b)| (?== )|(?<= =) ", "\0", text)
    lines = textwrap.fill(
        text, width, initial_indent=first, subsequent_indent=later, break_on_hyphens=False, break_long_words=False
    )
    return lines.replace("\0", " ")


def _grid(rows: list[list[str]], widths: list[int], left: list[bool]) -> str:
    def lines(row: list[str]) -> list[str]:
        folded = [
            [cell] if _width(cell) <= w else wrap(cell, width=w).split("\n")
            for cell, w in zip(row, widths, strict=True)
        ]
        padded = []
        for cells in zip_longest(*folded, fillvalue=""):
            pads = [" " * (width - _width(cell)) for cell, width in zip(cells, widths, strict=True)]
            padded.append(
                "  ".join(c + pad if text else pad + c for c, pad, text in zip(cells, pads, left, strict=True))
            )
        return [line.rstrip() for line in padded]

    return "\n".join(line for row in (rows[0], ["-" * width for width in widths], *rows[1:]) for line in lines(row))


def _table_text(table: Table) -> str:
    """Where the terminal is too narrow, text is folded in its column, and then columns go below in a second table."""
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    columns, room = list(zip(*rows, strict=True)), terminal_width() or math.inf
    widths = [max(map(_width, column)) for column in columns]
    least = (
        [
            max(min(width, FOLDED), *(len(word) for cell in column for word in cell.split()), 0)
            if i in table.left
            else width
            for i, (column, width) in enumerate(zip(columns, widths, strict=True))
        ]
        if sum(widths) + 2 * len(widths) - 2 > room
        else widths
    )
    groups = [[0]]
    for i in range(1, len(columns)):
        if sum(least[j] + 2 for j in groups[-1]) + least[i] > room and len(groups[-1]) > 1:
            groups.append([0])
        groups[-1].append(i)
    grids = []
    for number, group in enumerate(groups):
        spare, own = room - sum(least[i] + 2 for i in group) + 2, []
        for i in group:
            own.append(int(min(widths[i], least[i] + max(spare, 0))))
            spare -= own[-1] - least[i]
        shown = [rows[0], *(row for row in rows[1:] if not number or any(row[i] for i in group[1:]))]
        if len(shown) > 1 or not number:
            grids.append(_grid([[row[i] for i in group] for row in shown], own, [i in table.left for i in group]))
    return "\n\n".join(grids)


def as_text(blocks: Iterable[Block]) -> str:
    def shown(block: Block) -> str:
        if isinstance(block, Table):
            return _table_text(block)
        return wrap(printable(block.text), "! ", "  ") if isinstance(block, Alert) else wrap(printable(block))

    return "\n\n".join(shown(block) for block in blocks)


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:NAMED]) + (f" and {len(names) - NAMED} more" if len(names) > NAMED else "")


def number(value: float | None, style: str = ".3g") -> str:
    return "-" if value is None or not math.isfinite(value) else format(value, style)


def round_interval(interval: Sequence[float]) -> tuple[str, str, str]:
    """Median, 5 % and 95 %, with enough digits to resolve the interval."""
    low, median, high = interval
    resolution = min(median - low, high - median) or abs(median) or 1.0

    def text(value: float) -> str:
        magnitude = math.floor(math.log10(abs(value))) if value else 0
        digits = min(max(magnitude - math.floor(math.log10(min(resolution, abs(value) or 1.0))) + 2, 2), 12)
        digits = min(digits, 3) if abs(value) > 3 * (abs(median) + resolution) else digits
        if not -5 < magnitude < 6:
            return f"{value:.{digits - 1}e}"
        decimals = digits - 1 - magnitude
        return f"{round(value, decimals):.{max(decimals, 0)}f}"

    return text(median), text(low), text(high)


def with_interval(interval: Sequence[float] | None) -> str:
    return "{} ({}..{})".format(*round_interval(interval)) if interval else "-"


_SPELLED = {"ν̇": "nudot", "R̂": "R-hat", "≥": ">=", "≳": ">~", "≲": "<~", "−": "-", "±": "+-", "×": "x"}
_SPELLED |= {"☉": "sun", "³": "^3"}
_SPELLED |= {"₀": "0", "₁": "1", "†": "+", "\u0302": "-hat", "\u0307": "dot"}


def encodable(text: str, encoding: str | None) -> str:
    """With whatever the encoding lacks spelled out."""

    def fits(text: str) -> bool:
        return text.encode(encoding or "utf-8", "replace").decode(encoding or "utf-8") == text

    def spell(character: str) -> str:
        *kind, letter = unicodedata.name(character, "?").split()
        return "?" if "GREEK" not in kind else letter.title() if "CAPITAL" in kind else letter.lower()

    if fits(text):
        return text
    for sign, words in _SPELLED.items():
        text = text if fits(sign) else text.replace(sign, words)
    return "".join(c if fits(c) else spell(c) for c in text)
