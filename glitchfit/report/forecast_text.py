"""A forecast in words: its numbers, what it assumes, and how such forecasts have fared."""

from glitchfit.comparison.candidates import Candidates
from glitchfit.comparison.ranking import RankedModel
from glitchfit.inference.posterior import Interval
from glitchfit.records.record import SIZE_UNIT, Record
from glitchfit.records.values import mjd_to_date
from glitchfit.report import caveats, fit_text
from glitchfit.report.blocks import Alert, Block, Table, number
from glitchfit.report.comparison_text import failure_warnings
from glitchfit.report.record_text import record_line
from glitchfit.studies.backtest import Backtest, Skill
from glitchfit.studies.forecast import FromToday
from glitchfit.studies.outlook import Forecast, Outlook, Window
from glitchfit.support.notes import Code, Note, option

NEVER = "perhaps never"
SHOWN_WEIGHT = 0.005
SLIGHT_LEAD = 0.01
"""In log score, or as a share of the error. Less is within the noise of the fits."""


def dates(epochs: Interval) -> list[str]:
    return [mjd_to_date(mjd) or NEVER for mjd in epochs]


def forecast_warnings(outlook: Outlook) -> list[str]:
    forecast, record, leader, warnings = outlook.forecast, outlook.record, outlook.leader, list(outlook.record.notes)
    if isinstance(outlook.subject, Candidates):
        warnings += [*failure_warnings(forecast.models or ()), *(leader.remarks if leader else ())]
        absent = caveats.by_reason(outlook.subject.absent(record))
        warnings += [Note(f"the average goes on without {names}: {why}", Code.ABSENT) for names, why in absent.items()]
    elif leader:
        warnings += caveats.of_sampling(leader)
    warnings += outlook.notes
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
    percent = 100 * probability
    return "under 0.1 %" if percent < 0.1 else "over 99 %" if percent > 99 else f"{percent:.2g} %"


def _a_glitch(record: Record) -> str:
    return f"a glitch with Δν/ν of {record.min_size * SIZE_UNIT:g} or more" if record.min_size else "a glitch"


def _next_date(epochs: Interval) -> str:
    low, median, high = dates(epochs)
    if median == NEVER:
        return "in over a century, if ever" + ("" if low == NEVER else f" (5 %: by {low})")
    return f"{median} (90 %: {low} to {high})"


def _from_the_record(record: Record, forecast: Forecast) -> str:
    return (
        f"Counted from the record's end, {mjd_to_date(forecast.quiet_until_mjd)}, the chance of {_a_glitch(record)} "
        f"within {forecast.within_days:g} days is {_chance(forecast.probability_within)}."
    )


def _from_today(glitch: str, quiet_until: float, ahead: FromToday, next_glitch: Interval | None) -> str:
    opening = f"From {mjd_to_date(ahead.start)} to {mjd_to_date(ahead.end)} the chance of {glitch} is"
    known, unknown = mjd_to_date(quiet_until), _chance(ahead.probability)
    if ahead.start <= quiet_until and next_glitch:
        return f"{opening} {unknown}. The next is due {_next_date(next_glitch)}."
    if ahead.probability_if_quiet is None or ahead.next_glitch_mjd is None:
        return (
            f"{opening} {unknown}. One has almost surely come since {known}: give it with {option('--add')} or, if "
            f"none has, give {option('--observed-until today')}."
        )
    return (
        f"{opening} {_chance(ahead.probability_if_quiet)} if none has come since {known}, and {unknown} if nobody "
        f"knows. The chance that one has come is {_chance(ahead.probability_since)}. If none has, the next is due "
        f"{_next_date(ahead.next_glitch_mjd)}."
    )


def _between(window: Window | None) -> str:
    if not window:
        return ""
    return (
        f" Between {mjd_to_date(window.start)} and {mjd_to_date(window.end)} the chance of at least one is "
        f"{_chance(window.probability)}, and {window.expected_count:.3g} are expected."
    )


def chances_of(glitch: str, quiet_until: float, ahead: FromToday, window: Window | None) -> str:
    return _from_today(glitch, quiet_until, ahead, ahead.next_glitch_mjd) + _between(window)


def chances(record: Record, forecast: Forecast) -> str:
    if not forecast.from_today:
        return _from_the_record(record, forecast) + _between(forecast.window)
    text = _from_today(_a_glitch(record), forecast.quiet_until_mjd, forecast.from_today, forecast.next_glitch_mjd)
    return text + _between(forecast.window)


def source_name(forecast: Forecast) -> str:
    return "average" if forecast.models else str(forecast.model)


def next_glitch_table(forecast: Forecast) -> Table:
    rows = [
        ["MJD", *(number(mjd, ".0f") for mjd in forecast.next_glitch_mjd)],
        ["date", *dates(forecast.next_glitch_mjd)],
        ["Δν/ν", *(f"{size:.2g}" for size in forecast.next_glitch_size)],
    ]
    return Table([f"first glitch after {mjd_to_date(forecast.quiet_until_mjd)}", "5 %", "median", "95 %"], rows)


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
    blocks: list[Block] = [record_line(record), chances(record, forecast), next_glitch_table(forecast)]
    if forecast.from_today and forecast.from_today.start > forecast.quiet_until_mjd:
        blocks.append(_from_the_record(record, forecast))
    alone = f"This forecast rests on one model, {forecast.model}. {option('--average')} weighs them all by evidence."
    blocks.append(weight_table(forecast) if forecast.models else alone)
    if forecast.backtest and forecast.backtest.skill.n:
        blocks += _backtest_blocks(forecast.backtest, source_name(forecast))
    if forecast.models and forecast.model:
        blocks.append(f"The stress model with the most weight is {forecast.model}.")
    if forecast.unseen_share:
        blocks += caveats.of_extension(forecast.unseen_share)
    if forecast.checks:
        blocks += fit_text.check_verdicts(forecast.checks)
    if not forecast.converged:
        blocks.append(Alert("A fit behind this forecast failed or did not converge."))
    return blocks
