"""A paper's tables: tabular, longtable and deluxetable. astropy reads no spans, marks or second header rows."""

import re
from collections.abc import Iterator
from itertools import chain

from glitchfit.records.formats.content import Content
from glitchfit.records.formats.sheet import MAX_COLUMNS, Row, Sheet

_ARGUMENT = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_OPTION = r"(?:\[[^\]\n]*\])?"
_BEGIN = re.compile(
    rf"\\begin\{{(?:(?:tabular\*|tabular[xy])\}}{_OPTION}{_ARGUMENT}|(?:tabular|longtable|(?:split)?deluxetable)\*?\}})"
    rf"\s*{_OPTION}\s*({_ARGUMENT})?"
)
_STACKED = re.compile(rf"\\begin\{{tabular\}}{_OPTION}{_ARGUMENT}((?:(?!\\begin|\\end)[^&])*)\\end\{{tabular\}}")
_COLUMN_TYPE = re.compile(rf"([@!<>]|[A-Za-z])\s*{_OPTION}((?:{_ARGUMENT})*)")
_END = re.compile(r"\\enddata|\\end\{(?:tabular|longtable|deluxetable)")
_TITLE = re.compile(rf"\\(?:tablecaption|caption|cutinhead|sidehead){_OPTION}({_ARGUMENT})")
_DROPPED = re.compile(
    rf"\\(?:label|[hv]?phantom|[hv]space|c(?:mid)?(?:line|rule)(?:\(\w+\))?|noalign|rowcolor|table(?:width|typesize|num|columns))"
    rf"\*?{_OPTION}{_ARGUMENT}|\\rule{_OPTION}{_ARGUMENT}{_ARGUMENT}|\\multirow{_OPTION}{_ARGUMENT}(?:{_ARGUMENT}|\*)|\\(?:makecell|shortstack|thead|si|unit|num|SI|qty)\[[^\]]*\]|^\s*\*?\[[^\]]*\d\w\w\]"
)
_MARK = re.compile(
    rf"\\(?:tablenotemark|tablefootmark|tnote|textsuperscript)\s*|\\footnotemark{_OPTION}|\\footnote{_ARGUMENT}"
)
_SIGNS = {
    "Delta": "Δ",
    "delta": "δ",
    "nu": "ν",
    "mu": "μ",
    "upmu": "μ",
    "micro": "μ",
    "Omega": "Ω",
    "sigma": "σ",
    "pm": "±",
    "times": "×",
    "cdot": "×",
    "sim": "~",
    "approx": "~",
    "dagger": "†",
    "dag": "†",
    "ddagger": "‡",
    "ast": "*",
    "star": "*",
    "lesssim": "<",
    "leq": "<",
    "le": "<",
    "gtrsim": ">",
    "geq": ">",
    "ge": ">",
    **dict.fromkeys(("nodata", "ldots", "dots", "cdots"), "..."),
    "dot": "dot",
    "ddot": "ddot",
    "prime": "'",
    "textminus": "-",
    "textendash": "-",
    "log": "log",
    "nano": "n",
    "milli": "m",
    "hertz": "Hz",
    "per": "/",
    "day": "d",
    "hour": "h",
    "second": "s",
    "percent": "%",
}


def is_latex(content: Content) -> bool:
    return bool(_BEGIN.search(content.head)) or len(re.findall(r"&[^&\n]*\\\\[ \t]*$", content.head, re.M)) > 1


def _macro(word: re.Match[str]) -> str:
    """An unknown macro is taken for markup, unless it may be a unit: it names hertz, or stands alone in brackets."""
    alone = (
        word.string[: word.start()].rstrip("$ {")[-1:] == "(" and word.string[word.end() :].lstrip("$ {}")[:1] == ")"
    )
    return _SIGNS.get(word[1], word[1] if alone or word[1].lower().endswith(("hz", "hertz")) else "")


def _plain(cell: str) -> str:
    cell = _MARK.sub(lambda mark: "*" if "footnote" in mark[0][:9] else "^", cell)
    cell = re.sub(rf"\\frac({_ARGUMENT})({_ARGUMENT})", r"\1/\2", cell.replace("~", " "))
    cell = re.sub(r"\\[,;:!]|(?<!\\)[${}]", "", re.sub(r"\\([A-Za-z]+) ?", _macro, cell))
    return " ".join(re.sub(r"\\(.)", r"\1", cell.replace("\\\\", " ")).replace("---", "-").replace("--", "-").split())


def _separators(layout: str) -> dict[int, str]:
    """What `@{...}` prints before each column."""
    layout = re.sub(rf"\*\{{(\d\d?)\}}({_ARGUMENT})", lambda many: many[2][1:-1] * int(many[1]), layout[1:-1][:2000])
    places, column = {}, 0
    for kind, argument in _COLUMN_TYPE.findall(layout):
        if kind in "@!":
            places[column] = _plain(_DROPPED.sub("", argument))
        column += kind.isalpha()
    return places


def _rejoin(cells: list[str], separators: dict[int, str]) -> list[str]:
    """A number that is split over columns, as by r@{.}l, is made whole in the first of them."""
    first = 0
    for index in range(1, len(cells)):
        rest = separators.get(index, " ") + cells[index]
        if (
            re.search(r"\d$", cells[first])
            and re.match(r"[.,(±×/:-] ?\d", rest)
            and (separators.get(index) or rest[0] in ".(±")
        ):
            cells[first], cells[index] = cells[first] + rest + (")" if rest.count("(") > rest.count(")") else ""), ""
        elif cells[index] or not separators.get(index):
            first = index
    return cells


def _cells(text: str) -> list[str]:
    cells: list[str] = []
    for cell in re.split(r"(?<!\\)&", _DROPPED.sub("", text))[:MAX_COLUMNS]:
        span = re.search(rf"\\multicolumn\s*\{{?(\d{{1,2}})\}}?\s*{_ARGUMENT}|\\(twocolhead)", cell)
        cells += [_plain(cell[span.end() :]), *[""] * (int(span[1] or 2) - 1)] if span else [_plain(cell)]
    return cells


def _rows(text: str, start: int, stop: int, separators: dict[int, str]) -> Iterator[Row]:
    """A row ends at a double backslash outside braces. The braces of tablehead do not count."""
    line, depth = text.count("\n", 0, start) + 1, 0
    for token in re.compile(r"\\tablehead\s*\{|\\\\|\\startdata|\\tabularnewline|\\.|[{}]|\Z").finditer(
        text, start, stop
    ):
        if token[0] in ("{", "}"):
            depth = max(depth + (1 if token[0] == "{" else -1), 0)
        elif not token[0] or (not depth and (token[0] == "\\\\" or len(token[0]) > 2)):
            row = text[start : token.start()]
            here = line + row.count("\n", 0, max(row.find("&"), 0))
            yield from (Row(here, [_plain(title)]) for title in _TITLE.findall(row))
            yield Row(here, _rejoin(_cells(_TITLE.sub("", row)), separators))
            line, start = line + text.count("\n", start, token.end()), token.end()


def read_latex(content: Content) -> Iterator[Sheet]:
    text = re.sub(r"(?<!\\)%.*", "", content.text)
    text = _STACKED.sub(lambda lines: "{" + lines[1] + "}", text)  # a heading set on several lines
    earlier, tables = 0, [(begin.end(), begin[1] or "") for begin in _BEGIN.finditer(text)]
    for number, (start, layout) in enumerate(tables or [(0, "")], 1):
        stop = end.start() if (end := _END.search(text, start)) else len(text)
        captions = [
            Row(text.count("\n", 0, start) + 1, [_plain(title)]) for title in _TITLE.findall(text, earlier, start)
        ]
        rows = chain(captions[-1:], _rows(text, start, stop, _separators(layout)))
        yield Sheet("LaTeX table", rows, f"table {number}")
        earlier = stop
