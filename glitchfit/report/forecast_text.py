"""A forecast in words: its numbers, what it assumes, and how such forecasts have fared."""

from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.ranking import RankedModel
from glitchfit.records.record import SIZE_UNIT, Record
from glitchfit.records.values import mjd_to_date, today_mjd
from glitchfit.report import fit_text
from glitchfit.report.blocks import Alert, Block, Table, number
from glitchfit.report.comparison_text import failure_warnings
from glitchfit.report.record_text import record_line
from glitchfit.report.reservoir_text import by_reason
from glitchfit.studies.backtest import Backtest, Skill
from glitchfit.studies.outlook import Forecast, Outlook
from glitchfit.support.notes import Code, Note, option, with_marks

NEVER = "perhaps never"
SHOWN_WEIGHT = 0.005
SLIGHT_LEAD = 0.01
"""In log score, or as a share of the error. Less is within the noise of the fits."""


def dates(forecast: Forecast) -> list[str]:
    return [mjd_to_date(mjd) or NEVER for mjd in forecast.next_glitch_mjd]


def _overdue(forecast: Forecast) -> Note | None:
    if not forecast.next_glitch_mjd.median < today_mjd():
        return None
    return Note(
        f"the median date, {dates(forecast)[1]}, is already past. If no glitch has come since MJD "
        f"{forecast.quiet_until_mjd:.0f}, give {option('--observed-until')} with today or the date of the last "
        f"observation; if one has, give it with {option('--add')} WHEN:SIZE",
        Code.OVERDUE,
    )


def forecast_warnings(outlook: Outlook) -> list[str]:
    forecast, record, leader, warnings = outlook.forecast, outlook.record, outlook.leader, list(outlook.record.notes)
    if isinstance(outlook.subject, Candidates):
        warnings += [*failure_warnings(forecast.models or ()), *(leader.remarks if leader else ())]
        absent = by_reason(outlook.subject.absent(record))
        warnings += [Note(f"the average goes on without {names}: {why}", Code.ABSENT) for names, why in absent.items()]
    elif leader:
        warnings += fit_text.fit_warnings(leader)
    warnings += [*outlook.notes, *filter(None, [_overdue(forecast)])]
    return warnings + _backtest_warnings(forecast.backtest) if forecast.backtest else warnings


def _backtest_warnings(test: Backtest) -> list[str]:
    warnings = [f"the backtest made no forecast from {f.n_fitted} glitches: {f.error}" for f in test.failures]
    if test.skill.impossible:
        warnings.append(
            f"the model held {test.skill.impossible} glitches impossible. They are misses, and its log score is -inf"
        )
    if test.skipped:
        warnings.append(f"the backtest skips {test.skipped} waits that cross a gap or follow a glitch of unknown size")
    if test.not_converged:
        warnings.append(
            f"in {test.not_converged} past forecasts a fit failed or did not converge; they are scored all the same"
        )
    return warnings


def _skill_cells(skill: Skill) -> list[str]:
    means = (skill.coverage_90, skill.mean_abs_error, skill.log_score_gain)
    errors = (skill.coverage_90_err, skill.mean_abs_error_err, skill.log_score_gain_err)
    cells = [f"{number(x, f)} ± {number(e, f)}" for x, e, f in zip(means, errors, (".2f", ".1f", ".2f"), strict=True)]
    return [str(skill.n), *cells[:2], "-inf" if skill.impossible else cells[2]]


def _backtest_blocks(test: Backtest, name: str) -> list[Block]:
    ours = test.skill
    rows = [[name, *_skill_cells(ours)], *([law, *_skill_cells(rival.skill)] for law, rival in test.rivals.items())]
    blocks: list[Block] = [
        Table(["backtest", "glitches", "inside 90 %", "error of median (d)", "log-score gain"], rows),
        "Each glitch was forecast from those before it. The gain is per glitch, over a Poisson process at the mean "
        "rate so far; ± is one standard error.",
    ]
    better = []
    for law, (theirs, lead, lead_error) in test.rivals.items():
        ways = []
        if (lead or 0) > SLIGHT_LEAD:
            ways.append(f"by {lead:.2f} ± {number(lead_error, '.2f')} in log score")
        elif ours.impossible > theirs.impossible:
            ways.append("in log score")
        error, their_error = ours.mean_abs_error, theirs.mean_abs_error
        if theirs.n == ours.n and error and their_error and their_error < (1 - SLIGHT_LEAD) * error:
            ways.append(f"by {error - their_error:.1f} d in error")
        if ways:
            better.append(f"{law}, {' and '.join(ways)}")
    return [
        *blocks,
        Alert(f"A simple law of waits did better: {'; '.join(better)}.") if better else "No wait law did better.",
    ]


def _chance(probability: float) -> str:
    return (
        "under 0.1 %" if probability < 1e-3 else "over 99.9 %" if probability > 0.999 else f"{100 * probability:.3g} %"
    )


def chances(record: Record, forecast: Forecast) -> list[Block]:
    glitch = f"a glitch with Δν/ν of {record.min_size * SIZE_UNIT:g} or more" if record.min_size else "a glitch"
    text = (
        f"The chance of {glitch} within {forecast.within_days:g} days of MJD {forecast.quiet_until_mjd:.7g} is "
        f"{_chance(forecast.probability_within)}."
    )
    if window := forecast.window:
        text += (
            f" Between {mjd_to_date(window.start)} and {mjd_to_date(window.end)} the chance of at least one is "
            f"{_chance(window.probability)}, and {window.expected_count:.3g} are expected."
        )
    if overdue := _overdue(forecast):
        return [text, Alert(f"T{with_marks(overdue)[1:]}.")]
    if record.observed_until is None and forecast.quiet_until_mjd < today_mjd() - 1:
        return [
            text,
            Alert(
                f"This forecast starts at the last glitch. If none has come since, give {option('--observed-until')}."
            ),
        ]
    return [text]


def short_answer(record: Record, forecast: Forecast) -> list[Block]:
    low, median, high = dates(forecast)
    return [f"When is the next glitch? {median} (90 %: {low} to {high}).", *chances(record, forecast)]


def source_name(forecast: Forecast) -> str:
    return "average" if forecast.models else str(forecast.model)


def next_glitch_table(forecast: Forecast) -> Table:
    rows = [
        ["MJD", *(number(mjd, ".0f") for mjd in forecast.next_glitch_mjd)],
        ["date", *dates(forecast)],
        ["Δν/ν", *(f"{size:.2g}" for size in forecast.next_glitch_size)],
    ]
    return Table([f"next glitch ({source_name(forecast)})", "5 %", "median", "95 %"], rows)


def weight_table(forecast: Forecast) -> Table:
    classes = dict[str, list[RankedModel]]()
    for model in (model for model in forecast.models or () if model.mechanism):
        classes.setdefault(str(model.mechanism), []).append(model)
    weights = {name: sum(model.probability or 0 for model in models) for name, models in classes.items()}
    rows = [
        [name, f"{weight:.3f}", classes[name][0].name]
        for name, weight in sorted(weights.items(), key=lambda item: -item[1])
        if weight >= SHOWN_WEIGHT
    ]
    return Table(["models", "weight", "the best of them"], rows, left=(0, 2))


def forecast_blocks(record: Record, forecast: Forecast) -> list[Block]:
    blocks: list[Block] = [record_line(record), next_glitch_table(forecast), *chances(record, forecast)]
    alone = f"This forecast rests on one model. {option('--average')} weighs every model and rival by its evidence."
    blocks.append(weight_table(forecast) if forecast.models else alone)
    if forecast.backtest and forecast.backtest.skill.n:
        blocks += _backtest_blocks(forecast.backtest, source_name(forecast))
    if forecast.models and forecast.model:
        blocks.append(f"The stress model with the most weight is {forecast.model}.")
    if forecast.unseen_share:
        blocks.append(fit_text.extension_remark(forecast.unseen_share))
    if forecast.checks:
        blocks += fit_text.check_verdicts(forecast.checks)
    if not forecast.converged:
        blocks.append(Alert("A fit behind this forecast failed or did not converge."))
    return blocks
