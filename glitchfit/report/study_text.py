"""Comparisons, forecasts, calibrations and surveys in words."""

import math
from typing import Any

from glitchfit.records.values import today_mjd
from glitchfit.report.blocks import Alert, Block, Table, number, rounded, with_interval
from glitchfit.report.fit_text import NUDOT_CAVEAT, evidence_error

Summary = dict[str, Any]
PRIOR_NOTE = (
    "The wider and narrower priors stretch every range but that of x1 by 1.5 and by 0.75 about its middle. "
    "Baselines: mean wait log-uniform 10 to 1e6 d, typical size log-uniform 1e-3 to 1e5 (units of 1e-9), "
    "gamma shapes log-uniform 0.1 to 100, log-normal width log-uniform 0.1 to 10."
)


def _strength(log_bayes_factor: float) -> str:
    """After Kass & Raftery (1995)."""
    size = abs(log_bayes_factor)
    return "barely" if size < 1 else "moderately" if size < 3 else "strongly" if size < 5 else "very strongly"


def evidence_table(summary: Summary) -> Table:
    others = {
        label: {model["name"]: model["log_bayes_factor"] for model in found["models"]}
        for label, found in summary["prior_sensitivity"].items()
    }
    rows = []
    for model in summary["models"]:
        notes = ["baseline"] * model["baseline"] + [f"tie with {name}" for name in model["tied_with"]]
        notes += ["FAILED"] if model["error"] else ["NOT CONVERGED"] * (not model["converged"])
        rows.append(
            [model["name"], number(model["log_evidence"], ".2f"), evidence_error(model["log_evidence_err"])]
            + [number(model["log_bayes_factor"], ".2f"), number(model["probability"], ".2g")]
            + [number(factors[model["name"]], ".2f") for factors in others.values()]
            + ["; ".join(notes)]
        )
    header = ["model", "ln Z", "±", "ln B", "probability", *(f"ln B, {label} priors" for label in others), ""]
    return Table(header, rows, left=(0, len(header) - 1))


def comparison_verdict(summary: Summary) -> Block:
    best, advantage = summary["models"][0], summary["stress_log_bayes_factor"]
    tie = f", in a tie with {' and '.join(best['tied_with'])}" if best["tied_with"] else ""
    if advantage is None:
        return Alert(f"The best model is {best['name']}{tie}, but no baseline could be scored against it.")
    if summary["baseline_wins"]:
        return Alert(
            f"A baseline wins: {best['name']}{tie}, which has no stress at all, is {_strength(advantage)} "
            f"preferred to the best stress model (by {-advantage:.1f} in ln Z). These data do not call for the stress "
            "model, and its parameters mean little."
        )
    second = summary["models"][1]
    lead = f", {_strength(second['log_bayes_factor'])} preferred to {second['name']}" * (not second["baseline"])
    return (
        f"The best model is {best['name']}{tie or lead}. The stress model is {_strength(advantage)} preferred to "
        f"the best baseline (by {advantage:.1f} in ln Z)."
    )


def comparison_blocks(summary: Summary) -> list[Block]:
    blocks = [evidence_table(summary), comparison_verdict(summary)]
    if found := summary["prior_sensitivity"]:
        changes = [f"with {label} priors it is {s['best_model']}" for label, s in found.items() if not s["same_best"]]
        order = (
            "so does the whole order" if all(s["same_order"] for s in found.values()) else "some lower places change"
        )
        blocks.append(
            Alert(f"The best model depends on the priors: {'; '.join(changes)}.")
            if changes
            else f"The best model survives wider and narrower priors; {order}."
        )
    if summary["averaged"]:
        rows = [[name, *rounded(interval)] for name, interval in summary["averaged"].items()]
        blocks.append(Table(["averaged over the families", "median", "5 %", "95 %"], rows))
    return blocks


def comparison_warnings(summary: Summary) -> list[str]:
    runs = {"": summary["models"]} | {f" with {k} priors": s["models"] for k, s in summary["prior_sensitivity"].items()}
    return [
        f"{model['name']} failed{label}: {model['error']}"
        if model["error"]
        else f"{model['name']} did not converge{label}, so its evidence may be too low"
        for label, models in runs.items()
        for model in models
        if not model["converged"]
    ]


def forecast_blocks(summary: Summary) -> list[Block]:
    keys = ("q05", "median", "q95")
    rows = [
        ["MJD", *(f"{summary['next_glitch_mjd'][key]:.0f}" for key in keys)],
        ["date", *(summary["next_glitch_date"][key] or "-" for key in keys)],
        ["Δν/ν", *(f"{summary['next_glitch_size'][key]:.2g}" for key in keys)],
    ]
    blocks: list[Block] = [
        Table([f"next glitch ({summary['eta']} η)", "5 %", "median", "95 %"], rows),
        f"The chance of a glitch within {summary['within_days']:g} days of MJD {summary['quiet_until_mjd']:.7g} is "
        f"{100 * summary['probability_within']:.3g} %.",
    ]
    if summary["record"]["observed_until"] is None and summary["quiet_until_mjd"] < today_mjd() - 1:
        blocks.append(
            Alert("This is the view from the last glitch. If there has been none since, say so with --observed-until.")
        )
    if (test := summary.get("backtest")) and test["n"]:
        blocks.append(
            f"Backtest on {test['n']} glitches, each forecast from those before it: the median was off by "
            f"{test['mean_abs_error']:.0f} d on average, against {test['poisson_mean_abs_error']:.0f} d for a "
            f"Poisson process; {100 * test['coverage_90']:.0f} % fell inside the 90 % interval; the log score was "
            f"{abs(test['log_score_gain']):.2f} per glitch {'better' if test['log_score_gain'] > 0 else 'worse'}."
        )
    return blocks


def backtest_warnings(test: Summary) -> list[str]:
    found = [
        f"the backtest from {f['n_fitted']} glitches failed, and is not scored: {f['error']}" for f in test["failures"]
    ]
    if test["skipped"]:
        found.append(f"the backtest skips {test['skipped']} waits that cross a gap or follow a glitch of unknown size")
    if test["not_converged"]:
        found.append(f"{test['not_converged']} of the backtest's fits did not converge; they are scored all the same")
    return found


def calibration_blocks(summary: Summary) -> list[Block]:
    rows = [
        [name, f"{found['coverage_90']:.3f}", f"{found['ks_p']:.2g}"] for name, found in summary["parameters"].items()
    ]
    return [
        f"{summary['trials']} simulated records of {summary['n_glitches']} glitches: {summary['eta']} η, "
        f"{summary['rate']} rate, {summary['method']} method, seed {summary['seed']}. "
        f"{summary['failed']} fits failed and {summary['not_converged']} did not converge.",
        Table(["parameter", "90 % coverage", "p (ranks uniform)"], rows),
        f"Right intervals would cover 0.900 ± {math.sqrt(0.09 / summary['trials']):.3f}.",
        "The ranks are consistent with uniform."
        if summary["ranks_uniform"]
        else Alert("The ranks are not uniform: these posteriors are too wide, too narrow or biased."),
    ]


def calibration_warnings(summary: Summary) -> list[str]:
    found = []
    if summary["failed"]:
        found.append(
            f"{summary['failed']} fits failed and count as misses; the first: {summary['failures'][0]['error']}"
        )
    if summary["not_converged"]:
        found.append(f"{summary['not_converged']} fits did not converge; they are ranked with the rest")
    return found


def survey_remarks(row: Summary) -> str:
    kinds = {
        "prior edge": list(row["prior_edges"]),
        "not converged": row["not_converged"],
        "failed": row["failed_models"],
    }
    return row["error"] or "; ".join(f"{kind}: {', '.join(names)}" for kind, names in kinds.items() if names)


def survey_blocks(summary: Summary) -> list[Block]:
    rows = [
        [row["name"], str(row["n_glitches"]), row["best_model"] or "-", number(row["stress_log_bayes_factor"], "+.1f")]
        + [with_interval(row["averaged"].get(name)) for name in ("alpha", "is_fraction")]
        + [survey_remarks(row)]
        for row in summary["pulsars"]
    ]
    return [
        f"{len(rows)} pulsars with at least {summary['min_glitches']} glitches in {summary['source']['name']}, "
        f"seed {summary['seed']}.",
        Table(["pulsar", "glitches", "best model", "ln B", "α", "I_s/I", ""], rows, left=(0, 2, 6)),
        "ln B sets the best stress model against the best baseline; where it is negative, the data do not call for the "
        "stress model. α and I_s/I are medians and 90 % intervals, averaged over the families. A survey runs no "
        f"predictive checks: run `glitchfit compare` on a pulsar before you quote it. {NUDOT_CAVEAT}",
    ]


def survey_warnings(rows: list[Summary], catalogue_notes: list[str]) -> list[str]:
    """Rows skipped in the catalogue are all named, since one may have kept its pulsar out of the survey."""
    found = [note for note in catalogue_notes if "skipped" in note or not note.startswith("line")]
    told = set(found)
    for row in rows:
        found += [f"{row['name']}: {note}" for note in row["notes"] if note not in told]
        problems = (
            [row["error"]] if row["error"] else comparison_warnings({"models": row["models"], "prior_sensitivity": {}})
        )
        found += [f"{row['name']}: {problem}" for problem in problems]
    return found
