"""Writing that is all or nothing, replaces earlier results only when asked, and loses no file of the user's."""

import itertools
import os
import re
import secrets
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from glitchfit.support.errors import InputError, NotSaved, unknown_name
from glitchfit.support.manifest import MANIFEST, Manifest, digest
from glitchfit.support.notes import option
from glitchfit.support.progress import log
from glitchfit.support.replacing import replace_files, sole_writer

FIGURE_FORMATS = ("png", "pdf", "svg")


class Earlier(NamedTuple):
    """The result that a folder holds already."""

    unrecorded: Sequence[str] = ()
    """The files that it may have, if it was saved without a manifest."""
    is_kept: bool = False
    """Whether it is set aside whole, and not removed."""


def check_figure_format(ending: str) -> None:
    if ending not in FIGURE_FORMATS:
        raise unknown_name("figure format", ending, FIGURE_FORMATS)


def safe_name(text: str) -> str:
    """`text` as one harmless file name."""
    return re.sub(r"[^A-Za-z0-9+._-]+", "_", text).strip("._-")[:100] or "record"


def unused_path(path: Path) -> Path:
    """`path`, or the first of path-2, path-3, ... that does not exist."""
    candidates = itertools.chain([path], (path.with_name(f"{path.name}-{n}") for n in itertools.count(2)))
    return next(candidate for candidate in candidates if not os.path.lexists(candidate))


def _cannot_write(path: Path, error: OSError) -> NotSaved:
    return NotSaved(f"cannot write to {path}: {error.strerror or error}. Choose another place with {option('--out')}.")


def check_writable(folder: Path) -> None:
    """Try a write in `folder`, or in its nearest ancestor that exists, and clear away what killed runs left."""
    for home in (folder, folder.absolute().parent):
        sweep(home)
    try:
        existing = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
        with tempfile.TemporaryDirectory(dir=existing, prefix=".probe-") as probe:
            Path(probe, *folder.absolute().relative_to(existing.absolute()).parts).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _cannot_write(folder, error) from None


def check_folder(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Fail now, before any long work, if these files cannot be written there."""
    check_writable(folder)
    _check_names(folder, names, overwrite)


def _check_names(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    for name in names:
        if (folder / name).exists() and not (folder / name).is_file():
            raise InputError(f"{folder / name} is a folder or a device. Choose another place with {option('--out')}.")
        if os.path.lexists(folder / name) and not overwrite:
            raise InputError(
                f"{folder / name} exists already. Choose another {option('--out')}, or replace it with "
                f"{option('--overwrite')}."
            )


@contextmanager
def _hold_interrupts() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    stoppers = (signal.SIGINT, signal.SIGTERM)
    earlier = [signal.signal(number, lambda number, _: caught.append(number)) for number in stoppers]
    try:
        yield
    finally:
        for number, handler in zip(stoppers, earlier, strict=True):
            signal.signal(number, handler)
    if caught:
        signal.raise_signal(caught[0])


def sweep(home: Path) -> None:
    """Remove the scratch folders of runs that were killed. A run that is alive holds its folder's lock."""
    for name in {path.name.removesuffix(".lock") for path in home.glob(".partial-*")}:
        if re.fullmatch(r"\.partial-[0-9a-f]+", name):
            with suppress(OSError), _owning(home / name, timeout=0):
                pass


@contextmanager
def _owning(scratch: Path, timeout: float = -1) -> Iterator[None]:
    """The folder goes when the block ends."""
    from filelock import FileLock

    with FileLock(lock := scratch.with_name(f"{scratch.name}.lock"), timeout):
        try:
            yield
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            with suppress(OSError):  # on Windows it is open still, and goes with the lock
                lock.unlink()


@contextmanager
def _scratch(home: Path, target: Path) -> Iterator[Path]:
    """A hidden folder in `home`. It is not mkdtemp's, whose files stay private to their owner on Windows."""
    try:
        with _owning(scratch := home / f".partial-{secrets.token_hex(6)}"):
            (scratch / "result").mkdir(parents=True)
            yield scratch / "result"
    except OSError as error:
        raise _cannot_write(target, error) from None


def _replace(folder: Path, stage: Path, kind: str | None, earlier: Earlier) -> None:
    """Only a file that is as glitchfit wrote it is removed. Any other that must make way goes to earlier/."""
    manifest, new = Manifest.read(folder), Manifest.read(stage)
    if kind is None:
        Manifest(manifest.kind, manifest.files | new.files).write(stage)
    names = dict.fromkeys([*new.files, *((*manifest.files, *earlier.unrecorded) if kind else ()), MANIFEST])
    old = [name for name in names if (folder / name).is_file() or (folder / name).is_symlink()]
    kept = [name for name in old if name != MANIFEST and not manifest.vouches_for(folder / name)]
    is_whole = earlier.is_kept and bool(old)
    place = unused_path(folder / "earlier") if kept or is_whole else stage.parent / "old"
    replace_files(folder, old, sorted(stage.iterdir()), place)
    if is_whole:
        log.warning(
            f"the earlier result is kept in {place}"
            + (f", with your {', '.join(kept)}" if kept and manifest.kind else "")
        )
    elif kept:
        for name in set(old) - set(kept):
            (place / name).unlink()
        log.warning(f"files that you may have edited or added are kept in {place}: {', '.join(kept)}")


@contextmanager
def stage_files(
    folder: Path,
    names: Iterable[str],
    overwrite: bool,
    kind: str | None = None,
    earlier: Callable[[], Earlier] = Earlier,
) -> Iterator[Path]:
    """A scratch folder whose files move into `folder`, all or none, once the block succeeds.

    `names` are all the files that it may hold. With a `kind` they are a whole result, and the `earlier` one goes.
    """
    names = list(names)
    check_folder(folder, names, overwrite)
    with _scratch(folder if folder.is_dir() else folder.absolute().parent, folder) as stage:
        yield stage
        Manifest(kind, {path.name: digest(path) for path in sorted(stage.iterdir())}).write(stage)
        with _hold_interrupts():
            if not folder.exists():
                try:
                    stage.rename(folder)
                    return
                except OSError:
                    if not folder.is_dir():  # otherwise another run made it meanwhile
                        raise
            with sole_writer(folder):
                check_folder(folder, names, overwrite)
                _replace(folder, stage, kind, earlier())


@contextmanager
def stage_file(path: Path, overwrite: bool) -> Iterator[Path]:
    with _scratch(path.absolute().parent, path.parent) as stage:
        _check_names(path.parent, [path.name], overwrite)
        yield stage / path.name
        _check_names(path.parent, [path.name], overwrite)
        os.replace(stage / path.name, path)
