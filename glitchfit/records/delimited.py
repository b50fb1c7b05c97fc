"""Text tables: CSV, TSV, ECSV and space-aligned columns."""

import csv
import re
from collections.abc import Iterator

import yaml

from glitchfit.errors import InputError
from glitchfit.records.grid import Grid, Row, find_header, is_comment, uncommented
from glitchfit.records.headings import NUMERIC_ROLES, Hints, read_heading

DELIMITERS = {",": "CSV", "\t": "TSV", ";": "CSV with semicolons", "|": "text with bars"}
_WORD = re.compile(r'"[^"]*"|(?:PSR )?\S+(?: (?:±|\+/-) [\d.]\S*| \([\d.]+\))?')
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


def _joined(lines: list[str]) -> list[tuple[int, str]]:
    """Numbered lines, with a quoted cell that spans lines made whole. A stray quote swallows no row."""
    numbered: list[tuple[int, str]] = []
    index = 0
    while index < len(lines):
        line, span = lines[index], 1
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {index + 1} is over {_LONGEST_LINE} characters long. Save the table as CSV.")
        if line.count('"') % 2 and not line.startswith("#"):
            whole = line
            for extra, following in enumerate(lines[index + 1 : index + 12], 2):
                if re.search(r"[,;\t]\s*\d{5}|^\d{5}|\d{4}-\d\d", following.partition('"')[0]):
                    break
                whole += " " + following[:1000]
                if whole.count('"') % 2 == 0:
                    line, span = whole, extra
                    break
        if line.strip(" \t,;|-=_+:\xa0"):
            numbered.append((index + 1, line))
        index += span
    return numbered


def _spaced(line: str) -> str:
    return line.expandtabs().replace("\xa0", " ")


def read_delimited(lines: list[str], hints: Hints) -> Grid:
    numbered = _joined(lines)

    def readings(index: int) -> Iterator[tuple[str, list[str], bool]]:
        line = numbered[index][1]
        bare, commented = uncommented(line), is_comment(line)
        for delimiter in DELIMITERS:
            if delimiter in line:
                cells = _split(line, delimiter)
                yield delimiter, [uncommented(cells[0]).strip(), *cells[1:]], commented
        for way, pattern in _HEADING_PATTERNS.items():
            yield way, [cell.strip('"') for cell in pattern.findall(_spaced(bare))], commented

    index, way, header = find_header(len(numbered), readings, hints)
    header_line, header_text = numbered[max(index, 0)]
    body = [(number, line) for number, line in numbered[index + 1 :] if not is_comment(line)]
    if way in DELIMITERS:
        rows = [(number, _split(re.sub(r"\s+# [^\",;\t]*$", "", line), way)) for number, line in body]
        grid = Grid(DELIMITERS[way], (header_line, header), rows, way)
    else:
        spans = [match.span() for match in _HEADING_PATTERNS[way].finditer(_spaced(uncommented(header_text)))]
        grid = Grid("space-aligned text", (header_line, header), _aligned(body, spans, header), " ")
    if lines[0].startswith("# %ECSV"):
        units = _ecsv_units(lines[1 : header_line - 1])
        grid.format = "ECSV"
        grid.header = (header_line, [with_unit(name, units.get(name)) for name in header])
    return grid


def with_unit(name: str, unit: object) -> str:
    """A heading with the unit that the format keeps apart from it."""
    if not unit or not str(unit) or read_heading(name).unit:
        return name
    heading = f"{name} [{unit}]"
    return heading if read_heading(heading).unit or read_heading(name).role == "size" else name


def _ecsv_units(header: list[str]) -> dict[str, str]:
    try:
        meta = yaml.load("\n".join(line[2:] for line in header if line.startswith("# ")), yaml.BaseLoader)
        return {column["name"]: column["unit"] for column in meta["datatype"] if isinstance(column.get("unit"), str)}
    except (yaml.YAMLError, TypeError, KeyError, AttributeError, RecursionError):
        raise InputError("the ECSV header is damaged, so the units are lost. Write the file again.") from None


def _aligned(body: list[tuple[int, str]], spans: list[tuple[int, int]], header: list[str]) -> list[Row]:
    """Cells by their place under the headings, which keeps blank cells; by order if the rows do not line up."""
    lines = [_spaced(line).partition(" #")[0] for _, line in body]
    is_text = [not h.is_error and h.role not in NUMERIC_ROLES for h in map(read_heading, header)]
    padded = any("  " in line for line in lines[:100])

    def by_place(line: str) -> list[str] | None:
        readings = (_by_place(list(pattern.finditer(line)), spans, is_text) for pattern in (_PHRASE, _WORD))
        return next(filter(None, readings), None) if padded else None

    placed = list(map(by_place, lines))
    lined_up = sum(cells is not None for cells in placed) >= 0.8 * len(body)
    return [
        (number, cells if lined_up and cells else [word.strip('"') for word in _WORD.findall(line)])
        for (number, _), line, cells in zip(body, lines, placed, strict=True)
    ]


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
