"""The catalogue that ships with the package."""

import csv
from functools import cache
from pathlib import Path

from glitchfit.records.formats import atnf, jbo
from glitchfit.records.names import Names, Spin

_PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package in a wheel, beside it in a checkout.
FOLDER = _PACKAGE / "catalogues" if (_PACKAGE / "catalogues").is_dir() else _PACKAGE.parent / "catalogues"
GLITCHES = FOLDER / "glitches.csv"
CREDIT = f"{jbo.CREDIT}, October 2026; ν and ν̇ from the {atnf.CREDIT}"


@cache
def _rows(name: str) -> list[dict[str, str]]:
    with (FOLDER / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def spins() -> dict[Names, Spin]:
    """One entry for each of a pulsar's other names."""
    return {
        Names(row[other], row["pulsar"]): Spin(float(row["nu_hz"]), float(row["nudot_hz_per_s"]))
        for row in _rows("pulsars.csv")
        for other in ("b_name", "common_name")
    }


def gaps(pulsar: str) -> tuple[tuple[float, float], ...]:
    return tuple((float(r["start_mjd"]), float(r["end_mjd"])) for r in _rows("gaps.csv") if r["pulsar"] == pulsar)
