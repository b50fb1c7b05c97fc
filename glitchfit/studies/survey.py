"""The comparison for every pulsar of a catalogue, with each fit kept on disk as it ends."""

import hashlib
import json
from pathlib import Path
from typing import Any

from glitchfit.errors import InputError
from glitchfit.files import safe_name, staged_file
from glitchfit.parallel import Failure, run_tasks
from glitchfit.progress import Progress, silent
from glitchfit.records.catalogue import Catalogue
from glitchfit.records.record import Record
from glitchfit.records.selection import Selection
from glitchfit.studies.comparison import (
    Baseline,
    Contest,
    Entrant,
    Score,
    averaged,
    best_of,
    ranked,
    score,
    stress_advantage,
)
from glitchfit.version import __version__

FORMAT = 1
FITS = "fits"
MIN_GLITCHES = 8


def _fingerprint(name: str, entrant: Entrant, seed: int) -> str:
    """Of everything that decides the fit's numbers."""
    record = entrant.record
    data = [(glitch.mjd, glitch.mjd_err, glitch.size) for glitch in record.glitches]
    priors = None if isinstance(entrant, Baseline) else {n: str(prior) for n, prior in entrant.priors.items()}
    spin_and_cover = (record.nu, record.nudot, record.gaps, record.observed_until)
    settings = (name, priors, entrant.epoch_errors, seed, __version__)
    return hashlib.sha256(json.dumps([data, spin_and_cover, settings]).encode()).hexdigest()


class _Saved:
    """The file of one fit."""

    def __init__(self, folder: Path, name: str, entrant: Entrant, seed: int) -> None:
        self.labels = {"format": FORMAT, "fingerprint": _fingerprint(name, entrant, seed)}
        self.path = (
            folder
            / FITS
            / f"{safe_name(entrant.record.pulsar)}_{safe_name(name)}_{self.labels['fingerprint']:.16}.json"
        )

    def read(self) -> Score | None:
        try:
            saved = json.loads(self.path.read_text(encoding="utf-8"))
            return saved["score"] if all(saved[key] == value for key, value in self.labels.items()) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def write(self, found: Score) -> None:
        with staged_file(self.path, overwrite=True) as scratch:
            scratch.write_text(json.dumps(self.labels | {"score": found}), encoding="utf-8")


def _row(
    name: str, count: int, record: Record | None, scores: dict[str, Score | Failure], error: str | None
) -> dict[str, Any]:
    models = ranked(scores)
    stress = best_of(models, baseline=False)
    if not stress and not error:
        error = next(model["error"] for model in models if model["error"])
    return {
        "name": name,
        "n_glitches": count,
        "best_model": None if error else models[0]["name"],
        "error": error,
        "nu": record.nu if record else None,
        "nudot": record.nudot if record else None,
        "best_stress_model": stress and stress["name"],
        "stress_log_bayes_factor": stress_advantage(models),
        "averaged": averaged(scores),
        "prior_edges": stress["prior_edges"] if stress else {},
        "not_converged": [model["name"] for model in models if not model["converged"] and not model["error"]],
        "failed_models": [model["name"] for model in models if model["error"]],
        "models": models,
        "notes": list(record.notes) if record else [],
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
) -> tuple[list[dict[str, Any]], int, int]:
    """One row per pulsar, and how many fits were reused and how many were run."""
    contest.check()
    pulsars: dict[str, tuple[int, Record | None, dict[str, Entrant], str | None]] = {}
    for name, count in catalogue.counts().items():
        if count < min_glitches:
            continue
        record = None
        try:
            record = selection.apply(catalogue.record(name))
            if len(record) >= min_glitches:
                pulsars[name] = (len(record), record, contest.entrants(record), None)
        except InputError as error:
            pulsars[name] = (len(record) if record else count, record, {}, str(error))
    if not pulsars:
        raise InputError(f"no pulsar in {catalogue.source.name} has {min_glitches} glitches. Lower --min-glitches.")

    entrants = {(pulsar, name): e for pulsar, (_, _, own, _) in pulsars.items() for name, e in own.items()}
    files = {key: _Saved(folder, key[1], entrant, seed) for key, entrant in entrants.items()}
    scores: dict[tuple[str, str], Score | Failure] = {
        key: found for key, file in files.items() if (found := file.read())
    }
    # Longest records first, so that no worker is left with a slow fit at the end.
    missing = sorted((key for key in entrants if key not in scores), key=lambda key: -pulsars[key[0]][0])
    for index, found in run_tasks([(score, entrants[key], seed) for key in missing], jobs, scheduler):
        scores[missing[index]] = found
        if not isinstance(found, Failure):
            files[missing[index]].write(found)
        progress("fitting", len(scores) / len(entrants))
    rows = [
        _row(pulsar, count, record, {name: scores[pulsar, name] for name in own}, error)
        for pulsar, (count, record, own, error) in pulsars.items()
    ]
    return rows, len(entrants) - len(missing), len(missing)
