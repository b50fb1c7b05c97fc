"""Text tables: CSV, TSV and space-aligned columns."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from glitchfit.records.formats.content import MAX_ROWS, Content, too_many_rows
from glitchfit.records.formats.sheet import Row, Sheet, is_comment, without_comment_mark
from glitchfit.support.errors import InputError

DELIMITERS = {",": "CSV", "\t": "TSV", ";": "CSV with semicolons", "|": "text with bars"}
_WORD = re.compile(
    r'"[^"]*"|(?:PSR )?\S+(?: (?:±|\+/-) [\d.]\S*| \([-−]?[\d.]+\)| \[[-+−]\d+\]|(?<=\d) (?:to|–) \d\S{4,})?'
)
_PHRASE = re.compile(r"\S+(?: \S+)*")
_HEADING_PATTERNS = {
    "phrases": _PHRASE,
    "words": re.compile(r'"[^"]*"|(?i:PSR |pulsar )(?i:name)|\S+(?: [(\[][^)\]]*[)\]])?'),
}
_LONGEST_LINE = 20_000


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _join_lines(lines: Iterator[tuple[int, str]]) -> Iterator[Row]:
    """Each line as one cell, with a quoted cell that spans lines made whole. A stray quote swallows no row."""
    ahead = deque(islice(lines, 12))
    while ahead:
        number, line = ahead.popleft()
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {number} is over {_LONGEST_LINE} characters long. Save the table as CSV.")
        if line.count('"') % 2 and not line.startswith("#"):
            whole = line = re.sub(r'(?<![^,;\t])"(?=[,;\t]\s*\d)', "", line, count=1)  # a ditto mark
            for extra, (_, following) in enumerate(list(ahead) if line.count('"') % 2 else (), 1):
                if re.search(r"[,;\t]\s*\d{5}|^\d{5}|\d{4}-\d\d|^\s*\"\s+\d", following.partition('"')[0] or following):
                    break
                whole += " " + following[:1000]
                if whole.count('"') % 2 == 0:
                    line, ahead = whole, deque(islice(ahead, extra, None))
                    break
        yield Row(number, [line.rstrip("\xa0") if line.strip(" \t\xa0") else ""])
        ahead.extend(islice(lines, 12 - len(ahead)))


def _without_remark(line: str) -> str:
    return re.sub(r"\s+# [^\",;\t]*$", "", line) if "#" in line and not is_comment(line) else line


def _plain_spaces(line: str) -> str:
    return line.expandtabs().replace("\xa0", " ")


def _is_rule(line: str) -> bool:
    return not line.strip(" \t,;|-=_+:\xa0")


def _headings(way: str, head: Sequence[Row], index: int) -> list[tuple[str, tuple[int, int]]]:
    """Each heading and its span. A ruler of dashes below gives the spans, where every word stands over one dash."""
    line = _plain_spaces(without_comment_mark(head[index].cells[0]))
    if way != "ruler":
        return [(match[0].strip('"'), match.span()) for match in _HEADING_PATTERNS[way].finditer(line)]
    for row in head[index + 1 : index + 3]:
        if re.fullmatch(r" *[-=]{2,}(?: +[-=]+)+ *", ruler := _plain_spaces(without_comment_mark(row.cells[0]))):
            spans = [match.span() for match in re.finditer(r"\S+", ruler)]
            cells = [line[start:end].strip() for start, end in spans]
            return list(zip(cells, spans, strict=True)) if " ".join(cells).split() == line.split() else []
    return []


class TextSheet(Sheet):
    """Its rows are whole lines until the header shows how to split them."""

    def readings(self, head: Sequence[Row], index: int) -> Iterator[tuple[str, Row]]:
        number, (line,), _ = head[index]
        if _is_rule(line):
            return
        for delimiter in DELIMITERS:
            if delimiter in line:
                yield delimiter, self._plain(Row(number, _split(line, delimiter)))
        ruled = _headings("ruler", head, index)
        for way in _HEADING_PATTERNS:
            yield way, Row(number, [text for text, _ in ruled or _headings(way, head, index)], is_comment(line))

    def split(
        self, way: str, head: Sequence[Row], index: int, rows: Iterable[Row], is_text: list[bool]
    ) -> tuple[str, Iterator[Row]]:
        self.format = self.format or DELIMITERS.get(way, "space-aligned text")
        lines = ((number, line) for number, (line,), _ in rows if not _is_rule(without_comment_mark(line)))
        if way in DELIMITERS:
            return way, (self._plain(Row(number, _split(_without_remark(line), way))) for number, line in lines)
        headings = _headings("ruler", head, max(index, 0)) or _headings(way, head, max(index, 0))
        return " ", _split_by_position(lines, [span for _, span in headings], is_text)


def read_delimited(content: Content, format: str = "", skip: int = 0) -> list[Sheet]:
    lines_with_digits = re.finditer(r"^[^#%\n\d]*\d", content.text, re.M)
    if content.text.count("\n") > MAX_ROWS and next(islice(lines_with_digits, MAX_ROWS + 1, None), None):
        raise too_many_rows()
    return [TextSheet(format, _join_lines(islice(content.lines(), skip, None)))]


def _split_by_position(
    lines: Iterator[tuple[int, str]], spans: list[tuple[int, int]], is_text: list[bool]
) -> Iterator[Row]:
    """Cells by their place under the headings, which keeps blank cells; by order if the rows do not line up."""
    first = list(islice(lines, 2000))
    sample = [_plain_spaces(line).partition(" #")[0] for _, line in first if not is_comment(line)]
    padded = any("  " in line for line in sample[:100]) and len(spans) == len(is_text)

    def by_place(line: str) -> list[str] | None:
        readings = (_by_place(list(pattern.finditer(line)), spans, is_text) for pattern in (_PHRASE, _WORD))
        return next(filter(None, readings), None)

    lined_up = padded and sum(by_place(line) is not None for line in sample) >= 0.8 * len(sample)
    for number, whole in chain(first, lines):
        commented = is_comment(whole)
        line = _plain_spaces(without_comment_mark(whole) if commented else whole).partition(" #")[0]
        cells = by_place(line) if lined_up else None
        yield Row(number, cells or [word.strip('"') for word in _WORD.findall(line)], commented)


def _by_place(words: list[re.Match[str]], spans: list[tuple[int, int]], is_text: list[bool]) -> list[str] | None:
    cells = [""] * len(spans)
    column, last_end = -1, -2
    for word in words:
        under = [i for i, (start, end) in enumerate(spans) if word.start() < end and start < word.end()]
        continues = column >= 0 and is_text[column] and word.start() == last_end + 1
        if len(under) == 1 and under[0] > column and (is_text[under[0]] or _WORD.fullmatch(word[0])):
            column = under[0]
        elif not (continues and under in ([], [column])):
            return None
        cells[column] = (cells[column] + " " + word[0].strip('"')).strip()
        last_end = word.end()
    return cells
