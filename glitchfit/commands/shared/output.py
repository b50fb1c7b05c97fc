"""What a command gives to the terminal."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

from glitchfit.commands.shared.options import File
from glitchfit.support.files import safe_name, stage_file, sweep

if TYPE_CHECKING:
    from glitchfit.results.base import Result


class Output(NamedTuple):
    numbers: Any
    """What --json prints, but for the warnings."""
    text: str
    warnings: Sequence[str] = ()
    converged: bool = True
    folder: Path | None = None
    """In which it was saved."""

    @classmethod
    def of(cls, result: "Result", folder: Path | None = None) -> "Output":
        return cls(result.summary(), str(result), result.warnings, result.converged, folder)


def catalogue_folder(command: str, source: str | None) -> Path:
    return Path(f"{command}-{safe_name(Path(source or 'bundled').stem)}")


def write_csv(out: File, overwrite: bool, write: Callable[[TextIO], None]) -> Path:
    sweep((path := Path(out).expanduser()).absolute().parent)
    with stage_file(path, overwrite) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        write(file)
    return path
