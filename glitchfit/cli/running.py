"""Running a command in a terminal: its result is saved in a folder, and printed."""

import sys
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from glitchfit.cli.console import Console
from glitchfit.cli.second_process import second_process
from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import declared
from glitchfit.commands.shared.loading import UNNAMED
from glitchfit.commands.shared.output import Output, catalogue_folder
from glitchfit.report.json_writer import strict_json, with_warnings
from glitchfit.results.folder import Style
from glitchfit.support.errors import InputError, NotSaved
from glitchfit.support.files import check_figure_format, check_folder, safe_name, unused_path
from glitchfit.support.progress import log
from glitchfit.support.workers import job_count

if TYPE_CHECKING:
    from glitchfit.cli.parser import Invocation
    from glitchfit.results.base import Result

NOT_CONVERGED = 3


def printing(json: o.Json = False) -> bool:
    return json


def saving(
    out: o.Out = None, overwrite: o.Overwrite = False, **figures: Unpack[o.Figures]
) -> tuple[Path | None, bool, Style]:
    return Path(out).expanduser() if out else None, overwrite and bool(out), Style(**figures)


def _call(function: Callable[..., Any], keywords: Mapping[str, Any]) -> Any:
    return function(**{name: keywords[name] for name in declared(function) if name in keywords})


def _folder_name(command: str, result: "Result", keywords: Mapping[str, Any]) -> str:
    """The pulsar, the command, and whatever sets one model apart."""
    summary = result.summary()
    parts = [
        summary.get("pulsar", "").replace(UNNAMED, "pulsar") or keywords.get("like"),
        None if command == "fit" else command,
    ]
    if command in ("fit", "scan", "calibrate") or (
        command == "forecast" and "model" in summary and "models" not in summary
    ):
        named = (keywords.get(name, default) for name, default in (("eta", "gaussian"), ("rate", ""), ("process", "")))
        choices = ((own if isinstance(own, str) else own[0]).rpartition(":")[2] for own in named)
        parts += [own for own in choices if own not in ("standard", "state-dependent")]
    parts += ["average" if command == "forecast" and "models" in summary else None]
    parts += ["scatter" if keywords.get("scatter") else None, keywords.get("method", "").removeprefix("exact")]
    return safe_name("-".join(safe_name(part) for part in parts if part))


def _save_in_new_folder(result: "Result", name: Path, style: Style, aside: Executor | None) -> Path:
    while True:
        try:
            return result._save(folder := unused_path(name), False, style, aside=aside)
        except InputError as error:
            if isinstance(error, NotSaved) or not folder.exists():  # otherwise another run took the name meanwhile
                raise


def _call_and_save(name: str, function: Callable[..., Any], keywords: dict[str, Any]) -> Output:
    folder, overwrite, style = _call(saving, keywords)
    check_figure_format(style.figure_format)
    if not folder and not style.plots and name in ("summary", "scan", "forecast"):
        return Output.of(_call(function, keywords))
    check_folder(folder or unused_path(Path(name)), style.files_of(name), overwrite)
    draws_aside = name in ("fit", "compare", "analyse") and style.plots and job_count(keywords.get("jobs")) > 1
    writes_aside = not (name == "fit" and keywords.get("scatter"))  # as `FitResult._share_out` has it
    with second_process(writes_aside) if draws_aside else nullcontext() as aside:
        result = _call(function, keywords)
        keywords["progress"]("saving", 1.0)
        if folder:
            return Output.of(result, result._save(folder, overwrite, style, aside=aside))
        return Output.of(result, _save_in_new_folder(result, Path(_folder_name(name, result, keywords)), style, aside))


def _output(invocation: "Invocation", console: Console) -> Output:
    name, function, _ = invocation.command
    keywords: dict[str, Any] = invocation.keywords | {"progress": console.progress}
    if function.__name__ == "run":
        return _call(function, keywords)
    if "out" not in declared(function):
        return _call_and_save(name, function, keywords)
    folder = Path(keywords.get("out") or catalogue_folder(name, keywords.get("folder") or keywords.get("catalogue")))
    return Output.of(_call(function, keywords | {"out": folder}), folder)


def run(invocation: "Invocation", console: Console) -> int:
    for warning in invocation.warnings:
        log.warning(warning)

    def show(output: Output) -> None:
        console.show_warnings()
        saved = [f"Saved in {output.folder}"] if output.folder else []
        if _call(printing, invocation.keywords):
            print(*saved, end="\n" * len(saved), file=sys.stderr)
            print(strict_json(with_warnings(output.numbers, [*invocation.warnings, *output.warnings])), flush=True)
        elif output.text:
            print(output.text, *saved, sep="\n\n", flush=True)

    try:
        show(output := _output(invocation, console))
    except NotSaved as error:
        if error.result is not None:  # the numbers are not lost with the files
            show(Output.of(error.result))
        raise
    return 0 if output.converged else NOT_CONVERGED
