"""An analysis in words: one screen of answers."""

from glitchfit.comparison.outcome import Comparison
from glitchfit.records.record import Record
from glitchfit.report import forecast_text, reservoir_text, robustness_text, star_text
from glitchfit.report.blocks import Alert, Block, with_interval
from glitchfit.report.comparison_text import prior_changes
from glitchfit.studies.analysis import Scrutiny
from glitchfit.studies.outlook import Forecast
from glitchfit.studies.star import Star
from glitchfit.support.notes import option


def _ratio(record: Record, comparison: Comparison) -> list[Block]:
    reservoir, (answer, *_) = comparison.outcome.reservoir, reservoir_text.ratio(comparison)
    if not (reservoir.is_established and reservoir.ic_is):
        return [answer]
    others = [
        f"{m.name} {with_interval(m.ic_is)}" for m in reservoir.mechanisms if m.probability > reservoir_text.PLAUSIBLE
    ]
    others = others if len(others) > 1 else []
    if reservoir.ic_is_from_activity:
        others.append(f"activity, with no model, {with_interval(reservoir.ic_is_from_activity)}")
    text = f"{answer} Beside it: {'; '.join(others)}." if others else str(answer)
    if not record.nudot_err:
        snapshot = ", and a catalogued ν̇ is only a snapshot" if record.nudot_is_catalogued else ""
        text += f" Any error in ν̇ adds to this ({option('--nudot-err')}){snapshot}."
    doubts = ["These disagree; the report says why."] if reservoir_text.disagreement(reservoir) else []
    doubts += ["It reaches an edge of its prior."] if "ic_is" in reservoir.prior_edges else []
    return [Alert(" ".join([text, *doubts])) if doubts else text]


def _joined(*paragraphs: Block) -> Block:
    """As one, so that the answers fit a screen."""
    text = " ".join(p.text if isinstance(p, Alert) else str(p) for p in paragraphs)
    return Alert(text) if any(isinstance(p, Alert) for p in paragraphs) else text


def screen(record: Record, comparison: Comparison, forecast: Forecast, star: Star, scrutiny: Scrutiny) -> list[Block]:
    outcome, (chance, *advice) = comparison.outcome, forecast_text.chances(record, forecast)
    low, median, high = forecast_text.dates(forecast)
    opening = f"{record.pulsar}: {len(record)} glitches from {record.source.name}."
    mass, *mass_table = star_text.short_answer(star)
    return [
        _joined(
            opening, reservoir_text.memory(record, outcome), *([] if scrutiny.robustness else [robustness_text.OFFER])
        ),
        *(Alert(f"W{change[1:]}.") for change in prior_changes(outcome, reservoir_only=True)),
        *reservoir_text.absences(outcome.reservoir.absent),
        reservoir_text.mechanism(outcome.reservoir),
        _joined(*_ratio(record, comparison), mass),
        *mass_table,
        *robustness_text.short_answer(scrutiny, outcome.reservoir),
        f"When is the next glitch? {median} (90 %: {low} to {high}). {chance}",
        *advice,
    ]
