"""A record with the same waits and sizes, and no memory."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from glitchfit.records.record import Record


def shuffle_sizes(record: Record, rng: Generator) -> Record:
    """The known sizes in another order. Those under a size limit stay as they are."""
    order = np.arange(len(record))
    order[record.size > 0] = rng.permutation(order[record.size > 0])
    others = (record.glitches[place] for place in order)
    glitches = (
        replace(other, mjd=own.mjd, mjd_err=own.mjd_err, reference=own.reference, line=own.line)
        for own, other in zip(record.glitches, others, strict=True)
    )
    return replace(record, glitches=tuple(glitches))


def shuffle(record: Record, rng: Generator) -> Record:
    """The counted waits too. Gaps stay between the same glitches, and one under a size limit moves with its wait."""
    old, order = record.mjd, np.arange(len(record))
    order[record.has_wait] = rng.permutation(order[record.has_wait])
    mjd, places = np.cumsum(np.diff(old, prepend=0.0)[order]).tolist(), [*np.argsort(order), len(record)]

    def moved(epoch: float) -> float:
        wait = int(np.searchsorted(old, epoch, "right"))
        return float(mjd[places[wait] - 1] + epoch - old[wait - 1])

    reordered = replace(
        record,
        glitches=tuple(replace(glitch, mjd=epoch) for glitch, epoch in zip(record.glitches, mjd, strict=True)),
        unscored=tuple(sorted((replace(g, mjd=moved(g.mjd)) for g in record.unscored), key=lambda glitch: glitch.mjd)),
        gaps=tuple((mjd[i - 1], mjd[i]) for i in np.flatnonzero(record.after_gap)),
    )
    return shuffle_sizes(reordered, rng)
