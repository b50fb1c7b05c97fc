"""Answering for a pulsar from a population: the bundled one, or the user's own."""

from pathlib import Path
from typing import Any

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import current_call, declared
from glitchfit.commands.shared.repeating import repeat_command
from glitchfit.commands.shared.steps import log_warnings
from glitchfit.inference.problem import FEWEST_SIZES, FEWEST_WAITS
from glitchfit.records.record import Record
from glitchfit.records.sky import Sky
from glitchfit.report.json_reader import from_json
from glitchfit.report.json_writer import expectation_json, with_warnings
from glitchfit.results.base import Result
from glitchfit.results.catalogue import PopulationResult
from glitchfit.results.expectation import ExpectationResult
from glitchfit.results.opening import open_result
from glitchfit.studies.outlook import Question
from glitchfit.studies.population.expectation import look_ahead, pooled_values
from glitchfit.studies.population.outcome import Population
from glitchfit.studies.population.prior import BUNDLED, PopulationPrior, bundled_fit
from glitchfit.support.errors import InputError


def prior_population(source: Any) -> PopulationPrior:
    """`source` is None for the bundled one, a result or its folder."""
    if source is None:
        summary, draws = bundled_fit()
        return PopulationPrior.of(BUNDLED, from_json(Population, summary), draws)
    result = source if isinstance(source, Result) else open_result(Path(source).expanduser())
    if not isinstance(result, PopulationResult):
        raise InputError("a prior needs a result of `population`. Give its folder.")
    name = f"the population of {result._population.source.name}"
    return PopulationPrior.of(name, result._population, result._all_draws.parameters)


def is_short(record: Record) -> bool:
    """Whether it cannot be fitted alone, and nothing was asked that needs such a fit."""
    function, arguments = current_call.get()
    served = {"record", "within", "between", "population", "sensitivity", "average", *o.Selected.__annotations__}
    asked = (
        option.changes_result and arguments.get(name, parameter.default) not in (parameter.default, None)
        for name, (parameter, option) in declared(function).items()
        if name not in served
    )
    return not record.has_enough(FEWEST_WAITS, FEWEST_SIZES) and not any(asked)


def expectation(
    record: Record, sky: Sky | None, prior: PopulationPrior, within: float, between: Any, seed: int, is_analysis: bool
) -> ExpectationResult:
    question = Question.of_any_record(record, within, between)
    pooled, draws = pooled_values(record, sky, prior, seed)
    ahead = pooled.from_population and look_ahead(
        record, draws, pooled.large_size, question.within, question.window, seed
    )
    summary = expectation_json(record, pooled, ahead or None, seed, is_analysis)
    return log_warnings(ExpectationResult(with_warnings(summary, record.notes, repeat_command(seed))), record)
