"""Where a pulsar is and what kind it is, for those who choose targets."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from glitchfit.records.values import number_or_none
from glitchfit.support.json_form import in_json

OBLIQUITY = math.radians(23.4392911)
MAGNETAR, RADIO_QUIET = "magnetar", "radio-quiet"
MAGNETAR_FIELD = 1e14
"""Gauss, of the dipole that would give the spin-down."""


@in_json(merged=True)
class Sky(NamedTuple):
    b_name: str | None = None
    ra: float | None = None
    dec: float | None = None
    """Degrees, J2000."""
    distance: float | None = None
    """kpc."""
    type: str | None = None
    psrcat_glitches: int | None = None
    """Of any size."""

    @classmethod
    def of(cls, entries: Mapping[str, str]) -> "Sky":
        """From a pulsar's lines in psrcat.db."""
        ra, dec = _sexagesimal(entries.get("RAJ", "")), _sexagesimal(entries.get("DECJ", ""))
        longitude, latitude = (number_or_none(entries.get(key, "")) for key in ("ELONG", "ELAT"))
        place = (ra and 15 * ra, dec) if longitude is None or latitude is None else _equatorial(longitude, latitude)
        kinds = entries.get("TYPE", "")
        kind = MAGNETAR if "AXP" in kinds else RADIO_QUIET if "NRAD" in kinds else None
        glitches = int(count) if (count := entries.get("NGLT", "")).isdecimal() else None
        return cls(entries.get("PSRB"), *place, _distance(entries), kind, glitches)

    def or_by_name(self, name: str) -> "Sky":
        """A J-name gives the position to a minute of time, and a minute or a degree of arc."""
        if self.dec is not None or not (match := re.match(r"J(\d\d)(\d\d)([-+]\d\d)(\d\d)?", name)):
            return self
        return self._replace(
            ra=15 * int(match[1]) + int(match[2]) / 4, dec=_sexagesimal(f"{match[3]}:{match[4] or 30}")
        )


def _sexagesimal(text: str) -> float | None:
    if not re.fullmatch(r"[-+]?\d+(:\d+){0,2}(\.\d*)?", text):
        return None
    return math.copysign(
        sum(abs(float(part)) / 60**k for k, part in enumerate(text.split(":"))), -(text[0] == "-") or 1
    )


def _equatorial(longitude: float, latitude: float) -> tuple[float, float]:
    along, up = math.radians(longitude), math.radians(latitude)
    x, y, z = math.cos(up) * math.cos(along), math.cos(up) * math.sin(along), math.sin(up)
    y, z = y * math.cos(OBLIQUITY) - z * math.sin(OBLIQUITY), y * math.sin(OBLIQUITY) + z * math.cos(OBLIQUITY)
    return math.degrees(math.atan2(y, x)) % 360, math.degrees(math.asin(z))


def _distance(entries: Mapping[str, str]) -> float | None:
    """A measured one; or that from the dispersion measure, kept within any measured bounds; or their middle."""
    own, dispersed, low, high = (number_or_none(entries.get(f"DIST_{key}", "")) for key in ("A", "DM", "AMN", "AMX"))
    return own or (dispersed and min(max(dispersed, low or 0), high or math.inf)) or (low and high and (low + high) / 2)


def is_magnetar(nu: float, nudot: float, sky: Sky | None) -> bool:
    return bool(sky and sky.type == MAGNETAR) or 3.2e19 * math.sqrt(-nudot / nu**3) > MAGNETAR_FIELD
