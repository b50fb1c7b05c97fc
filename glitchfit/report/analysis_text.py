"""An analysis in words: five short answers, one to a paragraph."""

from glitchfit.comparison.outcome import Comparison
from glitchfit.records.record import Record
from glitchfit.report import caveats, expectation_text, forecast_text, reservoir_text, robustness_text, star_text
from glitchfit.report.blocks import Alert, Block, with_interval
from glitchfit.studies.analysis import Scrutiny
from glitchfit.studies.outlook import Forecast
from glitchfit.studies.star import Star


def _joined(*sentences: Block) -> Block:
    """As one paragraph, which is an alert if any of them is."""
    text = " ".join(p.text if isinstance(p, Alert) else str(p) for p in sentences)
    return Alert(text) if any(isinstance(p, Alert) for p in sentences) else text


def _ratio(comparison: Comparison) -> Block:
    outcome, (answer, *_) = comparison.outcome, reservoir_text.ratio(comparison)
    reservoir, sentences = outcome.reservoir, [answer]
    if not (reservoir.is_established and reservoir.ic_is):
        return _joined(answer, *reservoir_text.activity(outcome))
    if len(plausible := [m for m in reservoir.mechanisms if m.probability > reservoir_text.PLAUSIBLE]) > 1:
        sentences.append(f"By mechanism: {'; '.join(f'{m.name} {with_interval(m.ic_is)}' for m in plausible)}.")
    sentences += reservoir_text.activity(outcome)
    if reservoir_text.disagreement(reservoir):
        sentences.append(Alert("These disagree; the report says why."))
    if "ic_is" in reservoir.prior_edges:
        sentences.append(Alert("It reaches an edge of its prior."))
    return _joined(*sentences)


def screen(record: Record, comparison: Comparison, forecast: Forecast, star: Star, scrutiny: Scrutiny) -> list[Block]:
    outcome = comparison.outcome
    return [
        _joined(
            f"{record.pulsar}: {len(record)} glitches from {record.source.name}.",
            reservoir_text.memory(outcome),
            *map(Alert, caveats.sentences(caveats.of_scaled_priors(outcome, reservoir_only=True))),
            *([] if scrutiny.robustness else [robustness_text.OFFER]),
        ),
        _joined(reservoir_text.mechanism(outcome.reservoir), *reservoir_text.alpha(outcome)),
        _joined(_ratio(comparison), *(expectation_text.short_answer(scrutiny.pooled) if scrutiny.pooled else [])),
        *star_text.short_answer(star),
        f"When is the next glitch? {forecast_text.chances(record, forecast)}",
        *robustness_text.short_answer(scrutiny, outcome.reservoir),
        *reservoir_text.absences(outcome.reservoir.absent),
    ]
