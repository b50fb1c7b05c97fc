"""Which pulsars are likeliest to glitch next."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Unpack

from glitchfit.commands.population import Members, read_catalogue
from glitchfit.commands.population import population as fit_population
from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import Option, declared, public
from glitchfit.commands.shared.expecting import prior_population
from glitchfit.commands.shared.repeating import repeat_command
from glitchfit.commands.shared.typed_text import number, pair
from glitchfit.comparison.schedule import Schedule
from glitchfit.inference.methods import chosen_seed
from glitchfit.inference.storage import FILE_NAME
from glitchfit.records.additions import additions_by_pulsar
from glitchfit.records.catalogue import Catalogue, open_catalogue
from glitchfit.records.download import SITES, cached_path
from glitchfit.records.record import Glitch
from glitchfit.records.spans import watched_members
from glitchfit.report.json_writer import with_warnings
from glitchfit.report.watch_text import watch_warnings
from glitchfit.results.base import Result
from glitchfit.results.catalogue import PopulationResult, check_resumable
from glitchfit.results.folder import Style
from glitchfit.results.opening import open_result
from glitchfit.results.watch import WatchResult
from glitchfit.studies.population import study
from glitchfit.studies.population.newcomers import never_glitched, with_new_glitches
from glitchfit.studies.population.outliers import own_forecast
from glitchfit.studies.population.prior import PopulationPrior
from glitchfit.studies.population.scoring import Later, Watch, with_backtest
from glitchfit.studies.population.watch import Candidate, Targets, WatchWindow, candidates, size_limit
from glitchfit.support.errors import InputError
from glitchfit.support.notes import as_note, option
from glitchfit.support.progress import log, progress_function
from glitchfit.support.workers import Workers

POPULATION = "population"
"""The folder, inside a watch list's, of the population that was fitted for it."""


class WatchKeywords(Members, o.Figures, total=False):
    pass


def _downloaded_psrcat() -> Path | None:
    return path if (path := cached_path("atnf")).is_file() else None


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
    if backtest or options:
        flag = "--backtest" if backtest else declared(watch)[next(iter(options))].flag
        raise InputError(
            f"{option(flag)} needs the catalogue, and this population is fitted already. Give the catalogue; with "
            f"the same {option('--out')}, its fits are used again."
        )
    return source


def _read_and_check(
    catalogue: Any, given: dict[str, Any], within: float | None, between: Any, larger_than: float | None, backtest: bool
) -> Later:
    """So that a wrong window is refused before the long fit."""
    later = read_catalogue(catalogue, given)
    _, coverage = watched_members(*later, given.get("min_glitches", study.MIN_GLITCHES))
    window = WatchWindow.of(coverage, within, between)
    size_limit(larger_than, later.selection.min_size or 0.0)
    if backtest:
        later.check(window)
    return later


def _candidates(
    fitted: PopulationResult,
    added: dict[str, list[Glitch]],
    with_all: bool,
    spins: Catalogue,
    others: PopulationPrior,
    asked: tuple[WatchWindow, float, int],
    schedule: Schedule,
) -> list[Candidate]:
    """A member keeps its own population as its prior. Any other pulsar has `others`, which holds quiet ones too."""
    fit = fitted._population
    rows = {row.name: row for row in candidates(fit, fitted._all_draws, *asked)}
    for name, glitches in added.items():
        prior = prior_population(fitted) if name in rows else others
        row = with_new_glitches(name, glitches, fit, spins, prior, asked)
        rows[row.name] = row
    for member in (member for member in fit.members if member.is_outlier):
        rows[member.name] = own_forecast(rows[member.name], member, added.get(member.name, []), fit, asked, schedule)
    taken = {*rows, *fit.excluded, *(row.name for row in fit.pulsars)}
    names = [name for name in spins.with_spins() if with_all and name not in taken]
    return [*rows.values(), *never_glitched(names, spins, others, asked)]


@public
def watch(
    catalogue: Annotated[o.Catalogue, replace(o.CATALOGUE, in_python="or a table, a population or its folder")] = None,
    *,
    folder: Annotated[
        o.File | None, Option("a saved population, in place of a new fit", "FOLDER", flag="folder")
    ] = None,
    within: Annotated[float | None, Option("from today, or from --until (default: 365)", "DAYS", number)] = None,
    between: o.Between = None,
    larger_than: Annotated[
        float | None, Option("count only glitches this large, in 1e-9 (default: --min-size)", "SIZE", number)
    ] = None,
    backtest: Annotated[bool, Option("score it against the glitches that --until left out")] = False,
    add: Annotated[
        Any,
        Option(
            "a new glitch (size in 1e-9), or a table of them",
            "PULSAR:WHEN:SIZE|FILE",
            repeats=list,
            in_python="or a tuple of the three",
        ),
    ] = None,
    all: Annotated[bool, Option("add the pulsars in psrcat that have no large glitch listed")] = False,
    dec: Annotated[tuple[float, float] | None, Option("keep these declinations, in degrees", "LOW:HIGH", pair)] = None,
    sort: Annotated[
        str,
        Option("by the chance in the window (default), of an unlisted glitch, or by strain", "chance|unlisted|strain"),
    ] = "chance",
    population: o.Population = None,
    out: o.ResumedOut = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    progress: o.ShowProgress = None,
    **options: Unpack[WatchKeywords],
) -> WatchResult:
    """Which pulsars are likeliest to glitch in a window, by default the next 365 days.

    It fits their `population`, and counts the glitches that are large there.
    """
    target, later = None if out is None else Path(out).expanduser(), None
    style, given = Style(**o.part(o.Figures, options)), o.part(Members, options)
    if folder is not None:
        if not Path(folder).expanduser().is_dir():
            raise InputError(
                f"there is no folder {folder}. Give a saved population, or {option('--catalogue')} to fit one."
            )
        catalogue, given = Path(folder), given | ({} if catalogue is None else {"catalogue": catalogue})
    if target:
        check_resumable(target, "watch", style)
        if (target / FILE_NAME).exists():
            raise InputError(f"{target} holds a fit, which this would replace. Give another {option('--out')}.")
    targets, psrcat = Targets.of(sort, dec), given.get("psrcat")
    if backtest and (add or all):
        raise InputError(
            f"{option('--backtest')} scores the members alone. Leave out {option('--add')} and {option('--all')}."
        )
    fitted = saved = _saved_population(
        catalogue, {n: x for n, x in given.items() if n != "psrcat" or not (add or all)}, backtest
    )
    if not fitted:
        later = _read_and_check(catalogue, given, within, between, larger_than, backtest)
    spins = (
        later.catalogue if later else open_catalogue(psrcat=psrcat or (_downloaded_psrcat() if add or all else None))
    )
    added, others = additions_by_pulsar(add, spins), prior_population(population)
    if all and not any(spins.sky(name).distance for name in spins.with_spins()):
        raise InputError(
            f"{option('--all')} needs psrcat. Give {option('--psrcat')}, or run `glitchfit download atnf`."
        )
    if not fitted:
        given |= {"seed": seed, "jobs": jobs, "scheduler": scheduler, "progress": progress, **style._asdict()}
        fitted = fit_population(catalogue, out=target and target / POPULATION, **given)
    fit = fitted._population
    assert fit.spans
    window, seed = WatchWindow.of(fit.spans.coverage, within, between), chosen_seed(fit.seed if seed is None else seed)
    least = size_limit(larger_than, fit.min_size or 0.0)
    with Workers(jobs, scheduler) as workers:
        schedule = Schedule(seed, workers, progress_function(progress))
        rows = _candidates(fitted, added, all, spins, others, (window, least, seed), schedule)
    listed = Watch.of(fit, window, least, targets.listed(rows), seed, sort)
    if backtest and later:
        listed = with_backtest(listed, later)
    own = watch_warnings(listed)
    result = WatchResult(listed, with_warnings(listed, [*fitted._headline.warnings, *own], repeat_command(seed)))
    for warning in result._headline.warnings if saved else own:  # `population` has logged its own
        log.warning(as_note(warning))
    if target:
        result._save_keeping_earlier(target, style)
    return result
