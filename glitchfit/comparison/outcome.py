"""One pulsar's comparison, and what it comes to."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from scipy.special import ndtri

from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.fits import Fits, ModelFit, without_work
from glitchfit.comparison.mixtures import Averages, averages, family_parts
from glitchfit.comparison.ranking import Evidences, RankedModel, all_converged, counted, ranking
from glitchfit.comparison.schedule import DEFAULT_PRIORS, PRIOR_SCALES, RecordFits, Schedule
from glitchfit.comparison.verdicts import Reservoir, ReservoirTest, reservoir, reservoir_test
from glitchfit.inference.posterior import Interval
from glitchfit.inference.problem import Problem
from glitchfit.model.options import Options
from glitchfit.model.processes.rival import Rival
from glitchfit.records.record import Record
from glitchfit.summaries.activity import Activity
from glitchfit.support.errors import InputError
from glitchfit.support.json_form import in_json
from glitchfit.support.progress import Progress, silent
from glitchfit.support.workers import Workers


class OtherPriors(NamedTuple):
    """The outcome under priors other than those that were given."""

    best_model: str | None
    same_best: bool
    same_order: bool
    reservoir: ReservoirTest
    models: list[RankedModel]


@in_json(merged=True)
class Outcome(NamedTuple):
    """What `compare` and each row of a survey share."""

    reservoir: Reservoir = Reservoir()
    averages: Averages = Averages()
    models: Sequence[RankedModel] = ()
    converged: bool | None = None
    default_priors: OtherPriors | None = None
    prior_sensitivity: Mapping[str, OtherPriors] = {}
    best_stress_model: str | None = None
    """Of the state-dependent process."""
    best_rival: str | None = None
    failed_checks: Sequence[str] = ()
    """Of the best model with a reservoir."""
    activity: Activity = Activity()

    @property
    def counted_models(self) -> list[RankedModel]:
        return list(counted({model.name: model for model in self.models}).values())


class Comparison(NamedTuple):
    outcome: Outcome
    seed: int
    options: Options
    families_named: bool


def _counted_stress_models(evidences: Evidences) -> dict[str, Problem]:
    problems = counted(evidences.problems)
    return {name: problem for name, problem in problems.items() if not isinstance(problem.model.process, Rival)}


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


def _under(models: Fits, given: Outcome) -> OtherPriors:
    rows, order = ranking(models), [row.name for row in given.counted_models]
    return OtherPriors(
        best_model=None if rows[0].error else rows[0].name,
        same_best=not rows[0].error and order[0] in (rows[0].name, *rows[0].tied_with),
        same_order=[row.name for row in rows] == order,
        reservoir=reservoir_test(models),
        models=rows,
    )


def _ratio_from(activity: Activity, record: Record) -> Interval | None:
    """The I_c/I_s at which the catalogued sizes repay all the spin-down, with the error of ν̇."""
    share, ends = activity
    if not (share and ends):
        return None
    error = ndtri(0.95) * (record.nudot_err or 0.0) / -record.spin()[1]
    below, above = (math.hypot(math.log(end / share), error) for end in (ends.q95, ends.q05))
    return Interval(*(max(math.exp(step) / share - 1, 0.0) for step in (-below, 0.0, above)))


def outcome_of(fits: RecordFits, candidates: Candidates, seed: int) -> tuple[Fits, Outcome]:
    if not (models := fits.main.models):
        return models, Outcome(converged=False)
    if (best := reservoir_test(models).best_model) and isinstance(fit := models[best], ModelFit):
        models[best] = fit.with_checks()  # if it has had no whole fit
    tested, rows, activity = reservoir(models), ranking(models), Activity.of(fits.record, seed)
    outcome = Outcome(
        tested._replace(ic_is_from_activity=_ratio_from(activity, fits.record), absent=candidates.absent(fits.record)),
        averages(models),
        rows,
        all_converged(models.values()),
        best_stress_model=next((fit.model.name for fit, _ in family_parts(models)), None),
        best_rival=next((row.name for row in rows if row.is_rival and not row.error), None),
        failed_checks=tested.failed_checks,
        activity=activity,
    )
    others = {label: _under(evidences.models, outcome) for label, evidences in fits.others.items()}
    return models, outcome._replace(default_priors=others.pop(DEFAULT_PRIORS, None), prior_sensitivity=others)


def run_comparison(
    record: Record, candidates: Candidates, sensitivity: bool, schedule: Schedule
) -> tuple[RecordFits, Fits, Comparison]:
    fits = RecordFits.of(record, candidates, [DEFAULT_PRIORS, *(PRIOR_SCALES if sensitivity else ())])
    _refuse_at_once(fits.main)
    schedule.run([fits])
    if reason := no_stress_model(fits.main):
        raise InputError(f"no stress model could be fitted: {reason}")
    models, outcome = outcome_of(fits, candidates, schedule.seed)
    return fits, models, Comparison(outcome, schedule.seed, candidates.options, candidates.families_named)


def compare_models(
    record: Record, candidates: Candidates, seed: int, sensitivity: bool, workers: Workers, progress: Progress = silent
) -> tuple[Fits, Comparison]:
    schedule = Schedule(seed, workers, progress, whole_leader=True, keep_work=True)
    _, models, comparison = run_comparison(record, candidates, sensitivity, schedule)
    return without_work(models), comparison
