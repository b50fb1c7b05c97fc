"""The command, or the Python call, that gives a result again."""

import os
from collections.abc import Mapping
from contextvars import ContextVar
from os import PathLike
from typing import Any, Protocol

import numpy as np

from glitchfit.commands.shared.declaring import current_call, declared
from glitchfit.records.values import with_today_dated

command_line: ContextVar[str | None] = ContextVar("command_line", default=None)
"""The command being run, without its seed, if the call comes from the command line."""


class Subject(Protocol):
    def arguments(self) -> dict[str, str]: ...


def _as_source(value: Any, stand_in: str) -> str:
    """Python that gives this value. A table or a record in memory is called `stand_in`."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | PathLike):
        return repr(with_today_dated(os.fspath(value)))
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_as_source(item, stand_in)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple | list | set | range | np.ndarray):
        items = ", ".join(_as_source(item, stand_in) for item in value)
        return f"({items})" if isinstance(value, tuple) and len(value) > 1 else f"[{items}]"
    return repr(value) if value is None or isinstance(value, int | float) else stand_in


def repeat_command(seed: int, subject: Subject | None = None) -> str:
    """Of the call that is running. `subject` knows how to write its families and priors."""
    if line := command_line.get():
        return f"{line} --seed {seed}"
    function, arguments = current_call.get()
    (first, _), *others = declared(function).items()
    words, written = [_as_source(arguments.get(first), first)], subject.arguments() if subject else {}
    for name, (parameter, option) in others:
        text = _as_source(arguments.get(name, parameter.default), name)
        if (
            name in arguments
            and text != _as_source(parameter.default, name)
            and (option.changes_result or name == "out")
        ):
            words.append(f"{name}={written.get(name, text)}")
    return f"glitchfit.{function.__name__}({', '.join(words)}, seed={seed})"
