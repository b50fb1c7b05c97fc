"""Steps that several commands take."""

from collections.abc import Mapping
from typing import Any, TypeVar

from glitchfit.commands.shared.loading import record_of
from glitchfit.commands.shared.options import Likelihood, Selected, part
from glitchfit.comparison.candidates import Candidates, Etas, Names
from glitchfit.model.options import Options
from glitchfit.records.record import Record
from glitchfit.results.base import Result
from glitchfit.support.errors import InputError
from glitchfit.support.notes import as_note, option
from glitchfit.support.progress import log

MOST_SHUFFLES, WITHIN = 10_000, 365.0
R = TypeVar("R", bound=Result)


def shuffle_count(shuffles: float) -> int:
    if not 0 <= shuffles <= MOST_SHUFFLES or shuffles != int(shuffles):
        raise InputError(
            f"{option(f'--shuffles {shuffles}')} is out of range: give a whole number from 0 to {MOST_SHUFFLES}."
        )
    return int(shuffles)


def likelihood_options(keywords: Mapping[str, Any]) -> Options:
    return Options(**{name: bool(value) for name, value in part(Likelihood, keywords).items()})


def record_and_options(source: Any, keywords: Mapping[str, Any]) -> tuple[Record, Options]:
    options = likelihood_options(keywords)
    return record_of(source, **part(Selected, keywords)), options


def compared(
    record: Record,
    eta: Etas,
    rate: Names,
    process: Names,
    priors: Mapping[str, Any] | None,
    fixed: Mapping[str, float] | None,
    keywords: Mapping[str, Any],
) -> Candidates:
    """The models that `compare` and `analyse` both rank."""
    choices = (eta, rate, process, likelihood_options(keywords), priors or {}, fixed or {})
    if keywords.get("scatter") is None:
        return Candidates.with_scatter_unless_excluded(record, *choices)
    return Candidates.of(*choices)


def log_warnings(result: R, record: Record | None = None) -> R:
    for warning in map(as_note, result._headline.warnings):
        if record is None or warning not in record.notes:  # `load` has logged those
            log.warning(warning)
    return result
