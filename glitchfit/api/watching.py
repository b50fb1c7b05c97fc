"""The call that ranks a catalogue's pulsars by their chance of a glitch."""

from os import PathLike
from pathlib import Path
from typing import Any

from glitchfit.api.catalogues import population, population_selection
from glitchfit.api.common import ShowProgress, command_for
from glitchfit.api.keywords import public
from glitchfit.inference.checks import failed_checks
from glitchfit.inference.methods import chosen_seed
from glitchfit.inference.storage import FILE_NAME
from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.download import SITES
from glitchfit.records.selection import Epoch
from glitchfit.records.spans import watched_members
from glitchfit.records.tables.span_table import read_spans
from glitchfit.report.json_writer import with_warnings
from glitchfit.report.watch_text import watch_warnings
from glitchfit.results.base import Result
from glitchfit.results.catalogue import PopulationResult, check_resumable
from glitchfit.results.folder import Style
from glitchfit.results.opening import open_result
from glitchfit.results.watch import WatchResult
from glitchfit.studies.population.scoring import Later, Watch, with_backtest
from glitchfit.studies.population.study import MIN_GLITCHES
from glitchfit.studies.population.watch import Window, candidates, size_limit
from glitchfit.support.errors import InputError
from glitchfit.support.notes import as_note, option
from glitchfit.support.progress import log

POPULATION = "population"
"""The folder, inside a watch list's, of the population that was fitted for it."""
CUTS = ("since", "until", "min_size", "drop_lines", "permanent", "observed_since", "observed_until")
READING = ("psrcat", "columns", "size_unit", "encoding")
RUN = ("jobs", "scheduler")


def _saved_population(source: Any, options: dict[str, Any], backtest: bool) -> PopulationResult | None:
    """None if the source is a catalogue."""
    if isinstance(source, str | PathLike) and source not in SITES and (path := Path(source).expanduser()).is_dir():
        # A watch list never stands beside a fit, so a fit there is the newer of the two.
        is_inside = (path / POPULATION).is_dir() and not (path / FILE_NAME).exists()
        source = open_result(path / POPULATION if is_inside else path)
    if not isinstance(source, Result):
        return None
    if not isinstance(source, PopulationResult):
        raise InputError("a watch list needs a population. Give its folder, or the catalogue itself.")
    if source._population.min_size is None:
        raise InputError(
            "an earlier release fitted this population, with a model that took unpublished years for quiet. Give the "
            "catalogue, to fit it again."
        )
    if backtest or (options := {name: x for name, x in options.items() if name not in (*RUN, "seed")}):
        flag = "--backtest" if backtest else "--" + next(iter(options)).replace("_", "-")
        raise InputError(
            f"{option(flag)} needs the catalogue, and this population is fitted already. Give the catalogue; with "
            f"the same {option('--out')}, its fits are used again."
        )
    return source


def _read_and_check(
    catalogue: Any,
    options: dict[str, Any],
    within: float | None,
    between: Any,
    larger_than: float | None,
    backtest: bool,
) -> Later:
    """So that a wrong window is refused before the long fit."""
    table = None if options.get("spans") is None else read_spans(options["spans"])
    opened = open_catalogue(catalogue, **{name: options[name] for name in READING if name in options}, spans=table)
    later = Later(opened, population_selection({name: options[name] for name in CUTS if name in options}), table)
    _, coverage = watched_members(opened, later.selection, table, options.get("min_glitches", MIN_GLITCHES))
    window = Window.of(coverage, within, between)
    size_limit(larger_than, later.selection.min_size or 0.0)
    if backtest:
        later.check(window)
    return later


@public
def watch(
    catalogue: Any = None,
    *,
    within: float | None = None,
    between: tuple[Epoch, Epoch] | None = None,
    larger_than: float | None = None,
    backtest: bool = False,
    out: str | PathLike[str] | None = None,
    plots: bool = True,
    figure_format: str = "png",
    titles: bool = True,
    progress: ShowProgress = None,
    **population_options: Any,
) -> WatchResult:
    """Which pulsars are likeliest to glitch in a window, by default the next 365 days.

    It fits their `population`, and counts the glitches that are large there. In place of the catalogue it takes a
    population, or its folder.
    """
    folder, later = None if out is None else Path(out).expanduser(), None
    style, given = Style(plots, figure_format, titles), {n: x for n, x in population_options.items() if x is not None}
    if folder:
        check_resumable(folder, "watch", style)
        if (folder / FILE_NAME).exists():
            raise InputError(f"{folder} holds a fit, which this would replace. Give another {option('--out')}.")
    fitted = saved = _saved_population(catalogue, given, backtest)
    if not fitted:
        later = _read_and_check(catalogue, given, within, between, larger_than, backtest)
        fitted = population(
            catalogue, out=folder and folder / POPULATION, progress=progress, **style._asdict(), **given
        )
    fit = fitted._population
    assert fit.spans
    window = Window.of(fit.spans.coverage, within, between)
    seed, least = chosen_seed(given.get("seed", fit.seed)), size_limit(larger_than, fit.min_size or 0.0)
    rows = candidates(fit, fitted._all_draws, window, least, seed)
    listed = Watch(
        window,
        least,
        rows,
        None,
        fit.spans.coverage,
        fit.min_glitches,
        fit.converged,
        seed,
        fit.source,
        fit.used,
        failed_checks(fit.checks),
    )
    if backtest and later:
        listed = with_backtest(listed, later)
    asked = {"within": within, "between": between, "larger_than": larger_than, "backtest": backtest}
    kept = {name: x for name, x in given.items() if name not in (*RUN, "seed")}
    command = command_for(watch, catalogue, None, seed, **asked, **kept)
    own = watch_warnings(listed)
    result = WatchResult(listed, with_warnings(listed, [*fitted._headline.warnings, *own], command))
    for warning in result._headline.warnings if saved else own:  # `population` has logged its own
        log.warning(as_note(warning))
    if folder:
        result._save_keeping_earlier(folder, style)
    return result
