"""The next glitch's epoch and size."""

from typing import Annotated, Unpack

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import Option, public
from glitchfit.commands.shared.expecting import expectation, is_short, prior_population
from glitchfit.commands.shared.loading import record_of_any_length
from glitchfit.commands.shared.repeating import repeat_command
from glitchfit.commands.shared.steps import WITHIN, likelihood_options, log_warnings
from glitchfit.comparison.candidates import Candidates, as_list
from glitchfit.inference.methods import chosen_seed
from glitchfit.inference.model import Model
from glitchfit.model.processes.registry import STATE_DEPENDENT
from glitchfit.model.rules import DEFAULT_FAMILY
from glitchfit.results.expectation import ExpectationResult
from glitchfit.results.forecast import ForecastResult
from glitchfit.studies.outlook import Question, look_ahead
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option
from glitchfit.support.progress import log, progress_function
from glitchfit.support.workers import Workers


@public
def forecast(
    record: o.Pulsar = None,
    eta: o.Etas = None,
    rate: o.Rates = None,
    *,
    process: o.Processes = None,
    within: o.Within = WITHIN,
    between: o.Between = None,
    average: Annotated[bool, Option("average over the models that are named, and the rivals")] = False,
    backtest: Annotated[bool, Option("score forecasts of the past glitches, beside the rivals")] = False,
    population: o.Population = None,
    priors: o.Priors = None,
    fixed: o.Fixed = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    progress: o.ShowProgress = None,
    **options: Unpack[o.Fitted],
) -> ForecastResult | ExpectationResult:
    """The next glitch's epoch and size, from the average of all models unless one family, rate or process is named.

    A record of under four glitches, or none, gets what the population's model expects of its large glitches.
    """
    chosen, seed, (record, sky) = likelihood_options(options), chosen_seed(seed), record_of_any_length(record, options)
    if is_short(record):
        return expectation(record, sky, prior_population(population), within, between, seed, is_analysis=False)
    if population is not None:
        log.warning(f"{option('--population')} has no effect: the record is long enough for a forecast of its own")
    etas, rates, mechanisms = as_list(eta), as_list(rate), as_list(process)
    choices = (chosen, priors or {}, fixed or {})
    subject: Model | Candidates
    if average or not (etas or rates or mechanisms):
        subject = Candidates.of(etas, rates, mechanisms, *choices)
    elif max(len(etas), len(rates), len(mechanisms)) > 1:
        raise InputError(
            f"a forecast from several families, rates or processes needs {option('--average')}. Add it, or name one."
        )
    else:
        subject = Model.of(
            (etas or [DEFAULT_FAMILY])[0], (rates or ["standard"])[0], (mechanisms or [STATE_DEPENDENT])[0], *choices
        )
    question = Question.of(record, within, between)
    with Workers(jobs) as workers:
        outlook = look_ahead(question, subject, backtest, seed, workers, progress_function(progress))
    command = repeat_command(seed, subject)
    return log_warnings(ForecastResult.of(outlook, command), record)
