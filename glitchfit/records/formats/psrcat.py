"""Spin parameters from the ATNF pulsar catalogue, `psrcat.db`."""

import re
from collections import Counter
from pathlib import Path
from typing import NoReturn

from glitchfit.records.formats.content import Content, gunzip, is_tar, read_bytes, tar_members
from glitchfit.records.names import Names, Spin, is_pulsar_name
from glitchfit.records.sky import Sky
from glitchfit.records.values import number_or_none
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

FILE_NAME = "psrcat.db"
_ENTRY = re.compile(r"^(PSR[JB]|[FP][01]|ASSOC|RAJ|DECJ|ELONG|ELAT|TYPE|NGLT|DIST_\w+)[ \t]+(\S+)", re.MULTILINE)
_DISCOVERY = re.compile(r"^PSR[BJ][ \t]+\S+[ \t]+[A-Za-z_]+\+?(\d\d)[a-z]?[ \t\r]*$", re.MULTILINE)
"""The reference beside a name, such as lvm68 or kbm+03."""
FIRST_YEAR = 1967


def is_psrcat(content: Content) -> bool:
    return "\n@" in content.head and bool(re.search(r"^PSRJ[ \t]+J?\d{4}", content.head[:20_000], re.MULTILINE))


def refuse(content: Content) -> NoReturn:
    raise InputError(
        f"it is psrcat.db, which lists no glitches. Give it with {option('--psrcat')}, and glitch.db here."
    )


def _spin(entries: dict[str, str], block: str) -> Spin:
    nu, nudot, period, period_dot = (number_or_none(entries.get(key, "")) for key in ("F0", "F1", "P0", "P1"))
    if nu is None and period:
        nu = 1 / period
    if nudot is None and nu and period_dot is not None:
        nudot = -period_dot * nu * nu
    years = (FIRST_YEAR + (int(digits) - FIRST_YEAR) % 100 for digits in _DISCOVERY.findall(block))
    return Spin(nu if nu and nu > 0 else None, nudot, min(years, default=None), Sky.of(entries))


def _associated_names(associations: str) -> set[str]:
    """Its names as an X-ray source, such as 1E 1048.1-5937, and the J1048-5937 that catalogues make of that."""
    names = {name.replace("_", " ") for name in re.findall(r"XRS:(\w+_[^,\[(]+)", associations)}
    names = set(filter(is_pulsar_name, names))
    return names | {
        f"J{match[1]}{match[2]}" for name in names if (match := re.search(r" (\d{4})\.\d([-+]\d{4})$", name))
    }


def read_psrcat(data: bytes) -> dict[Names, Spin]:
    """`data` is the database, gzipped or not, or the tarball that holds it."""
    data = gunzip(data)
    text = Content(tar_members(data, {FILE_NAME}).get(FILE_NAME, b"#") if is_tar(data) else data).text
    spins, aliases = {}, list[tuple[str, Names]]()
    for block in text.split("\n@"):
        entries = dict(_ENTRY.findall(block))
        if any(names := Names(entries.get("PSRB", ""), entries.get("PSRJ", ""))):
            spins[names] = _spin(entries, block)
            aliases += [(alias, names) for alias in sorted(_associated_names(entries.get("ASSOC", "")))]
    if not spins:
        raise InputError(
            f"it is not a psrcat.db: no line starts with PSRJ. Name the right file with {option('--psrcat')}."
        )
    uses = Counter([*(alias for alias, _ in aliases), *(names.j_name for names in spins)])
    return spins | {Names(alias, own.j_name): spins[own] for alias, own in aliases if uses[alias] == 1 and own.j_name}


def read_psrcat_file(path: Path) -> dict[Names, Spin]:
    data = read_bytes(path)
    try:
        return read_psrcat(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def psrcat_beside(path: Path) -> Path | None:
    """psrcat.db in the same folder; for 2.7-glitch.db, 2.7-psrcat.db comes first."""
    twin = path.name.removesuffix(".gz").replace("glitch.db", FILE_NAME)
    names = [twin, FILE_NAME] if FILE_NAME in twin else [FILE_NAME]
    candidates = (path.with_name(name + suffix) for name in names for suffix in ("", ".gz"))
    return next((candidate for candidate in candidates if candidate.is_file()), None)
