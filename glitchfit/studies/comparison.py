"""One pulsar's contest between the lag models and the rivals."""

from dataclasses import asdict, dataclass
from typing import Any

from glitchfit.errors import InputError
from glitchfit.inference.posterior import Posterior
from glitchfit.inference.problem import Problem
from glitchfit.parallel import Workers
from glitchfit.progress import Progress, silent
from glitchfit.records.record import Record
from glitchfit.studies.checks import Checks
from glitchfit.studies.contest import Contest, Referee, Standing
from glitchfit.studies.ranking import Row, averages, best_of, ranked, verdict


@dataclass(frozen=True)
class Comparison:
    record: Record
    problems: list[Problem]
    best: Posterior
    """Of the best lag model."""
    checks: Checks
    summary: dict[str, Any]


def compare_models(
    record: Record,
    contest: Contest,
    seed: int,
    sensitivity: bool = True,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Comparison:
    standing = Standing(record, contest.entrants(record))
    with Workers(jobs) as workers:
        Referee(contest, seed, workers, progress, detailed=True, sensitivity=sensitivity).run([standing])
    rows = ranked(standing.scores)
    if not (leader := best_of(rows, baseline=False)):
        raise InputError(f"no stress model could be fitted: {next(r['error'] for r in rows if not r['baseline'])}")
    outcome = verdict(rows)
    summary = {
        "pulsar": record.pulsar,
        "n_glitches": len(record),
        "seed": seed,
        **asdict(contest.options),
        "families_named": contest.named,
        "models": rows,
        "baseline_wins": rows[0]["baseline"] if outcome["verdict"] else None,
        **outcome,
        **averages(standing.scores),
        "prior_sensitivity": {label: _sensitivity(rows, ranked(found)) for label, found in standing.rescaled.items()},
    }
    problems = [entrant for entrant in standing.entrants.values() if isinstance(entrant, Problem)]
    return Comparison(record, problems, standing.posteriors[leader["name"]], leader["checks"], summary)


def _sensitivity(given: list[Row], rows: list[Row]) -> dict[str, Any]:
    outcome = verdict(rows)
    return {
        "best_model": None if rows[0]["error"] else rows[0]["name"],
        "same_best": not rows[0]["error"] and given[0]["name"] in (rows[0]["name"], *rows[0]["tied_with"]),
        "same_order": [row["name"] for row in rows] == [row["name"] for row in given],
        "stress_log_bayes_factor": outcome["stress_log_bayes_factor"],
        "verdict": outcome["verdict"],
        "models": rows,
    }
