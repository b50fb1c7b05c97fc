"""Each command: from parsed options to a public call, and from its result to the terminal."""

import math
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

import glitchfit
from glitchfit.api.loading import load
from glitchfit.cli.console import Console
from glitchfit.cli.idle import idle_options
from glitchfit.cli.second_process import second_process
from glitchfit.model.options import Options
from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.differences import differences
from glitchfit.records.download import download
from glitchfit.records.record import Record
from glitchfit.records.recoveries import unusable_q, with_q_of
from glitchfit.records.selection import Selection
from glitchfit.records.writing import write_record
from glitchfit.report import json_writer
from glitchfit.report.blocks import Block, Table, as_text
from glitchfit.report.record_text import column_blocks, difference_blocks, glitch_table, record_line
from glitchfit.results.folder import Style
from glitchfit.support.errors import InputError, NotSaved
from glitchfit.support.files import check_folder, safe_name, stage_file, sweep, unused_path
from glitchfit.support.notes import Code, as_note
from glitchfit.support.progress import log
from glitchfit.support.workers import job_count

if TYPE_CHECKING:
    from glitchfit.results.base import Result

NOT_CONVERGED = 3


class Output(NamedTuple):
    numbers: Any
    """What --json prints, but for the warnings."""
    text: str
    warnings: Sequence[str] = ()
    converged: bool = True

    @classmethod
    def of(cls, result: "Result", ending: str = "") -> "Output":
        return cls(result.summary(), f"{result}{ending}", result.warnings, result.converged)


def _reading(options: Namespace) -> dict[str, Any]:
    return {
        "psrcat": options.psrcat,
        "columns": dict(options.column),
        "size_unit": options.size_unit,
        "encoding": options.encoding,
    }


def _cuts(options: Namespace) -> dict[str, Any]:
    return {
        "since": options.since,
        "until": options.until,
        "min_size": options.min_size,
        "drop_lines": options.drop_line,
        "permanent": options.permanent,
    }


def _record(options: Namespace) -> Record:
    own = {"gaps": options.gap, "observed_until": options.observed_until, "nu": options.nu, "nudot": options.nudot}
    own |= {
        "nudot_err": getattr(options, "nudot_err", None),
        "add": options.add,
        "observed_since": options.observed_since,
    }
    return load(options.pulsar, catalogue=options.catalogue, **_reading(options), **_cuts(options), **own)


def _like(options: Namespace) -> Record | None:
    if options.pulsar is None and any(value is not None for value in (options.catalogue, options.nu, options.nudot)):
        raise InputError("--catalogue, --nu and --nudot describe the pulsar of --like. Name it, or leave them out.")
    return None if options.pulsar is None else _record(options)


def _list(options: Namespace, console: Console) -> Output:
    catalogue, selection = open_catalogue(options.catalogue, **_reading(options)), Selection.of(**_cuts(options))
    counts = catalogue.counts()
    if selection != Selection():
        counts = {name: len(selection.apply(catalogue.record(name))) for name in counts}
    notes = [*catalogue.notes(), *catalogue.repeats(), *selection.idle(catalogue.lines)]
    for note in notes:
        log.warning(note)
    rows = [[name, str(count), ", ".join(catalogue.other_names(name))] for name, count in counts.items()]
    total = f"{sum(counts.values())} glitches of {len(counts)} pulsars in {catalogue.source.name}."
    text = as_text([Table(["pulsar", "glitches", "also known as"], rows, left=(0, 2)), total])
    return Output(json_writer.catalogue_json(counts, catalogue.source), text, notes)


def _write_csv(options: Namespace, write: Callable[[TextIO], None]) -> Path:
    sweep((path := Path(options.out).expanduser()).absolute().parent)
    with stage_file(path, options.overwrite) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        write(file)
    return path


def _show(options: Namespace, console: Console) -> Output:
    record = _record(options)
    if not record.permanent and (strays := unusable_q(record)):
        log.warning(strays[0])
        record = replace(record, notes=(*record.notes, *strays))
    other = _other_record(options, record) if options.against else None
    against = None if other is None else (other.source, differences(record, other))
    path = _write_csv(options, partial(write_record, record=record)) if options.out else None
    if options.json:
        return Output(json_writer.record_json(record, against, path), "", record.notes)
    blocks: list[Block] = [record_line(record), glitch_table(record), *column_blocks(record)]
    blocks += [f"Credit: {record.source.credit}."] if record.source.credit else []
    blocks += difference_blocks(other, against[1]) if other is not None and against else []
    return Output({}, as_text([*blocks, f"Wrote the record to {path}."] if path else blocks))


def _other_record(options: Namespace, record: Record) -> Record:
    """Under the same dates and size limit. The options that describe a file belong to the first catalogue."""
    catalogue = open_catalogue(None if options.against == "bundled" else options.against, psrcat=options.psrcat)
    other = catalogue.record(
        record.pulsar if options.pulsar is None or catalogue.knows(record.pulsar) else options.pulsar, options.nu
    )
    for note in other.notes:
        log.warning(f"{other.source.name}: {note}")
    return Selection.of(options.since, options.until, options.min_size, permanent=options.permanent).apply(
        with_q_of(record, other)
    )


def _download(options: Namespace, console: Console) -> Output:
    if not 0 < options.timeout < math.inf:
        raise InputError(f"--timeout {options.timeout:g} is out of range: give a number of seconds above zero.")
    saved = download(options.site, options.url, options.timeout, console.progress)
    return Output(
        saved, f"Saved {saved.n_glitches} glitches to {saved.path}. Use them with --catalogue {options.site}."
    )


def _simulate(options: Namespace, console: Console) -> Output:
    from glitchfit.inference.methods import chosen_seed
    from glitchfit.model.processes.registry import process_named
    from glitchfit.studies.simulation import Simulation

    process, told = process_named(options.process, options.eta, options.rate, options.scatter), len(console.held)
    simulation = Simulation.of(process, dict(options.set), options.n, chosen_seed(options.seed), _like(options))
    # The rest concern the real glitches, which are not used.
    console.held[told:] = [note for note in console.held[told:] if as_note(note).code is Code.WRONG_UNIT]
    if not options.out:
        if options.json:
            raise InputError("with --json the glitches need a file. Add --out FILE.csv.")
        print(f"seed {simulation.seed}", file=sys.stderr)
        simulation.write(sys.stdout)
        return Output({}, "")
    path = _write_csv(options, partial(simulation.write, progress=console.progress))
    text = f"Wrote {simulation.n} glitches to {path} (seed {simulation.seed})."
    return Output(json_writer.simulation_json(simulation, path), text)


def _catalogue_folder(options: Namespace, source: str | None) -> Path:
    return Path(options.out or f"{options.command}-{safe_name(Path(source or 'bundled').stem)}")


def _watch(options: Namespace, console: Console) -> Output:
    if not options.folder:
        return _survey(options, console)
    own = ("--within", "--between", "--larger-than", "--json", "--out", "--no-plots", "--figure-format", "--no-titles")
    if stray := [flag for flag in options.given if flag not in (*own, "--jobs", "--seed")]:
        raise InputError(f"{stray[0]} belongs to a new fit, and FOLDER is fitted already. Leave one of them out.")
    if not Path(options.folder).expanduser().is_dir():
        raise InputError(f"there is no folder {options.folder}. Give a saved population, or --catalogue to fit one.")
    folder, asked = _catalogue_folder(options, options.folder), ("within", "between", "larger_than", "seed")
    with _as_typed(options):
        window = {name: getattr(options, name) for name in asked}
        result = glitchfit.watch(Path(options.folder), out=folder, **window, **_style(options)._asdict())
    return _saved_in(folder, result, options, console)


def _survey(options: Namespace, console: Console) -> Output:
    folder = _catalogue_folder(options, options.catalogue)
    own = {"out": folder} | _style(options)._asdict() | _reading(options) | _cuts(options)
    own |= {name: getattr(options, name) for name in _SPANS if name in options}
    return _saved_in(folder, _call(options, console, catalogue=options.catalogue, **own), options, console)


def _study(options: Namespace, console: Console) -> Output:
    """Every command that runs one public call and saves its result in a new folder."""
    command = options.command
    record = _like(options) if command == "calibrate" else _record(options)
    default = Path(_folder_name(options, record))
    folder = Path(options.out).expanduser() if options.out else None
    keeps_nothing = not folder and options.no_plots and command in ("summary", "scan", "forecast")
    if not keeps_nothing:
        check_folder(folder or unused_path(default), _style(options).files_of(command), options.overwrite)
    draws_aside = command in ("fit", "compare", "analyse") and not options.no_plots and job_count(options.jobs) > 1
    writes_aside = not (command == "fit" and options.scatter)  # as `FitResult._share_out` has it
    with second_process(writes_aside) if draws_aside else nullcontext() as aside:
        subject: dict[str, Any] = {"like" if command == "calibrate" else "record": record}
        if record is not None and getattr(options, "against", None):  # the other catalogue is cut as this one was
            subject |= {"against": _other_record(options, record)}
        result = _call(options, console, **subject)
        if keeps_nothing:
            return Output.of(result)
        console.progress("saving", 1.0)
        while True:
            target, overwrite = folder or unused_path(default), options.overwrite and bool(folder)
            try:
                result._save(target, overwrite, _style(options), aside=aside)
                return _saved_in(target, result, options, console)
            except InputError as error:
                if (
                    folder or isinstance(error, NotSaved) or not target.exists()
                ):  # otherwise another run took the name meanwhile
                    raise


def _style(options: Namespace) -> Style:
    return Style(not options.no_plots, options.figure_format, not options.no_titles)


def _plot(options: Namespace, console: Console) -> Output:
    from glitchfit.cli.plotting import redraw

    files = redraw(options)
    return Output(
        json_writer.figures_json(files), f"Saved {', '.join(file.name for file in files)} in {files[0].parent}"
    )


def _star(options: Namespace, console: Console) -> Output:
    result = glitchfit.star(options.folder, **{name: getattr(options, name) for name in _STAR})
    if not options.out:
        return Output.of(result)
    folder = Path(options.out).expanduser()
    if (folder / "posterior.nc").exists():
        raise InputError(f"{folder} holds a fit, which this would replace. Give another folder with --out.")
    result.save(folder, overwrite=options.overwrite, figure_format=options.figure_format, titles=not options.no_titles)
    return _saved_in(folder, result, options, console)


@contextmanager
def _as_typed(options: Namespace) -> Iterator[None]:
    """A result then gives the command line, and not the call, as the way to repeat it."""
    from glitchfit.api.common import command_line

    token = command_line.set(options.command_line)
    try:
        yield
    finally:
        command_line.reset(token)


def _call(options: Namespace, console: Console, **own: Any) -> "Result":
    with _as_typed(options):
        return getattr(glitchfit, options.command)(**own, **_arguments(options, console))


def _saved_in(folder: Path, result: "Result", options: Namespace, console: Console) -> Output:
    if options.json:
        console.bar.close()
        print(f"Saved in {folder}", file=sys.stderr)
    return Output.of(result, f"\n\nSaved in {folder}")


def _folder_name(options: Namespace, record: Record | None) -> str:
    parts = [safe_name(record.pulsar)] if record else []
    parts += [] if options.command == "fit" else [options.command]
    if isinstance(eta := getattr(options, "eta", None) or ("gaussian" if options.command == "fit" else None), str):
        choices = [eta.rpartition(":")[2], options.rate, getattr(options, "process", "standard")]
        parts += [choice for choice in choices if choice not in ("standard", "state-dependent")]
    parts += [name for name in ("average", "scatter") if getattr(options, name, False)]
    parts += [method] if (method := getattr(options, "method", "exact")) != "exact" else []
    return safe_name("-".join(parts))


_STAR = ("radius", "entrainment", "crust_edge")
_SPANS = ("spans", "observed_since", "observed_until")
_SAME_NAME = (
    *("eta", "rate", "process", "method", "distance", "simulations", "seed", "jobs", "scheduler"),
    *("n", "trials", "within", "average", "backtest", "bandwidth", "log_sizes", "min_glitches"),
    *("exclude", "shuffles", "between", "larger_than", "robustness", *_STAR),
)


def _arguments(options: Namespace, console: Console) -> dict[str, Any]:
    """The options that this command has, under the names of the public call."""
    given = vars(options)
    arguments = {name: given[name] for name in _SAME_NAME if name in given}
    arguments |= {own.name: given[own.name] for own in fields(Options) if given.get(own.name) is not None}
    arguments |= {
        name: dict(given[option]) for option, name in (("set", "fixed"), ("prior", "priors")) if option in given
    }
    if "no_sensitivity" in given:
        arguments["sensitivity"] = not options.no_sensitivity
    if options.command == "calibrate":
        arguments["min_size"] = options.min_size
    if options.command == "summary":
        del arguments["jobs"]
        return arguments
    return arguments | {"progress": console.progress}


_COMMANDS: dict[str, Callable[[Namespace, Console], Output]] = {
    "list": _list,
    "show": _show,
    "download": _download,
    "plot": _plot,
    "star": _star,
    "simulate": _simulate,
    "survey": _survey,
    "population": _survey,
    "watch": _watch,
}


def _keep_the_last_model(options: Namespace) -> None:
    """Without --average a forecast takes the one model that is named, as `fit` does."""
    if not (options.eta or options.rate or options.process):
        options.average = True
        return
    for name, default in (("eta", "gaussian"), ("rate", "standard"), ("process", "state-dependent")):
        if values := getattr(options, name):
            if len(values) > 1:
                raise InputError(
                    "a forecast from several families, rates or processes needs --average. Add it, or name one."
                )
        setattr(options, name, values[-1] if values else default)


def run(options: Namespace, console: Console) -> int:
    if options.command == "forecast" and not options.average:
        _keep_the_last_model(options)
    for warning in (idle := idle_options(options)):
        log.warning(warning)

    def show(output: Output) -> None:
        console.show_warnings()
        if options.json:
            print(
                json_writer.strict_json(json_writer.with_warnings(output.numbers, [*idle, *output.warnings])),
                flush=True,
            )
        elif output.text:
            print(output.text, flush=True)

    try:
        show(output := _COMMANDS.get(options.command, _study)(options, console))
    except NotSaved as error:
        if error.result is not None:  # the numbers are not lost with the files
            show(Output.of(error.result))
        raise
    return 0 if output.converged else NOT_CONVERGED
