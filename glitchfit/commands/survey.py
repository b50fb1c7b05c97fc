"""A first look at every pulsar in a catalogue."""

from pathlib import Path
from typing import Annotated, Unpack

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import Option, public
from glitchfit.commands.shared.repeating import repeat_command
from glitchfit.commands.shared.steps import likelihood_options, log_warnings, shuffle_count
from glitchfit.comparison.cache import Cache, FolderCache
from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.schedule import Schedule
from glitchfit.inference.methods import chosen_seed
from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.selection import Selection
from glitchfit.report import study_text
from glitchfit.report.json_writer import with_warnings
from glitchfit.results.catalogue import SurveyResult, check_resumable
from glitchfit.results.folder import Style
from glitchfit.studies.survey import MIN_GLITCHES, run_survey
from glitchfit.support.progress import progress_function
from glitchfit.support.workers import Workers


class SurveyKeywords(o.Whole, o.Likelihood, o.Figures, total=False):
    pass


@public
def survey(
    catalogue: o.Catalogue = None,
    *,
    out: o.ResumedOut = None,
    min_glitches: Annotated[int, Option("the fewest that a pulsar needs (default: 8)", "N", int)] = MIN_GLITCHES,
    shuffles: o.Shuffles = 0,
    eta: o.Etas = None,
    rate: o.Rates = None,
    process: o.Processes = None,
    priors: o.Priors = None,
    fixed: o.Fixed = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    progress: o.ShowProgress = None,
    **options: Unpack[SurveyKeywords],
) -> SurveyResult:
    """A first look at every pulsar. With `out` it is saved fit by fit, and a second run does only what is missing."""
    folder, style = None if out is None else Path(out).expanduser(), Style(**o.part(o.Figures, options))
    seed = chosen_seed(seed or 0)  # a fresh seed would make every saved fit useless
    if folder:
        check_resumable(folder, "survey", style)
    opened = open_catalogue(catalogue, **o.part(o.Reading, options))
    models = Candidates.of(eta, rate, process, likelihood_options(options), priors or {}, fixed or {})
    selection = Selection.of(**o.part(o.Cuts, options), **o.part(o.Recovery, options))
    with Workers(jobs, scheduler) as workers:
        cache = FolderCache(folder) if folder else Cache()
        schedule = Schedule(seed, workers, progress_function(progress), cache, whole_leader=True)
        table = run_survey(opened, selection, min_glitches, models, shuffle_count(shuffles), schedule)
    warnings = study_text.survey_warnings(table, [*opened.notes(), *selection.idle(opened.lines)])
    result = log_warnings(SurveyResult(table, with_warnings(table, warnings, repeat_command(seed, models))))
    if folder:
        result._save_keeping_earlier(folder, style)
    return result
