"""What the population's model expects of one pulsar, in words."""

from glitchfit.records.record import SIZE_UNIT, Record
from glitchfit.report.blocks import Alert, Block, Table, round_interval, with_interval
from glitchfit.report.forecast_text import chances_of
from glitchfit.report.population_text import GLITCHERS
from glitchfit.studies.population.expectation import Ahead, Pooled
from glitchfit.support.notes import option

SLIGHT = 1.15
LABELS = {"ic_is": "I_c/I_s", "alpha": "α", "tau": "τ (d)"}
LABEL = "This is what the model expects of such a pulsar, and no measurement of it."


def _large(pooled: Pooled) -> str:
    return f"Δν/ν of {pooled.large_size * SIZE_UNIT:g} or more"


def _narrowing(factor: float) -> str:
    return f"{factor:.1f} times" if factor >= SLIGHT else "hardly at all"


def _outlier(pooled: Pooled) -> Alert:
    reason = "it is a magnetar" if pooled.is_magnetar else "its glitches are unlike theirs"
    return Alert(
        f"It is an outlier from the pulsars of {pooled.population}, since {reason}. It gets no value from them."
    )


def _doubts(pooled: Pooled) -> list[Block]:
    failed = [] if pooled.pooled_converged else [Alert("The fit under the population did not converge.")]
    return [
        *failed,
        *([Alert(f"{pooled.population} has selected members. {GLITCHERS}")] if pooled.is_of_glitchers else []),
    ]


def short_answer(pooled: Pooled) -> list[Block]:
    """For an analysis that measures no I_c/I_s."""
    if not pooled.from_population:
        return [_outlier(pooled)]
    values = ", ".join(f"{label} = {with_interval(pooled.from_population[name])}" for name, label in LABELS.items())
    return [
        f"With {pooled.population} as the prior, its glitches with {_large(pooled)} give {values}. They narrow "
        f"the first interval {_narrowing(pooled.narrowing['ic_is'])}. {LABEL}",
        *_doubts(pooled),
    ]


def expectation_blocks(record: Record, pooled: Pooled, ahead: Ahead | None) -> list[Block]:
    watched = f"in {pooled.watched_days:.0f} watched days" if pooled.watched_days >= 1 else "and no quiet time"
    opening = (
        f"{record.pulsar}, with ν = {record.nu:.6g} Hz and ν̇ = {record.nudot:.4g} Hz/s, has {pooled.n_large} "
        f"glitch{'' if pooled.n_large == 1 else 'es'} with {_large(pooled)} {watched}. That is too few to fit "
        f"alone, so {pooled.population} is the prior."
    )
    if not (pooled.from_population and ahead):
        return [opening, _outlier(pooled)]
    rows = [
        [label, *round_interval(pooled.from_population[name]), _narrowing(pooled.narrowing[name])]
        for name, label in LABELS.items()
    ]
    size = ahead.next_glitch_size and [own / SIZE_UNIT for own in ahead.next_glitch_size]
    return [
        opening,
        Alert(LABEL),
        Table(["expected", "median", "5 %", "95 %", "narrowed by the record"], rows),
        chances_of(f"a glitch with {_large(pooled)}", ahead.quiet_until_mjd, ahead.from_today, ahead.window)
        + (f" Its likely size is {with_interval(size)}, in units of 1e-9." if size else ""),
        f"Time counts as quiet only between listed glitches, and as {option('--observed-since')} and "
        f"{option('--observed-until')} say.",
        *_doubts(pooled),
    ]
