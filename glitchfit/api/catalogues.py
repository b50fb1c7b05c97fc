"""The calls that take a whole catalogue."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from glitchfit.api.common import (
    Edge,
    Fixed,
    Numbers,
    Priors,
    ShowProgress,
    command_for,
    log_warnings,
    progress_function,
    shuffle_count,
)
from glitchfit.api.keywords import public
from glitchfit.comparison.cache import Cache, FolderCache
from glitchfit.comparison.candidates import Candidates, Etas, Names, as_list
from glitchfit.comparison.schedule import Schedule
from glitchfit.inference.methods import chosen_seed
from glitchfit.model.options import Options
from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.names import Names as PulsarNames
from glitchfit.records.selection import Epoch, Selection
from glitchfit.records.spans import watched_members
from glitchfit.records.tables.span_table import read_spans
from glitchfit.report import population_text, study_text
from glitchfit.report.json_writer import population_json, with_warnings
from glitchfit.results.catalogue import PopulationResult, SurveyResult, check_resumable
from glitchfit.results.folder import Style
from glitchfit.studies.population import study
from glitchfit.studies.population.hyperparameters import described
from glitchfit.studies.star import StarOptions
from glitchfit.studies.survey import MIN_GLITCHES, run_survey
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option
from glitchfit.support.workers import Workers


@public
def survey(
    catalogue: Any = None,
    *,
    out: str | PathLike[str],
    min_glitches: int = MIN_GLITCHES,
    shuffles: int = 0,
    eta: Etas = None,
    rate: Names = None,
    process: Names = None,
    priors: Priors = None,
    fixed: Fixed = None,
    since: Epoch | None = None,
    until: Epoch | None = None,
    min_size: float | None = None,
    drop_lines: Iterable[int] = (),
    permanent: bool = False,
    psrcat: str | PathLike[str] | None = None,
    columns: Mapping[str, str | int] | None = None,
    size_unit: str | float | None = None,
    encoding: str | None = None,
    plots: bool = True,
    figure_format: str = "png",
    titles: bool = True,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: ShowProgress = None,
    **likelihood_options: bool,
) -> SurveyResult:
    """A first look at every pulsar, saved in `out` fit by fit. Run again, it does only what is missing."""
    folder, seed = Path(out).expanduser(), chosen_seed(seed or 0)  # a fresh seed would make every saved fit useless
    check_resumable(folder, "survey", style := Style(plots, figure_format, titles))
    reading: dict[str, Any] = {"psrcat": psrcat, "columns": columns, "size_unit": size_unit, "encoding": encoding}
    opened = open_catalogue(catalogue, **reading)
    cuts: dict[str, Any] = {"since": since, "until": until, "min_size": min_size, "drop_lines": list(drop_lines)}
    cuts |= {"permanent": permanent}
    candidates = Candidates.of(eta, rate, process, Options(**likelihood_options), priors or {}, fixed or {})
    selection = Selection.of(**cuts)
    with Workers(jobs, scheduler) as workers:
        schedule = Schedule(seed, workers, progress_function(progress), FolderCache(folder), whole_leader=True)
        table = run_survey(opened, selection, min_glitches, candidates, shuffle_count(shuffles), schedule)
    warnings = study_text.survey_warnings(table, [*opened.notes(), *selection.idle(opened.lines)])
    command = command_for(
        survey, catalogue, candidates, seed, out=out, **reading, **cuts, min_glitches=min_glitches, shuffles=shuffles
    )
    result = SurveyResult(table, with_warnings(table, warnings, command))
    log_warnings(result)._save_keeping_earlier(folder, style)
    return result


def _check_family(eta: Etas) -> None:
    if as_list(eta) not in ([], ["uniform"]):
        raise InputError(
            f"a population has the uniform η, which suits the large glitches. Leave {option('--eta')} out, and "
            "compare the families with `survey`."
        )


@public
def population(
    catalogue: Any = None,
    *,
    out: str | PathLike[str] | None = None,
    min_glitches: int = study.MIN_GLITCHES,
    exclude: Names = None,
    spans: Any = None,
    observed_since: Epoch | None = None,
    observed_until: Epoch | None = None,
    radius: Numbers = None,
    entrainment: Numbers = None,
    crust_edge: Edge = None,
    eta: Etas = None,
    priors: Priors = None,
    fixed: Fixed = None,
    since: Epoch | None = None,
    until: Epoch | None = None,
    min_size: float | None = None,
    drop_lines: Iterable[int] = (),
    permanent: bool = False,
    psrcat: str | PathLike[str] | None = None,
    columns: Mapping[str, str | int] | None = None,
    size_unit: str | float | None = None,
    encoding: str | None = None,
    plots: bool = True,
    figure_format: str = "png",
    titles: bool = True,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: ShowProgress = None,
) -> PopulationResult:
    """The large glitches of a catalogue's pulsars, fitted together. With `out`, a run that is killed resumes.

    By default they are those of 100e-9 or more, and each pulsar's span is guessed from its discovery.
    """
    folder, seed = None if out is None else Path(out).expanduser(), chosen_seed(seed or 0)
    style = Style(plots, figure_format, titles)
    if folder:
        check_resumable(folder, "population", style)
    _check_family(eta)
    star = StarOptions().changed(radius, entrainment, crust_edge)
    cuts: dict[str, Any] = {"since": since, "until": until, "min_size": min_size, "drop_lines": list(drop_lines)}
    cuts |= {"permanent": permanent, "observed_since": observed_since, "observed_until": observed_until}
    reading: dict[str, Any] = {"psrcat": psrcat, "columns": columns, "size_unit": size_unit, "encoding": encoding}
    selection, table = population_selection(cuts), None if spans is None else read_spans(spans)
    opened = open_catalogue(catalogue, **reading, spans=table)
    chosen, coverage = watched_members(opened, selection, table, min_glitches)
    names = {member.name for member in chosen}
    excluded = [
        own if (own := opened.identify(PulsarNames.of(n))) in names else opened.resolve(n) for n in as_list(exclude)
    ]
    taking_part = [member for member in chosen if member.name not in excluded]
    origin = study.Origin(min_glitches, selection.min_size or 0.0, excluded, opened.source, coverage)
    with Workers(jobs, scheduler) as workers:
        schedule = Schedule(seed, workers, progress_function(progress), FolderCache(folder) if folder else Cache())
        together, draws = study.fit_population(taking_part, priors or {}, fixed or {}, origin, schedule)
    notes = [*study_text.catalogue_warnings(opened.notes()), *selection.idle(opened.lines)]
    notes += [f"{option('--exclude')} {name} has no effect: it is no member" for name in excluded if name not in names]
    shared: dict[str, Any] = {"exclude": excluded or None, "min_glitches": min_glitches, "spans": spans}
    shared |= {"radius": radius, "entrainment": entrainment, "crust_edge": crust_edge}
    shared |= {"priors": priors, "fixed": fixed}
    units = {name: unit for name in together.parameters if (unit := described(name).unit)}
    command = command_for(population, catalogue, None, seed, **reading, **cuts, **shared)
    summary = with_warnings(
        population_json(together, units), notes + population_text.population_warnings(together), command
    )
    result = log_warnings(PopulationResult(together, draws, summary, star))
    if folder:
        result._save_keeping_earlier(folder, style)
    return result


def population_selection(cuts: Mapping[str, Any]) -> Selection:
    return Selection.of(**{**cuts, "min_size": study.MIN_SIZE if cuts.get("min_size") is None else cuts["min_size"]})
