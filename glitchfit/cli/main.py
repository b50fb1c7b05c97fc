"""The entry point: exit status, and what happens when a run is stopped."""

import _thread
import codecs
import gc
import io
import logging
import os
import re
import shlex
import signal
import sys
import threading
from collections.abc import Sequence

from glitchfit.cli.console import Console, tell
from glitchfit.cli.parser import Subcommand, parse
from glitchfit.records.values import with_today_dated
from glitchfit.report.blocks import encodable
from glitchfit.support.errors import InputError
from glitchfit.support.notes import on_command_line

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141
SPELL_OUT = "glitchfit.spell-out"
_NOT_REPEATED = {"--seed": 1, "--out": 1, "--overwrite": 0}
"""Options left out of the command that repeats a run, and how many values each takes."""


def _quoted(word: str) -> str:
    """In double quotes if those will do, since every shell reads them, cmd.exe among them."""
    if os.name == "nt":
        return word if re.fullmatch(r"[\w.:=+/\\-]+", word) else '"' + word.replace('"', '""') + '"'
    return shlex.quote(word) if shlex.quote(word) == word or re.search(r'["$`!%\\\n]', word) else f'"{word}"'


def _repeatable(arguments: Sequence[str], command: Subcommand) -> str:
    epochs = {own.flag for own in command.options.values() if re.match("WHEN|START", own.option.metavar or "")}
    kept, skip = ["glitchfit"], 0
    for word in arguments:
        if skip:
            skip -= 1
        elif word.partition("=")[0] in _NOT_REPEATED:
            skip = _NOT_REPEATED.get(word, 0)
        else:
            kept.append(with_today_dated(word) if {word.partition("=")[0], kept[-1]} & epochs else word)
    return " ".join(map(_quoted, kept))


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """For a terminal or a log whose encoding has no Greek letters."""
    assert isinstance(error, UnicodeEncodeError)
    return encodable(error.object[error.start : error.end], "ascii"), error.end


def _repeat_a_lost_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops one that arrives during a finaliser or a callback, as imports and the compiler have many."""
    if isinstance(lost.exc_value, KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main, [signal.SIGTERM]).start()
    else:
        sys.__unraisablehook__(lost)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if argv is None else list(argv)
    codecs.register_error(SPELL_OUT, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    if argv is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that scratch files are cleared away
        sys.unraisablehook = _repeat_a_lost_interrupt
        gc.set_threshold(200_000)  # imports and figures make many objects and little garbage
    console, logger = Console(), logging.getLogger("glitchfit")
    logger.addHandler(console)
    propagated, logger.propagate = logger.propagate, False
    token = on_command_line.set(True)
    try:
        invocation = parse(arguments)
        from glitchfit.cli.running import run
        from glitchfit.commands.shared.repeating import command_line

        typed = command_line.set(_repeatable(arguments, invocation.command))
        try:
            return run(invocation, console)
        finally:
            command_line.reset(typed)
    except InputError as error:
        console.bar.close()
        tell("glitchfit: error", str(error))
        return BAD_INPUT
    except MemoryError:
        console.bar.close()
        print(
            "glitchfit: error: out of memory. Use fewer glitches (--since, --until) or fewer --jobs.", file=sys.stderr
        )
        return BAD_INPUT
    except KeyboardInterrupt:
        console.bar.close()
        print("glitchfit: interrupted; nothing is left half-written.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as in `glitchfit simulate -n 1e6 | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    finally:
        on_command_line.reset(token)
        logger.removeHandler(console)
        logger.propagate = propagated
        if argv is None:
            gc.freeze()  # the last collection, at exit, would take a tenth of a fit's time
