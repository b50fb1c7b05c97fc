"""The calls that weigh models against each other for one pulsar."""

from collections.abc import Mapping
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
    record_and_options,
    shuffle_count,
)
from glitchfit.api.keywords import public
from glitchfit.api.loading import other_record
from glitchfit.comparison.candidates import Candidates, Etas, Names, as_list
from glitchfit.comparison.outcome import compare_models
from glitchfit.inference.methods import chosen_seed
from glitchfit.inference.model import Model
from glitchfit.model.processes.registry import STATE_DEPENDENT
from glitchfit.model.rules import DEFAULT_FAMILY
from glitchfit.records.record import Record
from glitchfit.records.selection import Epoch
from glitchfit.results.comparison import AnalysisResult, ComparisonResult
from glitchfit.results.forecast import ForecastResult
from glitchfit.studies.analysis import Questions, run_analysis
from glitchfit.studies.outlook import Question, look_ahead, outlook_from
from glitchfit.studies.star import StarOptions
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option, with_marks
from glitchfit.support.progress import log
from glitchfit.support.workers import Workers

WITHIN = 365.0


def _record_and_candidates(
    source: Any, eta: Etas, rate: Names, process: Names, priors: Priors, fixed: Fixed, keywords: Mapping[str, Any]
) -> tuple[Record, Candidates]:
    """The models that `compare` and `analyse` both weigh."""
    record, options = record_and_options(source, keywords)
    choices = (eta, rate, process, options, priors or {}, fixed or {})
    if keywords.get("scatter") is None:
        return record, Candidates.with_scatter_unless_excluded(record, *choices)
    return record, Candidates.of(*choices)


@public
def analyse(
    record: Any,
    eta: Etas = None,
    rate: Names = None,
    *,
    priors: Priors = None,
    fixed: Fixed = None,
    within: float = WITHIN,
    between: tuple[Epoch, Epoch] | None = None,
    radius: Numbers = None,
    entrainment: Numbers = None,
    crust_edge: Edge = None,
    robustness: bool = False,
    against: Any = None,
    shuffles: int = 0,
    sensitivity: bool = True,
    seed: int | None = None,
    jobs: int | None = None,
    progress: ShowProgress = None,
    **options: Any,
) -> AnalysisResult:
    """The whole answer: `compare`, the I_c/I_s to publish, a limit on the mass, and a forecast from the same fits."""
    source, (record, candidates) = record, _record_and_candidates(record, eta, rate, None, priors, fixed, options)
    other = None if against is None else other_record(record, against, options)
    for note in other.notes if other is not None else ():
        log.warning(f"the other catalogue: {with_marks(note)}")
    asked = Questions(robustness or other is not None, other, shuffle_count(shuffles))
    # A fresh seed would make the fits of a run that was killed useless.
    seed = chosen_seed(seed or 0 if asked.robustness or asked.shuffles else seed)
    question, star = Question.of(record, within, between), StarOptions().changed(radius, entrainment, crust_edge)
    with Workers(jobs) as workers:
        models, comparison, scrutiny = run_analysis(
            record, candidates, seed, sensitivity, asked, workers, progress_function(progress)
        )
    others = {"within": within, "between": between, "sensitivity": sensitivity} | options
    others |= {"radius": radius, "entrainment": entrainment, "crust_edge": crust_edge}
    others |= {"robustness": robustness, "against": against, "shuffles": shuffles}
    command = command_for(analyse, source, candidates, seed, **others)
    ahead = ForecastResult.of(outlook_from(question, candidates, models, seed), command)
    return log_warnings(AnalysisResult(models, comparison, command, ahead, star, scrutiny), record)


analyze = analyse


@public
def compare(
    record: Any,
    eta: Etas = None,
    rate: Names = None,
    *,
    process: Names = None,
    priors: Priors = None,
    fixed: Fixed = None,
    sensitivity: bool = True,
    seed: int | None = None,
    jobs: int | None = None,
    progress: ShowProgress = None,
    **options: Any,
) -> ComparisonResult:
    """The η families ranked by evidence, with a verdict on the reservoir. `scatter=False` is quicker."""
    source, seed = record, chosen_seed(seed)
    record, candidates = _record_and_candidates(source, eta, rate, process, priors, fixed, options)
    with Workers(jobs) as workers:
        models, comparison = compare_models(record, candidates, seed, sensitivity, workers, progress_function(progress))
    command = command_for(compare, source, candidates, seed, sensitivity=sensitivity, **options)
    return log_warnings(ComparisonResult(record, models, comparison, command), record)


@public
def forecast(
    record: Any,
    eta: Etas = None,
    rate: Names = None,
    *,
    process: Names = None,
    within: float = WITHIN,
    between: tuple[Epoch, Epoch] | None = None,
    average: bool = False,
    backtest: bool = False,
    priors: Priors = None,
    fixed: Fixed = None,
    seed: int | None = None,
    jobs: int | None = None,
    progress: ShowProgress = None,
    **options: Any,
) -> ForecastResult:
    """The next glitch's epoch and size, from the average of all models unless one family, rate or process is named."""
    source, (record, chosen), seed = record, record_and_options(record, options), chosen_seed(seed)
    etas, rates, mechanisms, choices = (
        as_list(eta),
        as_list(rate),
        as_list(process),
        (chosen, priors or {}, fixed or {}),
    )
    subject: Model | Candidates
    if average := average or not (etas or rates or mechanisms):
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
    others = {"within": within, "between": between, "average": average, "backtest": backtest} | options
    return log_warnings(ForecastResult.of(outlook, command_for(forecast, source, subject, seed, **others)), record)
