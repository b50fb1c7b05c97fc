"""How long work reports where it is, and what it warns of."""

import logging
import sys
import time
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeAlias

from glitchfit.support.notes import Note, as_note, spell

Progress: TypeAlias = Callable[[str, float], None]
"""Called with the name of the stage and the fraction of the whole that is done."""
LOG_SECONDS = 30.0


class _Spelling(logging.LoggerAdapter):
    def process(self, msg: Any, kwargs: Any) -> tuple[Any, Any]:
        return Note(spell(msg), as_note(msg).code), kwargs


log = _Spelling(logging.getLogger("glitchfit"))


def announce(message: str) -> None:
    """Explain a wait that is about to begin. Unlike a warning, it is not held back."""
    log.warning(message, extra={"at_once": True})


def silent(stage: str, fraction: float) -> None:
    pass


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class Bar:
    """A progress bar in a terminal or a notebook. Unless it is wanted `anywhere`, a log gets a line now and then."""

    def __init__(self, anywhere: bool = False) -> None:
        self.anywhere = anywhere
        self.bar: Any = None
        self.started = self.logged = time.monotonic()

    def __call__(self, stage: str, fraction: float) -> None:
        if not (self.anywhere or sys.stderr.isatty() or in_notebook()):
            if (now := time.monotonic()) > self.logged + LOG_SECONDS:
                print(f"{stage}: {100 * fraction:.0f} % after {now - self.started:.0f} s", file=sys.stderr)
                self.logged = now
            return
        if self.bar is None:
            import tqdm

            widget = in_notebook() and find_spec("ipywidgets")
            kind: Any = import_module("tqdm.notebook").tqdm if widget else tqdm.tqdm
            layout = "{desc:<12}{percentage:3.0f}% |{bar:30}| {elapsed}"
            self.bar = kind(total=1.0, desc=stage, bar_format=layout, leave=False, miniters=0)
        self.bar.set_description_str(stage, refresh=False)
        self.bar.update(max(min(fraction, 1.0) - self.bar.n, 0.0) * (1 - 1e-9))

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None


def progress_function(progress: Progress | bool | None) -> Progress:
    """A command's wrapper has made it a function already; this tells the type checker so."""
    return progress if callable(progress) else silent
