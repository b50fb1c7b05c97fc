"""Fit the pulsars of a catalogue together."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Unpack

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import Option, public
from glitchfit.commands.shared.expecting import prior_population
from glitchfit.commands.shared.repeating import repeat_command
from glitchfit.commands.shared.steps import log_warnings
from glitchfit.comparison.cache import Cache, FolderCache
from glitchfit.comparison.candidates import as_list
from glitchfit.comparison.schedule import Schedule
from glitchfit.inference.methods import chosen_seed
from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.names import Names
from glitchfit.records.selection import Selection
from glitchfit.records.spans import Coverage, End, Faults, Start, watched_members
from glitchfit.records.tables.span_table import read_spans
from glitchfit.report import population_text, study_text
from glitchfit.report.json_reader import from_json
from glitchfit.report.json_writer import population_json, with_warnings
from glitchfit.results.catalogue import PopulationResult, check_resumable
from glitchfit.results.folder import Style
from glitchfit.studies.population import study
from glitchfit.studies.population.hyperparameters import derived, described
from glitchfit.studies.population.outcome import Population, PopulationDraws
from glitchfit.studies.population.prior import as_member, bundled_fit, posterior_under
from glitchfit.studies.population.scoring import Later
from glitchfit.studies.star import StarOptions
from glitchfit.studies.survey import Used
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option
from glitchfit.support.progress import progress_function
from glitchfit.support.workers import Workers


class Members(o.Whole, o.Span, total=False):
    """What decides the fit."""

    min_glitches: Annotated[int, Option("the large glitches that make a member (default: 1)", "N", int)]
    exclude: Annotated[str | Sequence[str] | None, Option("leave this pulsar out", "PULSAR", repeats=list)]
    spans: Annotated[
        Any,
        Option(
            "when each pulsar was watched: the columns pulsar, start_mjd and end_mjd", "FILE", in_python="or a table"
        ),
    ]
    eta: Annotated[Any, o.of_model("the one family that a population has", "uniform", repeats=list)]
    priors: o.Priors
    fixed: o.Fixed


class PopulationKeywords(Members, o.StarChoices, o.Figures, total=False):
    pass


def read_catalogue(source: Any, options: Mapping[str, Any]) -> Later:
    cuts = o.part(o.Cuts, options) | o.part(o.Recovery, options) | o.part(o.Span, options)
    selection = Selection.of(**{"min_size": study.MIN_SIZE, **cuts})
    table = None if options.get("spans") is None else read_spans(options["spans"])
    return Later(open_catalogue(source, **o.part(o.Reading, options), spans=table), selection, table)


def _fit(catalogue: Any, given: Mapping[str, Any], schedule: Schedule) -> tuple[Population, PopulationDraws, list[str]]:
    least = given.get("min_glitches", study.MIN_GLITCHES)
    opened, selection, table = read_catalogue(catalogue, given)
    chosen, coverage = watched_members(opened, selection, table, least)
    names, exclude = {member.name for member in chosen}, as_list(given.get("exclude"))
    excluded = [own if (own := opened.identify(Names.of(n))) in names else opened.resolve(n) for n in exclude]
    taking_part = [member for member in chosen if member.name not in excluded]
    origin = study.Origin(least, selection.min_size or 0.0, excluded, opened.source, coverage)
    choices = (given.get("priors", {}), given.get("fixed", {}))
    together, draws = study.fit_population(taking_part, *choices, origin, schedule)
    notes = [*study_text.catalogue_warnings(opened.notes()), *selection.idle(opened.lines)]
    notes += [f"{option('--exclude')} {name} has no effect: it is no member" for name in excluded if name not in names]
    return together, draws, notes


def _under_the_bundled_population(psrcat: o.File | None, seed: int) -> tuple[Population, PopulationDraws, list[str]]:
    (summary, draws), prior, opened = bundled_fit(), prior_population(None), open_catalogue(psrcat=psrcat)
    fitted, end = from_json(Population, summary), max(opened.epochs())
    records = [Selection().apply(opened.record(name)) for name in opened.counts()]
    members = [as_member(record, prior.min_size, end)._replace(sky=opened.sky(record.pulsar)) for record in records]
    rows, pooled = zip(*(posterior_under(member, prior, end, seed) for member in members), strict=True)
    assert fitted.spans
    spans = fitted.spans._replace(coverage=Coverage(Start.FILE, End.LATEST_GLITCH, end, None, Faults(), False))
    together = fitted._replace(pulsars=list(rows), source=opened.source, used=Used.by(records), spans=spans, seed=seed)
    return together, PopulationDraws.of(draws | derived(prior.values), pooled), []


@public
def population(
    catalogue: o.Catalogue = None,
    *,
    out: o.ResumedOut = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    progress: o.ShowProgress = None,
    **options: Unpack[PopulationKeywords],
) -> PopulationResult:
    """The large glitches of a catalogue's pulsars, fitted together. With `out`, a run that is killed resumes.

    By default they are those of 100e-9 or more, and each pulsar's span is guessed from its discovery. With no
    catalogue, and no option that changes the fit, it gives the bundled population, with the nine pulsars under it.
    """
    folder, seed = None if out is None else Path(out).expanduser(), chosen_seed(seed or 0)
    style, given = Style(**o.part(o.Figures, options)), o.part(Members, options)
    if folder:
        check_resumable(folder, "population", style)
    if as_list(given.get("eta")) not in ([], ["uniform"]):
        raise InputError(
            f"a population has the uniform η, which suits the large glitches. Leave {option('--eta')} out, and "
            "compare the families with `survey`."
        )
    star = StarOptions().changed(**o.part(o.StarChoices, options))
    if catalogue is None and not given.keys() - {"psrcat", "eta"}:
        together, draws, notes = _under_the_bundled_population(given.get("psrcat"), seed)
    else:
        with Workers(jobs, scheduler) as workers:
            schedule = Schedule(seed, workers, progress_function(progress), FolderCache(folder) if folder else Cache())
            together, draws, notes = _fit(catalogue, given, schedule)
    notes += population_text.population_warnings(together)
    units = {name: unit for name in together.parameters if (unit := described(name).unit)}
    summary = with_warnings(population_json(together, units), notes, repeat_command(seed))
    result = log_warnings(PopulationResult(together, draws, summary, star))
    if folder:
        result._save_keeping_earlier(folder, style)
    return result
