"""Notes, which are warnings that code can tell apart, and the two spellings of an option that a message names.

`option` puts both spellings into a message, between marks. Whatever shows or saves the message calls `spell`, which
keeps one of them and touches nothing else.
"""

import re
from contextvars import ContextVar
from enum import Enum, auto

on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)
_BOTH = re.compile("\ue000(.*?)\ue001(.*?)\ue002")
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
    if not value:
        return f"{keyword}=True" if flag in _SWITCHES else f"`{keyword}`"
    if "=" in value:
        value = "{{{!r}: {}}}".format(*value.split("=", 1))
    elif ":" in value:
        value = f"({value.replace(':', ', ')})"
    elif re.fullmatch("[a-z-]+", value) and value not in ("nan", "inf", "-inf"):
        value = repr(value)
    return f"{keyword}=[{value}]" if flag in ("gap", "drop-line") else f"{keyword}={value}"


def option(typed: str, in_python: str | None = None) -> str:
    """An option, with any value, as it is `typed` on the command line."""
    return f"\ue000{typed}\ue001{in_python or _as_keyword(typed)}\ue002"


def with_marks(message: str) -> str:
    """To put a note inside another message."""
    return message._message if isinstance(message, Note) else message


def spell(message: str, flags: bool | None = None) -> str:
    """For the present reader, by default. What is saved names the flags."""
    return _BOTH.sub(r"\1" if flags or (flags is None and on_command_line.get()) else r"\2", with_marks(message))


class Note(str):
    """To its reader it is a sentence. Code asks for its `code`, and for the `line` of a file that it concerns."""

    code: Code
    line: int | None
    _message: str

    def __new__(cls, text: str, code: Code = Code.OTHER, line: int | None = None) -> "Note":
        message = text if line is None else f"line {line}: {text}"
        note = super().__new__(cls, spell(message, flags=True))
        note.code, note.line, note._message = code, line, message
        return note


def as_note(warning: str) -> Note:
    return warning if isinstance(warning, Note) else Note(warning)
