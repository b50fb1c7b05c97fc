"""Pulsar names: every spelling of one name has the same key."""

import re
import unicodedata
from functools import lru_cache

DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63\uff0d", "-"))
_COORDINATES = re.compile(r"([JB]?)(\d{4})([-+?])(\d{2,4}[A-Z]{0,2})")


def _squeezed(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).translate(DASHES).replace("$-$", "-").replace("$+$", "+")
    return re.sub(r"[\s_~\u200b\ufeff]+", "", text).upper().removeprefix("PSR").removesuffix("PULSAR")


@lru_cache(maxsize=1 << 14)
def name_key(name: str) -> str:
    text = _squeezed(name)
    match = _COORDINATES.fullmatch(text)
    # A legacy code page saves the Unicode minus as "?", and never a plus.
    return match[2] + match[3].replace("?", "-") + match[4] if match else text


def display_name(name: str, is_j_name: bool = False) -> str:
    """The name as it is printed: J0835-4510 for "PSR 0835−4510"."""
    match = _COORDINATES.fullmatch(_squeezed(name))
    if not match:
        return " ".join("".join(c if c.isprintable() else " " for c in name).split())
    prefix = match[1] or ("J" if is_j_name or re.match(r"\d{4}", match[4]) else "B")
    return prefix + name_key(name)
