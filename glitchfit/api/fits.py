"""The calls that take one model."""

from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any, overload

from glitchfit.api.common import (
    Fixed,
    Priors,
    ShowProgress,
    command_for,
    log_warnings,
    progress_function,
    record_and_options,
    record_of,
)
from glitchfit.api.keywords import public
from glitchfit.comparison.schedule import Schedule
from glitchfit.inference.checks import failed_checks, run_checks
from glitchfit.inference.methods import Method, chosen_seed
from glitchfit.inference.model import Model
from glitchfit.inference.open_likelihood import OpenLikelihood
from glitchfit.inference.problem import Problem
from glitchfit.model.options import Options
from glitchfit.model.processes.registry import STATE_DEPENDENT, process_named
from glitchfit.model.rules import DEFAULT_FAMILY, Eta, Rules
from glitchfit.records.record import Record
from glitchfit.report import record_text, study_figures, study_text
from glitchfit.report.json_writer import description_json, scan_json, with_warnings
from glitchfit.report.references import Credits
from glitchfit.results.base import Result
from glitchfit.results.fit import FitResult
from glitchfit.results.opening import calibration_result
from glitchfit.studies import calibration
from glitchfit.studies.description import describe
from glitchfit.studies.other_families import weigh_families
from glitchfit.studies.scan import GLITCHES, scan_alpha
from glitchfit.studies.simulation import Simulation
from glitchfit.support.workers import Workers, job_count

if TYPE_CHECKING:
    import pandas as pd


@public
def fit(
    record: Any,
    eta: Eta | None = None,
    rate: str = "standard",
    *,
    process: str = STATE_DEPENDENT,
    method: str = "exact",
    priors: Priors = None,
    fixed: Fixed = None,
    distance: str | None = None,
    simulations: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    progress: ShowProgress = None,
    **options: Any,
) -> FitResult:
    """The posterior of one model, with its evidence (for the exact method) and predictive checks.

    With no `eta` it is the Gaussian's. If that fails a check, the other families are weighed too, for `averaged`.
    """
    source, (record, chosen), seed = record, record_and_options(record, options), chosen_seed(seed)
    model, report = Model.of(eta or DEFAULT_FAMILY, rate, process, chosen, priors, fixed), progress_function(progress)
    problem = Problem.of(record, model)
    posterior, checks = run_checks(Method(method, distance, simulations).fit(problem, seed, job_count(jobs), report))
    others = None
    if eta is None and failed_checks(checks):
        with Workers(jobs) as workers:
            others = weigh_families(problem, Schedule(seed, workers, report, keep_work=True))
    own = {"method": method, "distance": distance, "simulations": simulations} | options
    command = command_for(fit, source, model, seed, {"eta"} if eta is None else (), **own)
    return log_warnings(FitResult(posterior, checks, command, others=others), record)


@public
def likelihood(
    record: Any,
    eta: Eta = "gaussian",
    rate: str = "standard",
    *,
    process: str = STATE_DEPENDENT,
    priors: Priors = None,
    fixed: Fixed = None,
    **options: Any,
) -> OpenLikelihood:
    """`names`, `log_likelihood`, `log_prior` and `prior_transform`, for any sampler. Here ν̇ is exact."""
    record, chosen = record_and_options(record, options)
    return OpenLikelihood(Problem.of(record, Model.of(eta, rate, process, chosen, priors, fixed)))


@overload
def simulate(
    n: int | None = ...,
    eta: Eta = ...,
    rate: str = ...,
    *,
    process: str = ...,
    like: None = ...,
    seed: int | None = ...,
    **values: float,
) -> "pd.DataFrame": ...
@overload
def simulate(
    n: int | None = ...,
    eta: Eta = ...,
    rate: str = ...,
    *,
    process: str = ...,
    like: Record | str | PathLike[str],
    seed: int | None = ...,
    **values: float,
) -> Record: ...
@public
def simulate(
    n: int | None = None,
    eta: Eta = "gaussian",
    rate: str = "standard",
    *,
    process: str = STATE_DEPENDENT,
    like: Any = None,
    seed: int | None = None,
    scatter: bool | float = False,
    **values: float,
) -> "pd.DataFrame | Record":
    """One unbroken sequence: a dimensionless table or, with `like`, `tau` and `ic_is`, a record that can be fitted.

    `scatter` is True for the default scatter of the lag, or its value.
    """
    import pandas as pd

    if scatter and scatter is not True:
        values["scatter"] = scatter
    simulation = Simulation.of(
        process_named(process, eta, rate, bool(scatter)),
        values,
        n,
        chosen_seed(seed),
        None if like is None else record_of(like),
    )
    if like is not None:
        return simulation.record()
    return pd.DataFrame(simulation.whole()._asdict(), copy=False)


@public
def summary(
    record: Any,
    *,
    bandwidth: str | float = "scott",
    log_sizes: bool | None = None,
    seed: int | None = None,
    **selection: Any,
) -> Result:
    """KDEs, correlations and activity."""
    record = record_of(record, **selection)
    description = describe(record, chosen_seed(seed), bandwidth, log_sizes)
    numbers, figure = description_json(description), partial(study_figures.description_figure, description)
    return Result(
        "summary",
        with_warnings(numbers, record.notes),
        record_text.description_blocks(description),
        {"summary": figure},
        Credits.of(record),
    )


@public
def scan(
    record: Any,
    eta: Eta = "gaussian",
    rate: str = "standard",
    *,
    fixed: Fixed = None,
    n: int = GLITCHES,
    seed: int | None = None,
    jobs: int | None = None,
    progress: ShowProgress = None,
    **selection: Any,
) -> Result:
    """The paper's KS scan over α."""
    record = record_of(record, **selection)
    grid, histograms = scan_alpha(
        record, Rules.named(eta, rate), fixed or {}, chosen_seed(seed), n, jobs, progress_function(progress)
    )
    numbers, figure = scan_json(record, grid), partial(study_figures.scan_figure, record, grid, histograms)
    return Result(
        "scan",
        with_warnings(numbers, record.notes),
        record_text.scan_blocks(record, grid),
        {"scan": figure},
        Credits.of(record),
    )


@public
def calibrate(
    eta: Eta = "gaussian",
    rate: str = "standard",
    *,
    process: str = STATE_DEPENDENT,
    trials: int = calibration.TRIALS,
    n: int | None = None,
    like: Any = None,
    min_size: float | None = None,
    method: str = "exact",
    priors: Priors = None,
    fixed: Fixed = None,
    distance: str | None = None,
    simulations: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: ShowProgress = None,
    **likelihood_options: bool,
) -> Result:
    """Draw parameters from the priors, simulate a record, fit it and rank the truth, `trials` times."""
    model = Model.of(eta, rate, process, Options(**likelihood_options), priors, fixed)
    chosen, like = Method(method, distance, simulations), None if like is None else record_of(like)
    experiment = calibration.Experiment.of(model, chosen, like, n, min_size)
    ranks = calibration.calibrate(experiment, trials, chosen_seed(seed), jobs, scheduler, progress_function(progress))
    return log_warnings(calibration_result(ranks, with_warnings(ranks, study_text.calibration_warnings(ranks))))
