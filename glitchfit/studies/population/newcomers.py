"""Candidates whose records the population was not fitted to: those with a new glitch, and those with none."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from glitchfit.records.catalogue import Catalogue
from glitchfit.records.record import Glitch
from glitchfit.records.selection import Selection
from glitchfit.records.sky import is_magnetar
from glitchfit.records.spans import Start
from glitchfit.studies.population.hyperparameters import PopulationLaw
from glitchfit.studies.population.members import spin_down_of
from glitchfit.studies.population.outcome import MemberRow, Population, Watched
from glitchfit.studies.population.prior import PopulationPrior, as_member, posterior_under
from glitchfit.studies.population.watch import Candidate, WatchWindow, candidate
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option
from glitchfit.support.seeding import pulsar_rng

DRAWS = 2000


def with_new_glitches(
    name: str,
    glitches: Sequence[Glitch],
    population: Population,
    spins: Catalogue,
    prior: PopulationPrior,
    asked: tuple[WatchWindow, float, int],
) -> Candidate:
    """As in a forecast, the wait before each new glitch counts as quiet."""
    assert population.spans
    if max(glitch.mjd for glitch in glitches) > asked[0].start + 1:
        raise InputError(f"{option('--add')} gives {name} a glitch after the window opens. Move the window.")
    row = next((row for row in population.members if row.name == name), None)
    record = row.record() if row else spins.record_or_quiet(name)
    if row and row.watched and population.spans.coverage.start is Start.FILE and not population.fitted_to:
        record = replace(record, observed_since=row.watched.observed_since)
    if not record.has_spin:
        raise InputError(f"{name} of {option('--add')} is no member, and has no spin. Give {option('--psrcat')}.")
    record = Selection().apply(replace(record, glitches=(*record.glitches, *glitches)))
    member = as_member(record, prior.min_size, math.inf)._replace(sky=row.sky if row else spins.sky(name))
    pooled, draws = posterior_under(member, prior, population.spans.coverage.end_mjd, asked[2])
    return candidate(pooled, draws, *asked)


def never_glitched(
    names: Sequence[str], spins: Catalogue, prior: PopulationPrior, asked: tuple[WatchWindow, float, int]
) -> Iterator[Candidate]:
    """From their spins alone, since nobody has said that they were watched. Magnetars are left out."""
    start, chosen = asked[0].start, {name: np.resize(x, DRAWS) for name, x in prior.values.items()}
    for name in names:
        record, sky = spins.record_or_quiet(name), spins.sky(name)
        if not record.has_spin or is_magnetar(*record.spin(), sky):
            continue
        rng, law = (
            pulsar_rng(asked[2], name),
            PopulationLaw.of(chosen, spin_down_of(record)),
        )
        ic_is, tau, alpha = np.exp(rng.normal(law.means, law.spreads)).T
        draws = {"ic_is_ideal": ic_is, "tau": tau, "alpha": alpha, "lag": rng.beta(2, alpha + 1)}
        row = MemberRow(
            name,
            0,
            record.nudot,
            True,
            None,
            None,
            (),
            watched=Watched(start, start, 0, record.spin()[0], [], []),
            sky=sky,
        )
        yield candidate(row, draws | {"listed_until": np.full(DRAWS, start)}, *asked)
