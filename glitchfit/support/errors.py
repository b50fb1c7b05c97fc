"""The one exception that means "the input is at fault", and help in wording it."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

from glitchfit.support.notes import spell


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""

    @property
    def with_flags(self) -> str:
        """The message as it is stored or sent from a worker, since its reader is not known yet."""
        return super().__str__()

    def __str__(self) -> str:
        return spell(self.with_flags)


class UnknownKeyword(InputError, TypeError):
    """A TypeError too, as Python's own would be."""


class NotSaved(InputError):
    """The work is done, but could not be written. `result` can still be saved elsewhere."""

    result: Any = None


class NoGlitches(InputError):
    """The file describes a pulsar, and lists no glitch of it."""

    def __init__(self, message: str, pulsar: str = "", nu: float | None = None, nudot: float | None = None) -> None:
        super().__init__(message)
        self.pulsar, self.nu, self.nudot = pulsar, nu, nudot


class RuledOut(InputError):
    """The record is impossible throughout a model's priors, so its evidence is exactly zero."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    choices = list(known)
    nearest = get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {nearest[0]}?" if nearest else ""
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}.")
