"""From a file to its text: size limits, archives (read in memory) and encodings."""

import gzip
import io
import re
import tarfile
import zlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path, PurePosixPath

import chardet

from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_ROWS = 2_000_000
HEAD = 200_000
MAX_MEMBERS = 10_000
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
"""Those that are told apart. A short table holds too few letters to tell any other by."""


def too_large(what: str, limit: int) -> InputError:
    return InputError(f"{what} is over the limit of {limit // 10**6} MB. Give the glitch table alone, or part of it.")


def too_many_rows() -> InputError:
    return InputError(
        f"it has over {MAX_ROWS} rows, more than can be held. Give one pulsar's glitches, or part of them."
    )


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise too_large(str(path), MAX_FILE_BYTES)
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Give the path of a catalogue file.") from None
    if len(data) > MAX_FILE_BYTES:
        raise too_large(str(path), MAX_FILE_BYTES)
    return data


def gunzip(data: bytes) -> bytes:
    """`data` unpacked if it is gzipped, else unchanged."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_UNPACKED_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("the gzip file is damaged or cut off. Fetch it again.") from None
    if len(unpacked) > MAX_UNPACKED_BYTES:
        raise too_large("the unpacked content", MAX_UNPACKED_BYTES)
    return unpacked


def is_tar(data: bytes) -> bool:
    return data[257:262] == b"ustar" and b"\0" in data[:265]


def tar_members(data: bytes, names: set[str]) -> dict[str, bytes]:
    """The regular files with these names, in whatever folder of the archive."""
    contents: dict[str, bytes] = {}
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            for count, member in enumerate(archive):
                if count > MAX_MEMBERS:
                    raise InputError(f"the archive holds over {MAX_MEMBERS} files. Give the glitch table alone.")
                if member.size > MAX_UNPACKED_BYTES:
                    raise too_large("the unpacked content", MAX_UNPACKED_BYTES)
                name = PurePosixPath(member.name).name
                if name in names and name not in contents and member.isfile() and (file := archive.extractfile(member)):
                    contents[name] = file.read()
    except tarfile.TarError:
        raise InputError("the tar archive is damaged or cut off. Fetch it again.") from None
    return contents


class Content:
    """A file's bytes, decoded only if a format asks for text."""

    def __init__(self, data: bytes, encoding: str | None = None) -> None:
        self.data, self._encoding = data, encoding
        self.assumed: str | None = None
        """The encoding, if the text has been read in one that is a guess."""

    def _decoded(self) -> str:
        data = self.data if self._encoding else self.data.rstrip(b"\x1a")
        found = self._encoding or chardet.detect(data, include_encodings=ENCODINGS, max_bytes=len(data) + 1)["encoding"]
        self.assumed = found if found == "Windows-1252" and not (self._encoding or data.isascii()) else None
        try:
            return data.decode(found or "utf-8", "replace")
        except (LookupError, UnicodeError):
            raise InputError(
                f"{option(f'--encoding {found}')} is no encoding of text. Try utf-8, cp1253 or gbk."
            ) from None

    @cached_property
    def text(self) -> str:
        text = re.sub(r"\r\r?\n|\r", "\n", self._decoded().replace("\ufeff", "").rstrip("\0\x1a"))
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(f"line {line} holds binary data. Save the table as CSV, TSV or xlsx.")
        if not text or text.isspace():
            raise InputError("it is empty. Give a table with a row for each glitch.")
        return text

    @property
    def doubt(self) -> str:
        return f"it was taken to be in {self.assumed}; if it is not, name its encoding with {option('--encoding')}"

    @cached_property
    def head(self) -> str:
        """Enough to recognise a format by."""
        return self.text[:HEAD]

    def lines(self) -> Iterator[tuple[int, str]]:
        return enumerate((match[0] for match in re.finditer(r"^.*", self.text, re.M)), 1)
