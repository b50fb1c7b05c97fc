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
from glitchfit.inference.problem import check_span_options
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
from glitchfit.studies.population import study as pooling
from glitchfit.studies.population.design import PARAMETERS, Design
from glitchfit.studies.population.outcome import Origin
from glitchfit.studies.population.with_spans import fit_with_spans
from glitchfit.studies.star import StarOptions
from glitchfit.studies.survey import MIN_GLITCHES, members, run_survey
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
    reading: dict[str, Any] = {"psrcat": psrcat, "columns": columns, "size_unit": size_unit}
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


def _check_span_choices(
    span_flag: str | None, selection: Selection, options: Options, shape_population: bool | str | None
) -> None:
    if shape_population not in (None, True, False, "yes", "no"):
        raise InputError(f"{option('--shape-population')} is yes or no, not {shape_population!r}.")
    if span_flag:
        check_span_options(options, selection.min_size, span_flag)
    elif selection.observed_until is not None or shape_population in (True, "yes"):
        given = "--shape-population" if selection.observed_until is None else "--observed-until"
        raise InputError(
            f"{option(given)} needs spans. Add {option('--observed-since discovery')} or {option('--spans')}."
        )


@public
def population(
    catalogue: Any = None,
    *,
    out: str | PathLike[str] | None = None,
    min_glitches: int = pooling.MIN_GLITCHES,
    exclude: Names = None,
    spans: Any = None,
    observed_since: Epoch | None = None,
    observed_until: Epoch | None = None,
    shape_population: bool | str | None = None,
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
    plots: bool = True,
    figure_format: str = "png",
    titles: bool = True,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: ShowProgress = None,
    **likelihood_options: bool,
) -> PopulationResult:
    """The pulsars of a catalogue, fitted together. With `out`, each member's fits are saved and used again."""
    folder, seed = None if out is None else Path(out).expanduser(), chosen_seed(seed or 0)
    style = Style(plots, figure_format, titles)
    if folder:
        check_resumable(folder, "population", style)
    star = StarOptions().changed(radius, entrainment, crust_edge)
    cuts: dict[str, Any] = {"since": since, "until": until, "min_size": min_size, "drop_lines": list(drop_lines)}
    cuts |= {"permanent": permanent, "observed_since": observed_since, "observed_until": observed_until}
    selection, options = Selection.of(**cuts), Options(**likelihood_options)
    span_flag = "--spans" if spans is not None else None if observed_since is None else "--observed-since"
    _check_span_choices(span_flag, selection, options, shape_population)
    shapes = bool(span_flag) and shape_population not in (False, "no")
    design = Design.of(eta, options, priors or {}, fixed or {}, span_flag, shapes)
    reading: dict[str, Any] = {"psrcat": psrcat, "columns": columns, "size_unit": size_unit}
    table = None if spans is None else read_spans(spans)
    opened = open_catalogue(catalogue, **reading, spans=table)
    if span_flag:
        chosen, least, coverage = watched_members(opened, selection, table, min_glitches)
    else:
        chosen, least, coverage = members(opened, selection, min_glitches), min_glitches, None
    names = {member.name for member in chosen}
    excluded = [
        own if (own := opened.identify(PulsarNames.of(n))) in names else opened.resolve(n) for n in as_list(exclude)
    ]
    with Workers(jobs, scheduler) as workers:
        schedule = Schedule(seed, workers, progress_function(progress), FolderCache(folder) if folder else Cache())
        taking_part, origin = [m for m in chosen if m.name not in excluded], Origin(least, excluded, opened.source)
        if coverage:
            together, draws = fit_with_spans(taking_part, design, schedule, origin, coverage)
        else:
            together, draws = pooling.fit_population(taking_part, design, schedule, origin)
    notes = [*study_text.catalogue_warnings(opened.notes()), *selection.idle(opened.lines)]
    notes += [f"{option('--exclude')} {name} has no effect: it is no member" for name in excluded if name not in names]
    shared: dict[str, Any] = {"exclude": excluded or None, "min_glitches": min_glitches}
    shared |= {"radius": radius, "entrainment": entrainment, "crust_edge": crust_edge}
    shared |= {"spans": spans, "shape_population": shape_population}
    units = {name: unit for name in together.parameters if (unit := PARAMETERS[name].unit)}
    command = command_for(population, catalogue, design, seed, **reading, **cuts, **shared)
    summary = with_warnings(
        population_json(together, units), notes + population_text.population_warnings(together), command
    )
    result = log_warnings(PopulationResult(together, draws, summary, star))
    if folder:
        result._save_keeping_earlier(folder, style)
    return result
