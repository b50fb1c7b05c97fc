"""Standard error: warnings and the progress bar."""

import logging
import sys

from glitchfit.report.blocks import printable, wrap
from glitchfit.support.progress import Bar


def tell(label: str, message: str) -> None:
    """A log gets one line for each message, and a terminal whole words."""
    line = f"{label}: {printable(message)}"
    print(wrap(line, "", "  ") if sys.stderr.isatty() else line, file=sys.stderr)


class Console(logging.Handler):
    """Holds warnings until the work starts, so that bad input gets one message and no more."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.held: list[str] = []
        self.bar = Bar()

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "at_once", False):
            self.bar.close()
            tell("note", record.getMessage())
        else:
            self.held.append(record.msg)  # a note keeps its code

    def show_warnings(self) -> None:
        self.bar.close()
        for message in self.held:
            tell("warning", message)
        self.held.clear()

    def progress(self, stage: str, fraction: float) -> None:
        if self.held:
            self.show_warnings()
        self.bar(stage, fraction)
