"""Where fits are kept between runs."""

import hashlib
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from glitchfit.comparison.fits import Depth, ModelFit, Request
from glitchfit.inference import storage
from glitchfit.inference.checks import Check, Checks
from glitchfit.inference.posterior import Interval
from glitchfit.records.record import MEASURED, Record
from glitchfit.support.arrays import Array
from glitchfit.support.errors import NotSaved
from glitchfit.support.files import safe_name, stage_file, sweep
from glitchfit.support.progress import log
from glitchfit.support.version import code_digest

FORMAT = 2
FITS = "fits"


def _checks(saved: dict[str, list[Any]] | None) -> Checks | None:
    if saved is None:
        return None
    return {name: Check(*values)._replace(replicas=ends and Interval(*ends)) for name, (*values, ends) in saved.items()}


def _fingerprint(record: Record, settings: Any) -> str:
    data = [list(map(attrgetter(*MEASURED), part)) for part in (record.glitches, record.unscored)]
    cover = (record.gaps, record.observed_since, record.observed_until, record.min_size)
    return hashlib.sha256(
        json.dumps([data, record.nu, record.nudot, cover, settings, code_digest()]).encode()
    ).hexdigest()


class Cache:
    """This one keeps nothing."""

    def read(self, request: Request, seed: int) -> ModelFit | None:
        """A fit at least as deep as the request's."""
        return None

    def write(self, request: Request, fit: ModelFit) -> None:
        pass

    def read_arrays(self, record: Record, settings: Any) -> dict[str, Array] | None:
        """`settings` must be all but the record that decides them."""
        return None

    def write_arrays(self, record: Record, settings: Any, arrays: dict[str, Array]) -> None:
        pass


@dataclass
class FolderCache(Cache):
    """Each fit is a JSON file, with its draws in an .npz file beside it."""

    folder: Path
    full: bool = False
    """Once a write has failed, the work goes on without saving."""

    def __post_init__(self) -> None:
        sweep(self.folder / FITS)

    def _file(self, request: Request, seed: int) -> tuple[Path, dict[str, Any]]:
        """Named for everything that decides the fit's numbers."""
        problem, record = request.problem, request.problem.record
        fingerprint = _fingerprint(record, (problem.key, seed, request.draws))
        name = f"{safe_name(record.pulsar)}_{safe_name(problem.model.name)}_{fingerprint:.16}.json"
        return self.folder / FITS / name, {"format": FORMAT, "fingerprint": fingerprint}

    def read(self, request: Request, seed: int) -> ModelFit | None:
        path, labels = self._file(request, seed)
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            if any(saved[key] != value for key, value in labels.items()) or saved["depth"] < request.depth:
                return None
            with np.load(path.with_suffix(".npz")) as file:
                depth, *columns = (file[name] for name in file.files)
            samples = dict(zip(saved["names"], columns, strict=True))
            posterior = storage.restore(saved["score"], request.problem, samples)
            fit = ModelFit(posterior, Depth(saved["depth"]), saved["rough"], _checks(saved.get("checks")))
            return fit if depth == fit.depth else None  # a run may be killed between the two files
        except (OSError, ValueError, KeyError, TypeError, RecursionError, EOFError, zipfile.BadZipFile):
            return None

    @contextmanager
    def _unless_full(self) -> Iterator[None]:
        try:
            yield
        except NotSaved as error:
            self.full = True
            log.warning(f"fits are no longer saved, so this run cannot be resumed: {error}")

    def write(self, request: Request, fit: ModelFit) -> None:
        if not self.full:
            with self._unless_full():
                self._write(request, fit)

    def _array_file(self, record: Record, settings: Any) -> Path:
        return (
            self.folder / FITS / f"{safe_name(record.pulsar)}_{_fingerprint(record, [record.pulsar, settings]):.24}.npz"
        )

    def read_arrays(self, record: Record, settings: Any) -> dict[str, Array] | None:
        try:
            with np.load(self._array_file(record, settings)) as file:
                return dict(file)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def write_arrays(self, record: Record, settings: Any, arrays: dict[str, Array]) -> None:
        if not self.full:
            with self._unless_full(), stage_file(self._array_file(record, settings), overwrite=True) as scratch:
                np.savez(scratch, **arrays)  # type: ignore[arg-type]

    def _write(self, request: Request, fit: ModelFit) -> None:
        path, labels = self._file(request, fit.posterior.seed)
        samples = fit.posterior.samples
        saved = labels | {"depth": fit.depth, "rough": fit.rough_log_evidence, "names": list(samples)}
        saved |= {"score": storage.details_of(fit.posterior)} | ({"checks": fit.checks} if fit.checks else {})
        with stage_file(path.with_suffix(".npz"), overwrite=True) as scratch:
            np.savez_compressed(scratch, fit.depth, *samples.values())
        with stage_file(path, overwrite=True) as scratch:
            scratch.write_text(json.dumps(saved), encoding="utf-8")
