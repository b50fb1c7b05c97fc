"""Every JSON key, on the way back from a folder of any release."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from enum import Enum
from functools import cache
from inspect import signature
from types import NoneType, UnionType
from typing import Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

from glitchfit.records.record import Record
from glitchfit.report.json_writer import Json, to_json
from glitchfit.support.json_form import json_form

T = TypeVar("T")
_MARKS = {
    "ic_is_to_quote": "analyse",
    "larger_than": "watch",
    "monte_carlo_variance": "population",
    "pulsars": "survey",
    "best_stress_model": "compare",
    "next_glitch_mjd": "forecast",
    "best_alpha": "scan",
    "mean_wait": "summary",
    "trials": "calibrate",
    "ess_min": "fit",
    "star": "star",
    "from_population": "forecast",
}
_VOLATILE = ("fits_run", "fits_reused", "command", "warnings", "source")


class Headline(NamedTuple):
    """What every summary has, or is taken to have."""

    warnings: Sequence[str] = ()
    converged: bool = True
    command: str = ""


class RelaxedRivals(NamedTuple):
    log_bayes_factor: float | None = None


class Retired(NamedTuple):
    """What a comparison held up to format 4, when it had a second verdict and its rivals a second try."""

    stress_log_bayes_factor: float | None = None
    verdict: str | None = None
    best_stress_model: str | None = None
    best_rival: str | None = None
    relaxed_rivals: RelaxedRivals | None = None


@cache
def _fields(kind: Any) -> list[tuple[str, Any, bool]]:
    """Each field's name, its type, and whether it has a default."""
    hints = get_type_hints(kind)
    return [(name, hints[name], p.default is not p.empty) for name, p in signature(kind).parameters.items()]


def _is_merged(kind: Any) -> bool:
    return any(json_form(own).merged for own in (get_args(kind) if _is_union(kind) else [kind]))


def _is_union(kind: Any) -> bool:
    return isinstance(kind, UnionType)


def _read(kind: Any, saved: Any) -> Any:
    if _is_union(kind):
        own, *others = (option for option in get_args(kind) if option is not NoneType)
        if saved is None or (_is_merged(own) and _fields(own)[0][0] not in saved):
            return None
        return saved if others else _read(own, saved)
    if saved is None:
        return math.nan if kind is float else None
    if is_dataclass(kind) or hasattr(kind, "_fields"):
        keys, values = json_form(kind).keys, {}
        for name, own, has_default in _fields(kind):
            if _is_merged(own):
                values[name] = _read(own, saved)
            elif (key := keys.get(name, name)) in saved or not has_default:
                values[name] = _read(own, saved.get(key))
        return kind(**values)  # type: ignore[operator]
    if get_origin(kind) in (dict, Mapping):
        return {key: _read(get_args(kind)[1], item) for key, item in saved.items()}
    if get_origin(kind) in (list, Sequence):
        return [_read(get_args(kind)[0], item) for item in saved]
    return kind(saved) if isinstance(kind, type) and issubclass(kind, Enum) else saved


def from_json(kind: type[T], saved: Any) -> T:
    """A key that an earlier release lacked takes its field's default."""
    return _read(kind, saved)


def kind_of(summary: Json) -> str | None:
    """The command that wrote it."""
    return next((kind for key, kind in _MARKS.items() if key in summary), None)


def overlay(fresh: Any, saved: Any) -> Any:
    """`saved`, with the keys that only `fresh` has."""
    if isinstance(fresh, dict) and isinstance(saved, dict):
        return fresh | {key: overlay(fresh.get(key), item) for key, item in saved.items()}
    if isinstance(fresh, list) and isinstance(saved, list) and len(fresh) == len(saved):
        return list(map(overlay, fresh, saved))
    return saved


def same_result(first: Json, second: Json) -> bool:
    first, second = ({key: value for key, value in own.items() if key not in _VOLATILE} for own in (first, second))
    return first == second


def completed_survey(saved: Json, rows: Sequence[Any]) -> Json:
    """With the keys that an earlier release's survey lacks."""
    return (
        {"scatter": False}
        | saved
        | {"pulsars": [to_json(row) | own for row, own in zip(rows, saved["pulsars"], strict=True)]}
    )


def counts_as_checks(population: Json) -> Json:
    """Format 4 had a table of counts, whose last bin was open."""
    counts = population.get("spans", {}).get("counts", [])
    names = (f"members_with_{own['n_glitches']}{'_or_more' * (own is counts[-1])}" for own in counts)
    checks = {name: own | {"replicas": own["predicted"]} for name, own in zip(names, counts, strict=True)}
    return {"checks": checks} | population


def had_size_limit(record: Record, command: str) -> bool:
    """Format 1 kept no limit, only the words that tell of one."""
    return any("--min-size" in text for text in (*record.notes, command))
