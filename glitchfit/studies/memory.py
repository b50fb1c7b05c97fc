"""Do the pulsars together remember their glitches? Shuffling a record keeps its waits and sizes, and ends that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from glitchfit.comparison.fits import ModelFit, Request
from glitchfit.comparison.ranking import all_converged, counted
from glitchfit.comparison.schedule import RecordFits, Schedule
from glitchfit.inference.problem import Problem
from glitchfit.records.shuffling import shuffle
from glitchfit.support.seeding import pulsar_rng
from glitchfit.support.workers import Failure

KEPT_DRAWS = 20
FAMILY = "free-power-law"
"""Unless families are named. It suits sizes of any spread."""


class Memory(NamedTuple):
    shuffles: int
    excess: float
    excess_sd: float | None
    p_value: float
    failed: int
    not_converged: int


def _problems(fits: RecordFits, families_named: bool) -> list[Problem]:
    """Those of the first process."""
    lagged = [problem for problem in counted(fits.main.problems).values() if problem.model.process.labels.eta]
    own = [problem for problem in lagged if problem.model.mechanism == lagged[0].model.mechanism]
    return [problem for problem in own if families_named or problem.rules.eta.name == FAMILY]


def _mean_evidence(fits: Sequence[ModelFit | Failure]) -> float:
    """ln of it; NaN if a fit failed or all are ruled out."""
    log_evidences = [math.nan if isinstance(fit, Failure) else fit.log_evidence for fit in fits]
    total = float(logsumexp(log_evidences)) - math.log(len(fits))
    return total if math.isfinite(total) else math.nan


def memory(
    records: Mapping[str, RecordFits], families_named: bool, count: int, schedule: Schedule
) -> tuple[Memory | None, dict[str, float]]:
    """The test of the summed ln Z, and each pulsar's excess over its own shuffles. None if no record can be fitted."""
    excesses, failed, unsettled, versions = {}, 0, 0, {}
    for name, fits in records.items():
        if problems := _problems(fits, families_named):
            shuffled = [shuffle(fits.record, pulsar_rng(schedule.seed, name, number)) for number in range(count)]
            versions[name] = [[replace(p, record=record) for p in problems] for record in (fits.record, *shuffled)]
    requests = [Request(p, draws=KEPT_DRAWS) for own in versions.values() for problems in own for p in problems]
    answers = iter(schedule.answers(requests))
    for name, own in versions.items():
        fitted = [[next(answers).fit for _ in problems] for problems in own]
        true, *others = map(_mean_evidence, fitted)
        if not math.isnan(true):
            # A shuffle that cannot be fitted counts as equal to the true record, which can only weaken the test.
            excesses[name] = np.nan_to_num(true - np.array(others))
            failed += int(np.isnan(others).sum())
            unsettled += sum(not all_converged(row) for row in fitted)
    if not excesses:
        return None, {}
    sums = np.sum(list(excesses.values()), axis=0)
    spread, reached = float(sums.std(ddof=1)) if count > 1 else None, int(np.count_nonzero(sums <= 0))
    test = Memory(count, float(sums.mean()), spread, (1 + reached) / (1 + count), failed, unsettled)
    return test, {name: float(own.mean()) for name, own in excesses.items()}
