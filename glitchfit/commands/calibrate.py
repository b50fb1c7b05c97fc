"""Simulation-based calibration of the intervals."""

from typing import Annotated, Any, Unpack

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import Option, public
from glitchfit.commands.shared.loading import like_record
from glitchfit.commands.shared.steps import likelihood_options, log_warnings
from glitchfit.commands.shared.typed_text import whole_number
from glitchfit.inference.methods import Method, chosen_seed
from glitchfit.inference.model import Model
from glitchfit.model.processes.registry import STATE_DEPENDENT
from glitchfit.report import study_text
from glitchfit.report.json_writer import with_warnings
from glitchfit.results.base import Result
from glitchfit.results.opening import calibration_result
from glitchfit.studies import calibration
from glitchfit.support.progress import progress_function


class CalibrateKeywords(o.Like, o.Likelihood, total=False):
    pass


@public
def calibrate(
    eta: o.Eta = "gaussian",
    rate: o.Rate = "standard",
    *,
    process: o.Process = STATE_DEPENDENT,
    trials: Annotated[
        int, Option("records to simulate and fit (default: 200)", "N", whole_number)
    ] = calibration.TRIALS,
    n: Annotated[int | None, Option("glitches in each (default: 20, or as --like)", "N", whole_number, "-n")] = None,
    like: Annotated[Any, Option("take the length and spin of this pulsar", "PULSAR")] = None,
    method: o.Method = "exact",
    priors: o.Priors = None,
    fixed: o.Fixed = None,
    distance: o.Distance = None,
    simulations: o.Simulations = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    progress: o.ShowProgress = None,
    **options: Unpack[CalibrateKeywords],
) -> Result:
    """Draw parameters from the priors, simulate a record, fit it and rank the truth, `trials` times."""
    model = Model.of(eta, rate, process, likelihood_options(options), priors, fixed)
    min_size = options.pop("min_size", None) if like is None else options.get("min_size")
    chosen, like = Method(method, distance, simulations), like_record(like, o.part(o.Like, options))
    experiment = calibration.Experiment.of(model, chosen, like, n, min_size)
    ranks = calibration.calibrate(experiment, trials, chosen_seed(seed), jobs, scheduler, progress_function(progress))
    return log_warnings(calibration_result(ranks, with_warnings(ranks, study_text.calibration_warnings(ranks))))
