"""Paragraphs and tables, written once and shown in the terminal or on a page."""

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

WIDTH = 110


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
    """Without the control characters by which a file's text could drive the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def _width(text: str) -> int:
    return sum(not unicodedata.combining(c) for c in text)


def _table_text(table: Table) -> str:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def line(row: list[str]) -> str:
        pads = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        return "  ".join(cell + pads[i] if i in table.left else pads[i] + cell for i, cell in enumerate(row)).rstrip()

    return "\n".join([line(rows[0]), line(["-" * width for width in widths]), *map(line, rows[1:])])


def as_text(blocks: Iterable[Block]) -> str:
    def shown(block: Block) -> str:
        if isinstance(block, Table):
            return _table_text(block)
        text, marks = (block.text, ("! ", "  ")) if isinstance(block, Alert) else (block, ("", ""))
        return textwrap.fill(
            printable(text),
            WIDTH,
            initial_indent=marks[0],
            subsequent_indent=marks[1],
            break_on_hyphens=False,
            break_long_words=False,
        )

    return "\n\n".join(map(shown, blocks))


def number(value: float | None, style: str = ".3g") -> str:
    return "-" if value is None or not math.isfinite(value) else format(value, style)


def rounded(interval: Mapping[str, float]) -> tuple[str, str, str]:
    """Median, 5 % and 95 %, with enough digits to resolve the interval."""
    median, low, high = interval["median"], interval["q05"], interval["q95"]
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


def with_interval(interval: Mapping[str, float] | None) -> str:
    return "{} ({}..{})".format(*rounded(interval)) if interval else "-"


_SPELLED = {"ν̇": "nudot", "R̂": "R-hat", "≥": ">=", "≳": ">~", "≲": "<~", "−": "-", "±": "+-", "×": "x", "₁": "1"}


def encodable(text: str, encoding: str | None) -> str:
    """With whatever the encoding lacks spelled out."""

    def fits(text: str) -> bool:
        return text.encode(encoding or "utf-8", "replace").decode(encoding or "utf-8") == text

    def spelled(character: str) -> str:
        *kind, letter = unicodedata.name(character, "?").split()
        return "?" if "GREEK" not in kind else letter.title() if "CAPITAL" in kind else letter.lower()

    if fits(text):
        return text
    for sign, words in _SPELLED.items():
        text = text if fits(sign) else text.replace(sign, words)
    return "".join(c if fits(c) else spelled(c) for c in text)
