"""From the text of a flag to its value."""

import re
from argparse import ArgumentTypeError


def whole_number(text: str) -> int:
    """Also in the form 1e6."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(text) if text.lstrip("+-").isdigit() else int(float(text))


def number(text: str) -> float:
    return float(text.replace("−", "-"))


def _two(parts: list[str], text: str) -> tuple[str, str]:
    if len(parts) != 2 or not all(parts):
        raise ArgumentTypeError(text)
    return parts[0].strip(), parts[1].strip()


def assignment(text: str) -> tuple[str, str]:
    return _two(text.split("=", 1), text)


def pair(text: str) -> tuple[str, str]:
    """A colon may also stand inside a time of day, but never just before a whole date or MJD."""
    return _two(re.split(r":(?=\d{3}|today)|:(?=[^:]*$)(?<!T\d\d:)(?<!:\d\d:)", text, maxsplit=1), text)
