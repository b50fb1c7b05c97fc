"""What every format gives to the table rules."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from glitchfit.records.names import Names

MAX_COLUMNS = 500
COMMENT_MARKS = ("#", "%", "//")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!)")


class Row(NamedTuple):
    line: int
    cells: list[str]
    commented: bool = False


def is_comment(text: str) -> bool:
    text = text.lstrip(' \t"')
    return text.startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(text)


def without_comment_mark(text: str) -> str:
    """The text with its comment mark blanked, so that columns stay aligned."""
    body = text.lstrip("#%/ ") if is_comment(text) else text
    return " " * (len(text) - len(body)) + body


def cell_text(value: Any) -> str:
    if value is None or value is np.ma.masked:
        return ""
    if isinstance(value, float | np.floating):
        # The exponent marks the point as a decimal point, whatever the text cells around it use.
        return f"{value!s}e0" if "e" not in str(value) and math.isfinite(value) else str(value)
    return (value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)).strip()


@dataclass
class Sheet:
    """Rows, read once and in order, among which the header is still to be found."""

    format: str
    rows: Iterable[Row]
    title: str = ""
    units: dict[str, str] = field(default_factory=dict)
    """By heading, where the format keeps them apart."""
    notes: list[tuple[Names, str]] = field(default_factory=list)
    """The reader's own. They may grow as the rows are read."""
    credit: str = ""
    own_header: bool = False
    """The reader wrote the header, since the format fixes its columns."""
    labels: list[str] = field(default_factory=list)
    """With such a header: what the file calls each column, and then those that are not read."""
    caption: str = ""
    """What the file says that it is: a caption, or a sheet's name. `title` only says which it is."""

    def readings(self, head: Sequence[Row], index: int) -> Iterator[tuple[str, Row]]:
        """One of the first rows, split in each way that is possible."""
        yield "", self._plain(head[index])

    def split(
        self, way: str, head: Sequence[Row], index: int, rows: Iterable[Row], is_text: list[bool]
    ) -> tuple[str, Iterator[Row]]:
        """The delimiter, if there is one, and the rows, split as the header `head[index]` was."""
        return "", map(self._plain, rows)

    @staticmethod
    def _plain(row: Row) -> Row:
        if not is_comment(row.cells[0]):
            return row
        return Row(row.line, [without_comment_mark(row.cells[0]).strip(), *row.cells[1:]], True)
