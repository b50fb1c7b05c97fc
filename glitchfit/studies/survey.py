"""The contest for every pulsar of a catalogue, with each fit kept on disk as it ends."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from glitchfit.records.bundled import disputed_sizes
from glitchfit.records.catalogue import Catalogue
from glitchfit.records.record import Record
from glitchfit.records.selection import Selection
from glitchfit.studies.comparison import leaders, no_stress_model, outcome
from glitchfit.studies.contest import Contest
from glitchfit.studies.ranking import Row
from glitchfit.studies.referee import DEFAULT_PRIORS, Heat, Referee, Standing
from glitchfit.studies.relaxed import Relaxed, relax_rivals
from glitchfit.studies.store import Folder
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option
from glitchfit.support.progress import Progress
from glitchfit.support.workers import Workers

MIN_GLITCHES = 8


class Member(NamedTuple):
    """A pulsar with enough glitches. If it has an error, it cannot be fitted."""

    name: str
    record: Record
    error: str | None = None


def members(catalogue: Catalogue, selection: Selection, min_glitches: int) -> list[Member]:
    def each() -> Iterator[Member]:
        for name, count in catalogue.counts().items():
            try:
                if count >= min_glitches and len(record := selection.apply(catalogue.record(name))) >= min_glitches:
                    yield Member(name, record)
            except InputError as error:
                yield Member(name, Record(name, ()), str(error))

    if min_glitches < 1:
        raise InputError(f"{option(f'--min-glitches {min_glitches}')} is out of range: give 1 or more.")
    if not (found := list(each())):
        raise InputError(
            f"no pulsar in {catalogue.source.name} has {min_glitches} glitches. Lower {option('--min-glitches')}."
        )
    return found


def _row(member: Member, count: int, standing: Standing, relaxed: Relaxed | None, contest: Contest, seed: int) -> Row:
    found = outcome(standing, relaxed, contest, seed)[1]
    models, record, error = found["models"], member.record, member.error
    error = error or no_stress_model(standing.main)
    failed = [model["name"] for model in models if model["error"]]
    stress: Row = next((model for model in models if model["name"] == found["best_stress_model"]), {})
    return {
        "name": member.name,
        "n_glitches": count,
        "best_model": None if error or failed else models[0]["name"],
        "error": error,
        "nu": record.nu,
        "nudot": record.nudot,
        **found,
        "prior_edges": stress.get("prior_edges", {}),
        "not_converged": [model["name"] for model in models if not model["converged"] and not model["error"]],
        "failed_models": failed,
        "disputed_sizes": disputed_sizes(record),
        "notes": [*record.notes, *stress.get("remarks", ())],
    }


def run_survey(
    catalogue: Catalogue,
    chosen: list[Member],
    contest: Contest,
    folder: Path,
    seed: int,
    workers: Workers,
    progress: Progress,
) -> tuple[list[Row], int, int]:
    """One row per pulsar, and how many fits were reused and how many were run."""
    contest.check()
    entered = []
    for member in chosen:
        try:
            standing = None if member.error else Standing.of(member.record, contest, [DEFAULT_PRIORS])
        except InputError as error:
            member, standing = member._replace(error=str(error)), None
        entered.append((member, standing or Standing(member.record, Heat({}))))
    standings, counts = [standing for _, standing in entered], catalogue.counts()
    referee = Referee(seed, workers, progress, Folder(folder), leaders)
    referee.hold(standings)
    rows = [
        _row(member, len(member.record) or counts[member.name], standing, relaxed, contest, seed)
        for (member, standing), relaxed in zip(entered, relax_rivals(referee, standings), strict=True)
    ]
    run = sum(len(standing.run) for standing in standings)
    return rows, sum(len(standing.main.scores) for standing in standings) - run, run
