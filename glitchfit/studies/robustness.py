"""Does an analysis's answer stand when the record or the models are changed, and do shuffles of it do as well?"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.outcome import Outcome
from glitchfit.comparison.repeats import (
    RememberingSchedule,
    Repeat,
    RepeatSchedule,
    counted_fits,
    missed_a_mode,
    repeat_from,
)
from glitchfit.comparison.schedule import RecordFits, Schedule
from glitchfit.comparison.verdicts import Reservoir, Verdict
from glitchfit.inference.posterior import Interval
from glitchfit.records.changes import Change, Changed, changed_records
from glitchfit.records.record import Record
from glitchfit.records.shuffling import shuffle_sizes
from glitchfit.support.errors import InputError
from glitchfit.support.progress import Progress

HALVES = (Change.FIRST_HALF, Change.SECOND_HALF)
PRIOR_CHANGES = {"wider": Change.WIDER_PRIORS, "narrower": Change.NARROWER_PRIORS}
RELEASE = "release"
AT_ONCE = 8
"""So many records' fits are held in memory together."""


class ChangeRow(NamedTuple):
    """One that could not be made has an `error`, and no numbers."""

    change: Change
    mjd: float | None
    detail: str | None
    log_bayes_factor: float | None = None
    verdict: Verdict | None = None
    ic_is: Interval | None = None
    error: str | None = None

    def has_verdict(self, verdict: Verdict | None) -> bool:
        return self.verdict is not None and self.verdict is verdict

    def keeps_ratio(self, whole: Interval) -> bool:
        """Whether its median is no further from the whole record's than that interval is wide, in ln I_c/I_s."""
        width = math.log(whole.q95 / whole.q05)
        return self.ic_is is not None and abs(math.log(self.ic_is.median / whole.median)) <= width


class Robustness(NamedTuple):
    verdict_stands: bool
    ic_is_stands: bool | None
    """None if I_c/I_s was held fixed."""
    rows: list[ChangeRow]

    @classmethod
    def of(cls, rows: list[ChangeRow], whole: Reservoir) -> "Robustness":
        """Half a record is expected to say less, so the halves decide nothing."""
        tests = [row for row in rows if row.change not in HALVES]
        return cls(
            all(row.has_verdict(whole.verdict) for row in tests),
            all(row.keeps_ratio(whole.ic_is) for row in tests) if whole.ic_is else None,
            rows,
        )


class Shuffles(NamedTuple):
    """A shuffle that has no ln B counts as reaching the record's, which can only weaken the test."""

    n: int
    log_bayes_factors: list[float | None]
    p_value: float | None


def _schedules(done: RememberingSchedule, progress: Progress) -> tuple[RepeatSchedule, RepeatSchedule]:
    """One that fits afresh, and one that starts from the analysis's fits."""
    fresh = RepeatSchedule(done.seed, done.workers, progress, done.cache)
    return fresh, replace(fresh, sources=done.latest, draws=done.draws)


def _can_reweight(changed: Changed, record: Record) -> bool:
    """Some glitches bound τ or β, so without their sizes a posterior reaches where no draw is."""
    waits, sizes = record.series()
    bounding = [np.nanargmax(sizes), np.nanargmin(sizes), np.nanargmin(sizes / np.maximum(waits, 1e-9))]
    return changed.change is Change.WITHOUT_SIZE and bool((changed.record.size[bounding] > 0).all())


def _repeat_afresh(records: Sequence[RecordFits], fresh: RepeatSchedule) -> list[Repeat]:
    fresh.run(records)
    return [repeat_from(own.main) for own in records]


def _repeat_by_reweighting(records: Sequence[RecordFits], fresh: RepeatSchedule, near: RepeatSchedule) -> list[Repeat]:
    near.run(records)
    doubted = [own for own, missed in zip(records, missed_a_mode(records, fresh), strict=True) if missed]
    for own in doubted:
        own.main.fits.clear()
    fresh.run(doubted)
    return [repeat_from(own.main) for own in records]


def _without_release(candidates: Candidates) -> Candidates | None:
    if RELEASE in candidates.stress[0].fixed:
        return None
    changed = [
        replace(m, priors={n: p for n, p in m.priors.items() if n != RELEASE}, fixed={**m.fixed, RELEASE: 0.0})
        for m in candidates.stress
    ]
    return replace(candidates, stress=tuple(changed))


def _record_rows(
    whole: RecordFits, candidates: Candidates, done: RememberingSchedule, other: Record | None
) -> list[ChangeRow]:
    changes, answers = list(changed_records(whole.record, other)), dict[int, Repeat]()
    # Without one size a rigid lag is freed, and goes where no draw has been.
    reweightable = [candidates.options.scatter and _can_reweight(changed, whole.record) for changed in changes]
    for reweighting in (True, False):
        places = [i for i, can in enumerate(reweightable) if can == reweighting]
        for start in range(0, len(places), AT_ONCE):
            batch, begun, records = places[start : start + AT_ONCE], len(answers) / len(changes), {}
            for place in batch:
                try:
                    records[place] = counted_fits(changes[place].record, candidates)
                except InputError as error:
                    answers[place] = Repeat(error=error.with_flags.partition(". ")[0])
            fresh, near = _schedules(done, _within(done.progress, "robustness", begun, len(batch) / len(changes)))
            fits = list(records.values())
            made = _repeat_by_reweighting(fits, fresh, near) if reweighting else _repeat_afresh(fits, fresh)
            answers |= dict(zip(records, made, strict=True))
    return [ChangeRow(own.change, own.mjd, own.detail, *answers[place]) for place, own in enumerate(changes)]


def _within(progress: Progress, stage: str, start: float, share: float) -> Progress:
    """For one step among several. A step that asks several rounds of questions never seems to go back."""
    reached = 0.0

    def report(_: str, fraction: float) -> None:
        nonlocal reached
        reached = max(reached, fraction)
        progress(stage, start + share * reached)

    return report


def _model_rows(
    whole: RecordFits, outcome: Outcome, candidates: Candidates, done: RememberingSchedule
) -> list[ChangeRow]:
    rows = []
    if any(RELEASE in p.parameters for p in whole.main.problems.values()) and (
        published := _without_release(candidates)
    ):
        own = counted_fits(whole.record, published, whole.main.fits)
        fresh, _ = _schedules(done, _within(done.progress, "robustness", 1.0, 0.0))
        rows.append(ChangeRow(Change.NO_RELEASE, None, None, *_repeat_afresh([own], fresh)[0]))
    for label in outcome.prior_sensitivity:
        rows.append(ChangeRow(PRIOR_CHANGES[label], None, None, *repeat_from(whole.others[label])))
    return rows


def robustness(
    whole: RecordFits, outcome: Outcome, candidates: Candidates, done: RememberingSchedule, other: Record | None
) -> Robustness:
    rows = _record_rows(whole, candidates, done, other) + _model_rows(whole, outcome, candidates, done)
    return Robustness.of(rows, outcome.reservoir)


def shuffle_test(record: Record, outcome: Outcome, candidates: Candidates, done: Schedule, count: int) -> Shuffles:
    factors: list[float | None] = []
    for start in range(0, count, AT_ONCE):
        numbers = range(start, min(start + AT_ONCE, count))
        records = [
            counted_fits(shuffle_sizes(record, np.random.default_rng([done.seed, 13, n])), candidates) for n in numbers
        ]
        progress = _within(done.progress, "shuffling", start / count, len(numbers) / count)
        RepeatSchedule(done.seed, done.workers, progress, done.cache).run(records)
        factors += [repeat_from(own.main).log_bayes_factor for own in records]
    if outcome.reservoir.verdict is None or (true := outcome.reservoir.log_bayes_factor) is None:
        return Shuffles(count, factors, None)
    return Shuffles(count, factors, (1 + sum(factor is None or factor >= true for factor in factors)) / (1 + count))
