"""Standard error: warnings and the progress bar."""

import logging
import sys
from typing import Any

from glitchfit.report.blocks import printable


class Console(logging.Handler):
    """Holds warnings until the work starts, so that bad input gets one message and no more."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.held: list[str] = []
        self.bar: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        self.held.append(record.getMessage())

    def show_warnings(self) -> None:
        self.end_bar()
        for message in self.held:
            print(f"warning: {printable(message)}", file=sys.stderr)
        self.held.clear()

    def progress(self, stage: str, fraction: float) -> None:
        if self.bar is None:
            from tqdm import tqdm

            self.show_warnings()
            interval = 0.1 if sys.stderr.isatty() else 10.0  # a log file needs few updates
            layout = "{desc:<12}{percentage:3.0f}% |{bar:30}| {elapsed}"
            self.bar = tqdm(total=1.0, desc=stage, bar_format=layout, leave=False, mininterval=interval, miniters=0)
        self.bar.set_description_str(stage, refresh=False)
        self.bar.update(max(min(fraction, 1.0) - self.bar.n, 0.0) * (1 - 1e-9))

    def end_bar(self) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None
