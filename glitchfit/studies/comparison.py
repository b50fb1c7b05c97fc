"""One pulsar's contest, and what it comes to."""

from dataclasses import asdict, dataclass
from typing import Any

from glitchfit.inference.problem import Problem
from glitchfit.model.processes.registry import PAPERS_KIND
from glitchfit.model.processes.rival import Rival
from glitchfit.records.record import Record
from glitchfit.studies.contest import Contest
from glitchfit.studies.description import activity
from glitchfit.studies.ranking import Row, averages, of_mechanism, ranked, verdict
from glitchfit.studies.referee import DEFAULT_PRIORS, PRIOR_SCALES, Heat, Referee, Standing
from glitchfit.studies.relaxed import Relaxed, relax_rivals, withhold
from glitchfit.studies.reservoir import best_model, reservoir, superseded
from glitchfit.studies.scores import Score, Scores
from glitchfit.support.errors import InputError
from glitchfit.support.progress import Progress, silent
from glitchfit.support.workers import Workers


@dataclass(frozen=True)
class Comparison:
    record: Record
    models: Scores
    summary: dict[str, Any]


def leaders(heat: Heat) -> list[str]:
    """The best of the paper's models, and the best of the likeliest mechanism."""
    models = heat.models
    return list(filter(None, [next(iter(of_mechanism(models, PAPERS_KIND)), None), best_model(heat, models)]))


def _counted_stress_models(heat: Heat) -> dict[str, Problem]:
    counted = ((name, problem) for name, problem in heat.entrants.items() if name not in superseded(heat))
    return {name: problem for name, problem in counted if not isinstance(problem.model.process, Rival)}


def no_stress_model(heat: Heat) -> str | None:
    """The reason, if every stress model that counts towards the verdict failed or is ruled out."""
    reasons = []
    for name in _counted_stress_models(heat):
        if isinstance(score := heat.scores[name], Score) and not score.ruled_out:
            return None
        reasons.append(score.posterior.remarks[0] if isinstance(score, Score) else score.message)
    return reasons[0] if reasons else None


def _refuse_at_once(heat: Heat) -> None:
    """If no stress model that counts can score the record at all, as when two glitches share an epoch."""
    refusals = []
    for problem in _counted_stress_models(heat).values():
        try:
            problem.model.process.on(problem.events)
            return
        except InputError as refusal:
            refusals.append(refusal)
    if refusals:
        raise refusals[0]


def _under(heat: Heat, given: list[Row]) -> dict[str, Any]:
    rows, found = ranked(heat.models), verdict(heat)
    return {
        "best_model": None if rows[0]["error"] else rows[0]["name"],
        "same_best": not rows[0]["error"] and given[0]["name"] in (rows[0]["name"], *rows[0]["tied_with"]),
        "same_order": [row["name"] for row in rows] == [row["name"] for row in given],
        "stress_log_bayes_factor": found["stress_log_bayes_factor"],
        "verdict": found["verdict"],
        "reservoir": reservoir(heat, heat.models, intervals=False),
        "models": rows,
    }


def _from_activity(record: Record, seed: int) -> dict[str, float] | None:
    """The I_c/I_s at which the catalogued sizes repay all the spin-down."""
    found = activity(record, seed)
    if not (interval := found["activity_interval"]):
        return None
    shares = {"q05": interval["q95"], "median": found["activity"], "q95": interval["q05"]}
    return {key: max(1 / share - 1, 0.0) for key, share in shares.items()}


def outcome(standing: Standing, relaxed: Relaxed | None, contest: Contest, seed: int) -> tuple[Scores, dict[str, Any]]:
    """Every model's score, and the JSON that `compare` and each row of a survey share."""
    models, record = standing.main.models, standing.record
    if (best := best_model(standing.main, models)) and isinstance(score := models[best], Score):
        models[best] = score.checked()  # a rival has had no whole fit
    found = reservoir(standing.main, models)
    found |= {
        "ic_is_from_activity": _from_activity(record, seed) if models else None,
        "absent": contest.absent(record) if models else {},
    }
    rows = ranked(models)
    others = {label: _under(heat, rows) for label, heat in standing.others.items()}
    summary = {
        "reservoir": found,
        "models": rows,
        **verdict(standing.main),
        **averages(models),
        "default_priors": others.pop(DEFAULT_PRIORS, None),
        "prior_sensitivity": others,
    }
    withhold(summary, relaxed.summary() if relaxed else None)
    return models, summary


def compare_models(
    record: Record, contest: Contest, seed: int, sensitivity: bool, workers: Workers, progress: Progress = silent
) -> Comparison:
    standing = Standing.of(record, contest, [DEFAULT_PRIORS, *(PRIOR_SCALES if sensitivity else ())])
    _refuse_at_once(standing.main)
    referee = Referee(seed, workers, progress, leaders=leaders, keep_work=True)
    referee.hold([standing])
    models, found = outcome(standing, relax_rivals(referee, [standing])[0], contest, seed)
    if reason := no_stress_model(standing.main):
        raise InputError(f"no stress model could be fitted: {reason}")
    summary = {"pulsar": record.pulsar, "n_glitches": len(record), "seed": seed, **asdict(contest.options)}
    summary["families_named"] = contest.families_named
    summary["baseline_wins"] = found["stress_log_bayes_factor"] < 0 if found["verdict"] else None
    return Comparison(record, models, summary | found)
