"""From LaTeX to what its reader sees. Line breaks are kept throughout, so that rows keep their numbers."""

import re
from collections.abc import Callable
from typing import NamedTuple

from glitchfit.support.errors import InputError

ARGUMENT = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
OPTION = r"(?:\[[^\]\n]*\])?"
DEEPEST_MACRO, MOST_GROWTH = 8, 20
_COMMAND = re.compile(r"\\([A-Za-z]+)\*?|\\.", re.S)
_BRACE = re.compile(r"\\.|[{}]", re.S)
_OPTIONS = re.compile(r"(?:\s*\[[^\]\n]*\])+")
_NEXT_ARGUMENT = re.compile(r"\s*(\\[A-Za-z]+|[^\s&\\}])")
_DEFINITION = re.compile(
    r"\\(?:(?:re)?new|provide|DeclareRobust)(?i:command)\*?\s*\{?\\(?P<name>[A-Za-z]+)\}?\s*"
    r"(?:\[(?P<count>\d)\]\s*(?:\[(?P<default>[^\]\n]*)\])?)?(?=\s*\{)"
    r"|(?:\\g?def|\\\w+DocumentCommand)\s*\{?\\(?P<plain_name>[A-Za-z]+)\}?\s*"
    r"(?P<places>(?:#\d)+|\{[m +]*\}|)(?=\s*\{)"
    r"|\\let\s*\\(?P<alias>[A-Za-z]+)\s*=?(?=\s*\\)"
)
_SPACE = re.compile(r"\\(?:m?kern|[hvm]skip) ?[-+]?[\d.]+ ?(?:pt|[mc]m|em|ex|in|mu)")
_UNPRINTED = re.compile(r"\\begin\{(comment|verbatim|lstlisting)\}.*?\\end\{\1\}|\\end\{document\}.*", re.S)
_CONDITIONAL = re.compile(r"\\(newif\s*\\if[A-Za-z]+|if(?!f\b|thenelse)[A-Za-z]*0?|else|fi|[A-Za-z]+)")


class Macro(NamedTuple):
    arguments: int
    body: str = ""
    default: str | None = None
    """Of an optional argument that comes before the others."""

    def filled(self, options: str, arguments: list[str]) -> str:
        if self.default is not None:
            arguments = [options.strip()[1:-1] or self.default, *arguments]
        body = re.sub(r"#([1-9])", lambda place: "".join(arguments[int(place[1]) - 1 :][:1]), self.body)
        return body + " " if re.search(r"\\[A-Za-z]+$", body) else body  # or letters after it would join its name


_STRUCK = "sout st xout cancel bcancel xcancel deleted remove DIFdel DIFdelFL todo marginpar explain"
_STYLING = "color cellcolor rowcolor arrayrulecolor label phantom hphantom vphantom hspace vspace noalign"
_STYLING += " tablewidth tabletypesize tablecolumns"
_MACROS = {
    **dict.fromkeys(f"{_STRUCK} {_STYLING}".split(), Macro(1)),
    **dict.fromkeys(("rule", "fontsize", "setlength"), Macro(2)),
    **dict.fromkeys(
        ("textcolor", "mathcolor", "colorbox", "href", "raisebox", "scalebox", "rotatebox", "parbox", "change", "edit"),
        Macro(2, "{#2}"),
    ),
    **dict.fromkeys(
        ("added", "add", "makebox", "makecell", "shortstack", "thead", "num", "si", "unit"), Macro(1, "{#1}")
    ),
    **dict.fromkeys(("SI", "qty"), Macro(2, "{#1}{#2}")),
    **dict.fromkeys(("fcolorbox", "resizebox"), Macro(3, "{#3}")),
    "cancelto": Macro(2, "{#1}"),
    "frac": Macro(2, "{#1}/{#2}"),
}
_HARMLESS = re.compile(
    r"(?:text|math)(?:bf|it|rm|sf|tt|sl|sc|up|normal)?|bf|it|rm|sf|tt|sl|em|emph|bm|pmb|bold(?:math|symbol)|\w\wseries|\w\wshape"
    r"|[mfh]box|ensuremath|u(?:nder)?line|uwave|hl|DIF(?:add|del)\w*|object|colhead|h(?:dash)?line|tableline|\w+rule|addlinespace"
    r"|tiny|small|[lL]arge|\w+size|centering|ragged\w+|h?fill?|q?quad|ph[nds]|left|right|relax|protect|xspace|strut|\w+style"
    r"|end(?:first)?head|end(?:last)?foot"
)
_MARK = re.compile(
    rf"\\(?:tablenotemark|tablefootmark|tnote|textsuperscript)\s*|\\footnotemark{OPTION}|\\footnote{ARGUMENT}"
    rf"|(?<=[\d)])[ ~]?\\cite[a-z]*{OPTION}{OPTION}{ARGUMENT}"
)
_SIGNS = {
    "Delta": "Δ",
    "delta": "δ",
    "nu": "ν",
    "mu": "μ",
    "upmu": "μ",
    "micro": "μ",
    "Omega": "Ω",
    "pi": "π",
    **dict.fromkeys(("vert", "lvert", "rvert"), "|"),
    "radian": "rad",
    "to": " to ",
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
_SIGN_WORDS = re.compile(rf"\\(?:{'|'.join(_SIGNS)})(?![A-Za-z])")


def _breaks(text: str) -> str:
    return "\n" * text.count("\n")


def _argument(text: str, start: int) -> tuple[str, int] | None:
    """The next group or token, and where it ends."""
    if not (first := _NEXT_ARGUMENT.match(text, start)):
        return None
    if first[1] != "{":
        return first[1], first.end()
    depth = 0
    for brace in _BRACE.finditer(text, first.start(1), first.start(1) + 100_000):
        if not (depth := depth + (brace[0] == "{") - (brace[0] == "}")):
            return text[first.end() : brace.start()], brace.end()
    return None


def _options(text: str, start: int) -> str:
    return match[0] if (match := _OPTIONS.match(text, start)) else ""


def _take_definitions(text: str) -> tuple[str, dict[str, Macro]]:
    kept, macros, done = [], {}, 0
    for match in _DEFINITION.finditer(text):
        if match.start() >= done and (body := _argument(text, match.end())):
            count = int(match["count"] or len(re.findall("[#m]", match["places"] or "")))
            name, default = match["name"] or match["plain_name"] or match["alias"], match["default"]
            macros[name] = Macro(count - (default is not None), " ".join(body[0].split()), default)
            kept += [text[done : match.start()], _breaks(text[match.start() : body[1]])]
            done = body[1]
    return "".join([*kept, text[done:]]), macros


def _without_false_branches(text: str) -> str:
    """A condition that the file does not settle is taken to be true."""
    kept, branches, done, flags = [], list[bool](), 0, {"iffalse": False, "if0": False}
    for match in _CONDITIONAL.finditer(text):
        word, is_shown = match[1], all(branches)
        if word.startswith("newif"):
            flags[word.rpartition("\\")[2]] = False
        elif re.match(r"if(?!f$|thenelse)", word):
            branches.append(flags.get(word, True))
        elif word in ("else", "fi") and branches:
            branches[-1:] = [not branches[-1]] if word == "else" else []
        elif (setting := re.fullmatch("(.+?)(true|false)", word)) and f"if{setting[1]}" in flags and is_shown:
            flags[f"if{setting[1]}"] = setting[2] == "true"
        else:
            continue
        kept.append(text[done : match.start()] if is_shown else _breaks(text[done : match.start()]))
        done = match.end()
    return "".join([*kept, text[done:] if all(branches) else _breaks(text[done:])])


def _expand_once(text: str, macros: dict[str, Macro], room: int) -> str:
    kept, done = [], 0
    for match in _COMMAND.finditer(text):
        if match.start() < done or not (macro := macros.get(match[1])):
            continue
        options, arguments = _options(text, match.end()) if macro.default is not None else "", list[str]()
        end = match.end() + len(options)
        while len(arguments) < macro.arguments and (argument := _argument(text, end + len(_options(text, end)))):
            arguments.append(argument[0])
            end = argument[1]
        if len(arguments) == macro.arguments:
            body = macro.filled(options, arguments)
            lost = text.count("\n", match.start(), end) - body.count("\n")
            kept += [text[done : match.start()], body, "\n" * lost]
            done, room = end, room - len(body)
            if room < 0:
                raise InputError("its macros expand without end. Give the table without their definitions.")
    return "".join([*kept, text[done:]])


def _by_package(text: str) -> dict[str, Macro]:
    """AASTeX's `replaced` has the old text first, and the changes package's the new. With neither, it stays unread.

    AASTeX's `tablenum` numbers the table, and siunitx's prints a number.
    """
    is_aastex = re.search(r"aastex|deluxetable", text)
    macros = {"replaced": Macro(2, "{#2}"), "tablenum": Macro(1)} if is_aastex else {"tablenum": Macro(1, "{#1}")}
    if re.search(r"\\usepackage[^{]*\{[^}]*\bchanges\b|\\replaced\[", text):
        macros["replaced"] = Macro(2, "{#1}")
    return macros


def printed(text: str) -> str:
    """Without what is not printed or is struck out, and with the file's own macros expanded."""
    text = re.sub(r"(?<!\\)((?:\\\\)*)%.*", r"\1", text)
    text, own = _take_definitions(_UNPRINTED.sub(lambda match: _breaks(match[0]), text))
    macros = _MACROS | _by_package(text) | {name: macro for name, macro in own.items() if name not in _SIGNS}
    room = MOST_GROWTH * len(text) + 10_000
    for _ in range(DEEPEST_MACRO):
        earlier, text = text, _expand_once(_without_false_branches(text), macros, room - len(text))
        if text == earlier:
            break
    return _SPACE.sub("{}", text)


def _sign(word: re.Match[str]) -> str:
    """An unknown macro is taken for markup, unless it may be a unit: it names hertz, or stands alone in brackets."""
    alone = (
        word.string[: word.start()].rstrip("$ {")[-1:] == "(" and word.string[word.end() :].lstrip("$ {}")[:1] == ")"
    )
    return _SIGNS.get(word[1], word[1] if alone or word[1].lower().endswith(("hz", "hertz")) else "")


def plain(cell: str, on_unknown: Callable[[str], object] = lambda name: None) -> str:
    """`on_unknown` is told of each command that is ignored around a number. One inside a number stays in it."""
    cell = _MARK.sub(lambda mark: "*" if re.match(r"\W+(footnote|cite)", mark[0]) else "^", cell).replace("~", " ")
    text = re.sub(r"\\[,;:!]|(?<!\\)[${}]", "", re.sub(r"\\([A-Za-z]+) ?", _sign, cell))
    text = " ".join(re.sub(r"\\(.)", r"\1", text.replace("\\\\", " ")).replace("---", "-").replace("--", "-").split())
    if "\\" not in cell or not re.fullmatch(r"[-+~<>]? ?\.?\d(?:[^A-Za-z]|[eEdD][-+]?\d)*[a-z]?", text):
        return text
    unknown = [m[1] for m in _COMMAND.finditer(cell) if m[1] and m[1] not in _SIGNS and not _HARMLESS.fullmatch(m[1])]
    if unknown and re.search(r"[\d).][\s$]*(?:[{}]|\\[A-Za-z]+)(?:[\s${}]|\\[A-Za-z]+)*\d", _SIGN_WORDS.sub("±", cell)):
        return " ".join(cell.split())
    for name in unknown:
        on_unknown(name)
    return text
