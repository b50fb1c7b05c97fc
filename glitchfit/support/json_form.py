"""How a typed value departs from having one JSON key for each of its fields."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T", bound=type)


class JsonForm(NamedTuple):
    merged: bool = False
    """As a field, it puts its keys among its owner's."""
    keys: Mapping[str, str] = {}
    """Of the fields whose key is not their name."""
    optional: Collection[str] = ()
    """The fields that are left out if they are None."""


def in_json(merged: bool = False, keys: Mapping[str, str] = {}, optional: Collection[str] = ()) -> Callable[[T], T]:
    def mark(kind: T) -> T:
        kind.__json_form__ = JsonForm(merged, keys, optional)  # type: ignore[attr-defined]
        return kind

    return mark


def json_form(kind: Any) -> JsonForm:
    return getattr(kind, "__json_form__", _PLAIN)


_PLAIN = JsonForm()
