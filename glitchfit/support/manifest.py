"""A folder's record of what glitchfit wrote there, which tells those files from the user's own and from edits."""

import hashlib
import json
import os
from pathlib import Path
from typing import NamedTuple

MANIFEST = ".glitchfit.json"


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def text_digest(text: str) -> str:
    """Of a file that holds this text."""
    return hashlib.sha256(text.replace("\n", os.linesep).encode(errors="replace")).hexdigest()


class Manifest(NamedTuple):
    kind: str | None
    """The command whose result the folder holds."""
    files: dict[str, str]
    """Each one's SHA-256, by name."""

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """Empty if there is none that can be read. No file then counts as glitchfit's."""
        try:
            saved = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
            return cls(saved["kind"], {name: own for name, own in saved["files"].items() if Path(name).name == name})
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
            return cls(None, {})

    def write(self, folder: Path) -> None:
        (folder / MANIFEST).write_text(json.dumps(self._asdict(), indent=2) + "\n", encoding="utf-8")

    def vouches_for(self, path: Path) -> bool:
        """Whether the file is as glitchfit wrote it."""
        return path.name in self.files and not path.is_symlink() and digest(path) == self.files[path.name]
