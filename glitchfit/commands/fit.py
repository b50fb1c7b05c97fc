"""Posteriors, evidence, checks and figures for one model."""

from typing import Unpack

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import public
from glitchfit.commands.shared.repeating import repeat_command
from glitchfit.commands.shared.steps import log_warnings, record_and_options
from glitchfit.comparison.schedule import Schedule
from glitchfit.inference.checks import failed_checks, run_checks
from glitchfit.inference.methods import Method, chosen_seed
from glitchfit.inference.model import Model
from glitchfit.inference.open_likelihood import OpenLikelihood
from glitchfit.inference.problem import Problem
from glitchfit.model.processes.registry import STATE_DEPENDENT
from glitchfit.model.rules import DEFAULT_FAMILY
from glitchfit.results.fit import FitResult
from glitchfit.studies.other_families import fit_other_families
from glitchfit.support.progress import progress_function
from glitchfit.support.workers import Workers, job_count


@public
def fit(
    record: o.Pulsar = None,
    eta: o.FirstEta = None,
    rate: o.Rate = "standard",
    *,
    process: o.Process = STATE_DEPENDENT,
    method: o.Method = "exact",
    priors: o.Priors = None,
    fixed: o.Fixed = None,
    distance: o.Distance = None,
    simulations: o.Simulations = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    progress: o.ShowProgress = None,
    **options: Unpack[o.Fitted],
) -> FitResult:
    """The posterior of one model, with its evidence (for the exact method) and predictive checks.

    With no `eta` it is the Gaussian's. If that fails a check, the other families are fitted too, for `averaged`.
    """
    (record, chosen), seed = record_and_options(record, options), chosen_seed(seed)
    model, report = Model.of(eta or DEFAULT_FAMILY, rate, process, chosen, priors, fixed), progress_function(progress)
    problem = Problem.of(record, model)
    posterior, checks = run_checks(Method(method, distance, simulations).fit(problem, seed, job_count(jobs), report))
    others = None
    if eta is None and failed_checks(checks):
        with Workers(jobs) as workers:
            others = fit_other_families(problem, Schedule(seed, workers, report, keep_work=True))
    return log_warnings(FitResult(posterior, checks, repeat_command(seed, model), others=others), record)


@public
def likelihood(
    record: o.Pulsar = None,
    eta: o.Eta = "gaussian",
    rate: o.Rate = "standard",
    *,
    process: o.Process = STATE_DEPENDENT,
    priors: o.Priors = None,
    fixed: o.Fixed = None,
    **options: Unpack[o.Fitted],
) -> OpenLikelihood:
    """`names`, `log_likelihood`, `log_prior` and `prior_transform`, for any sampler. Here ν̇ is exact."""
    record, chosen = record_and_options(record, options)
    return OpenLikelihood(Problem.of(record, Model.of(eta, rate, process, chosen, priors, fixed)))
