"""The chance for a member that the population does not describe, from a forecast of its own whole record."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.schedule import RecordFits, Schedule
from glitchfit.model.options import Options
from glitchfit.records.record import Glitch
from glitchfit.records.selection import Selection
from glitchfit.records.spans import End
from glitchfit.studies.forecast import STEPS_TO_TODAY, average_models, count_glitches, next_glitch
from glitchfit.studies.population.outcome import MemberRow, Population
from glitchfit.studies.population.watch import Candidate, WatchWindow, with_outcomes
from glitchfit.support.seeding import pulsar_rng

LONG_RECORD, DRAWS = 10, 8000
"""So many waits and sizes make a record long."""


def own_forecast(
    row: Candidate,
    member: MemberRow,
    added: Sequence[Glitch],
    population: Population,
    asked: tuple[WatchWindow, float, int],
    schedule: Schedule,
) -> Candidate:
    """As `forecast` makes it, and counting the large glitches. A short record keeps its row."""
    assert population.spans and member.watched
    (window, larger_than, seed), listed = asked, member.record()
    record = Selection().apply(replace(listed, glitches=(*listed.glitches, *added)))
    if not record.has_enough(LONG_RECORD, LONG_RECORD):
        return row
    if population.spans.coverage.end in (End.FILE, End.OBSERVED_UNTIL) and not population.fitted_to:
        record = replace(record, observed_until=max(member.watched.observed_until, record.glitches[-1].mjd))
    schedule.run([fits := RecordFits.of(record, Candidates.of(None, None, None, Options(), {}, {}))])
    rng = pulsar_rng(seed, row.name, 17)
    parts = average_models(fits.main.models, rng, DRAWS)[1]
    runs = count_glitches(next_glitch(record, parts, rng), parts, window, STEPS_TO_TODAY, rng, larger_than=larger_than)
    unfinished = float(np.mean(runs.unfinished & (runs.counts == 0)))
    return with_outcomes(row, runs.counts, runs.first_sizes, unfinished)._replace(own_forecast=True)
