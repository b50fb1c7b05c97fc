"""The public calls. Each takes a record or whatever `load` takes, and logs its warnings to the "glitchfit" logger."""

import math
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, overload

from glitchfit.errors import InputError
from glitchfit.files import check_writable
from glitchfit.inference import storage
from glitchfit.inference.exact import fit_exact
from glitchfit.inference.methods import Method, chosen_seed
from glitchfit.inference.problem import Problem
from glitchfit.loading import load, log
from glitchfit.model.process import Model
from glitchfit.parallel import job_count
from glitchfit.progress import Progress, silent
from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.record import Record
from glitchfit.records.selection import Epoch, Selection
from glitchfit.report import fit_text, record_text, study_text
from glitchfit.report.blocks import Alert
from glitchfit.results import ComparisonResult, FitResult, Result, SurveyResult, drawing
from glitchfit.studies import backtest as backtesting
from glitchfit.studies import calibration
from glitchfit.studies.checks import run_checks
from glitchfit.studies.comparison import Contest, compare_models
from glitchfit.studies.description import describe
from glitchfit.studies.forecast import check_forecastable, next_glitch
from glitchfit.studies.scan import GLITCHES, scan_alpha
from glitchfit.studies.simulation import Simulation
from glitchfit.studies.survey import MIN_GLITCHES, run_survey

if TYPE_CHECKING:
    import pandas as pd

R = TypeVar("R", bound=Result)
PriorTexts = Mapping[str, str] | None
Fixed = Mapping[str, float] | None
Choice = str | Iterable[str] | None

command_line: ContextVar[str | None] = ContextVar("command_line", default=None)
"""The command being run, without its seed, if the call comes from the command line."""


def _command(call: str, seed: int, **options: Any) -> str:
    """What repeats this run."""
    if line := command_line.get():
        return f"{line} --seed {seed}"
    given = "".join(f"{name}={value!r}, " for name, value in options.items() if value)
    return f"glitchfit.{call}, {given}seed={seed})"


def _record(record: Any) -> Record:
    return record if isinstance(record, Record) else load(record)


def _told(result: R, record: Record | None = None) -> R:
    for warning in result.warnings:
        if record is None or warning not in record.notes:  # `load` has logged those
            log.warning(warning)
    return result


def _context(record: Record) -> dict[str, Any]:
    return {"record": fit_text.provenance(record), "warnings": list(record.notes)}


def fit(
    record: Any,
    eta: str = "gaussian",
    rate: str = "standard",
    *,
    method: str = "exact",
    priors: PriorTexts = None,
    fixed: Fixed = None,
    epoch_errors: bool = False,
    distance: str | None = None,
    simulations: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> FitResult:
    """The posterior of one model, with its evidence (for the exact method) and predictive checks."""
    record, seed = _record(record), chosen_seed(seed)
    problem = Problem.of(record, Model.named(eta, rate), priors, fixed, epoch_errors)
    posterior = Method(method, distance, simulations).fit(problem, seed, job_count(jobs), progress)
    options = {
        "priors": priors,
        "fixed": fixed,
        "epoch_errors": epoch_errors,
        "distance": distance,
        "simulations": simulations,
    }
    command = _command("fit(record", seed, eta=eta, rate=rate, method=method, **options)
    return _told(FitResult(posterior, run_checks(posterior), command), record)


def load_result(path: str | PathLike[str]) -> FitResult:
    """A saved fit, from its folder or its posterior.nc."""
    path = Path(path).expanduser()
    posterior, extras = storage.read_posterior(path / storage.FILE_NAME if path.is_dir() else path)
    return FitResult(posterior, extras["checks"], extras["command"])


def compare(
    record: Any,
    eta: Choice = None,
    rate: Choice = None,
    *,
    priors: PriorTexts = None,
    fixed: Fixed = None,
    epoch_errors: bool = False,
    sensitivity: bool = True,
    seed: int | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> ComparisonResult:
    """Families (by default all) and the two baselines, ranked by evidence."""
    record, seed = _record(record), chosen_seed(seed)
    comparison = compare_models(
        record, Contest.of(eta, rate, priors, fixed, epoch_errors), seed, sensitivity, job_count(jobs), progress
    )
    command = _command(
        "compare(record", seed, eta=eta, rate=rate, priors=priors, fixed=fixed, epoch_errors=epoch_errors
    )
    return _told(ComparisonResult(comparison, command), record)


@overload
def simulate(
    n: int | None = ..., eta: str = ..., rate: str = ..., *, like: None = ..., seed: int | None = ..., **values: float
) -> "pd.DataFrame": ...
@overload
def simulate(
    n: int | None = ...,
    eta: str = ...,
    rate: str = ...,
    *,
    like: Record | str | PathLike[str],
    seed: int | None = ...,
    **values: float,
) -> Record: ...
def simulate(
    n: int | None = None,
    eta: str = "gaussian",
    rate: str = "standard",
    *,
    like: Any = None,
    seed: int | None = None,
    **values: float,
) -> "pd.DataFrame | Record":
    """One unbroken sequence: a dimensionless table or, with `like`, `tau` and `ic_is`, a record that can be fitted."""
    import pandas as pd

    simulation = Simulation.of(
        Model.named(eta, rate), values, n, chosen_seed(seed), None if like is None else _record(like)
    )
    if like is not None:
        return simulation.record()
    return pd.DataFrame(simulation.whole()._asdict(), copy=False)


def summary(
    record: Any, *, bandwidth: str | float = "scott", log_sizes: bool | None = None, seed: int | None = None
) -> Result:
    """KDEs, correlations and activity."""
    record = _record(record)
    found = describe(record, chosen_seed(seed), bandwidth, log_sizes)
    blocks = record_text.description_blocks(record, found.summary)
    return Result(
        "summary", found.summary | _context(record), blocks, {"summary.png": drawing("description_figure", found)}
    )


def scan(
    record: Any,
    eta: str = "gaussian",
    rate: str = "standard",
    *,
    fixed: Fixed = None,
    n: int = GLITCHES,
    seed: int | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Result:
    """The paper's KS scan over α."""
    record = _record(record)
    found = scan_alpha(record, Model.named(eta, rate), fixed or {}, chosen_seed(seed), n, jobs, progress)
    blocks = record_text.scan_blocks(record, found.summary)
    return Result("scan", found.summary | _context(record), blocks, {"scan.png": drawing("scan_figure", found)})


def forecast(
    record: Any,
    eta: str = "gaussian",
    rate: str = "standard",
    *,
    within: float = 365.0,
    backtest: bool = False,
    priors: PriorTexts = None,
    fixed: Fixed = None,
    epoch_errors: bool = False,
    seed: int | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Result:
    """The next glitch's epoch and size, given quiet until the record's `observed_until`."""
    record, seed, jobs = _record(record), chosen_seed(seed), job_count(jobs)
    if not 0 < within < math.inf:
        raise InputError(f"--within {within:g} is out of range: give a number of days above zero.")
    problem = Problem.of(record, Model.named(eta, rate), priors, fixed, epoch_errors)
    check_forecastable(record)
    if backtest:
        backtesting.targets(problem)
    posterior = fit_exact(problem, seed, silent if backtest else progress)
    checks, glitch = run_checks(posterior), next_glitch(posterior)
    found = glitch.summary(within) | fit_text.fit_summary(posterior, checks)
    if backtest:
        found["backtest"] = backtesting.backtest(problem, seed, jobs, progress)
        found["warnings"] += study_text.backtest_warnings(found["backtest"])
    blocks = [record_text.record_line(record), *study_text.forecast_blocks(found), *fit_text.check_verdicts(checks)]
    blocks += [Alert("The fit behind this forecast did not converge.")] * (not posterior.converged)
    return _told(Result("forecast", found, blocks, {"forecast.png": drawing("forecast_figure", glitch, found)}), record)


def calibrate(
    eta: str = "gaussian",
    rate: str = "standard",
    *,
    trials: int = calibration.TRIALS,
    n: int | None = None,
    like: Any = None,
    method: str = "exact",
    priors: PriorTexts = None,
    fixed: Fixed = None,
    distance: str | None = None,
    simulations: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Draw parameters from the priors, simulate a record, fit it and rank the truth, `trials` times."""
    chosen, like = Method(method, distance, simulations), None if like is None else _record(like)
    experiment = calibration.Experiment.of(Model.named(eta, rate), priors or {}, fixed or {}, chosen, like, n)
    found = calibration.calibrate(experiment, trials, chosen_seed(seed), jobs, scheduler, progress)
    found["warnings"] = study_text.calibration_warnings(found)
    return _told(
        Result(
            "calibrate",
            found,
            study_text.calibration_blocks(found),
            {"calibration.png": drawing("calibration_figure", found)},
        )
    )


def survey(
    catalogue: Any = None,
    *,
    out: str | PathLike[str],
    min_glitches: int = MIN_GLITCHES,
    eta: Choice = None,
    rate: Choice = None,
    priors: PriorTexts = None,
    fixed: Fixed = None,
    epoch_errors: bool = False,
    since: Epoch | None = None,
    until: Epoch | None = None,
    min_size: float | None = None,
    drop_lines: Iterable[int] = (),
    psrcat: str | PathLike[str] | None = None,
    columns: Mapping[str, str | int] | None = None,
    size_unit: str | float | None = None,
    plots: bool = True,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> SurveyResult:
    """`compare` for every pulsar, saved in `out` fit by fit. Run again, it does only what is missing."""
    folder, seed = Path(out).expanduser(), chosen_seed(seed or 0)  # a fresh seed would make every saved fit useless
    if min_glitches < 1:
        raise InputError(f"--min-glitches {min_glitches} is out of range: give 1 or more.")
    check_writable(folder)
    opened = open_catalogue(catalogue, psrcat=psrcat, columns=columns, size_unit=size_unit)
    selection, contest = (
        Selection.of(since, until, min_size, drop_lines=drop_lines),
        Contest.of(eta, rate, priors, fixed, epoch_errors),
    )
    rows, reused, run = run_survey(opened, selection, contest, folder, min_glitches, seed, jobs, scheduler, progress)
    options: dict[str, Any] = {
        "eta": eta,
        "rate": rate,
        "priors": priors,
        "fixed": fixed,
        "epoch_errors": epoch_errors,
        "since": since,
    }
    options |= {"until": until, "min_size": min_size, "drop_lines": drop_lines, "min_glitches": min_glitches}
    result = SurveyResult(
        {
            "pulsars": rows,
            "min_glitches": min_glitches,
            "seed": seed,
            "fits_reused": reused,
            "fits_run": run,
            "source": asdict(opened.source),
            "warnings": study_text.survey_warnings(rows, opened.notes()),
            "command": _command("survey(catalogue, out=folder", seed, **options),
        }
    )
    result._save_keeping_earlier(folder, plots)
    return _told(result)
