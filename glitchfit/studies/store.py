"""Where scores are kept between runs."""

import hashlib
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from glitchfit.inference import storage
from glitchfit.studies.scores import Depth, Request, Score
from glitchfit.support.errors import NotSaved
from glitchfit.support.files import safe_name, staged_file
from glitchfit.support.progress import log
from glitchfit.support.version import code_digest

FORMAT = 2
FITS = "fits"


class Store:
    """This one keeps nothing."""

    def read(self, request: Request, seed: int) -> Score | None:
        """A score at least as deep as the request's."""
        return None

    def write(self, request: Request, score: Score) -> None:
        pass


@dataclass
class Folder(Store):
    """Each score is a JSON file, with its draws in an .npz file beside it."""

    folder: Path
    full: bool = False
    """Once a write has failed, the work goes on without saving."""

    def _file(self, request: Request, seed: int) -> tuple[Path, dict[str, Any]]:
        """Named for everything that decides the fit's numbers."""
        problem, record = request.problem, request.problem.record
        data = [[(g.mjd, g.mjd_err, g.size, g.size_err) for g in part] for part in (record.glitches, record.unscored)]
        spin_and_cover = (record.nu, record.nudot, record.gaps, record.observed_until, record.min_size)
        settings = (problem.key, seed, request.draws, code_digest())
        fingerprint = hashlib.sha256(json.dumps([data, spin_and_cover, settings]).encode()).hexdigest()
        name = f"{safe_name(record.pulsar)}_{safe_name(problem.model.name)}_{fingerprint:.16}.json"
        return self.folder / FITS / name, {"format": FORMAT, "fingerprint": fingerprint}

    def read(self, request: Request, seed: int) -> Score | None:
        path, labels = self._file(request, seed)
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            if any(saved[key] != value for key, value in labels.items()) or saved["depth"] < request.depth:
                return None
            with np.load(path.with_suffix(".npz")) as file:
                depth, *columns = (file[name] for name in file.files)
            samples = dict(zip(saved["names"], columns, strict=True))
            posterior = storage.restored(saved["score"], request.problem, samples)
            score = Score(posterior, Depth(saved["depth"]), saved["rough"], saved.get("checks"))
            return score if depth == score.depth else None  # a run may be killed between the two files
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return None

    def write(self, request: Request, score: Score) -> None:
        try:
            if not self.full:
                self._write(request, score)
        except NotSaved as error:
            self.full = True
            log.warning(f"fits are no longer saved, so this run cannot be resumed: {error}")

    def _write(self, request: Request, score: Score) -> None:
        path, labels = self._file(request, score.posterior.seed)
        samples = score.posterior.samples
        saved = labels | {"depth": score.depth, "rough": score.rough_log_evidence, "names": list(samples)}
        saved |= {"score": storage.described(score.posterior)} | ({"checks": score.checks} if score.checks else {})
        with staged_file(path.with_suffix(".npz"), overwrite=True) as scratch:
            np.savez_compressed(scratch, score.depth, *samples.values())
        with staged_file(path, overwrite=True) as scratch:
            scratch.write_text(json.dumps(saved), encoding="utf-8")
