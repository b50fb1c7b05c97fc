"""Where two catalogues disagree about one pulsar."""

import math
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from glitchfit.records.record import Glitch, Record
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

SIGMAS = 3.0
NEAR_DAYS = 30.0
MOST_PAIRS = 25_000_000


class Difference(NamedTuple):
    """For a glitch that only one catalogue has, `here` or `there` is its size."""

    mjd: float
    kind: str
    here: float | None
    there: float | None


def _rounding(value: float) -> float:
    """Half of the last digit that was written, taking it that there were at least two."""
    digits = Decimal(f"{value:.12g}").normalize()
    return 0.5 * 10.0 ** min(int(digits.as_tuple().exponent), digits.adjusted() - 1)


def _differ(
    first: float, second: float, errors: tuple[float | None, float | None], sigmas: float, coarsest: float
) -> bool:
    rounding = min(max(_rounding(first), _rounding(second)), coarsest)
    return abs(first - second) > sigmas * math.hypot(*(error or 0.0 for error in errors)) + rounding * (1 + 1e-9)


def matched_pairs(here: Record, there: Record) -> list[tuple[Glitch, Glitch]]:
    """Each glitch with at most one of the other's, as near as can be in epoch and then in size."""
    from scipy.optimize import linear_sum_assignment

    if len(here) * len(there) > MOST_PAIRS:
        raise InputError(
            f"these records are too long to compare. Compare a part at a time, with {option('--since')} and "
            f"{option('--until')}."
        )
    errors = np.add.outer(*(np.nan_to_num(record.column("mjd_err")) for record in (here, there)))
    distance = np.abs(np.subtract.outer(here.mjd, there.mjd)) / (NEAR_DAYS + errors)
    with np.errstate(all="ignore"):
        unlike = np.fmin(np.abs(np.log(np.divide.outer(here.size, there.size))), 1.0)
    rows, columns = linear_sum_assignment(np.where(distance <= 1, distance + unlike / 2, 2.0))
    return [(here.glitches[i], there.glitches[j]) for i, j in zip(rows, columns, strict=True) if distance[i, j] <= 1]


def differences(here: Record, there: Record) -> list[Difference]:
    pairs, rows = matched_pairs(here, there), list[tuple[Any, ...]]()
    for ours, theirs in pairs:
        # An epoch's error is the half-width of a window, and a size's is a standard deviation.
        if _differ(ours.mjd, theirs.mjd, ((ours.mjd_err or 0) + (theirs.mjd_err or 0), None), 1.0, 0.5):
            rows.append((ours.mjd, "epoch", ours.mjd, theirs.mjd))
        if not ours.size or not theirs.size:  # some catalogues write zero for unknown
            unlike = bool(ours.size or theirs.size)
        else:
            unlike = _differ(ours.size, theirs.size, (ours.size_err, theirs.size_err), SIGMAS, math.inf)
        if unlike:
            rows.append((ours.mjd, "size", ours.size, theirs.size))
    matched = [{id(pair[side]) for pair in pairs} for side in (0, 1)]
    rows += [(g.mjd, "only_here", g.size, None) for g in here.glitches if id(g) not in matched[0]]
    rows += [(g.mjd, "only_there", None, g.size) for g in there.glitches if id(g) not in matched[1]]
    return [Difference(*row) for row in sorted(rows, key=lambda row: row[:2])]
