"""Replacing several files of a folder as one step, beside other runs and through failures.

A run first makes the folder's journal, which only one can do. It moves the old files into it, notes the names of the
new ones, and moves those in. So old and new files never stand together, and any journal can be rolled back.
"""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

JOURNAL, INCOMING = ".replacing", ".incoming"
PATIENCE = 20.0
"""Seconds. A replacement takes milliseconds, so a journal that stands this long is that of a run that was killed."""


def _roll_back(folder: Path) -> None:
    journal = folder / JOURNAL
    if (incoming := journal / "old" / INCOMING).exists():
        for name in incoming.read_text(encoding="utf-8").splitlines():
            (folder / Path(name).name).unlink(missing_ok=True)
        incoming.unlink()
    if (old := journal / "old").exists():
        for path in list(old.iterdir()):
            os.replace(path, folder / path.name)
        old.rmdir()
    journal.rmdir()


def settle(folder: Path) -> None:
    """Wait for a replacement that is under way, or undo one that was cut off."""
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            age = time.time() - (folder / JOURNAL).stat().st_mtime
        except (FileNotFoundError, NotADirectoryError):
            return
        if age > PATIENCE or time.monotonic() > deadline:
            return _roll_back(folder)
        time.sleep(0.02)


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """A `replace_files` that fails in this block is undone."""
    while True:
        try:
            (folder / JOURNAL).mkdir()
            break
        except FileExistsError:
            settle(folder)
    try:
        yield
    finally:
        _roll_back(folder)


def replace_files(folder: Path, old: Sequence[str], new: Sequence[Path], old_place: Path) -> None:
    """For the `sole_writer`. The old files end in the new folder `old_place`."""
    journal = folder / JOURNAL
    (journal / "old").mkdir()
    for name in old:
        os.replace(folder / name, journal / "old" / name)
    (journal / "old" / INCOMING).write_text("\n".join(path.name for path in new), encoding="utf-8")
    for path in new:
        os.replace(path, folder / path.name)
    # The step that commits: with the note gone in the same move, there is nothing left to roll back.
    (journal / "old").rename(old_place)
    (old_place / INCOMING).unlink()
