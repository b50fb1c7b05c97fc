"""An analysis's fits: the comparison, and any further questions of it. Long ones are kept until they are all done."""

import hashlib
import json
import shutil
from typing import NamedTuple

from glitchfit.comparison.cache import Cache, FolderCache
from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.fits import Fits, without_work
from glitchfit.comparison.outcome import Comparison, run_comparison
from glitchfit.comparison.repeats import RememberingSchedule
from glitchfit.records.download import cache_folder
from glitchfit.records.record import Record
from glitchfit.studies.population.expectation import Pooled
from glitchfit.studies.robustness import Robustness, Shuffles, robustness, shuffle_test
from glitchfit.support.json_form import in_json
from glitchfit.support.progress import Progress
from glitchfit.support.workers import Workers

UNFINISHED = "unfinished"


class Questions(NamedTuple):
    robustness: bool = False
    other: Record | None = None
    """The same pulsar in another catalogue."""
    shuffles: int = 0


@in_json(optional=("robustness", "shuffles", "pooled"))
class Scrutiny(NamedTuple):
    robustness: Robustness | None = None
    shuffles: Shuffles | None = None
    pooled: Pooled | None = None
    """If the record measures no I_c/I_s."""


def _cache_for(record: Record, candidates: Candidates, seed: int) -> FolderCache:
    run = [record.pulsar, record.mjd.tolist(), record.size.tolist(), candidates.arguments(), seed]
    return FolderCache(cache_folder() / UNFINISHED / hashlib.sha256(json.dumps(run).encode()).hexdigest()[:16])


def run_analysis(
    record: Record,
    candidates: Candidates,
    seed: int,
    sensitivity: bool,
    asked: Questions,
    workers: Workers,
    progress: Progress,
) -> tuple[Fits, Comparison, Scrutiny]:
    cache = _cache_for(record, candidates, seed) if asked.robustness or asked.shuffles else Cache()
    schedule = RememberingSchedule(seed, workers, progress, cache, whole_leader=True, keep_work=True)
    whole, models, comparison = run_comparison(record, candidates, sensitivity, schedule)
    outcome = comparison.outcome
    scrutiny = Scrutiny(
        robustness(whole, outcome, candidates, schedule, asked.other) if asked.robustness else None,
        shuffle_test(record, outcome, candidates, schedule, asked.shuffles) if asked.shuffles else None,
    )
    if isinstance(cache, FolderCache):
        shutil.rmtree(cache.folder, ignore_errors=True)
    return without_work(models), comparison, scrutiny
