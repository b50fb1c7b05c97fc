"""What the public calls share."""

import inspect
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from contextvars import ContextVar
from os import PathLike
from typing import Any, Protocol, TypeVar

import numpy as np

from glitchfit.api.keywords import OPTIONS
from glitchfit.api.loading import load
from glitchfit.model.options import Options
from glitchfit.records.record import Record
from glitchfit.records.values import with_today_dated
from glitchfit.results.base import Result
from glitchfit.support.errors import InputError
from glitchfit.support.notes import as_note, option
from glitchfit.support.progress import Progress, log, silent

MOST_SHUFFLES = 10_000
R = TypeVar("R", bound=Result)
Priors = Mapping[str, Any] | None
"""Each is text, such as "uniform:0:1", or a frozen scipy.stats distribution."""
Fixed = Mapping[str, float] | None
Numbers = float | Sequence[float] | None
Edge = tuple[float, float] | None
ShowProgress = Progress | bool | None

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


def command_for(
    call: Callable[..., Any],
    source: Any,
    subject: Subject | None,
    seed: int,
    unsaid: Collection[str] = (),
    /,
    **others: Any,
) -> str:
    """What repeats this run. Keywords that `subject` does not give, and that are not at their defaults, are added.

    Those in `unsaid` are left out, since naming them would change the result.
    """
    if line := command_line.get():
        return f"{line} --seed {seed}"
    first, *_ = parameters = inspect.signature(call).parameters
    given = {name: text for name, text in subject.arguments().items() if name not in unsaid} if subject else {}
    for name, value in others.items():
        default = parameters[name].default if name in parameters else None
        if name not in given and (text := _as_source(value, name)) != _as_source(default, name):
            given[name] = text
    keywords = "".join(f"{name}={text}, " for name, text in given.items())
    return f"glitchfit.{call.__name__}({_as_source(source, first)}, {keywords}seed={seed})"


def shuffle_count(shuffles: float) -> int:
    if not 0 <= shuffles <= MOST_SHUFFLES or shuffles != int(shuffles):
        raise InputError(
            f"{option(f'--shuffles {shuffles}')} is out of range: give a whole number from 0 to {MOST_SHUFFLES}."
        )
    return int(shuffles)


def progress_function(progress: ShowProgress) -> Progress:
    """`public` has made it a function already; this tells the type checker so."""
    return progress if callable(progress) else silent


def record_of(record: Any, **selection: Any) -> Record:
    return record if isinstance(record, Record) and not selection else load(record, **selection)


def record_and_options(record: Any, keywords: Mapping[str, Any]) -> tuple[Record, Options]:
    options = Options(**{name: bool(value) for name, value in keywords.items() if name in OPTIONS})
    return record_of(record, **{name: value for name, value in keywords.items() if name not in OPTIONS}), options


def log_warnings(result: R, record: Record | None = None) -> R:
    for warning in map(as_note, result._headline.warnings):
        if record is None or warning not in record.notes:  # `load` has logged those
            log.warning(warning)
    return result
