"""VizieR's pair: a ReadMe that describes the columns, and tables beside it that hold only rows."""

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

from glitchfit.records.formats.astronomy import read_cds
from glitchfit.records.formats.content import Content, gunzip, read_bytes
from glitchfit.records.formats.sheet import Sheet
from glitchfit.support.errors import InputError

_README = re.compile(rb"^(?:File Summary:|\(End\))", re.M)
_DESCRIPTION = re.compile(
    r"^Byte-by-byte Description of files?:(.*)\n-{20,} *\n.*\n-{20,} *\n(?:(?!-{20}).*\n)*-{20,}", re.M | re.I
)


def _is_readme(data: bytes) -> bool:
    return b"byte-by-byte description" in data[:200_000].lower() and bool(_README.search(data))


def described_tables(path: Path, data: bytes) -> dict[Path, str]:
    """Each table and its description: all that this ReadMe describes, or this table if a ReadMe beside it does."""
    is_readme = _is_readme(data)
    if not is_readme:
        beside = (path.with_name(name) for name in ("ReadMe", "ReadMe.txt"))
        if b"Byte-by-byte" in data[:200_000] or not (readme := next((p for p in beside if p.is_file()), None)):
            return {}
        try:
            data = read_bytes(readme)
        except InputError:  # it may have nothing to do with this table
            return {}
    descriptions = list(_DESCRIPTION.finditer(Content(data).text)) if is_readme or _is_readme(data) else []
    files = sorted(path.parent.iterdir()) if is_readme else [path]
    tables = {
        file: description[0]
        for description in descriptions
        for pattern in description[1].replace(",", " ").split()
        for file in files
        if fnmatchcase(file.name.removesuffix(".gz"), pattern) and file.is_file()
    }
    if is_readme and not tables:
        names = " ".join(description[1].strip() for description in descriptions)[:200] or "its table"
        raise InputError(f"it is a VizieR ReadMe, which holds no rows. Put {names} in the same folder.")
    return tables


def read_described(tables: dict[Path, str]) -> Iterator[Sheet]:
    for path, description in tables.items():
        rows = Content(gunzip(read_bytes(path))).text
        (sheet,) = read_cds(Content(f"{description}\n{rows}".encode()))
        sheet.title = sheet.caption = path.name
        yield sheet
