"""Pulsar names: every spelling of one name has the same key, and a name is known by its look."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from glitchfit.records.sky import Sky
from glitchfit.records.values import DASHES, is_unknown

_COORDINATES = re.compile(r"([JB]?)(\d{4})([-+?])(\d{2,4}[A-Z]{0,2})")
_SURVEYS = r"PSR|SGR|AXP|AX|XTE|IGR|SAX|SWIFT|CXOU?|XMMU|1RXS|RX|[12]E|4U|GRO|MAXI|SXP"
NAME = re.compile(
    rf"(?<![\w.+-])(?:(?:(?:{_SURVEYS})[ _~]?)?[JB]? ?"
    rf"[0-2]\d[0-5]\d(?:\d\d)?(?:\.\d)?[-+]\d{{2,6}}(?:\.\d)?[A-Z]{{0,2}}"
    r"|vela|crab|geminga)(?![\w+-])",
    re.I,
)
_MARKS = re.compile(r"(?<=\w)\s*(?:[*†‡§¶]+|\^\S{1,5}|[ᵃᵇᶜᵈᵉᶠ¹²³⁴⁵⁶⁷⁸⁹]+)$")
_DITTO = {'"', "''", "〃", "”", "“", "„", "″", "ditto", "do.", "idem"}


class Names(NamedTuple):
    """Either may be empty."""

    name: str = ""
    j_name: str = ""

    @staticmethod
    @lru_cache(maxsize=1 << 14)
    def of(name: str = "", j_name: str = "") -> "Names":
        """From cells, without footnote marks. An alias beside a name fills the other place."""
        first, second = _name_words(name), _name_words(j_name)
        if len(first) == 2 and not second:
            first, second = ([first[1]], [first[0]]) if name_key(first[0]).startswith("J") else ([first[0]], [first[1]])
            if not name_key(second[0]).startswith("J"):
                first, second = sorted(first + second, key=str.isalpha), []
        return Names(*(matches[0] if matches else "" for matches in (first, second)))


class Spin(NamedTuple):
    nu: float | None
    nudot: float | None
    discovered: int | None = None
    """The year of the discovery paper, which psrcat lists beside them."""
    sky: Sky | None = None


def _plain_sign(text: str) -> str:
    return text.translate(DASHES).replace("$-$", "-").replace("$+$", "+")


def _name_words(cell: str) -> list[str]:
    """The name in a cell, then any alias."""
    if is_unknown(cell) or cell.lower() in _DITTO:
        return []
    cell = _MARKS.sub("", cell)
    parts = [_MARKS.sub("", part.strip()) for part in re.split(r"[()\[\]/=,]", cell[:200]) if part.strip()]
    known = [part for part in parts if NAME.fullmatch(re.sub(r"(?i)\s+pulsar$", "", _plain_sign(part)))]
    return known[:2] if known and len(parts) > 1 else [cell]


def is_pulsar_name(cell: str) -> bool:
    names = _name_words(cell)
    text = re.sub(r"(?i)\s+pulsar$", "", _plain_sign(names[0])) if names else ""
    return bool(NAME.fullmatch(text)) and not re.fullmatch(r"(19|20)\d\d-(\d\d|19\d\d|20\d\d)", text)  # nor a date


def _squeeze(name: str) -> str:
    text = _plain_sign(unicodedata.normalize("NFKC", name))
    return re.sub(r"[\s_~\u200b\ufeff]+", "", text).upper().removeprefix("PSR").removesuffix("PULSAR")


@lru_cache(maxsize=1 << 14)
def name_key(name: str, is_j_name: bool = False) -> str:
    """B1859+07 and J1859+07 are different pulsars. Without its letter a short name is a B-name, unless `is_j_name`."""
    text = _squeeze(name)
    if not (match := _COORDINATES.fullmatch(text)):
        return re.sub(rf"^({_SURVEYS})J(?=\d)", r"\1", text)
    prefix = "J" if re.match(r"\d{4}", match[4]) else match[1] or ("J" if is_j_name else "B")
    # A legacy code page saves the Unicode minus as "?", and never a plus.
    return prefix + match[2] + match[3].replace("?", "-") + match[4]


def display_name(name: str, is_j_name: bool = False) -> str:
    """The name as it is printed: J0835-4510 for "PSR 0835−4510"."""
    if not (match := _COORDINATES.fullmatch(_squeeze(name))):
        return " ".join("".join(c if c.isprintable() else " " for c in name).split())
    return (match[1] or name_key(name, is_j_name)[0]) + name_key(name)[1:]
