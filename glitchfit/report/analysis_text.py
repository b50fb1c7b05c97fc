"""An analysis in words: one screen of answers, and its method for a paper."""

from glitchfit.comparison.outcome import Comparison, Outcome
from glitchfit.comparison.verdicts import DECISIVE
from glitchfit.inference.checks import LEVEL
from glitchfit.records.record import Record
from glitchfit.report import forecast_text, reservoir_text, star_text
from glitchfit.report.blocks import Alert, Block, with_interval
from glitchfit.report.comparison_text import prior_changes
from glitchfit.report.fit_text import extension_remark
from glitchfit.studies.outlook import Forecast
from glitchfit.studies.star import Star
from glitchfit.support.notes import option
from glitchfit.support.version import __version__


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


def screen(record: Record, comparison: Comparison, forecast: Forecast, star: Star) -> list[Block]:
    outcome, (chance, *advice) = comparison.outcome, forecast_text.chances(record, forecast)
    low, median, high = forecast_text.dates(forecast)
    opening = f"{record.pulsar}: {len(record)} glitches from {record.source.name}."
    mass, *mass_table = star_text.short_answer(star)
    return [
        _joined(opening, reservoir_text.memory(record, outcome)),
        *(Alert(f"W{change[1:]}.") for change in prior_changes(outcome, reservoir_only=True)),
        *reservoir_text.absences(outcome.reservoir.absent),
        reservoir_text.mechanism(outcome.reservoir),
        _joined(*_ratio(record, comparison), mass),
        *mass_table,
        f"When is the next glitch? {median} (90 %: {low} to {high}). {chance}",
        *advice,
    ]


def method(record: Record, outcome: Outcome) -> str:
    reservoir = outcome.reservoir
    wordings = {
        "state-dependent": (
            "the state-dependent Poisson process of Fulgenzi, Melatos & Hughes (2017) and Carlin & Melatos (2019), "
            "with scatter in the lag"
        ),
        "brownian": "the Brownian process of Carlin & Melatos (2020), extended by an unseen release of lag",
        "predictable": "a model in which each wait grows in proportion to the preceding size",
    }
    named = "; ".join(wordings.get(m.name, m.name) for m in sorted(reservoir.mechanisms, key=lambda m: m.name))
    text = (
        f"We analysed the {len(record)} glitches of {record.pulsar} (MJD {record.mjd[0]:.0f} to {record.mjd[-1]:.0f}) "
        f"with glitchfit {__version__}, taking ν = {record.nu:.8g} Hz and ν̇ = {record.nudot:.6g} Hz/s. We compared "
        f"models with a reservoir of stress ({named}) against models with independent waits and sizes. Each model's "
        "evidence was computed from its likelihood by annealing and importance sampling, and the evidence of a class "
        f"is the mean of its members'. We require |ln B| > {DECISIVE:g} for a verdict. "
    )
    if reservoir.verdict is None:
        return text + "Not every fit converged, so there is no verdict."
    text += f"The reservoir has ln B = {reservoir.log_bayes_factor:+.1f}"
    if reason := reservoir_text.withheld_reason(outcome):
        text += f", but {reason}"
    if not reservoir.is_established:
        return text + ", so it is not established, and we quote no I_c/I_s."
    text += f". Its best model, {reservoir.best_model}, {reservoir_text.checks_phrase(reservoir.failed_checks)}"
    text += f" (posterior predictive, at p = {LEVEL:g})."
    if reservoir.unseen_share:
        text += f" {extension_remark(reservoir.unseen_share)}"
    if ratio := reservoir.ic_is:
        error = "includes the error" if record.nudot_err else "does not include any error"
        text += (
            f" Mixed over these models by evidence, I_c/I_s = {with_interval(ratio)}; this 90 % interval {error} in ν̇."
        )
        text += " That ν̇ is a catalogued value at one epoch." if record.nudot_is_catalogued else ""
    return text
