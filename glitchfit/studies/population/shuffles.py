"""Do the members together remember their glitches? Shuffling a record keeps its waits and sizes, and ends that."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from glitchfit.comparison.fits import ModelFit, Request
from glitchfit.records.shuffling import shuffle
from glitchfit.studies.population.members import FittedMember, Fitter

KEPT_DRAWS = 20


class Memory(NamedTuple):
    shuffles: int
    excess: float
    excess_sd: float | None
    p_value: float
    failed: int
    not_converged: int


def memory(
    members: Sequence[FittedMember], count: int, fitter: Fitter, start: float
) -> tuple[Memory, dict[str, float]]:
    """The test of the summed ln Z, and each member's excess over its own shuffles."""
    requests = []
    for member in members:
        for number in range(count):
            # Seeded by name, so that a member's shuffles are reused whoever else takes part.
            rng = np.random.default_rng([fitter.schedule.seed, zlib.crc32(member.name.encode()), number])
            record = shuffle(member.record, rng)
            problems = {family: replace(fit.problem, record=record) for family, fit in member.fits.items()}
            requests.append({family: Request(problem, draws=KEPT_DRAWS) for family, problem in problems.items()})
    true = np.array([member.log_evidence for member in members])
    # A shuffle that cannot be fitted counts as equal to the true record, which can only weaken the test.
    log_evidences, failed, unsettled = np.repeat(true, count), 0, 0
    for index, row in enumerate(fitter.fits(requests, start, 1 - start)):
        fits = [fit for fit in row.values() if isinstance(fit, ModelFit)]
        if all(fit.ruled_out for fit in fits):
            fits = []
        if len(fits) == len(row):
            log_evidences[index] = logsumexp([fit.log_evidence for fit in fits]) - math.log(len(row))
        failed += len(fits) < len(row)
        unsettled += not all(fit.posterior.converged for fit in fits)
    excess = true[:, None] - log_evidences.reshape(len(members), count)
    sums = excess.sum(axis=0)
    spread, p_value = (
        float(sums.std(ddof=1)) if count > 1 else None,
        (1 + int(np.count_nonzero(sums <= 0))) / (1 + count),
    )
    test = Memory(count, float(sums.mean()), spread, p_value, failed, unsettled)
    return test, {member.name: float(own.mean()) for member, own in zip(members, excess, strict=True)}
