"""The contest for every pulsar of a catalogue, with each fit kept on disk as it ends."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from glitchfit.errors import InputError
from glitchfit.files import safe_name, staged_file
from glitchfit.inference.problem import Entrant
from glitchfit.parallel import Workers
from glitchfit.progress import Progress, silent
from glitchfit.records.catalogue import Catalogue
from glitchfit.records.record import Record
from glitchfit.records.selection import Selection
from glitchfit.studies.contest import Contest, Referee, Standing, Store
from glitchfit.studies.ranking import Row, Score, Scores, averages, best_of, ranked, verdict
from glitchfit.version import __version__

FORMAT = 1
FITS = "fits"
MIN_GLITCHES = 8


@dataclass(frozen=True)
class _Folder(Store):
    folder: Path
    seed: int

    def _file(self, name: str, entrant: Entrant) -> tuple[Path, dict[str, Any]]:
        """Named for everything that decides the fit's numbers."""
        record = entrant.record
        data = [[(g.mjd, g.mjd_err, g.size, g.size_err) for g in part] for part in (record.glitches, record.unscored)]
        spin_and_cover = (record.nu, record.nudot, record.gaps, record.observed_until, record.min_size)
        settings = (entrant.key, self.seed, __version__)
        fingerprint = hashlib.sha256(json.dumps([data, spin_and_cover, settings]).encode()).hexdigest()
        path = self.folder / FITS / f"{safe_name(record.pulsar)}_{safe_name(name)}_{fingerprint:.16}.json"
        return path, {"format": FORMAT, "fingerprint": fingerprint}

    def read(self, name: str, entrant: Entrant) -> Score | None:
        path, labels = self._file(name, entrant)
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            return saved["score"] if all(saved[key] == value for key, value in labels.items()) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def write(self, name: str, entrant: Entrant, score: Score) -> None:
        path, labels = self._file(name, entrant)
        with staged_file(path, overwrite=True) as scratch:
            scratch.write_text(json.dumps(labels | {"score": score}), encoding="utf-8")


def _row(name: str, count: int, record: Record | None, scores: Scores, error: str | None) -> Row:
    models = ranked(scores)
    stress, outcome = best_of(models, baseline=False), verdict(models)
    if not stress and not error:
        error = next(model["error"] for model in models if model["error"])
    failed = [model["name"] for model in models if model["error"]]
    return {
        "name": name,
        "n_glitches": count,
        "best_model": None if error or failed else models[0]["name"],
        "error": error,
        "nu": record.nu if record else None,
        "nudot": record.nudot if record else None,
        **outcome,
        **averages(scores),
        "prior_edges": stress["prior_edges"] if stress else {},
        "not_converged": [model["name"] for model in models if not model["converged"] and not model["error"]],
        "failed_models": failed,
        "models": models,
        "notes": [*(record.notes if record else ()), *(stress["remarks"] if stress else ())],
    }


def run_survey(
    catalogue: Catalogue,
    selection: Selection,
    contest: Contest,
    folder: Path,
    min_glitches: int,
    seed: int,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> tuple[list[Row], int, int]:
    """One row per pulsar, and how many fits were reused and how many were run."""
    contest.check()
    pulsars: dict[str, Standing | Row] = {}
    for name, count in catalogue.counts().items():
        if count < min_glitches:
            continue
        record = None
        try:
            record = selection.apply(catalogue.record(name))
            if len(record) >= min_glitches:
                pulsars[name] = Standing(record, contest.entrants(record))
        except InputError as error:
            pulsars[name] = _row(name, len(record) if record else count, record, {}, str(error))
    if not pulsars:
        raise InputError(f"no pulsar in {catalogue.source.name} has {min_glitches} glitches. Lower --min-glitches.")

    standings = [found for found in pulsars.values() if isinstance(found, Standing)]
    with Workers(jobs, scheduler) as workers:
        Referee(contest, seed, workers, progress, _Folder(folder, seed)).run(standings)
    rows = [
        _row(name, len(found.record), found.record, found.scores, None) if isinstance(found, Standing) else found
        for name, found in pulsars.items()
    ]
    run = sum(len(standing.run) for standing in standings)
    return rows, sum(len(standing.scores) for standing in standings) - run, run
