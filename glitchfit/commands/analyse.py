"""Does it remember its glitches, and what is I_c/I_s? One report."""

from typing import Annotated, Unpack

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import Option, public
from glitchfit.commands.shared.expecting import expectation, is_short, prior_population
from glitchfit.commands.shared.loading import other_record, record_of_any_length
from glitchfit.commands.shared.repeating import repeat_command
from glitchfit.commands.shared.steps import WITHIN, compared, log_warnings, shuffle_count
from glitchfit.inference.methods import chosen_seed
from glitchfit.results.comparison import AnalysisResult
from glitchfit.results.expectation import ExpectationResult
from glitchfit.results.forecast import ForecastResult
from glitchfit.studies.analysis import Questions, run_analysis
from glitchfit.studies.outlook import Question, outlook_from
from glitchfit.studies.population.expectation import pooled_values
from glitchfit.studies.star import StarOptions
from glitchfit.support.progress import progress_function
from glitchfit.support.workers import Workers


class AnalyseKeywords(o.Fitted, o.StarChoices, total=False):
    pass


@public
def analyse(
    record: o.Pulsar = None,
    eta: o.Etas = None,
    rate: o.Rates = None,
    *,
    priors: o.Priors = None,
    fixed: o.Fixed = None,
    within: o.Within = WITHIN,
    between: o.Between = None,
    robustness: Annotated[bool, Option("ask again with each size unknown, each half, --against, and more")] = False,
    against: o.Against = None,
    shuffles: o.Shuffles = 0,
    population: o.Population = None,
    sensitivity: o.Sensitivity = True,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    progress: o.ShowProgress = None,
    **options: Unpack[AnalyseKeywords],
) -> AnalysisResult | ExpectationResult:
    """The whole answer: `compare`, the I_c/I_s to publish, a limit on the mass, and a forecast from the same fits.

    Where the record measures no I_c/I_s, as one of under four glitches cannot, a population is the prior of one.
    """
    (record, sky), prior = record_of_any_length(record, options), prior_population(population)
    if is_short(record):
        return expectation(record, sky, prior, within, between, chosen_seed(seed), is_analysis=True)
    models = compared(record, eta, rate, None, priors, fixed, options)
    other = None if against is None else other_record(record, against, options)
    asked = Questions(robustness or other is not None, other, shuffle_count(shuffles))
    # A fresh seed would make the fits of a run that was killed useless.
    seed = chosen_seed(seed or 0 if asked.robustness or asked.shuffles else seed)
    question, star = Question.of(record, within, between), StarOptions().changed(**o.part(o.StarChoices, options))
    with Workers(jobs) as workers:
        fits, comparison, scrutiny = run_analysis(
            record, models, seed, sensitivity, asked, workers, progress_function(progress)
        )
    if not comparison.outcome.reservoir.is_established:
        scrutiny = scrutiny._replace(pooled=pooled_values(record, sky, prior, seed)[0])
    command = repeat_command(seed, models)
    ahead = ForecastResult.of(outlook_from(question, models, fits, seed), command)
    return log_warnings(AnalysisResult(fits, comparison, command, ahead, star, scrutiny), record)
