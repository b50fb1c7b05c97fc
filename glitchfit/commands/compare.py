"""Rank the families of jump sizes by evidence."""

from typing import Unpack

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import public
from glitchfit.commands.shared.repeating import repeat_command
from glitchfit.commands.shared.steps import compared, log_warnings, record_and_options
from glitchfit.comparison.outcome import compare_models
from glitchfit.inference.methods import chosen_seed
from glitchfit.results.comparison import ComparisonResult
from glitchfit.support.progress import progress_function
from glitchfit.support.workers import Workers


@public
def compare(
    record: o.Pulsar = None,
    eta: o.Etas = None,
    rate: o.Rates = None,
    *,
    process: o.Processes = None,
    priors: o.Priors = None,
    fixed: o.Fixed = None,
    sensitivity: o.Sensitivity = True,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    progress: o.ShowProgress = None,
    **options: Unpack[o.Fitted],
) -> ComparisonResult:
    """The η families ranked by evidence, with a verdict on the reservoir. `scatter=False` is quicker."""
    seed, (record, _) = chosen_seed(seed), record_and_options(record, options)
    models = compared(record, eta, rate, process, priors, fixed, options)
    with Workers(jobs) as workers:
        fits, comparison = compare_models(record, models, seed, sensitivity, workers, progress_function(progress))
    return log_warnings(ComparisonResult(record, fits, comparison, repeat_command(seed, models)), record)
