"""Notes, which are warnings that code can tell apart, and how a message names an option.

A message has the option's flag between backticks. For a reader in Python, `spell` turns that into the keyword.
"""

import re
from contextvars import ContextVar
from enum import Enum, auto

on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)
_OPTION = re.compile(r"`(--?[a-z][^`]*)`")
_KEYWORDS = {"set": "fixed", "prior": "priors", "gap": "gaps", "drop-line": "drop_lines", "column": "columns"}
_SWITCHES = ("scatter", "epoch-errors", "average", "backtest", "overwrite", "permanent", "robustness", "all")


class Code(Enum):
    OTHER = auto()
    SKIPPED = auto()
    CUT_OFF = auto()
    DUPLICATE = auto()
    LONG_WAIT = auto()
    SLOW_GLITCH = auto()
    NO_SIZE = auto()
    LEFT_OUT = auto()
    DISPUTED = auto()
    WRONG_UNIT = auto()
    PRIOR_EDGE = auto()
    ABSENT = auto()


def _as_keyword(typed: str) -> str:
    flag, _, value = typed.lstrip("-").partition(" ")
    keyword = _KEYWORDS.get(flag, flag.replace("-", "_"))
    if flag.startswith("no-"):
        return f"{keyword.removeprefix('no_')}=False"
    if not value:
        return f"{keyword}=True" if flag in _SWITCHES else f"`{keyword}`"
    if "=" in value:
        value = "{{{!r}: {}}}".format(*value.split("=", 1))
    elif ":" in value:
        value = f"({value.replace(':', ', ')})"
    elif re.fullmatch("[a-z-]+", value) and value not in ("nan", "inf", "-inf"):
        value = repr(value)
    return f"{keyword}=[{value}]" if flag in ("gap", "drop-line") else f"{keyword}={value}"


def option(typed: str) -> str:
    """An option, with any value, as it is `typed` on the command line."""
    return f"`{typed}`"


def spell(message: str) -> str:
    """For the present reader. What is saved keeps the flags."""
    return message if on_command_line.get() else _OPTION.sub(lambda found: _as_keyword(found[1]), message)


class Note(str):
    """To its reader it is a sentence. Code asks for its `code`, and for the `line` of a file that it concerns."""

    code: Code
    line: int | None

    def __new__(cls, text: str, code: Code = Code.OTHER, line: int | None = None) -> "Note":
        note = super().__new__(cls, text if line is None else f"line {line}: {text}")
        note.code, note.line = code, line
        return note


def as_note(warning: str) -> Note:
    return warning if isinstance(warning, Note) else Note(warning)
