"""Writing that is all or nothing, and that replaces earlier results only when asked."""

import itertools
import json
import math
import os
import re
import secrets
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from glitchfit.support.errors import InputError, NotSaved, unknown_name
from glitchfit.support.notes import option
from glitchfit.support.replacing import replace_files, sole_writer

SUMMARY = "summary.json"
FIGURE_FORMATS = ("png", "pdf", "svg")


def _figures(*names: str) -> list[str]:
    return [f"{name}.{ending}" for name in names for ending in FIGURE_FORMATS]


_MODEL = ("posterior.nc", *_figures("corner", "lag", "waits", "eta", "checks"), "table.tex", "glitches.tex")
_CONTEST = (*_MODEL, *_figures("evidence"), "parameters.tex", "ratio.tex")
_FORECAST = _figures("forecast", "probability")
RESULT_FILES = {
    "summary": (*_figures("summary"), SUMMARY),
    "scan": (*_figures("scan"), SUMMARY),
    "fit": (*_MODEL, "report.html", SUMMARY),
    "compare": (*_CONTEST, "report.html", SUMMARY),
    "analyse": (*_CONTEST, *_FORECAST, "report.html", SUMMARY),
    "forecast": ("posterior.nc", *_FORECAST, "report.html", SUMMARY),
    "calibrate": (*_figures("calibration"), SUMMARY),
    "survey": (*_figures("survey"), "survey.csv", "survey.tex", "survey.html", SUMMARY),
    "population": (
        *("posterior.nc", *_figures("population", "corner")),
        *("population.csv", "table.tex", "members.tex", "report.html", SUMMARY),
    ),
}
"""What each command may write in its folder."""
_MARKS = {
    "ic_is_to_quote": "analyse",
    "families": "population",
    "pulsars": "survey",
    "best_stress_model": "compare",
    "next_glitch_mjd": "forecast",
    "best_alpha": "scan",
    "mean_wait": "summary",
    "trials": "calibrate",
    "ess_min": "fit",
}


def kind_of(summary: Container[str]) -> str | None:
    """The command that wrote a summary.json, in any release."""
    return next((kind for key, kind in _MARKS.items() if key in summary), None)


def check_figure_format(ending: str) -> None:
    if ending not in FIGURE_FORMATS:
        raise unknown_name("figure format", ending, FIGURE_FORMATS)


def strict_json(value: Any) -> str:
    def clean(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: clean(entry) for key, entry in item.items()}
        if isinstance(item, list | tuple):
            return [clean(entry) for entry in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(clean(value), indent=2, allow_nan=False)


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
    """Try a write in `folder`, or in its nearest ancestor that exists, leaving nothing behind."""
    try:
        existing = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
        with tempfile.TemporaryDirectory(dir=existing, prefix=".probe-") as probe:
            Path(probe, *folder.absolute().relative_to(existing.absolute()).parts).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _cannot_write(folder, error) from None


def check_folder(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Fail now, before any long work, if these files cannot be written there."""
    check_writable(folder)
    for name in names:
        if (folder / name).exists() and not (folder / name).is_file():
            raise InputError(f"{folder / name} is a folder or a device. Choose another place with {option('--out')}.")
        if os.path.lexists(folder / name) and not overwrite:
            raise InputError(
                f"{folder / name} exists already. Choose another {option('--out')}, or replace it with "
                f"{option('--overwrite')}."
            )


@contextmanager
def _uninterrupted() -> Iterator[None]:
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


@contextmanager
def _scratch(home: Path, target: Path) -> Iterator[Path]:
    """A hidden folder in `home`. It is not mkdtemp's, whose files stay private to their owner on Windows."""
    try:
        (scratch := home / f".partial-{secrets.token_hex(6)}").mkdir(parents=True)
        try:
            (scratch / "result").mkdir()
            yield scratch / "result"
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise _cannot_write(target, error) from None


def _files_of_the_result_in(folder: Path) -> tuple[str, ...]:
    try:
        kind = kind_of(json.loads((folder / SUMMARY).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return ()
    return RESULT_FILES[kind] if kind else ()


@contextmanager
def staged(
    folder: Path, names: Iterable[str], overwrite: bool, keeps_earlier: Callable[[], bool] = bool
) -> Iterator[Path]:
    """A scratch folder whose files move into `folder`, all or none, once the block succeeds.

    `names` are all the files that such a result may hold. No file of an earlier result is left beside it, whatever
    its kind: they are removed or, if `keeps_earlier` says so, set aside in earlier/.
    """
    names = list(names)
    check_folder(folder, names, overwrite)
    with _scratch(folder if folder.is_dir() else folder.absolute().parent, folder) as stage:
        yield stage
        with _uninterrupted():
            if not folder.exists():
                try:
                    stage.rename(folder)
                    return
                except OSError:
                    if not folder.is_dir():  # otherwise another run made it meanwhile
                        raise
            with sole_writer(folder):
                check_folder(folder, names, overwrite)
                every = dict.fromkeys([*names, *(_files_of_the_result_in(folder) if SUMMARY in names else ())])
                old = [name for name in every if (folder / name).is_file() or (folder / name).is_symlink()]
                place = unused_path(folder / "earlier") if old and keeps_earlier() else stage.parent / "old"
                replace_files(folder, old, sorted(stage.iterdir()), place)


@contextmanager
def staged_file(path: Path, overwrite: bool) -> Iterator[Path]:
    check_folder(path.parent, [path.name], overwrite)
    with _scratch(path.absolute().parent, path.parent) as stage:
        yield stage / path.name
        check_folder(path.parent, [path.name], overwrite)
        os.replace(stage / path.name, path)
