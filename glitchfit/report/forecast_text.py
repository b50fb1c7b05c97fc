"""A forecast in words: its numbers, what it assumes, and how such forecasts have fared."""

import math
from dataclasses import asdict
from typing import Any

from glitchfit.records.record import SIZE_UNIT, Record
from glitchfit.records.values import mjd_to_date, today_mjd
from glitchfit.report import fit_text
from glitchfit.report.blocks import Alert, Block, Table, number
from glitchfit.report.contest_text import comparison_warnings
from glitchfit.report.record_text import record_line
from glitchfit.studies.contest import Contest
from glitchfit.studies.outlook import Outlook
from glitchfit.support.notes import option

Summary = dict[str, Any]
NEVER = "perhaps never"
SHOWN_WEIGHT = 0.005
SLIGHT_LEAD = 0.01
"""In log score, or as a share of the error. Less is within the noise of the fits."""


def _overdue(summary: Summary) -> str | None:
    if not (summary["next_glitch_mjd"]["median"] or math.inf) < today_mjd():
        return None
    return (
        f"the median date, {summary['next_glitch_date']['median']}, is already past. If no glitch has come since MJD "
        f"{summary['quiet_until_mjd']:.0f}, give {option('--observed-until')} with today or the date of the last "
        f"observation; if one has, give it with {option('--add')} WHEN:SIZE"
    )


def forecast_summary(outlook: Outlook) -> Summary:
    record, leader = outlook.question.record, outlook.leader
    posterior, checks = (leader.posterior.with_nudot_error(), leader.checks or {}) if leader else (None, {})
    found = outlook.glitch.summary(outlook.question.within)
    found["model"] = posterior.problem.model.name if posterior else None
    if outlook.counts is not None and outlook.question.window:
        found["window"] = dict(zip(("start", "end"), outlook.question.window, strict=True))
        found["window"] |= {
            "probability": float((outlook.counts > 0).mean()),
            "expected_count": float(outlook.counts.mean()),
        }
    found["unseen_share"] = posterior.unseen_share if posterior else None
    found["average"] = bool(outlook.models)
    if isinstance(outlook.subject, Contest):
        absent = outlook.subject.absent(record)
        found |= {"pulsar": record.pulsar, "n_glitches": len(record), "seed": outlook.seed, "models": outlook.models}
        found |= asdict(outlook.subject.options) | {"record": fit_text.provenance(record), "checks": checks}
        found["converged"] = all(model["converged"] for model in outlook.models)
        found["warnings"] = [*record.notes, *comparison_warnings(found), *(posterior.remarks if posterior else ())]
        found["warnings"] += [f"the average goes on without {name}: {why}" for name, why in absent.items()]
    elif posterior:
        found |= fit_text.fit_summary(posterior, checks)
    found["warnings"] += outlook.glitch.notes
    found["warnings"] += filter(None, [_overdue(found)])
    if outlook.backtest:
        found["backtest"] = outlook.backtest
        found["converged"] &= outlook.backtest["converged"]
        found["warnings"] += _backtest_warnings(outlook.backtest)
    return found


def _backtest_warnings(test: Summary) -> list[str]:
    found = [f"the backtest made no forecast from {f['n_fitted']} glitches: {f['error']}" for f in test["failures"]]
    if test["impossible"]:
        found.append(
            f"the model held {test['impossible']} glitches impossible. They are misses, and its log score is -inf"
        )
    if test["skipped"]:
        found.append(f"the backtest skips {test['skipped']} waits that cross a gap or follow a glitch of unknown size")
    if test["not_converged"]:
        found.append(
            f"in {test['not_converged']} past forecasts a fit failed or did not converge; they are scored all the same"
        )
    return found


def _backtest_blocks(test: Summary, name: str) -> list[Block]:
    def cells(scores: Summary) -> list[str]:
        styles = {"coverage_90": ".2f", "mean_abs_error": ".1f", "log_score_gain": ".2f"}
        found = [
            f"{number(scores[key], style)} ± {number(scores[key + '_err'], style)}" for key, style in styles.items()
        ]
        return [str(scores["n"]), *found[:2], "-inf" if scores["impossible"] else found[2]]

    rows = [[label, *cells(scores)] for label, scores in {name: test, **test["rivals"]}.items()]
    blocks: list[Block] = [
        Table(["backtest", "glitches", "inside 90 %", "error of median (d)", "log-score gain"], rows),
        "Each glitch was forecast from those before it. The gain is per glitch, over a Poisson process at the mean "
        "rate so far; ± is one standard error.",
    ]
    better = []
    for law, scores in test["rivals"].items():
        ways = []
        if (scores["log_score_lead"] or 0) > SLIGHT_LEAD:
            ways.append(
                f"by {scores['log_score_lead']:.2f} ± {number(scores['log_score_lead_err'], '.2f')} in log score"
            )
        elif test["impossible"] > scores["impossible"]:
            ways.append("in log score")
        comparable = scores["n"] == test["n"] and None not in (scores["mean_abs_error"], test["mean_abs_error"])
        if comparable and scores["mean_abs_error"] < (1 - SLIGHT_LEAD) * test["mean_abs_error"]:
            ways.append(f"by {test['mean_abs_error'] - scores['mean_abs_error']:.1f} d in error")
        better += [f"{law}, {' and '.join(ways)}"] * bool(ways)
    return [
        *blocks,
        Alert(f"A rival's law of waits did better: {'; '.join(better)}.") if better else "No wait law did better.",
    ]


def _chance(probability: float) -> str:
    return (
        "under 0.1 %" if probability < 1e-3 else "over 99.9 %" if probability > 0.999 else f"{100 * probability:.3g} %"
    )


def chances(record: Record, summary: Summary) -> list[Block]:
    glitch = f"a glitch with Δν/ν of {record.min_size * SIZE_UNIT:g} or more" if record.min_size else "a glitch"
    text = (
        f"The chance of {glitch} within {summary['within_days']:g} days of MJD {summary['quiet_until_mjd']:.7g} is "
        f"{_chance(summary['probability_within'])}."
    )
    if window := summary.get("window"):
        text += (
            f" Between {mjd_to_date(window['start'])} and {mjd_to_date(window['end'])} the chance of at least one is "
            f"{_chance(window['probability'])}, and {window['expected_count']:.3g} are expected."
        )
    if overdue := _overdue(summary):
        return [text, Alert(f"T{overdue[1:]}.")]
    if record.observed_until is None and summary["quiet_until_mjd"] < today_mjd() - 1:
        return [
            text,
            Alert(
                f"This forecast starts at the last glitch. If none has come since, give {option('--observed-until')}."
            ),
        ]
    return [text]


def next_glitch_table(summary: Summary) -> Table:
    keys = ("q05", "median", "q95")
    rows = [
        ["MJD", *(number(summary["next_glitch_mjd"][key], ".0f") for key in keys)],
        ["date", *(summary["next_glitch_date"][key] or NEVER for key in keys)],
        ["Δν/ν", *(f"{summary['next_glitch_size'][key]:.2g}" for key in keys)],
    ]
    return Table(
        [f"next glitch ({'average' if summary['average'] else summary['model']})", "5 %", "median", "95 %"], rows
    )


def weight_table(summary: Summary) -> Table:
    shown = (model for model in summary["models"] if (model["probability"] or 0) >= SHOWN_WEIGHT)
    rows = [[m["name"], f"{m['probability']:.3f}", "rival" if m["baseline"] else ""] for m in shown]
    return Table(["model", "weight", ""], rows, left=(0, 2))


def forecast_blocks(record: Record, summary: Summary) -> list[Block]:
    blocks: list[Block] = [record_line(record), next_glitch_table(summary), *chances(record, summary)]
    if summary["average"]:
        blocks.append(weight_table(summary))
    else:
        blocks.append(
            f"This forecast rests on one model. {option('--average')} weighs every model and rival by its evidence."
        )
    if summary.get("backtest", {}).get("n"):
        blocks += _backtest_blocks(summary["backtest"], "average" if summary["average"] else summary["model"])
    if summary["average"] and summary["model"]:
        blocks.append(f"The stress model with the most weight is {summary['model']}.")
    if summary.get("unseen_share"):
        blocks.append(fit_text.extension_remark(summary["unseen_share"]))
    if summary["checks"]:
        blocks += fit_text.check_verdicts(summary["checks"])
    if not summary["converged"]:
        blocks.append(Alert("A fit behind this forecast failed or did not converge."))
    return blocks
