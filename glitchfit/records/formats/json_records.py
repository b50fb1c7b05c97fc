"""JSON: a list of records, alone or under a key; one record on each line; or mappings by row, pulsar or column."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest
from typing import Any

from glitchfit.records.formats.content import Content
from glitchfit.records.formats.sheet import MAX_COLUMNS, Row, Sheet, cell_text
from glitchfit.records.headings import read_heading
from glitchfit.records.names import is_pulsar_name
from glitchfit.support.errors import InputError


def is_json(content: Content) -> bool:
    return bool(re.match(r'(?:(?://|```).*\n)*\s*(?:\[\s*[\[{\]]|\{\s*["}])', content.head))


def _is_list_of(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, kind) for item in value)


def _labelled(key: str) -> dict[str, str]:
    """What a row's key says of it."""
    return {"pulsar": key} if is_pulsar_name(key) else {"t": key} if re.fullmatch(r"[4-6]\d{4}(\.\d*)?", key) else {}


def _is_keyed_by_row(value: Any) -> bool:
    """Rather than by column: its own keys count or date something, and those inside do not."""

    def counts(keys: Iterable[str]) -> bool:
        return all(re.search(r"\d[a-z]?$", key) for key in keys)

    is_nested = isinstance(value, dict) and bool(value) and all(isinstance(item, dict) for item in value.values())
    return is_nested and counts(value) and not counts(next(iter(value.values())))


def _holds_records(value: Any) -> bool:
    by_name = isinstance(value, dict) and any(
        is_pulsar_name(k) and isinstance(v, list | dict) for k, v in value.items()
    )
    return by_name or _is_list_of(value, dict) or _is_keyed_by_row(value)


def _is_by_column(value: dict[str, Any]) -> bool:
    """Rather than one glitch, which has an epoch or a size of its own, and may hold lists of other things."""

    def roles(keys: Iterable[str]) -> set[str | None]:
        return {"mjd" if h.role == "date" else h.role for h in map(read_heading, keys) if not h.is_error} & {
            "mjd",
            "size",
        }

    lists = [key for key, item in value.items() if isinstance(item, list)]
    return len(lists) > 1 and roles(value) == roles(lists)


def _records(value: Any) -> Iterator[dict[str, Any]]:
    """A record inherits the plain values that stand beside its list, such as the pulsar's name."""
    if _is_list_of(value, list):
        yield from (dict(zip(map(str, value[0]), row, strict=False)) for row in value[1:])
    elif isinstance(value, list):
        yield from chain.from_iterable(_records(item) for item in value if isinstance(item, dict))
    elif not isinstance(value, dict):
        return
    elif _is_list_of(value.get("data"), list) and isinstance(value.get("columns"), list):
        yield from _records([value["columns"], *value["data"]])
    elif names := [key for key, item in value.items() if is_pulsar_name(key) and isinstance(item, list | dict)]:
        yield from ({"pulsar": name} | record for name in names for record in _records(value[name]))
    elif _is_keyed_by_row(value):
        for key, item in value.items():
            yield from (_labelled(key) | record for record in _records(item))
    elif lists := [key for key, item in value.items() if _holds_records(item)]:
        shared = {key: item for key, item in value.items() if not isinstance(item, list | dict)}
        for key in ["glitches"] if "glitches" in lists else lists:
            yield from (shared | record for record in _records(value[key]))
    elif value and all(isinstance(item, dict) for item in value.values()):
        for index in dict.fromkeys(chain(*value.values())):
            yield _labelled(index) | {key: column.get(index) for key, column in value.items()}
    elif _is_by_column(value):
        columns = {key: item for key, item in value.items() if isinstance(item, list)}
        yield from (value | dict(zip(columns, row, strict=True)) for row in zip_longest(*columns.values()))
    else:
        yield value


def _take_units(value: Any, depth: int = 3) -> dict[str, str]:
    """Removes and returns the units that are given apart, by key or in a list that describes the columns."""
    units: dict[str, str] = {}
    for key, item in list(value.items()) if isinstance(value, dict) and depth else ():
        if "unit" in key.lower() and isinstance(item, dict) and all(isinstance(u, str | None) for u in item.values()):
            units |= {name: unit or "" for name, unit in value.pop(key).items()}
        elif key in ("columns", "fields") and _is_list_of(item, dict) and all("name" in column for column in item):
            units |= {str(column["name"]): str(column.get("unit") or column.get("units") or "") for column in item}
            value[key] = [column["name"] for column in item]
        else:
            units |= _take_units(item, depth - 1)
    return units


def _parse(content: Content) -> Any:
    try:
        return json.loads(content.text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return [json.loads(line) for _, line in content.lines() if line.strip()]


def read_json(content: Content) -> list[Sheet]:
    """The first record is line 1."""
    try:
        parsed = _parse(content)
        units = _take_units(parsed)
        header = list(dict.fromkeys(chain.from_iterable(_records(parsed))))[:MAX_COLUMNS]
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is damaged JSON ({error}). Write the file again.") from None
    rows = (Row(n, [cell_text(record.get(key)) for key in header]) for n, record in enumerate(_records(parsed), 1))
    return [Sheet("JSON", chain([Row(0, header)], rows), units=units)]
