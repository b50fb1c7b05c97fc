"""The catalogue that ships with the package."""

import csv
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

from glitchfit.records.formats import atnf, jbo
from glitchfit.records.names import Names, Spin
from glitchfit.records.record import SIZE_UNIT, Glitch, Record
from glitchfit.support.notes import Code, Note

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
        Names(row[other], row["pulsar"]): Spin(
            float(row["nu_hz"]), float(row["nudot_hz_per_s"]), int(row["discovered"])
        )
        for row in _rows("pulsars.csv")
        for other in ("b_name", "common_name")
    }


def gaps(pulsar: str) -> tuple[tuple[float, float], ...]:
    return tuple((float(r["start_mjd"]), float(r["end_mjd"])) for r in _rows("gaps.csv") if r["pulsar"] == pulsar)


def with_recoveries(pulsar: str, glitches: Iterable[Glitch]) -> list[Glitch]:
    known = {float(row["mjd"]): float(row["q"]) for row in _rows("recoveries.csv") if row["pulsar"] == pulsar}
    return [replace(glitch, q=known.get(glitch.mjd)) for glitch in glitches]


def disputed_sizes(record: Record) -> str | None:
    """A remark on the sizes in which this record follows the ATNF table against Jodrell Bank's."""
    rows = [row for row in _rows("alternatives.csv") if row["pulsar"] == record.pulsar]
    listed = {
        (round(g.mjd), round(g.size / SIZE_UNIT, 1)) for g in (*record.glitches, *record.unscored) if rows and g.size
    }
    if not (used := [row for row in rows if (int(row["mjd"]), float(row["dnu_nu_1e-9"])) in listed]):
        return None
    epochs, ours, theirs = (
        " and ".join(row[key] for row in used) for key in ("mjd", "dnu_nu_1e-9", "other_dnu_nu_1e-9")
    )
    return Note(
        f"at MJD {epochs} the size of {record.pulsar} follows the ATNF table ({ours}, in 1e-9), where Jodrell Bank "
        f"lists ten times more ({theirs}); the results depend on that choice",
        Code.DISPUTED,
    )


def with_other_sizes(record: Record) -> Record:
    """With Jodrell Bank's value for each disputed size."""
    rows = (row for row in _rows("alternatives.csv") if row["pulsar"] == record.pulsar)
    others = {(int(row["mjd"]), float(row["dnu_nu_1e-9"])): float(row["other_dnu_nu_1e-9"]) for row in rows}

    def other(glitch: Glitch) -> Glitch:
        size = others.get((round(glitch.mjd), round((glitch.size or 0) / SIZE_UNIT, 1)))
        return replace(glitch, size=size * SIZE_UNIT) if size else glitch

    return replace(record, glitches=tuple(map(other, record.glitches)), unscored=tuple(map(other, record.unscored)))
