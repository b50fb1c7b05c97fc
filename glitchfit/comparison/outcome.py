"""One pulsar's comparison, and what it comes to."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.fits import Fits, ModelFit
from glitchfit.comparison.ranking import Averages, Evidences, RankedModel, all_converged, averages, ranking
from glitchfit.comparison.relaxed import RelaxedRivals, relax_rivals
from glitchfit.comparison.schedule import DEFAULT_PRIORS, PRIOR_SCALES, RecordFits, Schedule
from glitchfit.comparison.verdicts import (
    LagTest,
    Preference,
    Reservoir,
    ReservoirTest,
    Verdict,
    lag_test,
    reservoir,
    reservoir_test,
    superseded_models,
)
from glitchfit.inference.posterior import Interval
from glitchfit.inference.problem import Problem
from glitchfit.model.options import Options
from glitchfit.model.processes.rival import Rival
from glitchfit.records.record import Record
from glitchfit.summaries.activity import Activity
from glitchfit.support.errors import InputError
from glitchfit.support.progress import Progress, silent
from glitchfit.support.workers import Workers


class OtherPriors(NamedTuple):
    """The outcome under priors other than those that were given."""

    best_model: str | None
    same_best: bool
    same_order: bool
    stress_log_bayes_factor: float | None
    preference: Preference | None
    reservoir: ReservoirTest
    models: list[RankedModel]


class Outcome(NamedTuple):
    """What `compare` and each row of a survey share."""

    reservoir: Reservoir = Reservoir()
    lag: LagTest = LagTest()
    averages: Averages = Averages()
    models: Sequence[RankedModel] = ()
    converged: bool | None = None
    relaxed_rivals: RelaxedRivals | None = None
    default_priors: OtherPriors | None = None
    prior_sensitivity: Mapping[str, OtherPriors] = {}


class Comparison(NamedTuple):
    outcome: Outcome
    seed: int
    options: Options
    families_named: bool


def _counted_stress_models(evidences: Evidences) -> dict[str, Problem]:
    counted = (
        (name, problem) for name, problem in evidences.problems.items() if name not in superseded_models(evidences)
    )
    return {name: problem for name, problem in counted if not isinstance(problem.model.process, Rival)}


def no_stress_model(evidences: Evidences) -> str | None:
    """The reason, if every stress model that counts towards the verdict failed or is ruled out."""
    fits = [evidences.fits[name] for name in _counted_stress_models(evidences)]
    if not fits or any(isinstance(fit, ModelFit) and not fit.ruled_out for fit in fits):
        return None
    return fits[0].posterior.remarks[0] if isinstance(fits[0], ModelFit) else fits[0].message


def _refuse_at_once(evidences: Evidences) -> None:
    """If no stress model that counts can score the record at all, as when two glitches share an epoch."""
    refusals = []
    for problem in _counted_stress_models(evidences).values():
        try:
            problem.model.process.on(problem.events)
            return
        except InputError as refusal:
            refusals.append(refusal)
    if refusals:
        raise refusals[0]


def _withhold(tested: Reservoir, lag: LagTest, relaxed: RelaxedRivals | None) -> tuple[Reservoir, LagTest]:
    """Withdraw what the relaxed rivals overturn."""
    if relaxed and tested.verdict not in (None, Verdict.UNDECIDED, relaxed.reservoir_verdict):
        tested = tested._replace(verdict=Verdict.UNDECIDED, withheld=tested.verdict)
    if relaxed and lag.preference is Preference.LAG is not relaxed.preference:
        lag = lag._replace(preference=Preference.TIE, withheld=Preference.LAG)
    return tested, lag


def _under(evidences: Evidences, given: Outcome) -> OtherPriors:
    """What is withheld under the given priors is withheld under these."""
    rows, lag, test = ranking(evidences.models), lag_test(evidences), reservoir_test(evidences)
    return OtherPriors(
        best_model=None if rows[0].error else rows[0].name,
        same_best=not rows[0].error and given.models[0].name in (rows[0].name, *rows[0].tied_with),
        same_order=[row.name for row in rows] == [row.name for row in given.models],
        stress_log_bayes_factor=lag.stress_log_bayes_factor,
        preference=Preference.TIE if lag.preference and lag.preference is given.lag.withheld else lag.preference,
        reservoir=test._replace(verdict=Verdict.UNDECIDED)
        if test.verdict and test.verdict is given.reservoir.withheld
        else test,
        models=rows,
    )


def _ratio_from_activity(record: Record, seed: int) -> Interval | None:
    """The I_c/I_s at which the catalogued sizes repay all the spin-down."""
    share, ends = Activity.of(record, seed)
    return Interval(*(max(1 / x - 1, 0.0) for x in (ends.q95, share, ends.q05))) if share and ends else None


def outcome_of(
    fits: RecordFits, relaxed: RelaxedRivals | None, candidates: Candidates, seed: int
) -> tuple[Fits, Outcome]:
    if not (models := fits.main.models):
        return models, Outcome(converged=False)
    if (best := reservoir_test(fits.main).best_model) and isinstance(fit := models[best], ModelFit):
        models[best] = fit.with_checks()  # a rival has had no whole fit
    tested, lag = _withhold(reservoir(fits.main, models), lag_test(fits.main), relaxed)
    tested = tested._replace(
        ic_is_from_activity=_ratio_from_activity(fits.record, seed), absent=candidates.absent(fits.record)
    )
    outcome = Outcome(tested, lag, averages(models), ranking(models), all_converged(models.values()), relaxed)
    others = {label: _under(evidences, outcome) for label, evidences in fits.others.items()}
    return models, outcome._replace(default_priors=others.pop(DEFAULT_PRIORS, None), prior_sensitivity=others)


def run_comparison(
    record: Record, candidates: Candidates, sensitivity: bool, schedule: Schedule
) -> tuple[RecordFits, Fits, Comparison]:
    fits = RecordFits.of(record, candidates, [DEFAULT_PRIORS, *(PRIOR_SCALES if sensitivity else ())])
    _refuse_at_once(fits.main)
    schedule.run([fits])
    if reason := no_stress_model(fits.main):
        raise InputError(f"no stress model could be fitted: {reason}")
    models, outcome = outcome_of(fits, relax_rivals(schedule, [fits])[0], candidates, schedule.seed)
    return fits, models, Comparison(outcome, schedule.seed, candidates.options, candidates.families_named)


def compare_models(
    record: Record, candidates: Candidates, seed: int, sensitivity: bool, workers: Workers, progress: Progress = silent
) -> tuple[Fits, Comparison]:
    schedule = Schedule(seed, workers, progress, whole_leaders=True, keep_work=True)
    return run_comparison(record, candidates, sensitivity, schedule)[1:]
