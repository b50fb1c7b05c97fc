"""The comparison for every pulsar of a catalogue."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.outcome import Outcome, no_stress_model, outcome_of
from glitchfit.comparison.ranking import Evidences
from glitchfit.comparison.schedule import DEFAULT_PRIORS, RecordFits, Schedule
from glitchfit.model.options import Options
from glitchfit.records.bundled import disputed_sizes
from glitchfit.records.catalogue import Catalogue
from glitchfit.records.record import Record, Source
from glitchfit.records.recoveries import require_q
from glitchfit.records.selection import Selection
from glitchfit.records.spans import Member
from glitchfit.studies.memory import Memory, memory
from glitchfit.support.errors import InputError
from glitchfit.support.json_form import in_json
from glitchfit.support.notes import option

MIN_GLITCHES = 8


@in_json(merged=True)
class Used(NamedTuple):
    """What the members' records were made from, for their credit."""

    references: Sequence[str] = ()
    catalogued_spin: bool = False

    @classmethod
    def by(cls, records: Sequence[Record]) -> "Used":
        references = list(dict.fromkeys(text for record in records for text in record.references))
        return cls(references, any(record.nudot_is_catalogued for record in records))


@in_json(optional=("excess",))
class SurveyRow(NamedTuple):
    name: str
    n_glitches: int
    nu: float | None
    nudot: float | None
    outcome: Outcome
    error: str | None
    best_model: str | None
    prior_edges: Mapping[str, list[str]]
    """Of the best model with a reservoir."""
    not_converged: list[str]
    failed_models: list[str]
    disputed_sizes: str | None
    notes: Sequence[str]
    excess: float | None = None
    """Its ln Z over the mean of its shuffles'."""


@in_json(optional=("memory",))
class Survey(NamedTuple):
    pulsars: list[SurveyRow]
    min_glitches: int
    seed: int
    options: Options
    converged: bool
    fits_reused: int
    fits_run: int
    source: Source
    used: Used = Used()
    memory: Memory | None = None


def members(catalogue: Catalogue, selection: Selection, min_glitches: int) -> list[Member]:
    def each() -> Iterator[Member]:
        for name, count in catalogue.counts().items():
            try:
                if count >= min_glitches and len(record := selection.apply(catalogue.record(name))) >= min_glitches:
                    yield Member(name, record)
            except InputError as error:
                yield Member(name, Record(name, ()), error.with_flags)

    selection.check_dates(catalogue.glitches())
    if min_glitches < 1:
        raise InputError(f"{option(f'--min-glitches {min_glitches}')} is out of range: give 1 or more.")
    if not (chosen := list(each())):
        raise InputError(
            f"no pulsar in {catalogue.source.name} has {min_glitches} glitches. Lower {option('--min-glitches')}."
        )
    if selection.permanent:
        require_q((member.record for member in chosen), f"any pulsar of {catalogue.source.name}")
    return chosen


def _row(member: Member, count: int, outcome: Outcome, error: str | None) -> SurveyRow:
    models, record = outcome.models, member.record
    failed = [model.name for model in models if model.error]
    best = next((model for model in models if model.name == outcome.reservoir.best_model), None)
    return SurveyRow(
        member.name,
        count,
        record.nu,
        record.nudot,
        outcome,
        error,
        best_model=None if error or failed else outcome.counted_models[0].name,
        prior_edges=outcome.reservoir.prior_edges,
        not_converged=[model.name for model in models if not model.converged and not model.error],
        failed_models=failed,
        disputed_sizes=disputed_sizes(record),
        notes=[*record.notes, *((best and best.remarks) or ())],
    )


def run_survey(
    catalogue: Catalogue,
    selection: Selection,
    min_glitches: int,
    candidates: Candidates,
    shuffles: int,
    schedule: Schedule,
) -> Survey:
    chosen, records = members(catalogue, selection, min_glitches), []
    candidates.check()
    for index, member in enumerate(chosen):
        try:
            own = None if member.error else RecordFits.of(member.record, candidates, [DEFAULT_PRIORS])
        except InputError as error:
            chosen[index], own = member._replace(error=error.with_flags), None
        records.append(own or RecordFits(member.record, Evidences({})))
    schedule.run(records)
    rows, counts = [], catalogue.counts()
    for member, fits in zip(chosen, records, strict=True):
        _, outcome = outcome_of(fits, candidates, schedule.seed)
        rows.append(
            _row(member, len(member.record) or counts[member.name], outcome, member.error or no_stress_model(fits.main))
        )
    by_name = {member.name: fits for member, fits in zip(chosen, records, strict=True)}
    test, excesses = memory(by_name, candidates.families_named, shuffles, schedule) if shuffles else (None, {})
    rows = [row._replace(excess=excesses.get(row.name)) for row in rows]
    run, fitted = sum(len(fits.run) for fits in records), [row.outcome for row in rows if row.outcome.models]
    converged, reused = (
        bool(fitted) and all(own.converged for own in fitted),
        sum(len(f.main.fits) for f in records) - run,
    )
    return Survey(
        rows,
        min_glitches,
        schedule.seed,
        candidates.options,
        converged,
        reused,
        run,
        catalogue.source,
        Used.by([member.record for member in chosen]),
        test,
    )
